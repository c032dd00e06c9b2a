// Access to the rows of a caller's plane.
#pragma once

#include <algorithm>

#include "kernels.h"
#include "vec.h"

namespace vqmon::VQMON_ISA {

template <class Sample>
VQMON_INLINE const Sample* row_of(const Plane& plane, int row) {
  return reinterpret_cast<const Sample*>(static_cast<const char*>(plane.data) + row * plane.stride);
}

template <class T>
T* scratch_array(int slot, std::size_t count) {
  return static_cast<T*>(scratch(slot, count * sizeof(T)));
}

constexpr int round_up(int value, int step) { return (value + step - 1) / step * step; }

// Every bit that is set in any sample of a row. Bytes fit any depth, and are not read.
template <class Sample>
unsigned bits_used(const Sample* row, int width) {
  Sample bits = 0;
  if constexpr (sizeof(Sample) > 1) {
    for (int c = 0; c < width; ++c) bits |= row[c];
  }
  return bits;
}

}  // namespace vqmon::VQMON_ISA
