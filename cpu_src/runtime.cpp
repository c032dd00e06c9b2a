// What the kernels need around them: the choice of instruction set, and working memory.
#include <array>
#include <new>

#include "kernels.h"

namespace vqmon {

namespace baseline {
extern const Kernels kernels;
}
namespace avx2 {
extern const Kernels kernels;
}
namespace avx512 {
extern const Kernels kernels;
}

namespace {

std::array<const Kernels*, 4> detect() {
  std::array<const Kernels*, 4> tables{};
  int count = 0;
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
    tables[count++] = &avx512::kernels;
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    tables[count++] = &avx2::kernels;
  }
#endif
  tables[count] = &baseline::kernels;
  return tables;
}

class Buffer {
 public:
  ~Buffer() { ::operator delete(data_, kAlignment); }

  void* reserve(std::size_t bytes) {
    if (bytes > size_) {
      void* larger = ::operator new(bytes, kAlignment);
      ::operator delete(data_, kAlignment);
      data_ = larger;
      size_ = bytes;
    }
    return data_;
  }

 private:
  static constexpr std::align_val_t kAlignment{64};
  void* data_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace

const Kernels* const* supported_kernels() {
  static const auto tables = detect();
  return tables.data();
}

void* scratch(int slot, std::size_t bytes) {
  thread_local Buffer buffers[kScratchSlots];
  return buffers[slot].reserve(bytes);
}

}  // namespace vqmon
