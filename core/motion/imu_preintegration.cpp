#include "core/motion/imu_preintegration.hpp"

#include <algorithm>

#include "core/motion/sample_log.hpp"

namespace cairn {
namespace {

/// Noise densities, squared.
struct Noise {
  double gyro = 0;
  double accel = 0;
};

/// Where nothing is known: any robot's motion is well inside this.
constexpr Noise kUnknown{1, 100};
/// A robot's velocity is unrelated to what it was this long before. So after a longer gap it tells nothing of the way.
constexpr double kVelocityMemoryS = 1;
/// For each second that a sample is used beyond its period.
constexpr Noise kExtrapolated{0.05, 2};
/// Beyond this, in seconds, a sample says nothing of its neighbourhood.
constexpr double kLongestGapS = 0.1;
/// The share of the measured vibration that is taken as noise. Most of it is real, fast motion that cancels.
constexpr double kVibrationShare = 0.25;

bool has_gyro(const ImuSample& sample) { return sample.quality != SampleQuality::kDistrusted; }
bool has_accel(const ImuSample& sample) { return has_gyro(sample) && sample.quality != SampleQuality::kGyroOnly; }
bool is_usable(const ImuSample& sample) { return has_gyro(sample) && sample.quality != SampleQuality::kClipped; }

/// Which parts of a reading are there.
struct Parts {
  bool gyro = false;
  bool accel = false;
  bool gravity = false;
};

/// White noise as the samples' second differences show it, or the data sheet's if that is more.
Noise measure_noise(std::span<const ImuSample> samples, const ImuCalibration& imu) {
  Noise sum;
  double count = 1;
  for (std::size_t i = 2; i < samples.size(); ++i) {
    if (!std::ranges::all_of(samples.subspan(i - 2, 3), is_usable)) continue;
    sum.gyro += (samples[i].gyro - 2 * samples[i - 1].gyro + samples[i - 2].gyro).squaredNorm();
    if (std::ranges::all_of(samples.subspan(i - 2, 3), has_accel))
      sum.accel += (samples[i].accel - 2 * samples[i - 1].accel + samples[i - 2].accel).squaredNorm();
    ++count;
  }
  const double scale = kVibrationShare / (3 * 6 * count * imu.rate_hz);  // Three axes; a variance of 1 + 4 + 1.
  return {std::max(imu.gyro_noise * imu.gyro_noise, sum.gyro * scale),
          std::max(imu.accel_noise * imu.accel_noise, sum.accel * scale)};
}

/// A rig's correction, ready for many readings.
struct Gains {
  explicit Gains(const RigVector& rig)
      : turn(rotation_exp(rig.segment<3>(kImuTurn))),
        gyro(turn * (Matrix3::Identity() + gyro_gain_error(rig))),
        accel(turn * (Matrix3::Identity() + accel_gain_error(rig))) {}

  [[nodiscard]] ImuSample applied(const ImuSample& reading) const {
    return {reading.time, gyro * reading.gyro, accel * reading.accel};
  }

  Matrix3 turn, gyro, accel;
};

/// The time between two samples, or beyond the first or the last, where both are the same one.
struct Segment {
  const ImuSample& before;
  const ImuSample& after;

