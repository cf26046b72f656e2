#include "drivers/recordings/recording.hpp"

#include "drivers/recordings/euroc_writer.hpp"
#include "drivers/recordings/stamps.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "tests/support/input_files.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

/// A frame's time, and the grey of its left and right images.
using Seen = std::tuple<TimeNs, int, int>;

constexpr std::string_view kProjections = "P0: 70 0 32 0 0 70 24 0 0 0 1 0\nP1: 70 0 32 -35 0 70 24 0 0 0 1 0\n";

std::string flat_image(int grey, std::size_t width = 64, std::size_t height = 48) {
  return "P5 " + std::to_string(width) + " " + std::to_string(height) + " 255\n" +
         std::string(width * height, static_cast<char>(grey));
}

std::vector<Seen> play(const fs::path& folder, const RecordingOptions& options = {}) {
  const auto source = open_recording(folder, options);
  const Camera& camera = source->description().rig.cameras[kLeft];
  std::vector<Seen> seen;
  for (StereoFrame frame(camera.width(), camera.height()); source->read(frame);) {
    seen.emplace_back(frame.time, frame.images[kLeft].row(0)[0], frame.images[kRight].row(0)[0]);
  }
  EXPECT_EQ(seen.size() + source->take_notices().size(), source->description().frame_count);
  return seen;
}

/// Three frames at 10 Hz, with greys of 1, 2, 3 on the left and 11, 12, 13 on the right.
class EurocRecording : public testing::Test {
 protected:
  EurocRecording() {
    const Camera camera({64, 48, 70.1, 70.2, 32.3, 24.4, Distortion::kEquidistant, {0.01, 0.02, 0.003, 0.004, 0}});
    const Pose T_body_left{rotation_exp({0.1, 0.2, 0.3}), {1, 2, 3}};
    rig = {{camera, camera}, {T_body_left, T_body_left * Pose{.translation = {0.09, 0, 0}}}};
    EurocWriter writer(folder.path(), rig, 10);
    for (std::uint8_t index = 1; index <= 3; ++index) {
      StereoFrame frame;
      frame.time = index * kStep;
      frame.images = {Image(64, 48, index), Image(64, 48, index + 10)};
      writer.add_frame(frame);
      writer.add_truth(frame.time, {rotation_exp({0, 0, 0.1 * index}), {1.0 * index, 0, 0}}, {10, 0, 0});
    }
  }

  [[nodiscard]] std::string refusal() const {
    return refusal_of([&] { play(folder.path()); });
  }

  static constexpr TimeNs kStep = 100'000'000;
  ScratchFolder folder;
  StereoRig rig;
};

TEST_F(EurocRecording, WithoutItsSecondCameraIsOfOneCamera) {
  fs::remove_all(folder.path() / "mav0/cam1");
  const auto source = open_recording(folder.path());
  EXPECT_FALSE(source->description().rig.is_stereo());
  EXPECT_THAT(source->description().notices, testing::Contains(HasSubstr("one camera")));
  EXPECT_THAT(play(folder.path()),
              testing::ElementsAre(Seen{100'000'000, 1, 0}, Seen{200'000'000, 2, 0}, Seen{300'000'000, 3, 0}));

  folder.write("mav0/cam0/sensor.yaml",
               "T_BS: [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]\nresolution: [640, 320]\n"
               "camera_model: equirectangular\n");
  folder.write("mav0/cam0/data/100000000.png", flat_image(0, 640, 320));
  const Camera panorama = open_recording(folder.path())->description().rig.cameras[kLeft];
  EXPECT_TRUE(panorama.project({1, 1, 0}).value().isApprox(Vector2(479.5, 239.5)));
}

