// The windows of the SSIM family, after Mazurek and Okarma's strips.
//
// A warp walks down a strip 32 pixels wide, with a thread for each column. It fetches each row
// once, keeps the last rows in a FIFO of registers, and sums across by shuffles. Strips are cut
// into bands of rows, to fill the GPU. For strip_ssim they lie side by side. For the other metrics
// they overlap by a window less one pixel, so that every window is in exactly one.
#include "warp.cuh"

constexpr int kBandRows = 32;

// A window's terms, each as above / (above + difference), so that identical planes give exactly 1.
struct Terms {
  float l_above, l_difference, cs_above, cs_difference;
};

struct Moments {
  float mean, variance;
};

// From the moments of u = x + y and d = x - y.
__device__ inline Terms terms_of(Moments u, Moments d, float c1, float c2) {
  return {(u.mean + d.mean) * (u.mean - d.mean) + 2 * c1, 2 * d.mean * d.mean,
          u.variance - d.variance + 2 * c2, 2 * d.variance};
}

template <int Rows>
struct Fifo {
  float rows[Rows] = {};

  __device__ void push(float value) {
#pragma unroll
    for (int i = 1; i < Rows; ++i) rows[i - 1] = rows[i];
    rows[Rows - 1] = value;
  }

  __device__ float mean() const {
    float sum = 0;
#pragma unroll
    for (int i = 0; i < Rows; ++i) sum += rows[i];
    return sum / Rows;
  }
};

// Variances are built from deviations, since raw squares cancel in single precision.
struct BoxWindow {
  static constexpr int kSide = 8;
  Fifo<8> u, d;

  __device__ static Moments moments(const Fifo<8>& column) {
    Moments own{column.mean(), 0};
#pragma unroll
    for (const float value : column.rows)
      own.variance += (value - own.mean) * (value - own.mean) / 8;
#pragma unroll
    for (int offset = 1; offset < 8; offset *= 2) {
      const float half_gap = (right(own.mean, offset) - own.mean) / 2;
      own.variance = (own.variance + right(own.variance, offset)) / 2 + half_gap * half_gap;
      own.mean += half_gap;
    }
    return own;
  }

  __device__ Terms step(float x, float y, float c1, float c2) {
    u.push(x + y);
    d.push(x - y);
    // Variances are divided by 63, not 64.
    const Moments of_u = moments(u), of_d = moments(d);
    return terms_of(of_u, of_d, c1, c2 * (63.0f / 64));
  }
};

struct GaussianWindow {
  static constexpr int kSide = 11;
  Fifo<11> u, d;

  // For sigma = 1.5.
  __device__ static float weight(int tap) {
    constexpr float kByDistance[6] = {0.26601172486f, 0.21300553771f, 0.10936068951f,
                                      0.03600077213f, 0.00759875814f, 0.00102838008f};
    return kByDistance[tap < 5 ? 5 - tap : tap - 5];
  }

  // Measured from the centre tap, which is close to the mean wherever the variance is small.
  __device__ static Moments weigh(const float (&taps)[11]) {
    float first = 0, second = 0;
#pragma unroll
    for (int i = 0; i < 11; ++i) {
      const float gap = taps[i] - taps[5];
      first += weight(i) * gap;
      second += weight(i) * gap * gap;
    }
    return {taps[5] + first, second - first * first};
  }

  __device__ static Moments moments(const Fifo<11>& column) {
    const Moments own = weigh(column.rows);
    float means[11], within = 0;
#pragma unroll
    for (int i = 0; i < 11; ++i) {
      means[i] = right(own.mean, i);
      within += weight(i) * right(own.variance, i);
    }
    const Moments between = weigh(means);
    return {between.mean, between.variance + within};
  }

  __device__ Terms step(float x, float y, float c1, float c2) {
    u.push(x + y);
    d.push(x - y);
    const Moments of_u = moments(u), of_d = moments(d);
    return terms_of(of_u, of_d, c1, c2);
  }
};

struct Uniform {
  __device__ static float mean(const Fifo<8>& column) {
    float sum = column.mean();
#pragma unroll
    for (int offset = 1; offset < 8; offset *= 2) sum += right(sum, offset);
    return sum / 8;
  }
};

// Chen and Bovik's integer approximation of a Gaussian. Going inwards, each of its columns is twice
// the one before plus one more pair of rows.
struct Diamond {
  __device__ static float mean(const Fifo<8>& column) {
    float weighted = 0, sum = 0;
#pragma unroll
    for (int c = 0; c < 4; ++c) {
      weighted = 2 * weighted + column.rows[3 - c] + column.rows[4 + c];
      sum += right(weighted, c);
      sum += right(weighted, 7 - c);
    }
    return sum / 104;
  }
};

