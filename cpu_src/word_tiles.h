// vif's first scale in whole numbers, for the lattice. It reads every sample but needs few floats,
// and words take twice as many samples at a time.
#pragma once

#include <cmath>

#include "tiles.h"

namespace vqmon::VQMON_ISA {

// With more, a sum of two samples would not fit in a word.
constexpr int kMostWordBits = 14;

// Of what `zip_low` and `zip_high` led to, the first or the second half of the columns.
template <int Half, int... Lane>
VQMON_INLINE Vec unzipped(const Vec (&v)[2], std::integer_sequence<int, Lane...>) {
  constexpr int kFirst = Half * kLanes;
  return shuffled<((kFirst + Lane) / 4 % 2 * kLanes + (kFirst + Lane) / 8 * 4 + Lane % 4)...>(v[0],
                                                                                              v[1]);
}

// Its samples are measured from mid-grey, and keep their bit depth.
struct WordTile : TileOf<int16_t> {
  // Filters down around one row, and calls emit(column, means, squares, products) for each vector,
  // in 8-bit levels. The products are with `other`, if it is `Paired`.
  template <bool Paired, class Emit>
  VQMON_INLINE void weigh_down(const WordTile& other, int row, Area area, Emit emit) const {
    each_word_column(area, [&](int c) VQMON_INLINE_LAMBDA {
      const int16_t *own = (*this)[row] + c, *theirs = other[row] + c;
      Ints sums[2] = {};
      Vec means[2], squares[2] = {}, products[2] = {};
      unrolled<9>([&](auto tap) VQMON_INLINE_LAMBDA {
        constexpr int kOffset = (8 - tap) * kPitch, kWeight = kTaps[0][tap];
        const auto pairs = [](const int16_t* at, auto half) VQMON_INLINE_LAMBDA {
          const Words above = load_words(at - kOffset),
                      below = kOffset ? load_words(at + kOffset) : Words{};
          return half ? zip_high(above, below) : zip_low(above, below);
        };
        unrolled<2>([&](auto half) VQMON_INLINE_LAMBDA {
          const Words both = pairs(own, half);
          sums[half] += dot(both, weights_of(kWeight, kWeight));
          squares[half] = mul_add(to_floats(dot(both, both)), splat(kWeight), squares[half]);
          if constexpr (Paired) {
            const Vec product = to_floats(dot(both, pairs(theirs, half)));
            products[half] = mul_add(product, splat(kWeight), products[half]);
          }
        });
      });
      means[0] = to_floats(sums[0]), means[1] = to_floats(sums[1]);
      const float once = gain / 65536, twice = gain * once;
      unrolled<2>([&](auto half) VQMON_INLINE_LAMBDA {
        constexpr auto kAll = std::make_integer_sequence<int, kLanes>{};
        emit(c + half * kLanes, unzipped<half>(means, kAll) * once,
             unzipped<half>(squares, kAll) * twice, unzipped<half>(products, kAll) * twice);
      });
    });
  }

  // `half` is the next scale, and has room for whole tiles.
  void halve(Area area, float* half, std::ptrdiff_t stride) const {
    // A sum of weighted samples has so many bits more than the 256ths that are kept.
    const int excess = 8 - std::ilogb(gain);
    alignas(64) int16_t downs[kBlock][kPitch];
    for (int r = 0; r < area.height; r += 2 * kBlock) {
      each_word_column(area, [&](int c) VQMON_INLINE_LAMBDA {
        const int16_t* const top = (*this)[r] + c;
        unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA {
          const auto at = [&](int row) VQMON_INLINE_LAMBDA {
            return load_words(top + (2 * n + row) * kPitch);
          };
          const Words a = at(-4) + at(4), b = at(-3) + at(3), d = at(-2) + at(2),
                      e = at(-1) + at(1);
          const auto sum = [&](auto zip) VQMON_INLINE_LAMBDA {
            return (dot(zip(a, b), weights_of(kTaps[1][0], kTaps[1][1])) +
                    dot(zip(d, e), weights_of(kTaps[1][2], kTaps[1][3])) +
                    dot(zip(at(0), Words{} + 1), weights_of(kTaps[1][4], 1 << (excess - 1)))) >>
                   excess;
          };
          store(downs[n] + c, pack(sum(zip_low), sum(zip_high)));
        });
      });
      for (int row = 0; row < kBlock; ++row) {
        float* const to = half + ((area.top + r) / 2 + row) * stride + area.left / 2;
        for (int c = 0; c < area.columns(); c += kWords) {
          Ints sum = Ints{} + (1 << 15);
          unrolled<5>([&](auto pair) VQMON_INLINE_LAMBDA {
            constexpr int kFirst = 2 * pair - 4;
            const auto tap = [](int at) { return at > 4 ? 0 : kTaps[1][4 - std::abs(at)]; };
            sum += dot(load_words(downs[row] + kBorder + c + kFirst),
                       weights_of(tap(kFirst), tap(kFirst + 1)));
          });
          store(to + c / 2, to_floats(sum >> 16) * (1.0f / 256));
        }
      }
    }
  }

 private:
  // The last vector may overlap the one before it.
  template <class Body>
  static VQMON_INLINE void each_word_column(Area area, Body body) {
    const int end = area.columns() + 2 * kBorder;
    for (int c = 0; c < end; c += kWords) body(std::min(c, end - kWords));
  }
};

}  // namespace vqmon::VQMON_ISA
