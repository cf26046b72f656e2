#include <gmock/gmock.h>

#include "core/mapping/atlas.hpp"
#include "core/mapping/dense_mapper.hpp"
#include "daemon/store/submap_format.hpp"
#include "tests/core/mapping/box_room.hpp"
#include "tests/core/mapping/drawn_world.hpp"
#include "tests/support/voxel_evidence.hpp"

namespace cairn {
namespace {

using Point = Eigen::Vector3f;

const MapSettings kSettings = MapSettings{}.completed(0.09);

SubmapOutline outline_of(SubmapId id) {
  SubmapOutline outline;
  outline.id = id;
  outline.settings = kSettings;
  return outline;
}

/// Maps the room from true poses. The grid's frame is the world's.
class Mapping : public testing::Test {
 protected:
  void look(int keyframes, int blind_keyframes = 0) {
    for (int step = 0; step < keyframes; ++step) {
      const Pose T_world_body = BoxRoom::at(0.05 * (step % 4));
      pose = {.T_chain_body = T_world_body, .blind_keyframes = blind_keyframes, .anchor = 0, .T_chain_anchor = {}};
      const StereoFrame frame = room.capture(T_world_body.translation.x());
      const Submap& submap = *mapper.add(pose, &frame);
      atlas.update(submap.outline, submap.voxels);
      atlas.place(submap.outline.id, 0, submap.outline.T_body_submap);
    }
  }

  /// The most evidence along x, at a height of 0.4 m.
  int most_between(float from_m, float to_m) {
    const VoxelGrid grid = atlas.voxels({0, 0, 0});
    Evidence most = kLeastEvidence;
    for (int step = 0; step <= 20; ++step)
      most = std::max(most, evidence_at(grid, {std::lerp(from_m, to_m, static_cast<float>(step) / 20), 0.12F, 0.42F}));
    return most;
  }

  Footing footing_at(double x_m) {
    atlas.find_ground();
    return atlas.terrain(mapper.recent(pose, pose.T_chain_body), {{static_cast<int>(x_m / 0.05), 0}, {1, 1}})[0](0, 0)
        .footing;
  }

