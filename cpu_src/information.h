// VMAF's vif: the information in a reference, and how much of it each rendition keeps.
//
// A tile's means and variances are worked out once for the reference, and then serve every
// rendition. Each picture is halved for the next scale while its tile is at hand.
#pragma once

#include <cmath>
#include <limits>
#include <numeric>

#include "word_tiles.h"

namespace vqmon::VQMON_ISA {

// Neighbouring windows say nearly the same, so the lattice takes only every so many rows of them.
constexpr int kLatticeSteps[4] = {7, 3, 1, 1};

// To the nearest 1/256. The first addition sends halves upwards, and the second drops the low bits.
VQMON_INLINE Vec rounded(Vec v) {
  constexpr float kShift = 1.5f * (1 << 15);
  return v + 0x1p-17f + kShift - kShift;
}

// The base-2 logarithm of a product of many factors, for the price of one.
class LogSum {
 public:
  VQMON_INLINE void multiply(Vec factor) {
    const Ints bits = (Ints)(mantissas_ * factor);
    exponents_ += (bits >> 23) - 127;
    mantissas_ = (Vec)((bits & 0x7FFFFF) | 0x3F800000);
  }

  double total() const {
    double product = 1, exponent = 0;
    for (int lane = 0; lane < kLanes; ++lane) {
      product *= mantissas_[lane];
      exponent += exponents_[lane];
    }
    return exponent + std::log2(product);
  }

 private:
  Vec mantissas_ = splat(1);
  Ints exponents_ = {};
};

// It takes the windows of every `Step`-th row, from row Step / 2 on.
template <int Scale, int Step, class AnyTile>
class Information {
 public:
  // A tile has whole blocks of those rows, and of the rows that halving makes.
  static constexpr int kRows =
      kTileRows / std::lcm(Step * kBlock, 2 * kBlock) * std::lcm(Step * kBlock, 2 * kBlock);

  // The information in the tile's detailed pixels, and how many of its pixels are flat.
  void see_reference(Area area, double* information, double* flat) {
    LogSum sum;
    Vec count{};
    for (int r = 0; r < rows_in(area); r += kBlock) {
      reference_down(reference, r, area);
      for (int row = r; row < std::min(r + kBlock, rows_in(area)); ++row) {
        go_across(down_[0][row - r], means_[row], area);
        go_across(down_[1][row - r], across_[1], area);
        // A pixel beyond the picture is neither flat nor detailed.
        std::fill(across_[1] + area.width, across_[1] + area.columns(), kNotANumber);
        for (int start = 0; start < area.columns(); start += kBlock * kLanes) {
          Vec product = splat(1);
          unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA {
            const int c = start + n * kLanes;
            const Vec mean = load(means_[row] + c);
            const Vec variance = mul_add(-mean, mean, load(across_[1] + c));
            store(variances_[row] + c, variance);
            product *=
                variance >= kNoise ? mul_add(variance, splat(1 / kNoise), splat(1)) : splat(1);
            count += variance < kNoise ? splat(1) : Vec{};
          });
          sum.multiply(product);
        }
      }
    }
    *information = sum.total();
    *flat = total_of(count);
  }

