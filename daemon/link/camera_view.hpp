#pragma once

#include <deque>
#include <optional>

#include "cairn/v1/control.pb.h"
#include "core/mapping/depth_camera.hpp"
#include "daemon/mission/marker_edit.hpp"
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

  /// What that point shows; or else the cause and the remedy.
  std::variant<MarkerEdit::AtFrame, std::string> locate(const v1::ImagePoint& point);

 private:
  struct Kept {
    StereoFrame frame;
    std::vector<SeenFeature> features;
  };

  /// In 1/m.
  struct InverseRange {
    double value = 0;
    double sigma = 0;
  };

  /// Each is along `ray`, which is in the left camera's frame.
  std::optional<InverseRange> range_by_stereo(const StereoFrame& frame, const Vector3& ray);
  [[nodiscard]] std::optional<InverseRange> range_by_features(const Kept& kept, const Vector2& pixel) const;

  StereoRig rig_;
  std::array<Image, 2> masks_;
  int quality_;
  int shrink_ = 1;
  std::deque<Kept> kept_;
  std::optional<DepthCamera> depth_camera_;  ///< Made at the first click.
};

}  // namespace cairn
