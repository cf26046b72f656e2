#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "cairn/endpoints.hpp"
#include "core/estimators/estimator.hpp"
#include "core/mapping/map_settings.hpp"
#include "daemon/config/setting.hpp"
#include "daemon/service/real_time.hpp"
#include "drivers/cameras/camera_options.hpp"
#include "drivers/iio/iio_devices.hpp"
#include "drivers/recordings/recording.hpp"
#include "drivers/simulator/simulator.hpp"

namespace cairn {

/// Each that is set replaces the figure in the source's calibration; see `ImuCalibration` and `WheelCalibration`.
struct SensorOverrides {
  std::optional<double> imu_time_offset_s;
  std::optional<double> gyro_noise;
  std::optional<double> accel_noise;
  std::optional<double> gyro_walk;
  std::optional<double> accel_walk;
  std::optional<double> wheel_speed_noise;
  std::optional<double> wheel_yaw_rate_noise;
};

/// All that a user can set. `config_table.cpp` has the keys.
struct Config {
  EstimatorSettings estimator;  ///< Without its masks, which are read once the image size is known.
  std::array<std::filesystem::path, 2> mask_files;
  WorkCounts work;
  std::string frame = "body";
  std::string robot_name;
  std::vector<std::filesystem::path> calibration_files;
  std::string calibration_unit;  ///< Empty unless the user named one.
  RecordingHints recording;
  bool checks_rig = true;
  SensorOverrides sensors;
  bool use_imu = true;
  bool use_wheel = true;
  bool use_loops = true;
  bool use_dense = true;
  MapSettings map;
  int most_nodes = 2000;
  int state_max_mib = 0;              ///< 0 for no cap.
  std::filesystem::path localize_in;  ///< Empty, or the mission whose map a new one starts with.

  // The rest is for the daemon. `cairn run` checks it, so that one file serves both, but does not use it.
  std::string source = "firewire";
  std::filesystem::path state_dir;  ///< Empty for the user's or the service's state folder.
  bool resumes = true;
  double budget_ms = 0;         ///< For tracking one frame. 0 is half the time between frames.
  double map_cpu_share = 0.25;  ///< Of one core, for the dense map.
  int queue_frames = 3;         ///< Rides out a hiccup, and adds at most this many frames of delay.
  double playback_speed = 1;
  std::vector<std::string> publish_endpoints{kDefaultIpcEndpoint, kDefaultTcpEndpoint};
  std::vector<std::string> control_endpoints;  ///< See `control_endpoints_of`.
  std::string camera_endpoint;                 ///< See `camera_endpoint_of`.
  double bandwidth_kbit = 96;                  ///< Leaves a link of 128 kbit/s room for what it must send again.
  bool is_loopback_remote = false;
  std::filesystem::path key_file;
  bool allows_unencrypted = false;
  double image_hz = 2;  ///< At most: as often as there are keyframes at rest.
  int image_width = 400;
  int image_quality = 40;
  double status_hz = 2;     ///< Often enough for a client to notice a lost link in a second.
  double landmarks_hz = 2;  ///< At most. It is by far the largest message.
  bool publish_imu_rate = false;
  SimulatorOptions sim;
  CameraOptions camera;
  std::string imu_source = "none";      ///< Or "iio", or "input".
  std::string wheel_source = "none";    ///< Or "input".
  std::optional<double> imu_rate_hz;    ///< Empty for the calibration's.
  std::optional<double> wheel_rate_hz;  ///< Likewise.
  IioOptions iio;                       ///< Without its rate.
  std::string input_endpoint = kDefaultInputEndpoint;
  std::string frames_endpoint = kDefaultFramesEndpoint;
  RealTimeOptions real_time;
  std::filesystem::path record_file;  ///< Empty for no black box.
  int record_max_mib = 16384;         ///< About twenty minutes of 640x480 at 30 Hz.
  bool records_ring = false;

  std::vector<Setting> settings;  ///< Those that made it, in the order in which they took effect.
};

/// The length of the calibration's unit, if the user named one.
std::optional<double> calibration_unit_m(const Config& config);

/// The daemon's mission directory. Throws `InputError` if none is named and the user has no home.
std::filesystem::path state_directory(const Config& config);

/// Those that were named. Otherwise each default publish endpoint that is in use brings its own control endpoint, so
/// that a second daemon on one machine never takes commands that are meant for the first.
std::vector<std::string> control_endpoints_of(const Config& config);

/// Likewise. Empty if there is none.
std::string camera_endpoint_of(const Config& config);

std::vector<std::string> config_keys();

/// The defaults, then `file` unless it is empty, then `overrides`. Throws `InputError` for an unknown key, a value out
/// of range, and a key that is twice in the file or twice among the overrides.
Config load_config(const std::filesystem::path& file, const std::vector<Setting>& overrides);

}  // namespace cairn
