#include "core/geometry/camera.hpp"

#include "core/geometry/stereo_rig.hpp"
#include "tests/support/numeric_jacobian.hpp"
#include "tests/support/opencv_projection.hpp"
#include "tests/support/random_geometry.hpp"

namespace cairn {
namespace {

const CameraIntrinsics kBarrel{
    640, 480, 380, 382, 322, 236, Distortion::kRadialTangential, {-0.27, 0.08, 1e-3, -2e-3, -0.004}};
const CameraIntrinsics kFisheye{
    512, 512, 191, 190, 255, 257, Distortion::kEquidistant, {0.004, 0.001, -0.002, 2e-4, 0}};
const CameraIntrinsics kTilted{640,
                               480,
                               380,
                               382,
                               322,
                               236,
                               Distortion::kRadialTangential,
                               {0.3, -0.05, 1e-3, -2e-3, 0.01, 0.55, 0.02, 0.01, 2e-3, -1e-3, 1e-3, 5e-4, 0.02, -0.03}};
const CameraIntrinsics kOmni{640, 480, 280, 281, 322, 236, Distortion::kOmni, {2, 0.26, -0.85, 5e-3, 4e-4}};
const CameraIntrinsics kDoubleSphere{512, 512, 191, 190, 255, 257, Distortion::kDoubleSphere, {-0.17, 0.59}};
const CameraIntrinsics kPanorama{720, 300, degrees(2), degrees(2), 359.5, 149.5, Distortion::kEquirectangular, {}};

TEST(Camera, ProjectsLikeOpenCvWithAMatchingJacobian) {
  RandomGeometry random(1);
  for (const CameraIntrinsics& lens : {kBarrel, kFisheye, kTilted}) {
    const Camera camera(lens);
    for (int trial = 0; trial < 200; ++trial) {
      const Vector3 point(trial * random.uniform(-0.01, 0.01), trial * random.uniform(-0.01, 0.01), 2.5);
      Matrix23 jacobian;
      EXPECT_LT((camera.project(point, &jacobian).value() - project_with_opencv(lens, point)).norm(), 1e-8);
      EXPECT_TRUE(matches_numeric_jacobian(jacobian, [&](const Vector3& d) { return *camera.project(point + d); }));
    }
  }
}

TEST(Camera, ProjectsSpheresAndPanoramasByTheirPublishedFormulas) {
  RandomGeometry random(2);
  for (int trial = 0; trial < 100; ++trial) {
    const Vector3 point(random.uniform(-2, 2), random.uniform(-2, 2), random.uniform(0.3, 2));
    // Mei's model is OpenCV's pinhole, seen from xi behind the centre of the unit sphere.
    const CameraIntrinsics mirror{640, 480, 3 * 280, 3 * 281, 322, 236, {}, {0.26, -0.85, 5e-3, 4e-4}};
    const Vector2 omni = project_with_opencv(mirror, point.normalized() + Vector3(0, 0, 2));
    const double pushed = point.z() - 0.17 * point.norm();
    const double divisor = (0.59 * std::hypot(point.x(), point.y(), pushed) + 0.41 * pushed) / 0.83;
    const Vector2 spheres(255 + 191 * point.x() / divisor, 257 + 190 * point.y() / divisor);
    const Vector2 panorama(359.5 + 2 * degrees(std::atan(point.x() / point.z())),
                           149.5 + 2 * degrees(std::asin(point.normalized().y())));
    for (const auto& [lens, pixel] : {std::pair(kOmni, omni), {kDoubleSphere, spheres}, {kPanorama, panorama}}) {
      const Camera camera(lens);
      Matrix23 jacobian;
      EXPECT_LT((camera.project(point, &jacobian).value() - pixel).norm(), 1e-8) << name_of(lens.distortion);
      EXPECT_TRUE(matches_numeric_jacobian(jacobian, [&](const Vector3& d) { return *camera.project(point + d); }));
    }
  }
}

TEST(Camera, UnprojectsEveryPartOfTheImage) {
  for (const CameraIntrinsics& lens : {kBarrel, kFisheye, kTilted, kOmni, kDoubleSphere, kPanorama}) {
    const Camera camera(lens);
    for (int y = 0; y < lens.height; y += 17) {
      for (int x = 0; x < lens.width; x += 17) {
        const Vector2 pixel(x, y);
        EXPECT_LT((camera.project(camera.unproject(pixel).value()).value() - pixel).norm(), 1e-6);
      }
    }
  }
}

TEST(Camera, RefusesPointsThatThePolynomialFoldsIntoTheImage) {
  const CameraIntrinsics lens{640, 480, 400, 400, 320, 240, Distortion::kRadialTangential, {-0.2, 0, 0, 0, 0}};
  const Vector3 far_to_the_side(2.1, 0, 1);
  ASSERT_TRUE(Camera(lens).contains(project_with_opencv(lens, far_to_the_side).cast<float>()));
  EXPECT_FALSE(Camera(lens).project(far_to_the_side));
  EXPECT_FALSE(Camera(lens).project({0, 0, -1}));
  EXPECT_FALSE(Camera(lens).project({0, 0, 0}));
}

TEST(StereoRig, AForwardCameraHasZAheadAndXToTheRight) {
  EXPECT_TRUE((forward_looking_camera() * Vector3::UnitZ()).isApprox(Vector3::UnitX()));
  EXPECT_TRUE((forward_looking_camera() * Vector3::UnitX()).isApprox(-Vector3::UnitY()));
}

}  // namespace
}  // namespace cairn
