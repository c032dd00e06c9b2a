// VMAF's features. backends/numpy/vmaf.py has their definitions. A thread makes one value.
// Pictures are floats, in 8-bit levels from mid-grey, which leaves more precision for squares.
#include "warp.cuh"

template <class Sample>
__device__ void to_levels(const Sample* plane, int pixels, float gain, float* levels) {
  if (thread_number() < pixels) levels[thread_number()] = plane[thread_number()] * gain - 128;
}

extern "C" __global__ void to_levels_u8(const Byte* plane, int pixels, float gain, float* levels) {
  to_levels(plane, pixels, gain, levels);
}

extern "C" __global__ void to_levels_u16(const Word* plane, int pixels, float gain, float* levels) {
  to_levels(plane, pixels, gain, levels);
}

// Reflects without repeating the edge.
__device__ inline int mirrored(int index, int size) {
  return index < 0 ? -index : index < size ? index : 2 * size - 2 - index;
}

// To so many steps in a level, with halves upwards.
__device__ inline float rounded(float value, float steps = 256) {
  return floorf(value * steps + 0.5f) / steps;
}

// Calls add(index, weight) for each tap of a scale's filter around `centre`.
template <int Scale, class Add>
__device__ inline void each_tap_at(int centre, int size, Add add) {
  constexpr int kTaps[4][9] = {{489, 935, 1640, 2640, 3896, 5274, 6547, 7455, 7784},
                               {1244, 3663, 7925, 12590, 14692},
                               {3571, 16004, 26386},
                               {10904, 43728}};
  constexpr int kReach = 8 >> Scale;
#pragma unroll
  for (int i = -kReach; i <= kReach; ++i) {
    add(mirrored(centre + i, size), kTaps[Scale][kReach - (i < 0 ? -i : i)] / 65536.0f);
  }
}

template <class Add>
__device__ inline void each_tap(int scale, int centre, int size, Add add) {
  if (scale == 0) each_tap_at<0>(centre, size, add);
  if (scale == 1) each_tap_at<1>(centre, size, add);
  if (scale == 2) each_tap_at<2>(centre, size, add);
  if (scale == 3) each_tap_at<3>(centre, size, add);
}

extern "C" __global__ void change_down(const float* before, const float* after, int width,
                                       int height, float* down) {
  const int i = thread_number(), column = i % width;
  if (i >= width * height) return;
  float sum = 0;
  each_tap_at<2>(i / width, height, [&](int row, float weight) {
    sum += weight * (after[row * width + column] - before[row * width + column]);
  });
  down[i] = sum;
}

extern "C" __global__ void sum_change(const float* down, int width, int height, double* partials) {
  const int i = thread_number();
  if (i - lane() >= width * height) return;
  float sum = 0;
  if (i < width * height) {
    const float* row = down + i / width * width;
    each_tap_at<2>(i % width, width,
                   [&](int column, float weight) { sum += weight * row[column]; });
  }
  store_warp_sum(fabsf(sum), partials);
}

// The even rows, filtered down for the next scale.
extern "C" __global__ void halve_down(const float* plane, int width, int height, int scale,
                                      float* down) {
  const int i = thread_number(), column = i % width;
  if (i >= width * (height / 2)) return;
  float sum = 0;
  each_tap(scale, i / width * 2, height,
           [&](int row, float weight) { sum += weight * plane[row * width + column]; });
  down[i] = rounded(sum);
}

extern "C" __global__ void halve_across(const float* down, int width, int height, int scale,
                                        float* half) {
  const int i = thread_number(), columns = width / 2;
  if (i >= columns * (height / 2)) return;
  const float* row = down + i / columns * width;
  float sum = 0;
  each_tap(scale, i % columns * 2, width,
           [&](int column, float weight) { sum += weight * row[column]; });
  half[i] = rounded(sum);
}

// Five planes: the means of x and y, and of x x, y y and x y. The definition rounds the means, and
// measures from black. From mid-grey the variances are the same, if the products make up for that.
// It makes so many `rows`, which lie `step` apart.
extern "C" __global__ void moments_down(const float* xs, const float* ys, int width, int height,
                                        int scale, int step, int rows, float* moments) {
  const int i = thread_number(), column = i % width, pixels = width * rows;
  if (i >= pixels) return;
  float mean_x = 0, mean_y = 0, xx = 0, yy = 0, xy = 0;
  each_tap(scale, i / width * step + step / 2, height, [&](int row, float weight) {
    const float x = xs[row * width + column], y = ys[row * width + column];
    mean_x += weight * x, mean_y += weight * y;
    xx += weight * (x * x), yy += weight * (y * y), xy += weight * (x * y);
  });
  const float error_x = mean_x - rounded(mean_x), error_y = mean_y - rounded(mean_y);
  moments[i] = rounded(mean_x);
  moments[pixels + i] = rounded(mean_y);
  moments[2 * pixels + i] = xx + 128 * (error_x + error_x);
  moments[3 * pixels + i] = yy + 128 * (error_y + error_y);
  moments[4 * pixels + i] = xy + 128 * (error_x + error_y);
}

