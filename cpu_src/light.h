// From coded samples to light, two rows at a time. No picture is ever held as floats.
//
// Pixels go in squares of 2x2, each of whose corners has its own vector. So neither widening chroma
// nor halving a picture moves a value between lanes.
#pragma once

#include <array>
#include <cmath>

#include "pieces.h"

namespace vqmon::VQMON_ISA {

// The upper row's even and odd columns, and then the lower row's.
using Quad = Bundle<4>;
using Colours = std::array<Quad, 3>;

// Zero in the columns outside the picture, for the squares from `first` on.
template <int N>
VQMON_INLINE Bundle<N> inside(const Bundle<N>& values, int first, int width) {
  if (__builtin_expect(first >= 0 && 2 * (first + kLanes) <= width, true)) return values;
  return bundle_of<N>([&](int n) VQMON_INLINE_LAMBDA {
    const Vec square = lane_numbers() + float(first);
    return (square >= 0) & (square < float((width + 1 - n % 2) / 2)) ? values[n] : Vec{};
  });
}

struct Matrix {
  float rows[3][3], offsets[3];

  Matrix after(const float (&first)[3][3]) const {
    Matrix product = *this;
    for (int r = 0; r < 3; ++r) {
      for (int c = 0; c < 3; ++c) {
        product.rows[r][c] =
            rows[r][0] * first[0][c] + rows[r][1] * first[1][c] + rows[r][2] * first[2][c];
      }
    }
    return product;
  }

  VQMON_INLINE Quad row_times(int r, const Colours& v) const {
    return mul_add(v[2], rows[r][2],
                   mul_add(v[1], rows[r][1], mul_add(v[0], rows[r][0], offsets[r])));
  }

  VQMON_INLINE Colours times(const Colours& v) const {
    return {row_times(0, v), row_times(1, v), row_times(2, v)};
  }
};

// Hands out a thread's working memory, zeroed, in pieces that each begin on a cache line.
class Arena {
 public:
  static constexpr int piece(int floats) { return round_up(floats, 16); }

  explicit Arena(std::size_t floats) : next_(scratch_array<float>(0, floats)) {
    std::fill_n(next_, floats, 0.0f);
  }

  float* take(int floats) { return std::exchange(next_, next_ + piece(floats)); }

 private:
  float* next_;
};

// Catmull-Rom's four samples around a place, and their weights.
struct Taps {
  int first;
  float weights[4];

  explicit Taps(double place) : first(int(std::floor(place)) - 1) {
    const double t = place - std::floor(place), u = 1 - t;
    weights[0] = -t * u * u / 2, weights[1] = 1 + t * t * (1.5 * t - 2.5);
    weights[3] = -u * t * t / 2, weights[2] = 1 + u * u * (1.5 * u - 2.5);
  }

  template <class At>
  VQMON_INLINE Vec weigh(At&& at) const {
    const Vec left = mul_add(at(0), splat(weights[0]), at(1) * weights[1]);
    return mul_add(at(3), splat(weights[3]), mul_add(at(2), splat(weights[2]), left));
  }

  bool copies() const { return weights[1] == 1 && weights[2] == 0; }
};

// Two rows of a picture. Luma is read where it lies, and chroma is first brought to those rows.
class Samples {
 public:
  static constexpr std::size_t floats(int width) { return 4 * Arena::piece(length(width)); }

  Samples(int width, Arena& arena) : width_(width) {
    for (auto& plane : chroma_) {
      for (float*& line : plane) line = arena.take(length(width)) + kMargin;
    }
  }

  // An odd last row is read twice. False if a sample does not fit in the bit depth.
  bool read(const Coded& picture, int row) {
    is_wide_ = picture.planes[0].wide, is_sparse_ = picture.across == 2;
    stride_ = picture.planes[0].stride;
    columns_ = {Taps(picture.left), Taps(picture.left + 0.5)};
    const std::array<int, 2> rows = {row, std::min(row + 1, picture.planes[0].height - 1)};
    return (is_wide_ ? read<uint16_t>(picture, rows) : read<uint8_t>(picture, rows)) >>
               picture.bit_depth ==
           0;
  }

