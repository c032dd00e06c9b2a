// VMAF's motion: how much a blurred picture has changed.
#pragma once

#include "tiles.h"

namespace vqmon::VQMON_ISA {

template <class Sample>
double sum_motion(const Rows<Sample> before, const Rows<Sample> after) {
  constexpr int kScale = 2, kReach = reach_of(kScale);
  Tile* const tiles = scratch_array<Tile>(0, 2);
  alignas(64) Line lines[kBlock];
  double total = 0;
  each_tile(after.width, after.height, kTileRows, [&](Area area) {
    tiles[0].fill(before, area, kReach);
    tiles[1].fill(after, area, kReach);
    Vec out[kBlock], sum{};
    for (int r = 0; r < area.height; r += kBlock) {
      for (int c = 0; c < area.columns() + 2 * kBorder; c += kLanes) {
        const float *x = tiles[0][r] + c, *y = tiles[1][r] + c;
        weigh<kScale, 1>(out, [&](int row) VQMON_INLINE_LAMBDA {
          return load(y + row * kPitch) - load(x + row * kPitch);
        });
        unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA { store(lines[n] + c, out[n]); });
      }
      for (int row = 0; row < std::min(kBlock, area.height - r); ++row) {
        for (int c = 0; c < area.columns(); c += kBlock * kLanes) {
          weigh_across<kScale>(out, lines[row] + c);
          if (c + kBlock * kLanes > area.width) {
            unrolled<kBlock>([&](auto n) VQMON_INLINE_LAMBDA {
              out[n] = lane_numbers() < float(area.width - c - n * kLanes) ? out[n] : Vec{};
            });
          }
          sum += (absolute(out[0]) + absolute(out[1])) + (absolute(out[2]) + absolute(out[3]));
        }
      }
    }
    total += total_of(sum);
  });
  return total;
}

inline double motion(Plane before, Plane after, int bit_depth) {
  return before.wide
             ? sum_motion(rows_of<uint16_t>(before, bit_depth), rows_of<uint16_t>(after, bit_depth))
             : sum_motion(rows_of<uint8_t>(before, bit_depth), rows_of<uint8_t>(after, bit_depth));
}

}  // namespace vqmon::VQMON_ISA
