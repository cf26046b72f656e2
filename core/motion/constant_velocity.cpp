#include "core/motion/constant_velocity.hpp"

#include <cmath>

namespace cairn {
namespace {

constexpr double kSpeedWalk = 0.7;         ///< m/s gained in a second, one sigma: a jolt over rubble, or a car braking.
constexpr double kTurnRateWalk = 1.0;      ///< rad/s gained in a second: the start of a spin.
constexpr double kInitialSpeedSigma = 10;  ///< m/s, before any motion has been measured.
constexpr double kInitialTurnSigma = 1;    ///< rad/s.
constexpr double kFadeS = 2;  ///< Unmeasured motion dies away, so that a lost robot is not flown off the map.

Vector6 squares(double linear, double angular) {
  Vector6 both;
  both << Vector3::Constant(linear * linear), Vector3::Constant(angular * angular);
  return both;
}

}  // namespace

ConstantVelocity::ConstantVelocity()
    : walk_(squares(kSpeedWalk, kTurnRateWalk)), variance_(squares(kInitialSpeedSigma, kInitialTurnSigma)) {}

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
  const Vector6 faded = twist_ * std::exp(-duration_s / kFadeS);
  // What fades from the velocity goes into its uncertainty, up to that of knowing nothing.
  variance_ += twist_.cwiseAbs2() - faded.cwiseAbs2() + walk_ * duration_s / 2;
  variance_ = variance_.cwiseMin(squares(kInitialSpeedSigma, kInitialTurnSigma));
  twist_ = faded;
  coasted_s_ = std::min(coasted_s_ + duration_s, 5 * kFadeS);
}

}  // namespace cairn
