#include "drivers/simulator/scenes.hpp"

#include "drivers/simulator/smooth_move.hpp"

namespace cairn {

void turn_back(Scenario& scenario, double turn_s) {
  constexpr double kLeadS = 10;  // The drive's own clock is up to speed long before it is read.
  constexpr double kPauseS = 0.2;
  const SmoothMove out{-kLeadS - SmoothMove::kRampS / 2, kLeadS + turn_s, 1};
  const SmoothMove spin{out.end_s() + kPauseS, std::numbers::pi, radians(70)};
  const SmoothMove back{spin.end_s() + kPauseS, turn_s, 1};
  scenario.T_world_body = [=, drive = scenario.T_world_body](double time_s) {
    return drive(out.covered(time_s) - kLeadS - back.covered(time_s)) *
           Pose{rotation_exp({0, 0, spin.covered(time_s)})};
  };
  if (scenario.slipped_m) {
    scenario.slipped_m = [=, slipped_m = scenario.slipped_m](double time_s) {
      return slipped_m(out.covered(time_s) - kLeadS) + slipped_m(turn_s) - slipped_m(turn_s - back.covered(time_s));
    };
  }
  scenario.duration_s = back.end_s();
  scenario.never_returns = false;
}

void start_late(Scenario& scenario, double start_s) {
  const auto shift = [start_s](auto& of_time) {
    if (of_time) of_time = [start_s, early = of_time](double time_s) { return early(time_s + start_s); };
  };
  shift(scenario.T_world_body);
  shift(scenario.slipped_m);
  shift(scenario.lifted_m);
  if (auto& dust = scenario.dust) dust = {dust->start_s - start_s, dust->end_s - start_s};
  scenario.duration_s -= start_s;
}

}  // namespace cairn
