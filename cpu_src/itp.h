// The colour difference of ITU-R BT.2124.
#pragma once

#include "light.h"

namespace vqmon::VQMON_ISA::itp {

constexpr Matrix kCones = {{{1688 / 4096.0, 2146 / 4096.0, 262 / 4096.0},
                            {683 / 4096.0, 2951 / 4096.0, 462 / 4096.0},
                            {99 / 4096.0, 309 / 4096.0, 3688 / 4096.0}},
                           {}};
constexpr Matrix kOpponents = {{{0.5, 0.5, 0},
                                {3305 / 4096.0, -6806.5 / 4096, 3501.5 / 4096},
                                {17933 / 4096.0, -17390 / 4096.0, -543 / 4096.0}},
                               {}};
// The luminance of the light on the cones, for HLG's display.
constexpr Matrix kLuminance = {{{0.36473631, 0.68057055, -0.04530686}}, {kLeastOctave}};

// To the base 2, within 3e-6. Zero gives -127.
VQMON_INLINE Quad logarithm(const Quad& v) {
  constexpr int kRootOfHalf = 0x3F3504F3;
  constexpr float kTerms[] = {1.4427135f,    -0.721131861f, 0.479348004f,
                              -0.367490321f, 0.32215488f,   -0.20659028f};
  const auto stops = [](Vec own)
                         VQMON_INLINE_LAMBDA { return to_floats(((Ints)own - kRootOfHalf) >> 23); };
  const auto left = [](Vec own) VQMON_INLINE_LAMBDA {
    return (Vec)((((Ints)own - kRootOfHalf) & 0x7FFFFF) + kRootOfHalf) - 1;
  };
  const Quad rest = each(left, v);
  return mul_add(polynomial(rest, kTerms), rest, each(stops, v));
}

// PQ's signal for the light that has this logarithm, within 4e-6. Its fourth root is fitted.
VQMON_INLINE Quad signal_of(Quad stops) {
  constexpr float kDarkest = -48;
  constexpr float kOver[] = {0.999999106f, 0.0570328385f, 0.00103412149f, 1.52308542e-06f,
                             -7.9396564e-08f};
  constexpr float kUnder[] = {1, 0.0388993323f, 0.00107464835f};
  stops = at_least(stops, kDarkest);
  return squared(squared(over(polynomial(stops, kOver), polynomial(stops, kUnder))));
}

// HLG's display has a gamma of 1.2, and a peak of a tenth of PQ's.
constexpr float kGamma = 1.2, kPeak = 0.1;

// From the light on the cones to PQ's signals. For HLG, it is the scene's light.
template <Curve kCurve>
class Encoder {
 public:
  VQMON_INLINE Colours operator()(Colours light) const {
    if constexpr (kLooksUp) {
      Quad gain = Quad{} + 1.0f;
      if (kCurve == Curve::hlg) gain = gains_(kLuminance.row_times(0, light));
      const auto signal = [&](int n) VQMON_INLINE_LAMBDA {
        return signals_(mul_add(light[n], gain, kLeastOctave));
      };
      return {signal(0), signal(1), signal(2)};
    }
    Colours stops = {logarithm(light[0]), logarithm(light[1]), logarithm(light[2])};
    if constexpr (kCurve == Curve::hlg) {
      const Quad gain =
          mul_add(logarithm(kLuminance.row_times(0, light)), kGamma - 1, std::log2(kPeak));
      stops = {stops[0] + gain, stops[1] + gain, stops[2] + gain};
    }
    return {signal_of(stops[0]), signal_of(stops[1]), signal_of(stops[2])};
  }

 private:
  const Octaves<4> gains_{[](double luminance) { return kPeak * std::pow(luminance, kGamma - 1); }};
  const Octaves<5> signals_{[](double raised) {
    const double q = std::pow(std::max(raised - kLeastOctave, 0.0), 2610 / 16384.0);
    return std::pow((3424 / 4096.0 + 2413 / 128.0 * q) / (1 + 2392 / 128.0 * q), 2523 / 32.0);
  }};
};

// Hands `use` the signals of each run of squares.
template <Curve kCurve, class Use>
void encode(const Coded& picture, const Samples& samples, int width, Use&& use) {
  static const Encoder<kCurve> encoder;
  const Display<kCurve> display(picture);
  const Matrix cones = kCones.after(picture.to_target);
  for (int first = 0; 2 * first < width; first += kLanes) {
    use(first, encoder(cones.times(display(samples.at(first)))));
  }
}

inline bool distances(const Coded* pictures, int count, double* sums) {
  const int width = pictures[0].planes[0].width, height = pictures[0].planes[0].height;
  const int kept = 6 * round_up(width, 2 * kLanes);
  Arena arena(Samples::floats(width) + Arena::piece(kept));
  Samples samples(width, arena);
  Colours* const reference = reinterpret_cast<Colours*>(arena.take(kept));
  std::fill_n(sums, count, 0.0);
  for (int row = 0; row < height; row += 2) {
    for (int n = 0; n <= count; ++n) {
      Quad sum{};
      const auto use = [&](int first, const Colours& signals) VQMON_INLINE_LAMBDA {
        Colours& own = reference[first / kLanes];
        if (n == 0) return void(own = signals);
        const auto [i, t, p] =
            kOpponents.times({signals[0] - own[0], signals[1] - own[1], signals[2] - own[2]});
        sum = sum + inside(square_root(mul_add(i, i, mul_add(t, t, squared(p)))), first, width);
      };
      if (!samples.read(pictures[n], row)) return false;
      if (pictures[n].curve == Curve::pq) {
        encode<Curve::pq>(pictures[n], samples, width, use);
      } else {
        encode<Curve::hlg>(pictures[n], samples, width, use);
      }
      if (n) sums[n - 1] += total_of(row + 1 < height ? sum_of(sum) : sum[0] + sum[1]);
    }
  }
  return true;
}

}  // namespace vqmon::VQMON_ISA::itp