TEST_F(EurocRecording, ReadsBackFromEitherOfItsFolders) {
  for (const fs::path& path : {folder.path(), folder.path() / "mav0"}) {
    EXPECT_THAT(play(path), ElementsAre(Seen{kStep, 1, 11}, Seen{2 * kStep, 2, 12}, Seen{3 * kStep, 3, 13}));
  }
  const SourceDescription source = open_recording(folder.path())->description();
  EXPECT_NEAR(source.frame_rate_hz, 10, 1e-9);
  EXPECT_LT(pose_error(source.rig.T_body_camera[kRight], rig.T_body_camera[kRight]).norm(), 1e-12);
  EXPECT_EQ(source.rig.cameras[kLeft].project({0.3, 0.2, 1}), rig.cameras[kLeft].project({0.3, 0.2, 1}));
  EXPECT_FALSE(source.imu);
  EXPECT_TRUE(source.notices.empty());
}

TEST_F(EurocRecording, HoldsTheTruthOfTheCameraAndOfTheBody) {
  const StampedPose camera = read_trajectory(folder.path() / "truth.tum").poses.at(2);
  const StampedPose body = read_trajectory(folder.path() / "mav0/state_groundtruth_estimate0/data.csv").poses.at(2);
  EXPECT_EQ(camera.stamp, 3 * kStep);
  EXPECT_EQ(body.stamp, 3 * kStep);
  EXPECT_LT(pose_error(body.T_world_body, {rotation_exp({0, 0, 0.3}), {3, 0, 0}}).norm(), 1e-8);
  EXPECT_LT(pose_error(camera.T_world_body, body.T_world_body * rig.T_body_camera[kLeft]).norm(), 1e-8);
}

TEST_F(EurocRecording, IsNeverWrittenOver) {
  EXPECT_THAT(refusal_of([&] { EurocWriter(folder.path(), rig, 10); }), HasSubstr("not empty"));
  EXPECT_EQ(play(folder.path()).size(), 3);
}

TEST_F(EurocRecording, PairsByStampWhenRowsAreMissingShuffledOrRepeated) {
  folder.write("mav0/cam1/data.csv", "300000500,300000000.png\n200000000,200000000.png\n200000000,200000000.png\n");
  EXPECT_THAT(play(folder.path()), ElementsAre(Seen{2 * kStep, 2, 12}, Seen{3 * kStep, 3, 13}));
  EXPECT_THAT(open_recording(folder.path())->description().notices,
              ElementsAre(HasSubstr("repeat a stamp"), HasSubstr("no partner")));
}

TEST_F(EurocRecording, SkipsAndReportsADeletedImage) {
  fs::remove(folder.path() / "mav0/cam0/data/200000000.png");
  EXPECT_THAT(play(folder.path()), ElementsAre(Seen{kStep, 1, 11}, Seen{3 * kStep, 3, 13}));
  EXPECT_THAT(open_recording(folder.path())->description().notices, Contains(HasSubstr("image is missing")));
}

TEST_F(EurocRecording, RefusesAWrongSizeAtOpeningAndLater) {
  folder.write("mav0/cam1/data/300000000.png", flat_image(0, 32, 24));
  EXPECT_THAT(refusal(), AllOf(HasSubstr("cam1/data/300000000.png"), HasSubstr("32x24")));
  folder.write("mav0/cam1/data/100000000.png", flat_image(0, 32, 24));
  EXPECT_THROW(open_recording(folder.path()), InputError);
}

TEST_F(EurocRecording, RefusesCamerasOnDifferentClocksAndStampsInTheWrongUnit) {
  const std::string in_milliseconds = "100,100000000.png\n200,200000000.png\n";
  folder.write("mav0/cam1/data.csv", in_milliseconds);
  EXPECT_THAT(refusal(), HasSubstr("within 1 ms"));
  folder.write("mav0/cam0/data.csv", in_milliseconds);
  EXPECT_THAT(refusal(), HasSubstr("nanoseconds"));
}

TEST_F(EurocRecording, TakesAGivenCalibrationInsteadOfItsOwn) {
  fs::remove(folder.path() / "mav0/cam1/sensor.yaml");
  EXPECT_THAT(refusal(), AllOf(HasSubstr("cam1/sensor.yaml"), HasSubstr("--calib")));
  const RecordingOptions options{{folder.write("other.txt", kProjections)}, 0.1};
  EXPECT_NEAR(open_recording(folder.path(), options)->description().rig.baseline_m(), 0.05, 1e-12);
}

