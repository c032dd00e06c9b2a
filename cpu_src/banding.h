// CAMBI: how far flat areas of nearly equal values lie side by side, at five scales.
#pragma once

#include "contrasts.h"
#include "greatest.h"

namespace vqmon::VQMON_ISA {

// A picture in 10 bits, and which of its samples are active. Rows have room for whole vectors.
struct Levels {
  int16_t* values;
  uint8_t* active;
  int pitch, width, height;

  int16_t* row(int r) const { return values + std::ptrdiff_t(r) * pitch; }
  uint8_t* active_row(int r) const { return active + std::ptrdiff_t(r) * pitch; }
};

// Two can exist at a time, with a `slot` of 0 and of 1.
inline Levels new_levels(int width, int height, int slot) {
  const int pitch = round_up(width, kWords) + kWords;
  const std::size_t size = std::size_t(pitch) * height;
  return {scratch_array<int16_t>(2 + slot, size), scratch_array<uint8_t>(4 + slot, size), pitch,
          width, height};
}

// Gives a picture's rows in order: resampled, in 10 bits, and smoothed. Each repeats its last
// value.
template <class Sample>
class LevelRows {
 public:
  LevelRows(Plane plane, int bit_depth, const Banding& settings, int16_t* lines, int pitch)
      : plane_(plane), depth_(bit_depth), settings_(settings), lines_{lines, lines + pitch} {
    if (settings.smooths) read(0, lines_[0]);
  }

  void make(int r, int16_t* __restrict out) const {
    if (!settings_.smooths) return read(r, out);
    const int16_t *own = lines_[r % 2], *below = lines_[(r + 1) % 2];
    read(std::min(r + 1, settings_.height - 1), lines_[(r + 1) % 2]);
    const int width = settings_.width;
    for (int c = 0; c < width; ++c) {
      out[c] = uint16_t(own[c] + own[c + 1] + below[c] + below[c + 1]) >> 2;
    }
    out[width] = out[width - 1];
  }

 private:
  void read(int r, int16_t* __restrict out) const {
    const Sample* __restrict in = row_of<Sample>(plane_, settings_.rows[r]);
    const int width = settings_.width;
    const int up = std::max(10 - depth_, 0), down = std::max(depth_ - 10, 0);
    const auto level = [=](Sample sample) VQMON_INLINE_LAMBDA -> int16_t {
      if constexpr (sizeof(Sample) == 1) return sample << 2;
      return ((sample << up) + (1 << down >> 1)) >> down;
    };
    if (width == plane_.width) {
      for (int c = 0; c < width; ++c) out[c] = level(in[c]);
    } else {
      for (int c = 0; c < width; ++c) out[c] = level(in[settings_.columns[c]]);
    }
    out[width] = out[width - 1];
  }

