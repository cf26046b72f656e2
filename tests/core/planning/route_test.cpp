#include <gmock/gmock.h>

#include "drivers/simulator/seeded_random.hpp"
#include "tests/core/mapping/drawn_world.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

RouteGoal point(double x_m, double y_m, std::optional<double> z_m = {}) {
  return {RouteGoal::Kind::kPoint, 0, {0, {x_m, y_m}, z_m}};
}

/// A wall along x = 3.2, with doors of 1 m at these y.
DrawnWorld::Heights wall_with(const std::vector<float>& doors) {
  return [=](float x_m, float y_m) {
    const bool is_door = std::ranges::any_of(doors, [&](float door) { return std::abs(y_m - door) < 0.5F; });
    return std::abs(x_m - 3.2F) < 0.1F && !is_door ? 0.6F : 0;
  };
}

const std::vector<Eigen::Vector3f> kThroughTheDoor{{1, 1, 0}, {5, 1, 0}};

double most_y(const PlannedRoute& route) {
  return std::ranges::max(route.path, {}, [](const Vector3& at) { return at.y(); }).y();
}

TEST(Route, CutsTheCornersOfTheTrackOverSeenGroundAndOtherwiseFollowsIt) {
  const std::vector<Eigen::Vector3f> detour{{1, 1, 0}, {1, 5, 0}, {5, 5, 0}, {5, 1, 0}};
  DrawnWorld seen;
  seen.add(DrawnWorld::voxels_of(DrawnWorld::flat), detour);
  const PlannedRoute straight = RoutePlanner(seen.roads(), {}).route({});
  EXPECT_NEAR(straight.length_m, 4, 0.15);
  EXPECT_LT((straight.path.back() - Vector3(1, 1, 0)).norm(), 0.03);
  DrawnWorld dark;
  dark.add(VoxelGrid(0.05F), detour);
  EXPECT_NEAR(RoutePlanner(dark.roads(), {}).route({}).length_m, 12, 0.5);
}

TEST(Route, GivesItsNarrowestPlace) {
  DrawnWorld world;
  world.add(DrawnWorld::voxels_of([](float x_m, float y_m) {
              return std::abs(x_m - 3.2F) < 0.1F && std::abs(y_m - 1) > 0.35F ? 0.6F : 0;
            }),
            kThroughTheDoor);
  const PlannedRoute route = RoutePlanner(world.roads(), {}).route({});
  EXPECT_NEAR(route.narrowest_m, 0.7, 0.06);
  EXPECT_NEAR(route.narrowest_at.x(), 3.2, 0.35);
}

TEST(Route, KeepsItsDistanceOnRoughGroundToo) {
  DrawnWorld world;
  const auto kerb_with_a_post = [](float x_m, float y_m) {
    if (std::abs(x_m - 3.2F) > 0.15F) return 0.0F;
    return std::abs(y_m - 2) < 0.3F ? 0.6F : 0.07F;
  };
  world.add(DrawnWorld::voxels_of(kerb_with_a_post), {{1, 2, 0}, {1, 5, 0}, {5, 5, 0}, {5, 2, 0}});
  const PlannedRoute route = RoutePlanner(world.roads(), {}).route({});
  EXPECT_LT(route.length_m, 5);
  EXPECT_GE(route.narrowest_m, 0.85);
}

TEST(Route, GoesRoundWhatHasFallenOrSaysWhereItIsBlocked) {
  for (const bool has_another_door : {true, false}) {
    DrawnWorld world;
    const std::vector<float> others = has_another_door ? std::vector{2.8F} : std::vector<float>();
    world.add(DrawnWorld::voxels_of(wall_with(has_another_door ? std::vector{1.0F, 2.8F} : std::vector{1.0F})),
              kThroughTheDoor);
    ASSERT_NEAR(RoutePlanner(world.roads(), {}).route({}).length_m, 4, 0.15);
    world.add(DrawnWorld::voxels_of(wall_with(others)), {{5, 1, 0}, {4.6F, 1, 0}});
    const PlannedRoute route = RoutePlanner(world.roads(), {}).route({});
    if (has_another_door) {
      EXPECT_NEAR(most_y(route), 2.8, 0.25);
    } else {
      EXPECT_THAT(route.why_none, HasSubstr("now blocked at 3."));
      EXPECT_TRUE(route.path.empty());
    }
  }
}

