// The separable filters of VMAF's features, on tiles that fit the caches.
//
// A tile is converted to floats with its mirrored border, and needs nothing from its neighbours.
// Each filter makes four vectors at a time, which share most of their loads.
#pragma once

#include <cstdlib>
#include <vector>

#include "plane.h"

namespace vqmon::VQMON_ISA {

// Rows of any kind of sample. The stride is in samples.
template <class Sample>
struct Rows {
  const Sample* data;
  std::ptrdiff_t stride;
  int width, height;
  // A sample times `gain`, less `middle`, is in 8-bit levels around mid-grey.
  float gain = 1, middle = 0;

  const Sample* operator[](int row) const { return data + row * stride; }

  float level(Sample sample) const { return sample * gain - middle; }

  VQMON_INLINE Vec levels(const Sample* at) const {
    if constexpr (std::is_same_v<Sample, float>) return load(at);
    return mul_add(load(at), splat(gain), splat(-middle));
  }
};

// Measuring from mid-grey leaves floats four times the precision for squares.
constexpr float kMiddle = 128;

template <class Sample>
Rows<Sample> rows_of(const Plane& plane, int bit_depth) {
  return {static_cast<const Sample*>(plane.data),
          plane.stride / std::ptrdiff_t(sizeof(Sample)),
          plane.width,
          plane.height,
          1.0f / (1 << (bit_depth - 8)),
          kMiddle};
}

// The reference's rows, and then each rendition's.
template <class Sample>
using Pictures = std::vector<Rows<Sample>>;

template <class Sample>
Pictures<Sample> pictures_of(const Plane* planes, int count, int bit_depth) {
  Pictures<Sample> pictures(1 + count);
  for (int n = 0; n <= count; ++n) pictures[n] = rows_of<Sample>(planes[n], bit_depth);
  return pictures;
}

// Calls `body` with them, whichever their kind of sample.
template <class Body>
void with_pictures(const Plane* planes, int count, int bit_depth, Body&& body) {
  if (planes[0].wide) return body(pictures_of<uint16_t>(planes, count, bit_depth));
  body(pictures_of<uint8_t>(planes, count, bit_depth));
}

// Reflects without repeating the edge. What lies further out than that is never counted.
inline int mirrored(int index, int size) {
  return std::clamp(index < size ? std::abs(index) : 2 * size - 2 - index, 0, size - 1);
}

constexpr int kBlock = 4;
constexpr int kTileColumns = 192, kTileRows = 64, kBorder = 8;
// An odd number of cache lines, so that a tile's rows spread over the cache's sets.
constexpr int kPitch = kTileColumns + 2 * kBorder;
using Line = float[kPitch];

struct Area {
  int left, top, width, height;

  int columns() const { return round_up(width, kBlock * kLanes); }
  int rows() const { return round_up(height, 2 * kBlock); }
};

template <class Body>
void each_tile(int width, int height, int rows, Body&& body) {
  for (int top = 0; top < height; top += rows) {
    for (int left = 0; left < width; left += kTileColumns) {
      body(Area{left, top, std::min(kTileColumns, width - left), std::min(rows, height - top)});
    }
  }
}

// Of floats in 8-bit levels, or of words. Both are measured from mid-grey.
template <class Level>
struct alignas(64) TileOf {
  Level lines[kTileRows + 2 * kBorder][kPitch];
  // A value times this is in 8-bit levels.
  float gain;

  // From the area's first row, and from the first column of its border.
  const Level* operator[](int row) const { return lines[kBorder + row]; }

  template <class Sample>
  void fill(const Rows<Sample> rows, Area area, int reach) {
    constexpr bool kIsFloat = std::is_same_v<Level, float>;
    constexpr int kEach = sizeof(Vec) / sizeof(Level);
    const int16_t middle = kIsFloat ? 0 : rows.middle / rows.gain;
    const auto one = [&](Sample sample) -> Level {
      return kIsFloat ? rows.level(sample) : sample - middle;
    };
    const auto many = [&](const Sample* at) VQMON_INLINE_LAMBDA {
      if constexpr (kIsFloat)
        return rows.levels(at);
      else
        return load_words(at) - middle;
    };
    gain = kIsFloat ? 1 : rows.gain;
    const int start = area.left - kBorder, end = area.left + area.columns() + kBorder;
    const int first = std::max(start, 0), last = std::min(end, rows.width);
    const bool is_inside = first == start && last == end;
    for (int r = -reach; r < area.rows() + reach; ++r) {
      const Sample* in = rows[mirrored(area.top + r, rows.height)];
      Level* out = lines[kBorder + r];
      // Rows lie too far apart for the processor to foresee.
      const Sample* soon = rows[mirrored(area.top + r + kAhead, rows.height)];
      for (int c = first; c < last; c += 64 / sizeof(Sample)) __builtin_prefetch(soon + c);
      __builtin_prefetch(soon + last - 1);
      // A decoded frame comes from memory, so the next tile's samples are sent for now.
      const int next_end = std::min(last + kTileColumns, rows.width);
      for (int c = last; c < next_end; c += 64 / sizeof(Sample)) __builtin_prefetch(in + c, 0, 2);
      int c = first;
#pragma GCC unroll 4
      for (; c + kEach <= last; c += kEach) store(out + (c - start), many(in + c));
      if (is_inside && c == last) continue;
      const int mirror_end = std::min(end, last + kBorder);
      for (; c < mirror_end; ++c) out[c - start] = one(in[mirrored(c, rows.width)]);
      for (c = start; c < first; ++c) out[c - start] = one(in[mirrored(c, rows.width)]);
      std::fill(out + (mirror_end - start), out + (end - start), Level());
    }
  }

