#include "core/motion/sensor_trust.hpp"

#include <algorithm>
#include <cmath>

#include "core/motion/sample_log.hpp"

namespace cairn {
namespace {

/// Counts of telling intervals.
constexpr int kAgreedToProve = 4;
constexpr double kMostStrikes = 4;
constexpr double kStrikeForgiven = 0.02;

constexpr TimeNs kLevellingReach = 100'000'000;
constexpr TimeNs kLateSamples = 1'000'000'000;  ///< An interval waits this long for its samples.
constexpr TimeNs kSameTime = 450'000'000;       ///< Conflicts this close to now are going on.

/// Levelling a map that is further off, when its start can no longer be revised, would do more harm than good.
constexpr double kMostTurnToLevel = radians(10);

/// No sensor may claim more than twice the camera's top speed and rate of turn, plus these.
constexpr double kUnseenSpeed = 1.5;
constexpr double kUnseenTurnRate = 2;
/// Up to these, in m/s and rad/s, a sensor that has never agreed claims no motion.
constexpr double kNoSpeed = 0.02;
constexpr double kNoTurnRate = 0.05;

constexpr double kCarriedSpeed = 0.15;  ///< m/s. A smaller change that only the accelerometer felt is not worth a word.

/// A change of exposure moves the frames' times by less than this, in seconds, so a clock must drift further.
constexpr double kLeastDriftS = 2.5e-3;
constexpr double kDriftSigmas = 5;

std::optional<Vector3> force_near(const RawSamples& raw, TimeNs time) {
  const TimeNs stamp = raw.clock.to_imu(time);
  Vector3 sum = Vector3::Zero();
  double count = 0;
  for (const ImuSample& sample : samples_around(raw.imu_samples, stamp - kLevellingReach, stamp + kLevellingReach)) {
    if (std::abs(sample.time - stamp) > 2 * kLevellingReach) continue;
    sum += sample.accel;
    ++count;
  }
  return count > 0 ? std::optional<Vector3>(sum / count) : std::nullopt;
}

std::span<const SeenMotion> since(std::span<const SeenMotion> record, TimeNs time) {
  return {std::ranges::lower_bound(record, time, {}, &SeenMotion::from), record.end()};
}

}  // namespace

Quaternion level_attitude(const Vector3& up) {
  return rotation_exp({0, std::atan2(-up.x(), up.tail<2>().norm()), 0}) *
         rotation_exp({std::atan2(up.y(), up.z()), 0, 0});
}

Quaternion levelled_again(const Quaternion& believed, const Quaternion& level) {
  const auto is_steep = [](const Quaternion& attitude) {
    return std::abs((attitude * Vector3::UnitX()).z()) > std::sin(radians(45));
  };
  if (!is_steep(believed) && !is_steep(level)) return level;
  const Quaternion turn = level * believed.conjugate();
  return rotation_exp({0, 0, -2 * std::atan2(turn.z(), turn.w())}) * level;
}

SensorTrust::SensorTrust(const ImuCalibration& imu, const Upright& upright, TimeNs reach)
    : record(imu.T_body_imu.translation),
      imu_(imu),
      upright_(upright),
      reach_(std::min(reach, kReach)),
      mender_(upright),
      standings_{Standing(first_agreement(kGyro, imu)), Standing(first_agreement(kAccel, imu)),
                 Standing(first_agreement(kWheels, imu))} {}

std::optional<Quaternion> SensorTrust::start(const RawSamples& raw, TimeNs time) {
  first_time_ = clock_heard_since_ = time;
  for (Standing& standing : standings_) standing.heard_until = standing.out_since = time;
  const auto force = force_near(raw, time);
  if (!force) return std::nullopt;
  // A jolt may add half of gravity.
  const auto is_gravity = [&](double unit) { return std::abs(force->norm() * unit / kGravity - 1) < 0.5; };
  if (!upright_.allows(*force) || !(is_gravity(1) || is_gravity(kGravity))) {
    put_out(kAccel, -TrustedSpan::kAlways, time, Doubt::kUnlikely);
  } else if (!is_gravity(1)) {
    standings_[kAccel].ruling.mend.gain *= kGravity;
    revise(-TrustedSpan::kAlways, time);
  }
  return level(raw, time);
}

std::optional<Quaternion> SensorTrust::level(const RawSamples& raw, TimeNs time) const {
  const auto& [mend, span] = standings_[kAccel].ruling;
  const auto force = force_near(raw, time);
  if (!force || !mend.has_gravity || !span.holds(time)) return std::nullopt;
  return level_attitude(mend.gain * *force);
}

void SensorTrust::revise(TimeNs from, TimeNs now) {
  from = std::max(from, now - reach_);
  news_.ruled_from = std::min(news_.ruled_from.value_or(from), from);
}

void SensorTrust::put_out(Channel channel, TimeNs from, TimeNs now, Doubt doubt) {
  Standing& standing = standings_[channel];
  if (!standing.is_in()) return;
  standing.ruling.span.until = std::max(from, now - reach_);
  standing.out_since = standing.conflict_at = now;
  standing.agreed = 0;
  standing.strikes = std::min(standing.strikes + 1, kMostStrikes);
  standing.doubt = doubt;
  standing.excess.setZero();
  revise(std::max(from, standing.ruling.span.from), now);
}

void SensorTrust::let_in(Channel channel, TimeNs from, TimeNs now) {
  Standing& standing = standings_[channel];
  standing.ruling.span = {.from = std::max(from, now - reach_)};
  standing.calm = standing.agreement;
  standing.calm_until = from;
  revise(from, now);
}

void SensorTrust::convict(Channel channel, TimeNs now) {
  Standing& standing = standings_[channel];
  if (!is_camera_suspect_)
    put_out(channel, standing.is_proven ? standing.calm_until : -TrustedSpan::kAlways, now, Doubt::kConflict);
}

void SensorTrust::note_conflict(Channel channel, const SeenMotion& seen, TimeNs now) {
  Standing& standing = standings_[channel];
  // An error of its calibration has been there all along.
  if (!standing.agreement.is_plausible() && standing.agreement.is_calm()) standing.calm_until = -TrustedSpan::kAlways;
  convict(channel, now);
  if (standing.doubt == Doubt::kUnproven) standing.doubt = Doubt::kConflict;
  standing.excess += standing.agreement.innovation() * seen.duration_s();
  standing.agreement = standing.calm;
  standing.conflict_at = seen.to;
  standing.agreed = 0;
}

void SensorTrust::note_agreement(Channel channel, bool is_telling, TimeNs now) {
  Standing& standing = standings_[channel];
  // An accelerometer always has gravity to show. That tells once its axes are no longer in doubt.
  const bool is_in_doubt = !standing.is_in() && !standing.is_proven && standing.doubt != Doubt::kUnproven;
  if (channel == kAccel) is_telling = !is_in_doubt;
  if (!is_telling) return;
  ++standing.agreed;
  if (standing.is_in()) {
    standing.strikes = std::max(standing.strikes - kStrikeForgiven, 0.0);
    standing.is_proven |= standing.agreed >= kAgreedToProve && (channel != kAccel || standings_[kGyro].is_proven);
    standing.is_mend_sure |= standing.agreed >= kAgreedToProve;
  } else if (!is_in_doubt && standing.agreed >= std::exp2(standing.strikes)) {
    if (channel == kAccel && standing.is_proven && standings_[kGyro].conflict_at < standing.out_since - kSameTime &&
        standing.conflict_at - standing.out_since > kSameTime && standing.excess.norm() > kCarriedSpeed &&
        standing.excess.norm() < kGravity / 4 * to_seconds(standing.conflict_at - standing.out_since + kSameTime))
      carried_at_ = now;
    let_in(channel, now, now);
  }
}

void SensorTrust::hear_new(Channel channel, const RawSamples& raw, TimeNs now) {
  Standing& standing = standings_[channel];
  const bool is_imu = channel != kWheels;
  if (is_imu ? raw.imu_samples.empty() : raw.wheel_samples.empty()) return;
  const TimeNs newest = is_imu ? raw.clock.from_imu(raw.imu_samples.back().time) : raw.wheel_samples.back().time;
  for (const SeenMotion& seen : since(record.intervals(), standing.heard_until)) {
    if (newest < seen.to && now - seen.to < kLateSamples) return;
    standing.heard_until = seen.to;
    const Agreement before = standing.agreement;
    const auto hearing = hear(channel, raw, standing.ruling.mend, seen, standing.agreement);
    if (!hearing) continue;
    if (!hearing->agrees) {
      note_conflict(channel, seen, now);
      continue;
    }
    // A fault may have begun within an interval that still passed.
    if (standing.is_in() && standing.agreement.is_calm()) {
      standing.calm = before;
      standing.calm_until = channel == kAccel && seen.acceleration ? seen.acceleration->from : seen.from;
      if (channel == kAccel && standing.is_proven && standing.ruling.mend.has_gravity)
        up_ = standing.agreement.own().normalized();
    }
    note_agreement(channel, hearing->is_telling, now);
  }
}

void SensorTrust::adopt_mend(Channel channel, const RawSamples& raw, Mender::Found found, TimeNs now) {
  Standing& standing = standings_[channel];
  // If all that can still be revised fits the mend, that is read again. Otherwise it holds from now on.
  const auto all = since(record.intervals(), now - reach_);
  TimeNs from = now;
  if (const auto whole = Mender::try_mend(channel, raw, all, found.mend)) {
    found = *whole;
    from = all.front().from - first_time_ < kSameTime ? -TrustedSpan::kAlways : all.front().from;
  }
  if (channel == kAccel && found.mend.has_gravity) {
    const Vector3 up = found.agreement.own().normalized();
    if (std::max(from, now - reach_) > first_time_ && up.dot(up_) < std::cos(kMostTurnToLevel)) {
      standing.doubt = standing.is_proven ? Doubt::kConflict : Doubt::kTooLate;
      return;
    }
    up_ = up;
  }
  const Mend before = std::exchange(standing.ruling.mend, found.mend);
  standing.agreement = found.agreement;
  standing.heard_until = found.agreement.time().value_or(now);
  standing.agreed = 0;
  standing.is_proven = true;
  standing.is_mend_sure &= before.is_like(found.mend);
  let_in(channel, from, now);
  if (channel != kGyro) return;
  news_.has_new_clock = true;
  clock_heard_since_ = all.empty() ? now : all.front().from;
  if (before.is_like(found.mend)) return;
  // What is wrong with the gyro may be wrong with the accelerometer too.
  put_out(kAccel, from, now, Doubt::kConflict);
  standings_[kAccel].out_since = std::min(standings_[kAccel].out_since, standing.out_since);
  standings_[kAccel].is_proven &= from == now;
}

void SensorTrust::seek_mend(Channel channel, const RawSamples& raw, TimeNs now) {
  const Standing& standing = standings_[channel];
  const Mend& mend = standing.ruling.mend;
  const auto faulty = since(record.intervals(), standing.is_proven ? standing.out_since : first_time_);
  const bool is_new = !standing.is_proven;
  std::optional<Mender::Found> found;
  if (channel == kGyro) {
    // One that seems silent while its samples come has them under other stamps.
    const SeenMotion& last = record.intervals().back();
    const TimeNs newest = raw.imu_samples.empty() ? 0 : raw.imu_samples.back().time;
    const bool is_elsewhere = newest != 0 &&
                              (std::exchange(searched_stamp_, newest) != newest || newest > raw.clock.to_imu(now)) &&
                              !force_near(raw, last.from - kLateSamples / 2) && !force_near(raw, last.to);
    if (!standing.is_in() || is_elsewhere)
      found = mender_.mend_gyro(raw, is_elsewhere ? record.intervals() : faulty, mend, is_new);
    if (found && is_elsewhere && found->mend.is_like(mend)) return;
  } else if (channel == kAccel && !standing.is_in() && standings_[kGyro].is_in()) {
    found = mender_.mend_accel(raw, faulty, mend, standings_[kGyro].ruling.mend, is_new);
  } else if (channel == kWheels && !standing.is_in()) {
    found = Mender::mend_wheels(raw, faulty, mend, is_new);
  }
  if (found) adopt_mend(channel, raw, *found, now);
}

/// A frame's pose belongs to the time of its features' mean row, until the readout is learnt. That row may lie a
/// quarter of the image from the middle, so learning moves the camera's times, which is no drift of the IMU's clock.
void SensorTrust::note_readout(double readout_s) {
  const double shift_s = (readout_s - std::exchange(readout_s_, readout_s)) / 4;
  standings_[kGyro].agreement.move_own(Matrix3::Identity(), Vector3::Zero(),
                                       Vector3(shift_s * shift_s, 0, 0).asDiagonal());
}

void SensorTrust::watch_clock(TimeNs now) {
  const Standing& gyro = standings_[kGyro];
  const double rate = std::abs(gyro.agreement.own()[1]);
  if (does_clock_drift_ || !gyro.is_in() || !gyro.is_proven ||
      rate < kDriftSigmas * gyro.agreement.own_sigma()[1] * gyro.agreement.noise_share() ||
      rate * to_seconds(now - clock_heard_since_) < kLeastDriftS)
    return;
  does_clock_drift_ = news_.has_new_clock = true;
  revise(gyro.ruling.span.from, now);
}

TimeNs SensorTrust::dissent_from(TimeNs now) const {
  return std::max(std::min(standings_[kWheels].ruling.span.until, standings_[kGyro].ruling.span.until), now - reach_);
}

bool SensorTrust::is_camera_outvoted(const RawSamples& raw, TimeNs now) const {
  const auto conflicts = [&](Channel channel) {
    const Standing& standing = standings_[channel];
    // An accelerometer that was out before the others has a fault of its own, and is no witness.
    return !standing.is_in() && standing.conflict_at > std::max(now - kSameTime, first_time_) &&
           (channel != kAccel || standing.out_since >= dissent_from(now));
  };
  const auto& [gyro, accel, wheels] = standings_;
  if (!conflicts(kWheels)) return false;
  const Accord accord = accord_of_yaw(raw, gyro.ruling.mend, wheels.ruling.mend, now);
  if (accord == Accord::kUnknown || accord == Accord::kDiffer) return false;
  const SeenMotion& last = record.intervals().back();
  const auto rolled = mean_reading(kWheels, raw, last.from, last.to);
  if (!rolled) return false;
  const double speed = (wheels.ruling.mend.gain * rolled->value).x();
  const double unseen = speed - seen_by_wheels(last, raw.wheels).x();
  if (std::abs(speed) > 2 * record.top_speed() + kUnseenSpeed) return false;
  // They agree on a turn; or all three say that the robot moves and the camera alone that it does not;
  if (conflicts(kGyro))
    return accord == Accord::kAgree || (conflicts(kAccel) && !last.is_turn_telling && unseen / speed > 0.7);
  // or the accelerometer has felt the speed that the camera missed.
  const double felt = (raw.wheels.T_body_wheels.rotation.conjugate() * accel.excess).x();
  return conflicts(kAccel) && std::abs(unseen) > kCarriedSpeed && std::abs(felt / unseen - 1) < 0.4;
}

void SensorTrust::judge_camera(const RawSamples& raw, TimeNs now) {
  auto& [gyro, accel, wheels] = standings_;
  if (is_camera_suspect_) {
    const Accord accord = accord_of_yaw(raw, gyro.ruling.mend, wheels.ruling.mend, now);
    is_camera_suspect_ = wheels.agreed < kAgreedToProve - 1 && (!did_gyro_outvote_ || gyro.agreed < kAgreedToProve) &&
                         gyro.is_in() && wheels.is_in() && (accord == Accord::kAgree || accord == Accord::kUntelling);
    return;
  }
  if (!is_camera_outvoted(raw, now)) return;
  is_camera_suspect_ = true;
  did_gyro_outvote_ = !gyro.is_in();
  const TimeNs from = dissent_from(now);
  for (Standing& standing : standings_) {
    standing.agreed = 0;
    // One that was out before has a fault of its own.
    if (standing.is_in() || standing.doubt != Doubt::kConflict || standing.out_since < from) continue;
    revise(standing.ruling.span.until, now);
    standing.ruling.span.until = TrustedSpan::kAlways;
    standing.strikes = std::max(standing.strikes - 1, 0.0);
    standing.is_proven = true;
  }
  news_.outvoted_from = from;
}

void SensorTrust::judge(const RawSamples& raw, TimeNs now) {
  if (record.intervals().empty()) return;
  for (const Channel channel : kChannels) hear_new(channel, raw, now);
  if (record.intervals().back().to - sought_at_ < SeenRecord::kInterval) return;
  sought_at_ = record.intervals().back().to;
  judge_camera(raw, now);
  if (is_camera_suspect_) return;
  for (const Channel channel : kChannels) {
    RawSamples timed = raw;
    timed.clock = clock();
    seek_mend(channel, timed, now);
  }
  watch_clock(now);
}

void SensorTrust::judge_coast(const RawSamples& raw, TimeNs from, TimeNs to, double imu_speed) {
  auto& [gyro, accel, wheels] = standings_;
  const auto felt = mean_reading(kGyro, raw, raw.clock.to_imu(from), raw.clock.to_imu(to));
  const auto rolled = mean_reading(kWheels, raw, from, to);
  const double turn_rate = felt ? (gyro.ruling.mend.gain * felt->value - gyro.agreement.bias()).norm() : 0;
  const Vector3 driven = rolled ? Vector3((wheels.ruling.mend.gain * rolled->value).cwiseAbs()) : Vector3::Zero();
  const double most_speed = 2 * record.top_speed() + kUnseenSpeed;
  const double most_turn_rate = 2 * record.top_turn_rate() + kUnseenTurnRate;
  if (turn_rate > most_turn_rate) put_out(kGyro, gyro.calm_until, to, Doubt::kConflict);
  if (imu_speed > most_speed) put_out(kAccel, accel.calm_until, to, Doubt::kConflict);
  if (driven[0] > most_speed || driven[1] > 2 * most_turn_rate)
    put_out(kWheels, wheels.calm_until, to, Doubt::kConflict);

  const bool is_gyro_bold = gyro.is_in() && !gyro.is_proven && turn_rate > kNoTurnRate;
  const bool are_wheels_bold = wheels.is_in() && !wheels.is_proven && (driven[0] > kNoSpeed || driven[1] > kNoTurnRate);
  if (!is_gyro_bold && !are_wheels_bold) return;
  // One that has agreed with the camera may vouch for the other.
  const Accord accord = accord_of_yaw(raw, gyro.ruling.mend, wheels.ruling.mend, to);
  if (is_gyro_bold && !(wheels.is_in() && wheels.is_proven && accord >= Accord::kUntelling))
    put_out(kGyro, from, to, Doubt::kUnproven);
  if (are_wheels_bold) put_out(kWheels, from, to, Doubt::kUnproven);
}

bool SensorTrust::outvotes_camera(const RawSamples& raw, TimeNs now) const {
  if (!is_camera_suspect_) return false;
  const auto rolled = mean_reading(kWheels, raw, now - 2 * SeenRecord::kInterval, now - SeenRecord::kInterval / 4);
  if (!rolled) return false;
  const Vector3 driven = (standings_[kWheels].ruling.mend.gain * rolled->value).cwiseAbs();
  return driven[0] > kNoSpeed / 4 || driven[1] > kNoTurnRate / 4;
}

}  // namespace cairn