template <class Weights>
struct GradientWindow {
  static constexpr int kSide = 9;
  struct Pixels {
    float above = 0, above_right = 0;
    Fifo<8> corners;

    // Roberts' gradient between this row and the one above.
    __device__ float gradient(float value) {
      const float next = right(value, 1);
      const float a = fabsf(above - next), b = fabsf(above_right - value);
      corners.push(above);
      above = value;
      above_right = next;
      return fmaxf(a, b) + fminf(a, b) / 4;
    }
  } of_x, of_y;
  Fifo<8> products, gaps;

  __device__ Terms step(float x, float y, float c1, float c2) {
    const float gx = of_x.gradient(x), gy = of_y.gradient(y);
    products.push(gx * gy);
    gaps.push((gx - gy) * (gx - gy));
    const float a = Uniform::mean(of_x.corners), b = Uniform::mean(of_y.corners);
    return {2 * a * b + c1, (a - b) * (a - b), 2 * Weights::mean(products) + c2,
            Weights::mean(gaps)};
  }
};

// A level's pixel: as it is, or as the mean of 2x2 of the level before, which a float holds
// exactly. Indices past the edge are clamped, which pairs an odd last row or column with itself.
template <class Sample>
__device__ float fetch(const Sample* plane, int width, int height, bool halve, int row,
                       int column) {
  const auto at = [=](int r, int c) -> float {
    return plane[min(r, height - 1) * width + min(c, width - 1)];
  };
  if (!halve) return at(row, column);
  const int r = 2 * row, c = 2 * column;
  return (at(r, c) + at(r, c + 1) + at(r + 1, c) + at(r + 1, c + 1)) / 4;
}

// Sums cs, or l cs, over the windows of x and y. Given `half_x` and `half_y`, it does so at half
// size, and leaves the halved planes there for the next level. Strips start `pitch` columns apart.
template <class Window, class Sample>
__device__ void sum_windows(const Sample* x, const Sample* y, int source_width, int source_height,
                            float* half_x, float* half_y, int pitch, bool luminance, float peak,
                            double* partials) {
  const bool halve = half_x != nullptr;
  const int width = (source_width + halve) >> halve, height = (source_height + halve) >> halve;
  const int strips = (width + pitch - 1) / pitch;
  const int column = warp_number() % strips * pitch + lane();
  const int top = warp_number() / strips * kBandRows;
  if (top >= height) return;

  const bool counts = lane() <= kWarp - Window::kSide && column <= width - Window::kSide;
  const bool keeps = halve && lane() < pitch && column < width;
  const float c1 = 1e-4f * peak * peak, c2 = 9e-4f * peak * peak;
  Window window;
  float sum = 0;
  for (int row = top; row < min(top + kBandRows + Window::kSide - 1, height); ++row) {
    const float a = fetch(x, source_width, source_height, halve, row, column);
    const float b = fetch(y, source_width, source_height, halve, row, column);
    if (keeps && row < top + kBandRows) {
      half_x[row * width + column] = a;
      half_y[row * width + column] = b;
    }
    const Terms t = window.step(a, b, c1, c2);
    if (counts && row >= top + Window::kSide - 1) {
      const float l = luminance ? t.l_above / (t.l_above + t.l_difference) : 1;
      sum += l * (t.cs_above / (t.cs_above + t.cs_difference));
    }
  }
  store_warp_sum(sum, partials);
}

#define WINDOW_KERNEL(name, Window, Sample)                                                       \
  extern "C" __global__ void __launch_bounds__(kBlock)                                            \
      name(const Sample* x, const Sample* y, int width, int height, float* half_x, float* half_y, \
           int pitch, int luminance, float peak, double* partials) {                              \
    sum_windows<Window>(x, y, width, height, half_x, half_y, pitch, luminance, peak, partials);   \
  }

#define WINDOW_KERNELS(name, Window)      \
  WINDOW_KERNEL(name##_u8, Window, Byte)  \
  WINDOW_KERNEL(name##_u16, Window, Word) \
  WINDOW_KERNEL(name##_f32, Window, float)

WINDOW_KERNELS(box, BoxWindow)
WINDOW_KERNELS(gaussian, GaussianWindow)
WINDOW_KERNELS(gradient, GradientWindow<Uniform>)
WINDOW_KERNELS(gradient_gaussian, GradientWindow<Diamond>)