 private:
  static constexpr int kAhead = 8;
};
using Tile = TileOf<float>;

// Up to the centre, in 65536ths.
constexpr int kTaps[4][9] = {{489, 935, 1640, 2640, 3896, 5274, 6547, 7455, 7784},
                             {1244, 3663, 7925, 12590, 14692},
                             {3571, 16004, 26386},
                             {10904, 43728}};
constexpr int reach_of(int scale) { return 8 >> scale; }

// Output n is centred on at(n * Step). The longest filter makes two sums, as one would wait for its
// own last step.
template <int Scale, int Step, class At>
VQMON_INLINE void weigh(Vec (&out)[kBlock], At at) {
  constexpr int kReach = reach_of(Scale), kRestart = Scale == 0 ? 4 : 0;
  Vec outer[kBlock] = {};
  unrolled<kReach + 1>([&](auto tap) VQMON_INLINE_LAMBDA {
    const Vec weight = splat(kTaps[Scale][tap] / 65536.0f);
    unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA {
      Vec pair = at(n * Step - (kReach - tap));
      if constexpr (tap < kReach) pair += at(n * Step + (kReach - tap));
      if constexpr (tap > 0 && tap == kRestart) outer[n] = out[n];
      out[n] = tap == 0 || tap == kRestart ? pair * weight : mul_add(pair, weight, out[n]);
      if constexpr (kRestart > 0 && tap == kReach) out[n] += outer[n];
    });
  });
}

template <int Scale, int Step = 1>
VQMON_INLINE void weigh_down(Vec (&out)[kBlock], const float* x) {
  weigh<Scale, Step>(out, [&](int row) VQMON_INLINE_LAMBDA { return load(x + row * kPitch); });
}

template <int Scale>
VQMON_INLINE void weigh_across(Vec (&out)[kBlock], const float* line) {
  weigh<Scale, kLanes>(out, [&](int c) VQMON_INLINE_LAMBDA { return load(line + kBorder + c); });
}

#if defined(__AVX2__) && !defined(__AVX512F__)
// The first scale's filter, across a whole line. Loads that straddle cache lines bound
// `weigh_across`, so here the taps are made by shifting, and each is kept for its second use.
inline void slide_across(const float* line, int columns, float* __restrict out) {
  struct Weights {
    Vec of[9];
    constexpr Weights() : of{} {
      for (int i = 0; i < 9; ++i) of[i] = kTaps[0][i] / 65536.0f - Vec{};
    }
  };
  static constexpr Weights kWeights;
  const Vec* weights = kWeights.of;
  const auto step = [&](int c, const Vec(&older)[8], Vec(&newer)[8]) VQMON_INLINE_LAMBDA {
    // The taps need all the registers, so the compiler must not keep the weights in any.
    asm volatile("" : "+r"(weights));
    const Vec own = newer[0] = load(line + c + 8), next = load(line + c + 16);
    newer[4] = shift<4>(own, next);
    // Two sums, as one would wait for its own last step.
    Vec inner = mul_add(older[4] + newer[4], weights[4], own * weights[8]);
    Vec outer = (load(line + c) + next) * weights[0];
    unrolled<3>([&](auto n) VQMON_INLINE_LAMBDA {
      constexpr int i = 1 + n;
      newer[i] = shift<8 - i>(own, next);
      inner = mul_add(older[8 - i] + newer[i], weights[8 - i], inner);
      newer[8 - i] = shift<i>(own, next);
      outer = mul_add(older[i] + newer[8 - i], weights[i], outer);
    });
    store(out + c, inner + outer);
  };
  Vec even[8], odd[8];
  unrolled<8>([&](auto i) VQMON_INLINE_LAMBDA { even[i] = load(line + i); });
  for (int c = 0; c < columns; c += 16) {
    step(c, even, odd);
    step(c + 8, odd, even);
  }
}
#endif

// The lanes of `high` are numbered after those of `low`.
template <int... Lane>
VQMON_INLINE Vec shuffled(Vec low, Vec high) {
#if defined(__clang__)
  return __builtin_shufflevector(low, high, Lane...);
#else
  return __builtin_shuffle(low, high, Ints{Lane...});
#endif
}

template <int First, int... Lane>
VQMON_INLINE Vec every_other(Vec low, Vec high, std::integer_sequence<int, Lane...>) {
  return shuffled<(2 * Lane + First)...>(low, high);
}

VQMON_INLINE Vec larger(Vec a, Vec b) { return a > b ? a : b; }
VQMON_INLINE Vec smaller(Vec a, Vec b) { return a < b ? a : b; }
VQMON_INLINE Vec absolute(Vec v) { return (Vec)((Ints)v & 0x7FFFFFFF); }

// The even lanes of two vectors.
VQMON_INLINE Vec evens(Vec low, Vec high) {
  return every_other<0>(low, high, std::make_integer_sequence<int, kLanes>{});
}
VQMON_INLINE Vec odds(Vec low, Vec high) {
  return every_other<1>(low, high, std::make_integer_sequence<int, kLanes>{});
}

// 0, 1, 2 and so on.
VQMON_INLINE Vec lane_numbers() {
  constexpr float kNumbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load(kNumbers);
}

inline double total_of(Vec v) {
  double total = 0;
  for (int lane = 0; lane < kLanes; ++lane) total += v[lane];
  return total;
}

}  // namespace vqmon::VQMON_ISA
