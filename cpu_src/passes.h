// Slides one window over a level, a group of rows at a time, and adds up its values.
#pragma once

#include <numeric>

#include "level.h"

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

}  // namespace vqmon::VQMON_ISA
