// What every kernel shares. A warp leaves one partial sum, and sums.cu adds those in a fixed order,
// so there are no atomics and the same input always gives the same bits.
#pragma once

using Byte = unsigned char;
using Word = unsigned short;

constexpr int kWarp = 32;
// Every kernel is launched with blocks of this many threads, in one dimension.
constexpr int kBlock = 128;

__device__ inline int lane() { return threadIdx.x % kWarp; }
__device__ inline int thread_number() { return blockIdx.x * kBlock + threadIdx.x; }
__device__ inline int warp_number() { return thread_number() / kWarp; }

// The value of the lane `offset` further right. Lanes near the warp's end get their own.
template <class T>
__device__ inline T right(T value, int offset) {
  return __shfl_down_sync(0xFFFFFFFF, value, offset);
}

// For the whole warp to call.
__device__ inline void store_warp_sum(double value, double* partials) {
  for (int offset = kWarp / 2; offset > 0; offset /= 2) value += right(value, offset);
  if (lane() == 0) partials[warp_number()] = value;
}

__device__ inline int clamped(int index, int size) { return min(max(index, 0), size - 1); }
