#include "drivers/simulator/simulator.hpp"

#include <opencv2/core.hpp>
#include <opencv2/imgproc.hpp>
#include <opencv2/video/tracking.hpp>

#include "drivers/simulator/rigs.hpp"
#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/solids.hpp"
#include "drivers/simulator/stereo_head.hpp"
#include "tests/support/input_files.hpp"
#include "tests/support/ray_casting.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

cv::Mat copy_of(Image& image) {
  return cv::Mat(image.height(), image.width(), CV_8U, image.row(0), static_cast<std::size_t>(image.stride())).clone();
}

/// Linear then angular, along the world's axes.
Vector6 velocity(const Scenario& scenario, double time_s, double step_s = 1e-4) {
  return pose_error(scenario.T_world_body(time_s + step_s), scenario.T_world_body(time_s - step_s)) / (2 * step_s);
}

struct View {
  Camera camera;
  Pose T_world_camera;
  cv::Mat image;
};

/// Warps the surroundings of `corner` from `second` into `first` by the true geometry, and has OpenCV measure the
/// shift that is left. Empty if `second` does not show them.
std::optional<cv::Point2f> residual_shift(const Scene& scene, const View& first, const View& second, cv::Point corner) {
  const cv::Rect patch(corner - cv::Point(8, 8), cv::Size(17, 17));
  if ((patch & cv::Rect({}, first.image.size())) != patch) return std::nullopt;
  const auto ray = [&](const cv::Point& pixel) -> Vector3 {
    return first.T_world_camera.rotation * first.camera.unproject({pixel.x, pixel.y}).value_or(Vector3::Zero());
  };
  const Vector3 origin = first.T_world_camera.translation;
  const Hit hit = cast_ray(scene, origin, ray(corner));
  cv::Mat2f sources(patch.size());
  for (auto source = sources.begin(); source != sources.end(); ++source) {
    const Vector3 direction = ray(patch.tl() + source.pos());
    const Vector3 point = origin + direction * (hit.range * hit.normal.dot(ray(corner)) / hit.normal.dot(direction));
    const Pixel pixel =
        second.camera.project(second.T_world_camera.inverse() * point).value_or(Vector2::Zero()).cast<float>();
    if (!second.camera.contains(pixel, 2)) return std::nullopt;
    *source = {pixel.x(), pixel.y()};
  }
  cv::Mat warped;
  cv::remap(second.image, warped, sources, cv::noArray(), cv::INTER_CUBIC);
  warped *= cv::mean(first.image(patch))[0] / cv::mean(warped)[0];
  const std::vector<cv::Point2f> middle{{8, 8}};
  std::vector<cv::Point2f> found;
  std::vector<std::uint8_t> status;
  cv::calcOpticalFlowPyrLK(first.image(patch).clone(), warped, middle, found, status, cv::noArray(), {11, 11}, 0);
  return found[0] - middle[0];
}

class ArenaSeed : public testing::TestWithParam<std::uint64_t> {
 protected:
  Scenario arena = make_arena(GetParam(), 60);
};
INSTANTIATE_TEST_SUITE_P(Seeds, ArenaSeed, testing::Values(1, 2, 3, 987654321987));

TEST_P(ArenaSeed, Drives35MetresWithRampsAndASpinAndEndsOverItsStart) {
  constexpr double kStepS = 0.05;
  const Vector3 end = arena.T_world_body(arena.duration_s).translation;
  double path_m = 0;
  double highest_m = 0;
  double spun_rad = 0;
  double fastest_spin = 0;
  double nearest_to_end_m = INFINITY;
  for (int step = 0; step * kStepS < arena.duration_s; ++step) {
    const Pose pose = arena.T_world_body(step * kStepS);
    const Vector6 rate = velocity(arena, step * kStepS);
    const Vector3 forward_left_up = pose.rotation.conjugate() * rate.head<3>();
    ASSERT_LT(rate.head<2>().norm(), 0.5001);
    ASSERT_LT(std::abs(forward_left_up.y()), 0.02);
    path_m += forward_left_up.x() * kStepS;
    highest_m = std::max(highest_m, pose.translation.z());
    if (rate.head<2>().isZero(1e-9)) {
      spun_rad += rate[5] * kStepS;
      fastest_spin = std::max(fastest_spin, rate[5]);
    }
    if (path_m < 5) nearest_to_end_m = std::min(nearest_to_end_m, (pose.translation - end).norm());
  }
  EXPECT_NEAR(path_m, 35.1, 0.1);
  EXPECT_GT(highest_m, 0.38);
  EXPECT_NEAR(degrees(spun_rad), 360, 2);
  EXPECT_NEAR(degrees(fastest_spin), 70, 2);
  EXPECT_LT(nearest_to_end_m, 0.05);
}

