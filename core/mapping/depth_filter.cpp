#include "core/mapping/depth_filter.hpp"

#include <algorithm>
#include <cmath>

namespace cairn {
namespace {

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
