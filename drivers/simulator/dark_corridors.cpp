#include "drivers/simulator/scenes.hpp"

#include "drivers/simulator/course.hpp"
#include "drivers/simulator/solids.hpp"

namespace cairn {
namespace {

constexpr double kDarkSpeedMPerS = 0.5;
constexpr double kHalfWidthM = 0.85;
constexpr double kHeightM = 2.3;
constexpr double kEndRoomM = 2;  // From either end of the drive to the wall there.
constexpr double kRoughness = 0.6;
constexpr double kLampIntensity = 0.3;

std::vector<Leg> plan_legs(SeededRandom& random) {
  const double side = random.uniform(0, 1) < 0.5 ? 1 : -1;
  std::vector<Leg> legs{{Vector3::Zero(), Vector3::UnitX(), 0, random.uniform(5.4, 6)}};
  for (const double turn : {1, -1, 1, 1, -1}) {
    legs.push_back(legs.back().turned(side * turn, random.uniform(5.4, 6.2)));
  }
  return legs;
}

Material plaster(SeededRandom& random) {
  return {static_cast<float>(random.uniform(0.5, 0.62)), 0.28F, 0.025F, random.bits(), 0.05F};
}

void add_shell(const std::vector<Leg>& legs, SeededRandom& random, Scene& scene) {
  // The foot of the wall, once around: out along the right side and back along the left.
  const Leg& last = legs.back();
  std::vector<Vector3> outline;
  for (const double side : {-kHalfWidthM, kHalfWidthM}) {
    std::vector<Vector3> feet{side * legs.front().left() - kEndRoomM * legs.front().direction};
    for (std::size_t leg = 1; leg < legs.size(); ++leg) {
      feet.emplace_back(legs[leg].start + side * (legs[leg - 1].left() + legs[leg].left()));
    }
    feet.emplace_back(last.start + (last.length_m + kEndRoomM) * last.direction + side * last.left());
    if (side > 0) std::ranges::reverse(feet);
    outline.insert(outline.end(), feet.begin(), feet.end());
  }
  const Vector3 up(0, 0, kHeightM);
  Eigen::AlignedBox3d box;
  for (std::size_t foot = 0; foot < outline.size(); ++foot) {
    const Vector3& from = outline[foot];
    const Vector3& to = outline[(foot + 1) % outline.size()];
    scene.faces.push_back(make_face({to, from, from + up, to + up}, plaster(random)));
    box.extend(from);
  }
  const std::array<Vector3, 4> floor{box.min(), Vector3(box.max().x(), box.min().y(), 0), box.max(),
                                     Vector3(box.min().x(), box.max().y(), 0)};
  scene.faces.push_back(
      make_face({floor[0], floor[1], floor[2], floor[3]}, {0.38F, 0.32F, 0.04F, random.bits(), 0.07F}));
  scene.faces.push_back(make_face({floor[3] + up, floor[2] + up, floor[1] + up, floor[0] + up}, plaster(random)));
}

void add_debris(const Leg& leg, SeededRandom& random, Scene& scene) {
  constexpr int kStones = 3;
  constexpr int kPebbles = 5;
  const auto by_a_wall = [&]() -> Vector3 {
    const Vector3 draw = random.between({1.2, 0.55, -1}, {leg.length_m - 1.2, 0.75, 1});
    return leg.start + draw.x() * leg.direction + std::copysign(draw.y(), draw.z()) * leg.left();
  };
  for (int stone = 0; stone < kStones; ++stone) {
    const Vector3 place = by_a_wall();
    add_stone(scene, place, random.uniform(0.05, 0.15), random);
  }
  for (int pebble = 0; pebble < kPebbles; ++pebble) {
    const Vector3 draw = random.between({0, -0.75, 0.015}, {leg.length_m, 0.75, 0.035});
    add_stone(scene, leg.start + draw.x() * leg.direction + draw.y() * leg.left(), draw.z(), random);
  }
  const Pose T_world_brick{random_attitude(8, random), by_a_wall() + Vector3(0, 0, 0.03)};
  add_box(scene, T_world_brick, {0.12, 0.055, 0.035}, random_material(0.2, 0.4, random));
}

}  // namespace

Scenario make_dark_corridors(std::uint64_t seed) {
  SeededRandom random(seed, RandomStream::kCourse);
  const std::vector<Leg> legs = plan_legs(random);
  const Rocking rocking(kRoughness, random);

  // In a slip the tracks keep their pace, and the robot falls to 0.15 m/s.
  constexpr double kSlipM = 0.6;
  constexpr double kSlipMPerS = 0.35;
  constexpr double kBackM = 1.2;
  const auto time_after = [](const SmoothMove& move, double run_m) {
    return move.start_s + SmoothMove::kRampS / 2 + run_m / move.rate;
  };
  const double stop_m = legs[4].at_share_m(0.65);
  const SmoothMove out{1, stop_m + 2 * kSlipM, kDarkSpeedMPerS};
  const SmoothMove back{out.end_s() + 0.7, kBackM, 0.3};
  const SmoothMove on{back.end_s() + 0.5, legs[5].at_share_m(1) - stop_m + kBackM + kSlipM, kDarkSpeedMPerS};
  const std::array<SmoothMove, 3> slips{{
      {time_after(out, legs[1].at_share_m(0.4)), kSlipM, kSlipMPerS},
      {time_after(out, legs[3].at_share_m(0.4) + kSlipM), kSlipM, kSlipMPerS},
      {time_after(on, legs[5].at_share_m(0.3) - stop_m + kBackM), kSlipM, kSlipMPerS},
  }};
  const double corner_s = time_after(out, legs[3].start_m + kSlipM);

  Scenario scenario;
  SeededRandom layout(seed, RandomStream::kLayout);
  add_shell(legs, layout, scenario.scene);
  for (const Leg& leg : legs) add_debris(leg, layout, scenario.scene);
  scenario.slipped_m = [slips](double time_s) {
    return slips[0].covered(time_s) + slips[1].covered(time_s) + slips[2].covered(time_s);
  };
  scenario.T_world_body = [=, slipped_m = scenario.slipped_m](double time_s) {
    const double distance_m = out.covered(time_s) - back.covered(time_s) + on.covered(time_s) - slipped_m(time_s);
    return level_pose(legs, distance_m) * rocking.at(distance_m);
  };
  scenario.duration_s = on.end_s() + 0.5;
  scenario.headlamp = {{0.18, 0, 0.31}, Vector3(1, 0, -0.07).normalized(), kLampIntensity};
  scenario.dust = {corner_s - 1.5, corner_s + 1.5};
  return scenario;
}

}  // namespace cairn
