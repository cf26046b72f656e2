#include "core/estimators/tracker_shell.hpp"

#include <algorithm>

#include "core/motion/motion_log.hpp"

namespace cairn {
namespace {

constexpr double kLostSigmaM = 0.3;    ///< A coast that adds this much uncertainty has lost the map: a robot's width.
constexpr double kViewParallax = 0.2;  ///< The global map sees a keyframe after this share of the scene's range,
constexpr double kViewTurnRad = radians(15);  ///< or this turn.

/// A keyframe's samples overlap the last one's by this much, which brings those that came late.
constexpr TimeNs kSampleOverlap = 300'000'000;

/// Of too many, the newest.
template <typename Sample, typename Samples>
void copy_samples(std::span<const Sample> samples, TimeNs from, TimeNs to, Samples& out) {
  samples = {std::ranges::lower_bound(samples, from, {}, &Sample::time), samples.end()};
  samples = {samples.begin(), std::ranges::upper_bound(samples, to, {}, &Sample::time)};
  samples = samples.last(std::min(samples.size(), out.capacity()));
  out.assign(samples.begin(), samples.end());
}

}  // namespace

double change_of_view(const Pose& moved, double scene_inverse_range, double parallax, double turn_rad) {
  return moved.translation.norm() * scene_inverse_range / parallax + rotation_log(moved.rotation).norm() / turn_rad;
}

TrackerShell::TrackerShell(const EstimatorSettings& settings)
    : max_coast_s_(settings.max_coast_s), segment_(settings.first_map) {
  estimate_.map = segment_;
}

void TrackerShell::adopt(const MapCorrection& correction) {
  estimate_.T_map_local = correction.T_map_local;
  if (correction.segment == segment_) estimate_.map = correction.map;
  anchor_ = correction.anchor;
}

UncertainPose TrackerShell::refined_in_map() const {
  const UncertainPose T_map_anchor{anchor_->T_map_body, anchor_->covariance};
  return refined_ > anchor_->keyframe ? compose(T_map_anchor, T_view_refined_) : T_map_anchor;
}

void TrackerShell::note_refinement(const Refinement& refinement) {
  if (refinement.keyframes.empty()) return;
  if (anchor_ && refinement.view > anchor_->keyframe) {  // The global map has yet to answer.
    const auto [T_map_view, covariance] = refined_in_map();
    anchor_ = {refinement.view, T_map_view, covariance};
  }
  refined_ = refinement.keyframes.back().id;
  T_view_refined_ = refinement.T_view_newest;
}

void TrackerShell::note_tracking() {
  estimate_.state = TrackingState::kTracking;
  coast_ = {};
  unaided_s_ = 0;
}

void TrackerShell::note_coasting(const UncertainPose& T_before_after, double unaided_s) {
  if (estimate_.state != TrackingState::kTracking && estimate_.state != TrackingState::kCoasting) return;
  coast_ = compose(coast_, T_before_after);
  unaided_s_ += unaided_s;
  const bool is_lost = unaided_s_ == 0 ? coast_.covariance.diagonal().head<3>().sum() > kLostSigmaM * kLostSigmaM
                                       : unaided_s_ > max_coast_s_;
  estimate_.state = is_lost ? TrackingState::kLost : TrackingState::kCoasting;
  if (!is_lost) return;
  estimate_.map = ++segment_;
  hurry_views();
}

void TrackerShell::report_camera(std::size_t eye, SensorState state) {
  SensorHealth& health = estimate_.sensors.cameras[eye];
  health.samples += state != SensorState::kSilent ? 1 : 0;
  health.outages += state != SensorState::kOk && state != health.state ? 1 : 0;
  health.state = state;
}

void TrackerShell::set_pose(const UncertainPose& T_local_body, const Matrix6& since_keyframe, const Vector6& twist,
                            double duration_s, OdomFrame& odom, PoseEstimate& estimate) const {
  estimate.T_map_body = estimate.T_map_local * T_local_body.pose;
  if (anchor_) {
    const UncertainPose refined = refined_in_map();
    estimate.map_covariance =
        compose(refined, {refined.pose.inverse() * estimate.T_map_body, since_keyframe}).covariance;
  } else {
    estimate.map_covariance = rotated(T_local_body.covariance, estimate.T_map_local.rotation);
  }
  estimate.T_odom_body = odom.advance(T_local_body.pose, twist, duration_s);
  const Vector6 held_back = pose_error(estimate.T_odom_body, T_local_body.pose);
  estimate.covariance = T_local_body.covariance + held_back * held_back.transpose();
  estimate.linear_velocity = twist.head<3>();
  estimate.angular_velocity = twist.tail<3>();
}

void TrackerShell::begin_keyframe(bool is_measured, const MotionLog& motion, TimeNs revised_from, Keyframe& keyframe) {
  const TimeNs from =
      std::min(keyframe_ == kNoKeyframe ? estimate_.time : keyframe_time_, revised_from) - kSampleOverlap;
  copy_samples(motion.imu_samples(), from, estimate_.time + kSampleOverlap, keyframe.imu_samples);
  copy_samples(motion.wheel_samples(), from, estimate_.time + kSampleOverlap, keyframe.wheel_samples);
  keyframe.revision.reset();
  keyframe.id = ++keyframe_;
  keyframe.time = keyframe_time_ = estimate_.time;
  keyframe.is_measured = is_measured;
  keyframe.segment = segment_;
  keyframe.features.clear();
  keyframe.view_eye.reset();
}

bool TrackerShell::is_view_due(const Pose& T_local_body, double scene_inverse_range) const {
  return views_owed_ > 0 ||
         change_of_view(T_local_view_.inverse() * T_local_body, scene_inverse_range, kViewParallax, kViewTurnRad) >= 1;
}

void TrackerShell::note_view(const Pose& T_local_body) {
  views_owed_ = std::max(views_owed_ - 1, 0);
  T_local_view_ = T_local_body;
}

}  // namespace cairn
