// VMAF's adm2 and adm3: the detail in a reference's wavelet bands, how much each rendition keeps,
// and what it adds.
//
// It goes a row of coefficients at a time, and transforms only what the pooled regions depend on.
// The reference's row serves every rendition, and each row serves both features.
#pragma once

#include "wavelet.h"

namespace vqmon::VQMON_ISA {

// The eye's sensitivity at each level, to the two mixed bands and to the diagonal one.
constexpr float kSensitivity[4][2] = {
    {0.017382f, 0.005891f}, {0.031985f, 0.014299f}, {0.043373f, 0.024397f}, {0.045673f, 0.031313f}};
// The same for adm3, at each viewing distance.
constexpr float kSensitivityAt[kViewings][4][2] = {
    {{0.01183f, 0.004302f}, {0.025026f, 0.011778f}, {0.04295f, 0.023918f}, {0.058621f, 0.035901f}},
    {{0.004212f, 0.000984f}, {0.014809f, 0.005852f}, {0.029642f, 0.0146f}, {0.047464f, 0.027574f}},
    {{0.00226f, 0.000479f}, {0.01183f, 0.004302f}, {0.025026f, 0.011778f}, {0.04295f, 0.023918f}}};
// adm3 rounds its squares to these steps, by level: the renditions', and the reference's.
constexpr float kSquareSteps[4] = {0x1p-25f, 0x1p-20f, 0x1p-16f, 0x1p-14f};
constexpr float kOwnSquareSteps[4] = {0, 0x1p-11f, 0x1p-8f, 0x1p-5f};

using Bands = float* const[3];

// For a value that is not negative. A large one has no such low bits, and stays as it is.
VQMON_INLINE Vec rounded_to(Vec v, float step) { return v + step * 0x1p23f - step * 0x1p23f; }

VQMON_INLINE Vec inside(Range columns, int c, Vec v) {
  return (Vec)((lane_numbers() < float(columns.end - c)) & (Ints)v);
}

// Three bands of weighted magnitudes, and what masks them. It keeps three rows, as masking is 3x3.
class Masked {
 public:
  static constexpr int kLines = 12;

  Masked(const Lines& lines, int first, const Axis& across)
      : lines_(lines), first_(first), across_(across) {}

  float* band(int row, int band) const { return lines_[first_ + row % 3 * 4 + band]; }
  float* masking(int row) const { return band(row, 3); }

  void end_row(int row) const {
    float* const own = masking(row);
    for (int beyond : {-1, across_.size}) own[beyond] = own[folded(beyond, across_.size)];
  }

  // Adds the cubes of what rises above the masking.
  template <class Square>
  void pool_row(int row, int height, Square square, double* sums) const {
    const float *above = masking(folded(row - 1, height)), *own = masking(row),
                *below = masking(folded(row + 1, height));
    const float* const bands[3] = {band(row, 0), band(row, 1), band(row, 2)};
    const Range pooled = across_.pooled;
    Vec cubes[3] = {};
    for (int c = pooled.start; c < pooled.end; c += kLanes) {
      Vec around = load(own + c);
      unrolled<3>([&](auto i) VQMON_INLINE_LAMBDA {
        around += load(above + c + i - 1) + load(own + c + i - 1) + load(below + c + i - 1);
      });
      unrolled<3>([&](auto b) VQMON_INLINE_LAMBDA {
        const Vec rest = mul_add(around, splat(-1.0f / 30), load(bands[b] + c));
        const Vec seen = inside(pooled, c, larger(rest, Vec{}));
        cubes[b] = mul_add(square(seen), seen, cubes[b]);
      });
    }
    for (int b = 0; b < 3; ++b) sums[b] += total_of(cubes[b]);
  }

