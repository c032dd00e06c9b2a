// CAMBI's contrasts. For each column, it counts every value in a window that slides down the rows.
//
// A block is a vector's worth of columns. Its counts lie together, a vector for each value, so that
// neighbours with one value are scored at once, with no gathering.
#pragma once

#include "tiles.h"

namespace vqmon::VQMON_ISA {

VQMON_INLINE Words larger(Words a, Words b) { return a > b ? a : b; }
VQMON_INLINE Words smaller(Words a, Words b) { return a < b ? a : b; }
VQMON_INLINE std::size_t first_lane(uint64_t bits) {
  return unsigned(__builtin_ctzll(bits)) / kBitsPerWord;
}

class Contrasts {
 public:
  Contrasts(const Banding& settings, int width, int height)
      : settings_(settings),
        width_(width),
        reach_(settings.window / 2),
        blocks_(round_up(width, kWords) / kWords),
        spread_(round_up(reach_, kWords) / kWords),
        least_(std::max(*std::min_element(settings.darkest, settings.darkest + 4) - 4, 0)),
        most_(*std::max_element(settings.brightest, settings.brightest + 4) + 4),
        // An odd number spreads the blocks over the cache's sets.
        keys_each_((std::max(most_ - least_, 0) + 2 * kFirstKey) | 1) {
    const std::size_t counts = std::size_t(blocks_ + 2 * spread_) * keys_each_;
    const std::size_t keys = std::size_t(settings.window + 1) * blocks_ * kWords + 1;
    counts_ = scratch_array<Words>(6, counts);
    keys_ = scratch_array<int16_t>(7, keys);
    values_ = scratch_array<float>(8, std::size_t(blocks_) * kWords * height);
    std::fill_n(counts_, counts, Words{});
    std::fill_n(keys_, keys, 0);
    for (int i = 0; i < kRampLength; ++i)
      ramp_[i] = std::clamp(i - kRampLength / 2 + reach_ + 1, 0, settings.window);
  }

  // The contrasts so far, and some of the zeros among them.
  float* values() const { return values_; }
  std::size_t count() const { return count_; }

  // Row `r` enters the window, and the one that is furthest up leaves. Past the last, give nulls.
  void add_row(int r, const int16_t* __restrict values, const uint8_t* __restrict active) {
    int16_t* __restrict const keys = keys_of(r);
    const int width = values ? width_ : 0;
    const int16_t least = least_, most = most_;
    for (int c = 0; c < width; ++c) {
      const int16_t v = values[c];
      keys[c] = int16_t(v - least + kFirstKey) & -int16_t(active[c] & (v >= least) & (v <= most));
    }
    std::fill(keys + width, keys + blocks_ * kWords, 0);
    if (spread_ == 1) return recount<3>(keys, keys_of(r + 1));
    recount<0>(keys, keys_of(r + 1));
  }

  // Once the rows within reach of it have been added.
  void score_row(int r) {
    const int16_t* row = keys_of(r);
    const Words* counts = counts_ + spread_ * keys_each_;
    Words darkest[4], brightest[4];
    for (int i = 0; i < 4; ++i) {
      darkest[i] = Words{} + int16_t(settings_.darkest[i] - least_ + kFirstKey - 1);
      brightest[i] = Words{} + int16_t(settings_.brightest[i] - least_ + kFirstKey + 1);
    }
    float* out = values_ + count_;
    for (int block = 0; block < blocks_; ++block, row += kWords, counts += keys_each_) {
      const Words keys = load_words(row);
      uint64_t left = lane_bits(keys > 0);
      if (!left) continue;
      Words own{}, near[4] = {};
      do {
        const int16_t key = row[first_lane(left)];
        const Words is_key = keys == key;
        own |= is_key & counts[key];
        unrolled<4>([&](auto i) VQMON_INLINE_LAMBDA {
          near[i] |= is_key & larger(counts[key - 1 - i], counts[key + 1 + i]);
        });
        left &= ~lane_bits(is_key);
      } while (left);
      unrolled<4>([&](auto i) VQMON_INLINE_LAMBDA {
        near[i] &= (keys > darkest[i]) & (brightest[i] > keys);
      });
      if (!lane_bits((near[0] | near[1] | near[2] | near[3]) > 0)) continue;
      // Pooling takes them in any order, so the even lanes come first.
      unrolled<2>([&](auto odd) VQMON_INLINE_LAMBDA {
        const auto half = [&](Words v) VQMON_INLINE_LAMBDA {
          return to_floats(odd ? (Ints)v >> 16 : (Ints)v & 0xFFFF);
        };
        const Vec n = larger(half(own), splat(1));
        Vec best{};
        unrolled<4>([&](auto i) VQMON_INLINE_LAMBDA {
          const Vec a = half(near[i]);
          best = larger(best, divide(a * float(1 + i), n + a));
        });
        store(out + odd * kLanes, best * n);
      });
      out += kWords;
    }
    count_ = out - values_;
  }

 private:
  // A sample's key is where its value is counted, or 0 if it is not. Any key has four on each side.
  static constexpr int kFirstKey = 5;
  static constexpr int kRampLength = 2 * (round_up(kMostBandingWindow / 2, kWords) + kWords) + 1;

  int16_t* keys_of(int r) const { return keys_ + r % (settings_.window + 1) * blocks_ * kWords; }

  // It goes by runs of columns in which one key takes the place of another. A run counts in
  // `Blocks` blocks. With 0, that is not known in advance.
  template <int Blocks>
  void recount(const int16_t* entering, const int16_t* leaving) {
    constexpr uint64_t kOneEach = ~uint64_t(0) / ((1 << kBitsPerWord) - 1);
    constexpr uint64_t kLast = uint64_t(1) << (kWords - 1) * kBitsPerWord;
    const std::ptrdiff_t blocks = Blocks ? Blocks : 2 * spread_ + 1, each = keys_each_;
    const int16_t* const ramp = ramp_ + kRampLength / 2 - spread_ * kWords;
    Words* counts = counts_;
    for (const int16_t* const end = entering + blocks_ * kWords; entering < end;
         entering += kWords, leaving += kWords, counts += each) {
      const Words in = load_words(entering), out = load_words(leaving);
      const uint64_t changed = lane_bits(in != out) & kOneEach;
      if (!changed) continue;
      const uint64_t ends =
          lane_bits((in != load_words(entering + 1)) | (out != load_words(leaving + 1)));
      uint64_t firsts = (ends << kBitsPerWord | 1) & changed, lasts = (ends | kLast) & changed;
      for (; firsts; firsts &= firsts - 1, lasts &= lasts - 1) {
        const std::size_t first = first_lane(firsts), last = first_lane(lasts);
        Words *up = counts + entering[first], *down = counts + leaving[first];
        const int16_t *from = ramp - first, *past = ramp - last - 1;
        for (std::ptrdiff_t i = 0; i < blocks; ++i) {
          const Words reached = load_words(from + i * kWords) - load_words(past + i * kWords);
          up[i * each] += reached;
          down[i * each] -= reached;
        }
      }
    }
  }

  const Banding& settings_;
  const int width_, reach_, blocks_;
  // How many blocks on each side a sample can count in.
  const int spread_;
  // The values that any step reads.
  const int least_, most_, keys_each_;
  Words* counts_;
  int16_t* keys_;
  float* values_;
  std::size_t count_ = 0;
  // For each column, how many of those from the middle on are within its reach.
  int16_t ramp_[kRampLength];
};

}  // namespace vqmon::VQMON_ISA
