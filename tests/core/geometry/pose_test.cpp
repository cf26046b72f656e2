#include "core/geometry/pose.hpp"

#include "tests/support/numeric_jacobian.hpp"
#include "tests/support/random_geometry.hpp"

namespace cairn {
namespace {

TEST(Rotation, ExpAgreesWithAngleAxisAndLogUndoesIt) {
  RandomGeometry random(1);
  for (const double angle : {0.0, 1e-9, 1e-4, 0.5, 3.1}) {
    const Vector3 axis = random.vector(1).normalized();
    const Quaternion rotation = rotation_exp(axis * angle);
    EXPECT_LT(rotation.angularDistance(Quaternion(Eigen::AngleAxisd(angle, axis))), 1e-12);
    EXPECT_LT((rotation_log(rotation) - axis * angle).norm(), 1e-12);
    EXPECT_LT((rotation_log(Quaternion(-rotation.coeffs())) - axis * angle).norm(), 1e-12);
  }
}

TEST(Rotation, JacobiansMatchNumericDerivatives) {
  RandomGeometry random(2);
  for (const double sigma : {1e-7, 0.1, 1.0}) {
    const Vector3 a = random.vector(sigma);
    EXPECT_TRUE(matches_numeric_jacobian(rotation_left_jacobian(a), [&](const Vector3& d) {
      return rotation_log(rotation_exp(a + d) * rotation_exp(-a));
    }));
    EXPECT_TRUE(matches_numeric_jacobian(rotation_left_jacobian_inverse(a), [&](const Vector3& d) {
      return rotation_log(rotation_exp(d) * rotation_exp(a));
    }));
  }
}

TEST(Pose, ComposesAndInvertsLikeAnIsometry) {
  RandomGeometry random(3);
  const Pose T_a_b = random.pose(2, 1);
  const Pose T_a_c = random.pose(2, 1);
  const Vector3 point = random.vector(3);
  const Eigen::Isometry3d expected = (Eigen::Translation3d(T_a_b.translation) * T_a_b.rotation).inverse() *
                                     (Eigen::Translation3d(T_a_c.translation) * T_a_c.rotation);
  EXPECT_LT((T_a_b.inverse() * T_a_c * point - expected * point).norm(), 1e-12);
}

TEST(Pose, ErrorTransportMatchesNumericDerivative) {
  RandomGeometry random(4);
  const Pose T_map_body = random.pose(5, 1);
  const Pose T_body_camera = random.pose(1, 1);
  EXPECT_TRUE(
      matches_numeric_jacobian(error_transport(T_map_body.rotation * T_body_camera.translation), [&](const Vector6& d) {
        return pose_error(perturbed(T_map_body, d) * T_body_camera, T_map_body * T_body_camera);
      }));
}

}  // namespace
}  // namespace cairn
