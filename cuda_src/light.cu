// From coded samples to light, and the two scores of it. Light is three planes of floats.
#include "warp.cuh"

// A warp takes so many columns of one row. As in vqmon_cuda/light.py.
constexpr int kStretch = 256;

// Calls `body(row, column)` for this thread's pixels.
template <class Body>
__device__ void each_pixel(int width, int height, Body body) {
  const int stretches = (width + kStretch - 1) / kStretch;
  const int row = warp_number() / stretches, left = warp_number() % stretches * kStretch;
  if (row >= height) return;
  for (int column = left + lane(); column < min(left + kStretch, width); column += kWarp) {
    body(row, column);
  }
}

// `Coding.numbers` in metrics/light.py.
struct Coding {
  float across, down, left, top, zeros[3], to_rgb[3][3], to_target[3][3];
};
enum Curve { kSrgb, kBt1886, kPq, kHlg };

// PQ's constants. Its formulas are rearranged around 1 - c1, which is also c2 - c3, since floats
// would lose the last bits of a signal in them.
constexpr float kM1 = 2610 / 16384.0, kM2 = 2523 / 32.0, kC3 = 2392 / 128.0, kSpan = 672 / 4096.0;

__device__ inline float to_linear(float signal, int curve) {
  if (curve == kBt1886) return powf(signal, 2.4f);
  if (curve == kSrgb) {
    return signal <= 0.04045f ? signal / 12.92f : powf((signal + 0.055f) / 1.055f, 2.4f);
  }
  if (curve == kHlg) {
    if (signal <= 0.5f) return signal * signal / 3;
    return (expf((signal - 0.55991073f) / 0.17883277f) + 0.28466892f) / 12;
  }
  const float below = expm1f(logf(signal) / kM2);
  return powf(fmaxf(kSpan + below, 0) / (kSpan - kC3 * below), 1 / kM1);
}

__device__ inline float to_pq(float light) {
  const float q = powf(light, kM1);
  return expf(kM2 * log1pf(kSpan * (q - 1) / (1 + kC3 * q)));
}

__device__ inline float catmull_rom(float distance) {
  const float far = fabsf(distance);
  return far < 1 ? 1 + far * far * (1.5f * far - 2.5f) : (1 - far) * (far - 2) * (far - 2) / 2;
}

template <class Sample>
__device__ void to_light(const Sample* luma, const Sample* u, const Sample* v, int width,
                         int height, int chroma_width, int chroma_height, const Coding& coding,
                         int curve, float* out) {
  each_pixel(width, height, [&](int row, int column) {
    // The whole part of a place is kept apart, so that its fraction loses no bits.
    const int across = coding.across, down = coding.down, at = row * width + column;
    const float x = coding.left + column % across / coding.across;
    const float y = coding.top + row % down / coding.down;
    float samples[3] = {luma[at] - coding.zeros[0], 0, 0}, light[3];
    for (int r = int(floorf(y)) - 1; r <= int(floorf(y)) + 2; ++r) {
      const int start = clamped(row / down + r, chroma_height) * chroma_width;
      for (int c = int(floorf(x)) - 1; c <= int(floorf(x)) + 2; ++c) {
        const float weight = catmull_rom(r - y) * catmull_rom(c - x);
        if (weight == 0) continue;
        const int source = start + clamped(column / across + c, chroma_width);
        samples[1] += weight * (u[source] - coding.zeros[1]);
        samples[2] += weight * (v[source] - coding.zeros[2]);
      }
    }
    const auto mixed = [](const float* shares, const float* values) {
      return shares[0] * values[0] + shares[1] * values[1] + shares[2] * values[2];
    };
#pragma unroll
    for (int n = 0; n < 3; ++n) {
      light[n] = to_linear(fminf(fmaxf(mixed(coding.to_rgb[n], samples), 0), 1), curve);
    }
    for (int n = 0; n < 3; ++n) samples[n] = mixed(coding.to_target[n], light);
    const float luminance[] = {0.2627f, 0.678f, 0.0593f};
    const float gain = curve == kHlg ? 0.1f * powf(mixed(luminance, samples), 0.2f) : 1;
    for (int n = 0; n < 3; ++n) out[n * width * height + at] = gain * samples[n];
  });
}

extern "C" __global__ void to_light_u8(const Byte* luma, const Byte* u, const Byte* v, int width,
                                       int height, int chroma_width, int chroma_height,
                                       const Coding* coding, int curve, float* out) {
  to_light(luma, u, v, width, height, chroma_width, chroma_height, *coding, curve, out);
}

extern "C" __global__ void to_light_u16(const Word* luma, const Word* u, const Word* v, int width,
                                        int height, int chroma_width, int chroma_height,
                                        const Coding* coding, int curve, float* out) {
  to_light(luma, u, v, width, height, chroma_width, chroma_height, *coding, curve, out);
}