 private:
  const Lines& lines_;
  int first_;
  Axis across_;
};

// The columns that the pooled ones' masking reads.
inline Range masking_columns(const Axis& across) {
  return {std::max(across.pooled.start - 1, 0), std::min(across.pooled.end + 1, across.size)};
}

VQMON_INLINE Vec between_0_and(Vec most, Vec v) {
  return smaller(larger(v, smaller(most, Vec{})), larger(most, Vec{}));
}

// adm2 splits the rendition's coefficients into what the reference accounts for, and the rest.
// Where the detail has only changed in strength, a gain up to `limit` counts as restoring it.
inline void restore_row(Bands originals, Bands targets, int row, Range columns,
                        const float (&weights)[2], float limit, const Masked& out) {
  constexpr float kTanSquared = 3.04679301e-4f;  // Of one degree.
  float* __restrict const masking = out.masking(row);
  float* const kept[3] = {out.band(row, 0), out.band(row, 1), out.band(row, 2)};
  const Vec weight[2] = {splat(weights[0]), splat(weights[1])};
  for (int c = columns.start; c < columns.end; c += kLanes) {
    Vec o[3], t[3], added{};
    unrolled<3>([&](auto b) VQMON_INLINE_LAMBDA {
      o[b] = load(originals[b] + c), t[b] = load(targets[b] + c);
    });
    const Vec dot = mul_add(o[0], t[0], o[1] * t[1]), cross = o[0] * t[1] - o[1] * t[0];
    const auto is_parallel = (dot >= 0) & (cross * cross <= kTanSquared * dot * dot);
    const Vec gain = is_parallel ? splat(limit) : splat(1);
    unrolled<3>([&](auto b) VQMON_INLINE_LAMBDA {
      const Vec restored = between_0_and(o[b] * gain, t[b]);
      added = mul_add(absolute(t[b] - restored), weight[b / 2], added);
      store(kept[b] + c, absolute(restored) * weight[b / 2]);
    });
    store(masking + c, added);
  }
  out.end_row(row);
}

// adm3 allows no gain, and each of the two parts masks the other.
inline void split_row(Bands originals, Bands targets, int row, Range columns,
                      const float (&weights)[2], const Masked& kept, const Masked& added) {
  float* const to[2][4] = {
      {kept.band(row, 0), kept.band(row, 1), kept.band(row, 2), kept.masking(row)},
      {added.band(row, 0), added.band(row, 1), added.band(row, 2), added.masking(row)}};
  const Vec weight[2] = {splat(weights[0]), splat(weights[1])};
  for (int c = columns.start; c < columns.end; c += kLanes) {
    Vec totals[2] = {};
    unrolled<3>([&](auto b) VQMON_INLINE_LAMBDA {
      const Vec t = load(targets[b] + c), restored = between_0_and(load(originals[b] + c), t);
      const Vec parts[2] = {absolute(restored) * weight[b / 2],
                            absolute(t - restored) * weight[b / 2]};
      unrolled<2>([&](auto n) VQMON_INLINE_LAMBDA {
        store(to[n][b] + c, parts[n]);
        totals[n] += parts[n];
      });
    });
    store(to[0][3] + c, totals[1]);
    store(to[1][3] + c, totals[0]);
  }
  kept.end_row(row);
  added.end_row(row);
}

template <class Square>
double sum_cubes(const float* band, Range columns, float weight, Square square) {
  Vec cubes{};
  for (int c = columns.start; c < columns.end; c += kLanes) {
    const Vec seen = inside(columns, c, absolute(load(band + c)) * weight);
    cubes = mul_add(square(seen), seen, cubes);
  }
  return total_of(cubes);
}

// One level's sums, row by row.
class DetailSums {
  const int level_;
  const Axis across_, down_;
  const AdmWanted wanted_;
  const int count_;
  AdmSums* const sums_;
  const Lines lines_;

 public:
  DetailSums(int level, Axis across, Axis down, const AdmWanted& wanted, int count, AdmSums* sums)
      : level_(level),
        across_(across),
        down_(down),
        wanted_(wanted),
        count_(count),
        sums_(sums),
        lines_(1, 6 + count * lines_each(), across.size) {
    lines_.clear(6 + count * lines_each());
  }

  Bands originals = {lines_[0], lines_[1], lines_[2]}, targets = {lines_[3], lines_[4], lines_[5]};

  void see_reference(int row) {
    const float step = kOwnSquareSteps[level_];
    const auto raised = [=](Vec v)
                            VQMON_INLINE_LAMBDA { return rounded_to(v * v + step / 2, step); };
    for (int band = 0; band < 3 && down_.pooled.has(row); ++band) {
      if (wanted_.gains[kReference]) {
        const float weight = kSensitivity[level_][band / 2];
        const double own = sum_cubes(originals[band], across_.pooled, weight, kSquare);
        for (int n = 0; n < count_; ++n) sums_[n][level_][kReference][band] += own;
      }
      if (viewings() == 0) continue;
      const double own = sum_cubes(originals[band], across_.pooled, 1, raised);
      for (int viewing = 0; viewing < kViewings; ++viewing) {
        const double weight = kSensitivityAt[viewing][level_][band / 2];
        for (int n = 0; n < count_; ++n) {
          sums_[n][level_][adm3_term(viewing, kWhole)][band] += own * weight * weight * weight;
        }
      }
    }
  }

