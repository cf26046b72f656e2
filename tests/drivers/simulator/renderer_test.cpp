#include "drivers/simulator/renderer.hpp"

#include <gtest/gtest.h>

#include <opencv2/calib3d.hpp>
#include <opencv2/imgproc.hpp>

#include "drivers/simulator/image_sensor.hpp"
#include "drivers/simulator/lens_inversion.hpp"
#include "drivers/simulator/solids.hpp"
#include "drivers/simulator/stereo_head.hpp"
#include "tests/support/opencv_projection.hpp"

namespace cairn {
namespace {

const CameraIntrinsics kSmall{
    160, 120, 103, 102, 81, 58, Distortion::kRadialTangential, {-0.22, 0.05, 2e-3, -3e-3, 1e-3}};

cv::Mat render(const CameraIntrinsics& lens, const std::vector<Face>& faces, const ShutterPoses& poses = {}) {
  LightImage light(lens.width, lens.height);
  Renderer(lens).render({faces, {}, 1}, poses, light);
  return cv::Mat(lens.height, lens.width, CV_32F, light.row(0), (light.row(1) - light.row(0)) * sizeof(float)).clone();
}

/// A plain square that faces a camera at the origin, turned so that its edges cross the pixel grid.
Face card(const Vector3& centre, double half_side, float albedo = 1) {
  const Vector3 a = half_side * Vector3(0.92, 0.39, 0);
  const Vector3 b = half_side * Vector3(0.39, -0.92, 0);
  return make_face({centre - a - b, centre + a - b, centre + a + b, centre - a + b}, {albedo, 0, 0, 0});
}

TEST(LensInversion, IsUndoneByOpenCv) {
  const CameraIntrinsics fisheye{640, 480, 330, 331, 320, 240, Distortion::kEquidistant, {0.02, -0.01, 0.003, 1e-3, 0}};
  const StereoRig rig = rescue_robot_rig();
  for (const CameraIntrinsics& lens :
       {rig.cameras[kLeft].intrinsics(), rig.cameras[kRight].intrinsics(), kSmall, fisheye}) {
    for (int y = 0; y <= lens.height; y += 20) {
      for (int x = 0; x <= lens.width; x += 20) {
        const Vector2 pixel(x, y);
        EXPECT_LT((project_with_opencv(lens, ray_of_pixel(lens, pixel).homogeneous()) - pixel).norm(), 1e-5);
      }
    }
  }
}

TEST(Renderer, DrawsACardWhereOpenCvProjectsIt) {
  for (const Vector3& centre : {Vector3(0, 0, 2), Vector3(-1.5, -1, 2), Vector3(1.4, 1.1, 2), Vector3(0.7, -0.3, 2)}) {
    const cv::Moments blot = cv::moments(render(kSmall, {card(centre, 0.04)}));
    EXPECT_LT((Vector2(blot.m10, blot.m01) / blot.m00 - project_with_opencv(kSmall, centre)).norm(), 0.06);
  }
}

TEST(Renderer, ShowsTheNearerFaceInAnyOrderAndNoBacks) {
  const Face nearer = card({0, 0, 1}, 0.2, 0.2F);
  const Face farther = card({0, 0, 3}, 9, 0.8F);
  const cv::Mat image = render(kSmall, {nearer, farther});
  EXPECT_LT(cv::norm(image, render(kSmall, {farther, nearer}), cv::NORM_INF), 1e-6);
  EXPECT_NEAR(image.at<float>(58, 81) / render(kSmall, {farther}).at<float>(58, 81), 0.25, 1e-5);
  const Pose from_behind{rotation_exp({0, radians(180), 0}), {0, 0, 5}};
  EXPECT_EQ(cv::countNonZero(render(kSmall, {nearer, farther}, {from_behind, from_behind, from_behind})), 0);
}

TEST(Renderer, SmearsAlongTheMotionAboutTheMiddleOfTheExposure) {
  const std::vector<Face> faces{card({0, 0, 2}, 0.06)};
  const cv::Moments sharp = cv::moments(render(kSmall, faces));
  const cv::Moments smeared =
      cv::moments(render(kSmall, faces, {{.translation = {-0.06, 0, 0}}, {}, {.translation = {0.06, 0, 0}}}));
  const double smear_px = kSmall.fx * 0.12 / 2;
  EXPECT_NEAR(smeared.m00 / sharp.m00, 1, 0.02);
  EXPECT_NEAR(smeared.m10 / smeared.m00, sharp.m10 / sharp.m00, 0.05);
  EXPECT_NEAR(smeared.mu20 / smeared.m00 - sharp.mu20 / sharp.m00, smear_px * smear_px / 12, 0.3);
  EXPECT_NEAR(smeared.mu02 / smeared.m00, sharp.mu02 / sharp.m00, 0.3);
}

TEST(Renderer, AGrazingFloorDoesNotAlias) {
  const std::vector<Face> floor{
      make_face({{-50, 0.35, 0}, {50, 0.35, 0}, {50, 0.35, 50}, {-50, 0.35, 50}}, {0.5F, 0.7F, 0.2F, 1})};
  // Without aliasing, what lies half way between the rows follows from the rows.
  const auto unexplained = [&](int finer) {
    std::array<cv::Mat, 2> images;
    for (std::size_t half = 0; half < 2; ++half) {
      const double cy = -(10 + 0.5 * static_cast<double>(half)) * finer;
      const cv::Mat image = render({128 * finer, 64 * finer, 410.0 * finer, 410.0 * finer, 64.0 * finer, cy}, floor);
      cv::resize(image, images[half], {128, 64}, 0, 0, cv::INTER_NEAREST);
    }
    cv::Mat between;
    cv::filter2D(images[0], between, -1, cv::Matx41f(-0.0625F, 0.5625F, 0.5625F, -0.0625F), {0, 1});
    return cv::norm(between.rowRange(1, 62), images[1].rowRange(1, 62)) / cv::norm(images[1]);
  };
  const double point_sampled = unexplained(8);
  EXPECT_LT(unexplained(1), 0.25 * point_sampled);
}

TEST(ImageSensor, HasShotAndReadNoiseAndClips) {
  for (const float level : {20.0F, 200.0F, 400.0F}) {
    LightImage light(200, 200);
    for (int y = -1; y <= 200; ++y) std::fill_n(light.row(y) - 1, 202, 1.0F);
    Image image(200, 200);
    const SensorSettings settings{.levels_per_light = level};
    expose(light, settings, image);
    cv::Scalar mean;
    cv::Scalar sigma;
    cv::meanStdDev(cv::Mat(200, 200, CV_8U, image.row(0), static_cast<std::size_t>(image.stride())), mean, sigma);
    const double variance = level / settings.electrons_per_level + std::pow(settings.read_noise_levels, 2) + 1.0 / 12;
    EXPECT_NEAR(mean[0], std::min(level, 255.0F), 0.05);
    EXPECT_NEAR(sigma[0], level > 255 ? 0 : std::sqrt(variance), 0.03);
  }
}

}  // namespace
}  // namespace cairn
