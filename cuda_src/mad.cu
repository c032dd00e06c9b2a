// MAD's steps between cuFFT's transforms, as in Phan's design: no subband leaves the device.
// Blocks are 16x16 at stride 4, and a thread works on one.
#include "warp.cuh"

struct alignas(8) Complex {
  float real, imaginary;
};

// The reference's lightness and the error's, as one complex picture.
template <class Sample>
__device__ void to_lightness(const Sample* x, const Sample* y, const float* table, int pixels,
                             Complex* out) {
  const int i = thread_number();
  if (i < pixels) out[i] = {table[x[i]], table[y[i]] - table[x[i]]};
}

template <class Sample>
__device__ void to_complex(const Sample* plane, double mean, float gain, int pixels, Complex* out) {
  const int i = thread_number();
  if (i < pixels) out[i] = {float(plane[i] - mean) * gain, 0};
}

// A spectrum times one filter, or two, and the scale that cuFFT's inverse leaves out.
extern "C" __global__ void filter_spectrum(const Complex* spectrum, const float* gains,
                                           const float* more_gains, int pixels, Complex* out) {
  const int i = thread_number();
  if (i >= pixels) return;
  const float gain = gains[i] * (more_gains ? more_gains[i] : 1) / pixels;
  out[i] = {spectrum[i].real * gain, spectrum[i].imaginary * gain};
}

extern "C" __global__ void magnitudes(const Complex* subband, int pixels, float* out) {
  const int i = thread_number();
  if (i >= pixels) return;
  out[i] = sqrtf(subband[i].real * subband[i].real + subband[i].imaginary * subband[i].imaginary);
}

struct CentralMoments {
  float mean, m2, m3, m4;
};

// Of a square of values that lie `step` floats apart. Two passes, since sums of raw powers cancel.
__device__ inline CentralMoments central_moments(const float* corner, int step, int width,
                                                 int side) {
  const auto at = [=](int i) { return corner[(i / side * width + i % side) * step] - corner[0]; };
  const int count = side * side;
  float mean = 0, m2 = 0, m3 = 0, m4 = 0;
  for (int i = 0; i < count; ++i) mean += at(i);
  mean /= count;
  for (int i = 0; i < count; ++i) {
    const float gap = at(i) - mean, square = gap * gap;
    m2 += square;
    m3 += square * gap;
    m4 += square * square;
  }
  return {corner[0] + mean, m2 / count, m3 / count, m4 / count};
}

extern "C" __global__ void block_visibility(const Complex* filtered, int width, int height,
                                            float* visibility) {
  const int across = width / 4 - 3, block = thread_number();
  if (block >= across * (height / 4 - 3)) return;
  const int top = block / across * 4, left = block % across * 4;
  const float* corner = reinterpret_cast<const float*>(filtered + top * width + left);
  const float mean = central_moments(corner, 2, width, 16).mean;
  const float error = central_moments(corner + 1, 2, width, 16).m2 * (256.0f / 255);
  float contrast = 1e30f;
  for (int down = 0; down <= (top + 5 < height - 15); ++down) {
    for (int along = 0; along <= (left + 5 < width - 15); ++along) {
      const float* quarter = corner + 2 * 4 * (down * width + along);
      contrast = fminf(contrast, central_moments(quarter, 2, width, 8).m2 * (64.0f / 63));
    }
  }
  const float threshold = fmaxf(sqrtf(contrast), mean * expf(-5));
  visibility[block] = mean < 0.5f ? 0 : logf(fmaxf(sqrtf(error) / threshold, 1));
}

struct Shape {
  float deviation, skewness, kurtosis;
};

__device__ inline Shape shape_of(const float* corner, int width) {
  const CentralMoments m = central_moments(corner, 1, width, 16);
  // Without this guard, flat video gives rounding noise.
  const float inverse = m.m2 < 1e-6f ? 0 : 1 / m.m2;
  return {sqrtf(m.m2 * (256.0f / 255)), m.m3 * inverse * sqrtf(inverse), m.m4 * inverse * inverse};
}

extern "C" __global__ void add_shape_difference(const float* x, const float* y, int width,
                                                int height, float weight, int is_first,
                                                float* differences) {
  const int across = width / 4 - 3, block = thread_number();
  if (block >= across * (height / 4 - 3)) return;
  const int corner = block / across * 4 * width + block % across * 4;
  const Shape a = shape_of(x + corner, width), b = shape_of(y + corner, width);
  const float difference = fabsf(a.deviation - b.deviation) + 2 * fabsf(a.skewness - b.skewness) +
                           fabsf(a.kurtosis - b.kurtosis);
  differences[block] = (is_first ? 0 : differences[block]) + weight * difference;
}

// Sums the squares of a map over the pooled region, with a warp for each row. A pixel takes its
// block's value, and given x and y, times the mean squared error around it.
template <class Sample>
__device__ void pool(const float* by_block, const Sample* x, const Sample* y, float gain, int width,
                     int height, double* partials) {
  const int row = 16 + warp_number();
  if (row > height - 18) return;
  double sum = 0;
  for (int column = 16 + lane(); column <= width - 18; column += kWarp) {
    float value = by_block[row / 4 * (width / 4 - 3) + column / 4];
    if (x && value > 0) {
      float squares = 0;
      for (int i = 0; i < 256; ++i) {
        const int at = (row - 7 + i / 16) * width + column - 7 + i % 16;
        const float gap = (x[at] - y[at]) * gain;
        squares += gap * gap;
      }
      value *= squares / 256;
    }
    sum += value * value;
  }
  store_warp_sum(sum, partials);
}

#define MAD_KERNELS(suffix, Sample)                                                                \
  extern "C" __global__ void to_lightness_##suffix(const Sample* x, const Sample* y,               \
                                                   const float* table, int pixels, Complex* out) { \
    to_lightness(x, y, table, pixels, out);                                                        \
  }                                                                                                \
  extern "C" __global__ void to_complex_##suffix(const Sample* plane, double mean, float gain,     \
                                                 int pixels, Complex* out) {                       \
    to_complex(plane, mean, gain, pixels, out);                                                    \
  }                                                                                                \
  extern "C" __global__ void pool_##suffix(const float* by_block, const Sample* x,                 \
                                           const Sample* y, float gain, int width, int height,     \
                                           double* partials) {                                     \
    pool(by_block, x, y, gain, width, height, partials);                                           \
  }

MAD_KERNELS(u8, Byte)
MAD_KERNELS(u16, Word)
