#pragma once

#include <limits>
#include <optional>
#include <span>

#include "core/geometry/anchored_point.hpp"
#include "core/geometry/ray.hpp"

namespace cairn {

/// A landmark and where the current frame sees it.
struct PointMatch {
  Ray ray;
  AnchoredPoint point;
  Matrix3 point_covariance = Matrix3::Zero();
  Matrix2 pixel_covariance = Matrix2::Identity();
  Matrix2 whitening = Matrix2::Identity();  ///< Of both together, as `weigh` last found it.
  bool votes = true;                        ///< Otherwise it is only judged, and has no say in the pose.
  bool is_inlier = false;
};

/// A pose ready for many residuals.
struct Viewpoint {
  explicit Viewpoint(const Pose& T_map_body)
      : rotation(T_map_body.rotation.toRotationMatrix()), position(T_map_body.translation) {}

  Matrix3 rotation;
  Vector3 position;
};

/// What is believed of a pose before the image is looked at.
struct PosePrior {
  Pose T_map_body;
  Matrix6 information = Matrix6::Zero();
  /// A pose more squared sigmas away than this is impossible, however many matches agree with it.
  double max_surprise = std::numeric_limits<double>::infinity();

  [[nodiscard]] double surprise(const Pose& pose) const {
    const Vector6 error = pose_error(pose, T_map_body);
    return error.dot(information * error);
  }
};

struct PoseFit {
  Pose T_map_body;
  Matrix6 information = Matrix6::Zero();  ///< The prior's and the matches'.
};

/// In standard deviations, with its derivative by the pose's error. Empty if the point is nowhere near the ray.
std::optional<Vector2> match_residual(const PointMatch& match, const Viewpoint& view,
                                      Eigen::Matrix<double, 2, 6>* d_residual_d_pose = nullptr);

/// Sets `whitening`: an uncertain range blurs a point along its parallax, which depends on the viewpoint.
void weigh(PointMatch& match, const Viewpoint& view);

/// Motion-only bundle adjustment (Triggs et al., 2000). By Gauss-Newton from `start` it minimises
///   prior.surprise(pose) + sum over matches of Huber(match_residual), with the knee at `robust_sigmas`.
PoseFit fit_pose(std::span<const PointMatch* const> matches, const PosePrior& prior, const Pose& start, int iterations,
                 double robust_sigmas);

}  // namespace cairn
