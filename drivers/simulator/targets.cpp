#include "drivers/simulator/targets.hpp"

#include "drivers/simulator/solids.hpp"

namespace cairn {

std::vector<Vector3> add_targets(Scenario& scenario) {
  struct Hanging {
    double time_s;  ///< When the robot passes it.
    double left_m;
  };
  constexpr double kAboveBodyM = 0.5;
  std::vector<Vector3> middles;
  for (const Hanging& hanging : {Hanging{7, 0.25}, {7, -0.25}, {13, 0.3}, {19, -0.3}, {25, 0.3}}) {
    const Pose T_world_board =
        scenario.T_world_body(hanging.time_s) * Pose{.translation = {0, hanging.left_m, kAboveBodyM}};
    const auto add_square = [&](double x, double half_m, const Material& material) {
      const auto corner = [&](double y, double z) { return T_world_board * Vector3(x, y * half_m, z * half_m); };
      scenario.scene.faces.push_back(make_face({corner(1, -1), corner(-1, -1), corner(-1, 1), corner(1, 1)}, material));
    };
    add_square(0.003, 0.15, {.albedo = 0.004F, .chip_contrast = 0, .cloud_contrast = 0});
    add_square(0, 0.075, {.albedo = 0.8F, .chip_contrast = 0.4F, .seed = static_cast<std::uint32_t>(middles.size())});
    middles.push_back(T_world_board.translation);
  }
  return middles;
}

}  // namespace cairn
