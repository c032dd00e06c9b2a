// Streams a pair of planes through the windows of every level in one pass over the rows.
#pragma once

#include "word_passes.h"

namespace vqmon::VQMON_ISA {

// An odd last column is paired with itself.
template <class Sample, class Sum>
void halve_rows(const Sample* a, const Sample* b, int width, Sum* __restrict out) {
  constexpr int kStep = sizeof(Vec) / sizeof(Sum);
  const int pairs = width / 2;
  int c = 0;
  for (; c + kStep <= pairs; c += kStep) store(out + c, quad_sums(a + 2 * c, b + 2 * c));
  if (c > 0 && c < pairs) {
    c = pairs - kStep;
    store(out + c, quad_sums(a + 2 * c, b + 2 * c));
    c = pairs;
  }
  for (; c < pairs; ++c) out[c] = a[2 * c] + a[2 * c + 1] + b[2 * c] + b[2 * c + 1];
  if (width % 2) out[pairs] = 2 * (a[width - 1] + b[width - 1]);
}

// Takes the quickest form of a window that the level's samples allow.
template <bool Luminance>
Pass start_pass(int slot, const Level& level, float peak, Window window) {
  if (window == Window::gaussian) {
    return start_pass<GaussianWindow<Luminance>>(slot, level, peak, false);
  }
  if (window == Window::gradient_gaussian) {
    return start_pass<GradientWindow<Luminance, Diamond>>(slot, level, peak, false);
  }
  if (level.planes && !level.planes->wide) {
    return start_word_pass<Luminance, uint8_t>(slot, level, peak, window);
  }
  if (level.words || (level.planes && peak <= kWordPeak)) {
    return start_word_pass<Luminance, int16_t>(slot, level, peak, window);
  }
  if (window == Window::gradient) {
    return start_pass<GradientWindow<Luminance, Square<Sum>>>(slot, level, peak, false);
  }
  return start_pass<BoxWindow<Luminance>>(slot, level, peak, window == Window::strip);
}

class Pyramid {
 public:
  Pyramid(Plane x, Plane y, int bit_depth, const Term* terms, int count, double* sums)
      : planes_{x, y}, terms_(terms), count_(count), sums_(sums), prefetcher_(x, y) {
    for (int i = 0; i < count; ++i) deepest_ = std::max(deepest_, terms[i].level);
    levels_[0] = {x.width, x.height, 0, 0, planes_, nullptr, 0, false};
    for (int n = 1; n <= deepest_; ++n) {
      const int width = (levels_[n - 1].width + 1) / 2, height = (levels_[n - 1].height + 1) / 2;
      // An odd number of cache lines, so that the rows spread over the cache's sets.
      const bool words = n == 1 && !x.wide;
      const int size = words ? sizeof(int16_t) : sizeof(float);
      const std::size_t row_bytes = round_up((width + 1) * size, 128) + 64;
      char* rows = scratch_array<char>(n, 2 * (kGroup + 1) * row_bytes);
      std::memset(rows, 0, 2 * (kGroup + 1) * row_bytes);
      levels_[n] = {width, height, 0, 0, nullptr, rows + 2 * row_bytes, int(row_bytes / size),
                    words};
    }
    for (int i = 0; i < count; ++i) {
      const Term& term = terms[i];
      const float peak = ((1 << bit_depth) - 1) << 2 * term.level;
      const Level& level = levels_[term.level];
      passes_[i] = term.luminance ? start_pass<true>(kMaxLevels + i, level, peak, term.window)
                                  : start_pass<false>(kMaxLevels + i, level, peak, term.window);
      sums[i] = 0;
    }
  }

  // Returns every bit that is set in any 16-bit sample.
  template <class Sample>
  unsigned run() {
    unsigned bits = 0;
    const auto& [x, y] = planes_;
    for (int r = 0; r < x.height; r += 2) {
      // An odd last row is paired with itself.
      const int below = std::min(r + 1, x.height - 1);
      const Sample* rows[4] = {row_of<Sample>(x, r), row_of<Sample>(x, below), row_of<Sample>(y, r),
                               row_of<Sample>(y, below)};
      for (const Sample* row : rows) bits |= bits_used(row, x.width);
      prefetcher_.move_to(r + 2);
      levels_[0].filled += below - r + 1;
      finish_if_full(0);
      if (deepest_ > 0) add_row(1, rows[0], rows[1], rows[2], rows[3]);
    }
    return bits;
  }

 private:
  template <class Sample>
  void add_row(int n, const Sample* x0, const Sample* x1, const Sample* y0, const Sample* y1) {
    Level& level = levels_[n];
    const int row = level.filled++;
    using Sum = std::conditional_t<sizeof(Sample) == 1, int16_t, float>;
    Sum *x = level.row<Sum>(0, row), *y = level.row<Sum>(1, row);
    halve_rows(x0, x1, levels_[n - 1].width, x);
    halve_rows(y0, y1, levels_[n - 1].width, y);
    if (n < deepest_ && (row % 2 || level.top + level.filled == level.height)) {
      add_row<Sum>(n + 1, level.row<Sum>(0, row & ~1), x, level.row<Sum>(1, row & ~1), y);
    }
    finish_if_full(n);
  }

  void finish_if_full(int n) {
    Level& level = levels_[n];
    if (level.filled < kGroup && level.top + level.filled < level.height) return;
    for (int i = 0; i < count_; ++i) {
      if (terms_[i].level == n) sums_[i] += passes_[i].run(passes_[i], level, prefetcher_);
    }
    if (level.words) {
      std::copy_n(level.row<int16_t>(0, kGroup - 1), 2 * level.stride, level.row<int16_t>(0, -1));
    }
    level.top += level.filled;
    level.filled = 0;
  }

  Plane planes_[2];
  const Term* terms_;
  int count_;
  double* sums_;
  Prefetcher prefetcher_;
  int deepest_ = 0;
  Level levels_[kMaxLevels];
  Pass passes_[kMaxTerms];
};

inline bool window_sums(Plane x, Plane y, int bit_depth, const Term* terms, int count,
                        double* sums) {
  Pyramid pyramid(x, y, bit_depth, terms, count, sums);
  return (x.wide ? pyramid.run<uint16_t>() : pyramid.run<uint8_t>()) >> bit_depth == 0;
}

}  // namespace vqmon::VQMON_ISA
