// The rows of one level of the pyramid that are at hand.
//
// A halved level holds one group of 8 rows: as words if it is made from bytes, and otherwise as
// floats. They are sums, not means, of the pixels below them, which floats hold exactly:
// 65535 * 4^4 < 2^24. The full size is read from the planes.
#pragma once

#include "plane.h"
#include "windows.h"

namespace vqmon::VQMON_ISA {

// Windows work through a group in tiles of this many columns.
constexpr int kTile = 8 * kLanes;
constexpr int kTileStride = kTile + kLanes;

// Columns past the end of the row become zeros.
template <class Sample>
VQMON_INLINE void convert_tile_row(const Sample* in, int available, float* __restrict out) {
  if (available > kTile) {
    unrolled<kTile / kLanes>(
        [&](auto i) VQMON_INLINE_LAMBDA { store(out + i * kLanes, load(in + i * kLanes)); });
    out[kTile] = in[kTile];
    return;
  }
  int c = 0;
  for (; c + kLanes <= available; c += kLanes) store(out + c, load(in + c));
  store(out + c, Vec{});
  for (; c < available; ++c) out[c] = in[c];
}

struct Level {
  int width, height;
  int top;     // the picture's row that is first in the group
  int filled;  // how many rows of the group are there
  // At full size, the planes. Otherwise rows of x and y in turn, which end in zeros.
  const Plane* planes;
  void* rows;
  int stride;
  // Rows of words also have a row -1, which is the last of the group before.
  bool words;

  template <class Sample>
  Sample* row(int side, int index) const {
    return static_cast<Sample*>(rows) + (2 * index + side) * stride;
  }

  // A row of the group as it is stored, in the planes or here.
  template <class Sample>
  const Sample* samples(int side, int index) const {
    return planes ? row_of<Sample>(planes[side], top + index) : row<Sample>(side, index);
  }

  // The group's pixels from a column on. Those that are not floats are converted into `buffer`.
  Pixels tile(int column, float* buffer) const {
    if (!planes && !words) return {row<float>(0, 0) + column, stride};
    for (int i = 0; i < 2 * kGroup; ++i) {
      const int side = i % 2, in_plane = std::min(top + i / 2, height - 1);
      float* out = buffer + i * kTileStride;
      if (words) {
        convert_tile_row(row<uint16_t>(side, i / 2) + column, width - column, out);
      } else if (planes[side].wide) {
        convert_tile_row(row_of<uint16_t>(planes[side], in_plane) + column, width - column, out);
      } else {
        convert_tile_row(row_of<uint8_t>(planes[side], in_plane) + column, width - column, out);
      }
    }
    return {buffer, kTileStride};
  }
};

// Asks for the planes' next rows while the windows work on rows that are already in the cache.
class Prefetcher {
 public:
  Prefetcher(Plane x, Plane y) : x_(x), y_(y), row_bytes_(x.width << x.wide) {}

  void move_to(int row) { row_ = row, byte_ = 0; }

  // The next `samples` samples of both planes.
  VQMON_INLINE void fetch(int samples) {
    for (int bytes = samples << x_.wide; bytes > 0 && row_ < x_.height; bytes -= 64) {
      __builtin_prefetch(row_of<char>(x_, row_) + byte_, 0, 2);
      __builtin_prefetch(row_of<char>(y_, row_) + byte_, 0, 2);
      if ((byte_ += 64) >= row_bytes_) move_to(row_ + 1);
    }
  }

 private:
  Plane x_, y_;
  int row_bytes_, row_ = 0, byte_ = 0;
};

}  // namespace vqmon::VQMON_ISA
