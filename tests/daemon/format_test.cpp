#include <SQLiteCpp/Database.h>
#include <gmock/gmock.h>

#include "daemon/store/mission_database.hpp"
#include "daemon/store/mission_format.hpp"
#include "daemon/store/mission_reader.hpp"
#include "tests/support/scratch_folder.hpp"
#include "tests/support/voxel_evidence.hpp"

namespace cairn {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;

class FormatOne : public testing::Test {
 protected:
  /// The golden mission, changed by `sql`.
  void make(const std::string& sql = {}) const {
    for (const char* file : kDatabaseFiles) std::filesystem::remove(folder.path() / file);
    SQLite::Database(folder.path() / kDatabaseFile, SQLite::OPEN_READWRITE | SQLite::OPEN_CREATE)
        .exec("BEGIN;" + file_content("tests/daemon/mission_format_1.sql") + sql + ";COMMIT");
  }

  void read_everything() const {
    const MissionReader reader(folder.path());
    std::ignore =
        std::tuple(reader.graph(), reader.history(0), reader.keyframes(0), reader.landmarks(0), reader.imu_samples(0));
  }

  ScratchFolder folder;
};

TEST_F(FormatOne, GivesItsRun) {
  make();
  const MissionReader reader(folder.path());
  EXPECT_EQ(reader.id(), "golden");
  ASSERT_EQ(reader.runs().size(), 1);
  const StoredRun& run = reader.runs()[0];
  EXPECT_EQ(run.rig.baseline_m(), 0.125);
  EXPECT_EQ(run.rig.cameras[kRight].intrinsics().fy, 351);
  EXPECT_EQ(run.settings.first_map, 3);
  EXPECT_EQ(run.settings.imu.value().time_offset_s, 0.03125);
  EXPECT_EQ(run.settings.wheels.value().yaw_rate_noise, 6);
  EXPECT_EQ(run.time_shift, 7);
  EXPECT_EQ(run.loops, 2);
}

TEST_F(FormatOne, GivesItsKeyframesSamplesAndLandmarks) {
  make();
  const MissionReader reader(folder.path());
  const std::vector<StoredKeyframe> keyframes = reader.keyframes(0);
  ASSERT_EQ(keyframes.size(), 2);
  EXPECT_EQ(keyframes[1].T_local_body.translation.x(), 1.5);
  EXPECT_EQ(keyframes[1].motion_covariance(5, 0), 0.125);
  EXPECT_EQ(keyframes[1].learnt.wheel_turn_scale, 0.75);
  const KeyframeFeature& feature = keyframes[0].features.at(0);
  EXPECT_EQ(feature.id, 300);
  EXPECT_TRUE(feature.confirmed && !feature.pixels[kLeft]);
  EXPECT_EQ(feature.pixels[kRight].value().y(), 20.25F);
  EXPECT_EQ(feature.covariance(1, 0), 0.125F);

  std::vector<double> turn_rates;
  for (const ImuSample& sample : reader.imu_samples(0)) turn_rates.push_back(sample.gyro.x());
  EXPECT_THAT(turn_rates, ElementsAre(1, 3, 4));  // The second keyframe replaced the 2.
  EXPECT_EQ(reader.wheel_samples(0).at(0).speed, -0.5);
  const std::vector<StoredLandmark> landmarks = reader.landmarks(0);
  ASSERT_EQ(landmarks.size(), 2);
  EXPECT_EQ(landmarks[0].position().value().x(), 2);
  EXPECT_TRUE(landmarks[1].rejected);
}

TEST_F(FormatOne, GivesItsGraphAndTrajectory) {
  make();
  const MissionReader reader(folder.path());
  const MapGraph graph = reader.graph(/*with_places=*/true);
  ASSERT_TRUE(graph.nodes.size() == 2 && graph.nodes[0].place && !graph.nodes[1].place);
  const PlaceLandmark& landmark = graph.nodes[0].place->landmarks.at(0);
  EXPECT_EQ(landmark.appearance.scale, -3);
  EXPECT_EQ(landmark.appearance.descriptors[1][3], 0x010203040506070F);
  EXPECT_EQ(landmark.patch_axes(0, 1), 4);
  EXPECT_EQ(graph.nodes[0].place->patches.at(0).back(), 195);
  EXPECT_EQ(graph.nodes[0].up.value().sigma_rad, 0.5);
  EXPECT_TRUE(graph.edges.at(0).kind == EdgeKind::kLoop && graph.edges[0].is_dropped);

  std::vector<double> positions;
  const auto add = [&](TimeNs, const Pose& pose) {
    positions.insert(positions.end(), {pose.translation.x(), pose.translation.y()});
  };
  reader.history(0).for_each_pose(add, graph.anchors(0));
  EXPECT_THAT(positions, testing::Pointwise(testing::DoubleNear(1e-9), {0., 10., 0.75, 10., 1.5, 10.}));
}

TEST_F(FormatOne, DamageIsNamedAndNeverBelieved) {
  for (const char* damage :
       {"UPDATE edges SET to_node = 2", "DELETE FROM nodes WHERE id = 0", "DROP TABLE places",
        "UPDATE places SET content = substr(content, 1, 200)", "UPDATE nodes SET pose = zeroblob(57)",
        "UPDATE frames SET reference = 1 << 40", "UPDATE keyframes SET imu = X'FEFFFFFFFFFFFF7F'",
        "UPDATE keyframes SET features = X'0000'", "DELETE FROM runs", "PRAGMA application_id = 1"}) {
    make(damage);
    EXPECT_THROW(read_everything(), DamagedMission) << damage;
  }
}

TEST_F(FormatOne, WhatIsSoundInADamagedOneIsSalvaged) {
  for (const char* damage :
       {"UPDATE edges SET to_node = 2", "DROP TABLE places", "UPDATE keyframes SET features = X'0000'",
        "DELETE FROM runs", "PRAGMA application_id = 1"}) {
    make(damage);
    const MissionReader reader(folder.path(), MissionReader::Reading::kSalvaging);
    EXPECT_THAT(reader.damage(), HasSubstr("is damaged")) << damage;
    EXPECT_EQ(reader.graph().nodes.size(), 2) << damage;
    EXPECT_EQ(reader.extent(0).frames, 3) << damage;
  }
}

TEST_F(FormatOne, IsBroughtUpToDateWhenItIsResumedAndLosesNothing) {
  make();
  EXPECT_TRUE(MissionReader(folder.path()).submaps().empty());
  StoredRun run = MissionReader(folder.path()).runs()[0];
  run.id = 1;
  const MapGraph graph = MissionReader(folder.path()).graph();
  MissionDatabase database(folder.path() / kDatabaseFile, "golden", run, graph);
  SubmapOutline outline;
  outline.run = 1;
  outline.settings = MapSettings{}.completed(0.09);
  outline.bounds.extend(outline.path.emplace_back(1, 2, 3));
  outline.track = {{{1, 2, 2.5F}}, {{1, 2.1F, 2.5F}, /*is_blind=*/true, /*has_link=*/true}};
  database.add_submap({outline, std::make_shared<std::string>(encode_voxels(VoxelGrid(0.05F)))});
  ASSERT_EQ(database.finish("complete"), "");

  const MissionReader reader(folder.path());
  EXPECT_EQ(reader.format_version(), kFormatVersion);
  EXPECT_EQ(reader.submaps().at(0).path.at(0).z(), 3);
  const TrackPoint last = reader.submaps().at(0).track.at(1);
  EXPECT_TRUE(last.position == outline.track[1].position && last.is_blind && last.has_link);
  EXPECT_EQ(reader.keyframes(0).size(), 2);
  EXPECT_EQ(reader.landmarks(0).size(), 2);
  EXPECT_EQ(reader.graph(/*with_places=*/true).nodes.at(0).place->patches.at(0).back(), 195);
}

/// Bytes written out from the manual. The voxels are a zstd frame of three blocks, the second a run of zeros.
TEST_F(FormatOne, WithASubmapIsFormatTwo) {
  const std::string zero = "0000000000000000";
  const std::string outline = "9A9999999999A93F000000000000D03F000000000000E03F000000000000C03F0000000000003E40" +
                              ("000000000000F03F" + zero + zero + zero + zero + zero + "000000000000F03F") +
                              "000000000000000000000000" + "0000803F0000803F0000803F" + "02" +
                              "00000000000000000000003F";
  const std::string voxels =
      "28B52FFD600901"
      "280000"
      "FF0002C050"
      "F20F0000"
      "310000"
      "8080800A141E";
  make(std::string(upgrade_to(2)) + "; PRAGMA user_version = 2; INSERT INTO submaps VALUES (4, 0, 1, X'" + outline +
       "', X'" + voxels + "')");
  const MissionReader reader(folder.path());
  const SubmapOutline submap = reader.submaps().at(0);
  EXPECT_EQ(submap.settings.step_m, 0.125);
  EXPECT_EQ(submap.T_body_submap.translation.x(), 1);
  EXPECT_EQ(submap.path.at(0).z(), 0.5);
  EXPECT_NEAR(submap.track.back().position.z(), 0.5 - reader.runs()[0].rig.T_body_camera[kLeft].translation.z(), 1e-6);
  const VoxelGrid grid = reader.voxels(4, 0.05F);
  EXPECT_EQ(evidence_at(grid, {-0.39F, 0.01F, 0.81F}), -64);
  const Surface& surface = grid.blocks().at(0).surfaces.at(0);
  EXPECT_TRUE(surface.position.isApprox(Eigen::Vector3f(-0.325F, 0.025F, 0.825F), 1e-3F));
  EXPECT_EQ(surface.colour, Eigen::Vector3f(10, 20, 30));
}

TEST_F(FormatOne, AndFormatTwoGainMarkersWhenTheyAreResumed) {
  const std::string format_two =
      "CREATE TABLE submaps (id INTEGER PRIMARY KEY, run INTEGER, keyframe INTEGER, outline BLOB, voxels BLOB);"
      "PRAGMA user_version = 2";
  for (const std::string& change : {std::string(), format_two}) {
    make(change);
    EXPECT_TRUE(MissionReader(folder.path()).markers().empty());
    StoredRun run = MissionReader(folder.path()).runs()[0];
    run.id = 1;
    const MapGraph graph = MissionReader(folder.path()).graph();
    MissionDatabase database(folder.path() / kDatabaseFile, "golden", run, graph);
    const std::string label = "'); DROP TABLE markers; --";
    ASSERT_EQ(database.commit({1, "a", MarkerKind::kHazard, label, 1, {0.25, 0, 2}, 77, false}), "");

    const MissionReader reader(folder.path());
    EXPECT_EQ(reader.format_version(), kFormatVersion);
    EXPECT_EQ(reader.keyframes(0).size(), 2);
    const PlacedMarker marker = place_markers(reader.markers(), reader.graph()).at(0);
    EXPECT_EQ(marker.stored.label, label);
    EXPECT_EQ(marker.stored.placed_unix_s, 77);
    EXPECT_EQ(marker.position, Vector3(1.75, 10, 2));
  }
}

TEST_F(FormatOne, WithMarkersIsFormatThree) {
  const auto with_rows = [&](const std::string& rows) {
    make(std::string(upgrade_to(2)) + ";" + upgrade_to(3) + "; PRAGMA user_version = 3; INSERT INTO markers VALUES " +
         rows);
    const MissionReader reader(folder.path());
    return place_markers(reader.markers(), reader.graph());
  };
  const auto markers = with_rows("(1, 'a', 3, '', 0, 0, 0, 0, 0, 1), (2, 'b', 1, 'here', 0, 1, 2, 3, 0, 0)");
  ASSERT_EQ(markers.size(), 1);
  EXPECT_TRUE(markers[0].stored.kind == MarkerKind::kVictim && markers[0].map == 3);
  EXPECT_EQ(markers[0].position, Vector3(1, 12, 3));
  EXPECT_THROW(with_rows("(1, 'a', 1, '', 2, 0, 0, 0, 0, 0)"), DamagedMission);  // There is no such node.
  EXPECT_THROW(with_rows("(1, 'a', 4, '', 0, 0, 0, 0, 0, 0)"), DamagedMission);
}

TEST_F(FormatOne, ANewerFormatIsRefusedByName) {
  make("PRAGMA user_version = 100");
  EXPECT_THAT([&] { read_everything(); }, ThrowsMessage<InputError>(testing::AllOf(
                                              HasSubstr("mission format 100"), testing::Not(HasSubstr("damaged")))));
}

TEST(ByteCoder, ReadsBackEveryIntegerAndRefusesOneThatDoesNotFit) {
  for (std::int64_t value : {INT64_MIN, -65L, -1L, 0L, 63L, 64L, INT64_MAX}) {
    ByteCoder writer;
    writer.varint(value);
    EXPECT_EQ(writer.written().size() == 1, value >= -64 && value < 64);
    std::int64_t read = 5;
    ByteCoder(writer.written()).varint(read);
    EXPECT_EQ(read, value);
  }
  std::int8_t small = 0;
  EXPECT_THROW(ByteCoder("\x80\x02").varint(small), MalformedBytes);
}

}  // namespace
}  // namespace cairn
