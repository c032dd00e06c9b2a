// SSIMULACRA2's three maps of one plane, four rows at a time.
//
// A row is two lines: its even columns, and its odd ones. Blurring across then takes half as many
// moves between lanes.
#pragma once

#include "light.h"

namespace vqmon::VQMON_ISA::opsin {

constexpr float kBlur[] = {0.2646211055, 0.2129285920, 0.1093353728, 0.0360111147, 0.0094143678};
// The outermost tap is left at 1, which saves a multiplication, and two blurs have this gain.
constexpr float kGain = 1 / (kBlur[4] * kBlur[4]);
constexpr float kStabiliser = 0.0009;
constexpr int kReach = 4, kBand = 4, kKept = kBand + 2 * kReach;
// The blurs of so many of a band's vectors fit the first cache.
constexpr int kStretch = 128 / kLanes;
// A line has so many zeros on either side.
constexpr int kMargin = 16;

// The rows around a band, with zeros outside the picture.
using Window = std::array<const float*, kKept>;
// The sums of the maps of structure, added edges and lost edges, and then of their fourth powers.
using Sums = std::array<double, kOpsinNorms>;
// With s = a + b and d = a - b, these four blurs give all that the maps need, and nothing cancels.
enum Blur : int { kSum, kSquaredSum, kDifference, kSquaredDifference, kBlurs };
// A blur of the upper two rows of a band, and of the lower two.
using Band = std::array<Quad, 2>;
// Blurring across looks only to the left, so what it makes lies this many squares back.
constexpr int kLag = kReach / 2;

// `at(n)` gives the values so many samples away.
template <class At>
VQMON_INLINE auto blurred(At&& at) {
  const auto pair = [&](auto n) VQMON_INLINE_LAMBDA {
    return at(std::integral_constant<int, -n>{}) + at(n);
  };
  auto sum = mul_add(at(std::integral_constant<int, 0>{}), kBlur[0] / kBlur[4],
                     pair(std::integral_constant<int, kReach>{}));
  unrolled<kReach - 1>([&](auto n) VQMON_INLINE_LAMBDA {
    sum = mul_add(pair(std::integral_constant<int, 1 + n>{}), kBlur[1 + n] / kBlur[4], sum);
  });
  return sum;
}

// Blurs `count` vectors of the even lines, which begin at `at`, and of the odd ones, `step`
// further. `before` carries the end of one stretch to the next.
template <bool kSquared>
void blur(const Window& window, int at, int step, int count, Bundle<2 * kBand>& before, Band* out) {
  auto old = before;
  for (int c = 0; c < count; ++c, at += kLanes) {
    const auto down = [&](int line) VQMON_INLINE_LAMBDA {
      auto values =
          bundle_of<kKept>([&](int r) VQMON_INLINE_LAMBDA { return load(window[r] + at + line); });
      if (kSquared) values = squared(values);
      return blurred([&](auto n) VQMON_INLINE_LAMBDA {
        return bundle_of<kBand>([&](int r) VQMON_INLINE_LAMBDA { return values[kReach + r + n]; });
      });
    };
    const Bundle<kBand> even = down(0), odd = down(step);
    const auto now = bundle_of<2 * kBand>(
        [&](int k) VQMON_INLINE_LAMBDA { return (k % 2 ? odd : even)[k / 2]; });
    unrolled<2>([&](auto half) VQMON_INLINE_LAMBDA {
      out[c][half] = blurred([&](auto n) VQMON_INLINE_LAMBDA {
        return bundle_of<4>([&](auto k) VQMON_INLINE_LAMBDA {
          constexpr int kColumn = k % 2 + n, kLine = 4 * half + k / 2 * 2 + (kColumn & 1);
          return Trail<kReach>{old[kLine]}.template left<kLag - (kColumn >> 1)>(now[kLine]);
        });
      });
    });
    old = now;
  }
  before = old;
}

// The large scales need only the 4-norms of structure and of lost edges. A row of the window has
// four lines, `step` apart: two of the sum, and two of the difference.
template <bool kAllNorms>
void add_band(const Window& window, int step, int rows, int width, Sums& totals) {
  Bundle<2 * kBand> before[kBlurs] = {};
  Band blurs[kBlurs][kStretch];
  Vec sums[kOpsinNorms] = {};
  const int vectors = ((width + 1) / 2 + kLag + kLanes - 1) / kLanes;
  for (int start = 0; start < vectors; start += kStretch) {
    const int count = std::min(kStretch, vectors - start);
    unrolled<kBlurs>([&](auto n) {
      blur<n % 2>(window, n / 2 * 2 * step + start * kLanes, step, count, before[n], blurs[n]);
    });
    for (int r = 0; r < rows; r += 2) {
      for (int c = 0, first = start * kLanes - kLag; c < count; ++c, first += kLanes) {
        const auto plain = [&](int line) VQMON_INLINE_LAMBDA {
          return bundle_of<4>([&](int k) VQMON_INLINE_LAMBDA {
            return load(window[kReach + r + k / 2] + (line + k % 2) * step + first);
          });
        };
        const Quad raw_s = blurs[kSum][c][r / 2], raw_d = blurs[kDifference][c][r / 2];
        const Quad s = raw_s * (1 / kGain), d = raw_d * (1 / kGain);
        const Quad noise = less_product(blurs[kSquaredDifference][c][r / 2], d, raw_d);
        const Quad spread = less_product(blurs[kSquaredSum][c][r / 2], s, raw_s) + noise;
        const Quad share = rough_quotient(noise, mul_add(spread, 0.5f, kGain * kStabiliser)),
                   gap = squared(d);
        Quad structure = less_product(gap + share, gap, share);
        // Twice the detail of a is the sum of these, and that of b their difference.
        const Quad shared = plain(0) - s, apart = plain(2) - d, own = absolute(shared + apart);
        Quad lost = rough_quotient(own - absolute(shared - apart), own + 2.0f);
        if (__builtin_expect(first < 0 || 2 * (first + kLanes) > width || r + 1 == rows, false)) {
          const auto counted = [&](const Quad& map) VQMON_INLINE_LAMBDA {
            const Quad own = inside(map, first, width);
            return r + 1 == rows ? Quad{own[0], own[1]} : own;
          };
          structure = counted(structure), lost = counted(lost);
        }
        const auto add = [&](int n, const Quad& values) VQMON_INLINE_LAMBDA {
          const Quad map = at_least(values, 0.0f);
          if (kAllNorms) sums[n] += sum_of(map);
          for (const Vec own : squared(map).values) sums[3 + n] = mul_add(own, own, sums[3 + n]);
        };
        add(0, structure);
        if (kAllNorms) add(1, Quad{} - lost);
        add(2, lost);
      }
    }
  }
  for (int n = 0; n < kOpsinNorms; ++n) totals[n] += total_of(sums[n]);
}

}  // namespace vqmon::VQMON_ISA::opsin
