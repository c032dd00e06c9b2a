// Linear filters: VIF's pyramid, and the thumbnails that alignment compares.
#pragma once

#include <cmath>

#include "plane.h"

namespace vqmon::VQMON_ISA {

template <int Step>
void correlate_rows(const double* values, int width, int height, const double* taps, int size,
                    double* __restrict out) {
  const int columns = (width - size) / Step + 1;
  for (std::ptrdiff_t r = 0; r + size <= height; r += Step, out += columns) {
    for (int c = 0; c < columns; ++c) out[c] = 0;
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) {
        const double tap = taps[i * size + j], *in = values + (r + i) * width + j;
        if (tap == 0) continue;
        for (int c = 0; c < columns; ++c) out[c] += tap * in[Step * c];
      }
    }
  }
}

inline void correlate(const double* values, int width, int height, const double* taps, int size,
                      int step, double* out) {
  (step == 1 ? correlate_rows<1> : correlate_rows<2>)(values, width, height, taps, size, out);
}

// The samples under one of `cells` equal parts of an axis. The two at its ends count in part.
struct Span {
  int first, last;
  float first_weight, last_weight;

  Span(int cell, int cells, int samples) {
    const int64_t start = int64_t(cell) * samples, end = start + samples;
    first = start / cells;
    last = (end - 1) / cells;
    first_weight = float(std::min<int64_t>(end, int64_t(first + 1) * cells) - start) / cells;
    last_weight = last > first ? float(end - int64_t(last) * cells) / cells : 0;
  }
};

template <class Sample, class Sum>
void shrink(Plane plane, float gain, float offset, int width, int height, int16_t* out) {
  const int columns = plane.width;
  Sum* __restrict inner = scratch_array<Sum>(0, columns);
  float* __restrict sums = scratch_array<float>(1, columns);
  Span* spans = scratch_array<Span>(2, width);
  for (int j = 0; j < width; ++j) spans[j] = Span(j, width, columns);
  gain *= float(width) * height / (float(columns) * plane.height);

  for (int i = 0; i < height; ++i) {
    const Span rows(i, height, plane.height);
    std::memset(inner, 0, columns * sizeof(Sum));
    for (int r = rows.first + 1; r < rows.last; ++r) {
      const Sample* row = row_of<Sample>(plane, r);
      for (int c = 0; c < columns; ++c) inner[c] += row[c];
    }
    const Sample *first = row_of<Sample>(plane, rows.first),
                 *last = row_of<Sample>(plane, rows.last);
    for (int c = 0; c < columns; ++c) {
      sums[c] = inner[c] + rows.first_weight * first[c] + rows.last_weight * last[c];
    }
    for (int j = 0; j < width; ++j) {
      const Span& span = spans[j];
      float sum = span.first_weight * sums[span.first] + span.last_weight * sums[span.last];
#pragma GCC unroll 1
      for (int c = span.first + 1; c < span.last; ++c) sum += sums[c];
      *out++ = std::clamp(sum * gain + offset + 0.5f, 0.0f, 4095.0f);
    }
  }
}

inline void thumbnail(Plane plane, float gain, float offset, int width, int height, int16_t* out) {
  if (plane.wide) return shrink<uint16_t, int32_t>(plane, gain, offset, width, height, out);
  // 16 bits hold the sum of 257 bytes.
  const bool few_rows = plane.height / height < 256;
  (few_rows ? shrink<uint8_t, uint16_t> : shrink<uint8_t, int32_t>)(plane, gain, offset, width,
                                                                    height, out);
}

}  // namespace vqmon::VQMON_ISA