// In place, from light to PQ's signals of the three cones.
extern "C" __global__ void itp_signals(float* light, int width, int height) {
  each_pixel(width, height, [&](int row, int column) {
    float *r = light + row * width + column, *g = r + width * height, *b = g + width * height;
    const float red = *r / 4096, green = *g / 4096, blue = *b / 4096;
    *r = to_pq(1688 * red + 2146 * green + 262 * blue);
    *g = to_pq(683 * red + 2951 * green + 462 * blue);
    *b = to_pq(99 * red + 309 * green + 3688 * blue);
  });
}

extern "C" __global__ void itp_distances(const float* x, const float* y, int width, int height,
                                         int warps, double* partials) {
  if (warp_number() >= warps) return;
  double sum = 0;
  each_pixel(width, height, [&](int row, int column) {
    const int at = row * width + column, pixels = width * height;
    const float l = x[at] - y[at], m = x[pixels + at] - y[pixels + at];
    const float s = x[2 * pixels + at] - y[2 * pixels + at];
    const float i = 2048 * (l + m), t = 3305 * l - 6806.5f * m + 3501.5f * s;
    const float p = 17933 * l - 17390 * m - 543 * s;
    sum += sqrtf(i * i + t * t + p * p) / 4096;
  });
  store_warp_sum(sum, partials);
}

// The size is that of `light`.
extern "C" __global__ void halve_light(const float* light, int width, int height, float* half) {
  const int columns = (width + 1) / 2, rows = (height + 1) / 2;
  each_pixel(columns, rows, [&](int row, int column) {
    const int left = 2 * column, right = min(left + 1, width - 1);
    for (int n = 0; n < 3; ++n) {
      const float* upper = light + (n * height + 2 * row) * width;
      const float* lower = upper + (2 * row + 1 < height ? width : 0);
      half[(n * rows + row) * columns + column] =
          (upper[left] + upper[right] + lower[left] + lower[right]) / 4;
    }
  });
}

// In place, from light to SSIMULACRA2's X, Y and B.
extern "C" __global__ void to_xyb(float* light, int width, int height) {
  each_pixel(width, height, [&](int row, int column) {
    float *r = light + row * width + column, *g = r + width * height, *b = g + width * height;
    const auto cone = [&](float red, float green, float blue) {
      return cbrtf(fmaxf(red * *r + green * *g + blue * *b + 0.0037930733f, 0));
    };
    const float l = cone(0.30f, 0.622f, 0.078f), m = cone(0.23f, 0.692f, 0.078f);
    const float s = cone(0.2434226892f, 0.2047674442f, 0.5518098665f);
    *r = 7 * (l - m) + 0.42f;
    *g = (l + m) / 2 + (0.01f - 0.1559542005f);
    *b = s - (l + m) / 2 + 0.55f;
  });
}

__device__ inline float opsin_tap(int distance) {
  constexpr float kTaps[] = {0.2646211055f, 0.2129285920f, 0.1093353728f, 0.0360111147f,
                             0.0094143678f};
  return kTaps[distance < 0 ? -distance : distance];
}

// For each pixel, the sum and the difference of the planes and their squares, blurred down.
extern "C" __global__ void opsin_down(const float* x, const float* y, int width, int height,
                                      float* blurs) {
  each_pixel(width, height, [&](int row, int column) {
    float sums[4] = {};
#pragma unroll
    for (int n = -4; n <= 4; ++n) {
      if (row + n < 0 || row + n >= height) continue;
      const float a = x[(row + n) * width + column], b = y[(row + n) * width + column];
      const float values[] = {a + b, (a + b) * (a + b), a - b, (a - b) * (a - b)};
      for (int k = 0; k < 4; ++k) sums[k] += opsin_tap(n) * values[k];
    }
    for (int k = 0; k < 4; ++k) blurs[(k * height + row) * width + column] = sums[k];
  });
}

// `partials` has `warps` sums for each map, and then for each map's fourth power.
extern "C" __global__ void opsin_maps(const float* x, const float* y, const float* blurs, int width,
                                      int height, int warps, double* partials) {
  if (warp_number() >= warps) return;
  float sums[6] = {};
  each_pixel(width, height, [&](int row, int column) {
    float means[4] = {};
#pragma unroll
    for (int n = -4; n <= 4; ++n) {
      if (column + n < 0 || column + n >= width) continue;
      for (int k = 0; k < 4; ++k) {
        means[k] += opsin_tap(n) * blurs[(k * height + row) * width + column + n];
      }
    }
    const float gap = means[2] * means[2], noise = means[3] - gap;
    const float share = noise / ((means[1] - means[0] * means[0] + noise) / 2 + 0.0009f);
    const float own = fabsf(x[row * width + column] - (means[0] + means[2]) / 2);
    const float other = fabsf(y[row * width + column] - (means[0] - means[2]) / 2);
    const float edges = (other - own) / (1 + own);
    const float maps[] = {fmaxf(gap + share * (1 - gap), 0), fmaxf(edges, 0), fmaxf(-edges, 0)};
    for (int k = 0; k < 3; ++k) {
      sums[k] += maps[k];
      sums[3 + k] += (maps[k] * maps[k]) * (maps[k] * maps[k]);
    }
  });
  for (int k = 0; k < 6; ++k) store_warp_sum(sums[k], partials + k * warps);
}
