#include "core/motion/seen_motion.hpp"

#include <algorithm>
#include <utility>

namespace cairn {
namespace {

/// A pose has its landmarks' errors too, which change with each keyframe.
constexpr double kPoseFloorM = 3e-4;
constexpr double kPoseFloorRad = radians(0.008);

/// A change in the rate of turn is telling from this many sigmas on, and from this, in rad/s.
constexpr double kTellingSigmas = 4;
constexpr double kTellingTurnRate = 0.015;
constexpr double kUsualTurnMemoryS = 1;

}  // namespace

void SeenRecord::add(TimeNs from, TimeNs to, const UncertainPose& T_before_after) {
  Matrix6 covariance = T_before_after.covariance;
  covariance.diagonal().head<3>().array() += kPoseFloorM * kPoseFloorM;
  covariance.diagonal().tail<3>().array() += kPoseFloorRad * kPoseFloorRad;
  if (open_ && open_->to != from) close();
  // A stamp that goes back leaves nothing to hold the samples against.
  if (!intervals_.empty() && from < intervals_.back().to) return skip(T_before_after);
  const bool follows = closed_ && closed_->to == from;
  Sums& sums =
      open_ ? *open_
            : open_.emplace(Sums{.from = from, .first_covariance = follows ? closed_->last_covariance : covariance});

  const Pose& step = T_before_after.pose;
  const Vector3 turn = rotation_log(step.rotation);
  const Quaternion half = rotation_exp(turn / 2);
  const double dt = to_seconds(to - from);
  const Matrix3 to_body = (attitude_ * half).conjugate().toRotationMatrix() * dt;
  sums.to = to;
  sums.motion.head<3>() += half.conjugate() * step.translation;
  sums.motion.tail<3>() += turn;
  sums.imu_way += attitude_ * (step * imu_position_ - imu_position_);
  sums.to_body += to_body;
  sums.moment += to_body * (to_seconds(from - sums.from) + dt / 2);
  sums.last_covariance = covariance;
  attitude_ = (attitude_ * step.rotation).normalized();
  if (to - sums.from >= kInterval) close();
}

void SeenRecord::skip(const UncertainPose& T_before_after) {
  close();
  attitude_ = (attitude_ * T_before_after.pose.rotation).normalized();
  drift_variance_ += T_before_after.covariance.diagonal().tail<3>().maxCoeff();
}

SeenMotion::Acceleration SeenRecord::acceleration(const Sums& before, const Sums& after) {
  const double rise_s = to_seconds(before.to - before.from);
  const double fall_s = to_seconds(after.to - after.from);
  const double area_s = (rise_s + fall_s) / 2;
  const Matrix3 to_body = (before.moment / rise_s + after.to_body - after.moment / fall_s) / area_s;
  const double middle = 1 / rise_s + 1 / fall_s;
  const Matrix6 covariance = before.first_covariance / (rise_s * rise_s) + before.last_covariance * (middle * middle) +
                             after.last_covariance / (fall_s * fall_s);
  return {before.from, to_body * (after.imu_way / fall_s - before.imu_way / rise_s) / area_s,
          covariance.topLeftCorner<3, 3>() / (area_s * area_s), to_body};
}

void SeenRecord::close() {
  const std::optional<Sums> sums = std::exchange(open_, std::nullopt);
  if (!sums) return;
  if (intervals_.size() == intervals_.capacity()) intervals_.erase(intervals_.begin());
  SeenMotion& seen = intervals_.emplace_back();
  seen.from = sums->from;
  seen.to = sums->to;
  const double dt = seen.duration_s();
  seen.velocity = sums->motion.head<3>() / dt;
  seen.turn_rate = sums->motion.tail<3>() / dt;
  seen.covariance = (sums->first_covariance + sums->last_covariance) / (dt * dt);
  if (closed_ && closed_->to == sums->from) seen.acceleration = acceleration(*closed_, *sums);
  seen.drift_variance = drift_variance_ += sums->last_covariance.diagonal().tail<3>().maxCoeff();
  closed_ = sums;

  const Vector3 change = seen.turn_rate - usual_turn_rate_;
  const Vector6 sigma = seen.covariance.diagonal().cwiseSqrt();
  seen.is_turn_telling = change.norm() > std::max(kTellingTurnRate, kTellingSigmas * sigma.tail<3>().maxCoeff());
  usual_turn_rate_ += change * std::min(dt / kUsualTurnMemoryS, 1.0);
  top_speed_ = std::max(top_speed_, seen.velocity.norm() - kTellingSigmas * sigma.head<3>().norm());
  top_turn_rate_ = std::max(top_turn_rate_, seen.turn_rate.norm() - kTellingSigmas * sigma.tail<3>().norm());
}

}  // namespace cairn
