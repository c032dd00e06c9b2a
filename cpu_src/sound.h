// BS.1770's K-weighted power and true peak, for each tick of a sound.
#pragma once

#include <cmath>

#include "plane.h"

namespace vqmon::VQMON_ISA {

// For each sample from the last tap on: the largest of it and of the values between it and the
// next. The interpolator looks ahead, so they lie half its length back.
inline void oversampled_peaks(const float* x, int count, const SoundFilters& filters, float* out) {
  for (int i = 0; i < count; i += kLanes) {
    Vec between[kPeakPhases] = {};
    for (int tap = 0; tap < kPeakTaps; ++tap) {
      const Vec v = load(x + i + tap);
      for (int p = 0; p < kPeakPhases; ++p) {
        between[p] = mul_add(v, splat(filters.interpolator[p * kPeakTaps + tap]), between[p]);
      }
    }
    Vec peak = load(x + i + kPeakTaps / 2 - 1);
    for (const Vec& v : between) peak = max_abs(peak, v);
    store(out + i, peak);
  }
}

inline void sound_levels(const float* samples, int channels, const int32_t* edges, int ticks,
                         const SoundFilters& filters, double* states, float* out) {
  constexpr int kLead = kPeakTaps - 1;
  const int count = edges[ticks];
  float* x = scratch_array<float>(0, kLead + count + kLanes);
  float* peaks = scratch_array<float>(1, count + kLanes);
  const double *b = filters.biquads, *a = b + 3, *h = b + 5;
  for (int channel = 0; channel < channels; ++channel) {
    for (int i = 0; i < kLead + count; ++i) x[i] = samples[std::size_t(i) * channels + channel];
    std::fill_n(x + kLead + count, kLanes, 0.0f);
    oversampled_peaks(x, count, filters, peaks);
    double* state = states + 4 * channel;
    double s0 = state[0], s1 = state[1], s2 = state[2], s3 = state[3];
    for (int tick = 0; tick < ticks; ++tick) {
      double sum = 0;
      float peak = 0;
      for (int i = edges[tick]; i < edges[tick + 1]; ++i) {
        const double in = x[kLead + i], shelved = b[0] * in + s0, weighted = shelved + s2;
        s0 = (b[1] * in + s1) - a[0] * shelved;
        s1 = b[2] * in - a[1] * shelved;
        s2 = (s3 - 2 * shelved) - h[0] * weighted;
        s3 = shelved - h[1] * weighted;
        sum += weighted * weighted;
        peak = std::max(peak, peaks[i]);
      }
      // In silence they would decay to denormal numbers, which are very slow.
      for (double* s : {&s0, &s1, &s2, &s3}) *s = std::abs(*s) < 1e-15 ? 0 : *s;
      float* own = out + 2 * (std::size_t(tick) * channels + channel);
      own[0] = sum / (edges[tick + 1] - edges[tick]), own[1] = peak;
    }
    state[0] = s0, state[1] = s1, state[2] = s2, state[3] = s3;
  }
}

}  // namespace vqmon::VQMON_ISA
