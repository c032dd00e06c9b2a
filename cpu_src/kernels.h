// The kernel table. kernels.cpp fills one for each instruction set.
#pragma once

#include <cstddef>
#include <cstdint>

namespace vqmon {

// Rows of 8-bit or 16-bit samples. The stride is in bytes, and may be negative.
struct Plane {
  const void* data;
  std::ptrdiff_t stride;
  int width;
  int height;
  bool wide;
};

// The order is that of `Window` in metrics/kernels.py.
enum class Window : int { gaussian, box, strip, gradient, gradient_gaussian };

// Asks for the sum of cs, or of l cs, over a level's windows. Level 0 is full size.
struct Term {
  Window window;
  int level;
  bool luminance;
};

constexpr int kMaxLevels = 5;
constexpr int kMaxTerms = 64;

// Whose sum it is: the reference's own, or a rendition's with no credit for gain, or with any.
// The order is that of `Gain` in metrics/kernels.py.
enum Gain : int { kReference, kNoGain, kAnyGain, kGains };
// By scale, and gain.
using VifSums = double[4][kGains];
// adm3's viewing distances and sums, in the order of `Viewing` and `Part` in metrics/kernels.py.
constexpr int kViewings = 3;
enum Part : int { kWhole, kKept, kAdded, kParts };
constexpr int adm3_term(int viewing, Part part) { return kGains + viewing * kParts + part; }
// By level, term and band. adm2's terms are the gains, and adm3's follow.
using AdmSums = double[4][kGains + kViewings * kParts][3];
struct AdmWanted {
  bool gains[kGains], viewings[kViewings];
};

// As `Banding` in metrics/kernels.py, with what follows from it.
struct Banding {
  // The size that the picture is resampled to, and the columns and rows that are taken for it.
  int width, height;
  const int32_t *columns, *rows;
  bool smooths, is_half;
  // A sample is active with more flat samples around it than this.
  int most_flat;
  // The side of the square in which values are counted. It is odd.
  int window;
  // For each step from 1 to 4, the darkest and the brightest value at which it counts.
  int darkest[4], brightest[4];
};
constexpr int kMostBandingWindow = 127;

// A filter that makes `count` values, each from `taps` samples in a row from its start on.
struct Sampling {
  int count, taps;
  const int32_t* starts;
  const double* weights;
};

// The order is that of `Curve` in metrics/light.py.
enum class Curve : int { srgb, bt1886, pq, hlg };

// A picture's planes, and how they stand for light: `Coded` and `Coding` in metrics/light.py.
struct Coded {
  Plane planes[3];
  Curve curve;
  int bit_depth;
  // The second and third planes have a sample for every 1 or 2 of the first's, each way.
  int across, down;
  // Where the first plane's first sample lies in those. With `across` at 1, `left` is 0.
  double left, top;
  // Red has no share of the second plane, and blue none of the third.
  float zeros[3], to_rgb[3][3], to_target[3][3];
};
// The most that `left` may be, either way.
constexpr int kMostChromaShift = 64;

// For one scale of SSIMULACRA2: by plane, the weights of its maps' means and then of their 4-norms.
constexpr int kOpsinScales = 6, kOpsinNorms = 6;
using OpsinWeights = float[3][kOpsinNorms];

// True peak needs three values between each two samples.
constexpr int kPeakPhases = 3, kPeakTaps = 12;
struct SoundFilters {
  // The shelf's b0, b1, b2, a1 and a2, and the high-pass's a1 and a2.
  const double* biquads;
  const float* interpolator;
};

// A picture as 18x32 regions, each of 4x4 cells of luma, and 2x2 of U and then of V.
constexpr int kRegionRows = 18, kRegionColumns = 32, kRegions = kRegionRows * kRegionColumns;
struct Miniature {
  const int16_t *luma, *chroma;
};
// The first four are `Errors` in media/difference.py.
enum Measure : int {
  kLumaError,
  kColourError,
  kAddedDetail,
  kAddedNoise,
  kContrast,
  kLostDetail,
  kMeans
};
constexpr int kErrors = 4;
// The last three are the differences of the means of Y, U and V.
using RegionGrids = float[kMeans + 3][kRegions];
struct RegionSettings {
  float loss_quantile, detail_contrast, bleed;
};
struct RegionSummary {
  float peaks[kErrors], spreads[kErrors], means[3], loss;
};

// `Glance` in media/shade.py.
struct Glance {
  int total, lit, dim, flat, middle, steps;
  float deviation;
};
struct GlanceLevels {
  int dark, dim, even;
};
// `Changes` in media/graphics.py.
enum Change : int { kSquaredChange, kSpotChange, kAreaChange, kCellChange };
using ChangeGrids = float[kCellChange + 1][kRegions];

struct Kernels {
  const char* name;
  // Both return false, and no useful sum, if a sample does not fit in the bit depth.
  bool (*squared_error)(Plane x, Plane y, int bit_depth, double* sum);
  // `planes` has the reference, and then `count` renditions. `sums` has a row for each of those.
  bool (*window_sums)(const Plane* planes, int count, int bit_depth, const Term* terms,
                      int term_count, double* sums);
  // The sum of 1 - l cs over the sharpest blocks of a plane, against its blurred copy.
  double (*blur_loss)(Plane y, int bit_depth);
  // The sums of min(|step|, cap) between neighbours: eight by column modulo 8, then eight by row.
  void (*step_sums)(Plane y, int cap, double* sums);
  // Mean and central moments 2 to 4 of the blocks of `size` (8 or 16) at stride 4. `out` holds four
  // grids of height/4 by width/4, whose last size/4 - 1 rows and columns are left over.
  // Complex values count by their magnitude.
  void (*block_moments)(const float* values, bool complex, int width, int height, int size,
                        float* out);
  // Correlation with a square filter, at every step-th position where it fits.
  void (*correlate)(const double* values, int width, int height, const double* taps, int size,
                    int step, double* out);
  // Exact area means on a smaller grid, as round(mean * gain + offset) within 0..4095.
  void (*thumbnail)(Plane plane, float gain, float offset, int width, int height, int16_t* out);
  // The sum of squared differences between two thumbnails.
  int64_t (*distance)(const int16_t* a, const int16_t* b, int size);
  // VMAF's features, at 33x33 or more. The sums with no credit for gain are 0 unless asked for.
  void (*vif_sums)(const Plane* planes, int count, int bit_depth, bool no_gain, bool on_lattice,
                   VifSums* sums);
  // Sums that are not wanted mean nothing.
  void (*adm_sums)(const Plane* planes, int count, int bit_depth, const AdmWanted& wanted,
                   AdmSums* sums);
  // The sum of the blurred difference's magnitudes, in 8-bit levels.
  double (*motion)(Plane before, Plane after, int bit_depth);
  // CAMBI's weighted sum of its five scales.
  double (*banding)(Plane y, int bit_depth, const Banding& settings);
  // A separable filter, of which only some values are made.
  void (*sample)(Plane plane, Sampling across, Sampling down, double* out);
  // The 25x25 covariance of all the 5x5 patches.
  void (*patch_covariance)(const double* values, int width, int height, double* out);
  // The fields of `Difference` in media/difference.py.
  void (*compare_regions)(Miniature x, Miniature y, Plane x_luma, Plane y_luma, int bit_depth,
                          RegionSettings settings, RegionGrids& out, RegionSummary& summary);
  // The same summary of the regions that are not hidden. `hidden` may be null.
  void (*summarise_regions)(const RegionGrids& grids, const bool* hidden, RegionSettings settings,
                            RegionSummary& summary);
  void (*glance)(const int16_t* cells, GlanceLevels levels, Glance& out);
  // `summary` gets the mean of the first and third grids, around the largest of the second. Hidden
  // regions count as unchanged in it.
  void (*compare_cells)(const int16_t* a, const int16_t* b, const bool* hidden, ChangeGrids& out,
                        float* summary);
  // Each tick's and channel's weighted mean square and true peak. The samples are interleaved, and
  // begin with kPeakTaps - 1 from before the first tick. `edges` count from that tick. `states`
  // carries four values for each channel from call to call.
  void (*sound_levels)(const float* samples, int channels, const int32_t* edges, int ticks,
                       const SoundFilters& filters, double* states, float* out);
  // As `squared_error`, with wPSNR's weight for each sample of `luma`.
  bool (*weighted_error)(Plane x, Plane y, Plane luma, int bit_depth, double* sum);
  // These take the reference and then `count` renditions, and give a sum for each of those. They
  // too return false if a sample does not fit in its bit depth.
  // SSIMULACRA2's weighted sum, of SDR. A plane whose weights are all 0 takes no time.
  bool (*opsin_sums)(const Coded* pictures, int count, const OpsinWeights* weights, int scales,
                     double* sums);
  // The sum of the pixels' distances in ITP, of PQ or HLG.
  bool (*itp_distances)(const Coded* pictures, int count, double* sums);
};

// The tables that this processor can run, fastest first, ending with a null.
const Kernels* const* supported_kernels();

// Working memory of the calling thread, aligned for any vector. A slot grows to its largest
// request and is then reused, so that steady work allocates nothing. The contents are undefined.
constexpr int kScratchSlots = kMaxLevels + kMaxTerms;
void* scratch(int slot, std::size_t bytes);

}  // namespace vqmon
