#include <gmock/gmock.h>

#include <fstream>

#include "daemon/mission/mission_writer.hpp"
#include "drivers/input_error.hpp"
#include "tests/support/file_size_limit.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

void write_mission(const std::filesystem::path& folder, const std::string& id, const TruePose& truth = {}) {
  MissionWriter writer(folder, {.id = id, .source = {}, .estimator = {}, .frame = "body"}, truth);
  writer.add_frame({});
  writer.finish({}, {}).throw_if_failed();
}

TEST(OutputFrame, CarriesErrorsAndVelocitiesToTheCamera) {
  StereoRig rig;
  rig.T_body_camera[kLeft] = {forward_looking_camera().rotation, {0.3, 0.1, 0.5}};
  const OutputFrame camera("camera", rig);
  const Vector6 error = 1e-6 * Vector6(1, -2, 3, -4, 5, 6);
  PoseEstimate body;
  body.T_odom_body = {rotation_exp({0.4, -0.7, 1.1}), {1, 2, 3}};
  body.covariance = error * error.transpose();
  body.linear_velocity = {0.5, -0.1, 0.2};
  body.angular_velocity = {0.3, 0.2, -1.2};
  const PoseEstimate output = camera.express(body);

  const Vector6 moved = pose_error(camera.pose(perturbed(body.T_odom_body, error)), output.T_odom_body);
  EXPECT_TRUE(output.covariance.isApprox(moved * moved.transpose(), 1e-4));

  constexpr double kStepS = 1e-6;
  const Pose later =
      body.T_odom_body * Pose{rotation_exp(body.angular_velocity * kStepS), body.linear_velocity * kStepS};
  const Pose step = output.T_odom_body.inverse() * camera.pose(later);
  EXPECT_TRUE(output.linear_velocity.isApprox(step.translation / kStepS, 1e-4));
  EXPECT_TRUE(output.angular_velocity.isApprox(rotation_log(step.rotation) / kStepS, 1e-4));
  EXPECT_TRUE(OutputFrame("body", rig).express(body).covariance.isApprox(body.covariance));
}

TEST(MissionDirectory, SetsEachEarlierMissionAsideAndLeavesOtherFiles) {
  const ScratchFolder folder;
  folder.write("truth.tum", "the user's");
  write_mission(folder.path(), "first");
  EXPECT_FALSE(std::filesystem::exists(folder.path() / "previous-1"));
  write_mission(folder.path(), "second");
  write_mission(folder.path(), "third");
  EXPECT_THAT(file_content(folder.path() / "previous-1/summary.json"), HasSubstr("first"));
  EXPECT_THAT(file_content(folder.path() / "previous-2/summary.json"), HasSubstr("second"));
  EXPECT_EQ(file_content(folder.path() / "previous-2/live.tum"), file_content(folder.path() / "live.tum"));
  EXPECT_EQ(file_content(folder.path() / "truth.tum"), "the user's");
}

TEST(MissionDirectory, ASimulatedMissionTakesItsTruthAlong) {
  const ScratchFolder folder;
  write_mission(folder.path(), "simulated", [](TimeNs) { return Pose{}; });
  write_mission(folder.path(), "real");
  EXPECT_TRUE(std::filesystem::exists(folder.path() / "previous-1/truth.tum"));
  EXPECT_FALSE(std::filesystem::exists(folder.path() / "truth.tum"));
}

TEST(MissionDirectory, RefusesAFolderInUseAndAFile) {
  const ScratchFolder folder;
  const MissionDirectory claimed(folder.path());
  EXPECT_THROW(MissionDirectory{folder.path()}, InputError);
  EXPECT_THROW(MissionDirectory(folder.write("file", "")), InputError);
  EXPECT_THROW(MissionDirectory(folder.path() / "file/below"), InputError);
}

