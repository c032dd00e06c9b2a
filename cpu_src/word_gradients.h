// Fast SSIM's square window on samples of up to 10 bits. Those include halved bytes, where the
// default metric spends most of its time.
//
// Four times a gradient fits in 16 bits, and a window's sum of products in 32. Twice as many
// columns fit in a vector as with floats, and running sums are exact.
#pragma once

#include "columns.h"
#include "windows.h"

namespace vqmon::VQMON_ISA {

// Where a row of gradients is read from, in x or in y.
template <class Sample>
struct RowPair {
  const Sample *above, *below;
};

// The luminance term of the 8x8 samples that end in a row.
class WordLuminance {
 public:
  struct Down {
    Columns<UnsignedWords> rows[8], total;
  };

  VQMON_INLINE Columns<Ratio> step(Down& down, int row, Words x, Words y, Constants k) {
    const auto [even, odd] = paired(x, y);
    down.total.even += even - std::exchange(down.rows[row].even, even);
    down.total.odd += odd - std::exchange(down.rows[row].odd, odd);
    const auto sums = along_(down.total.even + down.total.odd, down.total.odd);
    return {ratio((UnsignedInts)sums.even, k), ratio((UnsignedInts)sums.odd, k)};
  }

 private:
  // Means, as the sums themselves would overflow the product of two ratios' parts.
  static VQMON_INLINE Ratio ratio(UnsignedInts sums, Constants k) {
    const Vec x = to_floats((Ints)(sums & 0xFFFF)), y = to_floats((Ints)(sums >> 16));
    return luminance(x * (1.0f / 64), y * (1.0f / 64), k.c1);
  }

  Along<UnsignedWords> along_;
};

template <bool Luminance>
struct WordGradients {
  using Sums = Columns<Ints>;
  struct Cell {
    Sums products, gaps;
  };
  // For one vector of columns: the sums along each of the last 8 rows, and their totals.
  struct Down {
    Cell rows[8], total;
    std::conditional_t<Luminance, WordLuminance::Down, char> light;
  };

  // Gives cs, or l cs, for the windows whose bottom row of gradients lies between these rows.
  template <class Sample>
  VQMON_INLINE Columns<Ratio> step(Down& down, int row, RowPair<Sample> x, RowPair<Sample> y,
                                   int column, Constants k) {
    const Words gx = gradient(x.above + column, x.below + column);
    const Words gy = gradient(y.above + column, y.below + column);
    const Sums products =
        slide(down.rows[row].products, down.total.products, along(products_, gx, gy));
    const Sums gaps = slide(down.rows[row].gaps, down.total.gaps, along(gaps_, gx - gy, gx - gy));
    Columns<Ratio> l = {};
    if constexpr (Luminance) {
      l = light_.step(down.light, row, load_words(x.above + column), load_words(y.above + column),
                      k);
    }
    return {similarity<Luminance>(l.even, ratio(products.even, gaps.even, k)),
            similarity<Luminance>(l.odd, ratio(products.odd, gaps.odd, k))};
  }

 private:
  // Sums a * b over 8 columns.
  static VQMON_INLINE Sums along(Along<Ints>& row, Words a, Words b) {
    return row(dot(a, b), dot((Words)((Ints)a & ~0xFFFF), b));
  }

  template <class Sample>
  static VQMON_INLINE Words gradient(const Sample* above, const Sample* below) {
    const Words a = magnitude(load_words(above) - load_words(below + 1));
    const Words b = magnitude(load_words(above + 1) - load_words(below));
    return 4 * (a > b ? a : b) + (a < b ? a : b);
  }

  static VQMON_INLINE Sums slide(Sums& oldest, Sums& total, Sums newest) {
    const Sums sums = {total.even + (newest.even - oldest.even),
                       total.odd + (newest.odd - oldest.odd)};
    oldest.even = newest.even, oldest.odd = newest.odd;
    total.even = sums.even, total.odd = sums.odd;
    return sums;
  }

  static VQMON_INLINE Ratio ratio(Ints products, Ints gaps, Constants k) {
    const Vec above = to_floats(products) + k.c2 * (16 * 64 / 2);
    return {above, mul_add(to_floats(gaps), splat(0.5f), above)};
  }

  Along<Ints> products_, gaps_;
  WordLuminance light_;
};

}  // namespace vqmon::VQMON_ISA
