#include "core/motion/mending.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "core/motion/sample_log.hpp"

namespace cairn {
namespace {

/// Of telling intervals. A search through all clocks and all axes at once needs twice as many, or one would fit by
/// chance.
constexpr int kTellingToMend = 7;
constexpr std::size_t kLongestRecord = 24;

/// The shortest end of `record` with `count` intervals that are telling, or nothing.
template <typename IsTelling>
std::span<const SeenMotion> telling_end(std::span<const SeenMotion> record, int count, const IsTelling& is_telling) {
  for (std::size_t size = 1; size <= std::min(record.size(), 2 * kLongestRecord); ++size) {
    if (is_telling(record[record.size() - size]) && --count == 0) return record.last(size);
  }
  return {};
}

/// The unit that `scale` is within `tolerance` of, as a share, with its sign.
std::optional<double> known_unit(double scale, std::initializer_list<double> units, double tolerance) {
  for (const double unit : units) {
    if (std::abs(std::log(std::abs(scale) / unit)) < tolerance) return std::copysign(unit, scale);
  }
  return std::nullopt;
}

/// Sums for the fit of `seen = gain * said + bias`.
struct Moments {
  void add(const Vector3& said, const Vector3& seen) {
    said_sum += said;
    seen_sum += seen;
    products += seen * said.transpose();
    squares += Vector2(said.squaredNorm(), seen.squaredNorm());
    ++count;
  }
  [[nodiscard]] Matrix3 cross() const { return products - seen_sum * said_sum.transpose() / count; }
  [[nodiscard]] double said_spread() const { return squares[0] - said_sum.squaredNorm() / count; }
  [[nodiscard]] double seen_spread() const { return squares[1] - seen_sum.squaredNorm() / count; }

