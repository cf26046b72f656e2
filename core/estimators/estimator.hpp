#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "core/estimators/estimator_settings.hpp"
#include "core/estimators/keyframe.hpp"
#include "core/estimators/keyframe_view.hpp"
#include "core/geometry/stereo_rig.hpp"

namespace cairn {

/// The real-time half of an estimator: a pose for every frame. No call of `multimap`'s allocates, locks or throws.
class Tracker {
 public:
  virtual ~Tracker() = default;

  /// Takes over what the smooth stage found. It may be several keyframes old, and some may be skipped.
  virtual void adopt(const Refinement& refinement) = 0;

  virtual void adopt(const MapCorrection& correction) = 0;

  /// The images suggest that the right camera is this far from its calibration. An estimator that learns the rig
  /// starts from there, and keeps what the tracking bears out.
  virtual void seed_knock(const Misalignment& /*seed*/) {}

  /// Samples may come in any order and at any time. Those that come before the frame that needs them help to
  /// track it; later ones still reach the window. Those of a sensor that is not in the settings are ignored.
  virtual void add(const ImuSample& sample) = 0;
  virtual void add(const WheelSample& sample) = 0;

  /// Fills `keyframe` if the result `is_keyframe`. Pass null while the smooth stage has no room, and the keyframe
  /// is put off. Frames have the rig's size, and may be reused as soon as this returns.
  virtual PoseEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) = 0;

  /// A step with no image, for when the camera is silent.
  virtual PoseEstimate step_blind(TimeNs time, Keyframe* keyframe) = 0;

  /// The last step's estimate carried on to `time` by the IMU. Empty unless `time` is later and the IMU covers
  /// the way there. It changes nothing, so the steps give the same bits with and without it.
  [[nodiscard]] virtual std::optional<PoseEstimate> extrapolate(TimeNs time) const = 0;

  /// An IMU whose clock is ahead, or may be, needs its samples so much sooner than their stamps say.
  [[nodiscard]] virtual TimeNs sample_lead() const { return 0; }

  /// A step that makes a keyframe may call it first, as soon as the pose is final.
  std::function<void(const PoseEstimate&)> before_keyframe;
};

/// The slower half, which may run on another thread: it shares nothing with the track stage.
class Smoother {
 public:
  virtual ~Smoother() = default;

  /// Overwrites all of `refinement`.
  virtual void step(const Keyframe& keyframe, const WorkCounts& counts, Refinement& refinement) = 0;

  /// Straight after the step of a keyframe that has a `view_eye`: overwrites `view` for the global map. It may be
  /// left out while that stage has no room; the next view then spans the gap.
  virtual void take_view(const Keyframe& keyframe, KeyframeView& view) = 0;
};

struct Estimator {
  std::unique_ptr<Tracker> track;
  std::unique_ptr<Smoother> smooth;
};

/// The smallest and largest image side that an estimator takes.
constexpr int kMinImageSide = 64;
constexpr int kMaxImageSide = 4096;

/// Throws `std::invalid_argument` with `otherwise`.
void require(bool holds, const std::string& otherwise);

/// Throws `std::invalid_argument` for a rig or settings that no estimator takes.
void check_settings(const StereoRig& rig, const EstimatorSettings& settings);
void require_stereo(const StereoRig& rig, const EstimatorSettings& settings);

/// That of the settings' front end. `thorough_from` is as in `CornerGrid`.
std::unique_ptr<FeatureTracker> make_feature_tracker(const StereoRig& rig, const EstimatorSettings& settings,
                                                     std::size_t slots, int thorough_from = 0);

}  // namespace cairn