TEST_F(EurocRecording, KeepsItsBodyFrameUnderACalibrationThatHasNone) {
  const StereoRig given =
      open_recording(folder.path(), {{folder.write("other.txt", kProjections)}, {}})->description().rig;
  EXPECT_LT(pose_error(given.T_body_camera[kLeft], rig.T_body_camera[kLeft]).norm(), 1e-12);
  EXPECT_TRUE(given.T_left_right().translation.isApprox(Vector3(0.5, 0, 0)));
}

TEST_F(EurocRecording, SkipsATruncatedImageWithoutShiftingThePairs) {
  fs::resize_file(folder.path() / "mav0/cam1/data/100000000.png", 60);
  EXPECT_THAT(play(folder.path()), ElementsAre(Seen{2 * kStep, 2, 12}, Seen{3 * kStep, 3, 13}));
}

TEST_F(EurocRecording, DropsImagesWhoseStampsAreSwapped) {
  folder.write("mav0/cam0/data.csv", "100000000,100000000.png\n300000000,200000000.png\n200000000,300000000.png\n");
  EXPECT_THAT(play(folder.path()), ElementsAre(Seen{kStep, 1, 11}));
  EXPECT_THAT(open_recording(folder.path())->description().notices, Contains(HasSubstr("backward or are swapped")));
}

TEST_F(EurocRecording, ScalesItsCalibrationToImagesOfTheSameShapeOnly) {
  const auto resize = [&](std::size_t width, std::size_t height) {
    for (const char* camera : {"mav0/cam0", "mav0/cam1"})
      folder.write(fs::path(camera) / "data/100000000.png", flat_image(9, width, height));
  };
  resize(128, 96);
  const SourceDescription source = open_recording(folder.path())->description();
  EXPECT_NEAR(source.rig.cameras[kRight].intrinsics().fx, 140.2, 1e-9);
  EXPECT_THAT(source.notices, ElementsAre(HasSubstr("scaled to 128x96")));
  resize(128, 72);
  EXPECT_THAT(refusal(), HasSubstr("is for 64x48"));
}

TEST(PlainRecording, PairsUnpaddedNumbersAndTakesItsTimesFromWhereTheyAre) {
  const ScratchFolder folder;
  folder.write("étalonnage 1.txt", kProjections);
  for (const int number : {9, 10, 11}) folder.write("Left/frame" + std::to_string(number) + ".pgm", flat_image(number));
  for (const int number : {9, 11}) folder.write("right/r_" + std::to_string(number) + ".pgm", flat_image(10 + number));
  EXPECT_THAT(open_recording(folder.path())->description().notices, Contains(HasSubstr("recording.frame_rate_hz")));
  EXPECT_THAT(play(folder.path(), {.calibration_files = {}, .calibration_unit_m = {}, .hints = {.frame_rate_hz = 10}}),
              ElementsAre(Seen{0, 9, 19}, Seen{200'000'000, 11, 21}));
  folder.write("times.txt", "5.0\n5.1\n5.25\n");
  EXPECT_THAT(play(folder.path()), ElementsAre(Seen{5'000'000'000, 9, 19}, Seen{5'250'000'000, 11, 21}));
}

TEST(PlainRecording, SplitsSideBySideFramesNamedByTheirTime) {
  const ScratchFolder folder;
  std::string image = "P5 128 48 255\n";
  for (int row = 0; row < 48; ++row) image += std::string(64, 7) + std::string(64, 8);
  for (const char* name : {"12.5.pgm", "12.55.pgm"}) folder.write(name, image);
  EXPECT_THAT(refusal_of([&] { play(folder.path()); }), HasSubstr("--calib"));
  folder.write("calib.txt", kProjections);
  EXPECT_THAT(play(folder.path()), ElementsAre(Seen{12'500'000'000, 7, 8}, Seen{12'550'000'000, 7, 8}));
}

