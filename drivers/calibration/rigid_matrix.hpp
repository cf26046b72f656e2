#pragma once

#include <optional>
#include <span>

#include "core/geometry/pose.hpp"

namespace cairn {

/// The pose written as the 3x4 matrix [R t], row by row. Empty unless R is a rotation, to about three decimals.
inline std::optional<Pose> pose_from_rows(std::span<const double, 12> rows) {
  const Eigen::Map<const Eigen::Matrix<double, 3, 4, Eigen::RowMajor>> matrix(rows.data());
  const Matrix3 rotation = matrix.leftCols<3>();
  const Matrix3 excess = rotation.transpose() * rotation - Matrix3::Identity();
  if (!(excess.norm() < 5e-3 && rotation.determinant() > 0)) return std::nullopt;
  // One Newton step to the nearest rotation shares the rounding among all nine numbers.
  return Pose{Quaternion(Matrix3(rotation - 0.5 * rotation * excess)).normalized(), matrix.col(3)};
}

}  // namespace cairn
