#include "drivers/simulator/scenes.hpp"

#include "drivers/simulator/course.hpp"
#include "drivers/simulator/solids.hpp"

namespace cairn {
namespace {

constexpr double kPassageSpeedMPerS = 0.5;
constexpr double kPassageHalfWidthM = 1;
constexpr double kPassageHeightM = 2.4;
constexpr double kAlongM = 8;
constexpr double kAcrossM = 6;

/// Seen from the left of the way from `from` to `to`.
void add_wall(const Vector2& from, const Vector2& to, SeededRandom& random, Scene& scene) {
  scene.faces.push_back(make_face({{to.x(), to.y(), 0},
                                   {from.x(), from.y(), 0},
                                   {from.x(), from.y(), kPassageHeightM},
                                   {to.x(), to.y(), kPassageHeightM}},
                                  random_material(0.4, 0.7, random)));
}

void add_floor_and_ceiling(const Vector2& low, const Vector2& high, SeededRandom& random, Scene& scene) {
  const Vector3 a(low.x(), low.y(), 0);
  const Vector3 b(high.x(), low.y(), 0);
  const Vector3 c(high.x(), high.y(), 0);
  const Vector3 d(low.x(), high.y(), 0);
  const Vector3 up(0, 0, kPassageHeightM);
  scene.faces.push_back(make_face({a, b, c, d}, random_material(0.5, 0.7, random)));
  scene.faces.push_back(make_face({d + up, c + up, b + up, a + up}, random_material(0.3, 0.5, random)));
}

/// A corridor along x, and one along y that leads to the start of the next such segment.
Scene make_segment(SeededRandom& random) {
  constexpr double kW = kPassageHalfWidthM;
  constexpr int kStones = 16;
  Scene scene;
  add_floor_and_ceiling({-kW, -kW}, {kAlongM + kW, kW}, random, scene);
  add_floor_and_ceiling({kAlongM - kW, kW}, {kAlongM + kW, kAcrossM - kW}, random, scene);
  add_wall({kW, -kW}, {kAlongM + kW, -kW}, random, scene);
  add_wall({kAlongM + kW, -kW}, {kAlongM + kW, kAcrossM - kW}, random, scene);
  add_wall({kAlongM - kW, kAcrossM - kW}, {kAlongM - kW, kW}, random, scene);
  add_wall({kAlongM - kW, kW}, {-kW, kW}, random, scene);
  add_wall({-kW, kW}, {-kW, -kW}, random, scene);
  for (int stone = 0; stone < kStones; ++stone) {
    const Vector3 draw = random.between({1.5, 0.7, 0.06}, {kAlongM - 1.5, 0.85, 0.2});
    add_stone(scene, {draw.x(), stone % 2 == 0 ? draw.y() : -draw.y(), 0}, draw.z(), random);
  }
  return scene;
}

}  // namespace

Scenario make_twin_corridors(std::uint64_t seed) {
  SeededRandom layout(seed, RandomStream::kLayout);
  Scenario scenario;
  Scene& scene = scenario.scene = make_segment(layout);
  const Vector3 apart(kAlongM, kAcrossM, 0);
  for (Face face : std::vector(scene.faces)) {
    for (Vector3& corner : face.corners) corner += apart;
    face.texture_origin += apart;
    scene.faces.push_back(face);
  }
  add_wall({-kPassageHalfWidthM, -kPassageHalfWidthM}, {kPassageHalfWidthM, -kPassageHalfWidthM}, layout, scene);
  const Vector2 end(2 * kAlongM, 2 * kAcrossM - kPassageHalfWidthM);
  add_wall(end + Vector2(kPassageHalfWidthM, 0), end - Vector2(kPassageHalfWidthM, 0), layout, scene);
  // Fixed lamps shine through walls, so they would light the twins differently.
  scene.ambient_light = 0.5;
  scenario.headlamp = {{0.18, 0, 0.31}, Vector3::UnitX(), 0.3};

  std::vector<Leg> legs{{Vector3::Zero(), Vector3::UnitX(), 0, kAlongM}};
  legs.push_back(legs.back().turned(1, kAcrossM));
  legs.push_back(legs.back().turned(-1, kAlongM));
  legs.push_back(legs.back().turned(1, 2));
  SeededRandom random(seed, RandomStream::kCourse);
  const Rocking rocking(0.6, random);
  const SmoothMove drive{1, legs.back().at_share_m(1), kPassageSpeedMPerS};
  scenario.T_world_body = [=](double time_s) {
    return level_pose(legs, drive.covered(time_s)) * rocking.at(drive.covered(time_s));
  };
  scenario.duration_s = drive.end_s() + 0.5;
  return scenario;
}

Scenario make_tunnel(std::uint64_t seed, double duration_s) {
  constexpr double kEndRoomM = 20;
  const SmoothMove drive{1, kPassageSpeedMPerS * (duration_s + 1), kPassageSpeedMPerS};
  SeededRandom random(seed, RandomStream::kCourse);
  const Rocking rocking(1, random);
  const Wave weave{random.uniform(0.3, 0.45), 2 * std::numbers::pi / random.uniform(9, 13), 0};

  Scenario scenario;
  SeededRandom layout(seed, RandomStream::kLayout);
  const Vector3 half_size(drive.amount / 2 + kEndRoomM, 2, 1.5);
  add_box(scenario.scene, {.translation = {drive.amount / 2, weave.amplitude, half_size.z()}}, -half_size,
          random_material(0.5, 0.7, layout));
  scenario.scene.ambient_light = 0.6;
  scenario.T_world_body = [=](double time_s) {
    const double along_m = drive.covered(time_s);
    const double phase = weave.rad_per_m * along_m;
    return Pose{rotation_exp({0, 0, std::atan(weave.amplitude * weave.rad_per_m * std::sin(phase))}),
                {along_m, weave.amplitude * (1 - std::cos(phase)), Course::kBodyHeightM}} *
           rocking.at(along_m);
  };
  scenario.duration_s = duration_s;
  scenario.never_returns = true;
  return scenario;
}

}  // namespace cairn