  Vector3 said_sum = Vector3::Zero();
  Vector3 seen_sum = Vector3::Zero();
  Matrix3 products = Matrix3::Zero();
  Vector2 squares = Vector2::Zero();
  double count = 0;
};

/// The axes that fit best (the orthogonal Procrustes problem), if the motion has been about two axes at least.
std::optional<Matrix3> fitted_axes(const Moments& moments, double seen_variance) {
  constexpr double kMostAxisSigma = radians(3);
  const Matrix3 cross = moments.cross() * std::sqrt(moments.seen_spread() / moments.said_spread());
  const auto solver = Eigen::SelfAdjointEigenSolver<Matrix3>().computeDirect(cross.transpose() * cross);
  const Vector3 strengths = solver.eigenvalues().cwiseMax(0).cwiseSqrt();
  const double least = seen_variance / (kMostAxisSigma * kMostAxisSigma);
  if (!(strengths[1] > least)) return std::nullopt;
  const Matrix3& said = solver.eigenvectors();
  Matrix3 seen = cross * said;
  seen.rightCols<2>().colwise().normalize();
  seen.col(0) = seen.col(1).cross(seen.col(2)) * said.determinant();
  // Only motion about the third axis shows a mirror.
  if (strengths[0] > least / 10 && cross.determinant() < 0) seen.col(0) *= -1;
  return seen * said.transpose();
}

/// Calls `visit` with each way to exchange and reverse the IMU's own axes, as it acts along the body's.
template <typename Visit>
void for_each_exchange(const ImuCalibration& imu, const Visit& visit) {
  const Matrix3 mounting = imu.T_body_imu.rotation.toRotationMatrix();
  std::array order{0, 1, 2};
  do {
    for (int signs = 0; signs < 8; ++signs) {
      Matrix3 exchanged;
      for (int axis = 0; axis < 3; ++axis)
        exchanged.col(axis) = mounting.col(order[axis]) * ((signs >> axis & 1) != 0 ? -1 : 1);
      visit(Matrix3(exchanged * mounting.transpose()));
    }
  } while (std::ranges::next_permutation(order).found);
}

/// The gains worth trying for a gyro whose clock is as in `mend`, simplest first.
BoundedVector<Matrix3, 6> gyro_gains(const RawSamples& raw, std::span<const SeenMotion> record, const Mend& mend,
                                     bool is_new) {
  const ImuClock clock{.offset = mend.clock_offset + to_nanoseconds(raw.imu.time_offset_s)};
  Moments moments;
  double variance = 0;
  for (const SeenMotion& seen : record) {
    const auto said = mean_reading(kGyro, raw, clock.to_imu(seen.from), clock.to_imu(seen.to));
    if (said) moments.add(said->value, seen.turn_rate);
    variance += seen.covariance.diagonal().tail<3>().mean() / static_cast<double>(record.size());
  }
  BoundedVector<Matrix3, 6> gains{Matrix3::Identity()};
  if (!mend.gain.isIdentity(1e-3)) gains.push_back(mend.gain);
  if (!(moments.said_spread() > 0)) return gains;
  const double ratio = std::sqrt(moments.seen_spread() / moments.said_spread());
  const double scale = known_unit(ratio, {1, radians(1)}, 0.04).value_or(is_new ? ratio : mend.scale());
  if (scale != 1) gains.emplace_back(Matrix3::Identity() * scale);
  const auto axes = fitted_axes(moments, variance);
  if (!axes) return gains;
  for_each_exchange(raw.imu, [&](const Matrix3& exchange) {
    if ((exchange - *axes).norm() < 0.3 && !exchange.isIdentity(1e-3)) gains.emplace_back(exchange * scale);
  });
  if (is_new) gains.emplace_back(*axes * scale);
  return gains;
}

}  // namespace

bool Upright::allows(const Vector3& force) const {
  // Where the body's z and the camera differ on which way is up, only a camera upside down is doubted.
  const Vector3 up = force.normalized();
  return up.z() > 0.5 || up.dot(camera_up) > (camera_up.z() > 0.5 ? 0.5 : -0.5);
}

std::optional<Mender::Found> Mender::try_mend(Channel channel, const RawSamples& raw,
                                              std::span<const SeenMotion> record, const Mend& mend) {
  // A sound sensor's three innovations come to no more than this on average, in squared sigmas.
  constexpr double kUsualMisfit = 5;
  Found found{mend, first_agreement(channel, raw.imu)};
  std::size_t heard = 0;
  for (const SeenMotion& seen : record) {
    const auto hearing = hear(channel, raw, mend, seen, found.agreement);
    if (hearing && !hearing->agrees) return std::nullopt;
    heard += hearing ? 1 : 0;
  }
  if (4 * heard < 3 * record.size() || found.agreement.misfit() >= kUsualMisfit * static_cast<double>(heard))
    return std::nullopt;
  return found;
}

/// Of all the offsets that the log allows: the one at which the gyro's rates are most like the camera's with its
/// present axes, and the one with any axes.
std::array<TimeNs, 2> Mender::likeliest_offsets(const RawSamples& raw, std::span<const SeenMotion> record,
                                                const Mend& present) {
  std::array<TimeNs, 2> offsets{present.clock_offset, present.clock_offset};
  const std::span<const ImuSample> samples = raw.imu_samples;
  if (samples.empty()) return offsets;
  const TimeNs first =
      std::max(samples.front().time, samples.back().time - kClockStep * static_cast<TimeNs>(kClockSteps - 1));
  turns_.assign(1, Vector3::Zero());
  auto sample = std::ranges::upper_bound(samples, first, {}, &ImuSample::time);
  Vector3 turn = Vector3::Zero();
  for (TimeNs next = first + kClockStep; sample != samples.end(); ++sample) {
    const Vector3 rate = present.gain * (sample[-1].gyro + sample->gyro) / 2;
    turn += rate * to_seconds(sample->time - std::max(sample[-1].time, first));
    for (; next <= sample->time; next += kClockStep) turns_.emplace_back(turn - rate * to_seconds(sample->time - next));
  }

  const TimeNs start = record.front().from;
  const auto turn_at = [&](std::size_t step, TimeNs time) -> Vector3 {
    const Vector3* const before = &turns_[step + static_cast<std::size_t>((time - start) / kClockStep)];
    return before[0] + (before[1] - before[0]) * (static_cast<double>((time - start) % kClockStep) / kClockStep);
  };
  const auto length = static_cast<std::size_t>((record.back().to - start) / kClockStep) + 1;
  Vector2 best = Vector2::Constant(0.8);  // Correlations.
  for (std::size_t step = 0; step + length < turns_.size(); ++step) {
    Moments moments;
    for (const SeenMotion& seen : record)
      moments.add((turn_at(step, seen.to) - turn_at(step, seen.from)) / seen.duration_s(), seen.turn_rate);
    const Matrix3 cross = moments.cross() / std::sqrt(moments.said_spread() * moments.seen_spread() + 1e-30);
    const auto solver =
        Eigen::SelfAdjointEigenSolver<Matrix3>().computeDirect(cross.transpose() * cross, Eigen::EigenvaluesOnly);
    const Vector2 likeness{cross.trace(), solver.eigenvalues().cwiseMax(0).cwiseSqrt().sum()};
    for (const int kind : {0, 1}) {
      if (!(likeness[kind] > best[kind])) continue;
      best[kind] = likeness[kind];
      offsets[kind] = first + static_cast<TimeNs>(step) * kClockStep - start - to_nanoseconds(raw.imu.time_offset_s);
    }
  }
  return offsets;
}

std::optional<Mender::Found> Mender::mend_gyro(const RawSamples& raw, std::span<const SeenMotion> record,
                                               const Mend& present, bool is_new) {
  const auto is_telling = [](const SeenMotion& seen) { return seen.is_turn_telling; };
  const auto try_gains = [&](std::span<const SeenMotion> part, TimeNs offset) -> std::optional<Found> {
    for (const Matrix3& gain : gyro_gains(raw, part, {present.gain, offset}, is_new)) {
      if (auto found = try_mend(kGyro, raw, part, {gain, offset})) return found;
    }
    return std::nullopt;
  };
  const auto recent = telling_end(record, kTellingToMend, is_telling);
  if (recent.empty()) return std::nullopt;
  if (auto found = try_gains(recent, 0)) return found;
  if (auto found = present.clock_offset != 0 ? try_gains(recent, present.clock_offset) : std::nullopt) return found;
  const auto longer = telling_end(record, 2 * kTellingToMend, is_telling);
  const auto [offset, offset_with_any_axes] = likeliest_offsets(raw, longer.empty() ? recent : longer, present);
  if (auto found = try_mend(kGyro, raw, longer.empty() ? recent : longer, {present.gain, offset})) return found;
  return longer.empty() ? std::nullopt : try_gains(longer, offset_with_any_axes);
}

std::optional<Mender::Found> Mender::mend_accel(const RawSamples& raw, std::span<const SeenMotion> record,
                                                const Mend& present, const Mend& gyro, bool is_new) const {
  // Costs, in squared sigmas, of what is unlikely beforehand; and how far the best must be ahead.
  constexpr double kOtherAxesCost = 16;
  constexpr double kNotUprightCost = 25;
  constexpr double kMargin = 15;
  constexpr double kLiftShare = 0.13;  // Of gravity: the most that a lift adds.
  record = record.last(std::min(record.size(), kLongestRecord));
  BoundedVector<std::pair<Vector3, const SeenMotion::Acceleration*>, kLongestRecord> forces;
  Vector3 mean = Vector3::Zero();
  for (const SeenMotion& seen : record) {
    const auto said = mean_force(raw, seen);
    if (said && seen.acceleration) mean += forces.emplace_back(said->value, &*seen.acceleration).first;
  }
  if (std::ssize(forces) < kTellingToMend) return std::nullopt;
  mean /= static_cast<double>(forces.size());
  const double ratio = kGravity / std::max(mean.norm(), 1e-6);
  const double scale =
      known_unit(ratio, {1, kGravity, 0.01, kGravity / 1000}, kLiftShare).value_or(is_new ? ratio : present.scale());

  // Of the other exchanges, those that come nearest to one steady gravity.
  std::array<std::pair<double, Matrix3>, 3> nearest;
  nearest.fill({INFINITY, Matrix3::Identity()});
  for_each_exchange(raw.imu, [&](const Matrix3& exchange) {
    Moments moments;
    for (const auto& [force, seen] : forces)
      moments.add(seen->to_body.transpose() * (exchange * force * scale - seen->value), Vector3::Zero());
    auto& worst = *std::ranges::max_element(nearest, {}, [](const auto& entry) { return entry.first; });
    if (moments.said_spread() < worst.first) worst = {moments.said_spread(), exchange};
  });
  const Matrix3 turned = gyro.axes() * gyro.axes().determinant();
  BoundedVector<std::pair<Mend, double>, 11> rivals;
  const auto consider = [&](const Mend& mend, double cost) {
    if (std::ranges::any_of(rivals, [&](const auto& rival) { return rival.first.is_like(mend); })) return;
    rivals.emplace_back(mend, cost + (mend.has_gravity && !upright_.allows(mend.gain * mean) ? kNotUprightCost : 0));
  };
  for (const double sign : {1, -1}) consider({turned * (sign * scale)}, 0);
  consider({turned, 0, false}, 0);
  consider({Matrix3::Zero(), 0, false}, 0);  // It is dead.
  consider({-turned, 0, false}, kOtherAxesCost);
  consider(present, kOtherAxesCost);
  consider({Matrix3::Identity() * scale}, kOtherAxesCost);
  for (const auto& [spread, exchange] : nearest) consider({exchange * scale}, kOtherAxesCost);

  std::optional<Found> best;
  Vector2 costs = Vector2::Constant(INFINITY);  // The least, and the next.
  for (const auto& [mend, prior_cost] : rivals) {
    const auto found = try_mend(kAccel, raw, record, mend);
    if (!found) continue;
    const double cost = prior_cost + found->agreement.misfit();
    if (cost < costs[0]) best = found;
    costs = {std::min(costs[0], cost), std::min(costs[1], std::max(costs[0], cost))};
  }
  // One that is stuck at any other value fits as well as the rest while the robot keeps its speed.
  const auto is_telling = [](const auto& force) {
    return force.second->value.dot(force.second->covariance.inverse() * force.second->value) > kTellingSquaredSigmas;
  };
  if (!best || best->mend.gain.isZero(0) || costs[1] - costs[0] < kMargin) return std::nullopt;
  const bool is_usual = best->mend.has_gravity && (best->mend.is_like(present) || scale != ratio);
  return is_usual || std::ranges::count_if(forces, is_telling) >= kTellingToMend / 2 ? best : std::nullopt;
}

std::optional<Mender::Found> Mender::mend_wheels(const RawSamples& raw, std::span<const SeenMotion> record,
                                                 const Mend& present, bool is_new) {
  constexpr double kTellingSpeed = 0.05;     // m/s.
  constexpr double kTellingTurnRate = 0.04;  // rad/s.
  constexpr double kUsualSkid = 0.75;        // What tracks turn of what they report.
  record = telling_end(record, kTellingToMend, [&](const SeenMotion& seen) {
    const Vector3 motion = seen_by_wheels(seen, raw.wheels).cwiseAbs();
    return motion[0] > kTellingSpeed || motion[1] > kTellingTurnRate;
  });
  if (record.empty()) return std::nullopt;
  Vector3 squares = Vector3::Zero();
  Vector3 products = Vector3::Zero();
  for (const SeenMotion& seen : record) {
    const auto said = mean_reading(kWheels, raw, seen.from, seen.to);
    if (!said) return std::nullopt;
    squares += seen_by_wheels(seen, raw.wheels).cwiseAbs2();
    products += seen_by_wheels(seen, raw.wheels).cwiseProduct(said->value);
  }
  Mend mend = present;
  const Vector3 rms = (squares / static_cast<double>(record.size())).cwiseSqrt();
  if (const double ratio = squares[0] / products[0]; rms[0] > kTellingSpeed / 2 && std::isfinite(ratio)) {
    const auto unit = known_unit(ratio, {1, 0.01, 0.001}, 0.2);
    if (unit || is_new) mend.gain(0, 0) = unit.value_or(ratio);
  }
  if (rms[1] > kTellingTurnRate / 2) {
    const double ratio = squares[1] / products[1] / kUsualSkid;
    mend.gain(1, 1) = known_unit(ratio, {1, radians(1)}, 0.8).value_or(present.gain(1, 1));
  }
  return try_mend(kWheels, raw, record, mend);
}

}  // namespace cairn
