#include "drivers/simulator/simulator.hpp"

#include <fmt/core.h>

#include "drivers/input_error.hpp"
#include "drivers/simulator/driven_robot.hpp"
#include "drivers/simulator/feature_head.hpp"
#include "drivers/simulator/flight.hpp"
#include "drivers/simulator/listed_feature_tracker.hpp"
#include "drivers/simulator/motion_sensors.hpp"
#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/smooth_move.hpp"
#include "drivers/simulator/stereo_head.hpp"
#include "drivers/simulator/targets.hpp"

namespace cairn {
namespace {

constexpr double kLongestMissionS = 4 * 3600;
constexpr double kMostLaps = 200;
constexpr double kTunnelS = 120;
constexpr TimeNs kSampleTail = 100'000'000;

void check_range(const char* name, double value, double least, double most, const char* unit) {
  if (value >= least && value <= most) return;
  throw InputError(name, fmt::format("{} is out of range", value), fmt::format("give {} to {} {}", least, most, unit));
}

void check(const SimulatorOptions& options) {
  check_range("the simulator's halt", options.halt_s, 0, kLongestMissionS, "s");
  check_range("the simulator's duration", options.duration_s, 0, kLongestMissionS, "s");
  check_range("the simulator's rate", options.frame_rate_hz, 1, 120, "Hz");
  check_range("the slab's start", options.slab_start_s, 0, kLongestMissionS, "s");
  check_range("the simulator's laps", static_cast<double>(options.laps), 1, kMostLaps, "laps");
  check_range("the rig's wear", options.faults.wear, 0, 5, "times the ordinary");
  check_range("the readout time", options.faults.readout_ms, 0, 50, "ms");
  check_range("the right eye's delay", options.faults.right_delay_ms, -50, 50, "ms");
  if ((options.faults.readout_ms != 0 || options.faults.right_delay_ms != 0) &&
      (options.is_feature_level || options.scene == "yard"))
    throw InputError("the shutter's timing", "it is simulated only in the images of a lens", "leave it out");
  if (options.faults.has_projector && (options.scene == "yard" || options.scene == "table"))
    throw InputError("the projector", "it belongs to a stereo head", "choose another scene");
  if (options.faults.lift_m != 0 && options.scene != "arena")
    throw InputError("the lift", "it runs during the arena's halt", "choose that scene");
  if (options.has_targets && (options.scene != "arena" || options.is_feature_level))
    throw InputError("sim.targets", "they hang in the arena, and need images", "choose that scene");
  const bool has_floor = options.scene != "room" && options.scene != "table" && options.scene != "yard";
  if (options.faults.has_flippers && (!has_floor || options.is_feature_level || options.slab_start_s > 0))
    throw InputError("the flippers", "they are drawn only in a ground robot's images, with no slab", "leave one out");
  if (options.is_driven && (!has_floor || options.is_feature_level || options.faults.lift_m != 0))
    throw InputError("sim.driven", "it needs a ground robot with images, and no lift", "choose arena or rooms");
  if ((!has_floor || options.is_driven) &&
      (options.turn_back_s != 0 || options.blind_s != 0 || options.start_s != 0 || options.has_tall_rig))
    throw InputError("the turn back, the blind spell, the late start and the tall rig",
                     "they vary a ground robot's course", "choose arena, corridors, dust or tunnel");
  if (!options.is_driven && (options.scene == "rooms" || options.collapse_s > 0))
    throw InputError(options.scene == "rooms" ? "rooms" : "sim.collapse_s", "it is for a robot that is driven",
                     "run cairnd --source sim --set sim.driven=true");
  if (options.scene == "room" && options.along.empty()) {
    throw InputError("room", "this scene has no path of its own", "name an EuRoC folder with --along");
  }
  if ((options.scene == "yard" || options.scene == "table") && (options.is_feature_level || options.slab_start_s > 0)) {
    throw InputError(options.scene, "this scene has one camera, no slab and no feature level", "choose another");
  }
  if (options.scene != "room" && !options.along.empty()) {
    throw InputError("--along", "only room is flown along a path", "choose that scene");
  }
}

/// A second into the halt, a lift gains 1 m/s in two seconds, and stops as gently.
std::function<double(double)> lift_ride(const SimulatorOptions& options) {
  constexpr double kSlowing = 2.5;
  const SmoothMove ride{(kArenaHaltStartS + 1) / kSlowing, options.faults.lift_m, kSlowing};
  check_range("the lift's rise", ride.amount, kSlowing * SmoothMove::kRampS, 500, "m");
  if (const double needed_s = ride.end_s() * kSlowing - kArenaHaltStartS; options.halt_s < needed_s)
    throw InputError("the lift", "it runs during the arena's halt",
                     fmt::format("give a halt of {:.0f} s or more", std::ceil(needed_s)));
  return [ride](double time_s) { return ride.covered(time_s / kSlowing); };
}

Scenario make_drive(const SimulatorOptions& options) {
  if (options.scene == "arena") return make_arena(options.seed, options.halt_s, static_cast<int>(options.laps));
  if (options.scene == "corridors") return make_twin_corridors(options.seed);
  if (options.scene == "dust") return make_dark_corridors(options.seed);
  if (options.scene == "tunnel") {
    const double end_s = options.start_s + (options.duration_s > 0 ? options.duration_s : kTunnelS);
    return make_tunnel(options.seed, options.turn_back_s > 0 ? options.turn_back_s : end_s);
  }
  if (options.scene == "rooms") return {make_rooms(options.seed), {}};
  if (options.scene == "yard") return make_yard(options.seed);
  throw InputError(options.scene, "there is no such scene",
                   "choose arena, corridors, dust, room, rooms, table, tunnel or yard");
}

void vary_drive(const SimulatorOptions& options, Scenario& scenario) {
  if (options.turn_back_s != 0) {
    check_range("the turn back", options.turn_back_s, 1, scenario.duration_s, "s");
    turn_back(scenario, options.turn_back_s);
  }
  check_range("the blind spell's time", options.blind_s, 0, scenario.duration_s, "s");
  if (options.start_s != 0) {
    check_range("the late start", options.start_s, 0, scenario.duration_s - 1, "s");
    start_late(scenario, options.start_s);
  }
}

/// Makes the description wrong, and leaves the sensors as they are. The seed chooses the sign of each error.
void wear(SourceDescription& source, double share, std::uint64_t seed) {
  SeededRandom random(seed, RandomStream::kWear);
  const auto error = [&](double size) { return std::copysign(size * share, random.uniform(-1, 1)); };
  const Eigen::Vector4d lens_errors{error(0.007), error(2), error(2), error(0.03)};
  for (Camera& camera : source.rig.cameras) {
    CameraIntrinsics lens = camera.intrinsics();
    lens.fx *= 1 + lens_errors[0];
    lens.fy *= 1 + lens_errors[0];
    lens.cx += lens_errors[1];
    lens.cy += lens_errors[2];
    lens.coefficients[0] *= 1 + lens_errors[3];
    camera = Camera(lens);
  }
  if (source.rig.is_stereo()) source.rig.T_body_camera[kRight].rotation *= rotation_exp({0, error(radians(0.08)), 0});
  const double turn = radians(1.5) / std::numbers::sqrt3;
  if (source.imu) source.imu->T_body_imu.rotation *= rotation_exp(Vector3{error(turn), error(turn), error(turn)});
}

}  // namespace

struct Simulator::Sensors {
  std::optional<StereoHead> images;
  std::optional<FeatureHead> features;
  std::optional<SimulatedImu> imu;
  std::optional<SimulatedWheels> wheels;
  std::optional<Flight> flight;
  std::optional<DrivenRobot> robot;
};

Simulator::Simulator(const SimulatorOptions& options) : options_(options), sensors_(std::make_unique<Sensors>()) {
  check(options);
  if (options.scene == "room") {
    const Flight& flight = sensors_->flight.emplace(options.along);
    check_range("the flight's duration", flight.duration_s(), 0, kLongestMissionS, "s");
    scenario_ = make_room(
        options.seed, [&flight](double time_s) { return flight.T_world_body(time_s); }, flight.duration_s());
    start_time_ = flight.start_time();
    description_.rig = drone_rig();
    description_.imu = flight.imu;
    description_.notices = flight.notices;
  } else if (options.scene == "table") {
    scenario_ = make_table(options.seed);
    description_.rig = downward_rig();
    description_.imu = sensors_->imu.emplace(scenario_, start_time_, options.seed, kTableImuRateHz).calibration();
  } else {
    scenario_ = make_drive(options);
    for (const Vector3& target : options.has_targets ? add_targets(scenario_) : std::vector<Vector3>()) {
      const Vector3 at = options.mounting * (scenario_.T_world_body(0).inverse() * target);
      description_.notices.push_back(
          fmt::format("a simulated target is at {:.3f} {:.3f} {:.3f} m from the start", at.x(), at.y(), at.z()));
    }
    if (options.is_driven) {
      const DrivenRobot& robot = sensors_->robot.emplace(scenario_.scene);
      scenario_ = {std::move(scenario_.scene), [&robot](double time_s) { return robot.T_world_body(time_s); },
                   kLongestMissionS, scenario_.headlamp};
    }
    if (options.faults.lift_m != 0) scenario_.lifted_m = lift_ride(options);
    vary_drive(options, scenario_);
    start_time_ += to_nanoseconds(options.start_s);
    description_.rig = options.has_tall_rig ? tall_robot_rig() : rescue_robot_rig();
    if (options.scene == "yard") description_.rig = panoramic_rig();
    description_.imu = sensors_->imu.emplace(scenario_, start_time_, options.seed).calibration();
    description_.wheels = sensors_->wheels.emplace(scenario_, start_time_, options.seed, options.noise).calibration();
  }
  const double duration_s =
      options.duration_s > 0 ? std::min(options.duration_s, scenario_.duration_s) : scenario_.duration_s;
  if (options.slab_start_s >= duration_s) {
    throw InputError("the slab's start", fmt::format("the run is over after {:.1f} s", duration_s), "give less");
  }
  description_.name = fmt::format("simulated {}, seed {}", options.scene, options.seed);
  description_.frame_rate_hz = options.frame_rate_hz;
  description_.frame_count = static_cast<std::size_t>(std::max(1.0, std::round(duration_s * options.frame_rate_hz)));
  if (options.is_feature_level) description_.front_end = listed_features();

  std::optional<Slab> slab;
  if (options.slab_start_s > 0) slab.emplace(options.slab_start_s, options.seed);
  if (options.is_feature_level) {
    sensors_->features.emplace(scenario_, description_.rig, options.noise, options.seed, std::move(slab),
                               options.faults.has_projector);
  } else {
    sensors_->images.emplace(description_.rig, options.frame_rate_hz, options.seed, std::move(slab), options.faults);
  }
  if (options.faults.wear != 0) {
    wear(description_, options.faults.wear, options.seed);
    if (sensors_->imu) sensors_->imu->miscalibrate(0.01 * options.faults.wear);
  }
  description_.mount(options.mounting);
}

Simulator::~Simulator() = default;

TimeNs Simulator::frame_time(std::size_t index) const {
  return start_time_ + to_nanoseconds(static_cast<double>(index) / description_.frame_rate_hz);
}

bool Simulator::read(StereoFrame& frame) {
  if (next_frame_ == description_.frame_count) return false;
  frame.time = frame_time(next_frame_++);
  const double time_s = to_seconds(frame.time - start_time_);
  if (std::optional<DrivenRobot>& robot = sensors_->robot) {
    constexpr double kLeadS = 0.08;  // Beyond the shutter, its faults and the IMU's next sample.
    robot->advance_to(time_s + kLeadS);
    if (options_.collapse_s > 0 && time_s >= options_.collapse_s &&
        robot->collapse(options_.collapse_m, scenario_.scene))
      options_.collapse_s = 0;
  }
  if (sensors_->features) sensors_->features->capture(time_s, frame.features);
  if (sensors_->images) sensors_->images->capture(scenario_, time_s, frame.images);
  constexpr double kBlindS = 3;
  if (const double since_s = options_.start_s + time_s - options_.blind_s;
      options_.blind_s > 0 && since_s >= 0 && since_s < kBlindS) {
    frame.features.clear();
    for (Image& image : frame.images) {
      for (int y = 0; y < image.height(); ++y) std::fill_n(image.row(y), image.width(), 0);
    }
  }
  return true;
}

void Simulator::read_samples(TimeNs until, std::vector<ImuSample>& imu, std::vector<WheelSample>& wheels) {
  until = std::min(until, frame_time(description_.frame_count - 1) + kSampleTail);
  if (sensors_->flight) sensors_->flight->imu_log.give(until, imu);
  if (sensors_->imu) sensors_->imu->give(until, imu);
  if (sensors_->wheels) sensors_->wheels->give(until, wheels);
}

Pose Simulator::true_pose(TimeNs time) const {
  return scenario_.T_world_body(to_seconds(time - start_time_)) * options_.mounting.inverse();
}

DrivenRobot& Simulator::robot() const { return sensors_->robot.value(); }

Vector6 Simulator::true_imu_bias() const { return sensors_->imu ? sensors_->imu->bias() : Vector6::Zero(); }

}  // namespace cairn
