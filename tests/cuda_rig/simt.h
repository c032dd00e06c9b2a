// Runs CUDA kernels on the CPU, with a fiber for each thread of a block.
//
// A fiber runs until it must wait for others, so a missing barrier gives a wrong result at once.
// Threads that wait for each other in vain, as after a shuffle in a divergent branch, fail the
// launch.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <functional>
#include <tuple>

#define __device__
#define __global__
#define __shared__ static
#define __launch_bounds__(threads)

using std::max;
using std::min;

struct Index {
  unsigned x;
};
static Index threadIdx, blockIdx;

// Saves the registers that a call must keep, and goes on from another stack.
extern "C" void simt_switch(void** save, void* resume);
asm(R"(
  .text
simt_switch:
  .irp r, rbx, rbp, r12, r13, r14, r15
  push %\r
  .endr
  mov %rsp, (%rdi)
  mov %rsi, %rsp
  .irp r, r15, r14, r13, r12, rbp, rbx
  pop %\r
  .endr
  pop %rax
  jmp *%rax
)");

namespace simt {

constexpr unsigned kMostThreads = 1024, kLanes = 32, kStackWords = 4096 + 8;

struct Gate {
  unsigned waiting, openings;
};

static struct {
  std::function<void()> kernel;
  void *scheduler, *fibers[kMostThreads];
  bool finished[kMostThreads];
  unsigned running, progress;
  Gate barrier, warps[kMostThreads / kLanes];
  // Two sets, since a lane may reach its next shuffle before another has read this one.
  uint64_t shuffled[2][kMostThreads];
} block;

alignas(16) static void* stacks[kMostThreads][kStackWords];

static void pause() { simt_switch(&block.fibers[threadIdx.x], block.scheduler); }

static void open_if_full(Gate& gate, unsigned expected) {
  if (gate.waiting < expected || expected == 0) return;
  gate = {0, gate.openings + 1};
  ++block.progress;
}

static void wait_at(Gate& gate, unsigned expected) {
  const unsigned openings = gate.openings;
  ++gate.waiting;
  open_if_full(gate, expected);
  while (gate.openings == openings) pause();
}

static void fiber() {
  block.kernel();
  block.finished[threadIdx.x] = true;
  ++block.progress;
  open_if_full(block.barrier, --block.running);
  pause();
}

static bool run_block(unsigned threads) {
  block.running = threads;
  block.barrier = {};
  std::fill_n(block.warps, kMostThreads / kLanes, Gate{});
  for (unsigned t = 0; t < threads; ++t) {
    // Six registers, the entry, and a slot that aligns the stack as a call would.
    block.fibers[t] = &stacks[t][kStackWords - 8];
    stacks[t][kStackWords - 2] = reinterpret_cast<void*>(fiber);
    block.finished[t] = false;
  }
  while (block.running) {
    const unsigned progress = block.progress;
    for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x) {
      if (!block.finished[threadIdx.x]) simt_switch(&block.scheduler, block.fibers[threadIdx.x]);
    }
    if (block.progress == progress) return false;
  }
  return true;
}

// Arguments come packed, each at its own alignment. Returns a CUresult.
template <class... Arguments>
int launch(void (*kernel)(Arguments...), const char* packed, size_t size, unsigned blocks,
           unsigned threads) {
  constexpr int kInvalidValue = 1, kLaunchFailed = 719;
  size_t end = 0;
  const auto next = [&](auto value) {
    end =
        (end + alignof(decltype(value)) - 1) / alignof(decltype(value)) * alignof(decltype(value));
    if (end + sizeof value <= size) std::memcpy(&value, packed + end, sizeof value);
    end += sizeof value;
    return value;
  };
  const std::tuple<Arguments...> arguments{next(Arguments{})...};
  if (end != size || blocks == 0 || threads > kMostThreads) return kInvalidValue;
  block.kernel = [&] { std::apply(kernel, arguments); };
  for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
    if (!run_block(threads)) return kLaunchFailed;
  }
  return 0;
}

}  // namespace simt

static void __syncthreads() { simt::wait_at(simt::block.barrier, simt::block.running); }

template <class T>
static T __shfl_down_sync(unsigned mask, T value, unsigned offset) {
  const unsigned thread = threadIdx.x;
  simt::Gate& gate = simt::block.warps[thread / simt::kLanes];
  uint64_t* values = simt::block.shuffled[gate.openings % 2];
  std::memcpy(&values[thread], &value, sizeof value);
  simt::wait_at(gate, __builtin_popcount(mask));
  if (thread % simt::kLanes + offset < simt::kLanes) {
    std::memcpy(&value, &values[thread + offset], sizeof value);
  }
  return value;
}
