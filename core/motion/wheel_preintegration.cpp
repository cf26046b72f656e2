#include "core/motion/wheel_preintegration.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/motion/sample_log.hpp"

namespace cairn {
namespace {

/// Beyond this, in radians, the turn is too close to half a circle to have one axis.
constexpr double kLargestTurn = 2.5;

/// Ordinary slip on rubble, for the chord (m) and for roll, pitch and yaw (rad). Worse slip is an outlier.
constexpr std::array<double, 6> kSigmaAtRest{5e-4, 5e-4, 5e-4, 2e-3, 2e-3, 5e-4};
constexpr std::array<double, 6> kSigmaPerMetre{0.03, 0.03, 0.06, 0, 0, 0.03};
/// The wheels know nothing of roll and pitch, which wander with the ground: a ramp of 15 degrees within a metre or two.
constexpr double kTiltVariancePerMetre = 0.04;
/// Tracks skid in every turn, about a point that wanders.
constexpr std::array<double, 6> kSigmaPerRadian{0.03, 0.05, 0.02, 0.1, 0.1, 0.08};

/// Wheels that slip may lose most of a metre or two. This, as a share of the way and of the turn, has that within three
/// sigmas.
constexpr double kUncheckedSlip = 0.2;

}  // namespace

TimeNs wheel_patience(const WheelCalibration& wheels) { return to_nanoseconds(std::max(0.1, 2.5 / wheels.rate_hz)); }

std::optional<WheelDelta> preintegrate(std::span<const WheelSample> samples, TimeNs from, TimeNs to,
                                       const SelfCalibration& learnt, const WheelCalibration& wheels) {
  samples = samples_around(samples, from, to);
  if (samples.empty()) return std::nullopt;
  WheelDelta delta;
  Vector3 way = Vector3::Zero();
  double distance_m = 0;
  double turned_rad = 0;
  TimeNs time = from;
  for (std::size_t next = 0; next <= samples.size() && time < to; ++next) {
    const TimeNs until = next < samples.size() ? std::min(samples[next].time, to) : to;
    if (until <= time) continue;
    const WheelSample& before = samples[next > 0 ? next - 1 : 0];
    const WheelSample& after = samples[std::min(next, samples.size() - 1)];
    if (std::max(after.time, until) - std::min(before.time, time) > wheel_patience(wheels)) return std::nullopt;
    if (!before.is_finite() || !after.is_finite()) return std::nullopt;
    const double dt = to_seconds(until - time);
    const double share =
        &before == &after ? 0 : (to_seconds(time - before.time) + dt / 2) / to_seconds(after.time - before.time);
    const double forward = std::lerp(before.speed, after.speed, share) * dt;
    const double turn = std::lerp(before.yaw_rate, after.yaw_rate, share) * dt;
    const double heading = (delta.yaw + turn / 2) * learnt.wheel_turn_scale;
    way += forward * Vector3(std::cos(heading), std::sin(heading), 0);
    delta.yaw += turn;
    distance_m += std::abs(forward);
    turned_rad += std::abs(turn);
    time = until;
  }
  if (turned_rad > kLargestTurn) return std::nullopt;

  delta.chord = rotation_exp({0, 0, -delta.yaw * learnt.wheel_turn_scale / 2}) * way;
  delta.is_still = distance_m == 0 && turned_rad == 0;
  const double noisy_s = delta.is_still ? 0 : to_seconds(to - from);
  Vector6 variance = Vector6(kSigmaAtRest.data()).cwiseAbs2() +
                     (Vector6(kSigmaPerMetre.data()) * distance_m).cwiseAbs2() +
                     (Vector6(kSigmaPerRadian.data()) * turned_rad).cwiseAbs2();
  variance.segment<2>(3).array() += kTiltVariancePerMetre * distance_m;
  variance[0] += wheels.speed_noise * wheels.speed_noise * noisy_s;
  variance[5] += wheels.yaw_rate_noise * wheels.yaw_rate_noise * noisy_s;
  delta.sigma = variance.cwiseSqrt();
  return delta;
}

void Unchecked::widen(WheelDelta& delta) {
  const Vector2 before = std::exchange(sum_, sum_ + Vector2(delta.chord.norm(), std::abs(delta.yaw)));
  const Vector2 variance = (sum_.cwiseAbs2() - before.cwiseAbs2()) * (kUncheckedSlip * kUncheckedSlip);
  delta.sigma[0] = std::sqrt(delta.sigma[0] * delta.sigma[0] + variance[0]);
  delta.sigma[5] = std::sqrt(delta.sigma[5] * delta.sigma[5] + variance[1]);
}

UncertainPose body_motion(const WheelDelta& delta, const SelfCalibration& learnt, const WheelCalibration& wheels) {
  const Vector3 turn(0, 0, delta.yaw * learnt.wheel_turn_scale);
  const UncertainPose moved{{rotation_exp(turn), rotation_exp(turn / 2) * delta.chord * learnt.wheel_speed_scale},
                            delta.sigma.cwiseAbs2().asDiagonal()};
  const Pose T_body_wheels = wheel_mounting(wheels, learnt.rig);
  return compose(compose({T_body_wheels}, moved), {T_body_wheels.inverse()});
}

}  // namespace cairn