TEST(Route, KeepsClearOfHazardMarkers) {
  DrawnWorld world;
  world.add(DrawnWorld::voxels_of(wall_with({1, 5})), kThroughTheDoor);
  const RouteMarker hazard{7, true, 0, {3.2, 1.2, 0.3}};
  EXPECT_GT(most_y(RoutePlanner(world.roads(), {hazard}).route({})), 4.6);
  EXPECT_LT(most_y(RoutePlanner(world.roads(), {{7, false, 0, hazard.position}}).route({})), 1.3);
  EXPECT_THAT(RoutePlanner(world.roads(), {hazard, {8, true, 0, {3.2, 5, 0}}}).route({}).why_none,
              HasSubstr("hazard marker 7"));
  EXPECT_NEAR(RoutePlanner(world.roads(), {hazard}).route({RouteGoal::Kind::kMarker, 7}).short_by_m, 0.78, 0.06);
  EXPECT_EQ(RoutePlanner(world.roads(), {{7, true, 0, {5.2, 1, 0}}}).route({}).why_none, "") << "from beside one";
}

TEST(Route, SaysWhyThereIsNone) {
  DrawnWorld world;
  EXPECT_THAT(RoutePlanner(world.roads(), {}).route({}).why_none, HasSubstr("nothing has been mapped"));
  world.add(DrawnWorld::voxels_of(wall_with({})), {{1, 1, 0}, {2, 1, 0}});
  RoutePlanner planner(world.roads(), {});
  EXPECT_THAT(planner.route(point(20, 1)).why_none, HasSubstr("no drivable ground is known"));
  EXPECT_THAT(planner.route(point(5, 1)).why_none, HasSubstr("is known to lead there"));
  EXPECT_THAT(planner.route({RouteGoal::Kind::kMarker, 3}).why_none, HasSubstr("no marker 3"));
  EXPECT_THAT(planner.route({RouteGoal::Kind::kLink}).why_none, HasSubstr("no remote operator"));
  planner.start_from({0, {-9, 0}});
  EXPECT_THAT(planner.route({}).why_none, HasSubstr("the start, at -9.00,0.00"));
}

TEST(Route, GoesToWhereTheLinkLastWorkedAndTellsOfBlindStretches) {
  DrawnWorld world;
  SubmapOutline outline = world.add(VoxelGrid(0.05F), kThroughTheDoor);
  for (TrackPoint& at : outline.track) {
    at.has_link = at.position.x() < 2.05F;
    at.is_blind = at.position.x() > 3.05F && at.position.x() < 4.05F;
  }
  world.atlas.update(outline);
  const PlannedRoute route = RoutePlanner(world.roads(), {}).route({RouteGoal::Kind::kLink});
  EXPECT_NEAR(route.path.back().x(), 2, 0.01);
  EXPECT_NEAR(route.blind_m, 0.85, 0.2);
  EXPECT_EQ(world.footing_at(3.5, 1.01), Footing::kUnknown);
}

TEST(Route, ClimbsTheRampToTheFloorAbove) {
  // Along y < 1.5 a ramp rises from x = 1 to 1.2 m at x = 5. From there a floor lies over all the rest.
  const auto ramp = [](float x_m) { return 0.3F * std::clamp(x_m - 1, 0.0F, 4.0F); };
  DrawnWorld world;
  world.add(DrawnWorld::voxels_of([&](float x_m, float y_m) { return y_m > 1.5F ? 0
                                                                     : x_m < 3  ? ramp(x_m)
                                                                                : NAN; }),
            {{3, 4, 0}, {0.5F, 4, 0}, {0.5F, 0.75F, 0}});
  world.add(DrawnWorld::voxels_of([&](float x_m, float y_m) { return y_m < 1.5F ? ramp(x_m) : NAN; }),
            {{0.5F, 0.75F, 0}, {1, 0.75F, 0}, {5, 0.75F, 1.2F}});
  world.add(DrawnWorld::voxels_of([](float x_m, float y_m) { return y_m > 1.5F || x_m > 5 ? 1.2F : NAN; }),
            {{5, 0.75F, 1.2F}, {5.6F, 0.75F, 1.2F}, {5.6F, 3, 1.2F}});
  const std::vector<TerrainCell> floors = world.cells_at(4, 5);
  ASSERT_EQ(floors.size(), 2);
  EXPECT_NEAR(floors[0].ground_m - floors[1].ground_m, 1.2, 0.02);
  RoutePlanner planner(world.roads(), {});
  EXPECT_NEAR(planner.route(point(4, 5)).length_m, 2.6, 0.3);
  const PlannedRoute down = planner.route(point(4, 5, 0));
  EXPECT_GT(down.length_m, 10);
  for (std::size_t at = 1; at < down.path.size(); ++at)
    EXPECT_LT(std::abs(down.path[at].z() - down.path[at - 1].z()), 0.15);
}

