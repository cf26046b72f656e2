#pragma once

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "core/estimators/estimate.hpp"
#include "core/estimators/keyframe.hpp"
#include "core/estimators/keyframe_view.hpp"
#include "core/estimators/work_counts.hpp"
#include "core/geometry/stereo_rig.hpp"
#include "core/vision/image.hpp"

namespace cairn {

class PageStore;

/// A repeated or backward stamp counts as a step this long, and a gap as no longer than that.
constexpr TimeNs kShortestStep = 100'000;
constexpr TimeNs kLongestStep = 10'000'000'000;

/// A keyframe's samples overlap the last one's by this much, which brings those that came late.
constexpr TimeNs kSampleOverlap = 300'000'000;

/// The real-time half of an estimator: a pose for every frame. No call of `multimap`'s allocates, locks or throws.
class TrackStage {
 public:
  virtual ~TrackStage() = default;

  /// Takes over what the smooth stage found. It may be several keyframes old, and some may be skipped.
  virtual void adopt(const Refinement& refinement) = 0;

  virtual void adopt(const MapCorrection& correction) = 0;

  /// Samples may come in any order and at any time. Those that come before the frame that needs them help to
  /// track it; later ones still reach the window. Those of a sensor that is not in the settings are ignored.
  virtual void add(const ImuSample& sample) = 0;
  virtual void add(const WheelSample& sample) = 0;

  /// Fills `keyframe` if the result `is_keyframe`. Pass null while the smooth stage has no room, and the keyframe
  /// is put off. Frames have the rig's size, and may be reused as soon as this returns.
  virtual FrameEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) = 0;

  /// A step with no image, for when the camera is silent.
  virtual FrameEstimate step_blind(TimeNs time, Keyframe* keyframe) = 0;

  /// The last step's estimate carried on to `time` by the IMU. Empty unless `time` is later and the IMU covers
  /// the way there. It changes nothing, so the steps give the same bits with and without it.
  [[nodiscard]] virtual std::optional<FrameEstimate> extrapolate(TimeNs time) const = 0;
};

/// The slower half, which may run on another thread: it shares nothing with the track stage.
class SmoothStage {
 public:
  virtual ~SmoothStage() = default;

  /// Overwrites all of `refinement`.
  virtual void step(const Keyframe& keyframe, const WorkCounts& counts, Refinement& refinement) = 0;

  /// Straight after the step of a keyframe that has a `view_eye`: overwrites `view` for the global map. It may be
  /// left out while that stage has no room; the next view then spans the gap.
  virtual void take_view(const Keyframe& keyframe, KeyframeView& view) = 0;
};

/// What a user may set of the estimators other than `multimap`.
struct FilterSettings {
  bool uses_stereo = true;                 ///< `ekf` and `ukf`: otherwise the left camera and the IMU alone.
  int kalman_landmarks = 60;               ///< The most that their state holds.
  std::string kalman_model = "uvd";        ///< Or "triangulated".
  bool corrects_depth_bias = false;        ///< Of triangulated points.
  int fastslam_particles = 100;            ///< As Wu's.
  int fastslam_index_mb = 64;              ///< The descriptors beyond this go to `pages`.
  std::shared_ptr<PageStore> pages{};      ///< If there is none, they all stay in memory.
  int bearing_particles = 20;              ///< As Potoček's.
  bool bearing_matches_all = true;         ///< Otherwise only the features that stand out, as in his thesis.
  std::string scanmatch_points = "canny";  ///< Or "harris".
};

/// What a user may set. Everything else follows from the calibration and the frame rate.
struct EstimatorSettings {
  std::string name = "multimap";
  int window_keyframes = 8;           ///< From 3 to `kMaxWindowKeyframes - 1`.
  double pixel_sigma_px = 0.15;       ///< How well a feature is located, beyond what the misfit of its patch shows.
  double disparity_sigma_px = 0.08;   ///< The same for its shift between the eyes, whose errors partly cancel.
  double max_coast_s = 2;             ///< With no sensor at all for longer than this, the state is `lost`.
  std::array<Image, 2> masks;         ///< For each eye, empty or of the rig's size. Zero marks robot parts in view.
  std::optional<ImuCalibration> imu;  ///< Empty if there is none, or it is not to be used.
  std::optional<WheelCalibration> wheels;  ///< Likewise.
  bool is_feature_level = false;           ///< Frames list their features, and have no images.
  MapId first_map = 0;                     ///< Above those of a mission that is resumed, or localised in.
  FilterSettings filters{};
};

struct Estimator {
  std::unique_ptr<TrackStage> track;
  std::unique_ptr<SmoothStage> smooth;
};

/// The smallest and largest image side that an estimator takes.
constexpr int kMinImageSide = 64;
constexpr int kMaxImageSide = 4096;

std::span<const std::string_view> estimator_names();

/// Allocates all that the track stage will need. Throws `std::invalid_argument` for settings out of range.
Estimator make_estimator(const StereoRig& rig, const EstimatorSettings& settings);

}  // namespace cairn
