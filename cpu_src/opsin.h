// SSIMULACRA2. Rows stream through all the scales at once, and each scale keeps only twelve.
#pragma once

#include "opsin_maps.h"

namespace vqmon::VQMON_ISA::opsin {

constexpr float kBias = 0.0037930732552754493, kRootOfBias = 0.15595420054924863;
constexpr Matrix kCones = {
    {{0.30, 0.622, 0.078}, {0.23, 0.692, 0.078}, {0.2434226892, 0.2047674442, 0.5518098665}}, {}};

// The cube root of the light on a cone, raised as the plane Y is. It is within 1e-6 of the root.
class Response {
 public:
  // It takes the light times the first of these, plus the second. That fits eight octaves.
  static constexpr float kShare = kLooksUp ? 0.94 : 1, kRaise = kLooksUp ? 0.0004 : 0;

  VQMON_INLINE Quad operator()(const Quad& v) const {
    if constexpr (kLooksUp)
      return pieces_(v, [&](int k) VQMON_INLINE_LAMBDA { return (Ints)v[k] >> 21; });
    constexpr float kCorrection[] = {1.0000003f, -0.66665148f, 0.55552995f, -0.49940228f,
                                     0.45877343f};
    // A float's bits are about its logarithm, which gives a power of -1/3 within 4%.
    const auto guess = [](Vec own) VQMON_INLINE_LAMBDA {
      const Vec bits = mul_add(to_floats((Ints)own), splat(-1.0f / 3), splat(1419902976));
      return (Vec) __builtin_convertvector(bits, Ints);
    };
    const Quad inverse = each(guess, v), root = v * squared(inverse);
    return mul_add(root, polynomial(mul_add(root, inverse, -1.0f), kCorrection), kLift);
  }

 private:
  static constexpr float kLift = 0.01f - kRootOfBias;

  // Four to an octave, from 2^-8 up to 1. A float's exponent makes the lowest octave the last.
  static std::pair<double, double> range_of(int n) {
    const double octave = std::ldexp(1, (n / 4 + 1) % 8 - 8);
    return {octave * (1 + n % 4 / 4.0), octave * (1.25 + n % 4 / 4.0)};
  }
  const Pieces<3> pieces_{range_of,
                          [](int, double x) { return std::cbrt((x - kRaise) / kShare) + kLift; }};
};

inline const Response& response() {
  static const Response own;
  return own;
}

// From light to the planes X, Y and B. Every real colour leaves the cones more than their bias.
class Opsin {
 public:
  explicit Opsin(const Coded& picture) : cones_(kCones.after(picture.to_target)) {
    for (int r = 0; r < 3; ++r) {
      for (float& share : cones_.rows[r]) share *= Response::kShare;
      cones_.offsets[r] = kBias * Response::kShare + Response::kRaise;
    }
    halves_ = cones_;
    for (int c = 0; c < 3; ++c) {
      halves_.rows[0][c] = (cones_.rows[0][c] + cones_.rows[1][c]) / 2;
      halves_.rows[1][c] = (cones_.rows[0][c] - cones_.rows[1][c]) / 2 * std::sqrt(1 / 2.992);
    }
    halves_.offsets[1] = 0;
  }

  // Calls keep(plane, values) for those that are wanted.
  template <class Keep>
  VQMON_INLINE void operator()(const Colours& light, const bool* wanted, Keep&& keep) const {
    const Quad l = root_(cones_.row_times(0, light)), m = root_(cones_.row_times(1, light));
    if (wanted[0]) keep(0, mul_add(l - m, 7.0f, 0.42f));
    if (wanted[1]) keep(1, (l + m) * 0.5f);
    if (wanted[2]) keep(2, mul_add(l + m, -0.5f, root_(cones_.row_times(2, light))) + 0.55f);
  }

  // Y alone takes one root. The first two cones are so alike that the mean of the roots of u + d
  // and u - d is the root of u - d^2/3u, within 3e-6. The 3 is tuned for the next term.
  VQMON_INLINE Quad y(const Colours& light) const {
    const Quad u = halves_.row_times(0, light), d = halves_.row_times(1, light);
    return root_(less_product(u, d, rough_quotient(d, u)));
  }

