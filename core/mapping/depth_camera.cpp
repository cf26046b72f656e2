#include "core/mapping/depth_camera.hpp"

#include <algorithm>

#include "core/mapping/disparity.hpp"
#include "core/mapping/disparity_refinement.hpp"
#include "core/vision/kernels/pyramid_kernels.hpp"

namespace cairn {
namespace {

/// Sees as near as three baselines with the robot's head.
constexpr int kDisparities = 64;
/// In pixels of the depth map: dust specks and chance matches are smaller.
constexpr int kLeastPatch = 60;
/// In pixels of disparity, at full size. The crease between a wall and the floor is about this sharp.
constexpr float kLargestBend = 1.5F;
constexpr float kLargestStep = 1.5F;

/// Halving averages the noise down, so fainter texture will do.
constexpr RefinementOptions kCoarse{
    .least_correlation = 0.6F, .most_sigma_px = 0.5F, .most_shift_px = 1, .least_noise = 0.1F};

/// At half the size, and so half the value.
Plane<float> halved(const Plane<float>& disparities) {
  Plane<float> half(disparities.width / 2, disparities.height / 2);
  for (int y = 0; y < half.height; ++y) {
    for (int x = 0; x < half.width; ++x) {
      const float a = disparities(2 * x, 2 * y);
      const float b = disparities(2 * x + 1, 2 * y + 1);
      half(x, y) = is_matched(a) && is_matched(b) ? (a + b) / 4 : kNoDisparity;
    }
  }
  return half;
}

/// Where the fine measure failed, takes the one from images `scale` times smaller, if it bears out the first match.
void fill_gaps(const Plane<float>& coarse, const Plane<float>& coarse_sigmas, int scale, const Plane<float>& matched,
               Plane<float>& disparities, Plane<float>& sigmas) {
  const auto size = static_cast<float>(scale);
  for (int y = scale / 2; y < (coarse.height - 1) * scale + scale / 2; ++y) {
    for (int x = scale / 2; x < (coarse.width - 1) * scale + scale / 2; ++x) {
      if (is_matched(disparities(x, y)) || !is_matched(matched(x, y))) continue;
      const Eigen::Array2f at = (Eigen::Array2f(x, y) + 0.5F) / size - 0.5F;
      const Eigen::Array2i whole = at.cast<int>();
      const Eigen::Array2f part = at - whole.cast<float>();
      const float* const upper = &coarse(whole.x(), whole.y());
      const float* const lower = upper + coarse.width;
      if (!is_matched(std::min({upper[0], upper[1], lower[0], lower[1]}))) continue;
      const float above = upper[0] + part.x() * (upper[1] - upper[0]);
      const float below = lower[0] + part.x() * (lower[1] - lower[0]);
      const float disparity = size * (above + part.y() * (below - above));
      if (std::abs(disparity - matched(x, y)) > size + 0.5F) continue;
      disparities(x, y) = disparity;
      sigmas(x, y) = size * coarse_sigmas(whole.x(), whole.y());
    }
  }
}

}  // namespace

DepthCamera::DepthCamera(const StereoRig& rig, const std::array<Image, 2>& masks)
    : rectifier_(rig, masks),
      matcher_(rectifier_.width() / 2, kDisparities),
      baseline_m_(static_cast<float>(rig.baseline_m())) {
  for (std::size_t level = 0; level < levels_.size(); ++level)
    levels_[level].fill(Image(rectifier_.width() >> level, rectifier_.height() >> level));
}

DepthMap DepthCamera::measure(const StereoFrame& frame) {
  rectifier_.rectify(frame.images, levels_[0]);
  for (std::size_t level = 1; level < levels_.size(); ++level) {
    for (const std::size_t eye : {kLeft, kRight}) halve_image(levels_[level - 1][eye], levels_[level][eye]);
  }
  Plane<float> disparities = matcher_.match(levels_[1][kLeft], levels_[1][kRight]);
  take_medians(disparities);
  for (int y = 0; y < disparities.height; ++y) {
    for (int x = 0; x < disparities.width; ++x) {
      float& disparity = disparities(x, y);
      if (!is_matched(disparity)) continue;
      disparity *= 2;
      const int in_right = std::clamp(2 * x - static_cast<int>(disparity), 0, rectifier_.width() - 1);
      if (!rectifier_.shows(kLeft, 2 * x, 2 * y) || !rectifier_.shows(kRight, in_right, 2 * y))
        disparity = kNoDisparity;
    }
  }
  const Plane<float> matched = disparities;
  Plane<float> sigmas = refine_disparities(levels_[0], disparities, {});
  Plane<float> start = matched;
  for (std::size_t level = 1; level < levels_.size(); ++level) {
    start = halved(start);
    Plane<float> coarse = start;
    const Plane<float> coarse_sigmas = refine_disparities(levels_[level], coarse, kCoarse);
    clear_depth_edges(coarse, kLargestBend / 2);
    fill_gaps(coarse, coarse_sigmas, 1 << level, matched, disparities, sigmas);
  }
  clear_depth_edges(disparities, kLargestBend);
  clear_speckles(disparities, kLeastPatch, kLargestStep);

  const Pinhole& full = rectifier_.camera();
  const float per_pixel = 1 / (full.focal_px * baseline_m_);
  DepthMap depth{{full.focal_px / 2, (full.centre.array() - 0.5F) / 2}, {disparities.width, disparities.height}};
  for (int y = 0; y < disparities.height; ++y) {
    for (int x = 0; x < disparities.width; ++x) {
      if (!is_matched(disparities(x, y))) continue;
      DepthPixel& pixel = depth.pixels(x, y) = {disparities(x, y) * per_pixel, sigmas(x, y) * per_pixel};
      pixel.colour.fill(levels_[1][kLeft].row(y)[x]);
      if (frame.colour.empty()) continue;
      const Eigen::Vector2i source = rectifier_.source(kLeft, 2 * x, 2 * y) / 2;
      std::copy_n(frame.colour.row(std::min(source.y(), frame.colour.height() - 1)) +
                      std::min(3 * source.x(), frame.colour.width() - 3),
                  3, pixel.colour.begin());
    }
  }
  return depth;
}

}  // namespace cairn