TEST(PlainRecording, ScalesTwelveBitsMendsHotPixelsAndMasksABlackBorder) {
  const ScratchFolder folder;
  folder.write("calib.txt", kProjections);
  std::string image = "P2 64 48 65535\n";
  for (int at = 0; at < 64 * 48; ++at)
    image += at % 64 < 4 ? "0 " : at == 1000 ? "65535 " : at == 2000 ? "4095 " : "2056 ";
  for (const char* name : {"left/0.pgm", "right/0.pgm"}) folder.write(name, image);
  const auto source = open_recording(folder.path());
  StereoFrame frame(64, 48);
  ASSERT_TRUE(source->read(frame));
  for (const int at : {999, 1000, 2000}) EXPECT_EQ(frame.images[kRight].row(at / 64)[at % 64], 128);
  const Image& mask = source->description().masks[kLeft];
  ASSERT_FALSE(mask.empty());
  EXPECT_THAT((std::array{mask.row(9)[3], mask.row(9)[4]}), ElementsAre(0, 255));
  EXPECT_THAT(source->description().notices, Contains(HasSubstr("use 12 bits")));
}

TEST(KittiRecording, TakesTheUnrectifiedCalibrationForImagesOfItsSize) {
  const ScratchFolder drive;
  std::string text = "T_00: 0 0 0\nT_01: -0.54 0 0\n";
  for (const std::string eye : {"00: ", "01: "}) {
    for (const auto& [key, values] : {std::pair("S_rect_", "64 40"),
                                      {"S_", "64 48"},
                                      {"K_", "90 0 32 0 90 24 0 0 1"},
                                      {"D_", "-0.3 0.1 0 0 0"},
                                      {"R_", "1 0 0 0 1 0 0 0 1"}}) {
      text.append(key).append(eye).append(values).append("\n");
    }
  }
  drive.write("calib_cam_to_cam.txt",
              text + "P_rect_00: 70 0 32 0 0 70 24 0 0 0 1 0\nP_rect_01: 70 0 32 -35 0 70 24 0 0 0 1 0\n");
  drive.write("image_00/timestamps.txt", "2001-09-09 01:46:40.0\n");
  for (const char* name : {"image_00/data/0.pgm", "image_01/data/0.pgm"}) drive.write(name, flat_image(9));
  const StereoRig rig = open_recording(drive.path())->description().rig;
  EXPECT_NEAR(rig.baseline_m(), 0.54, 1e-12);
  EXPECT_EQ(rig.cameras[kRight].intrinsics().coefficients[0], -0.3);
}

TEST(KittiRecording, PairsByNumberAndRefusesImagesOfTwoSizes) {
  const ScratchFolder folder;
  folder.write("calib.txt", kProjections);
  folder.write("times.txt", "0.000000e+00\n1.036224e-01\n0,25\n");
  for (const int number : {0, 1, 2})
    folder.write("image_0/00000" + std::to_string(number) + ".pgm", flat_image(number));
  for (const int number : {1, 2}) folder.write("image_1/" + std::to_string(number) + ".pgm", flat_image(10 + number));
  EXPECT_THAT(play(folder.path()), ElementsAre(Seen{103'622'400, 1, 11}, Seen{250'000'000, 2, 12}));

  folder.write("image_0/000001.pgm", flat_image(0, 32, 24));
  EXPECT_THAT(refusal_of([&] { play(folder.path()); }), HasSubstr("size is 64x48, but the calibration is for 32x24"));
  folder.write("times.txt", "0\n0.1\n");
  EXPECT_THAT(refusal_of([&] { play(folder.path()); }), HasSubstr("none for image 000002.pgm"));
  folder.write("times.txt", "0\n0.2\n0.1\n");
  EXPECT_THAT(refusal_of([&] { play(folder.path()); }), HasSubstr("go backward"));
}

