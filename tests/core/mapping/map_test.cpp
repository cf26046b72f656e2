#include <gmock/gmock.h>

#include "core/mapping/atlas.hpp"
#include "core/mapping/dense_mapper.hpp"
#include "daemon/store/submap_format.hpp"
#include "tests/core/mapping/box_room.hpp"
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
      const Submap& submap = *mapper.add(pose, room.capture(T_world_body.translation.x()));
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
    return mapper.surroundings(pose, pose.T_chain_body, {{static_cast<int>(x_m / 0.05), 0}, {1, 1}})(0, 0).footing;
  }

  BoxRoom room;
  DenseMapper mapper{room.rig, {}, Quaternion::Identity(), outline_of(0)};
  Atlas atlas{kSettings, [](SubmapId /*id*/) { return nullptr; }, 8};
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

/// Ground of the given height, and open air over it up to a roof, all well seen. It spans 3.2 m from the origin.
VoxelGrid ground_of(const std::function<float(float)>& height_m, float roof_m = 1.5F) {
  VoxelGrid grid(0.05F);
  for_each_index({0, 0, -30}, {63, 63, 40}, [&](const VoxelIndex& voxel) {
    Point point = grid.centre_of(voxel);
    const float ground_m = height_m(point.x()) + 0.01F;
    const int ground = grid.voxel_of({0, 0, ground_m}).z();
    const int roof = grid.voxel_of({0, 0, ground_m + roof_m}).z();
    if (voxel.z() < ground || voxel.z() > roof) return;
    VoxelBlock& block = grid.block(VoxelBlock::holding(voxel));
    const bool is_solid = voxel.z() == ground || voxel.z() == roof;
    block.evidence[VoxelBlock::place_of(voxel)] = is_solid ? kMostEvidence : kLeastEvidence;
    point.z() = voxel.z() == ground ? ground_m : ground_m + roof_m;
    if (is_solid) block.surface(VoxelBlock::place_of(voxel)).add(point, {10, 20, 250}, 1);
  });
  return grid;
}

std::vector<TerrainCell> middle_row(const VoxelGrid& grid) {
  const Point camera(0.5F, 1.6F, 0.3F);
  return assess_terrain(grid, {&camera, 1}, {{0, 32}, {64, 1}}, kSettings).values;
}

VoxelGrid ramp_of(double slope_deg) {
  return ground_of(
      [=](float x_m) { return std::clamp(x_m - 1, 0.0F, 1.2F) * static_cast<float>(std::tan(radians(slope_deg))); });
}

TEST(Terrain, RampsUpAndDownAreDrivableUpToTheSlopeLimit) {
  for (const double slope_deg : {-25, 0, 25}) {
    const std::vector<TerrainCell> row = middle_row(ramp_of(slope_deg));
    for (int x = 6; x < 58; ++x) EXPECT_EQ(row[x].footing, Footing::kDrivable) << slope_deg << " at " << x;
    EXPECT_NEAR(row[30].ground_m, 0.01 + 0.525 * std::tan(radians(slope_deg)), 0.005);
    EXPECT_EQ(row[1].footing, Footing::kTight);
  }
  for (const double slope_deg : {-35, 35}) EXPECT_EQ(middle_row(ramp_of(slope_deg))[32].footing, Footing::kSteep);
}

TEST(Terrain, AStepIsDrivableOnlyIfItIsLow) {
  for (const float step_m : {-1.0F, -0.16F, -0.09F, 0.09F, 0.16F}) {
    const std::vector<TerrainCell> row = middle_row(ground_of([=](float x_m) { return x_m < 1.6F ? 0 : step_m; }));
    for (int x = 28; x < 36; ++x)
      EXPECT_EQ(row[x].footing == Footing::kDrivable, std::abs(step_m) < 0.1F) << step_m << " at " << x;
    EXPECT_EQ(row[20].footing, Footing::kDrivable);
  }
}

TEST(Terrain, AHoleWithNoBottomInSightIsADrop) {
  const std::vector<TerrainCell> row = middle_row(ground_of([](float x_m) { return x_m < 1.6F ? 0.0F : -3.0F; }, 4));
  EXPECT_EQ(row[32].footing, Footing::kDrop);
  EXPECT_EQ(row[28].footing, Footing::kTight);
  EXPECT_EQ(row[50].footing, Footing::kUnknown);
}

TEST(Terrain, ACeilingIsAnObstacleOnlyIfTheRobotWouldHitIt) {
  const auto flat = [](float /*x_m*/) { return 0.0F; };
  EXPECT_EQ(middle_row(ground_of(flat, 0.55F))[32].footing, Footing::kDrivable);
  EXPECT_EQ(middle_row(ground_of(flat, 0.4F))[32].footing, Footing::kObstacle);
}

TEST(Atlas, ASubmapMovesWithItsKeyframeAndComesBackFromTheStore) {
  const VoxelGrid ramp = ramp_of(20);
  const std::string stored = encode_voxels(ramp);
  int loads = 0;
  Atlas atlas(
      kSettings, [&](SubmapId /*id*/) { return ++loads, std::make_shared<VoxelGrid>(decode_voxels(stored, 0.05F)); },
      8);
  for (SubmapId id = 0; id < 30; ++id) {
    SubmapOutline outline = outline_of(id);
    outline.bounds = ramp.bounds();
    outline.path = {{0.5F, 1.6F, 0.3F}};
    atlas.update(outline, std::make_shared<VoxelGrid>(ramp));
    atlas.place(id, 0, {.translation = {32.0 * static_cast<double>(id), 0, 0}});
  }
  const TerrainCell before = atlas.terrain({0, 0, 0})(30, 32);
  EXPECT_EQ(loads, 1);
  EXPECT_NEAR(before.ground_m, middle_row(ramp)[30].ground_m, 1e-3);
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
  EXPECT_FALSE(atlas.terrain({0, 0, 0})(30, 32).is_known());
  const Vector3 place = moved * Vector3(1.525, 1.625, 0) / 0.05;
  const TerrainCell after = atlas.terrain({1, -2, 0})(static_cast<int>(place.x() + 128), static_cast<int>(place.y()));
  EXPECT_EQ(after.footing, Footing::kDrivable);
  EXPECT_NEAR(after.ground_m, before.ground_m + 0.2, 0.02);
}

TEST(SubmapFormat, RefusesDamage) {
  const std::string bytes = encode_voxels(ramp_of(10));
  for (const std::string& damaged : {std::string(), std::string("not zstd"), bytes.substr(0, bytes.size() / 2)})
    EXPECT_THROW(decode_voxels(damaged, 0.05F), MalformedBytes);
}

}  // namespace
}  // namespace cairn
