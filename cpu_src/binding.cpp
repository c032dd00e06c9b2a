// The module vqmon._native. It checks what memory safety depends on, and releases the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>

#include "kernels.h"

namespace nb = nanobind;
using namespace vqmon;

namespace {

using Samples = nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu>;
template <class T, int Dimensions>
using Dense = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

Plane plane_of(const Samples& array) {
  const bool wide = array.dtype() == nb::dtype<uint16_t>();
  require(wide || array.dtype() == nb::dtype<uint8_t>(), "samples must be uint8 or uint16");
  require(array.size() > 0 && array.shape(0) < 1 << 24 && array.shape(1) < 1 << 24,
          "a plane is empty or too large");
  require(array.stride(1) == 1 || array.shape(1) == 1, "a row's samples must be adjacent");
  return {array.data(), array.stride(0) * (wide ? 2 : 1), int(array.shape(1)), int(array.shape(0)),
          wide};
}

void require_pair(const Plane& x, const Plane& y, int bit_depth) {
  require(x.width == y.width && x.height == y.height && x.wide == y.wide, "the planes differ");
  require(bit_depth >= 8 && bit_depth <= 16, "the bit depth must be 8 to 16");
}

std::optional<double> squared_error(const Kernels& kernels, const Samples& reference,
                                    const Samples& distorted, int bit_depth) {
  const Plane x = plane_of(reference), y = plane_of(distorted);
  require_pair(x, y, bit_depth);
  nb::gil_scoped_release unlocked;
  double sum;
  if (!kernels.squared_error(x, y, bit_depth, &sum)) return std::nullopt;
  return sum;
}

std::optional<double> weighted_error(const Kernels& kernels, const Samples& reference,
                                     const Samples& distorted, const Samples& levels,
                                     int bit_depth) {
  const Plane x = plane_of(reference), y = plane_of(distorted), luma = plane_of(levels);
  require_pair(x, y, bit_depth);
  require_pair(x, luma, bit_depth);
  nb::gil_scoped_release unlocked;
  double sum;
  if (!kernels.weighted_error(x, y, luma, bit_depth, &sum)) return std::nullopt;
  return sum;
}

// The reference comes first.
std::vector<Plane> planes_of(const std::vector<Samples>& arrays, int bit_depth) {
  require(arrays.size() > 1, "there is no rendition");
  std::vector<Plane> planes;
  for (const Samples& array : arrays) {
    planes.push_back(plane_of(array));
    require_pair(planes.front(), planes.back(), bit_depth);
  }
  return planes;
}

// Gives the sums of one rendition after another.
std::optional<std::vector<double>> window_sums(
    const Kernels& kernels, const std::vector<Samples>& pictures, int bit_depth,
    const std::vector<std::tuple<int, int, bool>>& requests) {
  const auto planes = planes_of(pictures, bit_depth);
  const int renditions = planes.size() - 1;
  require(requests.size() <= kMaxTerms, "too many terms");
  Term terms[kMaxTerms];
  int count = 0;
  for (const auto& [window, level, luminance] : requests) {
    require(window >= 0 && window <= int(Window::gradient_gaussian), "no such window");
    require(level >= 0 && level < kMaxLevels, "no such level");
    terms[count++] = {Window(window), level, luminance};
  }
  nb::gil_scoped_release unlocked;
  std::vector<double> sums(renditions * count);
  if (!kernels.window_sums(planes.data(), renditions, bit_depth, terms, count, sums.data())) {
    return std::nullopt;
  }
  return sums;
}

double blur_loss(const Kernels& kernels, const Samples& samples, int bit_depth) {
  const Plane plane = plane_of(samples);
  require_pair(plane, plane, bit_depth);
  require(plane.width >= 8 && plane.height >= 8, "the plane is too small");
  nb::gil_scoped_release unlocked;
  return kernels.blur_loss(plane, bit_depth);
}

void step_sums(const Kernels& kernels, const Samples& samples, int cap,
               const Dense<double, 2>& out) {
  const Plane plane = plane_of(samples);
  require(cap > 0 && cap <= (plane.wide ? 4096 : 255), "the cap does not fit the samples");
  require(out.size() == 16, "the output has the wrong shape");
  nb::gil_scoped_release unlocked;
  kernels.step_sums(plane, cap, out.data());
}

// Complex values come as pairs of floats.
void block_moments(const Kernels& kernels, const Dense<const float, 2>& values, bool complex,
                   int size, const Dense<float, 3>& out) {
  const size_t height = values.shape(0), width = values.shape(1) / (complex ? 2 : 1);
  require((size == 8 || size == 16) && width >= 16 && height >= 16, "bad block or plane size");
  require(out.shape(0) == 4 && out.shape(1) == height / 4 && out.shape(2) == width / 4,
          "the output has the wrong shape");
  nb::gil_scoped_release unlocked;
  kernels.block_moments(values.data(), complex, width, height, size, out.data());
}

void correlate(const Kernels& kernels, const Dense<const double, 2>& values,
               const Dense<const double, 2>& taps, int step, const Dense<double, 2>& out) {
  const size_t height = values.shape(0), width = values.shape(1), size = taps.shape(0);
  require(taps.shape(1) == size && size <= width && size <= height && (step == 1 || step == 2),
          "bad filter");
  require(out.shape(0) == (height - size) / step + 1 && out.shape(1) == (width - size) / step + 1,
          "the output has the wrong shape");
  nb::gil_scoped_release unlocked;
  kernels.correlate(values.data(), width, height, taps.data(), size, step, out.data());
}

void thumbnail(const Kernels& kernels, const Samples& samples, float gain, float offset,
               const Dense<int16_t, 2>& out) {
  const Plane plane = plane_of(samples);
  require(out.size() > 0, "the thumbnail is empty");
  nb::gil_scoped_release unlocked;
  kernels.thumbnail(plane, gain, offset, out.shape(1), out.shape(0), out.data());
}

std::vector<Plane> vmaf_planes_of(const std::vector<Samples>& arrays, int bit_depth, size_t rows) {
  const auto planes = planes_of(arrays, bit_depth);
  require(planes.size() == rows + 1, "the output needs a row for each rendition");
  require(planes[0].width > 32 && planes[0].height > 32, "the plane is too small");
  return planes;
}

void vif_sums(const Kernels& kernels, const std::vector<Samples>& pictures, int bit_depth,
              bool no_gain, bool on_lattice, const Dense<double, 3>& out) {
  const auto planes = vmaf_planes_of(pictures, bit_depth, out.shape(0));
  require(out.nbytes() == out.shape(0) * sizeof(VifSums), "the output has the wrong shape");
  nb::gil_scoped_release unlocked;
  kernels.vif_sums(planes.data(), out.shape(0), bit_depth, no_gain, on_lattice,
                   reinterpret_cast<VifSums*>(out.data()));
}

void adm_sums(const Kernels& kernels, const std::vector<Samples>& pictures, int bit_depth,
              const std::vector<int>& gains, const std::vector<int>& viewings,
              const Dense<double, 4>& out) {
  const auto planes = vmaf_planes_of(pictures, bit_depth, out.shape(0));
  require(out.nbytes() == out.shape(0) * sizeof(AdmSums), "the output has the wrong shape");
  AdmWanted wanted = {};
  for (const int gain : gains) {
    require(gain >= 0 && gain < kGains, "no such gain");
    wanted.gains[gain] = true;
  }
  for (const int viewing : viewings) {
    require(viewing >= 0 && viewing < kViewings, "no such viewing distance");
    wanted.viewings[viewing] = true;
  }
  nb::gil_scoped_release unlocked;
  kernels.adm_sums(planes.data(), out.shape(0), bit_depth, wanted,
                   reinterpret_cast<AdmSums*>(out.data()));
}

double motion(const Kernels& kernels, const Samples& before, const Samples& after, int bit_depth) {
  const auto planes = vmaf_planes_of({before, after}, bit_depth, 1);
  nb::gil_scoped_release unlocked;
  return kernels.motion(planes[0], planes[1], bit_depth);
}

using Indices = Dense<const int32_t, 1>;

// Each index is followed by `reach` - 1 more.
void require_within(const Indices& indices, size_t reach, int size) {
  const auto fits = [=](int index) { return index >= 0 && index + reach <= size_t(size); };
  require(indices.size() > 0 && std::all_of(indices.data(), indices.data() + indices.size(), fits),
          "an index lies outside the plane");
}

double banding(const Kernels& kernels, const Samples& samples, int bit_depth,
               const Indices& columns, const Indices& rows, bool smooths, bool is_half,
               int most_flat, int window, const std::array<int, 4>& darkest,
               const std::array<int, 4>& brightest) {
  const Plane plane = plane_of(samples);
  require_pair(plane, plane, bit_depth);
  require_within(columns, 1, plane.width);
  require_within(rows, 1, plane.height);
  require(window % 2 == 1 && window <= kMostBandingWindow, "bad window");
  Banding settings = {int(columns.size()),
                      int(rows.size()),
                      columns.data(),
                      rows.data(),
                      smooths,
                      is_half,
                      most_flat,
                      window,
                      {},
                      {}};
  for (int step = 0; step < 4; ++step) {
    settings.darkest[step] = std::clamp(darkest[step], 0, 1023);
    settings.brightest[step] = std::clamp(brightest[step], 0, 1023);
  }
  nb::gil_scoped_release unlocked;
  return kernels.banding(plane, bit_depth, settings);
}

Sampling sampling_of(const Indices& starts, const Dense<const double, 2>& weights, int size) {
  require(weights.shape(0) == starts.size(), "each value needs a start and weights");
  require_within(starts, weights.shape(1), size);
  return {int(starts.size()), int(weights.shape(1)), starts.data(), weights.data()};
}

void sample(const Kernels& kernels, const Samples& samples, const Indices& columns,
            const Dense<const double, 2>& across, const Indices& rows,
            const Dense<const double, 2>& down, const Dense<double, 2>& out) {
  const Plane plane = plane_of(samples);
  const Sampling x = sampling_of(columns, across, plane.width),
                 y = sampling_of(rows, down, plane.height);
  require(out.shape(0) == rows.size() && out.shape(1) == columns.size(),
          "the output has the wrong shape");
  nb::gil_scoped_release unlocked;
  kernels.sample(plane, x, y, out.data());
}

void patch_covariance(const Kernels& kernels, const Dense<const double, 2>& values,
                      const Dense<double, 2>& out) {
  require(values.shape(0) >= 5 && values.shape(1) >= 5, "the plane is too small");
  require(out.size() == 25 * 25, "the output has the wrong shape");
  nb::gil_scoped_release unlocked;
  kernels.patch_covariance(values.data(), values.shape(1), values.shape(0), out.data());
}

// The planes, the curve, the bit depth, and `Coding.numbers` of metrics/light.py.
using CodedArrays = std::tuple<std::array<Samples, 3>, int, int, std::array<double, 25>>;

std::vector<Coded> coded_of(const std::vector<CodedArrays>& arrays, Curve first, Curve last) {
  require(arrays.size() > 1, "there is no rendition");
  std::vector<Coded> pictures;
  for (const auto& [planes, curve, bit_depth, numbers] : arrays) {
    Coded& own = pictures.emplace_back();
    std::transform(planes.begin(), planes.end(), own.planes, plane_of);
    const Plane &luma = own.planes[0], &model = pictures[0].planes[0];
    require(luma.width == model.width && luma.height == model.height,
            "the pictures differ in size");
    require(luma.wide == own.planes[1].wide && luma.wide == own.planes[2].wide,
            "the planes differ");
    require(curve >= int(first) && curve <= int(last), "the kernel does not take this curve");
    for (int n : {0, 1}) {
      require(numbers[n] == 1 || numbers[n] == 2, "bad subsampling");
      require(std::abs(numbers[2 + n]) <= kMostChromaShift, "chroma lies too far from luma");
    }
    require(numbers[0] == 2 || (numbers[2] == 0 && own.planes[1].width == luma.width &&
                                own.planes[2].width == luma.width),
            "chroma that is not sparse must lie on luma");
    require_pair(luma, luma, bit_depth);
    own.curve = Curve(curve), own.bit_depth = bit_depth;
    own.across = numbers[0], own.down = numbers[1], own.left = numbers[2], own.top = numbers[3];
    for (int r = 0; r < 3; ++r) {
      own.zeros[r] = numbers[4 + r];
      std::copy_n(&numbers[7 + 3 * r], 3, own.to_rgb[r]);
      std::copy_n(&numbers[16 + 3 * r], 3, own.to_target[r]);
    }
  }
  return pictures;
}

std::optional<std::vector<double>> opsin_sums(const Kernels& kernels,
                                              const std::vector<CodedArrays>& arrays,
                                              const Dense<const float, 3>& weights) {
  const auto pictures = coded_of(arrays, Curve::srgb, Curve::bt1886);
  const size_t scales = weights.shape(0);
  require(scales > 0 && scales <= kOpsinScales && weights.nbytes() == scales * sizeof(OpsinWeights),
          "the weights have the wrong shape");
  nb::gil_scoped_release unlocked;
  std::vector<double> sums(pictures.size() - 1);
  if (!kernels.opsin_sums(pictures.data(), sums.size(),
                          reinterpret_cast<const OpsinWeights*>(weights.data()), scales,
                          sums.data()))
    return std::nullopt;
  return sums;
}

std::optional<std::vector<double>> itp_distances(const Kernels& kernels,
                                                 const std::vector<CodedArrays>& arrays) {
  const auto pictures = coded_of(arrays, Curve::pq, Curve::hlg);
  nb::gil_scoped_release unlocked;
  std::vector<double> sums(pictures.size() - 1);
  if (!kernels.itp_distances(pictures.data(), sums.size(), sums.data())) return std::nullopt;
  return sums;
}

// Too brief to be worth giving up the GIL, which can take milliseconds to get back.
std::vector<double> distances(const Kernels& kernels, const Dense<const int16_t, 2>& probe,
                              const std::vector<Dense<const int16_t, 2>>& others,
                              const std::optional<Dense<const int16_t, 2>>& kept) {
  require(!kept || kept->size() == probe.size(), "the mask and the thumbnails differ in size");
  // Only cells whose bits are set in `kept` count.
  const auto masked = [&](const int16_t* cells, std::vector<int16_t>& out) {
    if (!kept) return cells;
    out.resize(probe.size());
    std::transform(cells, cells + out.size(), kept->data(), out.begin(), std::bit_and<int16_t>());
    return static_cast<const int16_t*>(out.data());
  };
  std::vector<int16_t> a, b;
  const int16_t* own = masked(probe.data(), a);
  std::vector<double> sums;
  sums.reserve(others.size());
  for (const auto& other : others) {
    require(other.size() == probe.size(), "the thumbnails differ in size");
    sums.push_back(kernels.distance(own, masked(other.data(), b), probe.size()));
  }
  return sums;
}

using Cells = Dense<const int16_t, 2>;
using Hidden = std::optional<Dense<const bool, 2>>;

const int16_t* cells_of(const Cells& thumbnail) {
  require(thumbnail.size() == 16 * kRegions, "not a thumbnail");
  return thumbnail.data();
}

const bool* regions_of(const Hidden& hidden) {
  require(!hidden || hidden->size() == kRegions, "not a grid of regions");
  return hidden ? hidden->data() : nullptr;
}

Miniature miniature_of(const Cells& luma, const Dense<const int16_t, 3>& chroma) {
  require(chroma.size() == 8 * kRegions, "not a miniature");
  return {cells_of(luma), chroma.data()};
}

RegionSettings settings_of(const std::array<float, 3>& numbers) {
  require(numbers[0] >= 0 && numbers[0] <= 1, "the quantile must be 0 to 1");
  return {numbers[0], numbers[1], numbers[2]};
}

auto fields_of(const RegionSummary& summary) {
  const auto list = [](const auto& values) {
    return std::vector<float>(std::begin(values), std::end(values));
  };
  return std::tuple(list(summary.peaks), list(summary.spreads), list(summary.means), summary.loss);
}

// These four keep the GIL too.
auto compare_regions(const Kernels& kernels, const Cells& x_luma,
                     const Dense<const int16_t, 3>& x_chroma, const Cells& y_luma,
                     const Dense<const int16_t, 3>& y_chroma, const Samples& reference,
                     const Samples& distorted, int bit_depth, const std::array<float, 3>& numbers,
                     const Dense<float, 3>& out) {
  const Plane x = plane_of(reference), y = plane_of(distorted);
  require_pair(x, y, bit_depth);
  require(out.nbytes() == sizeof(RegionGrids), "the output has the wrong shape");
  RegionSummary summary;
  kernels.compare_regions(miniature_of(x_luma, x_chroma), miniature_of(y_luma, y_chroma), x, y,
                          bit_depth, settings_of(numbers),
                          *reinterpret_cast<RegionGrids*>(out.data()), summary);
  return fields_of(summary);
}

auto summarise_regions(const Kernels& kernels, const Dense<const float, 3>& grids,
                       const Hidden& hidden, const std::array<float, 3>& numbers) {
  require(grids.nbytes() == sizeof(RegionGrids), "the grids have the wrong shape");
  RegionSummary summary;
  kernels.summarise_regions(*reinterpret_cast<const RegionGrids*>(grids.data()), regions_of(hidden),
                            settings_of(numbers), summary);
  return fields_of(summary);
}

auto glance(const Kernels& kernels, const Cells& thumbnail, int dark, int dim, int even) {
  Glance own;
  kernels.glance(cells_of(thumbnail), {dark, dim, even}, own);
  return std::tuple(own.total, own.lit, own.dim, own.flat, own.middle, own.steps, own.deviation);
}

auto compare_cells(const Kernels& kernels, const Cells& a, const Cells& b, const Hidden& hidden,
                   const std::optional<Dense<float, 3>>& out) {
  require(!out || out->nbytes() == sizeof(ChangeGrids), "the output has the wrong shape");
  ChangeGrids own;
  float summary[3];
  kernels.compare_cells(cells_of(a), cells_of(b), regions_of(hidden),
                        out ? *reinterpret_cast<ChangeGrids*>(out->data()) : own, summary);
  return std::tuple(summary[0], summary[1], summary[2]);
}

void sound_levels(const Kernels& kernels, const Dense<const float, 2>& samples,
                  const Indices& edges, const std::array<double, 7>& biquads,
                  const Dense<const float, 2>& interpolator, const Dense<double, 2>& states,
                  const Dense<float, 3>& out) {
  const size_t channels = samples.shape(1), ticks = out.shape(0);
  const int32_t* at = edges.data();
  require(edges.size() == ticks + 1 && at[0] == 0 &&
              std::adjacent_find(at, at + ticks + 1, std::greater_equal{}) == at + ticks + 1,
          "the edges must rise from 0");
  require(at[ticks] < 1 << 28 && at[ticks] + size_t(kPeakTaps) - 1 <= samples.shape(0),
          "an edge lies outside the samples");
  require(interpolator.size() == kPeakPhases * kPeakTaps && states.size() == 4 * channels,
          "bad filter");
  require(out.shape(1) == channels && out.shape(2) == 2, "the output has the wrong shape");
  nb::gil_scoped_release unlocked;
  kernels.sound_levels(samples.data(), channels, at, ticks, {biquads.data(), interpolator.data()},
                       states.data(), out.data());
}

}  // namespace

