#include <gtest/gtest.h>

#include "drivers/simulator/seeded_random.hpp"
#include "tests/core/mapping/drawn_world.hpp"

namespace cairn {
namespace {

const std::vector<Eigen::Vector3f> kShortDrive{{0.4F, 1.6F, 0}, {0.9F, 1.6F, 0}};
const std::vector<Eigen::Vector3f> kLongDrive{{0.4F, 1.6F, 0}, {3.0F, 1.6F, 0}};

/// Along x, through the middle of the first tile, as it is seen from before any of it.
std::vector<TerrainCell> middle_row(const std::function<float(float)>& height_m, float roof_m = 0.8F) {
  DrawnWorld world;
  world.add(DrawnWorld::voxels_of([&](float x_m, float /*y_m*/) { return height_m(x_m); }, roof_m), kShortDrive);
  const Plane<TerrainCell> cells = world.atlas.terrain({0, 0, 0}).at(0);
  return {cells.row(32), cells.row(33)};
}

std::vector<TerrainCell> ramp_row(double slope_deg) {
  return middle_row(
      [=](float x_m) { return std::clamp(x_m - 1, 0.0F, 1.2F) * static_cast<float>(std::tan(radians(slope_deg))); });
}

/// Flat, but for a square of 40 cm at (2, 1.6).
DrawnWorld::Heights with_square(float height_m) {
  return [=](float x_m, float y_m) { return std::abs(x_m - 2) < 0.2F && std::abs(y_m - 1.6F) < 0.2F ? height_m : 0; };
}

TEST(Terrain, RampsUpAndDownAreDrivableUpToTheSlopeLimit) {
  for (const double slope_deg : {-25, 0, 25}) {
    const std::vector<TerrainCell> row = ramp_row(slope_deg);
    for (int x = 6; x < 58; ++x) EXPECT_EQ(row[x].footing, Footing::kDrivable) << slope_deg << " at " << x;
    EXPECT_NEAR(row[30].ground_m, 0.01 + 0.525 * std::tan(radians(slope_deg)), 0.005);
    EXPECT_EQ(row[1].footing, Footing::kTight);
  }
  for (const double slope_deg : {-35, 35}) EXPECT_EQ(ramp_row(slope_deg)[32].footing, Footing::kSteep);
}

TEST(Terrain, AStepIsDrivableOnlyIfItIsLow) {
  for (const float step_m : {-1.0F, -0.16F, -0.09F, 0.09F, 0.16F}) {
    const std::vector<TerrainCell> row = middle_row([=](float x_m) { return x_m < 1.6F ? 0 : step_m; });
    for (int x = 28; x < 36; ++x)
      EXPECT_EQ(row[x].footing == Footing::kDrivable, std::abs(step_m) < 0.1F) << step_m << " at " << x;
    EXPECT_EQ(row[20].footing, Footing::kDrivable);
  }
}

TEST(Terrain, ADropNeedsAirWhereTheGroundShouldBe) {
  const std::vector<TerrainCell> hole = middle_row([](float x_m) { return x_m < 1.6F ? 0.0F : -2.0F; });
  EXPECT_EQ(hole[32].footing, Footing::kDrop);
  EXPECT_EQ(hole[28].footing, Footing::kTight);
  EXPECT_EQ(hole[50].footing, Footing::kUnknown);
  const std::vector<TerrainCell> dark = middle_row([](float x_m) { return x_m < 1.6F ? 0.0F : NAN; });
  EXPECT_EQ(dark[32].footing, Footing::kUnknown);
  EXPECT_EQ(dark[30].footing, Footing::kTight);
}

TEST(Terrain, ACeilingIsAnObstacleOnlyIfTheRobotWouldHitIt) {
  const auto flat = [](float /*x_m*/) { return 0.0F; };
  EXPECT_EQ(middle_row(flat, 0.55F)[32].footing, Footing::kDrivable);
  EXPECT_EQ(middle_row(flat, 0.4F)[32].footing, Footing::kObstacle);
}

TEST(Terrain, TheTrackIsDrivableWhereNothingWasSeenAndNoWider) {
  DrawnWorld world;
  world.add(VoxelGrid(0.05F), kLongDrive);
  EXPECT_EQ(world.footing_at(2, 1.61), Footing::kDrivable);
  EXPECT_TRUE(world.cells_at(2, 1.61)[0].is_driven);
  EXPECT_EQ(world.footing_at(2, 1.73), Footing::kTight);
  EXPECT_EQ(world.footing_at(2, 1.83), Footing::kUnknown);
  EXPECT_EQ(world.footing_at(3.19, 1.61), Footing::kUnknown);
}

TEST(Terrain, APuddleThatWasDrivenThroughIsNoDropThenOrLater) {
  DrawnWorld world;
  world.add(DrawnWorld::voxels_of(with_square(-1)), kShortDrive);
  ASSERT_EQ(world.footing_at(2, 1.61), Footing::kDrop);
  world.add(VoxelGrid(0.05F), kLongDrive);
  EXPECT_EQ(world.footing_at(2, 1.61), Footing::kDrivable);
  world.add(DrawnWorld::voxels_of(with_square(-1)), {{3.0F, 1.6F, 0}, {2.8F, 1.6F, 0}});
  EXPECT_EQ(world.footing_at(2, 1.61), Footing::kDrivable);
}

TEST(Terrain, WhatFallsOnTheTrackLaterCountsAndSoDoesAHoleThatOpens) {
  for (const float height_m : {0.4F, -1.0F}) {
    DrawnWorld world;
    world.add(DrawnWorld::voxels_of(DrawnWorld::flat), kLongDrive);
    world.add(DrawnWorld::voxels_of(with_square(height_m)), {{3.0F, 1.6F, 0}, {2.8F, 1.6F, 0}});
    EXPECT_EQ(world.footing_at(2.17, 1.61), height_m > 0 ? Footing::kObstacle : Footing::kDrop);
    EXPECT_TRUE(world.cells_at(2.3, 1.61)[0].is_cut);
    world.add(DrawnWorld::voxels_of(DrawnWorld::flat), {{2.8F, 1.6F, 0}});
    EXPECT_EQ(world.footing_at(2.17, 1.61), Footing::kDrivable) << "once it has gone";
  }
}

TEST(Terrain, HeightDriftBetweenPassesMakesNoWall) {
  DrawnWorld world;
  world.add(DrawnWorld::voxels_of(DrawnWorld::flat), kShortDrive);
  const auto beyond = [](float x_m, float /*y_m*/) { return x_m > 1.6F ? 0.0F : NAN; };
  world.add(DrawnWorld::voxels_of(beyond), {{3.0F, 1.6F, 0}, {2.5F, 1.6F, 0}}, {.translation = {0, 0, 0.2}});
  const Terrain terrain = world.atlas.terrain({0, 0, 0});
  ASSERT_EQ(terrain.size(), 1);
  for (int x = 6; x < 64; ++x) EXPECT_EQ(terrain[0](x, 20).footing, Footing::kDrivable) << x;
}

TEST(Terrain, AHeapThatOnePassTookForGroundDoesNotLiftTheFloor) {
  DrawnWorld world;
  world.add(DrawnWorld::voxels_of([](float x_m, float /*y_m*/) { return x_m < 2.4F ? 0.0F : NAN; }), kShortDrive);
  const auto heap = [](float x_m, float /*y_m*/) { return x_m > 1.6F ? 0.3F * std::max(2.5F - x_m, 0.0F) : NAN; };
  world.add(DrawnWorld::voxels_of(heap), {{3.0F, 1.6F, 0}, {2.6F, 1.6F, 0}});
  EXPECT_NEAR(world.atlas.terrain({0, 0, 0})[0](15, 20).ground_m, 0, 0.02);
}

TEST(Terrain, AGlimpseOfACornerDoesNotSetTheHeightOfTheFloor) {
  DrawnWorld world;
  world.add(DrawnWorld::voxels_of(DrawnWorld::flat), kShortDrive);
  const auto corner = [](float x_m, float y_m) { return x_m > 2.8F && y_m > 2.4F ? 0.0F : NAN; };
  world.add(DrawnWorld::voxels_of(corner), {{3.1F, 3.1F, 0}, {3.0F, 2.9F, 0}}, {.translation = {0, 0, 0.2}});
  EXPECT_NEAR(world.atlas.terrain({0, 0, 0})[0](15, 20).ground_m, 0, 0.02);
}

TEST(Terrain, ARobotThatKeepsDrivingThroughWhatItMappedIsTold) {
  DrawnWorld world;
  for (int submap = 0; submap < 3; ++submap) {
    EXPECT_FALSE(world.atlas.maps_itself());
    world.add(DrawnWorld::voxels_of(with_square(0.35F)), kLongDrive);
    EXPECT_EQ(world.footing_at(2, 1.61), Footing::kDrivable);
  }
  EXPECT_TRUE(world.atlas.maps_itself());
}

TEST(Floor, GivesTheLevelAndTheHeightWhateverTheTilt) {
  SeededRandom random(1, RandomStream::kLayout);
  const VoxelGrid level = DrawnWorld::voxels_of([](float x_m, float y_m) { return y_m > 3 ? 0.25F * x_m : 0; });
  for (int trial = 0; trial < 5; ++trial) {
    const Quaternion R_map_level = rotation_exp(random.between({-0.2, -0.6, 0}, {0.2, 0.6, 0}));
    VoxelGrid tilted(0.05F);
    tilted.overlay(level, Pose{R_map_level}, moved_box(level.bounds(), Pose{R_map_level}));
    std::vector<Eigen::Vector3f> drive = kLongDrive;
    const Eigen::Vector3f ride(0, 0, DrawnWorld::kRideM);
    for (Eigen::Vector3f& corner : drive) corner = R_map_level.cast<float>() * (corner + ride) - ride;
    DrawnWorld world({.finds_level = true});
    world.add(tilted, drive);
    EXPECT_LT(degrees(std::acos((world.atlas.R_level_map() * R_map_level * Vector3::UnitZ()).z())), 0.5) << trial;
    EXPECT_NEAR(world.atlas.ride_m().value(), 0.09, 0.02);
    const Vector3 beside = world.atlas.R_level_map() * R_map_level * Vector3(2, 2.2, 0);
    EXPECT_EQ(world.footing_at(beside.x(), beside.y()), Footing::kDrivable);
  }
}

}  // namespace
}  // namespace cairn
