// Squared error, plain and weighted, and the last step of every sum.
#include "warp.cuh"

// A warp for each row. The sums are whole numbers that a double holds exactly.
template <class Sample>
__device__ void squared_error(const Sample* x, const Sample* y, int width, int height,
                              double* partials) {
  const int row = warp_number();
  if (row >= height) return;
  unsigned long long sum = 0;
  for (int column = lane(); column < width; column += kWarp) {
    const unsigned gap = x[row * width + column] - y[row * width + column];
    sum += gap * gap;
  }
  store_warp_sum(sum, partials);
}

extern "C" __global__ void squared_error_u8(const Byte* x, const Byte* y, int width, int height,
                                            double* partials) {
  squared_error(x, y, width, height, partials);
}

extern "C" __global__ void squared_error_u16(const Word* x, const Word* y, int width, int height,
                                             double* partials) {
  squared_error(x, y, width, height, partials);
}

// The same with wPSNR's weights. `gain` brings luma to 10 bits.
template <class Sample>
__device__ void weighted_error(const Sample* x, const Sample* y, int width, int height,
                               const Sample* luma, float gain, double* partials) {
  const int row = warp_number();
  if (row >= height) return;
  double sum = 0;
  for (int at = row * width + lane(); at < (row + 1) * width; at += kWarp) {
    const float gap = x[at] - y[at];
    sum += exp2f(fminf(fmaxf((luma[at] * gain - 500) / 200, -1), 2)) * gap * gap;
  }
  store_warp_sum(sum, partials);
}

extern "C" __global__ void weighted_error_u8(const Byte* x, const Byte* y, int width, int height,
                                             const Byte* luma, float gain, double* partials) {
  weighted_error(x, y, width, height, luma, gain, partials);
}

extern "C" __global__ void weighted_error_u16(const Word* x, const Word* y, int width, int height,
                                              const Word* luma, float gain, double* partials) {
  weighted_error(x, y, width, height, luma, gain, partials);
}

// One block.
extern "C" __global__ void add_partials(const double* partials, int count, double* total) {
  __shared__ double sums[kBlock];
  const int thread = threadIdx.x;
  double sum = 0;
  for (int i = thread; i < count; i += kBlock) sum += partials[i];
  sums[thread] = sum;
  for (int half = kBlock / 2; half > 0; half /= 2) {
    __syncthreads();
    if (thread < half) sums[thread] += sums[thread + half];
  }
  if (thread == 0) *total = sums[0];
}
