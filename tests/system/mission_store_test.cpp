#include <sched.h>
#include <sys/mount.h>
#include <sys/resource.h>

#include <csignal>
#include <thread>
#include <utility>

#include "cairn/subscriber.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/folder_content.hpp"
#include "tests/system/mission_fixture.hpp"
#include "tests/system/random_kills.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;
using testing::DoubleNear;
using testing::HasSubstr;
using Words = std::vector<std::string>;

class MissionStore : public MissionFixture {
 protected:
  /// Fast, with room for every frame and time for all the work.
  [[nodiscard]] Words daemon(const std::string& source, Words flags = {}) const {
    flags.insert(flags.begin(),
                 {cairnd_program(), "--source", source, "--state-dir", mission, "--publish", endpoint, "--set",
                  "capture.queue_frames=64", "--set", "playback.speed=4", "--set", "budget_ms=1000"});
    return flags;
  }

  [[nodiscard]] Words run(Words flags = {}) const {
    flags.insert(flags.begin(), {cairn_program(), "run", recording, "--out", mission});
    return flags;
  }

  [[nodiscard]] Words export_as(const std::string& format, const std::string& file) const {
    return {cairn_program(), "export", mission, "--format", format, "--out", mission + "/" + file};
  }

  /// Returns its stdout and then its stderr.
  static std::string succeed(const Words& command) {
    Process process(command);
    EXPECT_EQ(process.exit_code(), 0) << process.err();
    return process.out() + process.err();
  }

  [[nodiscard]] nlohmann::json info() const {
    return nlohmann::json::parse(succeed({cairn_program(), "info", mission, "--json"}));
  }

  void overwrite_database(std::streamoff offset, const std::string& bytes) const {
    std::fstream(mission + "/mission.db", std::ios::in | std::ios::out | std::ios::binary).seekp(offset) << bytes;
  }

  void expect_to_ride_out(const std::function<void(const Process&, bool is_full)>& set_disk) const;

  std::string endpoint = "ipc://" + (folder.path() / "publish").string();
};

TEST_F(MissionStore, ResumesInTheOldMapWithStampsThatKeepRising) {
  record_wall(60);
  succeed(daemon(recording));
  const std::string id = summary()["mission_id"];
  std::ofstream(mission + "/live.tum", std::ios::app) << "2.44 0.1 0.";
  EXPECT_THAT(succeed(daemon(recording)), HasSubstr("resuming mission " + id));
  EXPECT_EQ(summary()["mission_id"], id);
  EXPECT_EQ(summary()["run"], 1);
  EXPECT_EQ(summary()["maps"], 1);
  for (const char* file : {"trajectory.tum", "live.tum", "odometry.tum"}) {
    const auto rows = table(file);
    ASSERT_THAT(rows, testing::AllOf(testing::SizeIs(120), testing::Each(testing::SizeIs(8)))) << file;
    for (std::size_t i = 1; i < rows.size(); ++i) EXPECT_GT(rows[i][0], rows[i - 1][0]);
  }
  // It began where the first run ended, until it saw that it was back at the start.
  EXPECT_LT(table("live.tum")[60][2], -1);
  EXPECT_NEAR(table("trajectory.tum")[60][2], 0, 0.05);
  succeed(export_as("tum", "exported"));
  EXPECT_TRUE(file_content(mission + "/exported") == file_content(mission + "/trajectory.tum"));
}

TEST_F(MissionStore, RefinesIntoAnotherMissionThatCanBeExportedAndResumed) {
  record_wall(60);
  succeed(run());
  succeed(daemon(recording));
  const auto tracked = table("trajectory.tum");
  const auto before = folder_content(mission);
  const std::string original = std::exchange(mission, folder.path() / "refined");
  expect_refusal({cairn_program(), "refine", original, "--out", original + "/."}, "name another folder");
  expect_refusal({cairn_program(), "refine", recording, "--out", mission}, "no such file");
  EXPECT_THAT(succeed({cairn_program(), "refine", original, "--out", mission}), HasSubstr("keyframes"));
  EXPECT_EQ(folder_content(original), before);

  const auto refined = table("trajectory.tum");
  ASSERT_EQ(refined.size(), 120);
  EXPECT_NE(refined, tracked);
  for (std::size_t i = 0; i < refined.size(); ++i)
    EXPECT_THAT(refined[i], testing::Pointwise(DoubleNear(0.02), tracked[i]));
  const auto covariances = table("keyframe_covariance.txt");
  ASSERT_THAT(covariances, testing::AllOf(testing::SizeIs(testing::Gt(4)), testing::Each(testing::SizeIs(37))));
  EXPECT_GT(covariances.back()[1], 10 * covariances.front()[1]);

  EXPECT_THAT(succeed({cairn_program(), "refine", original, "--out", mission}), HasSubstr("previous-1"));
  succeed(export_as("tum", "exported"));
  EXPECT_TRUE(file_content(mission + "/exported") == file_content(mission + "/previous-1/trajectory.tum"));
  succeed(daemon(recording));
  EXPECT_EQ(summary()["run"], 2);
  EXPECT_EQ(summary()["maps"], 1);
}

