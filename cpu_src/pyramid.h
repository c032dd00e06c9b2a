// Streams a pair of planes through the windows of every level in one pass over the rows.
//
// A level holds one group of 8 rows as floats. They are sums, not means, of the pixels below them,
// which floats hold exactly: 65535 * 4^4 < 2^24.
#pragma once

#include "plane.h"
#include "windows.h"

namespace vqmon::VQMON_ISA {

struct Level {
  int width, height;
  int stride;   // in floats; rows end in zeros, so that whole vectors can be read
  int top;      // the picture's row that is first in the group
  int filled;   // how many rows of the group are there
  float* rows;  // x and y take turns

  float* x(int row) const { return rows + 2 * row * stride; }
  float* y(int row) const { return x(row) + stride; }
};

// Asks for the planes' next rows while the windows work on rows that are already in the cache.
class Prefetcher {
 public:
  Prefetcher(Plane x, Plane y) : x_(x), y_(y), row_bytes_(x.width << x.wide) {}

  void move_to(int row) { row_ = row, byte_ = 0; }

  template <int Lines>
  VQMON_INLINE void fetch() {
    if (row_ >= x_.height) return;
    // Integers, because the last lines may lie past the plane.
    const auto x = reinterpret_cast<uintptr_t>(row_of<char>(x_, row_)) + byte_;
    const auto y = reinterpret_cast<uintptr_t>(row_of<char>(y_, row_)) + byte_;
    unrolled<Lines>([&](auto line) VQMON_INLINE_LAMBDA {
      __builtin_prefetch(reinterpret_cast<const void*>(x + 64 * line), 0, 2);
      __builtin_prefetch(reinterpret_cast<const void*>(y + 64 * line), 0, 2);
    });
    byte_ += 64 * Lines;
    if (byte_ >= row_bytes_) move_to(row_ + 1);
  }

 private:
  Plane x_, y_;
  int row_bytes_, row_ = 0, byte_ = 0;
};

// A term at work.
struct Pass {
  using Run = double (*)(const Pass&, const Level&, Prefetcher&);
  Run run;
  void* down;
  const float* counted;  // for each column, 1 if the window that ends there counts
  float peak;
};

template <class W>
double sum_group(const Pass& pass, const Level& level, Prefetcher& shared_prefetcher) {
  float counted_rows[kGroup];
  for (int r = 0; r < kGroup; ++r) {
    counted_rows[r] = r < level.filled && level.top + r >= W::kRows - 1;
  }
  const Constants constants(pass.peak);
  const int columns = level.width - W::kPixelsRight;
  const std::ptrdiff_t stride = level.stride;
  const float* __restrict const rows = level.rows;
  const float* __restrict const counted = pass.counted;
  auto* __restrict down = static_cast<typename W::Down*>(pass.down);
  Prefetcher prefetcher = shared_prefetcher;
  typename W::Across across[kGroup] = {};

  // Floats add up only a few windows each; doubles carry the rest.
  constexpr int kColumnsInFloat = 8 * kLanes;
  double totals[kLanes] = {};
  for (int start = 0; start < columns; start += kColumnsInFloat) {
    Vec partial{};
    const int end = std::min(start + kColumnsInFloat, columns);
    for (int c = start; c < end; c += kLanes, ++down) {
      typename W::Down state = *down;
      Vec sum{};
      unrolled<kGroup>([&](auto r) VQMON_INLINE_LAMBDA {
        if constexpr (r % (64 / kLanes) == 0) prefetcher.fetch<kLanes == 4 ? 2 : 3>();
        const float* x = rows + 2 * r * stride + c;
        const Vec value = W::template step<r>(state, across[r], x, x + stride, constants);
        sum = mul_add(value, splat(counted_rows[r]), sum);
      });
      *down = state;
      partial = mul_add(sum, load(counted + c), partial);
    }
    for (int lane = 0; lane < kLanes; ++lane) totals[lane] += partial[lane];
  }
  shared_prefetcher = prefetcher;
  double total = 0;
  for (const double lane : totals) total += lane;
  return total;
}

template <class W>
Pass start_pass(int slot, const Level& level, float peak, bool strips) {
  const int vectors = round_up(level.width, kLanes) / kLanes;
  const std::size_t down_bytes = vectors * sizeof(typename W::Down);
  char* memory = scratch_array<char>(slot, down_bytes + vectors * sizeof(Vec));
  std::memset(memory, 0, down_bytes);
  float* counted = reinterpret_cast<float*>(memory + down_bytes);
  for (int c = 0; c < vectors * kLanes; ++c) {
    counted[c] = (strips ? c % 32 : c) >= W::kColumns - 1 && c < level.width - W::kPixelsRight;
  }
  return {sum_group<W>, memory, counted, peak};
}

template <bool Luminance>
Pass start_pass(int slot, const Level& level, float peak, Window window) {
  switch (window) {
    case Window::gaussian:
      return start_pass<GaussianWindow<Luminance>>(slot, level, peak, false);
    case Window::gradient:
      return start_pass<GradientWindow<Luminance, Uniform>>(slot, level, peak, false);
    case Window::gradient_gaussian:
      return start_pass<GradientWindow<Luminance, Diamond>>(slot, level, peak, false);
    default:
      const bool strips = window == Window::strip;
      return peak == 255 ? start_pass<BoxWindow<Luminance, kFused>>(slot, level, peak, strips)
                         : start_pass<BoxWindow<Luminance, false>>(slot, level, peak, strips);
  }
}

template <class Sample>
void convert_row(const Sample* __restrict in, int width, float* __restrict out) {
  int c = 0;
  for (; c + kLanes <= width; c += kLanes) store(out + c, load(in + c));
  for (; c < width; ++c) out[c] = in[c];
}

// An odd last column is paired with itself.
template <class Sample>
void halve_rows(const Sample* a, const Sample* b, int width, float* __restrict out) {
  const int pairs = width / 2;
  int c = 0;
  for (; c + kLanes <= pairs; c += kLanes) store(out + c, quad_sums(a + 2 * c, b + 2 * c));
  if (c > 0 && c < pairs) {
    c = pairs - kLanes;
    store(out + c, quad_sums(a + 2 * c, b + 2 * c));
    c = pairs;
  }
  for (; c < pairs; ++c) out[c] = a[2 * c] + a[2 * c + 1] + b[2 * c] + b[2 * c + 1];
  if (width % 2) out[pairs] = 2 * (a[width - 1] + b[width - 1]);
}

class Pyramid {
 public:
  Pyramid(Plane x, Plane y, int bit_depth, const Term* terms, int count, double* sums)
      : x_(x), y_(y), terms_(terms), count_(count), sums_(sums), prefetcher_(x, y) {
    for (int i = 0; i < count; ++i) {
      deepest_ = std::max(deepest_, terms[i].level);
      full_size_ |= terms[i].level == 0;
    }
    int width = x.width, height = x.height;
    for (int n = 0; n <= deepest_; ++n, width = (width + 1) / 2, height = (height + 1) / 2) {
      // An odd number of cache lines, so that the rows spread over the cache's sets.
      const int stride = round_up(width + 1, 32) + 16;
      levels_[n] = {width, height, stride, 0, 0, nullptr};
      if (n == 0 && !full_size_) continue;
      levels_[n].rows = scratch_array<float>(n, 2 * kGroup * stride);
      std::memset(levels_[n].rows, 0, 2 * kGroup * stride * sizeof(float));
    }
    for (int i = 0; i < count; ++i) {
      const Term& term = terms[i];
      const float peak = ((1 << bit_depth) - 1) << 2 * term.level;
      const Level& level = levels_[term.level];
      passes_[i] = term.luminance ? start_pass<true>(kMaxLevels + i, level, peak, term.window)
                                  : start_pass<false>(kMaxLevels + i, level, peak, term.window);
      sums[i] = 0;
    }
  }

