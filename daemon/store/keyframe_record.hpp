#pragma once

#include <vector>

#include "core/estimators/stored_keyframe.hpp"

namespace cairn {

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
