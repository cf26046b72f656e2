#include <nlohmann/json.hpp>

#include "drivers/recordings/recording.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "tests/support/input_files.hpp"
#include "tests/system/process.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;
using Words = std::vector<std::string>;

class Commands : public testing::Test {
 protected:
  /// Its stdout if it ends with `code` 0, and otherwise its stderr.
  static std::string cairn(Words words, int code = 0) {
    words.insert(words.begin(), cairn_program());
    Process process(words);
    EXPECT_EQ(process.exit_code(), code) << process.err();
    return code == 0 ? process.out() : process.err();
  }

  [[nodiscard]] std::string path(const char* name) const { return folder.path() / name; }

  /// Five poses in a turned world. After the first, the estimate is 0.2 m to the side, and its sigma is 0.1.
  void write_mission() const {
    std::string truth;
    std::string odometry;
    std::string covariance;
    for (TimeNs second = 0; second < 5; ++second) {
      const double x = static_cast<double>(second);
      truth +=
          tum_line(second * 1'000'000'000, Pose{rotation_exp({0, 0, 1}), {5, 6, 7}} * Pose{.translation = {x, 0, 0}});
      odometry += tum_line(second * 1'000'000'000, {.translation = {x, second == 0 ? 0 : 0.2, 0}});
      covariance += std::to_string(second);
      for (int entry = 0; entry < 36; ++entry) covariance += entry % 7 == 0 ? " 0.01" : " 0";
      covariance += "\n";
    }
    folder.write("truth.tum", truth);
    folder.write("odometry.tum", odometry);
    folder.write("covariance.txt", covariance);
  }

  ScratchFolder folder;
};

TEST_F(Commands, EvalScoresThePathAndTheCovariance) {
  write_mission();
  Words words{"eval", path("odometry.tum"), path("truth.tum"), "--json"};
  const auto plain = nlohmann::json::parse(cairn(words));
  EXPECT_NEAR(plain["end_error_m"].get<double>(), 0.2, 1e-6);
  EXPECT_TRUE(plain["nees_pose"].is_null());
  words.insert(words.end(), {"--covariance", path("covariance.txt"), "--levelled"});
  const auto scored = nlohmann::json::parse(cairn(words));
  EXPECT_EQ(scored["nees_poses"], 4);
  EXPECT_NEAR(scored["nees_pose"].get<double>(), 4, 1e-5);
  EXPECT_NEAR(scored["nees_position"].get<double>(), 4, 1e-5);
  EXPECT_NEAR(scored["nees_rotation"].get<double>(), 0, 1e-5);
}

TEST_F(Commands, EvalNamesWhatIsWrongWithItsInput) {
  write_mission();
  const auto refusal = [&](const Words& more) {
    Words words{"eval", path("odometry.tum"), path("truth.tum")};
    words.insert(words.end(), more.begin(), more.end());
    return cairn(words, 2);
  };
  EXPECT_THAT(refusal({"--levelled"}), HasSubstr("--covariance"));
  EXPECT_THAT(refusal({"--plot", path("plot.jpg")}), HasSubstr(".png"));
  EXPECT_THAT(refusal({"--covariance", path("truth.tum")}), HasSubstr("36 numbers"));
  EXPECT_THAT(refusal({"--covariance", folder.write("empty.txt", "")}), HasSubstr("no line for the pose"));
}

TEST_F(Commands, SimWritesARecordingWithEverySensorAndNeverOverAnother) {
  const Words words{"sim", "dust", "--out", path("dust"), "--duration", "0.2"};
  EXPECT_THAT(cairn(words), HasSubstr("3 frames"));
  const auto source = open_recording(path("dust"));
  EXPECT_THAT(source->description().notices, testing::IsEmpty());
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  source->read_samples(std::numeric_limits<TimeNs>::max(), imu, wheels);
  ASSERT_EQ(imu.size(), 67);
  EXPECT_EQ(wheels.size(), 17);
  const Pose T_body_imu = source->description().imu.value_or(ImuCalibration{}).T_body_imu;
  EXPECT_NEAR((T_body_imu.rotation * imu[0].accel).z(), 9.81, 0.3);
  EXPECT_THAT(cairn(words, 2), HasSubstr("not empty"));
  EXPECT_THAT(cairn({"sim", "room", "--out", path("room")}, 2), HasSubstr("--along"));

  EXPECT_THAT(cairn({"sim", "room", "--along", path("dust"), "--out", path("room")}), HasSubstr("3 frames"));
  const SourceDescription room = open_recording(path("room"))->description();
  EXPECT_NEAR(room.frame_rate_hz, 20, 1e-6);
  EXPECT_NEAR(room.rig.baseline_m(), 0.11, 1e-3);
  EXPECT_FALSE(room.wheels);
  const std::string passed_on = file_content(path("room/mav0/imu0/data.csv"));
  EXPECT_GT(passed_on.size(), 5000);
  EXPECT_THAT(file_content(path("dust/mav0/imu0/data.csv")), testing::StartsWith(passed_on));
}

TEST_F(Commands, StudyAveragesItsSeededRuns) {
  const auto study = [&](const char* runs, const char* seed) {
    EXPECT_THAT(cairn({"study", "consistency", "--out", path("study"), "--duration", "2", "--no-wheel", "--runs", runs,
                       "--seed", seed}),
                HasSubstr("% of the time"));
    return nlohmann::json::parse(file_content(path("study/consistency.json")));
  };
  const auto at_end = [](const nlohmann::json& json) { return json["pose"]["average_nees"].back().get<double>(); };
  const nlohmann::json both = study("2", "5");
  EXPECT_NEAR(at_end(both), (at_end(study("1", "5")) + at_end(study("1", "6"))) / 2, 1e-9);
  EXPECT_EQ(both["time_s"].size(), 29);
  EXPECT_EQ(both["wheels"], false);
  EXPECT_NEAR(both["pose"]["band"][1].get<double>(), 23.337 / 2, 1e-3);  // From a table, for 12 degrees of freedom.
  EXPECT_THAT(file_content(path("study/consistency.png")), testing::StartsWith("\x89PNG"));
  EXPECT_THAT(cairn({"study", "consistency", "--out", path("study"), "--runs", "0"}, 2), HasSubstr("1 to 1000"));
}

}  // namespace
}  // namespace cairn