  void see_rendition(int n, int row) {
    if (!Range{down_.pooled.start - 1, down_.pooled.end + 1}.has(row)) return;
    int first = 6 + n * lines_each() - Masked::kLines;
    const auto next = [&] { return Masked(lines_, first += Masked::kLines, across_); };
    const Range columns = masking_columns(across_);
    for (int gain : {kNoGain, kAnyGain}) {
      if (!wanted_.gains[gain]) continue;
      const Masked kept = next();
      const float limit = gain == kAnyGain ? 100 : 1;
      restore_row(originals, targets, row, columns, kSensitivity[level_], limit, kept);
      pool(kept, row, kSquare, sums_[n][level_][gain]);
    }
    const float step = kSquareSteps[level_];
    const auto square = [=](Vec v) VQMON_INLINE_LAMBDA { return rounded_to(v * v, step); };
    for (int viewing = 0; viewing < kViewings; ++viewing) {
      if (!wanted_.viewings[viewing]) continue;
      const Masked kept = next(), added = next();
      split_row(originals, targets, row, columns, kSensitivityAt[viewing][level_], kept, added);
      pool(kept, row, square, sums_[n][level_][adm3_term(viewing, kKept)]);
      pool(added, row, square, sums_[n][level_][adm3_term(viewing, kAdded)]);
    }
  }

 private:
  static constexpr auto kSquare = [](Vec v) VQMON_INLINE_LAMBDA { return v * v; };

  int viewings() const { return std::count(wanted_.viewings, wanted_.viewings + kViewings, true); }
  int lines_each() const {
    return (wanted_.gains[kNoGain] + wanted_.gains[kAnyGain] + 2 * viewings()) * Masked::kLines;
  }

  // A row is pooled once the row below it is there. The last has none.
  template <class Square>
  void pool(const Masked& masked, int row, Square square, double* sums) const {
    for (int ready = row - 1; ready < row + (row == down_.size - 1); ++ready) {
      if (down_.pooled.has(ready)) masked.pool_row(ready, down_.size, square, sums);
    }
  }
};

template <class Sample>
void sum_detail(const Pictures<Sample>& pictures, int level, const Axis* across_levels,
                const Axis* down_levels, const AdmWanted& wanted, AdmSums* sums) {
  const Axis across = across_levels[level], down = down_levels[level];
  const int count = pictures.size() - 1;
  const Lines halves(0, 2, pictures[0].width);
  const Lines low_lows(2 + level % 2, std::size_t(1 + count) * down.size, across.size);
  halves.clear(2);
  DetailSums detail(level, across, down, wanted, count, sums);

  for (int row = down.needed.start; row < down.needed.end; ++row) {
    transform_row(pictures[0], row, across.needed, halves, low_lows[row], detail.originals);
    detail.see_reference(row);
    for (int n = 0; n < count; ++n) {
      float* low_low = low_lows[std::size_t(1 + n) * down.size + row];
      transform_row(pictures[1 + n], row, across.needed, halves, low_low, detail.targets);
      detail.see_rendition(n, row);
    }
  }
  if (level == 3) return;
  Pictures<float> next(1 + count);
  for (int n = 0; n <= count; ++n) {
    next[n] = {low_lows[std::size_t(n) * down.size], low_lows.pitch(), across.size, down.size};
  }
  sum_detail(next, level + 1, across_levels, down_levels, wanted, sums);
}

inline void adm_sums(const Plane* planes, int count, int bit_depth, const AdmWanted& wanted,
                     AdmSums* sums) {
  Axis across[4], down[4];
  plan_axis(planes[0].width, across);
  plan_axis(planes[0].height, down);
  std::memset(sums, 0, count * sizeof(AdmSums));
  with_pictures(planes, count, bit_depth,
                [&](const auto& pictures) { sum_detail(pictures, 0, across, down, wanted, sums); });
}

}  // namespace vqmon::VQMON_ISA
