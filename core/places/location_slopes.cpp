#include "core/places/location_slopes.hpp"

#include <Eigen/LU>

namespace cairn {
namespace {

/// Of a point's `seen_from` the body, and of its inverse range, by the rig that triangulates it from the same pixels.
std::optional<Eigen::Matrix<double, 4, kCameraParameters>> point_slopes(const LearntRig& rig, const Vector3& seen,
                                                                        double inverse_range) {
  std::array<PixelSlopes, 2> eyes;
  for (const std::size_t eye : {kLeft, kRight}) {
    if (!rig.project(eye, seen, inverse_range, Vector6::Zero(), 0, &eyes[eye])) return std::nullopt;
  }
  const auto& [left, right] = eyes;
  const Eigen::RowVector2d along = (right.d_inverse_range - left.d_inverse_range).normalized();
  // The left pixel and the right one's place along its curve stay, and so does the length of `seen`.
  Eigen::Matrix4d by_point;
  by_point << left.d_seen, left.d_inverse_range, along * right.d_seen, along.dot(right.d_inverse_range),
      seen.transpose(), 0;
  Eigen::Matrix<double, 4, kCameraParameters> by_rig = decltype(by_rig)::Zero();
  by_rig.topRows<2>() = left.d_rig.transpose();
  by_rig.row(2) = along.lazyProduct(right.d_rig.transpose());
  return -Eigen::Matrix4d(by_point.inverse()).lazyProduct(by_rig);
}

}  // namespace

LocationSlopes location_slopes(const Place& place, const LearntRig& place_rig, const SceneView& view,
                               const Pose& T_place_body) {
  const Matrix3 to_body = T_place_body.rotation.conjugate().toRotationMatrix();
  const Camera& camera = view.cameras().rig().cameras[view.eye()];
  Matrix6 information = Matrix6::Identity() * 1e-9;
  LocationSlopes pulls;
  for (const PlaceLandmark& landmark : place.landmarks) {
    const AnchoredPoint point = place.point(landmark);
    const Vector3 seen = point.seen_from(T_place_body.translation);
    PixelSlopes slopes;
    const auto pixel =
        view.cameras().project(view.eye(), to_body * seen, point.inverse_range, Vector6::Zero(), 0, &slopes);
    if (!pixel || !camera.contains(pixel->cast<float>())) continue;
    const auto d_point = point_slopes(place_rig, point.seen_from(Vector3::Zero()), point.inverse_range);
    if (!d_point || !d_point->allFinite()) continue;
    const Matrix23 d_seen = slopes.d_seen * to_body;
    Eigen::Matrix<double, 2, 6> by_pose;
    by_pose << -point.inverse_range * d_seen, d_seen * skew(seen);
    Eigen::Matrix<double, 2, 4> by_point;
    by_point << d_seen, slopes.d_inverse_range - d_seen * T_place_body.translation;
    const Vector2 by_range = by_point.col(3) * landmark.inverse_range_sigma;
    const Matrix2 noise =
        2 * std::pow(view.pixel_sigma_px(), 2) * Matrix2::Identity() + by_range * by_range.transpose();
    const Eigen::Matrix<double, 6, 2> pull = by_pose.transpose() * noise.inverse();
    information += pull * by_pose;
    pulls.d_view_rig.leftCols<kCameraParameters>() -= pull.lazyProduct(slopes.d_rig.transpose());
    pulls.d_place_rig.leftCols<kCameraParameters>() -= (pull * by_point).eval().lazyProduct(*d_point);
  }
  const Matrix6 covariance = information.inverse();
  return {covariance.lazyProduct(pulls.d_place_rig), covariance.lazyProduct(pulls.d_view_rig)};
}

}  // namespace cairn
