#include "daemon/config/config.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <map>

#include "daemon/config/config_key.hpp"
#include "daemon/config/estimator_keys.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

constexpr double kLongestMissionS = 4 * 3600;

std::vector<ConfigKey> keys_of(Config& config) {
  std::vector<ConfigKey> keys = {
      key("mask.left", config.mask_files[kLeft]),
      key("mask.right", config.mask_files[kRight]),
      key("work.features", config.work.features, kLeastWork.features, kMaxFeatures),
      key("work.hypotheses", config.work.hypotheses, kLeastWork.hypotheses, 4096),
      key("work.solver_iterations", config.work.solver_iterations, kLeastWork.solver_iterations, 50),
      key("frame", config.frame, {"body", "camera"}),
      key("calibration.files", config.calibration_files),
      key("calibration.unit", config.calibration_unit, {"m", "cm", "mm"}),
      key("calibration.images", config.recording.images, {"auto", "raw", "rectified"}),
      key("calibration.self_check", config.checks_rig),
      key("recording.frame_rate_hz", config.recording.frame_rate_hz, 0.02, 1000),
      text_key("recording.left_topic", config.recording.image_topics[kLeft]),
      text_key("recording.right_topic", config.recording.image_topics[kRight]),
      text_key("recording.imu_topic", config.recording.imu_topic),
      text_key("recording.wheel_topic", config.recording.wheel_topic),
      key("record.file", config.record_file),
      key("record.max_mib", config.record_max_mib, 1, 1'000'000'000),
      key("imu.time_offset_s", config.sensors.imu_time_offset_s, -0.2, 0.2),
      key("imu.gyro_noise", config.sensors.gyro_noise, 1e-7, 1),
      key("imu.accel_noise", config.sensors.accel_noise, 1e-6, 10),
      key("imu.gyro_walk", config.sensors.gyro_walk, 1e-9, 1),
      key("imu.accel_walk", config.sensors.accel_walk, 1e-8, 1),
      key("wheel.speed_noise", config.sensors.wheel_speed_noise, 1e-5, 10),
      key("wheel.yaw_rate_noise", config.sensors.wheel_yaw_rate_noise, 1e-5, 10),
      key("use.imu", config.use_imu),
      key("use.wheel", config.use_wheel),
      key("use.loops", config.use_loops),
      key("use.dense", config.use_dense),
      key("map.cell_m", config.map.cell_m, 0, 10),
      key("map.cpu_share", config.map_cpu_share, 0.01, 1),
      key("robot.radius_m", config.map.robot_radius_m, 0, 100),
      key("robot.height_m", config.map.robot_height_m, 0, 100),
      key("robot.step_m", config.map.step_m, 0, 100),
      key("robot.slope_deg", config.map.slope_deg, 1, 80),
      key("localize_in", config.localize_in),
      word_or_path_key("source", config.source, {"firewire", "sim"}),
      key("state_dir", config.state_dir),
      key("resume", config.resumes),
      key("budget_ms", config.budget_ms, 0, 10000),
      key("capture.queue_frames", config.queue_frames, 1, 64),
      key("playback.speed", config.playback_speed, 0.01, 100),
      key("publish.endpoints", config.publish_endpoints),
      key("publish.status_hz", config.status_hz, 0.1, 100),
      key("publish.landmarks_hz", config.landmarks_hz, 0.01, 100),
      key("publish.imu_rate", config.publish_imu_rate),
      key("publish.image_hz", config.image_hz, 0.01, 30),
      key("publish.image_width", config.image_width, 40, kMaxImageSide),
      key("publish.image_quality", config.image_quality, 5, 95),
      key("control.endpoints", config.control_endpoints),
      key("link.bandwidth_kbit", config.bandwidth_kbit, 16, 1e6),
      key("link.loopback_is_remote", config.is_loopback_remote),
      key("security.key_file", config.key_file),
      key("security.allow_unencrypted", config.allows_unencrypted),
      key("sim.scene", config.sim.scene, {"arena", "corridors", "dust", "tunnel"}),
      key("sim.feature_level", config.sim.is_feature_level),
      key("sim.seed", config.sim.seed),
      key("sim.halt_s", config.sim.halt_s, 0, kLongestMissionS),
      key("sim.laps", config.sim.laps),
      key("sim.frame_rate_hz", config.sim.frame_rate_hz, 1, 120),
      key("sim.duration_s", config.sim.duration_s, 0, kLongestMissionS),
      guids_key("camera.guids", config.camera.guids),
      key("camera.width", config.camera.width, 0, kMaxImageSide),
      key("camera.rate_hz", config.camera.rate_hz, 1.875, 240),
      key("camera.s800", config.camera.is_s800),
      key("camera.pixels", config.camera.pixels, {"auto", "mono", "bayer"}),
      key("camera.swap_eyes", config.camera.swaps_eyes),
      key("camera.auto_exposure", config.camera.exposure.is_automatic),
      key("camera.shutter_ms", config.camera.exposure.shutter_ms, 0.05, 500),
      key("camera.gain_db", config.camera.exposure.gain_db, 0, 48),
      key("camera.position_m", config.camera.position_m, -10, 10),
      key("camera.rpy_deg", config.camera.rpy_deg, -180, 180),
      key("imu.source", config.imu_source, {"none", "iio", "input"}),
      key("imu.rate_hz", config.imu_rate_hz, 10, 2000),
      key("imu.devices", config.iio.devices),
      text_key("imu.trigger", config.iio.trigger),
      key("imu.iio_root", config.iio.root),
      key("wheel.source", config.wheel_source, {"none", "input"}),
      key("wheel.rate_hz", config.wheel_rate_hz, 1, 2000),
      text_key("input.endpoint", config.input_endpoint),
      key("realtime.priority", config.real_time.priority, 0, 99),
      key("realtime.cpus", config.real_time.cpus, 0, 1023),
      key("realtime.other_cpus", config.real_time.other_cpus, 0, 1023),
      key("realtime.lock_memory", config.real_time.locks_memory),
  };
  std::ranges::move(estimator_keys(config.estimator), std::back_inserter(keys));
  return keys;
}

void apply_settings(const std::vector<Setting>& settings, const std::vector<ConfigKey>& keys) {
  std::map<std::string, std::string> origins;
  for (const Setting& setting : settings) {
    if (const auto [earlier, is_new] = origins.emplace(setting.key, setting.origin); !is_new) {
      throw InputError(setting.origin, fmt::format("{} was already set by {}", setting.key, earlier->second),
                       "keep one of them");
    }
    const auto match = std::ranges::find(keys, setting.key, &ConfigKey::name);
    if (match == keys.end()) throw InputError(setting.origin, setting.key + " is not a key", "remove it");
    match->read(setting);
  }
}

std::filesystem::path environment_path(const char* name) {
  const char* const value = std::getenv(name);
  return value == nullptr ? "" : value;
}

}  // namespace

