#include "drivers/recordings/bags/black_box.hpp"

#include "drivers/recordings/bags/bag_index.hpp"
#include "drivers/recordings/recording.hpp"
#include "tests/support/input_files.hpp"

namespace cairn {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr int kSteps = 6;
constexpr TimeNs kPeriod = 50'000'000;

/// Each step follows one IMU sample, and is a chunk of its own. The third is blind.
std::filesystem::path write_black_box(const ScratchFolder& folder) {
  BlackBoxSetup setup{.source = {}, .settings = {{"work.features", {"99"}}}};
  const Camera camera({64, 48, 70.1, 70.2, 32.3, 24.4, Distortion::kEquidistant, {0.01, 0.02}});
  setup.source.rig = {{camera, camera},
                      {forward_looking_camera(), forward_looking_camera() * Pose{.translation = {0.09, 0, 0}}}};
  setup.source.frame_rate_hz = 20;
  setup.source.imu = ImuCalibration{.T_body_imu = {rotation_exp({0.1, 0.2, 0.3}), {0.1, 0, 0}}};
  std::filesystem::path file = folder.path() / "run.mcap";
  BlackBoxWriter writer(file, setup);
  for (int i = 0; i < kSteps; ++i) {
    StereoFrame frame;
    frame.images = {Image(64, 48, 10 + i), Image(64, 48, 20 + i)};
    writer.add(ImuSample{i * kPeriod, {0.1 * i, 0, 0}, {0, 0, kGravity}});
    writer.add({.number = 2U * i + 1, .time = i * kPeriod, .adopted = i - 1, .is_blind = i == 2},
               i == 2 ? nullptr : &frame);
    writer.sync();
  }
  writer.finish();
  return file;
}

void expect_the_written_run(const std::filesystem::path& file) {
  const BlackBox box = open_black_box(file).value();
  ASSERT_EQ(box.exact_steps, kSteps);
  EXPECT_THAT(box.setup.settings.at("work.features"), ElementsAre("99"));
  EXPECT_EQ(box.setup.source.rig.cameras[kRight].intrinsics().fy, 70.2);
  EXPECT_TRUE(box.setup.source.imu.value().T_body_imu.rotation.isApprox(rotation_exp({0.1, 0.2, 0.3}), 1e-15));
  StereoFrame frame(64, 48);
  for (int i = 0; i < kSteps; ++i) {
    ASSERT_TRUE(box.frames->read(frame));
    EXPECT_EQ(frame.time, i * kPeriod);
    EXPECT_EQ(box.frames->was_blind(), i == 2);
    EXPECT_EQ(frame.images[kRight].row(47)[63], i == 2 ? 21 : 20 + i);
    EXPECT_EQ(box.script[i].step.adopted, i - 1);
    EXPECT_EQ(std::get<ImuSample>(box.script[i].samples.at(0)).gyro.x(), 0.1 * i);
  }
  EXPECT_FALSE(box.frames->read(frame));
}

TEST(BlackBox, ReadsBackWhatWasWritten) { expect_the_written_run(write_black_box(ScratchFolder())); }

TEST(BlackBox, AFileOfFormatOneStillOpens) {
  expect_the_written_run("tests/drivers/recordings/black_box_format_1.mcap");
}

TEST(BlackBox, IsAlsoAnOrdinaryBag) {
  const ScratchFolder folder;
  const SourceDescription source = open_recording(write_black_box(folder))->description();
  EXPECT_EQ(source.frame_count, kSteps - 1);
  EXPECT_NEAR(source.rig.baseline_m(), 0.09, 1e-12);
  EXPECT_NEAR(source.imu.value().T_body_imu.translation.x(), 0.1, 1e-12);
}

TEST(BlackBox, CutAnywhereItGivesTheStepsBeforeTheCut) {
  const ScratchFolder folder;
  const std::string bytes = file_content(write_black_box(folder));
  std::size_t most = 0;
  for (std::size_t size = 64; size < bytes.size(); size += 13) {
    try {
      const auto file = folder.write("cut.mcap", bytes.substr(0, size) + std::string(size % 2 * 500, '\0'));
      if (!open_black_box(file)) open_recording(file);  // As the programs do.
      const BlackBox box = open_black_box(file).value();
      EXPECT_EQ(box.exact_steps, box.script.size());
      EXPECT_GE(box.script.size(), most);
      most = box.script.size();
    } catch (const InputError& error) {
      EXPECT_THAT(error.what(), testing::AnyOf(HasSubstr("no whole frame"), HasSubstr("no image can be read")));
      EXPECT_EQ(most, 0);
    }
  }
  EXPECT_EQ(most, kSteps);
}

TEST(BlackBox, ADamagedChunkIsSkippedAndEndsTheExactPart) {
  const ScratchFolder folder;
  std::string bytes = file_content(write_black_box(folder));
  const std::size_t second_chunk = bytes.find("zstd", bytes.find("zstd") + 1);
  bytes[second_chunk + 30] ^= 0x55;
  const BlackBox box = open_black_box(folder.write("damaged.mcap", bytes)).value();
  EXPECT_EQ(box.script.size(), kSteps - 1);
  EXPECT_EQ(box.exact_steps, 1);
  EXPECT_THAT(box.frames->description().notices, Contains(HasSubstr("exact only up to")));
}

TEST(BagTopics, AreChosenOnlyWhereThatIsPlain) {
  EXPECT_THAT(
      choose_image_topics("bag", {"/d/color/image", "/d/depth/image", "/d/infra1/image", "/d/infra2/image"}, {}),
      ElementsAre("/d/infra1/image", "/d/infra2/image"));
  const std::vector<std::string> two_pairs{"/left/raw", "/left/rect", "/right/raw", "/right/rect"};
  EXPECT_THAT(refusal_of([&] { choose_image_topics("bag", two_pairs, {}); }), HasSubstr("recording.left_topic"));
  EXPECT_THAT(choose_image_topics("bag", two_pairs, {"/left/rect", ""}), ElementsAre("/left/rect", "/right/rect"));
  EXPECT_THAT(refusal_of([&] { choose_image_topics("bag", two_pairs, {"/cam0", ""}); }), HasSubstr("/right/raw"));

  std::vector<std::string> notices;
  EXPECT_EQ(choose_sample_topic("bag", {"/ground_truth/odom", "/odom"}, "", "key", notices), "/odom");
  EXPECT_EQ(choose_sample_topic("bag", {"/imu/data", "/imu/raw"}, "", "key", notices), "");
  EXPECT_THAT(notices, ElementsAre(HasSubstr("choose one with key")));
}

}  // namespace
}  // namespace cairn
