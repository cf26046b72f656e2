#include <gmock/gmock.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "daemon/config/mission_setup.hpp"
#include "daemon/pipeline/replay.hpp"
#include "daemon/store/mission_reader.hpp"
#include "daemon/store/pagers.hpp"
#include "tests/support/file_size_limit.hpp"
#include "tests/support/folder_content.hpp"

namespace {

std::vector<std::string> synced_paths;
bool do_syncs_fail = false;

int record_sync(int file) {
  synced_paths.push_back(std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(file)));
  if (!do_syncs_fail) return static_cast<int>(syscall(SYS_fsync, file));
  errno = EIO;
  return -1;
}

}  // namespace

// These stand in front of the C library's, for SQLite too.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved ones.
extern "C" int fsync(int file) { return record_sync(file); }
extern "C" int fdatasync(int file) { return record_sync(file); }
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

namespace cairn {
namespace {

namespace fs = std::filesystem;
using testing::Contains;
using testing::HasSubstr;

class Database : public testing::Test {
 protected:
  Database() {
    fs::create_directory(mission);
    StoredRun run;
    run.source = kAwkwardText;
    database.emplace(mission / kDatabaseFile, kAwkwardText, run, MapGraph{});
  }

  /// A frame, its keyframe and its node.
  void add_step() {
    PoseEstimate frame;
    frame.time = steps;
    database->add_frame(frame);
    KeyframeRecord record;
    record.keyframe.id = steps;
    record.keyframe.features.resize(features);
    database->add_keyframe(record);
    MapChanges changes;
    GraphNode& node = changes.nodes.emplace_back(steps, GraphNode{}).second;
    node.place = std::make_shared<Place>();
    node.serial = steps++;
    database->add_changes(changes);
  }

  void expect_every_step(const fs::path& where) const {
    const MissionReader reader(where);
    EXPECT_EQ(reader.extent(0).frames, steps);
    EXPECT_EQ(reader.keyframes(0).size(), steps);
    const MapGraph graph = reader.graph();
    EXPECT_EQ(std::ranges::count_if(graph.nodes, &GraphNode::has_place), steps);
    EXPECT_EQ(reader.id(), kAwkwardText);
    EXPECT_EQ(reader.runs()[0].source, kAwkwardText);
  }

