// The sliding windows of the SSIM family.
//
// A window is handed one vector of pixels at a time, and returns cs, or l cs, for
// the windows whose bottom-right corners are those pixels. What it must remember of the rows above
// is its `Down`, one for each vector of columns. What it must remember of the columns to the left
// is its `Across`, one for each row. `R` is the row's number modulo kGroup.
//
// A denominator is its numerator plus a difference, so identical planes give exactly 1.
#pragma once

#include "vec.h"

namespace vqmon::VQMON_ISA {

constexpr int kGroup = 8;

// The stabilisers of a level whose samples reach `peak`.
struct Constants {
  float c1, c2;
  explicit Constants(double peak) : c1(1e-4 * peak * peak), c2(9e-4 * peak * peak) {}
};

// One term of SSIM, as shared / (shared + differing).
struct Ratio {
  Vec shared, differing;
  VQMON_INLINE Vec whole() const { return shared + differing; }
};

VQMON_INLINE Vec similarity(Ratio cs) { return cs.shared / cs.whole(); }

VQMON_INLINE Vec similarity(Ratio l, Ratio cs) {
  return l.shared * cs.shared / (l.whole() * cs.whole());
}

// Means and variances of u = x + y and d = x - y give both terms.
template <bool Luminance>
VQMON_INLINE Vec ssim(Vec mean_u, Vec mean_d, Vec var_u, Vec var_d, float c1, float c2) {
  const Ratio cs{var_u - var_d + 2 * c2, var_d + var_d};
  if constexpr (!Luminance) return similarity(cs);
  const Vec shared = mul_add(mean_u + mean_d, mean_u - mean_d, splat(2 * c1));
  return similarity({shared, (mean_d + mean_d) * mean_d}, cs);
}

// A cell summarises some pixels, and `merge<N>` joins two cells of N pixels each.
template <int Size>
struct Sums {
  static constexpr int kSize = Size;
  Vec v[Size];

  template <int N>
  static VQMON_INLINE Sums merge(const Sums& a, const Sums& b) {
    Sums out;
    unrolled<Size>([&](auto i) VQMON_INLINE_LAMBDA { out.v[i] = a.v[i] + b.v[i]; });
    return out;
  }
};

// A sum and the sum of squared deviations from its mean. Unlike raw squares, these do not cancel.
struct Spread {
  static constexpr int kSize = 2;
  Vec v[2];

  template <int N>
  static VQMON_INLINE Spread merge(const Spread& a, const Spread& b) {
    const Vec gap = a.v[0] - b.v[0];
    return {{a.v[0] + b.v[0], mul_add(gap * (0.5f / N), gap, a.v[1] + b.v[1])}};
  }
};

// Merges cells over 8x8 by doubling: 2, 4 and 8 rows, then 2, 4 and 8 columns. Nothing is ever
// subtracted, so no error is carried along as it would be in a running sum.
template <class Cell>
struct Square {
  struct Down {
    Cell one, two[2], four[4];
  };
  struct Across {
    Trail<1> one[Cell::kSize];
    Trail<2> two[Cell::kSize];
    Trail<4> four[Cell::kSize];
  };

  template <int R>
  static VQMON_INLINE Cell slide(Down& down, Across& across, Cell cell) {
    cell = with_above<1>(down.one, cell);
    cell = with_above<2>(down.two[R % 2], cell);
    cell = with_above<4>(down.four[R % 4], cell);
    cell = with_left<8>(across.one, cell);
    cell = with_left<16>(across.two, cell);
    return with_left<32>(across.four, cell);
  }

 private:
  template <int N>
  static VQMON_INLINE Cell with_above(Cell& above, const Cell& cell) {
    const Cell merged = Cell::template merge<N>(above, cell);
    unrolled<Cell::kSize>([&](auto i) VQMON_INLINE_LAMBDA { above.v[i] = cell.v[i]; });
    return merged;
  }

  template <int N, class Trails>
  static VQMON_INLINE Cell with_left(Trails& trails, const Cell& cell) {
    Cell left;
    unrolled<Cell::kSize>([&](auto i)
                              VQMON_INLINE_LAMBDA { left.v[i] = trails[i].delay(cell.v[i]); });
    return Cell::template merge<N>(left, cell);
  }
};

// The uniform 8x8 window. `Exact` is for 8-bit samples with fused multiply-adds: raw sums of
// squares then stay under 2^24, where floats are whole numbers, and are cheaper to merge.
template <bool Luminance, bool Exact>
struct BoxWindow {
  using Cell = std::conditional_t<Exact, Sums<2>, Spread>;
  static constexpr int kRows = 8, kColumns = 8, kPixelsRight = 0;
  struct Down {
    typename Square<Cell>::Down u, d;
  };
  struct Across {
    typename Square<Cell>::Across u, d;
  };

  template <int R>
  static VQMON_INLINE Vec step(Down& down, Across& across, const float* px, const float* py,
                               Constants k) {
    const Vec x = load(px), y = load(py);
    const Cell u = Square<Cell>::template slide<R>(down.u, across.u, single(x + y));
    const Cell d = Square<Cell>::template slide<R>(down.d, across.d, single(x - y));
    return ssim<Luminance>(u.v[0], d.v[0], deviations(u), deviations(d), k.c1 * 64 * 64,
                                k.c2 * 63);
  }

 private:
  static VQMON_INLINE Cell single(Vec value) { return {{value, Exact ? value * value : Vec{}}}; }
  static VQMON_INLINE Vec deviations(const Cell& cell) {
    return Exact ? mul_add(cell.v[0] * (-1.0f / 64), cell.v[0], cell.v[1]) : cell.v[1];
  }
};

// The 11x11 Gaussian window. Each pass measures from its centre sample, which lies close to the
// mean wherever the variance is small, so that bright flat areas do not cancel.
template <bool Luminance>
struct GaussianWindow {
  static constexpr int kRows = 11, kColumns = 11, kPixelsRight = 0;
  struct Down {
    Vec u[10], d[10];
  };
  struct Trails {
    Trail<10> mean, variance;
  };
  struct Across {
    Trails u, d;
  };

