#pragma once

#include "core/geometry/camera.hpp"

namespace cairn {

/// The most features that a frame or a keyframe holds.
constexpr int kMaxFeatures = 512;

/// Where a feature's patch lies in an image.
struct Sighting {
  Pixel pixel = Pixel::Zero();
  Eigen::Matrix2f warp = Eigen::Matrix2f::Identity();    ///< From offsets in the patch to offsets in the image.
  Eigen::Matrix2f covariance = Eigen::Matrix2f::Zero();  ///< px^2: what the misfit of the grey levels implies.
};

}  // namespace cairn
