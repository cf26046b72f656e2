#include <gmock/gmock.h>
#include <hwy/targets.h>

#include <opencv2/imgproc.hpp>

#include "drivers/cameras/firewire/iidc_camera.hpp"
#include "drivers/cameras/firewire/pair_stream.hpp"
#include "drivers/cameras/head/auto_exposure.hpp"
#include "drivers/cameras/head/eye_order.hpp"
#include "drivers/cameras/head/unpack.hpp"
#include "tests/support/banded_wall.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

cv::Mat view_of(Image& image) {
  return {image.height(), image.width(), CV_8U, image.row(0), static_cast<std::size_t>(image.stride())};
}

TEST(Unpack, AgreesWithOpenCvAtAnySizeOnEveryInstructionSet) {
  cv::RNG random(4);
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    for (int round = 0; round < 40; ++round) {
      const bool is_bayer = round % 2 == 1;
      cv::Mat both(random.uniform(2, 9), random.uniform(64, 200), CV_8UC2);
      random.fill(both, cv::RNG::UNIFORM, 0, 256);
      std::vector<cv::Mat> eyes;
      cv::split(both, eyes);
      StereoFrame frame(both.cols, both.rows);
      Image single(both.cols, both.rows);
      unpack_interleaved(both.data, 2 * both.cols, is_bayer, frame.images[0], frame.images[1]);
      unpack_single(eyes[1].data, both.cols, is_bayer, single);
      for (cv::Mat& eye : eyes) {
        if (is_bayer) cv::GaussianBlur(eye, eye, {3, 3}, 0);
      }
      SCOPED_TRACE(hwy::TargetName(target));
      ASSERT_EQ(cv::norm(view_of(frame.images[0]), eyes[0], cv::NORM_INF), 0);
      ASSERT_EQ(cv::norm(view_of(frame.images[1]), eyes[1], cv::NORM_INF), 0);
      ASSERT_EQ(cv::norm(view_of(single), eyes[1], cv::NORM_INF), 0);
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST(Unpack, GivesTheGreyOfOpenCvsDemosaicingWhicheverWayTheTileLies) {
  cv::Mat coarse(8, 12, CV_8UC3);
  cv::RNG(5).fill(coarse, cv::RNG::UNIFORM, 0, 256);
  cv::Mat colour;
  cv::resize(coarse, colour, {}, 12, 12, cv::INTER_CUBIC);
  for (const auto& [tile, code] : std::map<std::string, int>{{"RGGB", cv::COLOR_BayerBG2RGB},
                                                             {"GRBG", cv::COLOR_BayerGB2RGB},
                                                             {"GBRG", cv::COLOR_BayerGR2RGB},
                                                             {"BGGR", cv::COLOR_BayerRG2RGB}}) {
    cv::Mat mosaic(colour.size(), CV_8U);
    for (int y = 0; y < mosaic.rows; ++y) {
      for (int x = 0; x < mosaic.cols; ++x) {
        const auto channel = static_cast<int>(std::string("RGB").find(tile[y % 2 * 2 + x % 2]));
        mosaic.at<std::uint8_t>(y, x) = colour.at<cv::Vec3b>(y, x)[channel];
      }
    }
    cv::Mat expected;
    cv::cvtColor(mosaic, expected, code);
    cv::transform(expected.clone(), expected, cv::Matx13f(0.25F, 0.5F, 0.25F));
    Image grey(mosaic.cols, mosaic.rows);
    unpack_single(mosaic.data, mosaic.cols, /*is_bayer=*/true, grey);
    const cv::Rect inside(1, 1, mosaic.cols - 2, mosaic.rows - 2);
    EXPECT_LE(cv::norm(view_of(grey)(inside), expected(inside), cv::NORM_INF), 3) << tile;

    cv::Mat both;
    cv::merge(std::vector<cv::Mat>{255 - mosaic, mosaic}, both);
    Image half = colour_image(mosaic.cols, mosaic.rows);
    unpack_colour(both.data + 1, 2 * both.cols, 2, tile, half);
    cv::resize(colour, expected, {}, 0.5, 0.5, cv::INTER_AREA);
    EXPECT_LT(cv::norm(view_of(half), expected.reshape(1), cv::NORM_L1) / static_cast<double>(3 * expected.total()), 4)
        << tile;
  }
}

TEST(FrameClock, IsNotMovedByAStepOfTheWallClockOnEitherSideOfTheStamp) {
  constexpr TimeNs kMs = 1'000'000;
  constexpr TimeNs kWall = 1'700'000'000'000 * kMs;
  constexpr TimeNs kFirstPacket = 5000 * kMs;
  const ClockReading before{kFirstPacket + 31 * kMs, kWall + 31 * kMs};
  for (const TimeNs step : {TimeNs{0}, 5 * kMs, -5 * kMs, 3'600'000 * kMs, -kWall / 2}) {
    const ClockReading after{before.monotonic + 1000, before.wall + 1000 + step};
    EXPECT_EQ(first_packet_time(kWall / 1000, before, after, 30 * kMs), kFirstPacket) << step;
    EXPECT_EQ(first_packet_time((kWall + step) / 1000, before, after, 30 * kMs), kFirstPacket) << step;
  }
  for (const std::uint64_t useless : {std::uint64_t{0}, std::uint64_t{12345}, UINT64_MAX}) {
    EXPECT_EQ(first_packet_time(useless, before, before, 30 * kMs), kFirstPacket + kMs);
  }
}

/// The wall, as a sensor sees it for which `light(x, y)` times its grey levels arrive in a millisecond.
class LitWall {
 public:
  explicit LitWall(std::function<double(int, int, double)> light) : light_(std::move(light)) {
    BandedWall(1).read(wall_);
  }

  /// Runs the loop, and expects it to come to rest.
  Exposure settle() {
    AutoExposure control({});
    Exposure earlier;
    for (int step = 0; step < 40; ++step) {
      earlier = control.exposure();
      const double time_ms = earlier.shutter_ms * std::pow(10, earlier.gain_db / 20);
      for (const std::size_t eye : {kLeft, kRight}) {
        for (int y = 0; y < BandedWall::kHeight; ++y) {
          for (int x = 0; x < BandedWall::kWidth; ++x) {
            seen.images[eye].row(y)[x] =
                cv::saturate_cast<std::uint8_t>(time_ms * light_(x, y, wall_.images[eye].row(y)[x]));
          }
        }
      }
      control.observe(seen);
    }
    EXPECT_EQ(control.exposure(), earlier);
    return earlier;
  }

  StereoFrame seen{BandedWall::kWidth, BandedWall::kHeight};

 private:
  std::function<double(int, int, double)> light_;
  StereoFrame wall_ = seen;
};

TEST(AutoExposure, SettlesWithContrastAndLittleBurntOutInAnyLight) {
  for (const double light : {0.02, 0.3, 8.0}) {
    LitWall wall([&](int /*x*/, int /*y*/, double grey) { return light * grey; });
    const Exposure exposure = wall.settle();
    const cv::Mat seen = view_of(wall.seen.images[kLeft]);
    EXPECT_GT(cv::mean(seen)[0], 80) << light;
    EXPECT_LT(cv::countNonZero(seen == 255), seen.total() / 10) << light;
    EXPECT_EQ(exposure.gain_db > 0, exposure.shutter_ms == ExposureOptions{}.shutter_ms) << light;
  }
  const Exposure in_the_dark = LitWall([](int, int, double) { return 0; }).settle();
  EXPECT_NEAR(in_the_dark.gain_db, ExposureOptions{}.gain_db, 1e-9);
}

TEST(AutoExposure, LetsABareBrightSpotBurnOutButNotATexturedOne) {
  // A third of the view is ten times as bright as the rest.
  LitWall bare([](int x, int /*y*/, double grey) { return x < 107 ? 128 : grey / 10; });
  LitWall textured([](int x, int /*y*/, double grey) { return x < 107 ? grey : 12.8; });
  EXPECT_GT(bare.settle().shutter_ms, 5);
  EXPECT_LT(textured.settle().shutter_ms, 1.8);
}

TEST(EyeOrder, IsToldByTheSignOfTheDisparity) {
  BandedWall wall(1);
  const StereoRig& rig = wall.description().rig;
  StereoFrame frame(BandedWall::kWidth, BandedWall::kHeight);
  EXPECT_EQ(judge_eye_order(rig, frame), EyeOrder::kUnknown);
  wall.read(frame);
  EXPECT_EQ(judge_eye_order(rig, frame), EyeOrder::kAsCalibrated);
  std::swap(frame.images[kLeft], frame.images[kRight]);
  EXPECT_EQ(judge_eye_order(rig, frame), EyeOrder::kSwapped);
}

TEST(FirewireBus, TellsNoBusFromNoPermissionFromNoCamera) {
  const ScratchFolder devices;
  devices.write("fwupd", "");
  EXPECT_THAT(no_camera_fault(devices.path()).what(), HasSubstr("no FireWire bus"));
  // Links to nowhere, which not even root can open.
  std::filesystem::create_symlink("nowhere", devices.path() / "fw0");
  EXPECT_THAT(no_camera_fault(devices.path()).what(), HasSubstr("no camera"));
  std::filesystem::create_symlink("nowhere", devices.path() / "fw1");
  EXPECT_THAT(no_camera_fault(devices.path()).what(), HasSubstr("fw1; add this user to the group 'video'"));
}

}  // namespace
}  // namespace cairn
