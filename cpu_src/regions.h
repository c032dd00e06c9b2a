// How two pictures differ, region by region. media/difference.py says what each measure means.
#pragma once

#include <algorithm>
#include <cmath>

#include "plane.h"

namespace vqmon::VQMON_ISA {

// A cell holds sixteenths of a level.
constexpr float kCellStep = 1.0f / 16;

// Of the 16 samples that each side has in a region.
struct Moments {
  float x = 0, y = 0, xx = 0, yy = 0, xy = 0;

  VQMON_INLINE void add(float a, float b) { x += a, y += b, xx += a * a, yy += b * b, xy += a * b; }
  // From sums to means, variances and the covariance, with samples in units of `step`.
  VQMON_INLINE Moments central(float step) const {
    const float scale = step * step / 256;
    return {x * step / 16, y * step / 16, std::max(16 * xx - x * x, 0.0f) * scale,
            std::max(16 * yy - y * y, 0.0f) * scale, (16 * xy - x * y) * scale};
  }
  // The variance of one side that no positive gain of the other accounts for.
  VQMON_INLINE float unexplained(float own, float other) const {
    const float shared = std::max(xy, 0.0f);
    return std::max(own - shared * shared / (other + 1), 0.0f);
  }
};

// The deviation of U and V together, in a region and the cells around it.
inline float colour_contrast(const int16_t* chroma, int row, int column) {
  constexpr int kWidth = 2 * kRegionColumns, kHeight = 2 * kRegionRows;
  const int top = std::clamp(2 * row - 1, 0, kHeight - 4);
  const int16_t* u = chroma + top * kWidth + std::clamp(2 * column - 1, 0, kWidth - 4);
  const int16_t* v = u + kWidth * kHeight;
  Moments sums;
  for (int r = 0; r < 4 * kWidth; r += kWidth) {
    for (int c = r; c < r + 4; ++c) sums.add(u[c] - u[0], v[c] - v[0]);
  }
  const Moments m = sums.central(kCellStep);
  return std::sqrt(m.xx + m.yy);
}

// Samples count from the region's first one, which keeps the sums' rounding small.
inline void compare_miniatures(Miniature x, Miniature y, float bleed, RegionGrids& out) {
  constexpr int kWidth = 4 * kRegionColumns, kHalf = kWidth / 2, kChroma = 4 * kRegions;
  for (int row = 0; row < kRegionRows; ++row) {
    for (int column = 0; column < kRegionColumns; ++column) {
      const int n = row * kRegionColumns + column, first = 4 * (row * kWidth + column);
      const int16_t *a = x.luma + first, *b = y.luma + first;
      Moments sums;
      for (int r = 0; r < 4 * kWidth; r += kWidth) {
        for (int c = r; c < r + 4; ++c) sums.add(a[c] - a[0], b[c] - b[0]);
      }
      const Moments m = sums.central(kCellStep);
      float errors[3] = {m.y - m.x + (b[0] - a[0]) * kCellStep};
      for (int plane = 0; plane < 2; ++plane) {
        const int at = plane * kChroma + 2 * (row * kHalf + column);
        int sum = 0;
        for (const int i : {0, 1, kHalf, kHalf + 1}) sum += y.chroma[at + i] - x.chroma[at + i];
        errors[1 + plane] = sum * kCellStep / 4;
      }
      for (int plane = 0; plane < 3; ++plane) out[kMeans + plane][n] = errors[plane];
      out[kLumaError][n] = std::abs(errors[0]);
      const float colour = std::sqrt(errors[1] * errors[1] + errors[2] * errors[2]);
      out[kColourError][n] =
          std::max(colour - bleed * colour_contrast(x.chroma, row, column), 0.0f);
      out[kAddedDetail][n] = std::sqrt(m.unexplained(m.yy, m.xx));
      out[kLostDetail][n] = std::sqrt(m.unexplained(m.xx, m.yy));
      out[kContrast][n] = std::sqrt(m.xx);
    }
  }
}

// From 4x4 pixels in the middle of each region. They are an odd step apart, so both fields count.
template <class Sample>
void compare_pixels(Plane x, Plane y, int bit_depth, const float* contrast, float* noise) {
  const int step = x.width / 480 | 1;
  const auto place = [=](int region, int regions, int size, int i) {
    return std::clamp((2 * region + 1) * size / (2 * regions) + (i - 2) * step, 0, size - 1);
  };
  int columns[kRegionColumns][4];
  for (int n = 0; n < 4 * kRegionColumns; ++n) {
    columns[n / 4][n % 4] = place(n / 4, kRegionColumns, x.width, n % 4);
  }
  for (int row = 0; row < kRegionRows; ++row) {
    const Sample *a[4], *b[4];
    for (int i = 0; i < 4; ++i) {
      const int r = place(row, kRegionRows, x.height, i);
      a[i] = row_of<Sample>(x, r), b[i] = row_of<Sample>(y, r);
    }
    for (const auto& own : columns) {
      Moments sums;
      for (int i = 0; i < 4; ++i) {
        for (const int c : own) sums.add(a[i][c] - a[0][own[0]], b[i][c] - b[0][own[0]]);
      }
      const Moments m = sums.central(1.0f / (1 << (bit_depth - 8)));
      // A blurred edge nearby is no noise.
      const float around = *contrast++ / 2;
      *noise++ = std::sqrt(std::max(m.unexplained(m.yy, m.xx) - m.xx - around * around, 0.0f));
    }
  }
}

inline float quantile(float* values, int count, float share) {
  if (count == 0) return 0;
  float* nth = values + int(share * (count - 1));
  std::nth_element(values, nth, values + count);
  return *nth;
}

inline void summarise_regions(const RegionGrids& grids, const bool* hidden, RegionSettings settings,
                              RegionSummary& summary) {
  summary = {};
  float all[kRegions], detailed[kRegions];
  int kept = 0, count = 0;
  for (int n = 0; n < kRegions; ++n) {
    if (hidden && hidden[n]) continue;
    for (int measure = 0; measure < kErrors; ++measure) {
      summary.peaks[measure] = std::max(summary.peaks[measure], grids[measure][n]);
      summary.spreads[measure] += grids[measure][n] * grids[measure][n];
    }
    for (int plane = 0; plane < 3; ++plane) summary.means[plane] += grids[kMeans + plane][n];
    all[kept++] = detailed[count] = grids[kLostDetail][n];
    count += grids[kContrast][n] > settings.detail_contrast;
  }
  for (float& squares : summary.spreads) squares = std::sqrt(squares / std::max(kept, 1));
  for (float& total : summary.means) total /= std::max(kept, 1);
  summary.loss =
      std::max(quantile(all, kept, settings.loss_quantile), quantile(detailed, count, 0.5f));
}

inline void compare_regions(Miniature x, Miniature y, Plane x_luma, Plane y_luma, int bit_depth,
                            RegionSettings settings, RegionGrids& out, RegionSummary& summary) {
  compare_miniatures(x, y, settings.bleed, out);
  (x_luma.wide ? compare_pixels<uint16_t> : compare_pixels<uint8_t>)(x_luma, y_luma, bit_depth,
                                                                     out[kContrast],
                                                                     out[kAddedNoise]);
  summarise_regions(out, nullptr, settings, summary);
}

}  // namespace vqmon::VQMON_ISA
