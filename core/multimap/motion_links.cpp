#include "core/multimap/motion_links.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "core/motion/sample_log.hpp"

namespace cairn {
namespace {

constexpr TimeNs kKept = 12'000'000'000;  ///< Back to the oldest checkpoint.
constexpr TimeNs kMargin = 500'000'000;   ///< For the time offset, and the sample before a link.
constexpr TimeNs kShortestLink = 100'000;

/// A turn cannot be less sure than this, however long the coast. More would leave the heading to rounding errors.
constexpr double kUnknownTurnRad = 1;

/// Changes that the first-order correction takes with an error far below the noise.
constexpr double kLinearGyroBias = 0.005;
constexpr double kLinearTimeOffsetS = 3e-4;
constexpr double kLinearMounting = 0.005;  ///< In radians, and of the gains.

/// What counts as no motion between two keyframes, when the camera measured it,
constexpr double kSeenRestM = 1e-3;
constexpr double kSeenRestRad = radians(0.03);
/// and how fast, in m/s, the IMU alone may think that it goes. Above the second it could be a smooth drive.
constexpr double kRestSpeed = 0.02;
constexpr double kMostRestSpeed = 0.1;
/// With nothing to say otherwise, rest is held this much more firmly than the camera could tell it.
constexpr double kBlindRestFirmness = 20;

template <typename Sample, typename Samples>
void replace_tail(std::vector<Sample>& kept, const Samples& fresh, TimeNs now) {
  if (!fresh.empty()) kept.erase(std::ranges::lower_bound(kept, fresh.front().time, {}, &Sample::time), kept.end());
  kept.erase(kept.begin(), std::ranges::lower_bound(kept, now - kKept, {}, &Sample::time));
  kept.insert(kept.end(), fresh.begin(), fresh.end());
}

}  // namespace

MotionLink link_by_model(TimeNs from, TimeNs to, const UncertainPose& T_previous_body) {
  MotionLink link;
  link.from = from;
  link.to = std::max(to, from + kShortestLink);
  link.T_previous_body = T_previous_body.pose;
  Vector6 shrink = Vector6::Ones();
  shrink.tail<3>() = (kUnknownTurnRad / T_previous_body.covariance.diagonal().tail<3>().array().sqrt()).min(1);
  link.information = T_previous_body.covariance.cwiseProduct(shrink * shrink.transpose()).inverse();
  return link;
}

void integrate_imu(MotionLink& link, std::span<const ImuSample> samples, const InertialState& before,
                   const SelfCalibration& learnt, const ImuCalibration& imu) {
  link.imu = preintegrate(samples, link.from, link.to, before, learnt.imu_time_offset_s, imu, learnt.rig);
  // The guess of no turn must not pull against the wheels, which may be nearly as unsure.
  constexpr double kNoSayVariance = 100;
  if (!link.imu->is_turn_measured) link.imu->covariance.diagonal().segment<3>(3).array() += kNoSayVariance;
  link.imu_information = Eigen::LLT<Eigen::MatrixXd>(link.imu->covariance).solve(Eigen::MatrixXd::Identity(9, 9));
}

void hold_at_rest(MotionLink& link, bool is_seen) {
  Vector6 sigma;
  sigma << Vector3::Constant(kSeenRestM), Vector3::Constant(kSeenRestRad);
  if (!is_seen) sigma /= kBlindRestFirmness;
  link.T_previous_body = {};
  link.information = sigma.cwiseAbs2().cwiseInverse().asDiagonal();
  link.is_at_rest = true;
}

void MotionLinks::take_samples(const Keyframe& keyframe) {
  replace_tail(imu_samples_, keyframe.imu_samples, newest_);
  replace_tail(wheel_samples_, keyframe.wheel_samples, newest_);
  newest_ = keyframe.time;
}

void MotionLinks::hold_if_at_rest(MotionLink& link, const KeyframeState& before, const KeyframeHead& keyframe,
                                  const InertialUncertainty& uncertainty) const {
  if (!imu_ || !link.imu || !link.imu->is_measured || (link.wheels && !link.wheels->is_still)) return;
  const double way_m = keyframe.T_previous_body.translation.norm();
  if (keyframe.is_measured) {
    if (way_m > 2 * kSeenRestM || rotation_log(keyframe.T_previous_body.rotation).norm() > 2 * kSeenRestRad) return;
  } else if (!link.wheels) {
    const double limit = std::min(kRestSpeed + 3 * std::sqrt(uncertainty.velocity), kMostRestSpeed);
    if (way_m > limit * link.imu->duration_s) return;
  }
  const TimeNs offset = to_nanoseconds(link.imu->integrated_at[6]);
  const auto samples = samples_around(std::span(imu_samples_), link.from + offset, link.to + offset);
  if (is_quiet(samples, before.inertial.gyro_bias, uncertainty.turn_rate, *imu_))
    hold_at_rest(link, keyframe.is_measured);
}

MotionLink MotionLinks::make(TimeNs from, const KeyframeState& before, const KeyframeHead& keyframe,
                             const SelfCalibration& learnt, const InertialUncertainty& uncertainty) const {
  MotionLink link = link_by_model(from, keyframe.time, {keyframe.T_previous_body, keyframe.motion_covariance});
  if (imu_) integrate_imu(link, imu_samples_, before.inertial, learnt, *imu_);
  if (wheels_) link.wheels = preintegrate(wheel_samples_, link.from, link.to, learnt, *wheels_);
  hold_if_at_rest(link, before, keyframe, uncertainty);
  return link;
}

void MotionLinks::refresh(MotionLink& link, const KeyframeState& before, const SelfCalibration& learnt) const {
  if (link.from < newest_ - kKept + kMargin) return;
  if (wheels_ && !link.wheels) link.wheels = preintegrate(wheel_samples_, link.from, link.to, learnt, *wheels_);
  if (!imu_ || !link.imu) return;
  if (!link.imu->is_final || !link.imu->is_measured ||
      (before.inertial.gyro_bias - link.imu->integrated_at.head<3>()).norm() > kLinearGyroBias ||
      (learnt.rig.tail<kImuParameters>() - link.imu->rig_at).norm() > kLinearMounting ||
      std::abs(learnt.imu_time_offset_s - link.imu->integrated_at[6]) > kLinearTimeOffsetS) {
    integrate_imu(link, imu_samples_, before.inertial, learnt, *imu_);
  }
}

}  // namespace cairn
