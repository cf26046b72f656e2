#include "drivers/simulator/scenes.hpp"

#include "drivers/simulator/course.hpp"
#include "drivers/simulator/solids.hpp"

namespace cairn {
namespace {

constexpr double kLongM = 40.7;  // With the corners rounded, the loop comes to 120 m.
constexpr double kWideM = 20;
constexpr double kYardSpeedMPerS = 0.33;  // Potoček's robot took 369 s for its 120 m.
constexpr double kYardMarginM = 12;       // From the way to the yard's walls.

void add_passage(SeededRandom& random, Scene& scene) {
  constexpr double kYardHalfWidthM = 1.8;
  constexpr double kYardHeightM = 2.8;
  for (const double side : {-1.0, 1.0}) {
    add_box(scene, {.translation = {0, side * (kYardHalfWidthM + 0.1), kYardHeightM / 2}},
            {kYardPassageM, 0.1, kYardHeightM / 2}, random_material(0.5, 0.7, random));
  }
  add_box(scene, {.translation = {0, 0, kYardHeightM + 0.1}}, {kYardPassageM, kYardHalfWidthM + 0.2, 0.1},
          random_material(0.3, 0.5, random));
}

/// Sheds and boulders, 5 to 10 m to either side of the way.
void add_clutter(const Leg& leg, SeededRandom& random, Scene& scene) {
  for (int item = 0; item < static_cast<int>(leg.length_m / 5); ++item) {
    const Vector3 draw = random.between({0.15, 6, 0.6}, {0.85, 9, 1.5});
    const Vector3 place =
        leg.start + leg.direction * (draw.x() * leg.length_m) + leg.left() * (item % 2 == 0 ? -draw.y() : draw.y());
    if (std::abs(place.y()) < 4 || std::abs(place.y() - kWideM) < 4 || std::abs(std::abs(place.x()) - kLongM / 2) < 4)
      continue;
    if (item % 3 == 0) {
      add_stone(scene, place, draw.z(), random);
    } else {
      const Quaternion attitude = random_attitude(0, random);
      add_box(scene, {attitude, place + Vector3(0, 0, draw.z())}, Vector3::Constant(draw.z()),
              random_material(0.5, 0.7, random));
    }
  }
}

}  // namespace

Scenario make_yard(std::uint64_t seed) {
  std::vector<Leg> legs{{Vector3::Zero(), Vector3::UnitX(), 0, kLongM / 2}};
  for (const double length_m : {kWideM, kLongM, kWideM, kLongM / 2}) legs.push_back(legs.back().turned(1, length_m));

  Scenario scenario;
  Scene& scene = scenario.scene;
  SeededRandom layout(seed, RandomStream::kLayout);
  const Vector3 half_size(kLongM / 2 + kYardMarginM, kWideM / 2 + kYardMarginM, 6);
  add_box(scene, {.translation = {0, kWideM / 2, half_size.z()}}, -half_size, random_material(0.5, 0.7, layout));
  for (Face& face : scene.faces) {
    if (face.normal.z() < -0.5) face.material = {.albedo = 1, .chip_contrast = 0, .cloud_contrast = 0};  // The sky.
  }
  add_passage(layout, scene);
  for (const Leg& leg : legs) add_clutter(leg, layout, scene);
  scene.ambient_light = 1;

  SeededRandom random(seed, RandomStream::kCourse);
  const Rocking rocking(0.4, random);
  const SmoothMove drive{1, legs.back().at_share_m(1), kYardSpeedMPerS};
  scenario.T_world_body = [=](double time_s) {
    return level_pose(legs, drive.covered(time_s)) * rocking.at(drive.covered(time_s));
  };
  scenario.duration_s = drive.end_s() + 0.5;
  return scenario;
}

}  // namespace cairn