  template <int R>
  static VQMON_INLINE Vec step(Down& down, Across& across, const float* px, const float* py,
                               Constants k) {
    const Vec x = load(px), y = load(py);
    const Moments u = filter(down.u, across.u, x + y), d = filter(down.d, across.d, x - y);
    return ssim<Luminance>(u.mean, d.mean, u.variance, d.variance, k.c1, k.c2);
  }

 private:
  // By distance from the centre, for sigma = 1.5.
  static constexpr float kWeights[6] = {0.26601172486f, 0.21300553771f, 0.10936068951f,
                                        0.03600077213f, 0.00759875814f, 0.00102838008f};
  struct Moments {
    Vec mean, variance;
  };

  static VQMON_INLINE Moments weigh(const Vec (&taps)[11]) {
    Vec first{}, second{};
    unrolled<5>([&](auto i) VQMON_INLINE_LAMBDA {
      const Vec a = taps[i] - taps[5], b = taps[10 - i] - taps[5], weight = splat(kWeights[5 - i]);
      first = mul_add(a + b, weight, first);
      second = mul_add(mul_add(a, a, b * b), weight, second);
    });
    return {taps[5] + first, mul_add(-first, first, second)};
  }

  // The variance is that of the columns' means plus the mean of the columns' variances.
  static VQMON_INLINE Moments filter(Vec (&above)[10], Trails& trails, Vec value) {
    Vec taps[11];
    unrolled<10>([&](auto i) VQMON_INLINE_LAMBDA { taps[i] = above[i]; });
    taps[10] = value;
    unrolled<10>([&](auto i) VQMON_INLINE_LAMBDA { above[i] = taps[i + 1]; });
    const Moments column = weigh(taps);

    unrolled<11>([&](auto i) VQMON_INLINE_LAMBDA {
      taps[i] = trails.mean.template left<i>(column.mean);
    });
    Moments window = weigh(taps);
    unrolled<11>([&](auto i) VQMON_INLINE_LAMBDA {
      window.variance = mul_add(trails.variance.template left<i>(column.variance),
                                splat(kWeights[i < 5 ? 5 - i : i - 5]), window.variance);
    });
    trails.mean.push(column.mean);
    trails.variance.push(column.variance);
    return window;
  }
};

// Chen and Bovik's 8x8 integer approximation of a Gaussian. Going inwards, each of its columns is
// twice the one before plus one more pair of rows.
struct Diamond {
  static constexpr float kWeight = 104;
  struct Down {
    Vec rows[2][kGroup];
  };
  struct Across {
    Trail<7> columns[2][4];
  };

  template <int R>
  static VQMON_INLINE Sums<2> slide(Down& down, Across& across, Sums<2> cell) {
    unrolled<2>([&](auto i) VQMON_INLINE_LAMBDA {
      down.rows[i][R] = cell.v[i];
      Vec column{}, sum{};
      unrolled<4>([&](auto c) VQMON_INLINE_LAMBDA {
        const Vec pair = down.rows[i][(R + 4 - c) % 8] + down.rows[i][(R + 5 + c) % 8];
        column = mul_add(column, splat(2), pair);
        Trail<7>& trail = across.columns[i][c];
        sum += trail.template left<c>(column) + trail.template left<7 - c>(column);
        trail.push(column);
      });
      cell.v[i] = sum;
    });
    return cell;
  }
};

struct Uniform : Square<Sums<2>> {
  static constexpr float kWeight = 64;
};

// Fast SSIM's window of 8x8 Roberts gradients. A gradient reads one pixel further right.
template <bool Luminance, class Weights>
struct GradientWindow {
  static constexpr int kRows = 9, kColumns = 8, kPixelsRight = 1;
  struct Above {
    Vec left, right;
  };
  struct Down {
    Above x, y;
    typename Weights::Down energy;
    std::conditional_t<Luminance, Uniform::Down, char> light;
  };
  struct Across {
    typename Weights::Across energy;
    std::conditional_t<Luminance, Uniform::Across, char> light;
  };

  template <int R>
  static VQMON_INLINE Vec step(Down& down, Across& across, const float* px, const float* py,
                               Constants k) {
    [[maybe_unused]] const Sums<2> corner{{down.x.left, down.y.left}};
    const Vec gx = gradient(down.x, px), gy = gradient(down.y, py), gap = gx - gy;
    const Sums<2> energy = Weights::template slide<R>(down.energy, across.energy,
                                                      {{gx * gy, gap * gap}});
    const Ratio cs{mul_add(energy.v[0], splat(2), splat(k.c2 * Weights::kWeight)), energy.v[1]};
    if constexpr (Luminance) {
      const Sums<2> light = Uniform::slide<R>(down.light, across.light, corner);
      const Vec x = light.v[0], y = light.v[1];
      return similarity({mul_add(x + x, y, splat(k.c1 * 64 * 64)), (x - y) * (x - y)}, cs);
    }
    return similarity(cs);
  }

 private:
  static VQMON_INLINE Vec gradient(Above& above, const float* pixels) {
    const Vec left = load(pixels), right = load(pixels + 1);
    const Vec a = above.left - right, b = above.right - left;
    above.left = left;
    above.right = right;
    return mul_add(min_abs(a, b), splat(0.25f), max_abs(a, b));
  }
};

}  // namespace vqmon::VQMON_ISA