TEST_P(ArenaSeed, IsExactlyStillThroughTheHaltAndOnlyThen) {
  const Pose halted = arena.T_world_body(kArenaHaltStartS + 1e-9);
  const auto moved = [&](double time_s) {
    return pose_error(arena.T_world_body(kArenaHaltStartS + time_s), halted).norm();
  };
  EXPECT_LT(moved(30) + moved(60), 1e-15);
  EXPECT_GT(moved(-0.2), 1e-4);
  EXPECT_GT(moved(60.2), 1e-4);
}

TEST_P(ArenaSeed, AccelerationHasNoJumps) {
  // A jump would be as large between close instants as between distant ones.
  constexpr double kStepS = 0.002;
  const Scenario brisk = make_arena(GetParam(), 0.1);
  std::array<Vector6, 2> before{Vector6::Zero(), Vector6::Zero()};
  for (int step = 0; step * kStepS < brisk.duration_s; ++step) {
    const Vector6 now = velocity(brisk, step * kStepS);
    ASSERT_LT((now - 2 * before[1] + before[0]).norm() / kStepS, 0.08) << "at " << step * kStepS << " s";
    before = {before[1], now};
  }
}

TEST_P(ArenaSeed, TheCameraStaysAboveTheGroundAndClearOfEverything) {
  const Scenario brisk = make_arena(GetParam(), 0);
  const Pose T_body_camera = rescue_robot_rig().T_body_camera[kLeft];
  for (int step = 0; step * 0.25 < brisk.duration_s; ++step) {
    const Pose T_world_camera = brisk.T_world_body(step * 0.25) * T_body_camera;
    ASSERT_NEAR(cast_ray(brisk.scene, T_world_camera.translation, -Vector3::UnitZ()).range, 0.34, 0.09);
    const double ahead_m =
        cast_ray(brisk.scene, T_world_camera.translation, T_world_camera.rotation * Vector3::UnitZ()).range;
    ASSERT_TRUE(ahead_m > 0.35 && ahead_m < 30) << ahead_m;
  }
}

TEST_P(ArenaSeed, ALaterLapClimbsTheSameRamps) {
  const Scenario laps = make_arena(GetParam(), 0, 3);
  double highest_m = 0;
  for (int time_s = 85; time_s < 140; ++time_s) {
    const Vector3 position = laps.T_world_body(time_s).translation;
    EXPECT_LT((laps.T_world_body(time_s + 64).translation - position).norm(), 0.04);
    highest_m = std::max(highest_m, position.z());
  }
  EXPECT_GT(highest_m, 0.35);
}

TEST(TwinCorridors, LookTheSameTenMetresApartAndNotElsewhere) {
  Scenario twins = make_twin_corridors(1);
  const auto view_from = [&](const Vector3& position) {
    twins.T_world_body = [=](double /*time_s*/) { return Pose{.translation = position}; };
    StereoFrame frame(640, 480);
    StereoHead(rescue_robot_rig(), 15, 1, std::nullopt).capture(twins, 0, frame.images);
    return copy_of(frame.images[kLeft]);
  };
  const cv::Mat first = view_from({2, 0, 0.1});
  const auto difference = [&](const cv::Mat& other) { return cv::norm(first, other, cv::NORM_L1) / (640 * 480); };
  EXPECT_LT(difference(view_from({10, 6, 0.1})), 0.1);
  EXPECT_GT(difference(view_from({11, 6, 0.1})), 10);
}