NB_MODULE(_native, module) {
  // Threads that are blocked in a read still hold the kernel table at exit.
  nb::set_leak_warnings(false);
  // An output that was converted would be a copy, and the result lost.
  const auto out = nb::arg("out").noconvert();
  nb::class_<Kernels>(module, "Kernels")
      .def_ro("name", &Kernels::name)
      .def("squared_error", squared_error)
      .def("weighted_error", weighted_error)
      .def("opsin_sums", opsin_sums)
      .def("itp_distances", itp_distances)
      .def("window_sums", window_sums)
      .def("blur_loss", blur_loss)
      .def("step_sums", step_sums, nb::arg(), nb::arg(), out)
      .def("block_moments", block_moments, nb::arg(), nb::arg(), nb::arg(), out)
      .def("correlate", correlate, nb::arg(), nb::arg(), nb::arg(), out)
      .def("thumbnail", thumbnail, nb::arg(), nb::arg(), nb::arg(), out)
      .def("vif_sums", vif_sums, nb::arg(), nb::arg(), nb::arg(), nb::arg(), out)
      .def("adm_sums", adm_sums, nb::arg(), nb::arg(), nb::arg(), nb::arg(), out)
      .def("motion", motion)
      .def("banding", banding)
      .def("sample", sample, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), out)
      .def("patch_covariance", patch_covariance, nb::arg(), out)
      .def("compare_regions", compare_regions, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
           nb::arg(), nb::arg(), nb::arg(), nb::arg(), out)
      .def("summarise_regions", summarise_regions)
      .def("glance", glance)
      .def("compare_cells", compare_cells, nb::arg(), nb::arg(), nb::arg().none(),
           nb::arg("out").noconvert().none() = nb::none())
      .def("sound_levels", sound_levels, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
           nb::arg().noconvert(), out)
      .def("distances", distances, nb::arg(), nb::arg(), nb::arg().none() = nb::none());
  module.def("supported", [] {
    nb::list tables;
    for (const Kernels* const* table = supported_kernels(); *table; ++table) {
      tables.append(nb::cast(*table, nb::rv_policy::reference));
    }
    return tables;
  });
}
