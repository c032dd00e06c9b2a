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

  float weight(int sample) const {
    return sample == first ? first_weight : sample == last ? last_weight : sample < last;
  }
};

// The sums of the lanes of `Count` vectors, as part(first) .. part(first + Count - 1) give them.
template <int Count, class Part>
VQMON_INLINE Vec lane_sums(int first, Part part) {
  if constexpr (Count == 1) {
    return part(first);
  } else {
    return pair_sums(lane_sums<Count / 2>(first, part),
                     lane_sums<Count / 2>(first + Count / 2, part));
  }
}

// Each column's sum over a span of rows.
template <class Sample, class Sum>
void sum_columns(Plane plane, Span rows, Sum* __restrict inner, float* __restrict sums) {
  constexpr int kLine = 64 / sizeof(Sample);
  const int columns = plane.width;
  std::memset(inner, 0, columns * sizeof(Sum));
  for (int r = rows.first + 1; r < rows.last; ++r) {
    const Sample* row = row_of<Sample>(plane, r);
    const Sample* ahead = row_of<Sample>(plane, std::min(r + 3, plane.height - 1));
    int c = 0;
    for (; c + kLine <= columns; c += kLine) {
      __builtin_prefetch(ahead + c, 0, 2);
      for (int i = 0; i < kLine; ++i) inner[c + i] += row[c + i];
    }
    for (; c < columns; ++c) inner[c] += row[c];
  }
  const Sample *first = row_of<Sample>(plane, rows.first), *last = row_of<Sample>(plane, rows.last);
  for (int c = 0; c < columns; ++c) {
    sums[c] = inner[c] + rows.first_weight * first[c] + rows.last_weight * last[c];
  }
}

template <class Sample, class Sum>
void shrink(Plane plane, float gain, float offset, int width, int height, int16_t* out) {
  // Every cell weighs the same number of columns, and those beyond its own weigh nothing.
  const int columns = plane.width, cells = round_up(width, kLanes);
  const int reach = round_up((columns + width - 1) / width + 1, kLanes);
  Sum* inner = scratch_array<Sum>(0, columns);
  float* sums = scratch_array<float>(1, columns + reach);
  float* weights = scratch_array<float>(2, cells * reach);
  int* starts = scratch_array<int>(3, cells);
  float* levels = scratch_array<float>(4, cells);
  std::fill_n(sums + columns, reach, 0.0f);
  std::fill_n(weights, cells * reach, 0.0f);
  for (int j = 0; j < cells; ++j) {
    const Span span(std::min(j, width - 1), width, columns);
    starts[j] = span.first;
    for (int c = span.first; c <= span.last; ++c)
      weights[j * reach + c - span.first] = span.weight(c);
  }
  const auto weighed = [&](int j) VQMON_INLINE_LAMBDA {
    Vec total{};
    for (int c = 0; c < reach; c += kLanes) {
      total = mul_add(load(sums + starts[j] + c), load(weights + j * reach + c), total);
    }
    return total;
  };
  gain *= float(width) * height / (float(columns) * plane.height);

  for (int i = 0; i < height; ++i, out += width) {
    sum_columns<Sample>(plane, Span(i, height, plane.height), inner, sums);
    for (int j = 0; j < width; j += kLanes) {
      store(levels + j, lane_sums<kLanes>(j, weighed) * gain + (offset + 0.5f));
    }
    for (int j = 0; j < width; ++j) out[j] = std::min(std::max(int(levels[j]), 0), 4095);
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
