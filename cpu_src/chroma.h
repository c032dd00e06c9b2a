// The parts of VMAF v1's chroma feature that read many samples. It keeps one value in 256, and a
// nearly singular covariance magnifies their rounding, so these are in doubles.
#pragma once

#include <numeric>

#include "plane.h"

namespace vqmon::VQMON_ISA {

template <class Sample>
void sample_rows(Plane plane, Sampling across, Sampling down, double* out) {
  double* __restrict line = scratch_array<double>(0, plane.width);
  for (int i = 0; i < down.count; ++i) {
    std::fill_n(line, plane.width, 0.0);
    for (int tap = 0; tap < down.taps; ++tap) {
      const Sample* __restrict row = row_of<Sample>(plane, down.starts[i] + tap);
      const double weight = down.weights[i * down.taps + tap];
      for (int c = 0; c < plane.width; ++c) line[c] += weight * row[c];
    }
    for (int j = 0; j < across.count; ++j) {
      double sum = 0;
      for (int tap = 0; tap < across.taps; ++tap) {
        sum += across.weights[j * across.taps + tap] * line[across.starts[j] + tap];
      }
      *out++ = sum;
    }
  }
}

inline void sample(Plane plane, Sampling across, Sampling down, double* out) {
  (plane.wide ? sample_rows<uint16_t> : sample_rows<uint8_t>)(plane, across, down, out);
}

inline void patch_covariance(const double* values, int width, int height, double* out) {
  constexpr int kSide = 5, kPlaces = kSide * kSide, kParallel = 16;
  const int columns = width - kSide + 1, rows = height - kSide + 1;
  const int count = columns * rows, padded = round_up(count, kParallel);
  // For each place in a patch, its values in all the patches, less their mean.
  double* const places = scratch_array<double>(0, std::size_t(kPlaces) * padded);
  for (int place = 0; place < kPlaces; ++place) {
    double* const own = places + std::size_t(place) * padded;
    for (int r = 0; r < rows; ++r) {
      std::copy_n(values + (r + place / kSide) * width + place % kSide, columns, own + r * columns);
    }
    std::fill(own + count, own + padded, 0.0);
    const double mean = std::reduce(own, own + count) / count;
    for (int n = 0; n < count; ++n) own[n] -= mean;
    for (int other = 0; other <= place; ++other) {
      const double* const earlier = places + std::size_t(other) * padded;
      double sums[kParallel] = {};
      for (int n = 0; n < padded; n += kParallel) {
        for (int i = 0; i < kParallel; ++i) sums[i] += own[n + i] * earlier[n + i];
      }
      out[place * kPlaces + other] = out[other * kPlaces + place] =
          std::reduce(sums, sums + kParallel) / count;
    }
  }
}

}  // namespace vqmon::VQMON_ISA
