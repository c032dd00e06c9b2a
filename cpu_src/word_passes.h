// Passes for the windows that work on 16-bit words, which go a row at a time.
#pragma once

#include "passes.h"
#include "word_boxes.h"
#include "word_gradients.h"

namespace vqmon::VQMON_ISA {

constexpr int kWords = 2 * kLanes;

// Adds up the windows of one tile's row. Floats have the precision for that much.
class RowSum {
 public:
  // Each ratio is divided a turn later, when its parts have long been ready.
  VQMON_INLINE void add(Columns<Ratio> values, const float* counted) {
    partial_ += value_of(waiting_);
    values.even.above *= load(counted);
    values.odd.above *= load(counted + kLanes);
    waiting_ = values.even + values.odd;
  }

  VQMON_INLINE void carry_to(double (&totals)[kLanes]) const {
    const Vec sum = partial_ + value_of(waiting_);
    for (int lane = 0; lane < kLanes; ++lane) totals[lane] += sum[lane];
  }

 private:
  Vec partial_ = {};
  Ratio waiting_ = {Vec{}, splat(1)};
};

// The first row of a level ends no gradient, and the first 8 end no window.
template <bool Luminance, class Sample>
double sum_gradients(const Pass& pass, const Level& level, Prefetcher& shared_prefetcher) {
  using W = WordGradients<Luminance>;
  const Constants constants(pass.peak);
  const int columns = level.width - 1;
  // A plane's rows may end where its memory does, so the last vector is read from a copy.
  const int in_place = level.planes ? columns - columns % kWords : columns;
  Sample copies[4][kWords + 1] = {};
  const float* __restrict const counted = pass.counted;
  const int samples_under_step = kWords * (level.planes ? 1 : 4);
  Prefetcher prefetcher = shared_prefetcher;
  double totals[kLanes] = {};
  for (int r = level.top == 0; r < level.filled; ++r) {
    const RowPair<Sample> x = {level.samples<Sample>(0, r - 1), level.samples<Sample>(0, r)};
    const RowPair<Sample> y = {level.samples<Sample>(1, r - 1), level.samples<Sample>(1, r)};
    auto* __restrict down = static_cast<typename W::Down*>(pass.down);
    W window;
    for (int start = 0; start < in_place; start += 8 * kTile) {
      RowSum sum;
      const int end = std::min(start + 8 * kTile, in_place);
      for (int c = start; c < end; c += kWords, ++down) {
        prefetcher.fetch(samples_under_step);
        sum.add(window.step(*down, r, x, y, c, constants), counted + c);
      }
      if (level.top + r >= 8) sum.carry_to(totals);
    }
    if (in_place == columns) continue;
    const Sample* rows[4] = {x.above, x.below, y.above, y.below};
    for (int i = 0; i < 4; ++i) std::copy(rows[i] + in_place, rows[i] + level.width, copies[i]);
    const RowPair<Sample> last_x = {copies[0], copies[1]}, last_y = {copies[2], copies[3]};
    RowSum sum;
    sum.add(window.step(*down, r, last_x, last_y, 0, constants), counted + in_place);
    if (level.top + r >= 8) sum.carry_to(totals);
  }
  shared_prefetcher = prefetcher;
  return std::accumulate(totals, totals + kLanes, 0.0);
}

// A tile is narrow enough for its totals to stay in the first cache, from one row to the next.
template <bool Luminance, class Sample>
double sum_boxes(const Pass& pass, const Level& level, Prefetcher& prefetcher) {
  using W = WordBoxes<Luminance, Sample>;
  constexpr int kWidth = 512;
  const Constants constants(pass.peak);
  W windows[kGroup];
  Sample padded[2][kWidth] = {};
  double totals[kLanes] = {};
  for (int start = 0; start < level.width; start += kWidth) {
    const int width = std::min(kWidth, level.width - start);
    const float* __restrict const counted = pass.counted + start;
    for (int r = 0; r < level.filled; ++r) {
      const Sample *x = level.samples<Sample>(0, r) + start,
                   *y = level.samples<Sample>(1, r) + start;
      if (width % kWords) {
        std::copy_n(x, width, padded[0]), x = padded[0];
        std::copy_n(y, width, padded[1]), y = padded[1];
      }
      auto* __restrict down = static_cast<typename W::Down*>(pass.down) + start / kWords;
      if (level.planes) prefetcher.fetch(width);
      W window = windows[r];
      RowSum sum;
      for (int c = 0; c < width; c += kWords, ++down) {
        sum.add(window.step(*down, r, x + c, y + c, constants), counted + c);
      }
      windows[r] = window;
      if (level.top + r >= 7) sum.carry_to(totals);
    }
  }
  return std::accumulate(totals, totals + kLanes, 0.0);
}

// Windows end in the columns from 7 up to `end`.
template <class W>
Pass start_word_pass(int slot, Pass::Run run, int end, float peak, bool strips) {
  const int columns = round_up(std::max(end, 1), kWords);
  const std::size_t down_bytes = columns / kWords * sizeof(typename W::Down);
  char* memory = scratch_array<char>(slot, down_bytes + columns * sizeof(float));
  std::memset(memory, 0, down_bytes);
  float* counted = reinterpret_cast<float*>(memory + down_bytes);
  for (int c = 0; c < columns; ++c) {
    // A vector of even columns, and then one of odd columns.
    const int within = c % kWords;
    counted[c - within + within % 2 * kLanes + within / 2] = (strips ? c % 32 : c) >= 7 && c < end;
  }
  return {run, memory, counted, peak};
}

// For the square gradient window, boxes and strips.
template <bool Luminance, class Sample>
Pass start_word_pass(int slot, const Level& level, float peak, Window window) {
  if (window == Window::gradient) {
    return start_word_pass<WordGradients<Luminance>>(slot, sum_gradients<Luminance, Sample>,
                                                     level.width - 1, peak, false);
  }
  return start_word_pass<WordBoxes<Luminance, Sample>>(slot, sum_boxes<Luminance, Sample>,
                                                       level.width, peak, window == Window::strip);
}

}  // namespace vqmon::VQMON_ISA
