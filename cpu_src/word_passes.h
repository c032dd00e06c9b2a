// Passes for the windows that work on 16-bit words, which go through a strip a row at a time.
//
// One loop brings a row into the sums of the columns. Another adds those up across, and divides.
// As one loop, each turn would be too long a chain for the processor to overlap with the next.
#pragma once

#include <array>

#include "passes.h"
#include "word_boxes.h"
#include "word_gradients.h"

namespace vqmon::VQMON_ISA {

constexpr int kStripColumns = kStripVectors * kWords;

inline int strips_of(int columns) { return (columns + kStripColumns - 1) / kStripColumns; }

class Strip {
 public:
  // `columns` is how many of the level's end a window or are part of one.
  Strip(const Level& level, int columns, int number)
      : start_(number * kStripColumns), left_(level.width - start_) {
    const int own = std::min(columns - start_, kStripColumns);
    count_ = round_up(own, kWords) / kWords;
    in_place_ = level.planes ? own / kWords : count_;
  }

  // Calls step(vector, rows...), with each row at that vector's first column.
  template <class Step, class... Sample>
  VQMON_INLINE void each_vector(Step step, const Sample*... rows) const {
    for (int v = 0; v < in_place_; ++v) step(v, rows + start_ + v * kWords...);
    if (in_place_ < count_) step(in_place_, last_vector(rows).data()...);
  }

  // The same, for a step that brings row `r` into `sums`. Those of the strip before lie before it.
  template <class Sums, class Step, class... Sample>
  VQMON_INLINE void add_row(Sums* sums, int r, Step step, const Sample*... rows) const {
    if (start_) sums->each_sum(sums[-1], [&](auto& own, auto& before) { own.join(before, r); });
    each_vector(step, rows...);
    sums->each_sum(*sums, [&](auto& own, auto&) { own.leave_edge(r); });
  }

  // Adds up a row's windows, which `ratios(vector)` gives. Floats have the precision for that many.
  template <class Ratios>
  VQMON_INLINE void add_windows(Ratios ratios, const float* counted,
                                double (&totals)[kLanes]) const {
    Vec even = {}, odd = {};
    for (int v = 0; v < count_; ++v) {
      const Columns<Ratio> values = ratios(v);
      even = mul_add(value_of(values.even), load(counted + start_ + v * kWords), even);
      odd = mul_add(value_of(values.odd), load(counted + start_ + v * kWords + kLanes), odd);
    }
    const Vec sum = even + odd;
    for (int lane = 0; lane < kLanes; ++lane) totals[lane] += sum[lane];
  }

 private:
  // A plane's rows may end where its memory does, so the last vector is read from a copy.
  template <class Sample>
  std::array<Sample, kWords + 1> last_vector(const Sample* row) const {
    std::array<Sample, kWords + 1> copy = {};
    std::copy(row + start_ + in_place_ * kWords, row + start_ + left_, copy.begin());
    return copy;
  }

