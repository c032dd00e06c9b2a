// A function as 32 polynomials. AVX-512 looks their terms up in registers, which takes far fewer
// multiplications than one polynomial over the whole range.
#pragma once

#include <cmath>

#include "bundle.h"

namespace vqmon::VQMON_ISA {

constexpr int kPieces = 32;
constexpr bool kLooksUp = 2 * kLanes == kPieces;

#if defined(__AVX512F__)
VQMON_INLINE Vec looked_up(const float* table, Ints index) {
  return _mm512_permutex2var_ps(load(table), (__m512i)index, load(table + kLanes));
}
// From -1 down, it gives the last piece.
VQMON_INLINE Ints whole_part(Vec v) { return (Ints)_mm512_maskz_cvttps_epu32(kAll, v); }
#else
Vec looked_up(const float* table, Ints index);
Ints whole_part(Vec v);
#endif

template <int Degree>
class Pieces {
 public:
  // Piece n meets `function(n, x)` at the two ends of `range(n)`, and at Chebyshev's points
  // between them.
  template <class Range, class Function>
  Pieces(Range range, Function function) {
    for (int n = 0; n < kPieces; ++n) {
      const auto [low, high] = range(n);
      double x[Degree + 1], y[Degree + 1];
      for (int k = 0; k <= Degree; ++k) {
        x[k] = low + (high - low) * (1 - std::cos(M_PI * k / Degree)) / 2;
        y[k] = function(n, x[k]);
      }
      // Newton's divided differences, which are then multiplied out.
      for (int step = 1; step <= Degree; ++step) {
        for (int k = Degree; k >= step; --k) y[k] = (y[k] - y[k - 1]) / (x[k] - x[k - step]);
      }
      for (int root = Degree - 1; root >= 0; --root) {
        for (int k = root; k < Degree; ++k) y[k] -= x[root] * y[k + 1];
      }
      for (int k = 0; k <= Degree; ++k) terms_[k][n] = y[k];
    }
  }

  // `piece_of(k)` is for the bundle's vector k. Only its lowest five bits count.
  template <int N, class Piece>
  VQMON_INLINE Bundle<N> operator()(const Bundle<N>& x, Piece&& piece_of) const {
    const auto term = [&](int power) VQMON_INLINE_LAMBDA {
      return bundle_of<N>(
          [&](int k) VQMON_INLINE_LAMBDA { return looked_up(terms_[power], piece_of(k)); });
    };
    Bundle<N> sum = term(Degree);
    unrolled<Degree>([&](int n)
                         VQMON_INLINE_LAMBDA { sum = mul_add(sum, x, term(Degree - 1 - n)); });
    return sum;
  }

 private:
  alignas(64) float terms_[Degree + 1][kPieces];
};

constexpr float kLeastOctave = 0x1p-31;

// A function from there up to 2, with a piece for each octave.
template <int Degree>
class Octaves {
 public:
  template <class Function>
  explicit Octaves(Function function)
      : pieces_([](int) { return std::pair(-0.5, 0.5); },
                [=](int n, double x) { return function(std::ldexp(x + 1.5, n - 31)); }) {}

  template <int N>
  VQMON_INLINE Bundle<N> operator()(const Bundle<N>& v) const {
    const auto fraction = [](Vec own) VQMON_INLINE_LAMBDA {
      return (Vec)(((Ints)own & 0x7FFFFF) | 0x3F800000);
    };
    return pieces_(each(fraction, v) - 1.5f,
                   [&](int k) VQMON_INLINE_LAMBDA { return (Ints)v[k] >> 23; });
  }

 private:
  Pieces<Degree> pieces_;
};

}  // namespace vqmon::VQMON_ISA
