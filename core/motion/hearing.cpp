#include "core/motion/hearing.hpp"

#include <algorithm>
#include <cmath>

#include "core/motion/sample_log.hpp"
#include "core/motion/wheel_preintegration.hpp"

namespace cairn {
namespace {

constexpr TimeNs kLongestImuGap = 100'000'000;
/// No shaking excuses more noise than this: rad/s and m/s^2, each per sqrt(Hz).
constexpr double kMostGyroNoise = 4e-3;
constexpr double kMostAccelNoise = 0.12;

// What a sound sensor and a fairly calibrated camera may differ by beyond their noise and the errors that are learnt.
constexpr double kTurnShare = 0.005;
constexpr double kTurnPerMetre = 0.002;  ///< In rad: a camera takes a little of its way for a turn.
constexpr double kTimingS = 1e-3;        ///< The exposure changes, and a shutter rolls.
constexpr double kAccelerationShare = 0.05;
constexpr double kAccelerationFloor = 0.02;  ///< m/s^2, from rocking between two frames.
constexpr double kSpeedShare = 0.03;         ///< Ordinary slip,
constexpr double kSpeedPerTurnM = 0.04;      ///< and the skid of a turn,
constexpr double kYawShare = 0.1;            ///< which changes with the ground.
constexpr double kYawPerMetre = 0.04;

/// With the IMU's clock less sure than this, in seconds, its rate adds no more doubt: all would then seem to agree.
constexpr double kMostClockSigmaS = 0.03;

/// The integral of a reading under a weight that goes linearly from `weights[0]` to `weights[1]`. Its `variance` is a
/// noise density, squared.
template <typename Sample, typename Read>
std::optional<MeanReading> integral(std::span<const Sample> samples, TimeNs from, TimeNs to, TimeNs longest_gap,
                                    const Vector2& weights, const Read& read) {
  samples = samples_around(samples, from, to);
  if (to <= from || samples.size() < 2 || samples.front().time > from || samples.back().time < to) return std::nullopt;
  MeanReading sum;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const Sample& before = samples[i - 1];
    const Sample& after = samples[i];
    if (after.time - before.time > longest_gap) return std::nullopt;
    const TimeNs start = std::max(before.time, from);
    const TimeNs span = std::min(after.time, to) - start;
    const TimeNs middle = start + span / 2;
    const double share = to_seconds(middle - before.time) / to_seconds(after.time - before.time);
    const double weight = std::lerp(weights[0], weights[1], to_seconds(middle - from) / to_seconds(to - from));
    sum.value += (read(before) + (read(after) - read(before)) * share) * (weight * to_seconds(span));
    if (i > 1) sum.variance += (read(after) - 2 * read(before) + read(samples[i - 2])).squaredNorm();
  }
  const auto steps = static_cast<double>(samples.size() - 1);
  sum.variance *= to_seconds(samples.back().time - samples.front().time) / (3 * 6 * steps * steps);
  return sum.value.allFinite() ? std::optional(sum) : std::nullopt;
}

std::optional<MeanReading> imu_integral(Channel channel, const RawSamples& raw, TimeNs from, TimeNs to,
                                        const Vector2& weights) {
  return integral(raw.imu_samples, from, to, kLongestImuGap, weights, [&](const ImuSample& sample) -> Vector3 {
    if (sample.quality != SampleQuality::kGood) return Vector3::Constant(NAN);
    return channel == kGyro ? sample.gyro : sample.accel;
  });
}

double noise_variance(const MeanReading& said, const Mend& mend, double least_density, double most_density, double dt) {
  return std::max(std::min(said.variance * mend.scale() * mend.scale(), most_density * most_density / dt),
                  least_density * least_density / dt);
}

Matrix3 on_each_axis(double variance) { return Matrix3::Identity() * variance; }

std::optional<Hearing> hear_gyro(const RawSamples& raw, const Mend& mend, const SeenMotion& seen,
                                 Agreement& agreement) {
  constexpr TimeNs kNudge = 10'000'000;
  Matrix3 transition = Matrix3::Identity();
  transition(0, 1) = agreement.advance(seen.to);
  const double doubted_s = std::min(transition(0, 1), std::max(kMostClockSigmaS - agreement.own_sigma()[0], 0.0) /
                                                          std::max(agreement.own_sigma()[1], 1e-9));
  const bool is_rate_sure = std::pow(agreement.own()[1] / agreement.own_sigma()[1], 2) > kTellingSquaredSigmas;
  const double sure_s = is_rate_sure ? transition(0, 1) - doubted_s : 0;
  transition(0, 1) = doubted_s;
  agreement.move_own(transition, {agreement.own()[1] * sure_s, 0, 0}, Matrix3::Zero());

  const ImuClock clock = clock_of(mend, agreement, raw.imu);
  const auto read = [&](TimeNs shift) {
    return mean_reading(kGyro, raw, clock.to_imu(seen.from) + shift, clock.to_imu(seen.to) + shift);
  };
  const auto said = read(0);
  const auto earlier = read(-kNudge);
  if (!said || !earlier) return std::nullopt;
  const double dt = seen.duration_s();
  const double variance = noise_variance(*said, mend, raw.imu.gyro_noise, kMostGyroNoise, dt);
  Matrix3 d_clock = Matrix3::Zero();
  // At rest the slope is only noise, which would seem to show the clock.
  const Vector3 change = mend.gain * (earlier->value - said->value);
  if (change.squaredNorm() > kTellingSquaredSigmas * variance * 2 * to_seconds(kNudge) / dt)
    d_clock.col(0) = change / to_seconds(kNudge);
  const Matrix3 noise = seen.covariance.bottomRightCorner<3, 3>() +
                        on_each_axis(variance + (kTurnShare * seen.turn_rate).squaredNorm() +
                                     (kTurnPerMetre * seen.velocity).squaredNorm()) +
                        kTimingS * kTimingS * d_clock * d_clock.transpose();
  return Hearing{agreement.hear(mend.gain * said->value - seen.turn_rate, seen.turn_rate, d_clock, noise),
                 seen.is_turn_telling};
}

std::optional<Hearing> hear_accel(const RawSamples& raw, const Mend& mend, const SeenMotion& seen,
                                  Agreement& agreement) {
  const auto said = mean_force(raw, seen);
  if (!said || !seen.acceleration) return std::nullopt;
  const auto& [from, acceleration, covariance, to_body] = *seen.acceleration;
  const Vector3 force = mend.gain * said->value;
  if (mend.has_gravity) {
    // Which way is up is unknown at first, and again after a blind turn. It is then taken from this reading.
    constexpr double kUnknownTilt = 0.3;
    const double drift = agreement.time() ? seen.drift_variance - agreement.drift_variance : 1;
    const bool is_unknown = drift > kUnknownTilt * kUnknownTilt;
    const Vector3 up =
        (is_unknown ? Vector3(to_body.transpose() * (force - acceleration - agreement.bias())) : agreement.own())
            .normalized();
    const Matrix3 across = Matrix3::Identity() - up * up.transpose();
    agreement.move_own(Matrix3::Identity() * (is_unknown ? 0 : 1),
                       up * kGravity - (is_unknown ? Vector3::Zero() : agreement.own()),
                       across * (kGravity * kGravity * std::min(drift, kUnknownTilt * kUnknownTilt)));
  }
  agreement.drift_variance = seen.drift_variance;
  agreement.advance(seen.to);
  const double variance =
      noise_variance(*said, mend, raw.imu.accel_noise, kMostAccelNoise, 0.75 * to_seconds(seen.to - from));
  const Matrix3 noise = covariance + on_each_axis(variance + kAccelerationFloor * kAccelerationFloor +
                                                  (kAccelerationShare * acceleration).squaredNorm());
  const Vector3 felt = acceleration + to_body * agreement.own();
  return Hearing{agreement.hear(force - felt, felt, to_body, noise),
                 acceleration.dot(noise.inverse() * acceleration) > kTellingSquaredSigmas};
}

std::optional<Hearing> hear_wheels(const RawSamples& raw, const Mend& mend, const SeenMotion& seen,
                                   Agreement& agreement) {
  const auto said = mean_reading(kWheels, raw, seen.from, seen.to);
  if (!said) return std::nullopt;
  agreement.advance(seen.to);
  const Vector3 motion = seen_by_wheels(seen, raw.wheels);
  const double dt = seen.duration_s();
  Vector3 variance{seen.covariance.diagonal().head<3>().maxCoeff() + std::pow(raw.wheels.speed_noise, 2) / dt +
                       std::pow(kSpeedShare * motion[0], 2) + std::pow(kSpeedPerTurnM * motion[1], 2),
                   seen.covariance.diagonal().tail<3>().maxCoeff() + std::pow(raw.wheels.yaw_rate_noise, 2) / dt +
                       std::pow(kYawShare * motion[1], 2) + std::pow(kYawPerMetre * motion[0], 2),
                   1};
  variance += (motion * (raw.jitter_s / dt)).cwiseAbs2();
  return Hearing{agreement.hear(mend.gain * said->value - motion, motion, Matrix3::Zero(), variance.asDiagonal()),
                 motion.cwiseAbs2().cwiseQuotient(variance).sum() > 2 * kTellingSquaredSigmas};
}

}  // namespace

