// The wavelet transform of VMAF's adm, a row of coefficients at a time.
#pragma once

#include "tiles.h"

namespace vqmon::VQMON_ISA {

// In 32768ths.
constexpr int kWholeTaps[4] = {15826, 27411, 7345, -4240};
constexpr float kLowPass[4] = {kWholeTaps[0] / 32768.0f, kWholeTaps[1] / 32768.0f,
                               kWholeTaps[2] / 32768.0f, kWholeTaps[3] / 32768.0f};
constexpr float kHighPass[4] = {kLowPass[3], -kLowPass[2], kLowPass[1], -kLowPass[0]};

// Unlike `mirrored`, it repeats the last sample.
inline int folded(int index, int size) {
  return index < size ? std::abs(index) : 2 * size - 1 - index;
}

struct Range {
  int start, end;

  bool has(int index) const { return start <= index && index < end; }
};

// One axis of a level: its coefficients, those that are pooled, and those that must be made.
struct Axis {
  int size;
  Range pooled, needed;
};

inline void plan_axis(int samples, Axis (&levels)[4]) {
  for (Axis& level : levels) level.size = samples = (samples + 1) / 2;
  for (int n = 3; n >= 0; --n) {
    const int size = levels[n].size, margin = 0.1 * size - 0.5;
    Range needed = {margin - 1, size - margin + 1};
    if (n < 3) {
      needed.start = std::min(needed.start, 2 * levels[n + 1].needed.start - 1);
      needed.end = std::max(needed.end, 2 * levels[n + 1].needed.end + 1);
    }
    levels[n] = {
        size, {margin, size - margin}, {std::max(needed.start, 0), std::min(needed.end, size)}};
  }
}

// Both multiply by `unit`, which is a power of two, and so changes no rounding.
VQMON_INLINE Vec low_pass(Vec a, Vec b, Vec c, Vec d, float unit = 1) {
  return mul_add(a, splat(unit * kLowPass[0]), b * (unit * kLowPass[1])) +
         mul_add(c, splat(unit * kLowPass[2]), d * (unit * kLowPass[3]));
}

// Its taps add up to 0. Differences keep that exact, so that a flat picture has no detail at all.
VQMON_INLINE Vec high_pass(Vec a, Vec b, Vec c, Vec d, float unit = 1) {
  return mul_add(a - c, splat(unit * kHighPass[0]),
                 mul_add(b - c, splat(unit * kHighPass[1]), (d - c) * (unit * kHighPass[3])));
}

// The first level is rounded to so many bits after the point. After the pass down, halves are
// exact, and the first addition sends them upwards.
template <class Sample, int Bits>
VQMON_INLINE Vec as_kept(Vec v) {
  constexpr float kShift = 1.5f * (1 << (23 - Bits));
  if constexpr (std::is_same_v<Sample, float>) return v;
  return (Bits == 7 ? v + 0x1p-16f : v) + kShift - kShift;
}

// Rows of floats with room to read and write a few vectors past both ends.
class Lines {
 public:
  Lines(int slot, std::size_t count, int width) : pitch_(round_up(width, 32) + 2 * kSpare + 16) {
    data_ = scratch_array<float>(slot, count * pitch_) + kSpare;
  }

  void clear(std::size_t count) const { std::fill_n(data_ - kSpare, count * pitch_, 0.0f); }
  float* operator[](std::size_t line) const { return data_ + line * pitch_; }
  int pitch() const { return pitch_; }