TEST(StreamedFile, LosesNothingIfTheDiskRecovers) {
  const ScratchFolder folder;
  StreamedFile file(folder.path() / "lines");
  file.append("first\n");
  file.append("second\n");
  const std::string fault = (FileSizeLimit(9), file.flush());
  EXPECT_THAT(fault, HasSubstr("lines: File too large"));
  file.append("third\n");
  EXPECT_EQ(file.finish(), "");
  EXPECT_EQ(file_content(folder.path() / "lines"), "first\nsecond\nthird\n");
}

TEST(StreamedFile, EndsWithAWholeLineIfItDoesNot) {
  const ScratchFolder folder;
  StreamedFile file(folder.path() / "lines");
  file.append("first\n");
  file.append("second\n");
  const std::string fault = (FileSizeLimit(9), file.finish());
  EXPECT_NE(fault, "");
  EXPECT_EQ(file_content(folder.path() / "lines"), "first\n");
}

TEST(StreamedFile, GoesOnAfterTheLastWholeLine) {
  const ScratchFolder folder;
  for (const std::string& torn : {std::string(), std::string("thi"), std::string(10000, '\0')}) {
    StreamedFile file(folder.write("lines", "first\nsecond\n" + torn));
    EXPECT_EQ(file.inherited_line(), "second");
    file.append("third\n");
    EXPECT_EQ(file.finish(), "");
    EXPECT_EQ(file_content(folder.path() / "lines"), "first\nsecond\nthird\n");
  }
  EXPECT_EQ(StreamedFile(folder.write("lines", "fir")).inherited_line(), "");
  EXPECT_EQ(file_content(folder.path() / "lines"), "");
}

TEST(SensorLog, TellsAFlickeringFaultRarelyAndItsAdviceOnce) {
  SensorLog log;
  PoseEstimate estimate;
  estimate.sensors.wheels.advice = "mend it";
  std::vector<std::string> lines;
  for (int second = 0; second < 15; ++second) {
    estimate.time = to_nanoseconds(second);
    estimate.sensors.wheels.state = second % 2 == 0 ? SensorState::kSlipping : SensorState::kOk;
    for (const SensorLog::Line& line : log.observe(estimate, 1)) lines.push_back(line.text);
  }
  EXPECT_THAT(lines, testing::ElementsAre("wheels: slipping", "wheels: mend it", "wheels: ok again"));
  EXPECT_EQ(log.histories().back().time_in_fault_s.at(SensorState::kSlipping), 8);
}

TEST(StreamedFile, HoldsOnlySoMuchAndSaysWhatItLost) {
  const ScratchFolder folder;
  StreamedFile file(folder.path() / "lines");
  const std::string line = std::string(StreamedFile::kMaxUnwrittenBytes / 2 - 1, 'x') + "\n";
  for (int i = 0; i < 5; ++i) file.append(line);
  EXPECT_THAT(file.finish(), HasSubstr("lacks 3 lines"));
}

TEST(WriteAtomically, JoinsPiecesOfAnySizeAndKeepsTheOldFileIfALateOneFails) {
  const ScratchFolder folder;
  const std::filesystem::path path = folder.path() / "file";
  std::string whole;
  const auto produce = [&](const TextSink& sink) {
    whole.clear();
    for (std::size_t size = 0; size < 100'000; size += size / 8 + 1) {
      const std::string piece(size, static_cast<char>('a' + size % 26));
      sink(piece);
      whole += piece;
    }
  };
  EXPECT_EQ(write_atomically(path, produce), "");
  EXPECT_THAT((FileSizeLimit(200'000), write_atomically(path, produce)), HasSubstr("File too large"));
  std::ifstream file(path);
  EXPECT_TRUE(std::string(std::istreambuf_iterator<char>(file), {}) == whole);
}

TEST(WriteAtomically, LeavesNothingBehindWhenItFails) {
  const ScratchFolder folder;
  const std::string fault = (FileSizeLimit(3), write_atomically(folder.path() / "file", "content"));
  EXPECT_THAT(fault, HasSubstr("cannot write"));
  EXPECT_TRUE(std::filesystem::is_empty(folder.path()));
}

}  // namespace
}  // namespace cairn
