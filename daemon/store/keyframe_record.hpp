#pragma once

#include <vector>

#include "core/estimators/keyframe.hpp"

namespace cairn {

/// A keyframe as a mission keeps it. The fields are those of `Keyframe` and `Refinement`.
struct StoredKeyframe {
  KeyframeId id = 0;
  TimeNs time = 0;
  Pose T_local_body;  ///< From the last window that held it.
  Pose T_previous_body;
  Matrix6 motion_covariance = Matrix6::Identity();
  MapId stretch = 0;
  bool is_measured = false;
  InertialState inertial;  ///< From when it was the newest, like the next two.
  SelfCalibration learnt;
  bool is_at_rest = false;
  std::vector<KeyframeFeature> features;
};

struct StoredLandmark {
  LandmarkId id = 0;
  KeyframeId keyframe = 0;  ///< The last that saw it.
  AnchoredPoint point;      ///< In that keyframe's body frame, so that it moves with it.
  double inverse_range_sigma = 0;
  bool rejected = false;

  /// In the keyframe's body frame. Empty where `LandmarkEstimate::position` is.
  [[nodiscard]] std::optional<Vector3> position() const {
    return LandmarkEstimate{.point = point, .inverse_range_sigma = inverse_range_sigma, .rejected = rejected}
        .position();
  }
};

/// All that one step of the smooth stage adds to a mission.
struct KeyframeRecord {
  StoredKeyframe keyframe;
  WindowPoses window;
  std::vector<ImuSample> imu_samples;  ///< They replace all earlier ones from their first stamp on.
  std::vector<WheelSample> wheel_samples;
  std::vector<StoredLandmark> retired_landmarks;  ///< The last word on those that have just left the local map.
  std::vector<StoredLandmark> live_landmarks;     ///< The local map, which replaces the one before.
};

/// Makes the record of each keyframe in turn, leaving out what an earlier record already said.
class KeyframeRecorder {
 public:
  KeyframeRecord record(const Keyframe& keyframe, const Refinement& refinement);

 private:
  struct LiveLandmark {
    StoredLandmark stored;
    Pose T_body_local;  ///< Of its keyframe, which may have left the window.
  };

  void record_landmarks(const Keyframe& keyframe, const Refinement& refinement, KeyframeRecord& record);

  std::vector<LiveLandmark> landmarks_;  ///< In order of id.
  std::vector<ImuSample> imu_samples_;
  std::vector<WheelSample> wheel_samples_;
};

}  // namespace cairn
