#include <list>
#include <thread>

#include "tests/system/mission_fixture.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

class CairnRun : public MissionFixture {
 protected:
  [[nodiscard]] std::vector<std::string> command(std::vector<std::string> flags = {}) const {
    flags.insert(flags.begin(), {cairn_program(), "run", recording, "--out", mission});
    return flags;
  }
};

TEST_F(CairnRun, WritesTheMissionAndSumsItUp) {
  record_wall(41);
  std::filesystem::create_directory(mission);
  Process run(command({"--no-imu", "--no-wheel", "--no-loops", "--no-dense"}));
  ASSERT_EQ(run.exit_code(), 0) << run.err();
  expect_mission_of(41);
  EXPECT_NEAR(table("trajectory.tum").back()[2], -1, 0.03);  // Forty steps of 25 mm to the right.
  EXPECT_EQ(summary()["ending"], "complete");
  EXPECT_GT(summary()["time_in_state_s"]["tracking"], 1.4);
  EXPECT_NEAR(summary()["calibration"]["baseline_m"], 0.1, 1e-9);
  EXPECT_THAT(file_content(mission + "/path.png"), testing::StartsWith("\x89PNG"));
  EXPECT_THAT(run.out(), HasSubstr("41 over 1.6 s"));
  EXPECT_THAT(run.err(), testing::Not(HasSubstr("\r")));  // No progress bar in a log.
}

TEST_F(CairnRun, GivesTheCamerasPosesOnRequest) {
  record_wall(3);
  ASSERT_EQ(Process(command({"--frame", "camera"})).exit_code(), 0);
  for (const char* file : {"trajectory.tum", "live.tum", "odometry.tum"}) {
    EXPECT_THAT(table(file).front(),
                testing::Pointwise(testing::DoubleNear(1e-9), {0.04, 0., 0., 0., -.5, .5, -.5, .5}));
  }
}

TEST_F(CairnRun, MountsTheHeadOfARecordingAndOfABlackBoxOnce) {
  record_wall(12);
  const std::vector<std::string> mounted{
      "--frame", "camera", "--set", "camera.position_m=[0.2,0,0.3]", "--set", "camera.rpy_deg=[0,0,90]"};
  const auto expect_mounted = [&](std::vector<std::string> words, const std::vector<std::string>& more) {
    words.insert(words.end(), more.begin(), more.end());
    Process process(words);
    ASSERT_EQ(process.exit_code(), 0) << process.err();
    const std::vector<double> first = table("trajectory.tum").front();
    EXPECT_THAT(std::vector(first.begin() + 1, first.end()),
                testing::Pointwise(testing::DoubleNear(1e-6), {0.2, 0., 0.3, -std::sqrt(0.5), 0., 0., std::sqrt(0.5)}));
  };
  expect_mounted(command(), mounted);
  const std::string black_box = folder.path() / "box.mcap";
  const auto play = [&](const std::string& source) -> std::vector<std::string> {
    return {cairnd_program(), "--source",      source,      "--state-dir",
            mission,          "--new-mission", "--publish", "ipc://" + (folder.path() / "publish").string()};
  };
  std::vector<std::string> recording_too = mounted;
  recording_too.insert(recording_too.end(), {"--set", "record.file=" + black_box});
  expect_mounted(play(recording), recording_too);
  expect_mounted(play(black_box), mounted);
  expect_mounted({cairn_program(), "run", black_box, "--out", mission}, mounted);
  expect_mounted({cairn_program(), "run", black_box, "--out", mission}, {"--set", "work.features=100"});
}

TEST_F(CairnRun, GivesTheSameBytesUnderLoadAndKeepsTheEarlierMission) {
  record_wall(100);
  ASSERT_EQ(Process(command()).exit_code(), 0);
  {
    std::list<std::jthread> hogs;
    for (unsigned i = 0; i < 2 * std::thread::hardware_concurrency(); ++i) {
      hogs.emplace_back([](const std::stop_token& token) {
        while (!token.stop_requested()) {
        }
      });
    }
    Process loaded(command({"--set", "budget_ms=0.001"}));
    ASSERT_EQ(loaded.exit_code(), 0);
    EXPECT_THAT(loaded.err(), HasSubstr("an earlier mission, which is now in " + mission + "/previous-1"));
  }
  expect_mission_of(100);
  for (const std::string file : {"/trajectory.tum", "/live.tum", "/odometry.tum", "/odometry_covariance.txt"}) {
    EXPECT_TRUE(file_content(mission + file) == file_content(mission + "/previous-1" + file)) << file;
  }
}

