#include "daemon/config/mission_setup.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "daemon/config/page_file.hpp"
#include "daemon/config/recorded_settings.hpp"
#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"
#include "drivers/play.hpp"
#include "drivers/recordings/bags/black_box.hpp"
#include "drivers/recordings/image_file.hpp"
#include "drivers/recordings/recording.hpp"

namespace cairn {
namespace {

Image read_mask(const std::filesystem::path& file, const Camera& camera) {
  Image mask = read_image(file);
  if (mask.width() != camera.width() || mask.height() != camera.height()) {
    throw InputError(file,
                     fmt::format("the mask is {}x{}, but the camera's images are {}x{}", mask.width(), mask.height(),
                                 camera.width(), camera.height()),
                     "paint the robot's parts black on a white image of that size");
  }
  for (int y = 0; y < mask.height(); ++y) {
    if (std::any_of(mask.row(y), mask.row(y) + mask.width(), [](std::uint8_t value) { return value != 0; }))
      return mask;
  }
  throw InputError(file, "the mask is all black, which hides the whole image", "paint only the robot's parts black");
}

std::shared_ptr<Loan> borrowed_mission(const std::filesystem::path& folder, const SourceDescription& source,
                                       const Config& config) {
  if (config.localize_in.empty()) return {};
  if (!config.use_loops)
    throw InputError("--localize-in", "with --no-loops no place is ever recognised", "keep one of them");
  if (std::error_code absent; std::filesystem::equivalent(folder, config.localize_in, absent)) {
    throw InputError(folder, "it is both the mission to localise in and the one to write",
                     "name another folder for the new mission");
  }
  return borrow(config.localize_in, source.front_end);
}

SlamOptions configured_options(const MissionDescription& mission, const Config& config, double cell_m) {
  SlamOptions options = options_for(mission.source);
  options.estimator = mission.estimator;
  options.work = config.work;
  options.checks_rig &= config.checks_rig;
  options.closes_loops = config.use_loops;
  options.most_nodes = config.most_nodes;
  options.map.emplace(config.map).cell_m = cell_m;
  // Depths in metres cannot be hung on a path that has a scale of its own.
  if (!config.use_dense || (mission.estimator.name == "bearing" && !mission.estimator.wheels)) options.map.reset();
  try {
    return completed(options, mission.source.rig);
  } catch (const std::invalid_argument& error) {
    throw InputError("the dense map", error.what(), "check map.cell_m and the keys under robot");
  }
}

/// A black box's rig has the mounting that it was recorded with in it.
Pose mounting_still_due(const std::filesystem::path& recording, const Config& config) {
  const auto is_mounting = [](const Setting& setting) {
    return setting.key == "camera.position_m" || setting.key == "camera.rpy_deg";
  };
  if (std::ranges::none_of(config.settings, is_mounting)) return {};
  const std::optional<BlackBox> black_box = config.calibration_files.empty() ? open_black_box(recording) : std::nullopt;
  if (!black_box) return head_mounting(config.camera);
  const RecordedSettings& recorded = black_box->setup.settings;
  return head_mounting(over_recorded(config, recorded, recording.string()).camera) *
         head_mounting(over_recorded({}, recorded, recording.string()).camera).inverse();
}

void announce(const SourceDescription& source, const EstimatorSettings& settings) {
  const Camera& camera = source.rig.cameras[kLeft];
  log_info(
      fmt::format("{}: {}{}x{} at {:.3g} Hz, {}", source.name,
                  source.frame_count == 0 ? "" : fmt::format("{} frames of ", source.frame_count), camera.width(),
                  camera.height(), source.frame_rate_hz,
                  source.rig.is_stereo() ? fmt::format("baseline {:.3f} m", source.rig.baseline_m()) : "one camera"));
  for (const std::string& notice : source.notices) log_warning(notice);
  if (settings.name != "multimap" && !settings.rig_prior.correction.isZero(0))
    log_warning(settings.name + " ignores the shutter's timing and the IMU's gains that the rig file gives");
  if (settings.imu) log_info(fmt::format("using the IMU, at {:.0f} Hz", settings.imu->rate_hz));
  if (settings.name == "bearing" && !settings.wheels)
    log_warning("bearing has no wheel odometry, so its scale is arbitrary and there is no dense map");
  if (settings.wheels) log_info(fmt::format("using the wheel odometry, at {:.0f} Hz", settings.wheels->rate_hz));
}

}  // namespace

EstimatorSettings configured_settings(const SourceDescription& source, const Config& config) {
  EstimatorSettings settings = config.estimator;
  for (const std::size_t eye : {kLeft, kRight}) {
    Image& mask = settings.masks[eye] = source.masks[eye];
    if (config.mask_files[eye].empty()) continue;
    mask = read_mask(config.mask_files[eye], source.rig.cameras[eye]);
    for (int y = 0; y < source.masks[eye].height(); ++y) {
      std::transform(mask.row(y), mask.row(y) + mask.width(), source.masks[eye].row(y), mask.row(y),
                     [](std::uint8_t a, std::uint8_t b) { return std::min(a, b); });
    }
  }
  settings.front_end = source.front_end;
  settings.rig_prior = source.rig_prior;
  settings.moving_parts = config.map.completed(source.rig.baseline_m()).moving_parts();
  const SensorOverrides& given = config.sensors;
  if (source.imu && config.use_imu) {
    ImuCalibration& imu = settings.imu.emplace(*source.imu);
    imu.time_offset_s = given.imu_time_offset_s.value_or(imu.time_offset_s);
    imu.gyro_noise = given.gyro_noise.value_or(imu.gyro_noise);
    imu.accel_noise = given.accel_noise.value_or(imu.accel_noise);
    imu.gyro_walk = given.gyro_walk.value_or(imu.gyro_walk);
    imu.accel_walk = given.accel_walk.value_or(imu.accel_walk);
  }
  if (source.wheels && config.use_wheel) {
    WheelCalibration& wheels = settings.wheels.emplace(*source.wheels);
    wheels.speed_noise = given.wheel_speed_noise.value_or(wheels.speed_noise);
    wheels.yaw_rate_noise = given.wheel_yaw_rate_noise.value_or(wheels.yaw_rate_noise);
  }
  return settings;
}

std::unique_ptr<FrameSource> open_configured_recording(const std::filesystem::path& folder, const Config& config) {
  return open_recording(folder, {.calibration_files = config.calibration_files,
                                 .calibration_unit_m = calibration_unit_m(config),
                                 .use_imu = config.use_imu,
                                 .use_wheels = config.use_wheel,
                                 .hints = config.recording,
                                 .mounting = mounting_still_due(folder, config)});
}

OpenMission open_mission(const std::filesystem::path& folder, const SourceDescription& source, const Config& config,
                         const TruePose& true_pose, const EstimatorFactory& factory, const std::string& new_id) {
  MissionDescription description{.id = new_id,
                                 .source = source,
                                 .estimator = configured_settings(source, config),
                                 .frame = config.frame,
                                 .robot = config.robot_name};
  description.estimator.filters.pages = std::make_shared<PageFile>(folder);
  MissionOptions options{.resumes = config.resumes,
                         .borrowed = borrowed_mission(folder, source, config),
                         .most_bytes = std::int64_t{config.state_max_mib} << 20U};
  OpenMission mission;
  mission.options = configured_options(description, config, config.map.cell_m);
  try {
    mission.estimator = factory(source.rig, description.estimator);
  } catch (const std::invalid_argument& error) {
    throw InputError(source.name, error.what(), "check the calibration and the estimator's settings");
  }
  announce(source, description.estimator);
  mission.writer = std::make_unique<MissionWriter>(folder, description, true_pose, std::move(options));
  if (const auto& past = mission.writer->past_submaps(); mission.options.map && !past.empty()) {
    const double cell_m = past.back().settings.cell_m;
    if (cell_m != mission.options.map->cell_m)
      log_warning(fmt::format("the map that this run adds to keeps its cells of {} m", cell_m));
    mission.options = configured_options(description, config, cell_m);
  }
  // Only the folder could tell which map ids are taken, and what earlier runs have learnt.
  const EstimatorSettings& settings = mission.writer->description().estimator;
  mission.options.estimator = settings;
  if (settings.first_map != description.estimator.first_map || mission.writer->description().run > 0)
    mission.estimator = factory(source.rig, settings);
  return mission;
}

}  // namespace cairn
