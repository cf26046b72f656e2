#include "core/geometry/learnt_rig.hpp"

#include "tests/support/numeric_jacobian.hpp"
#include "tests/support/opencv_projection.hpp"
#include "tests/support/random_geometry.hpp"
#include "tests/support/toy_rig.hpp"

namespace cairn {
namespace {

RigVector some_correction(RandomGeometry& random) {
  return RigVector::NullaryExpr([&] { return random.normal(0.5); }).cwiseProduct(ordinary_sigmas());
}

std::vector<StereoRig> rigs_of_each_lens() {
  std::vector<StereoRig> rigs(5, toy_rig());
  rigs[1].cameras.fill(Camera({1242, 375, 721, 721, 609, 172}));
  rigs[2].cameras.fill(Camera({512, 512, 191, 190, 255, 257, Distortion::kEquidistant, {0.004, 0.001, -0.002}}));
  rigs[3].cameras.fill(Camera({640, 480, 280, 281, 322, 236, Distortion::kOmni, {0.9, -0.2, 0.05, 5e-3, 4e-4}}));
  rigs[4].cameras.fill(Camera({512, 512, 191, 190, 255, 257, Distortion::kDoubleSphere, {-0.17, 0.59}}));
  return rigs;
}

TEST(LearntRig, HasTheSlopesOfItsPixelsAndRaysThatLeadBackToThem) {
  RandomGeometry random(1);
  for (const StereoRig& calibrated : rigs_of_each_lens()) {
    for (const std::size_t eye : {kLeft, kRight}) {
      const RigVector correction = some_correction(random);
      const LearntRig rig(calibrated, correction);
      const Vector6 twist = Vector6::NullaryExpr([&] { return random.normal(0.3); });
      const Pixel pixel(130, 90);
      const Ray ray = rig.ray(eye, pixel, twist).value();
      const Vector3 seen = ray.direction + 0.4 * ray.origin;
      PixelSlopes slopes;
      EXPECT_LT((rig.project(eye, seen, 0.4, twist, 90, &slopes).value() - pixel.cast<double>()).norm(), 0.03);
      EXPECT_TRUE(matches_numeric_jacobian(
          slopes.d_seen, [&](const Vector3& d) { return rig.project(eye, seen + d, 0.4, twist, 90).value(); }));
      // In pixels for an ordinary sigma. The focal length's slope leaves out the learnt turn.
      const auto sigmas = ordinary_sigmas().head<kCameraParameters>().eval();
      EXPECT_TRUE(matches_numeric_jacobian(
          slopes.d_rig.transpose() * sigmas.asDiagonal(),
          [&](const Eigen::VectorXd& d) {
            RigVector moved = correction;
            moved.head<kCameraParameters>() += d.cwiseProduct(sigmas);
            return LearntRig(calibrated, moved).project(eye, seen, 0.4, twist, 90).value();
          },
          eye == kLeft ? 1e-5 : 5e-3, 1e-4));
    }
  }
}

TEST(LearntRig, IsACalibrationThatOpenCvProjectsAlike) {
  RandomGeometry random(2);
  const LearntRig learnt(toy_rig(), some_correction(random));
  const StereoRig& rig = learnt.rig();
  const Vector3 point(2, 0.8, -0.4);
  const Vector2 expected =
      project_with_opencv(rig.cameras[kRight].intrinsics(), rig.T_body_camera[kRight].inverse() * point);
  EXPECT_LT((learnt.project(kRight, point, 1, Vector6::Zero(), 0).value() - expected).norm(), 1e-6);
}

TEST(LearntRig, EachRadialTermMovesItsOwnPlaceByAShareOfTheCornersRadius) {
  const StereoRig rig = toy_rig();
  const auto moved_px = [&](int term, double share) {
    const Vector2 pixel = Vector2(320, 240) * (1 + share);
    const LearntRig bent(rig, RigVector::Unit(kBothLenses + 3 + term) * 0.01);
    return (bent.rig().cameras[kLeft].project(rig.cameras[kLeft].unproject(pixel).value()).value() - pixel).norm();
  };
  EXPECT_NEAR(moved_px(0, 1), 4, 1e-6);
  EXPECT_NEAR(moved_px(1, 0.7), 4, 1e-6);
  EXPECT_NEAR(moved_px(2, 0.88), 4, 1e-6);
  EXPECT_NEAR(moved_px(1, 1) + moved_px(2, 1) + moved_px(2, 0.7), 0, 1e-6);
}

}  // namespace
}  // namespace cairn