 private:
  const Response& root_ = response();
  Matrix cones_, halves_;
};

// One scale of every picture. The reference is picture 0.
class Scale {
 public:
  Scale(int width, int height, const OpsinWeights& weights, const Coded* pictures, int count)
      : width_(width), height_(height), weights_(weights) {
    for (int n = 0; n <= count; ++n) pictures_.push_back({Opsin(pictures[n]), {}, {}, {}});
    for (int plane = 0; plane < 3; ++plane) {
      const float* own = weights[plane];
      wants_all_[plane] = own[0] || own[1] || own[2] || own[4];
      wanted_[plane] = wants_all_[plane] || own[3] || own[5];
    }
  }

  bool wants_only_y() const { return !wanted_[0] && wanted_[1] && !wanted_[2]; }

  std::size_t floats() const {
    const int rows = 6 + kKept * (wanted_[0] + wanted_[1] + wanted_[2]);
    return (1 + pictures_.size() * rows) * pitch();
  }

  void take(Arena& arena, Scale* next) {
    next_ = next, zeros_ = arena.take(pitch()) + kMargin;
    for (Picture& picture : pictures_) {
      for (int plane = 0; plane < 3; ++plane) {
        for (auto& row : picture.light) row[plane] = arena.take(pitch());
        if (wanted_[plane]) picture.rows[plane] = arena.take(kKept * pitch()) + kMargin;
      }
    }
  }

  // The next two rows of picture `n`. `light_at(first)` gives the squares from `first` on.
  template <bool kOnlyY, class Light>
  VQMON_INLINE void push(int n, const Light& light_at) {
    const Opsin opsin = pictures_[n].opsin;
    const int width = width_, step = pitch() / 4;
    float *planes[3], *references[3], *halves[3];
    for (int k = 0; k < 3; ++k) {
      planes[k] = wanted_[k] ? pictures_[n].rows[k] + row_ % kKept * pitch() : nullptr;
      references[k] = pictures_[0].rows[k];
      halves[k] = next_ ? next_->pictures_[n].light[row_ / 2 % 2][k] : nullptr;
    }
    for (int first = 0; 2 * first < width; first += kLanes) {
      const Colours light = light_at(first);
      if (halves[0]) {
        unrolled<3>([&](int k) VQMON_INLINE_LAMBDA {
          store(halves[k] + first, mean_of(light[k], first, width));
        });
      }
      const auto keep = [&](int plane, const Quad& values) VQMON_INLINE_LAMBDA {
        const Quad own = inside(values, first, width);
        unrolled<4>([&](int k) VQMON_INLINE_LAMBDA {
          float* const reference = references[plane] + k * step + first;
          if (n == 0) return store(reference, own[k]);
          float* const line = planes[plane] + (k / 2 * 4 + k % 2) * step + first;
          const Vec a = load(reference);
          store(line, a + own[k]), store(line + 2 * step, a - own[k]);
        });
      };
      if constexpr (kOnlyY) {
        keep(1, opsin.y(light));
      } else {
        opsin(light, wanted_, keep);
      }
    }
  }

  // Once every picture's rows are in.
  void advance() {
    row_ += 2;
    const bool is_last = row_ >= height_;
    for (; done_ < height_ && (is_last || done_ + kBand + kReach <= row_); done_ += kBand) {
      for (int plane = 0; plane < 3; ++plane) {
        const auto add = wants_all_[plane] ? add_band<true> : add_band<false>;
        for (std::size_t n = 1; wanted_[plane] && n < pictures_.size(); ++n) {
          add(window(n, plane), pitch() / 4, std::min(kBand, height_ - done_), width_,
              pictures_[n].sums[plane]);
        }
      }
    }
    if (next_ && (is_last || row_ % 4 == 0)) next_->push_halved();
  }

  double weighted_sum(int n) const {
    double total = 0;
    for (int plane = 0; plane < 3; ++plane) {
      for (int norm = 0; norm < kOpsinNorms; ++norm) {
        const double mean = pictures_[n].sums[plane][norm] / width_ / height_;
        total += weights_[plane][norm] * (norm < 3 ? mean : std::sqrt(std::sqrt(mean)));
      }
    }
    return total;
  }