  // The squares from `first` on.
  VQMON_INLINE Colours at(int first) const {
    Colours samples;
    unrolled<2>([&](int row) VQMON_INLINE_LAMBDA {
      const bool is_whole = 2 * (first + kLanes) <= width_;
      const uint8_t* const at = is_whole ? luma_[row] + (2 * first << is_wide_) : ends_[row];
      __builtin_prefetch(luma_[row] + (2 * first << is_wide_) + 2 * stride_);
      const auto pairs =
          (UnsignedInts)(is_wide_ ? load_words((const uint16_t*)at) : load_words(at));
      samples[0].values[2 * row] = to_floats((Ints)(pairs & 0xFFFF));
      samples[0].values[2 * row + 1] = to_floats((Ints)(pairs >> 16));
    });
    unrolled<2>([&](int odd) VQMON_INLINE_LAMBDA {
      const Taps& taps = columns_[odd];
      const auto fill = [&](auto&& value_of) VQMON_INLINE_LAMBDA {
        unrolled<4>([&](int n) VQMON_INLINE_LAMBDA {
          samples[1 + n / 2].values[n % 2 * 2 + odd] = value_of(chroma_[n / 2][n % 2] + first);
        });
      };
      if (!is_sparse_) {
        fill([&](const float* at) VQMON_INLINE_LAMBDA {
          const Vec low = load(at + first), high = load(at + first + kLanes);
          return odd ? odds(low, high) : evens(low, high);
        });
      } else if (taps.copies()) {
        fill([&](const float* at) VQMON_INLINE_LAMBDA { return load(at + taps.first + 1); });
      } else {
        fill([&](const float* at) VQMON_INLINE_LAMBDA {
          return taps.weigh([&](int n) VQMON_INLINE_LAMBDA { return load(at + taps.first + n); });
        });
      }
    });
    return samples;
  }

 private:
  static constexpr int kReach = kMostChromaShift + 2, kMargin = round_up(kReach, 16);

  static constexpr int length(int width) { return round_up(width, 2 * kLanes) + 2 * kMargin + 16; }

  // Gives the bits that the samples use.
  template <class Sample>
  unsigned read(const Coded& picture, const std::array<int, 2>& rows) {
    unsigned bits = 0;
    for (int n : {0, 1}) {
      const Sample* const luma = row_of<Sample>(picture.planes[0], rows[n]);
      const int whole = width_ - width_ % (2 * kLanes);
      luma_[n] = reinterpret_cast<const uint8_t*>(luma);
      std::memcpy(ends_[n], luma + whole, (width_ - whole) * sizeof(Sample));
      bits |= bits_used(luma, width_);
    }
    const Taps upper(picture.top + double(rows[0]) / picture.down);
    const Taps lower(picture.top + double(rows[1]) / picture.down);
    for (int n : {0, 1}) {
      // A shift may leave chroma a little short of luma, or a little over.
      const Plane& plane = picture.planes[1 + n];
      const int wanted = (width_ + picture.across - 1) / picture.across + kReach;
      const int count = std::min(plane.width, wanted);
      const auto own = upper.first == lower.first ? blend<Sample, 0> : blend<Sample, 1>;
      bits |= own(plane, upper, lower, count, chroma_[n][0], chroma_[n][1]);
      for (float* line : chroma_[n]) {
        std::fill(line - kReach, line, line[0]);
        std::fill(line + count, line + wanted, line[count - 1]);
      }
    }
    return bits;
  }

  // Two rows that may lie between the plane's own. The lower one's taps begin `kStep` rows later.
  template <class Sample, int kStep>
  static unsigned blend(const Plane& plane, const Taps upper, const Taps lower, int count,
                        float* first, float* second) {
    const std::ptrdiff_t stride = plane.stride;
    const Sample* rows[5];
    for (int n = 0; n < 5; ++n)
      rows[n] = row_of<Sample>(plane, std::clamp(upper.first + n, 0, plane.height - 1));
    const auto make = [&](int x, auto&& row) VQMON_INLINE_LAMBDA {
      __builtin_prefetch(reinterpret_cast<const char*>(rows[4] + x) + stride);
      const auto values = bundle_of<4 + kStep>(row);
      store(first + x, upper.weigh([&](int n) VQMON_INLINE_LAMBDA { return values[n]; }));
      store(second + x, lower.weigh([&](int n) VQMON_INLINE_LAMBDA { return values[kStep + n]; }));
    };
    int x = 0;
    for (; x + kLanes <= count; x += kLanes)
      make(x, [&](int n) VQMON_INLINE_LAMBDA { return load(rows[n] + x); });
    if (x < count) {
      Sample last[5][kLanes] = {};
      for (int n = 0; n < 5; ++n) std::copy(rows[n] + x, rows[n] + count, last[n]);
      make(x, [&](int n) VQMON_INLINE_LAMBDA { return load(last[n]); });
    }
    return bits_used(rows[1], count) | bits_used(rows[2], count);
  }