  BoxRoom room;
  DenseMapper mapper{room.rig, {}, Quaternion::Identity(), outline_of(0)};
  Atlas atlas{kSettings, [](SubmapId /*id*/) { return nullptr; }};
  DensePose pose;
};

class RemovedBox : public Mapping, public testing::WithParamInterface<int> {};

TEST_P(RemovedBox, Clears) {
  room.add_box(BoxRoom::kTextured);
  look(4);
  EXPECT_LE(most_between(0.8F, 1.35F), kFreeFrom);
  EXPECT_GE(most_between(1.45F, 1.55F), kOccupiedFrom);
  EXPECT_EQ(most_between(1.7F, 3.1F), 0);
  EXPECT_EQ(footing_at(1.1), Footing::kDrivable);
  EXPECT_NE(footing_at(1.35), Footing::kDrivable);
  EXPECT_THAT((std::array{footing_at(1.47), footing_at(1.52)}), testing::Contains(Footing::kObstacle));
  room.clear();
  look(8, GetParam());
  EXPECT_LE(most_between(0.8F, 2.7F), kFreeFrom);
  EXPECT_GE(most_between(2.9F, 3.1F), kOccupiedFrom);
  EXPECT_EQ(footing_at(1.52), Footing::kDrivable);
}

INSTANTIATE_TEST_SUITE_P(InTheSameSubmapAndInALaterOne, RemovedBox, testing::Values(0, 1));

TEST_F(Mapping, ABareBoxIsNeverFreeNorDrivable) {
  room.add_box(BoxRoom::kBare);
  look(6);
  const VoxelGrid grid = atlas.voxels({0, 0, 0});
  for_each_index({31, 0, 1}, {37, 6, 14}, [&](const VoxelIndex& voxel) {
    EXPECT_GT(evidence_at(grid, grid.centre_of(voxel)), kFreeFrom) << voxel.transpose();
  });
  for (const double x_m : {1.42, 1.52, 1.7, 2.0}) EXPECT_NE(footing_at(x_m), Footing::kDrivable);
}

TEST_F(Mapping, NothingIsFreeInACloudOfDust) {
  room.scenario.scene.ambient_light = 0;
  room.scenario.headlamp = {{0.18, 0, 0.31}, Vector3::UnitX(), 0.3};
  room.scenario.dust = {-1, 1};
  look(6);
  const VoxelGrid grid = atlas.voxels({0, 0, 0});
  for_each_index({20, 0, 0}, {63, 40, 40}, [&](const VoxelIndex& voxel) {
    ASSERT_GT(evidence_at(grid, grid.centre_of(voxel)), kFreeFrom) << voxel.transpose();
  });
}

TEST_F(Mapping, OneViewIsEnoughForWhatComesNear) {
  look(5);
  ASSERT_EQ(footing_at(1.52), Footing::kDrivable);
  room.add_box(BoxRoom::kTextured);
  look(1);
  EXPECT_THAT((std::array{footing_at(1.47), footing_at(1.52)}), testing::Contains(Footing::kObstacle));
}

TEST_F(Mapping, LeavesOutWhatIsWithinTheRobotsReach) {
  add_box(room.scenario.scene, {.translation = {0.75, 0.1, 0.25}}, {0.05, 0.08, 0.08}, BoxRoom::kTextured);
  const auto most_in_reach = [&](double reach_m) {
    SubmapOutline first = outline_of(0);
    first.settings.robot_reach_m = reach_m;
    mapper = DenseMapper(room.rig, {}, Quaternion::Identity(), first);
    look(2);
    int count = 0;
    atlas.voxels({0, 0, 0}).for_each_surface(
        [&](const Surface& surface) { count += surface.position.x() < 0.9 && surface.position.z() > 0.15 ? 1 : 0; });
    return count;
  };
  EXPECT_GT(most_in_reach(0), 5);
  EXPECT_EQ(most_in_reach(0.85), 0);
}

TEST(Atlas, ASubmapMovesWithItsKeyframeAndComesBackFromTheStore) {
  DrawnWorld drawn;
  const VoxelGrid ramp = DrawnWorld::voxels_of([](float x_m, float /*y_m*/) { return 0.3F * std::max(x_m - 1, 0.0F); });
  SubmapOutline outline = drawn.add(ramp, {{0.3F, 1.6F, 0}, {0.9F, 1.6F, 0}});
  const std::string stored = encode_voxels(ramp);
  int loads = 0;
  Atlas atlas(kSettings,
              [&](SubmapId /*id*/) { return ++loads, std::make_shared<VoxelGrid>(decode_voxels(stored, 0.05F)); });
  for (outline.id = 0; outline.id < 30; ++outline.id) {
    atlas.update(outline, std::make_shared<VoxelGrid>(ramp));
    atlas.place(outline.id, 0, {.translation = {32.0 * static_cast<double>(outline.id), 0, 0}});
  }
  const TerrainCell before = atlas.terrain({0, 0, 0})[0](30, 32);
  EXPECT_EQ(loads, 1);
  EXPECT_NEAR(before.ground_m, 0.01 + 0.3 * 0.525, 1e-3);
  const VoxelGrid voxels = atlas.voxels({0, 0, 0});
  EXPECT_EQ(voxels.find({0, 0, 0})->find_surface(0)->colour, Point(10, 20, 250));

  while (atlas.take_stale()) {
  }
  atlas.place(0, 0, {.translation = {0.002, 0, 0}});
  EXPECT_TRUE(atlas.stale().empty());
  // A loop turns it about, into another map.
  const Pose moved{rotation_exp({0, 0, radians(140)}), {-4, 3, 0.2}};
  atlas.place(0, 1, moved);
  EXPECT_TRUE(atlas.stale().contains({0, 0, 0}) && atlas.stale().contains({1, -2, 0}));
  EXPECT_FALSE(atlas.terrain({0, 0, 0})[0](30, 32).is_known());
  const Vector3 place = moved * Vector3(1.525, 1.625, 0) / 0.05;
  const TerrainCell after =
      atlas.terrain({1, -2, 0})[0](static_cast<int>(place.x() + 128), static_cast<int>(place.y()));
  EXPECT_EQ(after.footing, Footing::kDrivable);
  EXPECT_NEAR(after.ground_m, before.ground_m + 0.2, 0.02);
}

TEST(SubmapFormat, RefusesDamage) {
  const std::string bytes = encode_voxels(DrawnWorld::voxels_of(DrawnWorld::flat));
  for (const std::string& damaged : {std::string(), std::string("not zstd"), bytes.substr(0, bytes.size() / 2)})
    EXPECT_THROW(decode_voxels(damaged, 0.05F), MalformedBytes);
}

}  // namespace
}  // namespace cairn