 private:
  struct Picture {
    Opsin opsin;
    // The two rows that the scale before is making.
    float* light[2][3];
    // For X, Y and B, the latest rows of the reference plus and less this picture. The reference
    // has just its own latest two.
    float* rows[3];
    Sums sums[3];
  };

  // An odd last column stands for two.
  static VQMON_INLINE Vec mean_of(const Quad& square, int first, int width) {
    const Vec even = square[0] + square[2], odd = square[1] + square[3];
    if (__builtin_expect(2 * (first + kLanes) <= width, true)) return (even + odd) * 0.25f;
    return (even + (lane_numbers() < float(width / 2 - first) ? odd : even)) * 0.25f;
  }

  // Each of a row's four lines is an odd number of cache lines, to spread over the cache's sets.
  int pitch() const { return 4 * (round_up((width_ + 1) / 2 + 2 * kMargin, 32) + 16); }

  Window window(int n, int plane) const {
    Window rows;
    for (int r = done_ - kReach; r < done_ + kBand + kReach; ++r) {
      const bool is_inside = r >= 0 && r < height_;
      rows[r - done_ + kReach] =
          is_inside ? pictures_[n].rows[plane] + r % kKept * pitch() : zeros_;
    }
    return rows;
  }

  // An odd last row stands for two.
  void push_halved() {
    for (std::size_t n = 0; n < pictures_.size(); ++n) {
      float *const *upper = pictures_[n].light[0], *const *lower =
                                                       pictures_[n].light[row_ + 1 < height_];
      push<false>(n, [&](int first) VQMON_INLINE_LAMBDA {
        const auto squares = [&](int k) VQMON_INLINE_LAMBDA {
          const auto a = load_bundle<2>(upper[k] + 2 * first),
                     b = load_bundle<2>(lower[k] + 2 * first);
          return Quad{evens(a[0], a[1]), odds(a[0], a[1]), evens(b[0], b[1]), odds(b[0], b[1])};
        };
        return Colours{squares(0), squares(1), squares(2)};
      });
    }
    advance();
  }

  const int width_, height_;
  const OpsinWeights& weights_;
  bool wanted_[3], wants_all_[3];
  std::vector<Picture> pictures_;
  Scale* next_ = nullptr;
  const float* zeros_ = nullptr;
  // How many rows have come in, and how many have their maps.
  int row_ = 0, done_ = 0;
};

template <Curve kCurve>
void push_samples(Scale& scale, int n, const Coded& picture, const Samples& samples) {
  const Display<kCurve> display(picture);
  const auto light_at = [&](int first) VQMON_INLINE_LAMBDA { return display(samples.at(first)); };
  scale.wants_only_y() ? scale.push<true>(n, light_at) : scale.push<false>(n, light_at);
}

inline bool weighted_sums(const Coded* pictures, int count, const OpsinWeights* weights,
                          int scale_count, double* sums) {
  const int width = pictures[0].planes[0].width, height = pictures[0].planes[0].height;
  std::vector<Scale> scales;
  std::size_t floats = Samples::floats(width);
  for (int n = 0; n < scale_count; ++n) {
    scales.emplace_back(((width - 1) >> n) + 1, ((height - 1) >> n) + 1, weights[n], pictures,
                        count);
    floats += scales.back().floats();
  }
  Arena arena(floats);
  Samples samples(width, arena);
  for (int n = 0; n < scale_count; ++n) {
    scales[n].take(arena, n + 1 < scale_count ? &scales[n + 1] : nullptr);
  }
  for (int row = 0; row < height; row += 2) {
    for (int n = 0; n <= count; ++n) {
      if (!samples.read(pictures[n], row)) return false;
      const bool is_srgb = pictures[n].curve == Curve::srgb;
      (is_srgb ? push_samples<Curve::srgb> : push_samples<Curve::bt1886>)(scales[0], n, pictures[n],
                                                                          samples);
    }
    scales[0].advance();
  }
  for (int n = 1; n <= count; ++n) {
    sums[n - 1] = 0;
    for (const Scale& scale : scales) sums[n - 1] += scale.weighted_sum(n);
  }
  return true;
}

}  // namespace vqmon::VQMON_ISA::opsin