std::optional<MeanReading> mean_reading(Channel channel, const RawSamples& raw, TimeNs from, TimeNs to) {
  const auto sum = channel == kWheels
                       ? integral(raw.wheel_samples, from, to, wheel_patience(raw.wheels), Vector2::Ones(),
                                  [](const WheelSample& sample) { return Vector3(sample.speed, sample.yaw_rate, 0); })
                       : imu_integral(channel, raw, from, to, Vector2::Ones());
  if (!sum) return std::nullopt;
  return MeanReading{sum->value / to_seconds(to - from), sum->variance / to_seconds(to - from)};
}

std::optional<MeanReading> mean_force(const RawSamples& raw, const SeenMotion& seen) {
  if (!seen.acceleration) return std::nullopt;
  const TimeNs from = raw.clock.to_imu(seen.acceleration->from);
  const TimeNs peak = raw.clock.to_imu(seen.from);
  const TimeNs to = raw.clock.to_imu(seen.to);
  const auto rising = imu_integral(kAccel, raw, from, peak, {0, 1});
  const auto falling = imu_integral(kAccel, raw, peak, to, {1, 0});
  if (!rising || !falling) return std::nullopt;
  const double area_s = to_seconds(to - from) / 2;
  return MeanReading{(rising->value + falling->value) / area_s, (rising->variance + falling->variance) / (3 * area_s)};
}

