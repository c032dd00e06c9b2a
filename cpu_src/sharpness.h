// NRSS. Only 64 blocks count, so the plane is searched for them and blurred only around them.
#pragma once

#include <cmath>
#include <cstdlib>

#include "plane.h"

namespace vqmon::VQMON_ISA {

// The largest response of the four Sobel directions, at column c of the middle row.
template <class T, class Sample>
VQMON_INLINE T sobel(const Sample* up, const Sample* middle, const Sample* down, int left, int c,
                     int right) {
  const T vertical = down[c] - up[c], horizontal = middle[right] - middle[left];
  const T falling = down[right] - up[left], rising = up[right] - down[left];
  const T a = std::abs(T(2 * vertical + falling - rising));
  const T b = std::abs(T(2 * horizontal + falling + rising));
  const T d = std::abs(T(2 * falling + vertical + horizontal));
  const T e = std::abs(T(2 * rising - vertical + horizontal));
  return std::max(std::max(a, b), std::max(d, e));
}

// The blocks of largest variance so far, largest first. Of equals, the first offered stays.
struct SharpestBlocks {
  static constexpr int kMost = 64;
  struct Block {
    int64_t variance;
    int row, column;
  };
  Block blocks[kMost];
  int count = 0;
  int64_t to_beat = -1;

  void offer(Block block) {
    if (block.variance <= to_beat) return;
    int at = count < kMost ? count++ : kMost - 1;
    for (; at > 0 && blocks[at - 1].variance < block.variance; --at) blocks[at] = blocks[at - 1];
    blocks[at] = block;
    if (count == kMost) to_beat = blocks[kMost - 1].variance;
  }
};

// Whole numbers throughout, so that ties are true ties.
template <class Sample, class Gradient, class Sum>
SharpestBlocks find_sharpest(Plane plane) {
  const int width = plane.width, cells = width / 4;
  Gradient* __restrict gradients = scratch_array<Gradient>(0, 4 * width);
  Sum* __restrict columns = scratch_array<Sum>(1, 2 * width);
  // Sums and squares of the 4x4 cells, for this row of cells and the one before.
  Sum* __restrict cell_sums = scratch_array<Sum>(2, 2 * cells);
  Sum* __restrict cell_squares = scratch_array<Sum>(3, 2 * cells);
  SharpestBlocks sharpest;
  for (int band = 0; band < plane.height / 4; ++band) {
    for (int i = 0; i < 4; ++i) {
      const int r = 4 * band + i, last = width - 1;
      const Sample* up = row_of<Sample>(plane, std::max(r - 1, 0));
      const Sample* middle = row_of<Sample>(plane, r);
      const Sample* down = row_of<Sample>(plane, std::min(r + 1, plane.height - 1));
      Gradient* out = gradients + i * width;
      out[0] = sobel<Gradient>(up, middle, down, 0, 0, 1);
      for (int c = 1; c < last; ++c) out[c] = sobel<Gradient>(up, middle, down, c - 1, c, c + 1);
      out[last] = sobel<Gradient>(up, middle, down, last - 1, last, last);
    }
    for (int c = 0; c < width; ++c) {
      Sum sum = 0, squares = 0;
      for (int i = 0; i < 4; ++i) {
        const Sum g = gradients[i * width + c];
        sum += g, squares += g * g;
      }
      columns[c] = sum, columns[width + c] = squares;
    }
    for (int b = 0; b < cells; ++b) {
      const Sum *s = columns + 4 * b, *q = s + width;
      cell_sums[band % 2 * cells + b] = s[0] + s[1] + s[2] + s[3];
      cell_squares[band % 2 * cells + b] = q[0] + q[1] + q[2] + q[3];
    }
    for (int b = 0; band > 0 && b < cells - 1; ++b) {
      const Sum *s = cell_sums + b, *q = cell_squares + b;
      const int64_t sum = s[0] + s[1] + s[cells] + s[cells + 1];
      const int64_t squares = q[0] + q[1] + q[cells] + q[cells + 1];
      sharpest.offer({64 * squares - sum * sum, 4 * (band - 1), 4 * b});
    }
  }
  return sharpest;
}

template <class Sample>
double block_loss(Plane plane, int top, int left, double peak, const double (&weights)[7]) {
  // The block and a border of one, sharp and blurred. Both repeat at the plane's edges.
  double sharp[10][10], blurred[10][10];
  for (int i = 0; i < 10; ++i) {
    const int r = std::clamp(top + i - 1, 0, plane.height - 1);
    double column_means[16] = {};
    for (int tap = 0; tap < 7; ++tap) {
      const Sample* row = row_of<Sample>(plane, std::clamp(r + tap - 3, 0, plane.height - 1));
      for (int j = 0; j < 16; ++j) {
        column_means[j] += weights[tap] * row[std::clamp(left + j - 4, 0, plane.width - 1)];
      }
    }
    for (int j = 0; j < 10; ++j) {
      const int c = std::clamp(left + j - 1, 0, plane.width - 1);
      sharp[i][j] = row_of<Sample>(plane, r)[c];
      blurred[i][j] = 0;
      for (int tap = 0; tap < 7; ++tap) {
        blurred[i][j] += weights[tap] * column_means[c - left + 1 + tap];
      }
    }
  }
  double x = 0, y = 0, squares = 0, product = 0;
  for (int i = 0; i < 8; ++i) {
    for (int j = 0; j < 8; ++j) {
      const double a = sobel<double>(sharp[i], sharp[i + 1], sharp[i + 2], j, j + 1, j + 2);
      const double b = sobel<double>(blurred[i], blurred[i + 1], blurred[i + 2], j, j + 1, j + 2);
      x += a / 64, y += b / 64, squares += (a * a + b * b) / 64, product += a * b / 64;
    }
  }
  const double c1 = 1e-4 * peak * peak, c2 = 9e-4 * peak * peak;
  return 1 - (2 * x * y + c1) / (x * x + y * y + c1) * (2 * (product - x * y) + c2) /
                 (squares - x * x - y * y + c2);
}

inline double blur_loss(Plane plane, int bit_depth) {
  double weights[7], total_weight = 0;
  for (int i = 0; i < 7; ++i) total_weight += weights[i] = std::exp(-(i - 3) * (i - 3) / 12.0);
  for (double& weight : weights) weight /= total_weight;

  const SharpestBlocks sharpest = plane.wide ? find_sharpest<uint16_t, int32_t, int64_t>(plane)
                                             : find_sharpest<uint8_t, int16_t, int32_t>(plane);
  const auto measure = plane.wide ? block_loss<uint16_t> : block_loss<uint8_t>;
  double sum = 0;
  for (int i = 0; i < sharpest.count; ++i) {
    const SharpestBlocks::Block& block = sharpest.blocks[i];
    sum += measure(plane, block.row, block.column, (1 << bit_depth) - 1, weights);
  }
  return sum;
}

}  // namespace vqmon::VQMON_ISA