  static constexpr const char* kAwkwardText = "'); DROP TABLE runs; --";
  ScratchFolder folder;
  fs::path mission = fs::canonical(folder.path()) / "a?b#c %41";
  std::optional<MissionDatabase> database;
  int steps = 0;
  std::size_t features = 10;
};

TEST_F(Database, EachCommitSyncsTheLogAndTheFirstTheFolder) {
  for (int commit = 0; commit < 3; ++commit) {
    add_step();
    synced_paths.clear();
    ASSERT_EQ(database->commit(), "");
    EXPECT_THAT(synced_paths, Contains(mission / "mission.db-wal"));
    if (commit == 0) {
      EXPECT_THAT(synced_paths, Contains(mission));
    }
  }
}

TEST_F(Database, NewFoldersAreSyncedIntoTheirParents) {
  synced_paths.clear();
  const MissionDirectory directory(mission / "new/newer");
  EXPECT_THAT(synced_paths, testing::ElementsAre(mission, mission / "new"));
}

TEST_F(Database, LosesNothingIfAFullOrFailingDiskRecovers) {
  for (int round = 0; round < 2; ++round) {  // Before the file is made, and after.
    add_step();
    const std::string fault = (FileSizeLimit(100), database->commit());
    EXPECT_THAT(fault, HasSubstr("cannot write"));
    add_step();
    do_syncs_fail = true;
    EXPECT_THAT(database->commit(), HasSubstr("I/O error"));
    do_syncs_fail = false;
    ASSERT_EQ(database->commit(), "");
    expect_every_step(mission);
  }
}

TEST_F(Database, APlaceLeavesMemoryOnlyOnceItCanBeReadBack) {
  const Place place{
      .eye = {0.1, 0.2, 0.3}, .landmarks = {{.inverse_range = 0.7F, .appearance = {}}}, .patches = {{9, 8}}};
  MapChanges changes;
  changes.nodes.emplace_back(0, GraphNode{}).second.place = std::make_shared<Place>(place);
  database->add_changes(changes);
  PlacePager pager(mission / kDatabaseFile);
  EXPECT_EQ(pager.load(0), nullptr);
  const std::string fault = (FileSizeLimit(100), database->commit());
  ASSERT_THAT(fault, HasSubstr("cannot write"));
  EXPECT_NE(database->graph().nodes[0].place, nullptr);
  EXPECT_EQ(database->stored_nodes(), 0);

  for (int round = 0; round < 2; ++round) {  // The second moves the node, which by then has no place with it.
    ASSERT_EQ(database->commit(), "");
    EXPECT_EQ(database->stored_nodes(), 1);
    EXPECT_EQ(database->graph().nodes[0].place, nullptr);
    const std::shared_ptr<const Place> loaded = pager.load(0);
    ASSERT_NE(loaded, nullptr);
    EXPECT_EQ(loaded->eye, place.eye);
    EXPECT_EQ(loaded->landmarks.at(0).inverse_range, 0.7F);
    EXPECT_EQ(loaded->patches, place.patches);
    changes.nodes[0].second.page_out();
    database->add_changes(changes);
  }
  EXPECT_EQ(pager.load(1), nullptr);
  pager.close();
  ASSERT_EQ(database->finish("complete"), "");
  EXPECT_EQ(folder_content(mission).size(), 2);
  EXPECT_NE(MissionReader(mission).graph(/*with_places=*/true).nodes.at(0).place, nullptr);
}

TEST_F(Database, HoldsOnlySoMuchButAlwaysTheGraph) {
  features = 100'000;  // 1.5 MB.
  while (steps < 50) add_step();
  EXPECT_THAT(database->finish("complete"), HasSubstr("lacks 6 frames"));
  EXPECT_EQ(MissionReader(mission).graph().nodes.size(), 50);
}

TEST_F(Database, IsReadWithoutATraceWhetherKilledCopiedOrEnded) {
  add_step();
  ASSERT_EQ(database->commit(), "");
  const fs::path killed = folder.path() / "killed";
  const fs::path copied = folder.path() / "copied";
  fs::copy(mission, killed);
  fs::copy(mission, copied);
  ASSERT_TRUE(fs::remove(copied / "mission.db-shm"));
  ASSERT_EQ(database->finish("complete"), "");
  EXPECT_EQ(folder_content(mission).size(), 2);
  for (const fs::path& where : {killed, copied, mission}) {
    const auto before = folder_content(where);
    expect_every_step(where);
    EXPECT_EQ(folder_content(where), before) << where;
  }
}

TEST_F(Database, AReaderOfAnEndedMissionIsNotDisturbedWhenThatIsResumed) {
  add_step();
  ASSERT_EQ(database->finish("complete"), "");
  const std::string before = file_content(mission / kDatabaseFile);
  {
    const MissionReader reader(mission);
    database.emplace(mission / kDatabaseFile, kAwkwardText, reader.runs()[0], reader.graph());
    features = 100'000;  // Each commit would fill the log.
    for (int commit = 0; commit < 3; ++commit) {
      add_step();
      ASSERT_EQ(database->commit(), "");
    }
    ASSERT_EQ(database->finish("complete"), "");
    EXPECT_TRUE(file_content(mission / kDatabaseFile) == before);
    EXPECT_EQ(reader.keyframes(0).size(), 1);
  }
  expect_every_step(mission);
}

TEST_F(Database, TakesNoMarkerOnceItsFileIsDeletedButOutlivesItsLog) {
  add_step();
  ASSERT_EQ(database->commit(), "");
  fs::remove(mission / "mission.db-wal");
  add_step();
  ASSERT_EQ(database->commit(), "");
  expect_every_step(mission);
  fs::remove(mission / kDatabaseFile);
  EXPECT_THAT(database->commit({.number = 1, .id = "a", .label = ""}), HasSubstr("has been deleted"));
  EXPECT_THAT(database->finish("complete"), HasSubstr("has been deleted"));
}

TEST(StoredMission, HoldsWhatThePipelineSaw) {
  const ScratchFolder folder;
  const SimulatorOptions options{.duration_s = 10, .is_feature_level = true};
  Simulator source(options);
  OpenMission mission = open_mission(folder.path(), source.description(), {});
  const MissionSummary summary =
      replay(source, std::move(mission.estimator), *mission.writer, mission.options, StopRequest(), [] {});
  summary.throw_if_failed();

  const MissionReader reader(folder.path());
  const std::vector<StoredKeyframe> keyframes = reader.keyframes(0);
  ASSERT_EQ(keyframes.size(), summary.statistics.keyframes);
  EXPECT_EQ(reader.graph().nodes.size(), summary.statistics.map.nodes);

  // Each sample once, with none missing.
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  Simulator(options).read_samples(keyframes.back().time + 50'000'000, imu, wheels);
  const auto same_stamps = [](const auto& a, const auto& b) {
    return std::ranges::equal(a, b, [](const auto& x, const auto& y) { return x.time == y.time; });
  };
  EXPECT_TRUE(same_stamps(reader.imu_samples(0), imu));
  EXPECT_TRUE(same_stamps(reader.wheel_samples(0), wheels));
  EXPECT_NEAR(reader.wheel_samples(0).back().speed, wheels.back().speed, 1e-6);

  // Each landmark appears where its keyframe saw it.
  const StereoRig& rig = reader.runs()[0].rig;
  int placed = 0;
  int matched = 0;
  for (const StoredLandmark& landmark : reader.landmarks(0)) {
    const std::vector<KeyframeFeature>& seen = keyframes.at(landmark.keyframe).features;
    const auto feature = std::ranges::find(seen, landmark.id, &KeyframeFeature::id);
    ASSERT_NE(feature, seen.end());
    if (!landmark.position() || !feature->pixels[kLeft]) continue;
    const auto pixel = rig.cameras[kLeft].project(rig.T_body_camera[kLeft].inverse() * *landmark.position());
    ++placed;
    matched += pixel && (pixel->cast<float>() - *feature->pixels[kLeft]).norm() < 2 ? 1 : 0;
  }
  EXPECT_GT(matched, std::max(200, placed * 95 / 100));
}

}  // namespace
}  // namespace cairn