TEST(Simulator, OpenCvFindsCornersWhereTheTruthAndTheScenePutThem) {
  Simulator simulator({.frame_rate_hz = 5});
  const StereoRig& rig = simulator.description().rig;
  std::array<StereoFrame, 2> frames{StereoFrame(640, 480), StereoFrame(640, 480)};
  for (std::size_t index = 0; index < 12; ++index) ASSERT_TRUE(simulator.read(frames[index % 2]));
  const auto view = [&](std::size_t frame, std::size_t eye) {
    return View{rig.cameras[eye], simulator.true_pose(frames[frame].time) * rig.T_body_camera[eye],
                copy_of(frames[frame].images[eye])};
  };
  const View first = view(0, kLeft);
  std::vector<cv::Point> corners;
  cv::goodFeaturesToTrack(first.image, corners, 400, 0.01, 12);
  for (const View& second : {view(0, kRight), view(1, kLeft)}) {
    std::array<std::vector<float>, 2> shifts;
    for (const cv::Point& corner : corners) {
      if (const auto shift = residual_shift(simulator.scene(), first, second, corner)) {
        shifts[0].push_back(shift->x);
        shifts[1].push_back(shift->y);
      }
    }
    for (std::vector<float>& shift : shifts) {
      ASSERT_GT(shift.size(), 200);
      std::ranges::sort(shift);  // Quartiles, as corners on an outline are rightly off.
      EXPECT_NEAR(shift[shift.size() / 2], 0, 0.015);
      EXPECT_LT(shift[shift.size() * 3 / 4] - shift[shift.size() / 4], 0.15);
    }
  }
}

TEST(Simulator, TheSeedFixesEveryPixelAndTheNoiseIsNewInEachFrame) {
  const auto take_two = [](std::uint64_t seed) {
    Simulator simulator({.seed = seed, .duration_s = 2.0 / 15});
    std::vector<cv::Mat> images;
    for (StereoFrame frame(640, 480); simulator.read(frame);) images.push_back(copy_of(frame.images[kRight]));
    return images;
  };
  const std::vector<cv::Mat> images = take_two(1);
  ASSERT_EQ(images.size(), 2);
  const auto rms = [&](const cv::Mat& other) { return cv::norm(images[1], other) / std::sqrt(640 * 480); };
  EXPECT_EQ(rms(take_two(1)[1]), 0);
  EXPECT_NEAR(rms(images[0]), 2.3, 0.5);
  EXPECT_GT(rms(take_two(2)[1]), 30);
}

TEST(StereoHead, TheExposureFollowsTheLightWithALag) {
  Scenario arena = make_arena(1, 0);
  StereoHead head(rescue_robot_rig(), 5, 1);
  StereoFrame frame(640, 480);
  const auto mean_grey = [&] {
    head.capture(arena, 5, frame.images);
    return cv::mean(copy_of(frame.images[kLeft]))[0];
  };
  EXPECT_NEAR(mean_grey(), 100, 5);
  for (Lamp& lamp : arena.scene.lamps) lamp.intensity /= 10;
  EXPECT_LT(mean_grey(), 40);
  for (int wait = 0; wait < 8; ++wait) mean_grey();
  EXPECT_NEAR(mean_grey(), 100, 5);
}

cv::Mat first_image(const Scenario& scenario, double time_s, std::size_t eye, const std::optional<Slab>& slab = {}) {
  StereoFrame frame(640, 480);
  StereoHead(rescue_robot_rig(), 15, 1, slab).capture(scenario, time_s, frame.images);
  return copy_of(frame.images[eye]);
}

TEST(StereoHead, InTheDustCloudNeitherEyeShowsAnythingOfTheScene) {
  const Scenario corridors = make_dark_corridors(1);
  Scenario black = corridors;
  for (Face& face : black.scene.faces) face.material.albedo = 0;
  const auto shown = [&](double time_s, std::size_t eye) {
    return cv::norm(first_image(corridors, time_s, eye), first_image(black, time_s, eye)) / std::sqrt(640 * 480);
  };
  const DustInterval spell = corridors.dust.value_or(DustInterval{});
  EXPECT_LT(shown(spell.start_s + 0.25, kLeft), 1.5);
  EXPECT_LT(shown(spell.end_s - 0.25, kRight), 1.5);
  EXPECT_GT(shown(spell.end_s + 1, kLeft), 50);
}

TEST(Renderer, TheHeadlampFallsOffWithTheSquareOfTheRangeAndAwayFromItsAxis) {
  const auto light_at = [](double range_m, int column) {
    Scene scene;
    add_box(scene, {.translation = {0, 0, range_m + 1}}, {20, 20, 1}, {1, 0, 0, 0});
    LightImage light(65, 65);
    Renderer({65, 65, 40, 40, 32, 32}).render(scene, {}, light, {.headlamp = {Vector3::Zero(), Vector3::UnitZ(), 1}});
    return light.row(32)[column];
  };
  EXPECT_NEAR(light_at(1, 32), 1, 0.01);
  EXPECT_NEAR(light_at(3, 32), 1.0 / 9, 0.001);
  EXPECT_LT(light_at(1, 64), 0.2);  // A bare bulb would give 0.39.
}

