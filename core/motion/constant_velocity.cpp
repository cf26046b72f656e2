#include "core/motion/constant_velocity.hpp"

#include <cmath>

namespace cairn {
namespace {

Vector6 squares(double linear, double angular) {
  Vector6 both;
  both << Vector3::Constant(linear * linear), Vector3::Constant(angular * angular);
  return both;
}

}  // namespace

ConstantVelocity::ConstantVelocity(const ConstantVelocityOptions& options)
    : options_(options),
      walk_(squares(options.speed_walk, options.turn_rate_walk)),
      variance_(squares(options.initial_speed_sigma, options.initial_turn_sigma)) {}

void ConstantVelocity::observe(const UncertainPose& T_before_after, double duration_s) {
  const Vector3 turn = rotation_log(T_before_after.pose.rotation);
  Vector6 measured;
  measured << rotation_left_jacobian_inverse(turn) * T_before_after.pose.translation, turn;
  const Vector6 noise = T_before_after.covariance.diagonal() / (duration_s * duration_s);
  variance_ += walk_ * duration_s;
  const Vector6 gain = variance_.cwiseQuotient(variance_ + noise);
  twist_ += gain.cwiseProduct(measured / duration_s - twist_);
  variance_ = gain.cwiseProduct(noise) + walk_ * duration_s / 2;  // The measured rate is half a step old.
  coasted_s_ = 0;
}

UncertainPose ConstantVelocity::predict(double duration_s) const {
  const Vector6 motion = twist_ * duration_s;
  const Vector3 turn = motion.tail<3>();
  // One wrong velocity spoils every step of a coast alike, so a step adds the growth of the square of the time.
  const double spread_s2 = duration_s * (duration_s + 2 * coasted_s_);
  const Vector6 variance = (variance_ + walk_ * duration_s / 2) * spread_s2;
  return {{rotation_exp(turn), rotation_left_jacobian(turn) * motion.head<3>()}, variance.asDiagonal()};
}

void ConstantVelocity::coast(double duration_s) {
  const Vector6 faded = twist_ * std::exp(-duration_s / options_.fade_s);
  // What fades from the velocity goes into its uncertainty, up to that of knowing nothing.
  variance_ += twist_.cwiseAbs2() - faded.cwiseAbs2() + walk_ * duration_s / 2;
  variance_ = variance_.cwiseMin(squares(options_.initial_speed_sigma, options_.initial_turn_sigma));
  twist_ = faded;
  coasted_s_ = std::min(coasted_s_ + duration_s, 5 * options_.fade_s);
}

}  // namespace cairn