  int start_, left_, count_, in_place_;
};

// The first row of a level ends no gradient, and the first 8 end no window.
template <bool Luminance, class Sample>
double sum_gradients(const Pass& pass, const Level& level, Prefetcher& shared_prefetcher) {
  const Constants k(pass.peak);
  const int columns = level.width - 1, strips = strips_of(columns);
  auto* __restrict sums = static_cast<GradientStrip*>(pass.down);
  auto* __restrict light = reinterpret_cast<LightStrip*>(sums + strips);
  Prefetcher prefetcher = shared_prefetcher;
  // Each of the two loops takes half.
  const int bytes_ahead = prefetcher.bytes_for(kWords, level) / 2;
  double totals[kLanes] = {};
  for (int number = 0; number < strips; ++number, ++sums, light += Luminance) {
    const Strip strip(level, columns, number);
    for (int r = level.top == 0; r < level.filled; ++r) {
      const Sample *x0 = level.samples<Sample>(0, r - 1), *x1 = level.samples<Sample>(0, r);
      const Sample* y0 = level.samples<Sample>(pass.side, r - 1);
      const Sample* y1 = level.samples<Sample>(pass.side, r);
      // Every rendition uses the reference's gradients. For one alone, a single row's room will do.
      Words* const gx = static_cast<Words*>(pass.shared) +
                        (level.sides > 2 ? number * kGroup + r : 0) * kStripVectors;
      const auto keep = [&](int v, auto* above, auto* below)
                            VQMON_INLINE_LAMBDA { gx[v] = gradient(above, below); };
      if (pass.side == 1) strip.each_vector(keep, x0, x1);
      const auto add = [&](int v, auto* above, auto* below) VQMON_INLINE_LAMBDA {
        prefetcher.fetch(bytes_ahead);
        sums->add(r, v, gx[v], gradient(above, below));
      };
      strip.add_row(sums, r, add, y0, y1);
      if constexpr (Luminance) {
        const auto add_light = [&](int v, auto* x, auto* y) VQMON_INLINE_LAMBDA {
          light->add(r, v, load_words(x), load_words(y));
        };
        strip.add_row(light, r, add_light, x0, y0);
      }
      const auto ratios = [&](int v) VQMON_INLINE_LAMBDA -> Columns<Ratio> {
        prefetcher.fetch(bytes_ahead);
        const Columns<Ratio> cs = sums->windows(v, k);
        if constexpr (!Luminance) return cs;
        const Columns<Ratio> l = light->windows(v, k);
        return {similarity<true>(l.even, cs.even), similarity<true>(l.odd, cs.odd)};
      };
      if (level.top + r >= 8) strip.add_windows(ratios, pass.counted, totals);
    }
  }
  shared_prefetcher = prefetcher;
  return std::accumulate(totals, totals + kLanes, 0.0);
}

template <bool Luminance, class Sample>
double sum_boxes(const Pass& pass, const Level& level, Prefetcher& shared_prefetcher) {
  const Constants k(pass.peak);
  auto* __restrict sums = static_cast<BoxStrip<Luminance, Sample>*>(pass.down);
  Prefetcher prefetcher = shared_prefetcher;
  const int bytes_ahead = prefetcher.bytes_for(kWords, level);
  double totals[kLanes] = {};
  for (int number = 0; number < strips_of(level.width); ++number, ++sums) {
    const Strip strip(level, level.width, number);
    for (int r = 0; r < level.filled; ++r) {
      const auto add = [&](int v, const Sample* x, const Sample* y) VQMON_INLINE_LAMBDA {
        if (level.planes) prefetcher.fetch(bytes_ahead);
        sums->add(r, v, load_words(x), load_words(y));
      };
      strip.add_row(sums, r, add, level.samples<Sample>(0, r), level.samples<Sample>(pass.side, r));
      const auto ratios = [&](int v) VQMON_INLINE_LAMBDA { return sums->windows(v, k); };
      if (level.top + r >= 7) strip.add_windows(ratios, pass.counted, totals);
    }
  }
  shared_prefetcher = prefetcher;
  return std::accumulate(totals, totals + kLanes, 0.0);
}

// For the square gradient window, boxes and strips.
template <bool Luminance, class Sample>
Pass start_word_pass(const Setup& setup) {
  const bool is_gradient = setup.window == Window::gradient;
  const int end = setup.level.width - is_gradient, columns = round_up(std::max(end, 1), kWords);
  const std::size_t strips = strips_of(columns);
  const std::size_t gradient_bytes = sizeof(GradientStrip) + Luminance * sizeof(LightStrip);
  const Pass pass = is_gradient
                        ? setup.pass(sum_gradients<Luminance, Sample>, strips * gradient_bytes,
                                     columns, strips * kGroup * kStripVectors * sizeof(Words))
                        : setup.pass(sum_boxes<Luminance, Sample>,
                                     strips * sizeof(BoxStrip<Luminance, Sample>), columns);
  for (int c = 0; c < columns; ++c) {
    // A vector of even columns, and then one of odd columns.
    const int within = c % kWords;
    pass.counted[c - within + within % 2 * kLanes + within / 2] = setup.counts(c, 8) && c < end;
  }
  return pass;
}

}  // namespace vqmon::VQMON_ISA