// Three rows of partial sums, in the order of `Gain`.
extern "C" __global__ void sum_information(const float* moments, int width, int height, int scale,
                                           double* partials) {
  constexpr float kNoise = 2;
  const int i = thread_number(), pixels = width * height;
  if (i - lane() >= pixels) return;
  float sums[3] = {};
  if (i < pixels) {
    const float* row = moments + i / width * width;
    float m[5] = {};
    each_tap(scale, i % width, width, [&](int column, float weight) {
#pragma unroll
      for (int n = 0; n < 5; ++n) m[n] += weight * row[n * pixels + column];
    });
    const float a = fmaf(-m[0], m[0], m[2]), b = fmaxf(fmaf(-m[1], m[1], m[3]), 0),
                c = fmaf(-m[0], m[1], m[4]);
    if (a < kNoise) {
      sums[0] = 1, sums[1] = sums[2] = 1 - 4 * b / (255 * 255);
    } else {
      const float signal = b > 0 && c > 0 ? c / a * c : 0, noise = fmaxf(b - signal, 0) + kNoise;
      sums[0] = log2f(1 + a / kNoise);
      sums[1] = log2f(1 + fminf(signal, a) / noise);
      sums[2] = log2f(1 + signal / noise);
    }
  }
  const int warps = (pixels + kWarp - 1) / kWarp;
#pragma unroll
  for (int gain = 0; gain < 3; ++gain) store_warp_sum(sums[gain], partials + gain * warps);
}

// The wavelet's border: it reflects at the start, and repeats the edge at the end.
__device__ inline int folded(int index, int size) {
  return index < 0 ? -index : index < size ? index : 2 * size - 1 - index;
}

__device__ inline float low_pass(const float (&v)[4]) {
  return (15826 * v[0] + 27411 * v[1] + 7345 * v[2] - 4240 * v[3]) / 32768;
}

// Its taps add up to 0. Differences keep that exact, so that a flat picture has no detail at all.
__device__ inline float high_pass(const float (&v)[4]) {
  return (4240 * (v[2] - v[0]) + 7345 * (v[2] - v[1]) + 15826 * (v[2] - v[3])) / 32768;
}

// Four planes of half the size: the low-low band, the two mixed ones, and the diagonal one.
extern "C" __global__ void wavelet(const float* plane, int width, int height, int level,
                                   float* bands) {
  const auto kept = [=](float value, float steps) { return level ? value : rounded(value, steps); };
  const int i = thread_number(), columns = (width + 1) / 2, count = columns * ((height + 1) / 2);
  if (i >= count) return;
  float low[4], high[4];
#pragma unroll
  for (int c = 0; c < 4; ++c) {
    float column[4];
#pragma unroll
    for (int r = 0; r < 4; ++r) {
      column[r] = plane[folded(i / columns * 2 - 1 + r, height) * width +
                        folded(i % columns * 2 - 1 + c, width)];
    }
    low[c] = kept(low_pass(column), 128), high[c] = kept(high_pass(column), 128);
  }
  bands[i] = kept(low_pass(low), 64), bands[count + i] = kept(high_pass(low), 64);
  bands[2 * count + i] = kept(low_pass(high), 64), bands[3 * count + i] = kept(high_pass(high), 64);
}

// Four planes: what the rendition added, and what it kept of each band, as the eye weighs them.
// With `swaps`, they are what it kept, and what it added to each band.
extern "C" __global__ void restore(const float* original, const float* target, int count,
                                   float mixed, float diagonal, float limit, int swaps,
                                   float* restored) {
  constexpr float kTangent = 0.0174550649f;  // Of one degree.
  const int i = thread_number();
  if (i >= count) return;
  float o[3], t[3], masking = 0;
#pragma unroll
  for (int b = 0; b < 3; ++b)
    o[b] = original[(1 + b) * count + i], t[b] = target[(1 + b) * count + i];
  const float dot = o[0] * t[0] + o[1] * t[1], cross = o[0] * t[1] - o[1] * t[0];
  const float gain = dot >= 0 && fabsf(cross) <= kTangent * dot ? limit : 1;
#pragma unroll
  for (int b = 0; b < 3; ++b) {
    const float most = o[b] * gain, weight = b < 2 ? mixed : diagonal;
    const float kept = fminf(fmaxf(t[b], fminf(most, 0)), fmaxf(most, 0));
    masking += weight * fabsf(swaps ? kept : t[b] - kept);
    restored[(1 + b) * count + i] = weight * fabsf(swaps ? t[b] - kept : kept);
  }
  restored[i] = masking;
}

// Three rows of partial sums, one for each band, over all but the margins. Unless `step` is 0, each
// square is `raised` and rounded to it. The bands are then weighed.
extern "C" __global__ void sum_cubes(const float* restored, int width, int height, int left,
                                     int top, float step, float raised, float mixed, float diagonal,
                                     double* partials) {
  const int columns = width - 2 * left, pooled = columns * (height - 2 * top), i = thread_number();
  if (i - lane() >= pooled) return;
  const int row = top + min(i, pooled - 1) / columns, column = left + i % columns;
  float around = restored[row * width + column];
#pragma unroll
  for (int n = 0; n < 9; ++n) {
    around += restored[folded(row - 1 + n / 3, height) * width + folded(column - 1 + n % 3, width)];
  }
  const int warps = (pooled + kWarp - 1) / kWarp;
#pragma unroll
  for (int b = 0; b < 3; ++b) {
    const float seen = fmaxf(restored[((1 + b) * height + row) * width + column] - around / 30, 0);
    const float square = step ? rintf((seen * seen + raised) / step) * step : seen * seen;
    const float weight = b < 2 ? mixed : diagonal;
    store_warp_sum(i < pooled ? square * seen * (weight * weight * weight) : 0,
                   partials + b * warps);
  }
}