/// Against the true boxes, and against a flood over the cells that are truly free.
TEST(Route, NeverTouchesABoxAndIsFoundWheneverThereIsRoom) {
  SeededRandom random(5, RandomStream::kLayout);
  int found = 0;
  for (int trial = 0; trial < 6; ++trial) {
    std::vector<Eigen::AlignedBox2d> boxes;
    for (int box = 0; box < 9; ++box) {
      const Vector2 low = random.between({1.3, 0, 0}, {4.6, 6, 0}).head<2>();
      boxes.emplace_back(low, low + random.between({0.15, 0.3, 0}, {0.5, 1.6, 0}).head<2>());
    }
    const auto room_m = [&](const Vector2& at) {
      double least_m = std::min(at.minCoeff(), 6.4 - at.maxCoeff());
      for (const auto& box : boxes) least_m = std::min(least_m, box.exteriorDistance(at));
      return least_m;
    };
    DrawnWorld world;
    world.add(DrawnWorld::voxels_of([&](float x_m, float y_m) {
                return room_m({x_m, y_m}) == 0 ? 0.5F : 0;
              }),
              {{0.6F, 3, 0}, {0.7F, 3, 0}});
    std::set<std::pair<int, int>> free;
    const std::function<void(int, int)> flood = [&](int x, int y) {
      if (room_m(Vector2(x, y) / 10) < 0.36 || !free.emplace(x, y).second) return;
      for (const int step : {-1, 1}) flood(x + step, y), flood(x, y + step);
    };
    flood(7, 30);
    const PlannedRoute route = RoutePlanner(world.roads(), {}).route(point(5.8, 3));
    EXPECT_TRUE(route.why_none.empty() || !free.contains({58, 30})) << trial;
    for (const Vector3& at : route.path) EXPECT_GT(room_m(at.head<2>()), 0.2) << trial;
    found += route.why_none.empty() ? 1 : 0;
  }
  EXPECT_GE(found, 3);
}

TEST(Frontiers, AreTheOpeningsThatCanBeReached) {
  // A room with a door to the unknown, and a slot that is too narrow. Beyond its other wall is more open ground.
  DrawnWorld world;
  world.add(DrawnWorld::voxels_of([](float x_m, float y_m) {
              if (x_m > 4) return std::abs(y_m - 2) < 0.6F || std::abs(y_m - 3.5F) < 0.15F ? NAN : 0.6F;
              return x_m < 0.2F || y_m < 0.2F || std::abs(y_m - 4.5F) < 0.1F ? 0.6F : 0;
            }),
            {{1, 2, 0}, {1.5F, 2, 0}});
  const std::vector<Frontier> frontiers = RoutePlanner(world.roads(), {}).frontiers();
  ASSERT_FALSE(frontiers.empty());
  for (const Frontier& any : frontiers) EXPECT_LT(any.position.y(), 4.4) << any.position.transpose();
  EXPECT_LT((frontiers[0].position - Vector3(3.8, 2, 0)).norm(), 0.25);
  EXPECT_GT(frontiers[0].towards.x(), 0.9);
  EXPECT_NEAR(frontiers[0].distance_m, 2.3, 0.25);
}

}  // namespace
}  // namespace cairn