  // Returns every bit that is set in any 16-bit sample.
  template <class Sample>
  unsigned run() {
    unsigned bits = 0;
    const int width = x_.width;
    for (int r = 0; r < x_.height; r += 2) {
      // An odd last row is paired with itself.
      const int below = std::min(r + 1, x_.height - 1);
      for (int row = r; row <= below; ++row) {
        const Sample *x = row_of<Sample>(x_, row), *y = row_of<Sample>(y_, row);
        bits |= bits_used(x, width) | bits_used(y, width);
        if (!full_size_) continue;
        convert_row(x, width, levels_[0].x(levels_[0].filled));
        convert_row(y, width, levels_[0].y(levels_[0].filled++));
      }
      prefetcher_.move_to(r + 2);
      if (full_size_) finish_if_full(0);
      if (deepest_ > 0) {
        add_row(1, row_of<Sample>(x_, r), row_of<Sample>(x_, below), row_of<Sample>(y_, r),
                row_of<Sample>(y_, below));
      }
    }
    return bits;
  }

 private:
  template <class Sample>
  void add_row(int n, const Sample* x0, const Sample* x1, const Sample* y0, const Sample* y1) {
    Level& level = levels_[n];
    const int row = level.filled++;
    halve_rows(x0, x1, levels_[n - 1].width, level.x(row));
    halve_rows(y0, y1, levels_[n - 1].width, level.y(row));
    if (n < deepest_ && (row % 2 || level.top + level.filled == level.height)) {
      add_row<float>(n + 1, level.x(row & ~1), level.x(row), level.y(row & ~1), level.y(row));
    }
    finish_if_full(n);
  }

  void finish_if_full(int n) {
    Level& level = levels_[n];
    if (level.filled < kGroup && level.top + level.filled < level.height) return;
    for (int i = 0; i < count_; ++i) {
      if (terms_[i].level == n) sums_[i] += passes_[i].run(passes_[i], level, prefetcher_);
    }
    level.top += level.filled;
    level.filled = 0;
  }

  Plane x_, y_;
  const Term* terms_;
  int count_;
  double* sums_;
  Prefetcher prefetcher_;
  int deepest_ = 0;
  bool full_size_ = false;
  Level levels_[kMaxLevels];
  Pass passes_[kMaxTerms];
};

inline bool window_sums(Plane x, Plane y, int bit_depth, const Term* terms, int count,
                          double* sums) {
  Pyramid pyramid(x, y, bit_depth, terms, count, sums);
  return (x.wide ? pyramid.run<uint16_t>() : pyramid.run<uint8_t>()) >> bit_depth == 0;
}

}  // namespace vqmon::VQMON_ISA