TEST_F(CairnRun, AMaskHidesWhatItCovers) {
  record_wall(10);
  const std::string mask = folder.write("mask.pgm", "P5\n320 240\n255\n\xFF" + std::string(320 * 240 - 1, '\0'));
  ASSERT_EQ(Process(command({"--set", "mask.left=" + mask, "--set", "mask.right=" + mask})).exit_code(), 0);
  EXPECT_EQ(summary()["time_in_state_s"]["tracking"], 0);
  folder.write("mask.pgm", "P5\n2 1\n255\nab");
  expect_refusal(command({"--set", "mask.right=" + mask}), "the mask is 2x1");
}

TEST_F(CairnRun, WarnsThatOneEyeAloneHasNoScale) {
  record_wall(20);
  Process both_eyes(command());
  ASSERT_EQ(both_eyes.exit_code(), 0);
  EXPECT_THAT(both_eyes.err(), testing::Not(HasSubstr("scale")));
  for (int frame = 0; frame < 20; ++frame) spoil_image(frame, 320, 240);
  Process one_eye(command());
  ASSERT_EQ(one_eye.exit_code(), 0);
  EXPECT_THAT(one_eye.err(), HasSubstr("the scale is unknown"));
  EXPECT_THAT(one_eye.out(), HasSubstr("left_camera: obscured"));
  EXPECT_EQ(summary()["sensors"]["left_camera"]["state"], "obscured");
}

TEST_F(CairnRun, RefusesBadInputBeforeItMakesAFolder) {
  expect_refusal(command(), recording);
  record_wall(3);
  expect_refusal(command({"--calib", folder.write("broken.txt", "P0: 1 2 three")}), "broken.txt");
  expect_refusal(command({"--calib", folder.path() / "absent.txt"}), "No such file");
  expect_refusal(command({"--config", folder.write("cairn.yaml", "budget: 1")}), "did you mean 'budget_ms'?");
  expect_refusal(command({"--frame", "camera", "--set", "frame=body"}), "already set by --frame");
  expect_refusal(command({"--estimator", "multimpa"}), "did you mean 'multimap'?");
  expect_refusal(command({"--no-loop"}), "did you mean '--no-loops'?");
  spoil_image(0, 160, 120);
  expect_refusal(command(), "160x120");
  EXPECT_FALSE(std::filesystem::exists(mission));
}

TEST_F(CairnRun, KeepsWhatItHadWhenAnImageTurnsOutBad) {
  record_wall(10);
  spoil_image(6, 160, 120);
  Process run(command());
  EXPECT_EQ(run.exit_code(), 2);
  EXPECT_THAT(run.err(), testing::AllOf(HasSubstr("000006.pgm"), HasSubstr("160x120")));
  expect_mission_of(6);
  EXPECT_EQ(summary()["ending"], "failed");
}

TEST(ConfigReference, IsWhatTheTableOfKeysMakes) {
  Process keys({cairn_program(), "keys"});
  ASSERT_EQ(keys.exit_code(), 0);
  EXPECT_EQ(keys.out(), file_content("docs/configuration.md")) << "run: cairn keys > docs/configuration.md";
}

TEST_F(CairnRun, ExplainsItself) {
  for (const std::string& program : {cairn_program(), cairnd_program()}) {
    Process help({program, "--help"});
    EXPECT_EQ(help.exit_code(), 0);
    EXPECT_THAT(help.out(), HasSubstr("Examples:"));
    Process version({program, "--version"});
    EXPECT_EQ(version.exit_code(), 0);
    EXPECT_THAT(version.out(), testing::MatchesRegex("cairnd? [0-9]+\\.[0-9]+\\.[0-9]+\n"));
  }
  expect_refusal({cairn_program()}, "no subcommand");
  expect_refusal({cairn_program(), "wacth"}, "did you mean 'watch'?");
  expect_refusal({cairn_program(), "run", recording}, "--out is required");
}

}  // namespace
}  // namespace cairn
