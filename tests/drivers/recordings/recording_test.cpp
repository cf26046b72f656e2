#include "drivers/recordings/recording.hpp"

#include "drivers/recordings/euroc_writer.hpp"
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
  EXPECT_EQ(seen.size(), source->description().frame_count);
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

TEST(KittiRecording, PairsByNumberAndRefusesScaledImages) {
  const ScratchFolder folder;
  folder.write("calib.txt", kProjections);
  folder.write("times.txt", "0.000000e+00\n1.036224e-01\n0,25\n");
  for (const int number : {0, 1, 2})
    folder.write("image_0/00000" + std::to_string(number) + ".pgm", flat_image(number));
  for (const int number : {1, 2}) folder.write("image_1/" + std::to_string(number) + ".pgm", flat_image(10 + number));
  EXPECT_THAT(play(folder.path()), ElementsAre(Seen{103'622'400, 1, 11}, Seen{250'000'000, 2, 12}));

  folder.write("image_0/000001.pgm", flat_image(0, 32, 24));
  EXPECT_THAT(refusal_of([&] { play(folder.path()); }), HasSubstr("is for about 64x48"));
  folder.write("times.txt", "0\n0.1\n");
  EXPECT_THAT(refusal_of([&] { play(folder.path()); }), HasSubstr("none for image 000002.pgm"));
  folder.write("times.txt", "0\n0.2\n0.1\n");
  EXPECT_THAT(refusal_of([&] { play(folder.path()); }), HasSubstr("line 3"));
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
