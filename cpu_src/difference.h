// Exact sums of squared differences. The compiler turns these loops into multiply-add instructions.
#pragma once

#include "plane.h"

namespace vqmon::VQMON_ISA {

// For differences of up to `bits` bits, 12 at most: runs are cut so that none overflows 32 bits.
template <class Sample>
VQMON_INLINE int64_t narrow_squares(const Sample* x, const Sample* y, int size, int bits) {
  const int run = 1 << (32 - 2 * bits);
  int64_t total = 0;
  for (int start = 0; start < size; start += run) {
    uint32_t sum = 0;
    const int end = std::min(size, start + run);
    for (int i = start; i < end; ++i) {
      const int16_t gap = x[i] - y[i];
      sum += gap * gap;
    }
    total += sum;
  }
  return total;
}

inline int64_t wide_squares(const uint16_t* x, const uint16_t* y, int size) {
  int64_t total = 0;
  for (int i = 0; i < size; ++i) {
    const uint32_t gap = x[i] - y[i];
    total += gap * gap;
  }
  return total;
}

inline bool squared_error(Plane x, Plane y, int bit_depth, double* sum) {
  uint64_t total = 0;
  unsigned bits = 0;
  for (int r = 0; r < x.height; ++r) {
    if (!x.wide) {
      total += narrow_squares(row_of<uint8_t>(x, r), row_of<uint8_t>(y, r), x.width, 8);
      continue;
    }
    const uint16_t *a = row_of<uint16_t>(x, r), *b = row_of<uint16_t>(y, r);
    total +=
        bit_depth <= 12 ? narrow_squares(a, b, x.width, bit_depth) : wide_squares(a, b, x.width);
    bits |= bits_used(a, x.width) | bits_used(b, x.width);
  }
  *sum = total;
  return bits >> bit_depth == 0;
}

inline int64_t distance(const int16_t* a, const int16_t* b, int size) {
  return narrow_squares(a, b, size, 12);
}

}  // namespace vqmon::VQMON_ISA