  // The tile's sums with credit for gain, and if `Limited` with none. Flat pixels count 1 more
  // each.
  template <bool Limited>
  void see_rendition(Area area, double* no_gain, double* any_gain) {
    LogSum limited, unlimited;
    Vec flat_variance{};
    for (int r = 0; r < rows_in(area); r += kBlock) {
      rendition_down(reference, rendition, r, area);
      for (int row = r; row < std::min(r + kBlock, rows_in(area)); ++row) {
        for (int signal = 0; signal < 3; ++signal) {
          go_across(down_[signal][row - r], across_[signal], area);
        }
        for (int start = 0; start < area.columns(); start += kBlock * kLanes) {
          Vec noise = splat(1), kept = splat(1), gained = splat(1);
          unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA {
            const int c = start + n * kLanes;
            const Vec mean = load(across_[0] + c), a = load(variances_[row] + c);
            const Vec b = larger(mul_add(-mean, mean, load(across_[1] + c)), Vec{});
            const Vec covariance = mul_add(-mean, load(means_[row] + c), load(across_[2] + c));
            flat_variance += a < kNoise ? b : Vec{};
            // The gain of 100 at which the definition stops cannot be reached.
            const auto counts = (a >= kNoise) & (smaller(b, covariance) > 0);
            const Vec signal = (Vec)(counts & (Ints)(divide(covariance, a) * covariance));
            const Vec rest = larger(b - signal, Vec{}) + kNoise;
            noise *= rest;
            gained *= rest + signal;
            if constexpr (Limited) kept *= rest + smaller(larger(a, Vec{}), signal);
          });
          if constexpr (Limited) limited.multiply(divide(kept, noise));
          unlimited.multiply(divide(gained, noise));
        }
      }
    }
    const double lost = total_of(flat_variance) * 4 / (255 * 255);
    *no_gain = limited.total() - lost;
    *any_gain = unlimited.total() - lost;
  }

  // `half` is the next scale, and has room for whole tiles.
  void halve(const Tile& tile, Area area, float* half, std::ptrdiff_t stride) {
    Vec out[kBlock];
    for (int r = 0; r < area.height; r += 2 * kBlock) {
      for (int c = 0; c < area.columns() + 2 * kBorder; c += kLanes) {
        weigh_down<Scale + 1, 2>(out, tile[r] + c);
        unrolled<kBlock>([&](auto n)
                             VQMON_INLINE_LAMBDA { store(down_[0][n] + c, rounded(out[n])); });
      }
      for (int row = 0; row < kBlock; ++row) {
        float* to = half + ((area.top + r) / 2 + row) * stride + area.left / 2;
        for (int c = 0; c < area.columns(); c += kBlock * kLanes, to += 2 * kLanes) {
          weigh_across<Scale + 1>(out, down_[0][row] + c);
          store(to, rounded(evens(out[0], out[1])));
          store(to + kLanes, rounded(evens(out[2], out[3])));
        }
      }
    }
  }

  void halve(const WordTile& tile, Area area, float* half, std::ptrdiff_t stride) {
    tile.halve(area, half, stride);
  }

  AnyTile reference, rendition;

 private:
  // The variance of the eye's own noise.
  static constexpr float kNoise = 2;
  static constexpr float kNotANumber = std::numeric_limits<float>::quiet_NaN();

  static int row_at(int index) { return Step * index + Step / 2; }
  static int rows_in(Area area) { return (area.height + Step / 2) / Step; }

  // Has the compiler load the rows again, where it would keep them all and run out of registers.
  static VQMON_INLINE void load_again(const float*& pointer) { asm volatile("" : "+r"(pointer)); }

  // These filter the block of rows from `r` on down, into `down_`.
  VQMON_INLINE void reference_down(const Tile& x, int r, Area area) {
    for (int c = 0; c < area.columns() + 2 * kBorder; c += kLanes) {
      Vec errors[kBlock];
      go_down(x[row_at(r)] + c, c, errors);
      unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA { store(errors_[r + n] + c, errors[n]); });
    }
  }

  VQMON_INLINE void rendition_down(const Tile& xs, const Tile& ys, int r, Area area) {
    for (int c = 0; c < area.columns() + 2 * kBorder; c += kLanes) {
      const float *x = xs[row_at(r)] + c, *y = ys[row_at(r)] + c;
      Vec errors[kBlock], products[kBlock];
      go_down(y, c, errors);
      load_again(y);
      weigh<Scale, Step>(products, [&](int row) VQMON_INLINE_LAMBDA {
        return load(x + row * kPitch) * load(y + row * kPitch);
      });
      unrolled<kBlock>([&](auto n)
                           VQMON_INLINE_LAMBDA { keep_products(r, n, c, errors[n], products[n]); });
    }
  }

  void reference_down(const WordTile& x, int r, Area area) {
    for (int n = 0; n < std::min(kBlock, rows_in(area) - r); ++n) {
      x.weigh_down<false>(x, row_at(r + n), area,
                          [&](int c, Vec means, Vec squares, Vec) VQMON_INLINE_LAMBDA {
                            const Vec errors = keep_means(n, c, means);
                            keep_squares(n, c, errors, squares);
                            store(errors_[r + n] + c, errors);
                          });
    }
  }

  void rendition_down(const WordTile& x, const WordTile& y, int r, Area area) {
    for (int n = 0; n < std::min(kBlock, rows_in(area) - r); ++n) {
      y.weigh_down<true>(x, row_at(r + n), area,
                         [&](int c, Vec means, Vec squares, Vec products) VQMON_INLINE_LAMBDA {
                           const Vec errors = keep_means(n, c, means);
                           keep_squares(n, c, errors, squares);
                           keep_products(r, n, c, errors, products);
                         });
    }
  }

  // The definition rounds the means, and measures from black. From mid-grey, the variance is the
  // same if the squares make up for the rounding's `errors`.
  VQMON_INLINE Vec keep_means(int n, int c, Vec means) {
    const Vec kept = rounded(means);
    store(down_[0][n] + c, kept);
    return means - kept;
  }

  VQMON_INLINE void keep_squares(int n, int c, Vec errors, Vec squares) {
    store(down_[1][n] + c, mul_add(errors, splat(2 * kMiddle), squares));
  }

  VQMON_INLINE void keep_products(int r, int n, int c, Vec errors, Vec products) {
    store(down_[2][n] + c, mul_add(errors + load(errors_[r + n] + c), splat(kMiddle), products));
  }

  VQMON_INLINE void go_down(const float* x, int c, Vec (&errors)[kBlock]) {
    Vec out[kBlock];
    weigh_down<Scale, Step>(out, x);
    unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA { errors[n] = keep_means(n, c, out[n]); });
    load_again(x);
    weigh<Scale, Step>(out, [&](int row) VQMON_INLINE_LAMBDA {
      const Vec sample = load(x + row * kPitch);
      return sample * sample;
    });
    unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA { keep_squares(n, c, errors[n], out[n]); });
  }

  static void go_across(const float* in, float* __restrict to, Area area) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    if constexpr (Scale == 0) return slide_across(in, area.columns(), to);
