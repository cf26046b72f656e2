#pragma once

#include <array>

#include "core/geometry/stereo_rig.hpp"
#include "core/mapping/depth_map.hpp"
#include "core/vision/image.hpp"

namespace cairn {

/// Resamples a pair as two equal pinhole cameras would see it, with the right one straight along the left one's x.
class Rectifier {
 public:
  /// Larger images are halved first, as often as it takes.
  static constexpr int kMostPixels = 600'000;

  /// The result is widened to a multiple of this, so that a sixteenth of it still fills the kernels' vectors.
  static constexpr int kWidthStep = 16 * kKernelLanes;

  /// Each of `masks` is empty, or zero on what must be left out.
  Rectifier(const StereoRig& rig, const std::array<Image, 2>& masks);

  /// `rectified` has `width()` by `height()` pixels. What no lens shows takes the nearest edge's grey.
  void rectify(const std::array<Image, 2>& raw, std::array<Image, 2>& rectified);

  /// Whether a pixel of the result is really seen, and not masked.
  [[nodiscard]] bool shows(std::size_t eye, int x, int y) const { return is_seen_[eye](x, y) != 0; }

  /// Where a pixel of the result lies in the raw image, to the pixel.
  [[nodiscard]] Eigen::Vector2i source(std::size_t eye, int x, int y) const {
    const auto offset = static_cast<int>(taps_[eye](x, y) >> 2 * kTapBits);
    return Eigen::Vector2i(offset % stride_, offset / stride_) * (1 << halved_.size());
  }

  [[nodiscard]] int width() const { return taps_[kLeft].width; }
  [[nodiscard]] int height() const { return taps_[kLeft].height; }
  [[nodiscard]] const Pinhole& camera() const { return camera_; }
  [[nodiscard]] const Pose& T_body_camera() const { return T_body_camera_; }  ///< Of the left one.

 private:
  void fit_camera(const StereoRig& rig, int width, int height);

  Pinhole camera_;
  Pose T_body_camera_;
  std::vector<Image> halved_;
  int stride_ = 0;  ///< Of the images that the taps read.
  std::array<Plane<std::uint32_t>, 2> taps_;
  std::array<Plane<std::uint8_t>, 2> is_seen_;
};

}  // namespace cairn