Vector3 seen_by_wheels(const SeenMotion& seen, const WheelCalibration& wheels) {
  const auto& [rotation, position] = wheels.T_body_wheels;
  return {(rotation.conjugate() * (seen.velocity + seen.turn_rate.cross(position))).x(),
          (rotation.conjugate() * seen.turn_rate).z(), 0};
}

Agreement first_agreement(Channel channel, const ImuCalibration& imu) {
  // The gains are those that the local map can learn: a mounting that was measured by eye, and scales that are a few
  // parts in a hundred off, the camera's included. They wander, as the camera's calibration is still being learnt.
  const auto gains = [](double along, double across) -> Matrix3 {
    return Matrix3::Constant(across) + Matrix3::Identity() * (along - across);
  };
  if (channel == kGyro) {
    return {{Vector3::Constant(0.1), gains(0.015, 0.04), {0.02, 0.005, 0}},
            {Vector3::Constant(3 * imu.gyro_walk), gains(5e-4, 5e-4), {1e-4, 1e-6, 0}}};
  }
  if (channel == kAccel) {
    return {{Vector3::Constant(0.2), gains(0.015, 0.04)}, {Vector3::Constant(3 * imu.accel_walk), gains(2e-4, 2e-4)}};
  }
  // Tracks skid, and report up to twice the turn that they make.
  return {{.gain = Vector3(0.06, 0.4, 0).asDiagonal()}, {.gain = Vector3(2e-3, 2e-2, 0).asDiagonal()}};
}

ImuClock clock_of(const Mend& gyro, const Agreement& agreement, const ImuCalibration& imu) {
  return {agreement.time().value_or(0), gyro.clock_offset + to_nanoseconds(imu.time_offset_s + agreement.own()[0]),
          agreement.own()[1]};
}

std::optional<Hearing> hear(Channel channel, const RawSamples& raw, const Mend& mend, const SeenMotion& seen,
                            Agreement& agreement) {
  if (channel == kGyro) return hear_gyro(raw, mend, seen, agreement);
  return channel == kAccel ? hear_accel(raw, mend, seen, agreement) : hear_wheels(raw, mend, seen, agreement);
}

Accord accord_of_yaw(const RawSamples& raw, const Mend& gyro, const Mend& wheels, TimeNs now) {
  constexpr TimeNs kBin = 200'000'000;
  constexpr int kBins = 20;
  constexpr int kLeastBins = 3;
  Vector2 sum = Vector2::Zero();
  Matrix2 products = Matrix2::Zero();
  double count = 0;
  for (TimeNs to = now; to > now - kBins * kBin; to -= kBin) {
    const auto felt = mean_reading(kGyro, raw, raw.clock.to_imu(to - kBin), raw.clock.to_imu(to));
    const auto rolled = mean_reading(kWheels, raw, to - kBin, to);
    if (!felt || !rolled) {
      if (count == 0 && to <= now - 2 * kBin) break;  // One has fallen silent.
      continue;
    }
    const Vector2 rates{(raw.wheels.T_body_wheels.rotation.conjugate() * (gyro.gain * felt->value)).z(),
                        (wheels.gain * rolled->value).y()};
    sum += rates;
    products += rates * rates.transpose();
    ++count;
  }
  if (count < kLeastBins) return Accord::kUnknown;
  // Only changes count, as the gyro has a bias.
  const Matrix2 spread = (products - sum * sum.transpose() / count) / (count - 1);
  const double noise = std::pow(raw.wheels.yaw_rate_noise, 2) / to_seconds(kBin) + std::pow(kYawPerMetre / 4, 2);
  const double skid = std::clamp(spread(0, 1) / std::max(spread(0, 0), 1e-12), 0.8, 2.5);
  const double misfit = spread(1, 1) - 2 * skid * spread(0, 1) + skid * skid * spread(0, 0);
  if (misfit > 4 * noise + std::pow(3 * kYawShare, 2) * spread(1, 1)) return Accord::kDiffer;
  return spread.diagonal().minCoeff() > 4 * noise ? Accord::kAgree : Accord::kUntelling;
}

}  // namespace cairn
