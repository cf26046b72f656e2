#pragma once

#include <cmath>
#include <optional>

#include "core/geometry/pose.hpp"
#include "core/geometry/time.hpp"

namespace cairn {

/// Whether a three-axis sensor says what the camera sees, but for the errors that a sound one has:
///   said = seen + bias + gain * seen + d_own * own + noise.
/// A Kalman filter learns those errors. Its innovations are watched for scatter by a cumulative sum (Page, 1954), and
/// for a common direction by a moving average. It knows nothing of the pose's estimator, so a fault cannot hide behind
/// its own effect on the pose. Never allocates.
class Agreement {
 public:
  /// The sizes of the errors, at first or as gained in a second. `own` are three that only this kind of sensor has.
  struct Sigmas {
    Vector3 bias = Vector3::Zero();
    Matrix3 gain = Matrix3::Zero();
    Vector3 own = Vector3::Zero();
  };

  Agreement(const Sigmas& first, const Sigmas& walk);

  /// Lets the errors wander until `time`, and returns for how long, in seconds.
  double advance(TimeNs time);
  /// `own` becomes `transition * own + change`, give or take `covariance`.
  void move_own(const Matrix3& transition, const Vector3& change, const Matrix3& covariance);

  /// `error` is what was said less what was seen, with the present `own` allowed for. False for a conflict.
  bool hear(const Vector3& error, const Vector3& seen, const Matrix3& d_own, const Matrix3& noise);

  /// Nothing that it has heard lately points to a fault.
  [[nodiscard]] bool is_calm() const;
  /// A sound sensor could have the bias and the gains that it has learnt.
  [[nodiscard]] bool is_plausible() const;

  [[nodiscard]] std::optional<TimeNs> time() const { return time_; }
  [[nodiscard]] Vector3 bias() const { return errors_.head<3>(); }
  [[nodiscard]] Vector3 own() const { return errors_.tail<3>(); }
  [[nodiscard]] Vector3 own_sigma() const { return covariance_.diagonal().tail<3>().cwiseSqrt(); }
  [[nodiscard]] const Vector3& innovation() const { return innovation_; }  ///< The last.
  [[nodiscard]] double misfit() const { return misfit_; }                  ///< In squared sigmas, of all so far.

  /// The share of the expected sigmas that its innovations have really had.
  [[nodiscard]] double noise_share() const { return std::sqrt((misfit_ + 1) / (3 * heard_ + 1)); }

  double drift_variance = 0;  ///< Of the last `SeenMotion`.

 private:
  static constexpr int kSize = 15;
  using Errors = Eigen::Matrix<double, kSize, 1>;

  static Errors stacked(const Sigmas& sigmas);

  Errors first_sigma_;
  Errors walk_;
  Errors errors_ = Errors::Zero();
  Eigen::Matrix<double, kSize, kSize> covariance_;
  std::optional<TimeNs> time_;
  Vector3 innovation_ = Vector3::Zero();
  Vector3 trend_ = Vector3::Zero();  ///< In its own sigmas.
  double scatter_ = 0;
  double misfit_ = 0;
  double heard_ = 0;
};

}  // namespace cairn