  int width_;
  bool is_wide_ = false, is_sparse_ = false;
  const uint8_t* luma_[2] = {};
  std::ptrdiff_t stride_ = 0;
  // What is left of each row of luma after its last whole vector.
  alignas(64) uint8_t ends_[2][4 * kLanes] = {};
  // By plane and row.
  float* chroma_[2][2];
  std::array<Taps, 2> columns_ = {Taps(0), Taps(0)};
};

// From samples to R'G'B', clipped, and from there to light in the picture's own primaries, with
// white at 1. For HLG, that is the scene's light.
template <Curve kCurve>
class Display {
 public:
  explicit Display(const Coded& picture) {
    for (int r = 0; r < 3; ++r) {
      double offset = kBlack;
      for (int c = 0; c < 3; ++c) {
        to_signal_.rows[r][c] = picture.to_rgb[r][c] * (kWhite - kBlack);
        offset -= double(to_signal_.rows[r][c]) * picture.zeros[c];
      }
      to_signal_.offsets[r] = offset;
    }
  }

  // Red has no share of the second plane, and blue none of the third.
  VQMON_INLINE Colours operator()(const Colours& samples) const {
    const auto& [rows, offsets] = to_signal_;
    const Quad red = mul_add(samples[2], rows[0][2], mul_add(samples[0], rows[0][0], offsets[0]));
    const Quad blue = mul_add(samples[1], rows[2][1], mul_add(samples[0], rows[2][0], offsets[2]));
    return {light(red), light(to_signal_.row_times(1, samples)), light(blue)};
  }

 private:
  static constexpr bool kHasPieces = kLooksUp && kCurve < Curve::pq;
  // The matrix leaves the signal from black to white as the curve takes it. Pieces begin with one
  // for all that is blacker than black. sRGB raises its signal before it takes the power.
  static constexpr float kBlack = kHasPieces ? 1 : kCurve == Curve::srgb ? 0.055 / 1.055 : 0;
  // Then one piece ends at sRGB's knee.
  static constexpr float kWhite = kHasPieces ? 1 + 1 / 0.04045 : 1;

  static const Pieces<2>& pieces() {
    static const Pieces<2> own(
        [](int n) { return std::pair(n, n + 1); },
        [](int n, double x) {
          const double signal = n == 0 || n == kPieces - 1 ? 0 : (x - kBlack) / (kWhite - kBlack);
          if (kCurve == Curve::bt1886) return std::pow(signal, 2.4);
          return n < 2 || n == kPieces - 1 ? signal / 12.92
                                           : std::pow((signal + 0.055) / 1.055, 2.4);
        });
    return own;
  }

  // The fits are minimax or least squares, weighted by how visible an error is.
  VQMON_INLINE Quad light(const Quad& unclipped) const {
    if constexpr (kHasPieces) {
      const Quad x = at_most(unclipped, kWhite);
      return (*pieces_)(x, [&](int k) VQMON_INLINE_LAMBDA { return whole_part(x[k]); });
    }
    const Quad signal = within(unclipped, kBlack, kWhite);
    if constexpr (kCurve == Curve::pq) {
      // The fourth root of light, by the square root of the signal. It is within 1e-6 of a signal.
      constexpr float kOver[] = {-6.64259187e-06f, 0.334340215f, 6.39711428f,
                                 13.8885822f,      -2.4936471f,  -1.24276495f};
      constexpr float kUnder[] = {1, 34.5047798f, 75.7659531f, -149.459747f, 55.0726204f};
      const Quad root = square_root(signal);
      return squared(squared(over(polynomial(root, kOver), polynomial(root, kUnder))));
    } else if constexpr (kCurve == Curve::hlg) {
      // The exponential half, around its middle. It is within 3e-6 of the light.
      constexpr float kUpper[] = {0.264962286f, 1.34898734f, 3.77182937f, 7.02781487f,
                                  9.80450249f,  11.0559235f, 10.9155846f, 7.84832382f};
      return where_above(signal, 0.5f, polynomial(signal - 0.75f, kUpper),
                         squared(signal) * (1.0f / 3));
    } else {
      // x to the power of 0.8, which makes a power of 2.4 within 2e-5.
      constexpr float kPower[] = {0.0324199349f, 1.36396837f,   -0.889561415f,
                                  0.892060578f,  -0.534437299f, 0.135561556f};
      const Quad power = squared(signal) * polynomial(square_root(signal), kPower);
      if constexpr (kCurve == Curve::bt1886) return power;
      constexpr float kKnee = (0.04045 + 0.055) / 1.055, kSlope = 1.055 / 12.92;
      return where_above(signal, kKnee, power, mul_add(signal, kSlope, -kBlack * kSlope));
    }
  }

  Matrix to_signal_;
  const Pieces<2>* pieces_ = kHasPieces ? &pieces() : nullptr;
};

}  // namespace vqmon::VQMON_ISA
