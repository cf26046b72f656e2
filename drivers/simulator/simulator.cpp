#include "drivers/simulator/simulator.hpp"

#include <fmt/core.h>

#include "drivers/input_error.hpp"
#include "drivers/simulator/arena.hpp"
#include "drivers/simulator/stereo_head.hpp"

namespace cairn {
namespace {

constexpr double kLongestMissionS = 4 * 3600;

void check_range(const char* name, double value, double least, double most, const char* unit) {
  if (value >= least && value <= most) return;
  throw InputError(name, fmt::format("{} is out of range", value), fmt::format("give {} to {} {}", least, most, unit));
}

Scenario make_scenario(const SimulatorOptions& options) {
  check_range("the simulator's halt", options.halt_s, 0, kLongestMissionS, "s");
  check_range("the simulator's duration", options.duration_s, 0, kLongestMissionS, "s");
  check_range("the simulator's rate", options.frame_rate_hz, 1, 120, "Hz");
  if (options.scene != "arena") throw InputError(options.scene, "there is no such scene", "choose arena");
  return make_arena(options.seed, options.halt_s);
}

}  // namespace

Simulator::Simulator(const SimulatorOptions& options) : scenario_(make_scenario(options)) {
  const double duration_s =
      options.duration_s > 0 ? std::min(options.duration_s, scenario_.duration_s) : scenario_.duration_s;
  description_.name = fmt::format("simulated {}, seed {}", options.scene, options.seed);
  description_.rig = rescue_robot_rig();
  description_.frame_rate_hz = options.frame_rate_hz;
  description_.frame_count = static_cast<std::size_t>(std::max(1.0, std::round(duration_s * options.frame_rate_hz)));
  head_ = std::make_unique<StereoHead>(description_.rig, options.frame_rate_hz, options.seed);
}

Simulator::~Simulator() = default;

bool Simulator::read(StereoFrame& frame) {
  if (next_frame_ == description_.frame_count) return false;
  const TimeNs elapsed = to_nanoseconds(static_cast<double>(next_frame_++) / description_.frame_rate_hz);
  frame.time = kStartTime + elapsed;
  head_->capture(scenario_, to_seconds(elapsed), frame.images);
  return true;
}

Pose Simulator::true_pose(TimeNs time) const { return scenario_.T_world_body(to_seconds(time - kStartTime)); }

}  // namespace cairn
