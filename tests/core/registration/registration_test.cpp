#include <gmock/gmock.h>

#include <random>

#include "core/places/map_graph.hpp"
#include "core/registration/register_clouds.hpp"
#include "core/registration/shared_ground.hpp"

namespace cairn {
namespace {

constexpr float kCellM = 0.05F;

struct Corridor {
  double half_width_m = 0.9;
  bool has_end = false;
  unsigned texture = 0;  ///< 0 is bare.
  /// Seen from its start, where its last metre is so far off that the walls there seem half as far apart again.
  bool is_misjudged_afar = false;

  /// Smooth noise, with a value every 20 cm.
  [[nodiscard]] float grey_at(const Vector3& point) const {
    const Eigen::Array3d scaled = point.array() * 5 + 100;
    const Eigen::Array3d within = scaled - scaled.floor();
    double level = 0;
    for_each_index({0, 0, 0}, {1, 1, 1}, [&](const VoxelIndex& corner) {
      const VoxelIndex at = scaled.cast<int>() + corner;
      std::seed_seq seeds{at.x(), at.y(), at.z(), static_cast<int>(texture)};
      std::array<std::uint32_t, 1> drawn{};
      seeds.generate(drawn.begin(), drawn.end());
      level += (corner == 1).select(within, 1 - within).prod() * (drawn[0] % 200);
    });
    return texture == 0 ? 100 : static_cast<float>(30 + level);
  }

