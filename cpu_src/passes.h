// Slides one window over a level, a group of rows at a time, and adds up its values.
#pragma once

#include <numeric>

#include "level.h"
#include "word_gradients.h"

namespace vqmon::VQMON_ISA {

// A term at work.
struct Pass {
  using Run = double (*)(const Pass&, const Level&, Prefetcher&);
  Run run;
  void* down;
  const float* counted;  // for each column, 1 if the window that ends there counts
  float peak;
};

template <class W>
double sum_group(const Pass& pass, const Level& level, Prefetcher& shared_prefetcher) {
  float counted_rows[kGroup];
  for (int r = 0; r < kGroup; ++r) {
    counted_rows[r] = r < level.filled && level.top + r >= W::kRows - 1;
  }
  // With luminance, deeper samples would overflow the product of two ratios' parts.
  const bool paired =
      counted_rows[0] && counted_rows[kGroup - 1] && (!W::kLuminance || pass.peak == 255);
  const Constants constants(pass.peak);
  const int columns = level.width - W::kPixelsRight;
  alignas(64) float buffer[2 * kGroup * kTileStride];
  if (level.planes || level.words) std::memset(buffer, 0, sizeof buffer);
  const float* __restrict const counted = pass.counted;
  auto* __restrict down = static_cast<typename W::Down*>(pass.down);
  const int samples_under_step = kGroup * kLanes * (level.planes ? 1 : 4);
  Prefetcher prefetcher = shared_prefetcher;
  typename W::Across across = {};

  // Floats add up the windows of one tile, and doubles carry the rest.
  double totals[kLanes] = {};
  for (int start = 0; start < columns; start += kTile) {
    Pixels pixels = level.tile(start, buffer);
    Vec partial{};
    const int end = std::min(start + kTile, columns);
    for (int c = start; c < end; c += kLanes, pixels.first += kLanes, ++down) {
      prefetcher.fetch(samples_under_step);
      Ratio values[kGroup];
      W::step(*down, across, pixels, constants, values);
      Vec sum{};
      if (paired) {
        unrolled<kGroup / 2>([&](auto i) VQMON_INLINE_LAMBDA {
          sum += value_of(values[2 * i] + values[2 * i + 1]);
        });
      } else {
        each_row([&](auto r) VQMON_INLINE_LAMBDA {
          sum = mul_add(value_of(values[r]), splat(counted_rows[r]), sum);
        });
      }
      // Keeps the compiler from shuffling all of `across` through registers at each turn.
      asm volatile("" : : "r"(&across) : "memory");
      partial = mul_add(sum, load(counted + c), partial);
    }
    for (int lane = 0; lane < kLanes; ++lane) totals[lane] += partial[lane];
  }
  shared_prefetcher = prefetcher;
  return std::accumulate(totals, totals + kLanes, 0.0);
}

template <class W>
Pass start_pass(int slot, const Level& level, float peak, bool strips) {
  const int vectors = round_up(level.width, kLanes) / kLanes;
  const std::size_t down_bytes = vectors * sizeof(typename W::Down);
  char* memory = scratch_array<char>(slot, down_bytes + vectors * sizeof(Vec));
  std::memset(memory, 0, down_bytes);
  float* counted = reinterpret_cast<float*>(memory + down_bytes);
  for (int c = 0; c < vectors * kLanes; ++c) {
    counted[c] = (strips ? c % 32 : c) >= W::kColumns - 1 && c < level.width - W::kPixelsRight;
  }
  return {sum_group<W>, memory, counted, peak};
}

// The first row of a level ends no gradient, and the first 8 end no window.
inline double sum_words(const Pass& pass, const Level& level, Prefetcher& shared_prefetcher) {
  const Constants constants(pass.peak);
  const int columns = level.width - 1;
  const float* __restrict const counted = pass.counted;
  Prefetcher prefetcher = shared_prefetcher;
  double totals[kLanes] = {};
  for (int r = level.top == 0; r < level.filled; ++r) {
    const int16_t* const x[2] = {level.row<int16_t>(0, r - 1), level.row<int16_t>(0, r)};
    const int16_t* const y[2] = {level.row<int16_t>(1, r - 1), level.row<int16_t>(1, r)};
    auto* __restrict down = static_cast<WordGradients::Down*>(pass.down);
    WordGradients window;
    for (int start = 0; start < columns; start += 8 * kTile) {
      Vec partial{};
      // Each ratio is divided a turn later, when its parts have long been ready.
      Ratio waiting = {Vec{}, splat(1)};
      const int end = std::min(start + 8 * kTile, columns);
      for (int c = start; c < end; c += 2 * kLanes, ++down) {
        prefetcher.fetch(8 * kLanes);
        partial += value_of(waiting);
        Ratio values[2];
        window.step(*down, r, x, y, c, constants, values);
        values[0].above *= load(counted + c);
        values[1].above *= load(counted + c + kLanes);
        waiting = values[0] + values[1];
      }
      partial += value_of(waiting);
      if (level.top + r < 8) continue;
      for (int lane = 0; lane < kLanes; ++lane) totals[lane] += partial[lane];
    }
  }
  shared_prefetcher = prefetcher;
  return std::accumulate(totals, totals + kLanes, 0.0);
}

inline Pass start_word_pass(int slot, const Level& level, float peak) {
  const int columns = round_up(level.width, 2 * kLanes);
  const std::size_t down_bytes = columns / (2 * kLanes) * sizeof(WordGradients::Down);
  char* memory = scratch_array<char>(slot, down_bytes + columns * sizeof(float));
  std::memset(memory, 0, down_bytes);
  float* counted = reinterpret_cast<float*>(memory + down_bytes);
  for (int c = 0; c < columns; ++c) {
    // A vector of even columns, and then one of odd columns.
    const int within = c % (2 * kLanes);
    counted[c - within + within % 2 * kLanes + within / 2] = c >= 7 && c < level.width - 1;
  }
  return {sum_words, memory, counted, peak};
}

template <bool Luminance>
Pass start_pass(int slot, const Level& level, float peak, Window window) {
  if (!Luminance && level.words && window == Window::gradient) {
    return start_word_pass(slot, level, peak);
  }
  switch (window) {
    case Window::gaussian:
      return start_pass<GaussianWindow<Luminance>>(slot, level, peak, false);
    case Window::gradient:
      return start_pass<GradientWindow<Luminance, Square<Sum>>>(slot, level, peak, false);
    case Window::gradient_gaussian:
      return start_pass<GradientWindow<Luminance, Diamond>>(slot, level, peak, false);
    default:
      const bool strips = window == Window::strip;
      if (kFused && peak == 255) {
        return start_pass<BoxWindow<Luminance, ExactSpread>>(slot, level, peak, strips);
      }
      return start_pass<BoxWindow<Luminance, Square<Spread>>>(slot, level, peak, strips);
  }
}

}  // namespace vqmon::VQMON_ISA
