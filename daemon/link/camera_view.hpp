#pragma once

#include <optional>

#include "cairn/v1/control.pb.h"
#include "core/geometry/learnt_rig.hpp"
#include "core/mapping/depth_camera.hpp"
#include "daemon/link/kept_frames.hpp"
#include "daemon/mission/marker_edit.hpp"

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

  /// `served` has the frames that programs on the robot were given.
  CameraView(const StereoRig& rig, std::array<Image, 2> masks, const ImageOptions& options, const KeptFrames& served);

  PackedImage add(const ImageJob& job);

  /// Of the frame that the point is in, if that is still kept. It has no number yet.
  [[nodiscard]] std::optional<MarkerPicture> picture_at(const v1::ImagePoint& point) const;

  /// What that point shows; or else the cause and the remedy.
  std::variant<MarkerEdit::AtFrame, std::string> locate(const v1::ImagePoint& point);

 private:
  using Kept = KeptFrames::Kept;

  /// In 1/m.
  struct InverseRange {
    double value = 0;
    double sigma = 0;
  };

  void use_rig(const RigVector& correction);

  /// Each is along `ray`, which is in the left camera's frame.
  std::optional<InverseRange> range_by_stereo(const StereoFrame& frame, const Vector3& ray);
  [[nodiscard]] std::optional<InverseRange> range_by_features(const Kept& kept, const Vector2& pixel) const;

  LearntRig learnt_;
  RigVector correction_ = RigVector::Zero();  ///< That it has.
  const StereoRig& rig_ = learnt_.rig();
  std::array<Image, 2> masks_;
  int quality_;
  int shrink_ = 1;
  KeptFrames shown_{kKeptFrames};
  const KeptFrames& served_;
  std::optional<DepthCamera> depth_camera_;           ///< Made at the first click.
  std::optional<std::pair<TimeNs, DepthMap>> depth_;  ///< Of the frame last pointed at.
};

}  // namespace cairn