TEST(StereoHead, TheSlabCoversSixTenthsOfTheViewForTwoSecondsEvenAtRest) {
  Scenario arena = make_arena(1, 10);
  for (Face& face : arena.scene.faces) face.material.albedo = 0;
  const Slab slab(kArenaHaltStartS + 1, 1);
  StereoHead head(rescue_robot_rig(), 15, 1, slab);
  StereoFrame frame(640, 480);
  const auto cover = [&](double after_s) {
    head.capture(arena, kArenaHaltStartS + 1 + after_s, frame.images);
    return cv::countNonZero(copy_of(frame.images[kLeft]) > 25) / (640.0 * 480);
  };
  EXPECT_LT(cover(-0.1), 0.001);
  EXPECT_GT(cover(2.4), 0.55);
  EXPECT_GT(cover(4.3), 0.55);
  EXPECT_LT(cover(6.7), 0.001);
}

/// Worked by hand: a camera of 400 px that slides to its right at 2 m/s sees a wall at 2 m go left by 0.4 px each ms.
TEST(StereoHead, TakesLowerRowsAndALateRightEyeLater) {
  const Camera camera({640, 480, 400, 400, 319.5, 239.5});
  const StereoRig rig{{camera, camera}, {Pose{}, Pose{.translation = {0.1, 0, 0}}}};
  Scenario slide{{{}, {}, 1}, [](double time_s) { return Pose{.translation = {2 * time_s, 0, 0}}; }};
  add_box(slide.scene, {.translation = {0, 0, 3}}, {20, 20, 1}, {0.5F, 0.7F, 0.2F, 1});
  const auto shift_px = [&](const SimulatedFaults& faults, std::size_t eye, int row) {
    std::array<cv::Mat, 2> strips;
    for (const bool is_faulty : {false, true}) {
      StereoFrame frame(640, 480);
      StereoHead(rig, 15, 1, {}, is_faulty ? faults : SimulatedFaults{}).capture(slide, 0, frame.images);
      copy_of(frame.images[eye]).rowRange(row - 16, row + 16).convertTo(strips[is_faulty ? 1 : 0], CV_32F);
    }
    cv::Mat warp = cv::Mat::eye(2, 3, CV_32F);
    cv::findTransformECC(strips[0], strips[1], warp, cv::MOTION_TRANSLATION);
    return warp.at<float>(0, 2);
  };
  // Row 40 is 200 of 480 above the middle, and so 10 ms early.
  EXPECT_NEAR(shift_px({.readout_ms = 24}, kLeft, 40), 4, 0.2);
  EXPECT_NEAR(shift_px({.readout_ms = 24}, kLeft, 440), -4, 0.2);
  EXPECT_NEAR(shift_px({.right_delay_ms = 10}, kRight, 240), -4, 0.1);
  EXPECT_NEAR(shift_px({.right_delay_ms = 10}, kLeft, 240), 0, 0.1);
}

TEST(Simulator, RefusesOptionsOutOfRange) {
  EXPECT_THAT(refusal_of([] { Simulator({.scene = "moon"}); }), HasSubstr("no such scene"));
  EXPECT_THAT(refusal_of([] { Simulator({.halt_s = -1}); }), HasSubstr("halt"));
  EXPECT_THAT(refusal_of([] { Simulator({.frame_rate_hz = 0}); }), HasSubstr("rate"));
  EXPECT_THAT(refusal_of([] { Simulator({.duration_s = NAN}); }), HasSubstr("duration"));
  EXPECT_THAT(refusal_of([] { Simulator({.duration_s = 5, .slab_start_s = 6}); }), HasSubstr("over after 5.0 s"));
  EXPECT_THAT(refusal_of([] { Simulator({.scene = "room"}); }), HasSubstr("--along"));
  EXPECT_THAT(refusal_of([] { Simulator({.along = "flight"}); }), HasSubstr("only room"));
  EXPECT_THAT(refusal_of([] { Simulator({.laps = 0}); }), HasSubstr("laps"));
}

}  // namespace
}  // namespace cairn
