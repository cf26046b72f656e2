#include "core/mapping/depth_camera.hpp"

#include <algorithm>
#include <cmath>

#include "core/geometry/hot_path.hpp"
#include "core/vision/kernels/image_kernels.hpp"

namespace cairn {
namespace {

/// Sees as near as three baselines with the robot's head.
constexpr int kDisparities = 64;
/// Every row is searched this far, which is as near as 1.4 m with the robot's head.
constexpr int kLeastDisparities = 12;
/// In pixels of the depth map: dust specks and chance matches are smaller.
constexpr int kLeastPatch = 60;
/// In pixels of disparity, at full size. The crease between a wall and the floor is about this sharp.
constexpr float kLargestBend = 1.5F;
constexpr float kLargestStep = 1.5F;

/// Halving averages the noise down, so fainter texture will do.
constexpr RefinementOptions kCoarse{
    .least_correlation = 0.6F, .most_sigma_px = 0.5F, .most_shift_px = 1, .least_noise = 0.1F};

/// At half the size, and so half the value. `clears_lone` asks for two matches across each square, which weeds out
/// chance ones. Done at every level, that would widen the holes in faint texture, where the coarse levels are needed.
CAIRN_HOT Plane<float> halved(const Plane<float>& disparities, bool clears_lone) {
  Plane<float> half(disparities.width / 2, disparities.height / 2);
  for (int y = 0; y < half.height; ++y) {
    for (int x = 0; x < half.width; ++x) {
      const float a = disparities(2 * x, 2 * y);
      const float b = disparities(2 * x + 1, 2 * y + 1);
      const float sum = clears_lone ? a + b : (is_matched(a) ? a : b) + (is_matched(b) ? b : a);
      half(x, y) = is_matched(sum) ? sum / 4 : kNoDisparity;
    }
  }
  return half;
}

/// Where the fine measure failed, takes the one from images `scale` times smaller, if it bears out the first match.
CAIRN_HOT void fill_gaps(const Plane<float>& coarse, const Plane<float>& coarse_sigmas, int scale,
                         const Plane<float>& matched, Plane<float>& disparities, Plane<float>& sigmas) {
  const auto size = static_cast<float>(scale);
  const int width = (coarse.width - 1) * scale;
  const auto part_of = [&](int step) { return (static_cast<float>(step) + 0.5F) / size; };
  const auto between = [](float a, float b, float part) {
    return is_matched(std::min(a, b)) ? a + part * (b - a) : kNoDisparity;
  };
  std::vector<float> above(width);
  std::vector<float> below(width);
  std::vector<float> widened_sigmas(width);
  for (int row = 0; row < coarse.height; ++row) {
    std::swap(above, below);
    for (int step = 0; step < scale; ++step) {
      for (int x = 0; x < coarse.width - 1; ++x) {
        below[x * scale + step] = between(coarse(x, row), coarse(x + 1, row), part_of(step));
        widened_sigmas[x * scale + step] = size * coarse_sigmas(x, std::max(row - 1, 0));
      }
    }
    for (int step = 0; row > 0 && step < scale; ++step) {
      const int y = (row - 1) * scale + scale / 2 + step;
      const float* __restrict const first = &matched(scale / 2, y);
      float* __restrict const out = &disparities(scale / 2, y);
      float* __restrict const out_sigmas = &sigmas(scale / 2, y);
      for (int x = 0; x < width; ++x) {
        const float disparity = size * between(above[x], below[x], part_of(step));
        const bool fills = (static_cast<int>(!is_matched(out[x])) &
                            static_cast<int>(std::abs(disparity - first[x]) <= size + 0.5F)) != 0;
        out_sigmas[x] = fills ? +widened_sigmas[x] : +out_sigmas[x];
        out[x] = fills ? disparity : +out[x];
      }
    }
  }
}

/// How many disparities each row needs, by a match at half its size. Most rows show nothing near.
std::vector<int> row_ranges(Plane<float> coarse, int rows) {
  constexpr int kSpareDisparities = 4;
  constexpr int kSpareRows = 8;
  clear_speckles(coarse, kLeastPatch / 4, kLargestStep);
  std::vector<int> ranges(rows, kLeastDisparities);
  for (int y = 0; y < coarse.height; ++y) {
    const float most = *std::max_element(coarse.row(y), coarse.row(y) + coarse.width);
    const int range = std::min(static_cast<int>(2 * most) + kSpareDisparities, kDisparities);
    for (int row = std::max(2 * y - kSpareRows, 0); row <= 2 * y + kSpareRows && row < rows; ++row)
      ranges[row] = std::max(ranges[row], range);
  }
  return ranges;
}

}  // namespace

DepthCamera::DepthCamera(const StereoRig& rig, const std::array<Image, 2>& masks)
    : rectifier_(rig, masks),
      range_finder_(rectifier_.width() / 4, kDisparities / 2),
      matcher_(rectifier_.width() / 2, kDisparities),
      baseline_m_(static_cast<float>(rig.baseline_m())),
      refiners_{DisparityRefiner({}), DisparityRefiner(kCoarse), DisparityRefiner(kCoarse), DisparityRefiner(kCoarse)} {
  for (std::size_t level = 0; level < levels_.size(); ++level)
    levels_[level].fill(Image(rectifier_.width() >> level, rectifier_.height() >> level));
}

Plane<float> DepthCamera::match(std::size_t level) {
  Plane<float> disparities = range_finder_.match(levels_[2][kLeft], levels_[2][kRight]);
  take_medians(disparities);
  if (level == 1) {
    const auto& [left, right] = levels_[1];
    disparities = matcher_.match(left, right, row_ranges(std::move(disparities), left.height()));
    take_medians(disparities);
  }
  const int scale = 1 << level;
  for (int y = 0; y < disparities.height; ++y) {
    for (int x = 0; x < disparities.width; ++x) {
      float& disparity = disparities(x, y);
      if (!is_matched(disparity)) continue;
      const int in_right = scale * x - static_cast<int>(static_cast<float>(scale) * disparity);
      const bool is_seen = rectifier_.shows(kLeft, scale * x, scale * y) &&
                           rectifier_.shows(kRight, std::clamp(in_right, 0, rectifier_.width() - 1), scale * y);
      disparity = is_seen ? 2 * disparity : kNoDisparity;
    }
  }
  return disparities;
}

DepthMap DepthCamera::measure(const StereoFrame& frame, Detail detail) {
  rectifier_.rectify(frame.images, levels_[0]);
  for (std::size_t level = 1; level < levels_.size(); ++level) {
    for (const std::size_t eye : {kLeft, kRight}) halve_image(levels_[level - 1][eye], levels_[level][eye]);
  }
  const std::size_t first = detail == Detail::kFine ? 0 : 1;
  const Plane<float> matched = match(first + 1);
  Plane<float> disparities;
  Plane<float> sigmas = refiners_[first].refine(levels_[first], matched, disparities);
  Plane<float> start;
  Plane<float> coarse;
  for (std::size_t level = first + 1; level <= first + 2; ++level) {
    start = level == first + 1 ? halved(matched, true) : halved(start, false);
    const Plane<float>& coarse_sigmas = refiners_[level].refine(levels_[level], start, coarse);
    clear_depth_edges(coarse, kLargestBend / 2);
    fill_gaps(coarse, coarse_sigmas, 1 << (level - first), matched, disparities, sigmas);
  }
  clear_depth_edges(disparities, kLargestBend);
  clear_speckles(disparities, kLeastPatch, kLargestStep);

  const bool has_colour = !frame.colour.empty();
  const Pinhole& full = rectifier_.camera();
  const int scale = 2 << first;
  const auto size = static_cast<float>(scale);
  const float per_pixel = size / (2 * full.focal_px * baseline_m_);
  DepthMap depth{{full.focal_px / size, (full.centre.array() + 0.5F) / size - 0.5F},
                 {disparities.width, disparities.height}};
  for (int y = 0; y < disparities.height; ++y) {
    const float* const row = disparities.row(y);
    const float* const row_sigmas = sigmas.row(y);
    const std::uint8_t* const grey = levels_[first + 1][kLeft].row(y);
    DepthPixel* const pixels = depth.pixels.row(y);
    for (int x = 0, width = disparities.width; x < width; ++x) {
      if (!is_matched(row[x])) continue;
      DepthPixel& pixel = pixels[x] = {row[x] * per_pixel, row_sigmas[x] * per_pixel, {grey[x], grey[x], grey[x]}};
      if (!has_colour) continue;
      const Eigen::Vector2i source = rectifier_.source(kLeft, scale * x, scale * y) / 2;
      std::copy_n(frame.colour.row(std::min(source.y(), frame.colour.height() - 1)) +
                      std::min(3 * source.x(), frame.colour.width() - 3),
                  3, pixel.colour.begin());
    }
  }
  return depth;
}

void fuse_depth(DepthMap& depth, const DepthMap& earlier, const Pose& T_earlier_camera) {
  for (int y = 0; y < depth.pixels.height; ++y) {
    fuse_depth_row(earlier.words(0), depth.kernel_camera(), depth.rays(y, T_earlier_camera),
                   &depth.pixels.row(y)->inverse_depth);
  }
}

}  // namespace cairn
