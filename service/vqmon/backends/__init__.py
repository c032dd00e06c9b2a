"""What computes the kernels: `numpy` (the definition), `cpu` (SIMD) or `cuda`."""