  Plane plane_;
  int depth_;
  const Banding& settings_;
  int16_t* lines_[2];
};

template <class T>
void keep_evens(const T* __restrict in, int count, T* __restrict out) {
  for (int c = 0; c < count; ++c) out[c] = in[2 * c];
}

// The first scale. A sample is active if enough of the 7x7 around it equal their neighbours.
template <class Sample>
void find_levels(Plane plane, int bit_depth, const Banding& settings, const Levels& out) {
  constexpr int kReach = 3, kSide = 2 * kReach + 1;
  const int width = settings.width, height = settings.height, step = settings.is_half ? 2 : 1;
  const int pitch = round_up(width + 2 * kReach, 64);
  int16_t* const lines = scratch_array<int16_t>(0, 4 * pitch);
  // The last rows' flat samples, then their sums down each column, and a row of the mask.
  uint8_t* const flats = scratch_array<uint8_t>(1, (kSide + 2) * pitch);
  uint8_t* __restrict const sums = flats + kSide * pitch, * __restrict const mask = sums + pitch;
  std::memset(flats, 0, (kSide + 1) * pitch);
  const LevelRows<Sample> rows(plane, bit_depth, settings, lines + 2 * pitch, pitch);
  const uint8_t most_flat = std::min(settings.most_flat, kSide * kSide);

  rows.make(0, lines);
  for (int r = 0; r < height + kReach; ++r) {
    uint8_t* __restrict const flat = flats + r % kSide * pitch;
    if (r < height) {
      const int16_t *own = lines + r % 2 * pitch, *below = own;
      if (r + 1 < height) {
        rows.make(r + 1, lines + (r + 1) % 2 * pitch);
        below = lines + (r + 1) % 2 * pitch;
      }
      for (int c = 0; c < width; ++c) {
        const uint8_t is_flat = (own[c] == own[c + 1]) & (own[c] == below[c]);
        sums[kReach + c] += is_flat - flat[c];
        flat[c] = is_flat;
      }
      if (step == 1) std::copy_n(own, width, out.row(r));
      if (step == 2 && r % 2 == 0) keep_evens(own, out.width, out.row(r / 2));
    } else {
      for (int c = 0; c < width; ++c) sums[kReach + c] -= flat[c];
    }
    if (r < kReach || (r - kReach) % step) continue;
    uint8_t* __restrict const active = step == 1 ? out.active_row(r - kReach) : mask;
    for (int c = 0; c < width; ++c) {
      uint8_t around = 0;
      for (int i = 0; i < kSide; ++i) around += sums[c + i];
      active[c] = around > most_flat;
    }
    if (step == 2) keep_evens(active, out.width, out.active_row((r - kReach) / 2));
  }
}

// The value that repeats, or else the least.
VQMON_INLINE Words vote(Words a, Words b, Words c) {
  return (a == b) | (a == c) ? a : b == c ? b : smaller(a, smaller(b, c));
}

// Across and then down, in place. The first and last rows and columns stay out of their pass.
inline void vote_on(const Levels& levels) {
  int16_t* const lines = scratch_array<int16_t>(0, 3 * levels.pitch);
  const int width = levels.width;
  for (int r = 0; r < levels.height; ++r) {
    const int16_t* in = levels.row(r);
    int16_t* const below = lines + r % 3 * levels.pitch;
    for (int c = 1; c < width - 1; c += kWords) {
      store(below + c, vote(load_words(in + c - 1), load_words(in + c), load_words(in + c + 1)));
    }
    below[0] = in[0], below[width - 1] = in[width - 1];
    if (r < 2) continue;
    const int16_t *above = lines + (r + 1) % 3 * levels.pitch,
                  *own = lines + (r + 2) % 3 * levels.pitch;
    int16_t* const out = levels.row(r - 1);
    for (int c = 0; c < width; c += kWords) {
      store(out + c, vote(load_words(above + c), load_words(own + c), load_words(below + c)));
    }
  }
}

inline Levels halved(const Levels& levels, int slot) {
  const int width = (levels.width + 1) / 2, height = (levels.height + 1) / 2;
  const Levels half = new_levels(width, height, slot);
  for (int r = 0; r < height; ++r) {
    keep_evens(levels.row(2 * r), width, half.row(r));
    keep_evens(levels.active_row(2 * r), width, half.active_row(r));
  }
  return half;
}

// The mean of the greatest three fifths of a scale's contrasts.
inline double pooled_contrast(const Levels& levels, const Banding& settings) {
  Contrasts contrasts(settings, levels.width, levels.height);
  const int reach = settings.window / 2;
  for (int r = 0; r < levels.height + reach; ++r) {
    if (r < levels.height) {
      contrasts.add_row(r, levels.row(r), levels.active_row(r));
    } else {
      contrasts.add_row(r, nullptr, nullptr);
    }
    if (r >= reach) contrasts.score_row(r - reach);
  }
  const auto pooled = std::max<std::size_t>(std::size_t(levels.width) * levels.height * 3 / 5, 1);
  return sum_of_greatest(contrasts.values(), contrasts.count(), pooled, 9) / pooled;
}

inline double banding(Plane y, int bit_depth, const Banding& settings) {
  const int shift = settings.is_half;
  Levels levels =
      new_levels((settings.width + shift) >> shift, (settings.height + shift) >> shift, 0);
  (y.wide ? find_levels<uint16_t> : find_levels<uint8_t>)(y, bit_depth, settings, levels);
  double total = 0;
  for (int scale = 0; scale < 5; ++scale) {
    if (scale) levels = halved(levels, scale % 2);
    vote_on(levels);
    total += (16 >> scale) * pooled_contrast(levels, settings);
  }
  return total / (settings.window * settings.window);
}

}  // namespace vqmon::VQMON_ISA
