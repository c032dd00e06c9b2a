// MAD's block moments. Central moments of equal halves are merged, because sums of raw powers
// cancel badly in single precision.
#pragma once

#include <cmath>

#include "plane.h"

namespace vqmon::VQMON_ISA {

// Merges element Step * i of `in` with the one `offset` further, into element i of `out`.
// Each holds four arrays (mean, m2, m3, m4), a pitch apart.
template <int Step>
void merge_moments(const float* __restrict in, std::ptrdiff_t in_pitch, std::ptrdiff_t offset,
                   int count, float* __restrict out, std::ptrdiff_t out_pitch) {
#pragma GCC ivdep
  for (int i = 0; i < count; ++i) {
    const float *a = in + Step * i, *b = a + offset;
    const float a2 = a[in_pitch], a3 = a[2 * in_pitch], a4 = a[3 * in_pitch];
    const float b2 = b[in_pitch], b3 = b[2 * in_pitch], b4 = b[3 * in_pitch];
    const float half = 0.5f * (b[0] - a[0]), square = half * half;
    out[i] = a[0] + half;
    out[out_pitch + i] = 0.5f * (a2 + b2) + square;
    out[2 * out_pitch + i] = 0.5f * (a3 + b3) + 1.5f * half * (b2 - a2);
    out[3 * out_pitch + i] =
        0.5f * (a4 + b4) + 2 * half * (b3 - a3) + square * (3 * (a2 + b2) + square);
  }
}

// The moments of each column of four rows.
template <bool Complex>
void column_moments(const float* __restrict rows, std::ptrdiff_t width, float* __restrict out) {
#pragma GCC ivdep
  for (std::ptrdiff_t c = 0; c < width; ++c) {
    float v[4];
    for (int r = 0; r < 4; ++r) {
      const float* p = rows + (r * width + c) * (Complex ? 2 : 1);
      v[r] = Complex ? std::sqrt(p[0] * p[0] + p[1] * p[1]) : p[0];
    }
    const float mean = 0.25f * ((v[0] + v[1]) + (v[2] + v[3]));
    float m2 = 0, m3 = 0, m4 = 0;
    for (int r = 0; r < 4; ++r) {
      const float gap = v[r] - mean, square = gap * gap;
      m2 += square, m3 += square * gap, m4 += square * square;
    }
    out[c] = mean;
    out[width + c] = 0.25f * m2;
    out[2 * width + c] = 0.25f * m3;
    out[3 * width + c] = 0.25f * m4;
  }
}

inline void block_moments(const float* values, bool complex, int width, int height, int size,
                          float* out) {
  const int across = width / 4, cells = across * (height / 4);
  float* columns = scratch_array<float>(0, 4 * width);
  float* pairs = scratch_array<float>(1, 8 * across);
  float* between = scratch_array<float>(2, 4 * std::size_t(cells));
  for (int band = 0; band < height / 4; ++band) {
    const float* rows = values + std::ptrdiff_t(band) * 4 * width * (complex ? 2 : 1);
    (complex ? column_moments<true> : column_moments<false>)(rows, width, columns);
    merge_moments<2>(columns, width, 1, 2 * across, pairs, 2 * across);
    merge_moments<2>(pairs, 2 * across, 1, across, out + band * across, cells);
  }
  // Merges that wrap from one row into the next land in the left-over columns.
  int count = cells;
  for (int reach = 1; reach < size / 4; reach *= 2) {
    merge_moments<1>(out, cells, reach, count -= reach, between, cells);
    merge_moments<1>(between, cells, reach * across, count -= reach * across, out, cells);
  }
}

}  // namespace vqmon::VQMON_ISA