 private:
  static constexpr int kSpare = 48;
  float* data_;
  int pitch_;
};

// Makes one row of the low-low band and of the three bands of detail. `halves` is for its own use.
template <class Sample>
void transform_row(const Rows<Sample> in, int row, Range columns, const Lines& halves,
                   float* __restrict low_low, float* const (&bands)[3]) {
  const Sample* rows[4];
  for (int i = 0; i < 4; ++i) rows[i] = in[folded(2 * row - 1 + i, in.height)];
  float* __restrict low = halves[0], * __restrict high = halves[1];
  const auto down = [&](int c, auto level) VQMON_INLINE_LAMBDA {
    const Vec a = level(rows[0] + c), b = level(rows[1] + c), e = level(rows[2] + c),
              d = level(rows[3] + c);
    store(low + c, as_kept<Sample, 7>(low_pass(a, b, e, d)));
    store(high + c, as_kept<Sample, 7>(high_pass(a, b, e, d)));
  };
  const int end = std::min(2 * columns.end + 1, in.width);
  int c = std::max(2 * columns.start - 1, 0);
  for (; c + kLanes <= end; c += kLanes) {
    down(c, [&](const Sample* at) VQMON_INLINE_LAMBDA { return in.levels(at); });
  }
  // A plane's rows may end where its memory does, so the last vector is read from a copy.
  down(c, [&](const Sample* at) {
    Sample copy[kLanes] = {};
    std::copy_n(at, end - c, copy);
    return in.levels(copy);
  });
  for (float* half : {halves[0], halves[1]}) {
    for (int beyond : {-1, in.width, in.width + 1}) half[beyond] = half[folded(beyond, in.width)];
  }

  for (c = columns.start; c < columns.end; c += kLanes) {
    const auto across = [&](const float* half, float* to_low, float* to_high) VQMON_INLINE_LAMBDA {
      const float* at = half + 2 * c - 1;
      const Vec first = load(at), second = load(at + kLanes), third = load(at + 2),
                fourth = load(at + 2 + kLanes);
      const Vec a = evens(first, second), b = odds(first, second), e = evens(third, fourth),
                d = odds(third, fourth);
      store(to_low + c, as_kept<Sample, 6>(low_pass(a, b, e, d)));
      store(to_high + c, as_kept<Sample, 6>(high_pass(a, b, e, d)));
    };
    across(low, low_low, bands[0]);
    across(high, bands[1], bands[2]);
  }
}

// The same bits from bytes, whose pass down is exact in whole numbers, and takes half the work.
inline void transform_row(const Rows<uint8_t> in, int row, Range columns, const Lines& halves,
                          float* __restrict low_low, float* const (&bands)[3]) {
  static constexpr auto& t = kWholeTaps;
  const uint8_t* rows[4];
  for (int i = 0; i < 4; ++i) rows[i] = in[folded(2 * row - 1 + i, in.height)];
  // In 128ths of a level. Only byte copies touch them, so they may lie in lines of floats.
  int16_t *const low = (int16_t*)halves[0], *const high = (int16_t*)halves[1];
  const auto down = [&](int c, auto words) VQMON_INLINE_LAMBDA {
    const Words a = words(rows[0] + c), b = words(rows[1] + c), e = words(rows[2] + c),
                d = words(rows[3] + c);
    const auto pass = [&](Words first, Words second, int offset) VQMON_INLINE_LAMBDA {
      const Ints left = dot(zip_low(a, b), first) + dot(zip_low(e, d), second);
      const Ints right = dot(zip_high(a, b), first) + dot(zip_high(e, d), second);
      return pack((left + offset) >> 8, (right + offset) >> 8);
    };
    const int grey = int(kMiddle) * (t[0] + t[1] + t[2] + t[3]);
    store(low + c, pass(weights_of(t[0], t[1]), weights_of(t[2], t[3]), 128 - grey));
    store(high + c, pass(weights_of(t[3], -t[2]), weights_of(t[1], -t[0]), 128));
  };
  const int end = std::min(2 * columns.end + 1, in.width);
  int c = std::max(2 * columns.start - 1, 0);
  for (; c + kWords <= end; c += kWords) {
    down(c, [](const uint8_t* at) VQMON_INLINE_LAMBDA { return load_words(at); });
  }
  down(c, [&](const uint8_t* at) {
    uint8_t copy[kWords] = {};
    std::copy_n(at, end - c, copy);
    return load_words(copy);
  });
  for (int16_t* half : {low, high}) {
    for (int beyond : {-1, in.width, in.width + 1}) {
      std::memmove(half + beyond, half + folded(beyond, in.width), sizeof *half);
    }
  }

  for (c = columns.start; c < columns.end; c += kLanes) {
    const auto across = [&](const int16_t* half, float* to_low,
                            float* to_high) VQMON_INLINE_LAMBDA {
      // Each word of a pair becomes the top half of an int.
      constexpr float kUnit = 0x1p-23f;
      const auto first = (UnsignedInts)load_words(half + 2 * c - 1),
                 second = (UnsignedInts)load_words(half + 2 * c + 1);
      const Vec a = to_floats((Ints)(first << 16)), b = to_floats((Ints)(first & 0xFFFF0000)),
                e = to_floats((Ints)(second << 16)), d = to_floats((Ints)(second & 0xFFFF0000));
      store(to_low + c, as_kept<uint8_t, 6>(low_pass(a, b, e, d, kUnit)));
      store(to_high + c, as_kept<uint8_t, 6>(high_pass(a, b, e, d, kUnit)));
    };
    across(low, low_low, bands[0]);
    across(high, bands[1], bands[2]);
  }
}

}  // namespace vqmon::VQMON_ISA