TEST_F(MissionStore, IsSetAsideOnRequestAndNeverMixedWithAnotherKindOfRun) {
  record_wall(5);
  succeed(run());
  const auto before = folder_content(mission);
  expect_refusal(daemon(recording, {"--frame", "camera"}), "--frame body");
  expect_refusal(daemon("sim", {"--set", "sim.feature_level=true"}), "made from images");
  EXPECT_EQ(folder_content(mission), before);
  EXPECT_THAT(succeed(daemon(recording, {"--new-mission"})), HasSubstr("previous-1"));
  EXPECT_EQ(folder_content(mission + "/previous-1"), before);
  EXPECT_EQ(info()["runs"].size(), 1);
}

TEST_F(MissionStore, ADamagedOneIsRepairedAndItsFilesAreKept) {
  record_wall(5);
  succeed(run());
  const std::vector<std::function<void()>> damages{[&] { overwrite_database(0, "not a database"); },
                                                   [&] { overwrite_database(3 * 4096L, std::string(8192, 'x')); },
                                                   [&] { fs::resize_file(mission + "/mission.db", 0); }};
  for (std::size_t i = 0; i < damages.size(); ++i) {
    damages[i]();
    folder.write("mission/mission.db-wal", "what is left of the log");
    const auto before = folder_content(mission);
    EXPECT_THAT(succeed(export_as("tum", "exported")), HasSubstr("is damaged"));
    EXPECT_EQ(table("exported").size(), 5 * (i + 1));
    EXPECT_THAT(succeed(daemon(recording)), HasSubstr("is damaged"));
    const auto aside = folder_content(mission + "/damaged-" + std::to_string(i + 1));
    for (const char* file : {"mission.db", "mission.db-wal"}) EXPECT_EQ(aside.at(file), before.at(file));
    EXPECT_EQ(table("trajectory.tum").size(), 5 * (i + 2));
    EXPECT_EQ(info()["damage"], "");
  }
  // With nothing left to go on from, it begins again.
  overwrite_database(0, "not a database");
  fs::remove(mission + "/mission.db.copy");
  expect_refusal({cairn_program(), "info", mission}, "it is damaged");
  EXPECT_THAT(succeed(daemon(recording)), HasSubstr("previous-1"));
  expect_mission_of(5);
}

TEST_F(MissionStore, ANewerFormatIsRefusedAndLeftAlone) {
  record_wall(3);
  succeed(run());
  overwrite_database(63, "\x64");  // The last byte of user_version, in SQLite's header.
  const auto before = folder_content(mission);
  for (const Words& command :
       {daemon(recording), export_as("tum", "exported"), Words{cairn_program(), "info", mission}}) {
    expect_refusal(command, "mission format 100");
  }
  EXPECT_EQ(folder_content(mission), before);
}

TEST_F(MissionStore, LocalisesInAnotherWithoutChangingIt) {
  record_wall(60);
  succeed(run());
  const nlohmann::json nodes = info()["nodes"];
  expect_refusal(run({"--localize-in", mission}), "both the mission to localise in");
  const std::string survey = folder.path() / "survey";
  fs::rename(mission, survey);
  expect_refusal(run({"--localize-in", recording}), "no such file");
  expect_refusal(run({"--localize-in", survey, "--no-loops"}), "--no-loops");
  const auto before = folder_content(survey);

  // This drive starts half a metre along the wall.
  record_wall(60, /*skipped=*/20);
  succeed(run({"--localize-in", survey}));
  EXPECT_NEAR(table("trajectory.tum").front()[2], -0.5, 0.05);
  succeed(daemon(recording, {"--localize-in", survey}));
  EXPECT_EQ(info()["runs"].size(), 2);
  EXPECT_EQ(info()["borrowed_nodes"], nodes);
  EXPECT_EQ(folder_content(survey), before);
}