std::optional<double> calibration_unit_m(const Config& config) {
  const std::map<std::string, std::optional<double>> units_m{{"", {}}, {"m", 1}, {"cm", 0.01}, {"mm", 0.001}};
  return units_m.at(config.calibration_unit);
}

std::filesystem::path state_directory(const Config& config) {
  if (!config.state_dir.empty()) return config.state_dir;
  if (auto service = environment_path("STATE_DIRECTORY"); !service.empty()) return service;
  if (const auto state = environment_path("XDG_STATE_HOME"); !state.empty()) return state / "cairn";
  if (const auto home = environment_path("HOME"); !home.empty()) return home / ".local/state/cairn";
  throw InputError("--state-dir", "there is no home folder to keep the mission in", "name a folder");
}

std::vector<std::string> control_endpoints_of(const Config& config) {
  if (!config.control_endpoints.empty()) return config.control_endpoints;
  std::vector<std::string> endpoints;
  for (const std::string& endpoint : config.publish_endpoints) {
    if (endpoint == kDefaultIpcEndpoint) endpoints.emplace_back(kDefaultIpcControlEndpoint);
    if (endpoint == kDefaultTcpEndpoint) endpoints.emplace_back(kDefaultTcpControlEndpoint);
  }
  return endpoints;
}

std::vector<std::string> config_keys() {
  Config config;
  std::vector<std::string> names;
  for (const ConfigKey& entry : keys_of(config)) names.push_back(entry.name);
  return names;
}

Config load_config(const std::filesystem::path& file, const std::vector<Setting>& overrides) {
  Config config;
  const std::vector<ConfigKey> keys = keys_of(config);
  if (!file.empty()) config.settings = read_settings(file, config_keys());
  apply_settings(config.settings, keys);
  apply_settings(overrides, keys);
  config.settings.insert(config.settings.end(), overrides.begin(), overrides.end());
  return config;
}

}  // namespace cairn
