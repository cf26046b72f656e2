#include "daemon/config/mission_setup.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"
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

}  // namespace

std::unique_ptr<FrameSource> open_configured_recording(const std::filesystem::path& folder, const Config& config) {
  const std::map<std::string, std::optional<double>> units_m{{"", {}}, {"m", 1}, {"cm", 0.01}, {"mm", 0.001}};
  return open_recording(folder, {.calibration_files = config.calibration_files,
                                 .calibration_unit_m = units_m.at(config.calibration_unit)});
}

Estimator make_configured_estimator(const SourceDescription& source, const Config& config) {
  EstimatorSettings settings = config.estimator;
  for (const std::size_t eye : {kLeft, kRight}) {
    if (!config.mask_files[eye].empty())
      settings.masks[eye] = read_mask(config.mask_files[eye], source.rig.cameras[eye]);
  }
  try {
    return make_estimator(source.rig, settings);
  } catch (const std::invalid_argument& error) {
    throw InputError(source.name, error.what(), "check the calibration and the estimator's settings");
  }
}

MissionDescription announce_mission(const SourceDescription& source, const Config& config) {
  const Camera& camera = source.rig.cameras[kLeft];
  log_info(fmt::format("{}: {} frames of {}x{} at {:.3g} Hz, baseline {:.3f} m", source.name, source.frame_count,
                       camera.width(), camera.height(), source.frame_rate_hz, source.rig.baseline_m()));
  for (const std::string& notice : source.notices) log_warning(notice);
  if (source.imu && config.use_imu) log_info("there is an IMU, which this version does not use yet");
  if (source.wheels && config.use_wheel) log_info("there is wheel odometry, which this version does not use yet");
  return {.id = new_mission_id(), .source = source, .estimator = config.estimator.name, .frame = config.frame};
}

}  // namespace cairn
