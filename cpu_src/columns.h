// Sums over 8 columns, for windows whose 32-bit lanes each stand for an even and an odd column.
#pragma once

#include "vec.h"

namespace vqmon::VQMON_ISA {

// The largest sample that these windows take.
constexpr int kWordPeak = 1023;

// For each pair of columns, a value for the even one and a value for the odd one.
template <class Lanes>
struct Columns {
  Lanes even, odd;
};

// Puts each column's x and y side by side, in one lane.
VQMON_INLINE Columns<UnsignedWords> paired(Words x, Words y) {
  const auto xs = (UnsignedInts)x, ys = (UnsignedInts)y;
  return {(UnsignedWords)((xs & 0xFFFF) | ys << 16), (UnsignedWords)(xs >> 16 | (ys & 0xFFFF0000))};
}

// Goes along a row. The sum that ends in an odd column is that of 4 pairs, and the sum that ends in
// an even one is the same moved left by one.
template <class Lanes>
class Along {
 public:
  VQMON_INLINE Columns<Lanes> operator()(Lanes pairs, Lanes odd) {
    pairs += (Lanes)one_.delay((Vec)pairs);
    pairs += (Lanes)two_.delay((Vec)pairs);
    return {pairs - odd + (Lanes)odds_.delay((Vec)odd), pairs};
  }

 private:
  Trail<1> one_ = {};
  Trail<2> two_ = {};
  Trail<4> odds_ = {};
};

}  // namespace vqmon::VQMON_ISA
