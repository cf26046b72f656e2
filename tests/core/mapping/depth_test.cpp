#include <gtest/gtest.h>
#include <hwy/targets.h>

#include "core/mapping/depth_camera.hpp"
#include "tests/core/mapping/box_room.hpp"
#include "tests/core/mapping/disparity_data.hpp"
#include "tests/support/public_data.hpp"
#include "tests/support/ray_casting.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

TEST(SemiGlobal, FindsAShiftDespiteGainAndGivesTheSameOnEveryInstructionSet) {
  cv::RNG random(1);
  for (const int width : {64, 101, 191}) {
    const int shift = random.uniform(1, 20);
    cv::Mat1b texture(40, width + shift);
    random.fill(texture, cv::RNG::UNIFORM, 0, 256);
    std::array pair{Image(width, 40), Image(width, 40)};
    for (int y = 0; y < 40; ++y) {
      std::copy_n(texture[y], width, pair[0].row(y));
      std::transform(texture[y] + shift, texture[y] + shift + width, pair[1].row(y),
                     [](int grey) { return grey / 2 + 30; });
    }
    std::vector<Plane<float>> found;
    for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
      hwy::SetSupportedTargetsForTest(target);
      hwy::GetChosenTarget().Update(hwy::SupportedTargets());
      found.push_back(SemiGlobalMatcher(width, 32).match(pair[0], pair[1]));
      EXPECT_TRUE(found.back().values == found.front().values) << hwy::TargetName(target) << ", width " << width;
    }
    hwy::SetSupportedTargetsForTest(0);
    const cv::Mat1f inner = cv::Mat1f(40, width, found[0].values.data()).colRange(shift + 4, width - 4);
    EXPECT_LT(cv::norm(inner - shift, cv::NORM_INF), 0.5);
  }
}

TEST(SemiGlobal, IsWrongNoMoreOftenThanOpenCvAndNoLessDense) {
  REQUIRE_PUBLIC_DATA("disparity");
  for (DisparityData data : {DisparityData::cones(data_folder()), DisparityData::kitti(data_folder())}) {
    const DisparityData::Score ours = data.score(data.ours());
    const DisparityData::Score theirs = data.score(data.opencv());
    EXPECT_GE(ours.density, theirs.density);
    EXPECT_LE(ours.wrong, theirs.wrong);
  }
}

TEST(DisparityFilters, AgreeWithOpenCv) {
  cv::Mat1s whole(60, 80);
  cv::RNG(2).fill(whole, cv::RNG::UNIFORM, 0, 9);
  Plane<float> ours(80, 60);
  cv::Mat1f view(60, 80, ours.values.data());
  whole.convertTo(view, CV_32F);
  take_medians(ours);
  cv::Mat1s theirs;
  cv::medianBlur(whole, theirs, 3);
  EXPECT_EQ(cv::norm(cv::Mat1f(view - cv::Mat1f(theirs))({1, 1, 78, 58})), 0);

  whole.convertTo(view, CV_32F);
  clear_speckles(ours, 6, 1);
  cv::filterSpeckles(whole, kNoDisparity, 5, 1);
  EXPECT_EQ(cv::norm(view - cv::Mat1f(whole)), 0);
}

struct DepthErrors {
  double density = 0;
  double mean_sigmas = 0;  ///< Of the errors' sizes, but for the gross ones.
  double mean_error = 0;
  double gross_share = 0;  ///< Over 10% off.
};

DepthErrors errors_of(const DepthMap& depth, const Scene& scene, const Pose& T_world_camera) {
  DepthErrors errors;
  double known = 0;
  double pixels = 0;
  for (int y = 0; y < depth.pixels.height; y += 2) {
    for (int x = 0; x < depth.pixels.width; x += 2, ++pixels) {
      const DepthPixel& pixel = depth.pixels(x, y);
      if (!pixel.is_known()) continue;
      ++known;
      const Vector3 ray = T_world_camera.rotation * depth.camera.ray(x, y).cast<double>();
      const double error = std::abs(pixel.inverse_depth - 1 / cast_ray(scene, T_world_camera.translation, ray).range);
      const bool is_gross = error > 0.1 * pixel.inverse_depth;
      errors.gross_share += is_gross ? 1 : 0;
      errors.mean_sigmas += is_gross ? 0 : error / pixel.sigma;
      errors.mean_error += is_gross ? 0 : error;
    }
  }
  return {known / pixels, errors.mean_sigmas / known, errors.mean_error / known, errors.gross_share / known};
}

