#include "core/mapping/depth_camera.hpp"

#include <algorithm>
#include <cmath>

#include "core/mapping/disparity.hpp"
#include "core/vision/kernels/image_kernels.hpp"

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

constexpr float kGateSigmas = 3;
/// On the earlier variance. Neighbouring views share some of their error, and scenes change.
constexpr float kFade = 1.5F;

/// Between four pixels, which must all be known. On a plane the inverse depth is linear in the image.
DepthPixel sample(const Plane<DepthPixel>& pixels, const Eigen::Vector2f& at) {
  if (!(at.x() >= 0 && at.y() >= 0 && at.x() < static_cast<float>(pixels.width - 1) &&
        at.y() < static_cast<float>(pixels.height - 1))) {
    return {};
  }
  const Eigen::Vector2i whole = at.cast<int>();
  const Eigen::Vector2f part = at - whole.cast<float>();
  const DepthPixel* const upper = &pixels(whole.x(), whole.y());
  const DepthPixel* const lower = upper + pixels.width;
  if (!upper[0].is_known() || !upper[1].is_known() || !lower[0].is_known() || !lower[1].is_known()) return {};
  const float above = upper[0].inverse_depth + part.x() * (upper[1].inverse_depth - upper[0].inverse_depth);
  const float below = lower[0].inverse_depth + part.x() * (lower[1].inverse_depth - lower[0].inverse_depth);
  return {above + part.y() * (below - above), (upper[0].sigma + upper[1].sigma + lower[0].sigma + lower[1].sigma) / 4};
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

void fuse_depth(DepthMap& depth, const DepthMap& earlier, const Pose& T_earlier_camera) {
  const Eigen::Matrix3f rotation = T_earlier_camera.rotation.toRotationMatrix().cast<float>();
  const Eigen::Vector3f shift = T_earlier_camera.translation.cast<float>();
  for (int y = 0; y < depth.pixels.height; ++y) {
    for (int x = 0; x < depth.pixels.width; ++x) {
      DepthPixel& pixel = depth.pixels(x, y);
      if (!pixel.is_known()) continue;
      // The point in the earlier camera, times its inverse depth here.
      const Eigen::Vector3f ray = rotation * depth.camera.ray(x, y);
      const Eigen::Vector3f seen = ray + shift * pixel.inverse_depth;
      if (seen.z() < 0.2F || ray.z() < 0.2F) continue;
      const DepthPixel before = sample(earlier.pixels, earlier.camera.project(seen));
      if (!before.is_known()) continue;
      const float here_per_there = seen.z() * seen.z() / ray.z();
      const float surprise = (before.inverse_depth - pixel.inverse_depth / seen.z()) * here_per_there;
      const float own = pixel.sigma * pixel.sigma;
      const float both = own + kFade * before.sigma * before.sigma * here_per_there * here_per_there;
      if (surprise * surprise > kGateSigmas * kGateSigmas * both) continue;
      pixel.inverse_depth += surprise * own / both;
      pixel.sigma *= std::sqrt(1 - own / both);
      pixel.is_confirmed = true;
    }
  }
}

}  // namespace cairn
