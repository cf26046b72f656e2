#include "drivers/simulator/scenes.hpp"

#include "drivers/simulator/smooth_move.hpp"
#include "drivers/simulator/solids.hpp"

namespace cairn {

Scenario make_table(std::uint64_t seed) {
  constexpr int kBlocks = 25;
  constexpr double kSpeedMPerS = 0.1;
  constexpr double kTableHeightM = 0.5;
  Scenario scenario;
  SeededRandom layout(seed, RandomStream::kLayout);
  add_box(scenario.scene, {.translation = {0, 0, -0.05}}, {2, 2, 0.05}, random_material(0.5, 0.7, layout));
  for (int block = 0; block < kBlocks; ++block) {
    const Vector3 place = layout.between({-0.4, -0.5, 0}, {0.7, 0.7, 0});
    const Vector3 half_size = layout.between({0.03, 0.03, 0.03}, {0.07, 0.07, 0.15});
    const Quaternion attitude = random_attitude(0, layout);
    add_box(scenario.scene, {attitude, place}, half_size, random_material(0.5, 0.7, layout));
  }
  scenario.scene.ambient_light = 1;

  const SmoothMove out{0.5, 0.3, kSpeedMPerS};
  const SmoothMove across{out.end_s(), 0.15, kSpeedMPerS};
  const SmoothMove back{across.end_s(), out.amount, kSpeedMPerS};
  const SmoothMove home{back.end_s(), across.amount, kSpeedMPerS};
  scenario.T_world_body = [=](double time_s) {
    return Pose{.translation = {out.covered(time_s) - back.covered(time_s),
                                across.covered(time_s) - home.covered(time_s), kTableHeightM}};
  };
  scenario.duration_s = home.end_s() + 0.3;
  return scenario;
}

}  // namespace cairn
