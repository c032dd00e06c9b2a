// What each frame's checks read of its thumbnail. media/shade.py and detect/stillness.py use them.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "kernels.h"

namespace vqmon::VQMON_ISA {

constexpr int kCellColumns = 4 * kRegionColumns, kCellRows = 4 * kRegionRows;

inline void glance(const int16_t* cells, GlanceLevels levels, Glance& out) {
  const auto at = [=](int row, int column) { return int(cells[row * kCellColumns + column]); };
  const auto is_even = [=](int a, int b) { return std::abs(a - b) <= levels.even; };
  int total = 0, lit = 0, dim = 0, flat = 0, middle = 0, steps = 0;
  for (int n = 0; n < kCellRows * kCellColumns; ++n) total += cells[n];
  int64_t sum = 0, squares = 0;
  for (int row = 0; row < kCellRows; row += 4) {
    for (int c = 0; c < kCellColumns; c += 4) sum += at(row, c), squares += at(row, c) * at(row, c);
  }
  for (int row = 0; row < kCellRows; row += 3) {
    for (int c = 0; c < kCellColumns; c += 3) {
      lit += at(row, c) > levels.dark, dim += at(row, c) <= levels.dim;
      flat += is_even(at(row, c), at(kCellRows / 2, kCellColumns / 2));
    }
  }
  for (int c = 44; c <= 84; c += 8) middle = std::max(middle, at(kCellRows / 2, c));
  for (const int row : {12, 28}) {
    // A step lies between two stretches that are even, across and down.
    int own = 0, last = -1;
    for (int c = 2; c < kCellColumns; ++c) {
      const int cell = at(row, c);
      if (!is_even(cell, at(row, c - 2)) || !is_even(cell, at(row + 10, c))) continue;
      own += last - cell > 2 * levels.even, last = cell;
    }
    steps = std::max(steps, own);
  }
  const float deviation = std::sqrt(double(kRegions * squares - sum * sum)) / kRegions;
  out = {total, lit, dim, flat, middle, steps, deviation};
}

inline void compare_cells(const int16_t* a, const int16_t* b, const bool* hidden, ChangeGrids& out,
                          float* summary) {
  constexpr float kStep = 1.0f / 16;
  for (int row = 0; row < kRegionRows; ++row) {
    // For each column of cells: the sums of its upper and lower halves, of its squares, and its
    // peak.
    int upper[kCellColumns], lower[kCellColumns], squares[kCellColumns], peak[kCellColumns];
    const int first = 4 * row * kCellColumns;
    for (int c = 0; c < kCellColumns; ++c) {
      int d[4];
      for (int r = 0; r < 4; ++r)
        d[r] = a[first + r * kCellColumns + c] - b[first + r * kCellColumns + c];
      upper[c] = d[0] + d[1], lower[c] = d[2] + d[3];
      squares[c] = d[0] * d[0] + d[1] * d[1] + d[2] * d[2] + d[3] * d[3];
      peak[c] = std::max(std::max(std::abs(d[0]), std::abs(d[1])),
                         std::max(std::abs(d[2]), std::abs(d[3])));
    }
    for (int column = 0; column < kRegionColumns; ++column) {
      const int c = 4 * column, n = row * kRegionColumns + column;
      const int s0 = upper[c] + upper[c + 1], s1 = upper[c + 2] + upper[c + 3];
      const int s2 = lower[c] + lower[c + 1], s3 = lower[c + 2] + lower[c + 3];
      const float mean = (s0 + s1 + s2 + s3) * (kStep / 16);
      out[kSquaredChange][n] =
          (squares[c] + squares[c + 1] + squares[c + 2] + squares[c + 3]) * (kStep * kStep / 16);
      out[kSpotChange][n] =
          std::max(std::max(std::abs(s0), std::abs(s1)), std::max(std::abs(s2), std::abs(s3))) *
          (kStep / 4);
      out[kAreaChange][n] = mean * mean;
      out[kCellChange][n] =
          std::max(std::max(peak[c], peak[c + 1]), std::max(peak[c + 2], peak[c + 3])) * kStep;
    }
  }
  float error = 0, spot = 0, area = 0;
  for (int n = 0; n < kRegions; ++n) {
    if (hidden && hidden[n]) continue;
    error += out[kSquaredChange][n], area += out[kAreaChange][n];
    spot = std::max(spot, out[kSpotChange][n]);
  }
  summary[0] = error / kRegions, summary[1] = spot, summary[2] = area / kRegions;
}

}  // namespace vqmon::VQMON_ISA
