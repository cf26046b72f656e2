#pragma once

#include "core/estimators/estimator.hpp"
#include "core/motion/odom_frame.hpp"

namespace cairn {

class MotionLog;

/// What every tracker does around its own way of finding the pose: it keeps the tracking state, the map ids and `odom`,
/// numbers the keyframes, and chooses those that the global map sees. Never allocates.
class TrackerShell : public Tracker {
 public:
  using Tracker::adopt;
  void adopt(const MapCorrection& correction) final;

 protected:
  /// A repeated or backward stamp counts as a step this long, and a gap as no longer than that.
  static constexpr TimeNs kShortestStep = 100'000;
  static constexpr TimeNs kLongestStep = 10'000'000'000;
  static constexpr double kKeyframeParallax = 0.08;  ///< A keyframe is due when the way is this share of the range,
  static constexpr double kKeyframeIntervalS = 0.5;  ///< or after this long.

  explicit TrackerShell(const EstimatorSettings& settings);

  /// Ends a step that the camera measured.
  void note_tracking();
  /// Ends one that it did not, of which no sensor covered `unaided_s`.
  void note_coasting(const UncertainPose& T_before_after, double unaided_s);
  void report_camera(std::size_t eye, SensorState state);

  /// Takes in how far the local map has come since the global map last saw it.
  void note_refinement(const Refinement& refinement);

  /// Sets the poses, the covariances and the velocities of `estimate`, and moves `odom` on by `duration_s`.
  /// `since_keyframe` is the covariance of the motion from the last keyframe.
  void set_pose(const UncertainPose& T_local_body, const Matrix6& since_keyframe, const Vector6& twist,
                double duration_s, OdomFrame& odom, PoseEstimate& estimate) const;

  /// Makes this step the next keyframe, and fills in all that does not depend on how the pose was found.
  /// Its samples go back to `revised_from` at least.
  void begin_keyframe(bool is_measured, const MotionLog& motion, TimeNs revised_from, Keyframe& keyframe);
  [[nodiscard]] double since_keyframe_s() const { return std::abs(to_seconds(estimate_.time - keyframe_time_)); }

  [[nodiscard]] bool is_view_due(const Pose& T_local_body, double scene_inverse_range) const;
  void note_view(const Pose& T_local_body);
  /// The next few keyframes all become views, to find the robot soon.
  void hurry_views() { views_owed_ = kViewsAfterStart; }

  PoseEstimate estimate_;  ///< Of the last step.
  OdomFrame odom_;
  KeyframeId keyframe_ = kNoKeyframe;
  TimeNs keyframe_time_ = 0;

 private:
  static constexpr int kViewsAfterStart = 5;

  /// The newest refined keyframe in `map`. Only with an anchor.
  [[nodiscard]] UncertainPose refined_in_map() const;

  double max_coast_s_;
  MapId segment_;
  int views_owed_ = kViewsAfterStart;
  Pose T_local_view_;     ///< Of the last view.
  UncertainPose coast_;   ///< The motion since the last measured pose,
  double unaided_s_ = 0;  ///< and how much of that time no sensor covered.
  std::optional<MapAnchor> anchor_;
  KeyframeId refined_ = kNoKeyframe;
  UncertainPose T_view_refined_;
};

/// The way as a share of `parallax` of the scene's range, plus the turn as a share of `turn_rad`.
double change_of_view(const Pose& moved, double scene_inverse_range, double parallax, double turn_rad);

}  // namespace cairn
