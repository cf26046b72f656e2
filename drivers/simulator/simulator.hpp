#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>

#include "drivers/frame_source.hpp"
#include "drivers/simulator/scene.hpp"
#include "drivers/simulator/sensor_noise.hpp"

namespace cairn {

struct SimulatorOptions {
  std::string scene = "arena";  ///< Or "corridors", "dust", "room", "rooms", "table", "tunnel" or "yard".
  std::uint64_t seed = 1;       ///< Chooses the layout, the textures, the rocking and the noise.
  double halt_s = 60;           ///< In the arena.
  std::uint64_t laps = 1;       ///< Of the arena.
  double frame_rate_hz = 15;
  double duration_s = 0;  ///< Stop after this long, if the course has not ended by then. 0 for the whole course.
  bool is_feature_level = false;  ///< Frames list points, and their images are left alone.
  SensorNoise noise{};
  double slab_start_s = 0;        ///< When a moving slab starts to cross the view. 0 for never.
  std::filesystem::path along{};  ///< For the room: an EuRoC folder whose truth is flown, and whose IMU is passed on.
  SimulatedFaults faults{};
  bool is_driven = false;     ///< Its robot follows commands, and not the scene's course.
  double collapse_s = 0;      ///< From when a wall may fall across that robot's track. 0 for never.
  double collapse_m = 3;      ///< How far along the track.
  bool has_targets = false;   ///< See `add_targets`.
  Pose mounting{};            ///< Takes the simulated body frame to the one that is described.
  double turn_back_s = 0;     ///< When it stops, turns on the spot and drives back the way that it came. 0 for never.
  double blind_s = 0;         ///< From when the camera sees nothing for 3 s. 0 for never.
  double start_s = 0;         ///< So much of the drive is left out. The stamps and the other times count it.
  bool has_tall_rig = false;  ///< See `tall_robot_rig`.
};

class DrivenRobot;

/// A robot's drive through a scene, as its sensors see it, with exact truth. The same options always give the same
/// frames and samples.
class Simulator : public FrameSource {
 public:
  /// The time of the first frame, but for a given flight, which keeps its own. It is a date, so that code that puts a
  /// time in a double is caught out.
  static constexpr TimeNs kStartTime = 1'700'000'000'000'000'000;

  /// Throws `InputError` for an unknown scene, an option out of range or a faulty flight.
  explicit Simulator(const SimulatorOptions& options = {});
  Simulator(const Simulator&) = delete;  // Its sensors refer to its scenario.
  Simulator& operator=(const Simulator&) = delete;
  ~Simulator() override;

  [[nodiscard]] const SourceDescription& description() const override { return description_; }
  bool read(StereoFrame& frame) override;

  /// Samples run from 0.1 s before the first frame to 0.1 s after the last.
  void read_samples(TimeNs until, std::vector<ImuSample>& imu, std::vector<WheelSample>& wheels) override;

  [[nodiscard]] TimeNs start_time() const { return start_time_; }

  /// `T_world_body`. Safe to call from any thread, also during `read`.
  [[nodiscard]] Pose true_pose(TimeNs time) const;

  /// The gyro's, then the accelerometer's, along the IMU's axes, in the last sample read. Zero for a real IMU.
  [[nodiscard]] Vector6 true_imu_bias() const;

  /// Only if it `is_driven`.
  [[nodiscard]] DrivenRobot& robot() const;

  [[nodiscard]] const Scene& scene() const { return scenario_.scene; }
  [[nodiscard]] const Scenario& scenario() const { return scenario_; }

 private:
  struct Sensors;

  [[nodiscard]] TimeNs frame_time(std::size_t index) const;

  SimulatorOptions options_;
  Scenario scenario_;
  SourceDescription description_;
  TimeNs start_time_ = kStartTime;
  std::unique_ptr<Sensors> sensors_;
  std::size_t next_frame_ = 0;
};

}  // namespace cairn
