// How two pictures differ, region by region. media/difference.py says what each measure means.
#pragma once

#include <algorithm>
#include <cmath>

#include "plane.h"

namespace vqmon::VQMON_ISA {

// A cell holds sixteenths of a level.
constexpr float kCellStep = 1.0f / 16;
constexpr int kRowCells = 4 * kRegionColumns;

// Of the 16 samples that each side has in a region: means, variances and the covariance.
struct Moments {
  float x, y, xx, yy, xy;

  // The variance of one side that no positive gain of the other accounts for.
  VQMON_INLINE float unexplained(float own, float other) const {
    const float shared = std::max(xy, 0.0f);
    return std::max(own - shared * shared / (other + 1), 0.0f);
  }
};

// For each column of four rows of 12-bit samples. Products wrap, and their differences are exact.
template <int Width>
struct CellSums {
  uint32_t x[Width], y[Width], xx[Width], yy[Width], xy[Width];

  VQMON_INLINE CellSums(const int16_t* a, const int16_t* b) {
    for (int c = 0; c < Width; ++c) {
      x[c] = y[c] = xx[c] = yy[c] = xy[c] = 0;
      for (int r = 0; r < 4; ++r) {
        const uint32_t u = a[r * Width + c], v = b[r * Width + c];
        x[c] += u, y[c] += v, xx[c] += u * u, yy[c] += v * v, xy[c] += u * v;
      }
    }
  }
  // Of four columns from `c` on, with samples in units of `step`.
  VQMON_INLINE Moments at(int c, float step) const {
    const auto sum = [=](const uint32_t* own) VQMON_INLINE_LAMBDA {
      return own[c] + own[c + 1] + own[c + 2] + own[c + 3];
    };
    const uint32_t a = sum(x), b = sum(y);
    const float mean = step / 16, scale = mean * mean;
    return {int32_t(a) * mean, int32_t(b) * mean, int32_t(16 * sum(xx) - a * a) * scale,
            int32_t(16 * sum(yy) - b * b) * scale, int32_t(16 * sum(xy) - a * b) * scale};
  }
};

// The deviation of U and V together, in each region of a row and the cells around it.
inline void colour_contrasts(const int16_t* chroma, int row, float* out) {
  constexpr int kWidth = 2 * kRegionColumns, kHeight = 2 * kRegionRows;
  const int16_t* u = chroma + std::clamp(2 * row - 1, 0, kHeight - 4) * kWidth;
  const CellSums<kWidth> sums(u, u + kWidth * kHeight);
  const auto from = [&](int c) VQMON_INLINE_LAMBDA {
    const Moments m = sums.at(c, kCellStep);
    return std::sqrt(m.xx + m.yy);
  };
  for (int column = 1; column < kRegionColumns - 1; ++column) out[column] = from(2 * column - 1);
  out[0] = from(0), out[kRegionColumns - 1] = from(kWidth - 4);
}

inline void compare_miniatures(Miniature x, Miniature y, float bleed, RegionGrids& out) {
  constexpr int kHalf = kRowCells / 2, kChroma = 4 * kRegions;
  for (int row = 0; row < kRegionRows; ++row) {
    const CellSums<kRowCells> sums(x.luma + 4 * row * kRowCells, y.luma + 4 * row * kRowCells);
    float contrasts[kRegionColumns];
    colour_contrasts(x.chroma, row, contrasts);
    for (int column = 0; column < kRegionColumns; ++column) {
      const int n = row * kRegionColumns + column;
      const auto chroma_error = [&](int plane) VQMON_INLINE_LAMBDA {
        const int at = plane * kChroma + 2 * (row * kHalf + column);
        const int16_t *a = x.chroma + at, *b = y.chroma + at;
        const int upper = b[0] + b[1] - a[0] - a[1];
        return (upper + b[kHalf] + b[kHalf + 1] - a[kHalf] - a[kHalf + 1]) * (kCellStep / 4);
      };
      const Moments m = sums.at(4 * column, kCellStep);
      const float u = chroma_error(0), v = chroma_error(1);
      out[kMeans][n] = m.y - m.x, out[kMeans + 1][n] = u, out[kMeans + 2][n] = v;
      out[kLumaError][n] = std::abs(m.y - m.x);
      out[kColourError][n] = std::max(std::sqrt(u * u + v * v) - bleed * contrasts[column], 0.0f);
      out[kAddedDetail][n] = std::sqrt(m.unexplained(m.yy, m.xx));
      out[kLostDetail][n] = std::sqrt(m.unexplained(m.xx, m.yy));
      out[kContrast][n] = std::sqrt(m.xx);
    }
  }
}

// From 4x4 pixels in the middle of each region. They are an odd step apart, so both fields count.
template <class Sample>
void compare_pixels(Plane x, Plane y, int bit_depth, const float* __restrict contrast,
                    float* __restrict noise) {
  const int step = x.width / 480 | 1, shift = std::max(bit_depth - 12, 0);
  const auto place = [=](int region, int regions, int size, int i) {
    return std::clamp((2 * region + 1) * size / (2 * regions) + (i - 2) * step, 0, size - 1);
  };
  int columns[kRowCells];
  for (int n = 0; n < kRowCells; ++n) columns[n] = place(n / 4, kRegionColumns, x.width, n % 4);
  const float unit = 1.0f / (1 << (bit_depth - shift - 8));
  for (int row = 0; row < kRegionRows; ++row) {
    int16_t a[4 * kRowCells], b[4 * kRowCells];
    for (int i = 0; i < 4; ++i) {
      const int r = place(row, kRegionRows, x.height, i);
      const Sample *own = row_of<Sample>(x, r), *other = row_of<Sample>(y, r);
      for (int n = 0; n < kRowCells; ++n) {
        a[i * kRowCells + n] = own[columns[n]] >> shift;
        b[i * kRowCells + n] = other[columns[n]] >> shift;
      }
    }
    const CellSums<kRowCells> sums(a, b);
    for (int column = 0; column < kRegionColumns; ++column) {
      const Moments m = sums.at(4 * column, unit);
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
