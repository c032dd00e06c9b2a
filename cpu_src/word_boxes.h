// The uniform 8x8 window on samples of up to 10 bits, in whole numbers.
//
// A 32-bit lane holds x and y as two words, so that one addition sums both, and one multiply-add
// gives x x + y y or 2 x y. Sums may wrap on the way. A window's variances always fit in 31 bits.
#pragma once

#include "columns.h"
#include "windows.h"

namespace vqmon::VQMON_ISA {

template <bool Luminance, class Sample>
struct WordBoxes {
  // For one vector of pixels: its last 8 rows, and their totals.
  struct Strand {
    UnsignedWords rows[8], sums;
    UnsignedInts squares, products;
  };
  using Down = Columns<Strand>;

  // Gives cs, or l cs, for the windows whose bottom-right corners are these pixels.
  VQMON_INLINE Columns<Ratio> step(Down& down, int row, const Sample* x, const Sample* y,
                                   Constants k) {
    const auto pixels = paired(load_words(x), load_words(y));
    const Totals even = descend(down.even, row, pixels.even);
    const Totals odd = descend(down.odd, row, pixels.odd);
    const auto sums = sums_(even.sums + odd.sums, odd.sums);
    const auto squares = squares_(even.squares + odd.squares, odd.squares);
    const auto products = products_(even.products + odd.products, odd.products);
    return {ratio({sums.even, squares.even, products.even}, k),
            ratio({sums.odd, squares.odd, products.odd}, k)};
  }

 private:
  // Samples wider than bytes are measured from mid-grey, so that 64 of them fit in a signed word.
  static constexpr uint16_t kBias = sizeof(Sample) == 1 ? 0 : 512;

  struct Totals {
    UnsignedWords sums;
    UnsignedInts squares, products;
  };

  static VQMON_INLINE UnsignedInts straight(UnsignedWords a, UnsignedWords b) {
    return (UnsignedInts)dot((Words)a, (Words)b);
  }

  static VQMON_INLINE UnsignedInts crossed(UnsignedWords a, UnsignedWords b) {
    return (UnsignedInts)dot((Words)a, swap_pairs((Words)b));
  }

  // One row comes in and one goes out: n n - o o = (n - o) (n + o).
  static VQMON_INLINE Totals descend(Strand& strand, int row, UnsignedWords pixels) {
    const UnsignedWords newest = pixels - kBias, oldest = strand.rows[row];
    const UnsignedWords change = newest - oldest, both = newest + oldest;
    strand.rows[row] = newest;
    return {strand.sums += change, strand.squares += straight(change, both),
            strand.products += crossed(change, both)};
  }

  static VQMON_INLINE Ratio ratio(Totals window, Constants k) {
    const UnsignedInts squares = straight(window.sums, window.sums);
    const UnsignedInts products = crossed(window.sums, window.sums);
    const float c1 = k.c1 * 64 * 64, c2 = k.c2 * 64 * 63;
    const Ratio cs = {to_floats((Ints)(64 * window.products - products)) + c2,
                      to_floats((Ints)(64 * window.squares - squares)) + c2};
    if constexpr (kBias == 0) {
      return similarity<Luminance>({to_floats((Ints)products) + c1, to_floats((Ints)squares) + c1},
                                   cs);
    }
    const auto sums = (UnsignedInts)window.sums;
    return similarity<Luminance>(luminance(mean(sums << 16), mean(sums & 0xFFFF0000), k.c1), cs);
  }

  // From a sum in the upper word.
  static VQMON_INLINE Vec mean(UnsignedInts sum) {
    return mul_add(to_floats((Ints)sum), splat(1.0f / (64 << 16)), splat(kBias));
  }

  Along<UnsignedWords> sums_;
  Along<UnsignedInts> squares_, products_;
};

}  // namespace vqmon::VQMON_ISA