  [[nodiscard]] ImuSample at(TimeNs time, const InertialState& biases, const Parts& parts) const {
    if (!parts.gyro) return {};
    const double share = &before == &after ? 0 : to_seconds(time - before.time) / to_seconds(after.time - before.time);
    return {time, before.gyro + (after.gyro - before.gyro) * share - biases.gyro_bias,
            parts.accel ? Vector3(before.accel + (after.accel - before.accel) * share - biases.accel_bias)
                        : Vector3::Zero()};
  }
};

/// One step of the midpoint rule. `reading` has its biases taken out; a guess does not depend on them.
void advance(ImuDelta& delta, const ImuSample& raw, const Gains& gains, double dt, const Noise& noise,
             const Parts& parts) {
  const ImuSample reading = gains.applied(raw);
  const Quaternion half_turn = rotation_exp(reading.gyro * (dt / 2));
  const Matrix3 middle = (delta.rotation * half_turn).toRotationMatrix();
  const Vector3 gained = middle * reading.accel * dt;
  const Matrix3 tilt_gain = -skew(gained);

  const auto carry = [&](auto&& errors) {
    const auto from_tilt = (tilt_gain * errors.template middleRows<3>(3)).eval();
    errors.template topRows<3>() += (errors.template bottomRows<3>() + from_tilt / 2) * dt;
    errors.template bottomRows<3>() += from_tilt;
  };
  carry(delta.jacobian.leftCols<6>());
  carry(delta.d_rig);
  carry(delta.covariance);
  carry(delta.covariance.transpose());
  if (parts.gyro) {
    const Matrix3 step = middle * dt;
    const auto add_gyro = [&](auto&& columns, const auto& d_reading) {
      const auto turned = (step * d_reading).eval();
      const auto tilted = (tilt_gain * turned / 2).eval();
      columns.template middleRows<3>(3) += turned;
      columns.template bottomRows<3>() += tilted;
      columns.template topRows<3>() += tilted * (dt / 2);
    };
    const auto add_accel = [&](auto&& columns, const Matrix3& d_reading) {
      const Matrix3 pushed = step * d_reading;
      columns.template bottomRows<3>() += pushed;
      columns.template topRows<3>() += pushed * (dt / 2);
    };
    add_gyro(delta.jacobian.leftCols<3>(), Matrix3(-gains.gyro));
    if (parts.accel) add_accel(delta.jacobian.middleCols<3>(3), -gains.accel);
    // The mounting's axes are taken as the sensor's own, whatever has been learnt. Axes that moved with the estimate
    // would seem to show its turn about gravity.
    add_gyro(delta.d_rig.leftCols<3>(), Matrix3(-skew(reading.gyro) * gains.turn));
    add_accel(delta.d_rig.leftCols<3>(), -skew(reading.accel) * gains.turn);
    add_gyro(delta.d_rig.middleCols<6>(kGyroGain - kImuTurn), (gains.turn * d_gyro_gain(raw.gyro)).eval());
    add_accel(delta.d_rig.rightCols<3>(), gains.turn * raw.accel.asDiagonal());
  }
  const double recent_s = std::min(dt, kVelocityMemoryS);
  for (int axis = 0; axis < 3; ++axis) {
    delta.covariance(axis, axis) += noise.accel * dt * dt * dt / 3;
    delta.covariance(axis, axis + 6) += noise.accel * recent_s * recent_s / 2;
    delta.covariance(axis + 6, axis) += noise.accel * recent_s * recent_s / 2;
    delta.covariance(axis + 6, axis + 6) += noise.accel * recent_s;
    delta.covariance(axis + 3, axis + 3) += noise.gyro * dt;
  }
  delta.position += (delta.velocity + gained / 2) * dt;
  delta.velocity += gained;
  delta.unmeasured_s2 += (delta.unmeasured_s + (parts.gravity ? 0 : dt / 2)) * dt;
  delta.unmeasured_s += parts.gravity ? 0 : dt;
  delta.rotation = (delta.rotation * half_turn * half_turn).normalized();
}

}  // namespace

Matrix3 gyro_gain_error(const RigVector& rig) {
  const Vector6 gains = rig.segment<6>(kGyroGain);
  return Matrix3{{gains[0], gains[3], gains[4]}, {gains[3], gains[1], gains[5]}, {gains[4], gains[5], gains[2]}};
}

Eigen::Matrix<double, 3, 6> d_gyro_gain(const Vector3& vector) {
  const double x = vector.x();
  const double y = vector.y();
  const double z = vector.z();
  return Eigen::Matrix<double, 3, 6>{{x, 0, 0, y, z, 0}, {0, y, 0, x, 0, z}, {0, 0, z, 0, x, y}};
}

ImuDelta preintegrate(std::span<const ImuSample> samples, TimeNs from, TimeNs to, const InertialState& biases,
                      double time_offset_s, const ImuCalibration& imu, const RigVector& rig) {
  const Gains gains(rig);
  ImuDelta delta;
  delta.rig_at = rig.tail<kImuParameters>();
  delta.duration_s = to_seconds(to - from);
  delta.integrated_at << biases.gyro_bias, biases.accel_bias, time_offset_s;
  const TimeNs start = from + to_nanoseconds(time_offset_s);
  const TimeNs end = start + (to - from);
  samples = samples_around(samples, start, end);
  delta.is_final = !samples.empty() && samples.back().time >= end;
  if (samples.empty()) {
    advance(delta, {}, gains, delta.duration_s, kUnknown, {});
    delta.is_measured = delta.is_turn_measured = false;
    return delta;
  }

  const Noise white = measure_noise(samples, imu);
  ImuSample first;
  ImuSample last;
  TimeNs time = start;
  for (std::size_t next = 0; next <= samples.size() && time < end; ++next) {
    const TimeNs until = next < samples.size() ? std::min(samples[next].time, end) : end;
    if (until <= time) continue;
    const Segment segment{samples[next > 0 ? next - 1 : 0], samples[std::min(next, samples.size() - 1)]};
    const double span_s = to_seconds(std::max(segment.after.time, until) - std::min(segment.before.time, time));
    const double gap_s = std::max(span_s - 1.5 / imu.rate_hz, 0.0);
    const auto in_both = [&](const auto& holds) { return holds(segment.before) && holds(segment.after); };
    Parts parts{.gyro = gap_s <= kLongestGapS && in_both(has_gyro)};
    parts.accel = parts.gyro && in_both(has_accel);
    parts.gravity = parts.accel && segment.before.quality != SampleQuality::kWithoutGravity;
    const bool is_measured = parts.gyro && in_both(is_usable);
    const Noise noise{is_measured ? white.gyro + kExtrapolated.gyro * gap_s : kUnknown.gyro,
                      is_measured && parts.accel ? white.accel + kExtrapolated.accel * gap_s : kUnknown.accel};
    advance(delta, segment.at(time + (until - time) / 2, biases, parts), gains, to_seconds(until - time), noise, parts);
    if (time == start) first = gains.applied(segment.at(start, biases, parts));
    if (until == end) last = gains.applied(segment.at(end, biases, parts));
    delta.is_turn_measured &= is_measured;
    delta.is_measured &= is_measured && parts.accel;
    delta.resumes[0] |= !has_gyro(segment.before) && has_gyro(segment.after);
    delta.resumes[1] |= !has_accel(segment.before) && has_accel(segment.after);
    time = until;
  }

  delta.last_turn_rate = last.gyro;
  if (delta.is_turn_measured) {
    // A later interval gains a moment at its end, loses one at its start, and starts from a turned frame.
    delta.jacobian.col(6) << delta.velocity - first.accel * delta.duration_s - first.gyro.cross(delta.position),
        delta.rotation * last.gyro - first.gyro,
        delta.rotation * last.accel - first.accel - first.gyro.cross(delta.velocity);
  }
  return delta;
}

Pose propagate(const Pose& T_map_body, InertialState& state, const ImuDelta& delta, const ImuCalibration& imu) {
  const Vector3& lever = imu.T_body_imu.translation;
  const Quaternion rotation = (T_map_body.rotation * delta.rotation).normalized();
  const Vector3 position =
      T_map_body * (lever + delta.position) + (state.velocity + delta.mean_fall()) * delta.duration_s;
  state.velocity += delta.fall() + T_map_body.rotation * delta.velocity;
  return {rotation, position - rotation * lever};
}

bool is_quiet(std::span<const ImuSample> samples, const Vector3& gyro_bias, double bias_variance,
              const ImuCalibration& imu) {
  constexpr std::size_t kLeastSamples = 8;
  constexpr double kNoiseMargin = 4;  // Times the data sheet's variance.
  if (samples.size() < kLeastSamples) return false;
  const auto count = static_cast<double>(samples.size());
  ImuSample mean;
  for (const ImuSample& sample : samples) {
    if (!is_usable(sample) || !has_accel(sample)) return false;
    mean.gyro += sample.gyro / count;
    mean.accel += sample.accel / count;
  }
  Noise spread;
  for (const ImuSample& sample : samples) {
    spread.gyro += (sample.gyro - mean.gyro).squaredNorm() / (3 * count * imu.rate_hz);
    spread.accel += (sample.accel - mean.accel).squaredNorm() / (3 * count * imu.rate_hz);
  }
  const double mean_variance = bias_variance + imu.gyro_noise * imu.gyro_noise * imu.rate_hz / count;
  return (mean.gyro - gyro_bias).squaredNorm() < 20 * mean_variance &&
         spread.gyro < kNoiseMargin * imu.gyro_noise * imu.gyro_noise &&
         spread.accel < kNoiseMargin * imu.accel_noise * imu.accel_noise;
}

}  // namespace cairn
