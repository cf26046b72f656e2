#pragma once

#include <optional>
#include <span>

#include "core/geometry/pose.hpp"

namespace cairn {

/// The normalised estimation error squared, e' P^-1 e. If P is right, its mean is the degrees of freedom; above that,
/// the estimator is overconfident.
struct Nees {
  double pose = 0;      ///< 6 degrees of freedom.
  double position = 0;  ///< 3.
  double rotation = 0;  ///< 3.
};

/// `covariance` is that of `pose_error`. Empty unless it is positive definite, which a first pose's is not.
std::optional<Nees> nees(const Pose& estimate, const Matrix6& covariance, const Pose& truth);

/// Of at least one.
Nees mean_nees(std::span<const Nees> values);

/// `T_odom_world`, from the first pose in both. Where `odom` is levelled by gravity, only the position and the yaw are
/// taken from that pose, and its tilt is an error like any other; the truth's z must then be up.
Pose odom_from_first_pose(const Pose& T_odom_body, const Pose& T_world_body, bool is_levelled);

/// The value that a chi-square variable stays under with `probability`, which is between 0 and 1.
double chi_square_quantile(double probability, int degrees_of_freedom);

struct NeesBand {
  double low = 0;
  double high = 0;

  [[nodiscard]] bool contains(double value) const { return value >= low && value <= high; }
};

/// Where the average NEES of independent `runs` of a consistent estimator lies 95% of the time.
NeesBand nees_band(int degrees_of_freedom, int runs);

}  // namespace cairn
