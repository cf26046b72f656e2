#pragma once

#include <deque>
#include <optional>

#include "cairn/v1/control.pb.h"
#include "core/mapping/depth_camera.hpp"
#include "daemon/pipeline/jobs.hpp"

namespace cairn {

struct ImageOptions {
  int most_width = 400;  ///< The camera's picture is halved until it is no wider.
  int quality = 40;      ///< Of the JPEG.
};

/// Makes the pictures that operators see, and keeps the frames behind the last few, to place what they click on.
class CameraView {
 public:
  /// Over a poor radio a picture is some seconds old before anyone can click on it.
  static constexpr std::size_t kKeptFrames = 48;

  CameraView(StereoRig rig, std::array<Image, 2> masks, const ImageOptions& options);

  PackedImage add(const ImageJob& job);

  /// What that point shows, in the body frame at the picture's time; or else the cause and the remedy.
  std::variant<Vector3, std::string> locate(const v1::ImagePoint& point);

 private:
  struct Kept {
    StereoFrame frame;
    std::vector<SeenFeature> features;
  };

  /// Each is along `ray`, which is in the left camera's frame.
  std::optional<double> range_by_stereo(const StereoFrame& frame, const Vector3& ray);
  [[nodiscard]] std::optional<double> range_by_features(const Kept& kept, const Vector2& pixel) const;

  StereoRig rig_;
  std::array<Image, 2> masks_;
  int quality_;
  int shrink_ = 1;
  std::deque<Kept> kept_;
  std::optional<DepthCamera> depth_camera_;  ///< Made at the first click.
};

}  // namespace cairn