TEST_F(MissionStore, IsDescribedAndExportedFromTheDatabaseAlone) {
  record_wall(41);
  succeed(run());
  const auto trajectory = table("trajectory.tum");
  for (const auto& [name, hash] : folder_content(mission)) {
    if (name != "mission.db") fs::remove(mission + "/" + name);
  }
  EXPECT_THAT(succeed({cairn_program(), "info", mission}), HasSubstr("41 frames over 1.6 s"));
  EXPECT_EQ(info()["runs"][0]["ending"], "complete");
  EXPECT_NEAR(info()["runs"][0]["path_length_m"], 1, 0.05);

  succeed(export_as("tum", "tum"));
  EXPECT_EQ(table("tum"), trajectory);
  Words camera = export_as("kitti", "kitti");
  camera.insert(camera.end(), {"--frame", "camera"});
  succeed(camera);
  EXPECT_THAT(table("kitti").at(40),
              testing::Pointwise(DoubleNear(0.03), {0., 0., 1., 0., -1., 0., 0., -1., 0., -1., 0., 0.}));

  succeed(export_as("landmarks", "ply"));
  auto points = table("ply");
  std::erase_if(points, [](const auto& row) { return row.empty(); });
  EXPECT_THAT(file_content(mission + "/ply"), HasSubstr("element vertex " + std::to_string(points.size()) + "\n"));
  // The bands are 1.2 to 3 m ahead.
  const auto on_wall = std::ranges::count_if(points, [](const auto& row) { return row[0] > 1.1 && row[0] < 3.3; });
  EXPECT_GT(on_wall, std::max<std::ptrdiff_t>(100, std::ssize(points) * 9 / 10));

  expect_refusal(export_as("tum", "mission.db"), "a mission's database");
  expect_refusal(export_as("tum", "absent/file"), "does not exist");
  expect_refusal(export_as("tum", "."), "not a plain file");
  expect_refusal(export_as("pyl", "file"), "ply");
}

void MissionStore::expect_to_ride_out(const std::function<void(const Process&, bool is_full)>& set_disk) const {
  Subscriber subscriber(endpoint, {"status"});
  Process process(daemon("sim", {"--set", "sim.feature_level=true", "--set", "sim.halt_s=3600"}));
  v1::Status status;
  const auto reports = [&](bool is_faulty) {
    return eventually([&, frames = status.frames_tracked()] {
      while (const auto message = subscriber.receive(std::chrono::milliseconds(0)))
        status = std::get<v1::Status>(*message);
      return status.frames_tracked() > frames + 30 && status.store_fault().empty() != is_faulty;
    });
  };
  ASSERT_TRUE(reports(false));
  set_disk(process, true);
  ASSERT_TRUE(reports(true) && reports(true));
  EXPECT_EQ(info()["runs"][0]["ending"], "unfinished");  // It can be read meanwhile.
  succeed({cairn_program(), "export", mission, "--format", "ply", "--out", folder.path() / "ply"});
  set_disk(process, false);
  ASSERT_TRUE(reports(false));
  process.send_signal(SIGTERM);
  ASSERT_EQ(process.exit_code(), 0) << process.err();
  expect_mission_of(info()["runs"][0]["frames"]);
}

TEST_F(MissionStore, LosesNothingToADiskThatFillsAndIsCleared) {
  fs::create_directory(mission);
  // On a thread, which alone gets the new mounts, and passes them on to its children.
  std::thread([&] {
    if (unshare(CLONE_NEWNS) != 0 || mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) != 0 ||
        mount("tmpfs", mission.c_str(), "tmpfs", 0, "size=64m") != 0) {
      return expect_to_ride_out([](const Process& process, bool is_full) {
        const rlimit limit{is_full ? 4096 : RLIM_INFINITY, RLIM_INFINITY};
        ASSERT_EQ(prlimit(process.id(), RLIMIT_FSIZE, &limit, nullptr), 0);
      });
    }
    expect_to_ride_out([&](const Process& /*process*/, bool is_full) {
      std::ofstream ballast(mission + "/ballast");
      while (is_full && ballast << std::string(4096, 'x') << std::flush) {
      }
    });
    EXPECT_EQ(umount2(mission.c_str(), MNT_DETACH), 0);
  }).join();
}

TEST(RandomKills, AMissionSurvivesAFew) { expect_mission_to_survive_kills(3); }

}  // namespace
}  // namespace cairn