TEST(KittiRecording, WhereverItsTimesAreCutNoFrameGetsAWrongOne) {
  const ScratchFolder folder;
  folder.write("calib.txt", kProjections);
  std::string times;
  for (const int number : {0, 1, 2, 3, 4, 5}) {
    times += std::to_string(number) + ".250000e-01\n";
    for (const std::string eye : {"image_0/", "image_1/"})
      folder.write(eye + std::to_string(number) + ".pgm", flat_image(number));
  }
  for (std::size_t lost = 0; lost < 13; ++lost) {
    for (const std::size_t zeros : {0, 100}) {
      folder.write("times.txt", times.substr(0, times.size() - lost) + std::string(zeros, '\0'));
      const bool is_whole = lost == 0 || (lost == 1 && zeros == 0);
      EXPECT_EQ(play(folder.path()).back(), (is_whole ? Seen{525'000'000, 5, 5} : Seen{425'000'000, 4, 4})) << lost;
    }
  }
}

TEST(Stamps, AStrayIsDroppedAndAPauseIsNot) {
  constexpr TimeNs kSecond = 1'000'000'000;
  const auto judge = [](std::vector<TimeNs> stamps, std::size_t notices_due) {
    for (TimeNs& stamp : stamps) stamp *= kSecond;
    std::vector<std::string> notices;
    const std::vector<std::size_t> kept = judge_stamps(stamps, {"list", "images", true}, notices);
    EXPECT_EQ(notices.size(), notices_due);
    return kept;
  };
  EXPECT_THAT(judge({500, 501, 502, 0, 504, 505, 9000, 507}, 1), ElementsAre(0, 1, 2, 4, 5, 7));
  EXPECT_THAT(judge({1, 2, 3, 4, 900, 901, 902}, 0), testing::SizeIs(7));
  EXPECT_THAT(judge({1, 2, 3, 4, 900'000, 900'001, 900'002}, 1), testing::SizeIs(7));
}

TEST(KittiRecording, RawTimesAreUtcAndTheCalibrationMayBeInTheFolderAbove) {
  const ScratchFolder day;
  day.write("calib_cam_to_cam.txt",
            "S_rect_00: 64 48\nP_rect_00: 70 0 32 0 0 70 24 0 0 0 1 0\n"
            "S_rect_01: 64 48\nP_rect_01: 70 0 32 -35 0 70 24 0 0 0 1 0\n");
  day.write("drive/image_00/timestamps.txt", "2001-09-09 01:46:40.000000123\n");
  day.write("drive/image_00/data/0000000000.pgm", flat_image(1));
  day.write("drive/image_01/data/0000000000.pgm", flat_image(2));
  EXPECT_THAT(play(day.path() / "drive/"), ElementsAre(Seen{1'000'000'000'000'000'123, 1, 2}));
  day.write("drive/image_00/timestamps.txt", "2001-02-30 01:46:40.0\n");
  EXPECT_THAT(refusal_of([&] { play(day.path() / "drive"); }), HasSubstr("is not a time"));
}

TEST(Recording, SaysWhyAPathIsNoRecording) {
  const ScratchFolder folder;
  EXPECT_THAT(refusal_of([&] { play(folder.path() / "absent"); }), HasSubstr("does not exist"));
  EXPECT_THAT(refusal_of([&] { play(folder.write("run.zip", "")); }), HasSubstr("is a file"));
  EXPECT_THAT(refusal_of([&] { play(folder.path()); }), HasSubstr("no recording"));
}

TEST_F(PublicData, RecordingsHaveTheirPublishedLengthsAndTheStampsOfTheirTruth) {
  for (const auto& [name, count] : {std::pair{"euroc_mh01", 330},
                                    {"euroc_v101_rest", 60},
                                    {"euroc_v101_places", 100},
                                    {"kitti_06", 51},
                                    {"kitti_raw_0005", 154}}) {
    const fs::path folder = data_folder() / "sequences" / name;
    const auto source = open_recording(folder);
    EXPECT_EQ(source->description().frame_count, count) << name;
    EXPECT_TRUE(source->description().notices.empty()) << name;
    StereoFrame frame;
    ASSERT_TRUE(source->read(frame));
    EXPECT_EQ(frame.time, read_trajectory(folder / "truth.tum").poses.front().stamp) << name;
  }
}

}  // namespace
}  // namespace cairn
