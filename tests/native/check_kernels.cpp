// Runs every kernel on planes that end exactly where their memory does, for the sanitizers to
// watch. Prints the results, which test_native.py compares with those of the Python module.
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <thread>
#include <vector>

#include "kernels.h"

using namespace vqmon;

namespace {

// test_native.py makes the same samples.
template <class Sample>
std::vector<Sample> make_samples(int width, int height, int bit_depth, unsigned seed) {
  std::vector<Sample> samples(width * height);
  for (unsigned i = 0; i < samples.size(); ++i) {
    samples[i] = ((i + seed) * (i + 7) * 2654435761u) >> (32 - bit_depth);
  }
  return samples;
}

// On steps of one level, whole and at half the size, with a window of one vector and of several.
template <class Sample>
void check_banding(const Kernels& kernels, int width, int height, int bit_depth,
                   std::vector<double>& results) {
  std::vector<Sample> steps(width * height);
  for (int i = 0; i < width * height; ++i) {
    steps[i] = (30 + i % width / 17 + i / width / 13) << (bit_depth - 8);
  }
  std::vector<int32_t> indices(std::max(width, height));
  std::iota(indices.begin(), indices.end(), 0);
  const Plane y{steps.data(), std::ptrdiff_t(width * sizeof(Sample)), width, height,
                sizeof(Sample) > 1};
  for (const bool is_half : {false, true}) {
    const Banding settings{
        width - is_half, height, indices.data(),   indices.data(), !is_half,
        is_half,         9,      is_half ? 7 : 67, {0, 0, 0, 0},   {233, 1023, 1023, 1023}};
    results.push_back(kernels.banding(y, bit_depth, settings));
  }
}

// The filters reach the plane's last row and column.
void check_chroma(const Kernels& kernels, Plane y, std::vector<double>& results) {
  const int32_t columns[6] = {0, 1, 3, 7, 9, y.width - 2}, rows[6] = {0, 1, 3, 7, 9, y.height - 2};
  const std::vector<double> weights(12, 0.5);
  std::vector<double> coarse(6 * 6), covariance(25 * 25);
  kernels.sample(y, {6, 2, columns, weights.data()}, {6, 2, rows, weights.data()}, coarse.data());
  kernels.patch_covariance(coarse.data(), 6, 6, covariance.data());
  results.push_back(covariance.back());
}

// The planes' own miniatures have no colour.
double check_regions(const Kernels& kernels, Plane x, Plane y, int bit_depth) {
  std::vector<int16_t> a(16 * kRegions), b(a.size()), chroma(8 * kRegions);
  const float gain = 4095.0f / (1 << bit_depth);
  kernels.thumbnail(x, gain, 0, 4 * kRegionColumns, 4 * kRegionRows, a.data());
  kernels.thumbnail(y, gain, 0, 4 * kRegionColumns, 4 * kRegionRows, b.data());
  RegionGrids grids;
  RegionSummary summary;
  kernels.compare_regions({a.data(), chroma.data()}, {b.data(), chroma.data()}, x, y, bit_depth,
                          {1, 7, 0.4f}, grids, summary);
  // These run for the sanitizers' sake. test_regions.py checks their results.
  const bool hidden[kRegions] = {true};
  RegionSummary rest;
  kernels.summarise_regions(grids, hidden, {1, 7, 0.4f}, rest);
  Glance seen;
  kernels.glance(a.data(), {416, 544, 48}, seen);
  ChangeGrids changes;
  float change[3];
  kernels.compare_cells(a.data(), b.data(), hidden, changes, change);
  return summary.spreads[kLumaError];
}

// With chroma of each layout, which lies as far to one side as it may.
template <class Sample>
void check_light(const Kernels& kernels, Plane x, Plane y, int bit_depth,
                 std::vector<double>& results) {
  OpsinWeights weights[kOpsinScales] = {};
  for (int n = 0; n < kOpsinScales; ++n) {
    weights[n][1][3] = weights[n][1][5] = 1;
    weights[n][0][1] = weights[n][2][0] = n > 0;
  }
  const int width = (x.width + 1) / 2, height = (x.height + 1) / 2;
  const auto samples = make_samples<Sample>(width, height, bit_depth, 3);
  const Plane small{samples.data(), std::ptrdiff_t(width * sizeof(Sample)), width, height, x.wide};
  const float gain = 1.0f / (1 << bit_depth);
  for (const Curve curve : {Curve::srgb, Curve::pq}) {
    Coded pictures[3] = {{{x, small, small},
                          curve,
                          bit_depth,
                          2,
                          2,
                          0.25 - kMostChromaShift,
                          -0.25,
                          {},
                          {{0, 0, gain}, {gain, 0, 0}, {0, gain, 0}},
                          {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}}};
    pictures[1] = pictures[2] = pictures[0];
    pictures[1].left = kMostChromaShift;
    Coded& last = pictures[2];
    last.planes[0] = last.planes[1] = last.planes[2] = y;
    last.curve = Curve(int(curve) + 1), last.across = last.down = 1, last.left = last.top = 0;
    double sums[2];
    if (curve == Curve::pq) {
      kernels.itp_distances(pictures, 2, sums);
    } else {
      kernels.opsin_sums(pictures, 2, weights, kOpsinScales, sums);
    }
    results.push_back(sums[1]);
  }
  kernels.weighted_error(x, y, x, bit_depth, &results.emplace_back());
}

// Two ticks of `count` samples of full scale in all, through filters that leave them as they are.
void check_sound(const Kernels& kernels, int count, int channels) {
  const std::vector<float> samples((kPeakTaps - 1 + count) * channels, -1);
  const std::vector<float> interpolator(kPeakPhases * kPeakTaps, 0.125);
  const double biquads[] = {1, 0, 0, 0, 0, -2, 1};
  const int32_t edges[] = {0, 1, count};
  std::vector<double> states(4 * channels);
  std::vector<float> out(2 * 2 * channels);
  kernels.sound_levels(samples.data(), channels, edges, 2, {biquads, interpolator.data()},
                       states.data(), out.data());
  for (size_t i = 0; i < out.size(); ++i) {
    if (out[i] != (i % 2 ? 1.5f : 1)) std::abort();
  }
}

template <class Sample>
void check(const Kernels& kernels, int width, int height, int bit_depth) {
  const auto a = make_samples<Sample>(width, height, bit_depth, 1);
  const auto b = make_samples<Sample>(width, height, bit_depth, 2);
  const Plane x{a.data(), std::ptrdiff_t(width * sizeof(Sample)), width, height,
                sizeof(Sample) > 1};
  Plane y = x;
  y.data = b.data();

  std::vector<Term> terms;
  for (int window = 0; window < 5; ++window) {
    for (int level = 0; level < kMaxLevels; ++level) {
      for (bool luminance : {false, true}) terms.push_back({Window(window), level, luminance});
    }
  }
  std::vector<double> results(terms.size() + 2);
  // The rendition that is checked comes second, and so takes what the first has left for it.
  const Plane planes[3] = {x, y, x}, ladder[3] = {x, x, y};
  std::vector<double> sums(2 * terms.size());
  kernels.window_sums(ladder, 2, bit_depth, terms.data(), terms.size(), sums.data());
  std::copy(sums.begin() + terms.size(), sums.end(), results.begin());
  kernels.squared_error(x, y, bit_depth, &results[terms.size()]);
  if (width >= 8 && height >= 8) results.back() = kernels.blur_loss(y, bit_depth);

  std::vector<int16_t> small(16 * 9), other(small.size());
  kernels.thumbnail(x, 4095.0f / (1 << bit_depth), 0, 16, 9, small.data());
  results.push_back(kernels.distance(small.data(), other.data(), small.size()));
  double steps[16];
  kernels.step_sums(y, 8 << (bit_depth - 8), steps);
  results.push_back(std::accumulate(steps, steps + 16, 0.0));
  if (width >= 32 && height >= 16) {
    const std::vector<float> values(a.begin(), a.end());
    std::vector<float> moments(4 * (width / 4) * (height / 4));
    kernels.block_moments(values.data(), true, width / 2, height, 8, moments.data());
    kernels.block_moments(values.data(), false, width, height, 16, moments.data());
    const std::vector<double> wide(a.begin(), a.end()), taps(9, 1);
    std::vector<double> filtered(((width - 3) / 2 + 1) * ((height - 3) / 2 + 1));
    kernels.correlate(wide.data(), width, height, taps.data(), 3, 2, filtered.data());
    results.insert(results.end(), {moments[0], filtered.back()});
  }
  if (width > 32 && height > 32) {
    VifSums vif[2], lattice[2];
    AdmSums adm[2];
    kernels.vif_sums(planes, 2, bit_depth, true, false, vif);
    kernels.vif_sums(planes, 2, bit_depth, false, true, lattice);
    kernels.adm_sums(planes, 2, bit_depth, {{true, true, true}, {true, false, true}}, adm);
    results.push_back(kernels.motion(x, y, bit_depth));
    for (int n = 0; n < 4; ++n) {
      results.insert(results.end(), {vif[0][n][kAnyGain], lattice[0][n][kAnyGain],
                                     adm[0][n][kNoGain][0], adm[0][n][adm3_term(2, kAdded)][1]});
    }
    check_banding<Sample>(kernels, width, height, bit_depth, results);
    check_chroma(kernels, y, results);
  }
  check_light<Sample>(kernels, x, y, bit_depth, results);
  results.push_back(check_regions(kernels, x, y, bit_depth));
  std::printf("%s %d %d %d", kernels.name, width, height, bit_depth);
  for (const double result : results) std::printf(" %.17g", result);
  std::printf("\n");
}

}  // namespace

int main() {
  for (const Kernels* const* kernels = supported_kernels(); *kernels; ++kernels) {
    for (int width : {1, 7, 8, 15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 128, 129, 143, 257, 1030}) {
      for (int height : {1, 8, 9, 23, 33, width < 1000 ? 177 : 40}) {
        // A new thread has new working memory, with no room to spare.
        std::thread([&] { check_sound(**kernels, width + 1, height); }).join();
        std::thread([&] {
          check<uint8_t>(**kernels, width, height, 8);
          for (int depth : {10, 12, 16}) check<uint16_t>(**kernels, width, height, depth);
        }).join();
      }
    }
  }
}