TEST(DepthCamera, IsDenseHasNoFrillAndKnowsItsErrorWhichFallsWithMoreKeyframes) {
  BoxRoom room;
  room.add_box(BoxRoom::kTextured);
  DepthCamera camera(room.rig, {});
  DepthMap earlier;
  std::vector<DepthErrors> errors;
  for (int step = 0; step < 4; ++step) {
    const Pose T_world_camera = BoxRoom::at(0.1 * step) * camera.T_body_camera();
    DepthMap depth = camera.measure(room.capture(0.1 * step));
    errors.push_back(errors_of(depth, room.scenario.scene, T_world_camera));
    if (step > 0)
      fuse_depth(depth, earlier, (BoxRoom::at(0.1 * (step - 1)) * camera.T_body_camera()).inverse() * T_world_camera);
    errors.push_back(errors_of(depth, room.scenario.scene, T_world_camera));
    earlier = depth;
  }
  for (const DepthErrors& each : errors) {
    EXPECT_GT(each.density, 0.75);
    EXPECT_LT(each.gross_share, 0.005);
    EXPECT_GT(each.mean_sigmas, 0.8 / 2);  // It is 0.8 for a Gaussian.
    EXPECT_LT(each.mean_sigmas, 0.8 * 2);
  }
  EXPECT_LT(errors[7].mean_error, 0.8 * errors[6].mean_error);
}

TEST(DepthCamera, MeasuresOverHalfOfAFaintTextureInDimLight) {
  BoxRoom room;
  room.scenario.scene.ambient_light = 0.1;
  for (Face& face : room.scenario.scene.faces) face.material = {0.38F, 0.32F, 0.04F, 7, 0.07F};
  DepthCamera camera(room.rig, {});
  const DepthErrors errors =
      errors_of(camera.measure(room.capture(0)), room.scenario.scene, BoxRoom::at(0) * camera.T_body_camera());
  EXPECT_GT(errors.density, 0.5);
  EXPECT_LT(errors.gross_share, 0.05);
}

TEST(DepthCamera, KeepsColoursAndLeavesOutWhatIsMasked) {
  BoxRoom room;
  Image mask(640, 480, 255);
  for (int y = 360; y < 480; ++y) std::fill_n(mask.row(y), 640, 0);
  StereoFrame frame = room.capture(0);
  frame.colour = colour_image(640, 480);
  for (int y = 0; y < 240; ++y) {
    for (int x = 0; x < 320; ++x) frame.colour.row(y)[3 * x + (x < 160 ? 0 : 2)] = 200;
  }
  const DepthMap depth = DepthCamera(room.rig, {mask, {}}).measure(frame);
  EXPECT_EQ(depth.pixels(100, 150).colour, (Colour{200, 0, 0}));
  EXPECT_EQ(depth.pixels(220, 150).colour, (Colour{0, 0, 200}));
  EXPECT_TRUE(std::none_of(depth.pixels.row(195), depth.pixels.row(239),
                           [](const DepthPixel& pixel) { return pixel.is_known(); }));
}

TEST(DepthCamera, HalvesImagesThatAreLargerThanItNeeds) {
  BoxRoom room;
  for (Camera& camera : room.rig.cameras) {
    CameraIntrinsics lens = camera.intrinsics();
    camera =
        Camera({1280, 960, 2 * lens.fx, 2 * lens.fy, 2 * lens.cx, 2 * lens.cy, lens.distortion, lens.coefficients});
  }
  DepthCamera camera(room.rig, {});
  const DepthMap depth = camera.measure(room.capture(0));
  EXPECT_EQ(depth.pixels.width, 320);
  const DepthErrors errors = errors_of(depth, room.scenario.scene, BoxRoom::at(0) * camera.T_body_camera());
  EXPECT_GT(errors.density, 0.75);
  EXPECT_LT(errors.mean_error, 0.003);
}

}  // namespace
}  // namespace cairn
