// wPSNR's squared error, in which bright samples count for more.
#pragma once

#include "bundle.h"

namespace vqmon::VQMON_ISA {

template <class Sample>
bool sum_weighted_error(Plane x, Plane y, Plane luma, int bit_depth, double* total) {
  // 2 to the power of -1 to 2, within 3e-7 of its value.
  constexpr float kPower[] = {1.00000012f,   0.693145752f,   0.24022454f,     0.055511672f,
                              0.0096229231f, 0.00132191973f, 0.000152630164f, 2.09317495e-05f};
  // The weight doubles every 200 levels of 10 bits, and is 1 at 500.
  const float gain = 1024.0f / (1 << bit_depth) / 200, offset = -500.0f / 200;
  const auto add = [&](const Sample* a, const Sample* b, const Sample* level,
                       const Run& sum) VQMON_INLINE_LAMBDA {
    const Run stops = within(mul_add(load_bundle<kRun>(level), gain, offset), -1.0f, 2.0f);
    const Run error = squared(load_bundle<kRun>(a) - load_bundle<kRun>(b));
    return mul_add(polynomial(stops, kPower), error, sum);
  };
  unsigned bits = 0;
  *total = 0;
  for (int r = 0; r < x.height; ++r) {
    const Sample *a = row_of<Sample>(x, r), *b = row_of<Sample>(y, r),
                 *level = row_of<Sample>(luma, r);
    Run sums{};
    int c = 0;
    for (; c + kRunColumns <= x.width; c += kRunColumns) sums = add(a + c, b + c, level + c, sums);
    if (c < x.width) {
      Sample last[3][kRunColumns] = {};
      for (int n = c; n < x.width; ++n)
        last[0][n - c] = a[n], last[1][n - c] = b[n], last[2][n - c] = level[n];
      sums = add(last[0], last[1], last[2], sums);
    }
    *total += total_of(sum_of(sums));
    bits |= bits_used(a, x.width) | bits_used(b, x.width);
  }
  return bits >> bit_depth == 0;
}

inline bool weighted_error(Plane x, Plane y, Plane luma, int bit_depth, double* sum) {
  return (x.wide ? sum_weighted_error<uint16_t> : sum_weighted_error<uint8_t>)(x, y, luma,
                                                                               bit_depth, sum);
}

}  // namespace vqmon::VQMON_ISA
