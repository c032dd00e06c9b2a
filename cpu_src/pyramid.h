// Streams a pair of planes through the windows of every level in one pass over the rows.
//
// A halved level holds one group of 8 rows as floats. They are sums, not means, of the pixels below
// them, which floats hold exactly: 65535 * 4^4 < 2^24. The full size is read from the planes.
#pragma once

#include "plane.h"
#include "windows.h"

namespace vqmon::VQMON_ISA {

// Windows work through a group in tiles of this many columns.
constexpr int kTile = 8 * kLanes;
constexpr int kTileStride = kTile + kLanes;

// Columns past the end of the row become zeros.
template <class Sample>
VQMON_INLINE void convert_tile_row(const Sample* in, int available, float* __restrict out) {
  if (available > kTile) {
    unrolled<kTile / kLanes>(
        [&](auto i) VQMON_INLINE_LAMBDA { store(out + i * kLanes, load(in + i * kLanes)); });
    out[kTile] = in[kTile];
    return;
  }
  int c = 0;
  for (; c + kLanes <= available; c += kLanes) store(out + c, load(in + c));
  store(out + c, Vec{});
  for (; c < available; ++c) out[c] = in[c];
}

struct Level {
  int width, height;
  int top;     // the picture's row that is first in the group
  int filled;  // how many rows of the group are there
  // At full size, the planes. Otherwise rows of x and y in turn, which end in zeros.
  const Plane* planes;
  float* rows;
  int stride;

  float* x(int row) const { return rows + 2 * row * stride; }
  float* y(int row) const { return x(row) + stride; }

  // The group's pixels from a column on. Full-size ones are converted into `buffer`.
  Pixels tile(int column, float* buffer) const {
    if (!planes) return {rows + column, stride};
    for (int i = 0; i < 2 * kGroup; ++i) {
      const Plane& plane = planes[i % 2];
      const int row = std::min(top + i / 2, height - 1);
      float* out = buffer + i * kTileStride;
      if (plane.wide) {
        convert_tile_row(row_of<uint16_t>(plane, row) + column, width - column, out);
      } else {
        convert_tile_row(row_of<uint8_t>(plane, row) + column, width - column, out);
      }
    }
    return {buffer, kTileStride};
  }
};

// Asks for the planes' next rows while the windows work on rows that are already in the cache.
class Prefetcher {
 public:
  Prefetcher(Plane x, Plane y) : x_(x), y_(y), row_bytes_(x.width << x.wide) {}

  void move_to(int row) { row_ = row, byte_ = 0; }

  // The next `samples` samples of both planes.
  VQMON_INLINE void fetch(int samples) {
    for (int bytes = samples << x_.wide; bytes > 0 && row_ < x_.height; bytes -= 64) {
      __builtin_prefetch(row_of<char>(x_, row_) + byte_, 0, 2);
      __builtin_prefetch(row_of<char>(y_, row_) + byte_, 0, 2);
      if ((byte_ += 64) >= row_bytes_) move_to(row_ + 1);
    }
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
  // With luminance, deeper samples would overflow the product of two ratios' parts.
  const bool paired =
      counted_rows[0] && counted_rows[kGroup - 1] && (!W::kLuminance || pass.peak == 255);
  const Constants constants(pass.peak);
  const int columns = level.width - W::kPixelsRight;
  alignas(64) float buffer[2 * kGroup * kTileStride] = {};
  const float* __restrict const counted = pass.counted;
  auto* __restrict down = static_cast<typename W::Down*>(pass.down);
  const int samples_under_step = kGroup * kLanes * (level.planes ? 1 : 4);
  Prefetcher prefetcher = shared_prefetcher;
  typename W::Across across = {};

  // Floats add up the windows of one tile, and doubles carry the rest.
  double totals[kLanes] = {};
  for (int start = 0; start < columns; start += kTile) {
    Pixels pixels = level.tile(start, buffer);
    Vec partial{};
    const int end = std::min(start + kTile, columns);
    for (int c = start; c < end; c += kLanes, pixels.first += kLanes, ++down) {
      prefetcher.fetch(samples_under_step);
      Ratio values[kGroup];
      W::step(*down, across, pixels, constants, values);
      Vec sum{};
      if (paired) {
        sum = (sum_of(values[0], values[1]) + sum_of(values[2], values[3])) +
              (sum_of(values[4], values[5]) + sum_of(values[6], values[7]));
      } else {
        each_row([&](auto r) VQMON_INLINE_LAMBDA {
          sum = mul_add(divide(values[r].above, values[r].below), splat(counted_rows[r]), sum);
        });
      }
      // Keeps the compiler from shuffling all of `across` through registers at each turn.
      asm volatile("" : : "r"(&across) : "memory");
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
      return start_pass<GradientWindow<Luminance, Square<Sum>>>(slot, level, peak, false);
    case Window::gradient_gaussian:
      return start_pass<GradientWindow<Luminance, Diamond>>(slot, level, peak, false);
    default:
      const bool strips = window == Window::strip;
      if (kFused && peak == 255) {
        return start_pass<BoxWindow<Luminance, ExactSpread>>(slot, level, peak, strips);
      }
      return start_pass<BoxWindow<Luminance, Square<Spread>>>(slot, level, peak, strips);
  }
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
      : planes_{x, y}, terms_(terms), count_(count), sums_(sums), prefetcher_(x, y) {
    for (int i = 0; i < count; ++i) deepest_ = std::max(deepest_, terms[i].level);
    levels_[0] = {x.width, x.height, 0, 0, planes_, nullptr, 0};
    for (int n = 1; n <= deepest_; ++n) {
      const int width = (levels_[n - 1].width + 1) / 2, height = (levels_[n - 1].height + 1) / 2;
      // An odd number of cache lines, so that the rows spread over the cache's sets.
      const int stride = round_up(width + 1, 32) + 16;
      float* rows = scratch_array<float>(n, 2 * kGroup * stride);
      std::memset(rows, 0, 2 * kGroup * stride * sizeof(float));
      levels_[n] = {width, height, 0, 0, nullptr, rows, stride};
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
    const auto& [x, y] = planes_;
    for (int r = 0; r < x.height; r += 2) {
      // An odd last row is paired with itself.
      const int below = std::min(r + 1, x.height - 1);
      const Sample* rows[4] = {row_of<Sample>(x, r), row_of<Sample>(x, below), row_of<Sample>(y, r),
                               row_of<Sample>(y, below)};
      for (const Sample* row : rows) bits |= bits_used(row, x.width);
      prefetcher_.move_to(r + 2);
      levels_[0].filled += below - r + 1;
      finish_if_full(0);
      if (deepest_ > 0) add_row(1, rows[0], rows[1], rows[2], rows[3]);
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

  Plane planes_[2];
  const Term* terms_;
  int count_;
  double* sums_;
  Prefetcher prefetcher_;
  int deepest_ = 0;
  Level levels_[kMaxLevels];
  Pass passes_[kMaxTerms];
};

inline bool window_sums(Plane x, Plane y, int bit_depth, const Term* terms, int count,
                        double* sums) {
  Pyramid pyramid(x, y, bit_depth, terms, count, sums);
  return (x.wide ? pyramid.run<uint16_t>() : pyramid.run<uint8_t>()) >> bit_depth == 0;
}

}  // namespace vqmon::VQMON_ISA