#endif
    for (int c = 0; c < area.columns(); c += kBlock * kLanes) {
      Vec out[kBlock];
      weigh_across<Scale>(out, in + c);
      unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA { store(to + c + n * kLanes, out[n]); });
    }
  }

  // The reference's, for the whole tile.
  alignas(64) Line errors_[kTileRows], means_[kTileRows], variances_[kTileRows];
  // Samples, squares and products: filtered down for a block of rows, and then across for one.
  Line down_[3][kBlock], across_[3];
};

template <int Scale, bool OnLattice, class AnyTile = Tile, class Sample>
void sum_information(const Pictures<Sample>& pictures, bool limited, VifSums* sums) {
  const int width = pictures[0].width, height = pictures[0].height, count = pictures.size() - 1;
  auto& work =
      *scratch_array<Information<Scale, OnLattice ? kLatticeSteps[Scale] : 1, AnyTile>>(0, 1);
  const int stride = round_up(width, kTileColumns) / 2 + 16;
  const std::size_t size = std::size_t(stride) * round_up(height, 2 * kBlock) / 2;
  float* const halves = Scale < 3 ? scratch_array<float>(1 + Scale, size * (1 + count)) : nullptr;

  for (int n = 0; n < count; ++n) std::fill_n(sums[n][Scale], kGains, 0.0);
  each_tile(width, height, work.kRows, [&](Area area) {
    double information, flat, no_gain, any_gain;
    work.reference.fill(pictures[0], area, reach_of(Scale));
    work.see_reference(area, &information, &flat);
    if constexpr (Scale < 3) work.halve(work.reference, area, halves, stride);
    for (int n = 0; n < count; ++n) {
      work.rendition.fill(pictures[1 + n], area, reach_of(Scale));
      if (limited) {
        work.template see_rendition<true>(area, &no_gain, &any_gain);
      } else {
        work.template see_rendition<false>(area, &no_gain, &any_gain);
      }
      if constexpr (Scale < 3) work.halve(work.rendition, area, halves + (1 + n) * size, stride);
      sums[n][Scale][kReference] += information + flat;
      if (limited) sums[n][Scale][kNoGain] += no_gain + flat;
      sums[n][Scale][kAnyGain] += any_gain + flat;
    }
  });
  if constexpr (Scale < 3) {
    Pictures<float> next(1 + count);
    for (int n = 0; n <= count; ++n) next[n] = {halves + n * size, stride, width / 2, height / 2};
    sum_information<Scale + 1, OnLattice>(next, limited, sums);
  }
}

inline void vif_sums(const Plane* planes, int count, int bit_depth, bool no_gain, bool on_lattice,
                     VifSums* sums) {
  with_pictures(planes, count, bit_depth, [&](const auto& pictures) {
    if (on_lattice && bit_depth <= kMostWordBits)
      return sum_information<0, true, WordTile>(pictures, no_gain, sums);
    if (on_lattice) return sum_information<0, true>(pictures, no_gain, sums);
    sum_information<0, false>(pictures, no_gain, sums);
  });
}

}  // namespace vqmon::VQMON_ISA
