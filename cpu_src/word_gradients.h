// Fast SSIM's square window on halved bytes, where the default metric spends most of its time.
//
// The samples reach 1020, so four times a gradient fits in 16 bits, and a window's sum of products
// in 32. Twice as many columns fit in a vector as with floats, and running sums are exact.
#pragma once

#include "columns.h"
#include "windows.h"

namespace vqmon::VQMON_ISA {

struct WordGradients {
  using Sums = Columns<Ints>;
  struct Cell {
    Sums products, gaps;
  };
  // For one vector of columns: the sums along each of the last 8 rows, and their totals.
  struct Down {
    Cell rows[8], total;
  };

  // Gives cs for the windows whose bottom row of gradients lies between these two rows of samples.
  VQMON_INLINE Columns<Ratio> step(Down& down, int row, const int16_t* const (&x)[2],
                                   const int16_t* const (&y)[2], int column, Constants k) {
    const Words gx = gradient(x[0] + column, x[1] + column);
    const Words gy = gradient(y[0] + column, y[1] + column);
    const Sums products =
        slide(down.rows[row].products, down.total.products, along(products_, gx, gy));
    const Sums gaps = slide(down.rows[row].gaps, down.total.gaps, along(gaps_, gx - gy, gx - gy));
    return {ratio(products.even, gaps.even, k), ratio(products.odd, gaps.odd, k)};
  }

 private:
  // Sums a * b over 8 columns.
  static VQMON_INLINE Sums along(Along<Ints>& row, Words a, Words b) {
    return row(dot(a, b), dot((Words)((Ints)a & ~0xFFFF), b));
  }

  static VQMON_INLINE Words gradient(const int16_t* above, const int16_t* below) {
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
};

}  // namespace vqmon::VQMON_ISA
