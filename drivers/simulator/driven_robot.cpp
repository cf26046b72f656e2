#include "drivers/simulator/driven_robot.hpp"

#include <algorithm>

#include "drivers/simulator/course.hpp"
#include "drivers/simulator/solids.hpp"

namespace cairn {
namespace {

constexpr double kKnotS = 0.05;
constexpr double kMostAcceleration = 1.5;
constexpr double kMostYawAcceleration = 4;
/// Its tracks take this long to settle on what they meet.
constexpr double kSettlingS = 0.12;

}  // namespace

DrivenRobot::DrivenRobot(const Scene& scene) : ground_(scene) {
  T_world_ground_ = ground_.stand(Vector2::Zero(), 0, {}).T_world_ground;
  step();
}

void DrivenRobot::command(double speed, double yaw_rate) {
  wanted_ = {std::clamp(speed, -kMostSpeed, kMostSpeed), std::clamp(yaw_rate, -kMostYawRate, kMostYawRate)};
  command_age_s_ = 0;
}

void DrivenRobot::step() {
  if ((command_age_s_ += kKnotS) > kCommandLastsS) wanted_.setZero();
  const Vector2 most_change = Vector2(kMostAcceleration, kMostYawAcceleration) * kKnotS;
  rates_ += (wanted_ - rates_).cwiseMin(most_change).cwiseMax(-most_change);
  const double heading_rad = heading_rad_ + rates_[1] * kKnotS;
  const Vector3 move = T_world_ground_.rotation * Vector3(rates_[0] * kKnotS, 0, 0);
  const Vector3 now(T_world_ground_.translation.x(), T_world_ground_.translation.y(), heading_rad_);
  const TrueGround::Stance stance = rates_.isZero(0)
                                        ? TrueGround::Stance{T_world_ground_}
                                        : ground_.stand(now.head<2>() + move.head<2>(), heading_rad, T_world_ground_);
  const std::lock_guard lock(mutex_);
  if (stance.trouble == TrueGround::Trouble::kNone) {
    T_world_ground_ = stance.T_world_ground;
    heading_rad_ = heading_rad;
    record_.driven_m += move.norm();
  } else {
    constexpr double kSameTrouble = 0.1;
    rates_.setZero();
    if (!trouble_at_ || (now - *trouble_at_).norm() > kSameTrouble) {
      ++(stance.trouble == TrueGround::Trouble::kFall ? record_.falls : record_.collisions);
      trouble_at_ = now;
    }
  }
  const Vector3 up = rotation_exp({0, 0, -heading_rad_}) * (T_world_ground_.rotation * Vector3::UnitZ());
  Vector6 knot;
  knot << T_world_ground_.translation, -std::asin(up.y()), std::atan2(up.x(), up.z()), heading_rad_;
  if (!knots_.empty()) {
    const Vector3 unsettled = knots_.back().segment<3>(2) - knot.segment<3>(2);
    if (unsettled.norm() > 1e-7) knot.segment<3>(2) += unsettled * std::exp(-kKnotS / kSettlingS);
  }
  knots_.push_back(knot);
}

void DrivenRobot::advance_to(double time_s) {
  while (static_cast<double>(knots_.size()) < time_s / kKnotS + 2) step();
}

bool DrivenRobot::collapse(double along_m, Scene& scene) {
  constexpr double kSafeM = 2.5;
  std::size_t at = 0;
  for (double driven_m = 0; driven_m < along_m && at + 1 < knots_.size(); ++at)
    driven_m += (knots_[at + 1] - knots_[at]).head<3>().norm();
  const Vector6& knot = knots_[at];
  if ((knot - knots_.back()).head<3>().norm() < kSafeM) return false;
  const std::size_t before = scene.faces.size();
  add_box(scene, {rotation_exp({0, 0, knot[5]}), knot.head<3>()}, {0.15, 1.5, 0.7}, {0.55F, 0.7F, 0.2F, 99});
  ground_.add(std::span(scene.faces).subspan(before));
  return true;
}

Pose DrivenRobot::T_world_body(double time_s) const {
  const std::lock_guard lock(mutex_);
  const double whole = std::floor(time_s / kKnotS);
  const double u = time_s / kKnotS - whole;
  const auto knot = [&](int ahead) -> const Vector6& {
    return knots_[static_cast<std::size_t>(std::clamp(whole + ahead - 2, 0.0, static_cast<double>(knots_.size() - 1)))];
  };
  // In the cumulative form, so that it is exactly still where the knots are.
  const Vector6 state = knot(0) + (knot(1) - knot(0)) * ((5 + u * (3 + u * (u - 3))) / 6) +
                        (knot(2) - knot(1)) * ((1 + u * (3 + u * (3 - 2 * u))) / 6) +
                        (knot(3) - knot(2)) * (u * u * u / 6);
  const Quaternion attitude =
      rotation_exp({0, 0, state[5]}) * rotation_exp({0, state[4], 0}) * rotation_exp({state[3], 0, 0});
  return Pose{attitude, state.head<3>()} * Pose{.translation = {0, 0, Course::kBodyHeightM}};
}

DrivenRobot::Record DrivenRobot::record() const {
  const std::lock_guard lock(mutex_);
  return record_;
}

}  // namespace cairn
