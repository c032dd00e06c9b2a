// Kernels with known bugs, which the rig must show. Each is right if `bug` is 0.

extern "C" __global__ void reverse(int* values, int bug) {
  __shared__ int shared[64];
  shared[threadIdx.x] = values[threadIdx.x];
  if (!bug) __syncthreads();
  values[threadIdx.x] = shared[63 - threadIdx.x];
}

extern "C" __global__ void overrun(int* values, int bug) { values[threadIdx.x + bug] = 1; }

extern "C" __global__ void diverge(int* values, int bug) {
  if (!bug || threadIdx.x % 2) values[threadIdx.x] = __shfl_down_sync(~0u, values[threadIdx.x], 1);
}