  /// Four metres of it, as a submap at that pose would have them.
  [[nodiscard]] SurfelCloud seen_from(const Pose& T_world_submap) const {
    auto grid = std::make_shared<VoxelGrid>(kCellM);
    std::mt19937 random(static_cast<unsigned>(100 * T_world_submap.translation.x()));
    std::normal_distribution<double> noise(0, 0.005);
    const auto put = [&](const Vector3& point, bool is_solid) {
      const Eigen::Vector3f own =
          (T_world_submap.inverse() * point + Vector3(noise(random), noise(random), noise(random))).cast<float>();
      VoxelBlock& block = grid->block(VoxelBlock::holding(grid->voxel_of(own)));
      const int place = VoxelBlock::place_of(grid->voxel_of(own));
      block.evidence[place] = is_solid ? kOccupiedFrom : kFreeFrom;
      if (is_solid)
        block.surface(place).add(
            own, Eigen::Vector3f::Constant(grey_at(point) + static_cast<float>(400 * noise(random))), 1);
    };
    const auto half_width_at = [&](double along_m) {
      return is_misjudged_afar && along_m > 3 ? 1.5 * half_width_m : half_width_m;
    };
    for_each_index({0, -40, 1}, {100, 40, 24}, [&](const VoxelIndex& at) {
      put({at.x() * 0.04, at.y() * half_width_at(at.x() * 0.04) / 42, at.z() * 0.04}, false);
    });
    for_each_index({0, 0, 0}, {120, 60, 0}, [&](const VoxelIndex& at) {
      const double across = at.y() / 60.0;
      put({at.x() / 30.0, (2 * across - 1) * half_width_m, 0}, true);
      for (const double side : {-1, 1}) put({at.x() / 30.0, side * half_width_at(at.x() / 30.0), across}, true);
      if (has_end) put({4, (at.x() / 60.0 - 1) * half_width_m, across}, true);
    });
    SubmapOutline outline;
    for (const double along_m : {1, 3})
      outline.path.emplace_back(
          (T_world_submap.inverse() * Vector3(is_misjudged_afar ? 0 : along_m, 0, 0.4)).cast<float>());
    return {outline, grid};
  }
};

const Pose kWayBack{rotation_exp({0, 0, radians(171)}), {3.71, 0.13, 0.02}};
const Pose kGuess = Pose{rotation_exp({0, 0.01, 0.03}), {0.15, 0.1, -0.05}} * kWayBack;

TEST(Registration, ABareCorridorIsFreeAlongItsLengthUntilItHasAnEnd) {
  for (const bool has_end : {false, true}) {
    const Corridor corridor{.has_end = has_end};
    const SurfelCloud out = corridor.seen_from({});
    const SurfelCloud back = corridor.seen_from(kWayBack);
    const std::optional<CloudFit> fit = register_shapes({{&out}}, {{&back}}, kGuess, 0.4);
    ASSERT_TRUE(fit);
    const Vector6 error = pose_error(fit->T_first_second.pose, kWayBack);
    const Vector6 sigmas = fit->T_first_second.covariance.diagonal().cwiseSqrt();
    EXPECT_EQ(fit->free_directions, has_end ? 0 : 1);
    EXPECT_LT(error.tail(has_end ? 6 : 5).lpNorm<Eigen::Infinity>(), 0.01);
    EXPECT_EQ(sigmas[0] > 5, !has_end);
    EXPECT_LT(sigmas.tail<5>().maxCoeff(), has_end ? 0.05 : 0.3);
    EXPECT_EQ((GraphEdge{.kind = EdgeKind::kLoop, .T_from_to = fit->T_first_second}.is_partial()), !has_end);
  }
}

TEST(Registration, ACorridorOfAnotherWidthContradicts) {
  const SurfelCloud wide = Corridor{}.seen_from({});
  const SurfelCloud narrow = Corridor{.half_width_m = 0.6}.seen_from(kWayBack);
  EXPECT_FALSE(register_shapes({{&wide}}, {{&narrow}}, kWayBack, 0.4));
  EXPECT_TRUE(overlap_of({{&wide}}, {{&narrow}}, kWayBack).contradicts());
}

TEST(Registration, WhatSeemedEmptyFromAfarContradictsNothing) {
  const SurfelCloud out = Corridor{.is_misjudged_afar = true}.seen_from({});
  const SurfelCloud back = Corridor{}.seen_from(kWayBack);
  EXPECT_EQ(overlap_of({{&out}}, {{&back}}, kWayBack).conflicting, 0);
  EXPECT_TRUE(register_shapes({{&out}}, {{&back}}, kGuess, 0.4));
}

TEST(Registration, TextureIsKnownFromBehindWithNoGuessAndNoOtherIs) {
  const SurfelCloud out = Corridor{.texture = 1}.seen_from({});
  const SurfelCloud back = Corridor{.texture = 1}.seen_from(kWayBack);
  const auto aligned = align_features(find_surface_features(out), find_surface_features(back), kCellM);
  ASSERT_TRUE(aligned);
  EXPECT_GE(aligned->matches, kLeastMatches);
  const std::optional<CloudFit> fit = register_textures(out, back, aligned->T_first_second);
  ASSERT_TRUE(fit);
  EXPECT_LT(pose_error(fit->T_first_second.pose, kWayBack).norm(), 0.01);
  for (unsigned texture = 2; texture < 6; ++texture) {
    const SurfelCloud other = Corridor{.texture = texture}.seen_from(kWayBack);
    EXPECT_LT(align_features(find_surface_features(out), find_surface_features(other), kCellM)
                  .value_or(FeatureAlignment{})
                  .matches,
              kLeastMatchesOnPath);
    EXPECT_FALSE(register_textures(out, other, kWayBack));
  }
}

TEST(SharedGround, JoinsOnTwoSubmapsAndLetsGoWhenAnotherFitIsAsGood) {
  SharedGround shared;
  const Pose T_first_second{rotation_exp({0, 0, 2}), {5, -3, 0}};
  const auto put = [&](std::size_t robot, SubmapId id, unsigned texture, const Vector3& at) {
    const Pose own = robot == 0 ? Pose{} : kWayBack;
    shared.put(robot, {id, 0, (robot == 0 ? Pose{} : T_first_second.inverse()) * Pose{.translation = at} * own, kCellM,
                       std::make_shared<const std::vector<SurfaceFeature>>(
                           find_surface_features(Corridor{.texture = texture}.seen_from(own)))});
  };
  for (const int id : {0, 1}) {
    EXPECT_TRUE(shared.joins().empty());
    for (const std::size_t robot : {0, 1}) put(robot, id, id + 1, {4.0 * id, 0, 0});
  }
  ASSERT_EQ(shared.joins().size(), 1);
  EXPECT_LT(pose_error(shared.joins().at({1, 0}).T_root_map, T_first_second).norm(), 0.05);
  for (const int id : {0, 1}) put(0, id + 2, id + 1, {4.0 * id, 10, 0});
  EXPECT_TRUE(shared.joins().empty());
}

}  // namespace
}  // namespace cairn
