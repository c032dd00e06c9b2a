// Squared error, and the last step of every sum.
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
