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

  /// Each of `masks` is empty, or zero on what must be left out.
  Rectifier(const StereoRig& rig, const std::array<Image, 2>& masks);

  /// `rectified` has `width()` by `height()` pixels. What no lens shows takes the nearest edge's grey.
  void rectify(const std::array<Image, 2>& raw, std::array<Image, 2>& rectified);

  /// Whether a pixel of the result is really seen, and not masked.
  [[nodiscard]] bool shows(std::size_t eye, int x, int y) const { return taps_[eye](x, y).is_seen; }

  /// Where a pixel of the result lies in the raw image, to the pixel.
  [[nodiscard]] Eigen::Vector2i source(std::size_t eye, int x, int y) const {
    return Eigen::Vector2i(taps_[eye](x, y).x, taps_[eye](x, y).y) * (1 << halved_.size());
  }

  [[nodiscard]] int width() const { return taps_[kLeft].width; }
  [[nodiscard]] int height() const { return taps_[kLeft].height; }
  [[nodiscard]] const Pinhole& camera() const { return camera_; }
  [[nodiscard]] const Pose& T_body_camera() const { return T_body_camera_; }  ///< Of the left one.

 private:
  struct Tap {
    std::uint16_t x = 0;
    std::uint16_t y = 0;
    std::uint8_t right = 0;  ///< In 128ths of a pixel.
    std::uint8_t down = 0;
    bool is_seen = false;
  };

  void fit_camera(const StereoRig& rig, int width, int height);

  Pinhole camera_;
  Pose T_body_camera_;
  std::vector<Image> halved_;
  std::array<Plane<Tap>, 2> taps_;
};

}  // namespace cairn
