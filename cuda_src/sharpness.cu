// NRSS, in the steps of Lan, Shen, Chen and Zhu: grey, blur, Sobel, blocks. A thread makes one
// value.
#include "warp.cuh"

// One plane, or the planes G, B and R. Double precision rounds exactly as the CPU does.
template <class Sample>
__device__ void to_grey(const Sample* planes, int count, int pixels, float* grey) {
  const int i = thread_number();
  if (i >= pixels) return;
  grey[i] = count == 1
                ? planes[i]
                : floor(0.587043074451121 * planes[i] + 0.114020904255103 * planes[pixels + i] +
                        0.298936021293775 * planes[2 * pixels + i] + 0.5);
}

extern "C" __global__ void to_grey_u8(const Byte* planes, int count, int pixels, float* grey) {
  to_grey(planes, count, pixels, grey);
}

extern "C" __global__ void to_grey_u16(const Word* planes, int count, int pixels, float* grey) {
  to_grey(planes, count, pixels, grey);
}

// The neighbours of this thread's pixel. Edge samples repeat.
struct Around {
  const float* plane;
  int width, height;

  __device__ float operator()(int down, int across) const {
    const int row = thread_number() / width, column = thread_number() % width;
    return plane[clamped(row + down, height) * width + clamped(column + across, width)];
  }
};

extern "C" __global__ void blur(const float* plane, int width, int height, float* blurred) {
  if (thread_number() >= width * height) return;
  // For a variance of 6.
  constexpr float kWeights[7] = {0.09052836407f, 0.13732218544f, 0.17632517638f, 0.19164854824f,
                                 0.17632517638f, 0.13732218544f, 0.09052836407f};
  const Around at{plane, width, height};
  const float centre = at(0, 0);
  float sum = 0;
#pragma unroll
  for (int i = 0; i < 7; ++i) {
#pragma unroll
    for (int j = 0; j < 7; ++j) sum += kWeights[i] * kWeights[j] * (at(i - 3, j - 3) - centre);
  }
  blurred[thread_number()] = centre + sum;
}

// The largest response of the four directions.
extern "C" __global__ void sobel(const float* plane, int width, int height, float* gradient) {
  if (thread_number() >= width * height) return;
  const Around at{plane, width, height};
  const float vertical = at(1, 0) - at(-1, 0), horizontal = at(0, 1) - at(0, -1);
  const float falling = at(1, 1) - at(-1, -1), rising = at(-1, 1) - at(1, -1);
  gradient[thread_number()] = fmaxf(
      fmaxf(fabsf(2 * vertical + falling - rising), fabsf(2 * horizontal + falling + rising)),
      fmaxf(fabsf(2 * falling + vertical + horizontal), fabsf(2 * rising - vertical + horizontal)));
}

// For each 8x8 block at stride 4: the sharp gradient's variance, in whole numbers so that ties are
// true ties, and 1 - l cs against the blurred gradient.
extern "C" __global__ void compare_blocks(const float* sharp, const float* blurred, int width,
                                          int blocks, float peak, long long* variances,
                                          double* losses) {
  const int block = thread_number(), across = width / 4 - 1;
  if (block >= blocks) return;
  const int corner = block / across * 4 * width + block % across * 4;
  long long sum = 0, squares = 0;
  float mean_y = 0;
  for (int i = 0; i < 64; ++i) {
    const long long value = sharp[corner + i / 8 * width + i % 8];
    sum += value;
    squares += value * value;
    mean_y += blurred[corner + i / 8 * width + i % 8] / 64;
  }
  const float mean_x = sum / 64.0f;
  float spread = 0, covariance = 0;
  for (int i = 0; i < 64; ++i) {
    const float x = sharp[corner + i / 8 * width + i % 8] - mean_x;
    const float y = blurred[corner + i / 8 * width + i % 8] - mean_y;
    spread += (x * x + y * y) / 64;
    covariance += x * y / 64;
  }
  const float c1 = 1e-4f * peak * peak, c2 = 9e-4f * peak * peak;
  const float l = (2 * mean_x * mean_y + c1) / (mean_x * mean_x + mean_y * mean_y + c1);
  variances[block] = 64 * squares - sum * sum;
  losses[block] = 1 - l * (2 * covariance + c2) / (spread + c2);
}

// Of each 512 blocks, keeps the 64 of largest variance, in order, with ties as they came.
// Run on its own output until 64 are left.
extern "C" __global__ void keep_sharpest(const long long* variances, const double* losses,
                                         int count, long long* kept_variances,
                                         double* kept_losses) {
  constexpr int kTaken = 512, kKept = 64;
  __shared__ long long taken[kTaken];
  const int first = blockIdx.x * kTaken;
  for (int i = threadIdx.x; i < kTaken; i += kBlock) {
    taken[i] = first + i < count ? variances[first + i] : -1;
  }
  __syncthreads();
  for (int i = threadIdx.x; i < kTaken; i += kBlock) {
    int rank = 0;
    for (int j = 0; j < kTaken; ++j) rank += taken[j] > taken[i] || (taken[j] == taken[i] && j < i);
    if (rank < kKept) {
      kept_variances[blockIdx.x * kKept + rank] = taken[i];
      kept_losses[blockIdx.x * kKept + rank] = first + i < count ? losses[first + i] : 0;
    }
  }
}
