#pragma once

#include <limits>
#include <utility>
#include <vector>

#include "core/estimators/keyframe.hpp"
#include "core/geometry/learnt_rig.hpp"
#include "core/slam/slam.hpp"
#include "core/vision/rig/misalignment.hpp"
#include "core/vision/rig/rig_check.hpp"

namespace cairn {

/// From the check stage to the frames that are about to be tracked. A newer one replaces an older.
struct RigVerdict {
  TimeNs next_check = std::numeric_limits<TimeNs>::min();
  ImageWarp right_warp;  ///< Where the rig is not learnt. Where it is,
  Misalignment seed{};   ///< this is for `Tracker::seed_knock`,
  int seeds = 0;         ///< each time that this rises.
};

/// Names a fault and its remedy.
Event rig_fault_event(RigFault fault, double error_px);

/// The check stage: holds frames against the calibration now and then, and says what is wrong.
class RigMonitor {
 public:
  RigMonitor(const StereoRig& rig, const EstimatorSettings& settings)
      : right_(rig.cameras[kRight]), learnt_(rig), is_learning_(settings.is_learning()), check_(rig, settings.masks) {}

  /// `frame` is as it was taken, and `estimate` is what the tracker made of it. Appends what has changed to `events`.
  void examine(const StereoFrame& frame, const PoseEstimate& estimate, std::vector<Event>& events);

  [[nodiscard]] const RigVerdict& verdict() const { return verdict_; }

 private:
  void examine_learnt(const StereoFrame& frame, const PoseEstimate& estimate);

  Camera right_;
  LearntRig learnt_;
  bool is_learning_;
  RigCheck check_;
  RigVerdict verdict_;
};

/// After a knock, the features that are being followed are no longer found in the other eye. This tells when that
/// happens, so that the rig is checked out of turn. Never allocates.
class KnockDetector {
 public:
  void watch(const Keyframe& keyframe);

  /// Whether the last keyframe looked so. It says it once.
  bool take_suspicion() { return std::exchange(is_suspect_, false); }

 private:
  double stereo_share_ = 0;  ///< Of the last keyframe's followed features.
  bool is_suspect_ = false;
};

/// Overwrites `corrected` with `frame` as the calibrated rig would have taken it. Does not allocate if they are alike.
void correct_frame(const StereoFrame& frame, const ImageWarp& right_warp, StereoFrame& corrected);

}  // namespace cairn
