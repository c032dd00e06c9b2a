// The exact sum of the greatest of many values, without sorting them all.
#pragma once

#include <cmath>
#include <functional>
#include <limits>
#include <numeric>

#include "tiles.h"

namespace vqmon::VQMON_ISA {

struct Above {
  std::size_t count = 0;
  double sum = 0;
};

// `count` is a multiple of kLanes.
inline Above above(const float* values, std::size_t count, float threshold) {
  // A float's sum stays exact enough for so many values.
  constexpr std::size_t kRun = 64 * kLanes;
  Above total;
  Ints counts{};
  for (std::size_t start = 0; start < count; start += kRun) {
    Vec sum{};
    for (std::size_t i = start; i < std::min(start + kRun, count); i += kLanes) {
      const Ints is_above = load(values + i) > threshold;
      sum += (Vec)(is_above & (Ints)load(values + i));
      counts -= is_above;
    }
    total.sum += total_of(sum);
  }
  for (int lane = 0; lane < kLanes; ++lane) total.count += counts[lane];
  return total;
}

// Of `wanted` values, none of them negative; zeros make up any lack. It spoils the values.
inline double sum_of_greatest(float* values, std::size_t count, std::size_t wanted, int slot) {
  const Above positive = above(values, count, 0);
  if (positive.count <= wanted) return positive.sum;

  // A sample shows between which two values the least of the wanted is likely to lie.
  constexpr std::ptrdiff_t kSample = 4096, kMargin = 96;
  float* const sample = scratch_array<float>(slot, kSample);
  for (std::size_t i = 0; i < kSample; ++i) sample[i] = values[i * 2654435761u % count];
  const auto ranked = [&](std::ptrdiff_t offset) {
    float* const at =
        sample + std::clamp<std::ptrdiff_t>(wanted * kSample / count + offset, 0, kSample - 1);
    std::nth_element(sample, at, sample + kSample, std::greater<>());
    return *at;
  };
  float high = ranked(-kMargin), low = std::nextafter(ranked(kMargin), 0.0f);
  Above sure = above(values, count, high);
  if (sure.count > wanted) sure = {}, high = std::numeric_limits<float>::infinity();
  if (above(values, count, low).count < wanted) low = 0;

  float* end = values;
  for (std::size_t i = 0; i < count; i += kLanes) {
    const Vec v = load(values + i);
    const Ints is_between = (v > low) & (v <= high);
    if (!lane_bits((Words)is_between)) continue;
    for (int lane = 0; lane < kLanes; ++lane) *end = v[lane], end -= is_between[lane];
  }
  float* const last = values + (wanted - sure.count);
  std::nth_element(values, last, end, std::greater<>());
  return std::accumulate(values, last, sure.sum);
}

}  // namespace vqmon::VQMON_ISA
