#include <fmt/format.h>

#include <memory>
#include <nlohmann/json.hpp>

#include "core/slam/rig_monitor.hpp"
#include "daemon/config/config_flags.hpp"
#include "daemon/config/mission_setup.hpp"
#include "daemon/program/log.hpp"
#include "drivers/calibration/calibration_files.hpp"
#include "drivers/calibration/formats.hpp"
#include "drivers/input_error.hpp"
#include "drivers/recordings/image_codecs.hpp"
#include "tools/cli/calibration/rig_quality.hpp"
#include "tools/cli/calibration/sides.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

using Json = nlohmann::ordered_json;

struct CalibOptions {
  std::vector<std::filesystem::path> files;
  std::string unit = "m";
  std::string images = "auto";
  std::string size;
  std::filesystem::path out;
  bool is_json = false;

  std::filesystem::path recording;
  std::uint64_t frames = 600;
  ConfigFlags config;
};

struct Sensors {
  Calibration cameras;
  std::optional<ImuCalibration> imu;
  std::optional<WheelCalibration> wheels;
};

Sensors read_sensors(const CalibOptions& options) {
  Config config;
  config.calibration_unit = options.unit;
  const CalibrationFiles files = read_calibration_files(options.files, calibration_unit_m(config).value_or(1));
  Sensors sensors{files.stereo_rig(), {}, files.wheels};
  if (options.images != "auto") sensors.cameras.choose_images(options.images == "rectified");
  std::vector<std::string>& notices = sensors.cameras.notices;
  const CameraIntrinsics& lens = sensors.cameras.lenses[kLeft];
  if (!options.size.empty()) {
    const auto [width, height] =
        parse_sides(options.size, "--size", 1, kMaxImageFileSide, "give one eye's pixels, as in 1280x720");
    sensors.cameras.fit_to(width, height, "--size");
  } else if (sensors.cameras.modes.size() > 1) {
    notices.push_back(fmt::format("the file has several image sizes; this is {}x{}, and --size chooses another",
                                  lens.width, lens.height));
  }
  if (files.imu.is_placed()) {
    sensors.imu = files.imu.complete(sensors.cameras.T_body_raw(), "", notices);
  } else if (!files.imu.file.empty()) {
    notices.push_back(files.imu.file.string() + " is not used, as no file says where the IMU is");
  }
  for (const std::string& notice : notices) log_warning(notice);
  return sensors;
}

/// Across the middle row, as far as the lens model reaches.
double field_of_view_deg(const CameraIntrinsics& lens) {
  const Camera camera(lens);
  double total_rad = 0;
  for (const double edge : {0.0, lens.width == 0 ? 2 * lens.cx : lens.width - 1}) {
    std::optional<Vector3> ray;
    for (int percent = 100; !ray && percent > 0; --percent)
      ray = camera.unproject({lens.cx + (edge - lens.cx) * percent / 100, lens.cy});
    total_rad += std::acos(ray.value_or(Vector3::UnitZ()).z());
  }
  return degrees(total_rad);
}

std::vector<double> used_coefficients(const CameraIntrinsics& lens) {
  std::vector<double> values(lens.coefficients.begin(), lens.coefficients.end());
  while (!values.empty() && values.back() == 0) values.pop_back();
  return values;
}

Json describe(const Pose& pose) {
  const Vector3& p = pose.translation;
  const Quaternion& q = pose.rotation;
  return {{"position_m", {p.x(), p.y(), p.z()}}, {"quaternion_xyzw", {q.x(), q.y(), q.z(), q.w()}}};
}

void print_json(const Json& json) { fmt::print("{}\n", json.dump(2, ' ', false, Json::error_handler_t::replace)); }

void show_json(const Sensors& sensors) {
  const Calibration& rig = sensors.cameras;
  Json json{{"format", rig.format},
            {"baseline_m", rig.T_left_right().translation.norm()},
            {"is_rectified", rig.is_rectified}};
  json["T_left_right"] = describe(rig.T_left_right());
  for (const std::size_t eye : {kLeft, kRight}) {
    const CameraIntrinsics& lens = rig.lenses[eye];
    Json& entry = json[eye == kLeft ? "left" : "right"];
    entry["width"] = lens.width == 0 ? Json() : Json(lens.width);
    entry["height"] = lens.width == 0 ? Json() : Json(lens.height);
    for (const auto& [key, value] : {std::pair("fx", lens.fx), {"fy", lens.fy}, {"cx", lens.cx}, {"cy", lens.cy}})
      entry[key] = value;
    entry["distortion"] = name_of(lens.distortion);
    entry["coefficients"] = used_coefficients(lens);
    entry["field_of_view_deg"] = field_of_view_deg(lens);
    entry["T_body_camera"] = describe(rig.T_body_camera[eye]);
  }
  if (sensors.imu) {
    json["imu"]["T_body_imu"] = describe(sensors.imu->T_body_imu);
    json["imu"]["time_offset_s"] = sensors.imu->time_offset_s;
    for (const auto& [key, figure] : kImuNoiseKeys) json["imu"][key] = (*sensors.imu).*figure;
  }
  if (sensors.wheels) json["wheel"]["T_body_wheels"] = describe(sensors.wheels->T_body_wheels);
  json["notices"] = rig.notices;
  print_json(json);
}

void show(const CalibOptions& options) {
  const Sensors sensors = read_sensors(options);
  if (options.is_json) return show_json(sensors);
  const Calibration& rig = sensors.cameras;
  const Pose T_left_right = rig.T_left_right();
  const double baseline_m = T_left_right.translation.norm();
  print("format     {}, for {} images{}\n", rig.format, rig.is_rectified ? "rectified" : "raw",
        rig.other_images ? fmt::format("; it also describes {} ones", rig.is_rectified ? "raw" : "rectified") : "");
  print("size       {}\n", rig.lenses[kLeft].width == 0
                               ? "not given; that of the images is taken"
                               : fmt::format("{}x{}", rig.lenses[kLeft].width, rig.lenses[kLeft].height));
  print("baseline   {:.6f} m; the right eye is at ({:.4f}) m from the left, turned by {:.2f} deg\n", baseline_m,
        fmt::join(T_left_right.translation, ", "), degrees(rotation_log(T_left_right.rotation).norm()));
  for (const std::size_t eye : {kLeft, kRight}) {
    const CameraIntrinsics& lens = rig.lenses[eye];
    print("{:<10} focal {:.2f} x {:.2f} px, centre ({:.2f}, {:.2f}), {:.0f} deg across\n",
          eye == kLeft ? "left" : "right", lens.fx, lens.fy, lens.cx, lens.cy, field_of_view_deg(lens));
    if (const std::vector<double> values = used_coefficients(lens); !values.empty()) {
      print("           {} {:.5g}\n", name_of(lens.distortion), fmt::join(values, " "));
    }
  }
  const double reach_m = baseline_m * rig.lenses[kLeft].fx;
  print("depth      a tenth of a pixel is 1% of the range at {:.1f} m, and 10% at {:.0f} m\n", reach_m / 10, reach_m);
  print("body       {}\n", rig.has_own_body ? fmt::format("as given; the left eye is at ({:.3f}) m",
                                                          fmt::join(rig.T_body_camera[kLeft].translation, ", "))
                                            : "not given; x is where the left eye looks, and z up in its image");
  if (const auto& imu = sensors.imu) {
    print("imu        {:.3f} m from the left eye, stamps {:+.1f} ms; noise {:.3g} rad/s and {:.3g} m/s^2 per root Hz\n",
          (imu->T_body_imu.translation - rig.T_body_camera[kLeft].translation).norm(), 1000 * imu->time_offset_s,
          imu->gyro_noise, imu->accel_noise);
  }
  if (sensors.wheels) print("wheels     at ({:.3f}) m\n", fmt::join(sensors.wheels->T_body_wheels.translation, ", "));
}

void convert(const CalibOptions& options) {
  const Sensors sensors = read_sensors(options);
  const std::string text = format_cairn_rig(sensors.cameras, sensors.imu, sensors.wheels);
  if (options.out.empty()) return fmt::print("{}", text);
  for (const std::filesystem::path& file : options.files) {
    if (std::error_code absent; std::filesystem::equivalent(file, options.out, absent)) {
      throw InputError(options.out, "it is one of the files to convert", "name a new file");
    }
  }
  write_or_throw(options.out, text);
}

void check(const CalibOptions& options) {
  constexpr std::size_t kLeastTracks = 50;
  constexpr double kLeastSigmaPx = 0.05;  // Features also drift, which a short span does not show.
  const Config config = options.config.load();
  const std::unique_ptr<FrameSource> source = open_configured_recording(options.recording, config);
  const SourceDescription& description = source->description();
  if (!description.rig.is_stereo())
    throw InputError(options.recording, "it has only one camera", "name a stereo recording");
  for (const std::string& notice : description.notices) log_warning(notice);
  const RigQuality quality = measure_rig(*source, configured_settings(description, config).masks, options.frames);
  for (const std::string& notice : source->take_notices()) log_warning(notice);
  if (quality.fault != RigFault::kNone) {
    const Event event = rig_fault_event(quality.fault, quality.fault_error_px);
    throw InputError(description.name, event.cause, event.remedy);
  }
  if (quality.tracks < kLeastTracks) {
    throw InputError(options.recording, fmt::format("only {} features could be followed in both eyes", quality.tracks),
                     "record a second or more of a textured scene, with this calibration's rig");
  }
  const double knock_px =
      quality.misalignment.is_zero() ? 0 : quality.misalignment.distance_px({}, description.rig.cameras[kRight]);
  const double pixel_sigma_px = std::max({quality.sigma_u_px, quality.sigma_v_px, kLeastSigmaPx});
  const double disparity_sigma_px = std::max(quality.sigma_d_px, kLeastSigmaPx);
  if (options.is_json) {
    return print_json({{"frames", quality.frames},
                       {"matches", quality.matches},
                       {"epipolar_median_px", quality.epipolar_median_px},
                       {"epipolar_p95_px", quality.epipolar_p95_px},
                       {"epipolar_bias_px", quality.epipolar_bias_px},
                       {"misalignment_px", knock_px},
                       {"tracks", quality.tracks},
                       {"sigma_u_px", quality.sigma_u_px},
                       {"sigma_v_px", quality.sigma_v_px},
                       {"sigma_d_px", quality.sigma_d_px},
                       {"pixel_sigma_px", pixel_sigma_px},
                       {"disparity_sigma_px", disparity_sigma_px}});
  }
  print("epipolar   median {:.2f} px, 95% within {:.2f} px, bias {:+.2f} px, of {} matches in {} frames\n",
        quality.epipolar_median_px, quality.epipolar_p95_px, quality.epipolar_bias_px, quality.matches, quality.frames);
  print("noise      u {:.3f} px, v {:.3f} px, d {:.3f} px, of {} tracks\n", quality.sigma_u_px, quality.sigma_v_px,
        quality.sigma_d_px, quality.tracks);
  print("rig        {}\n",
        knock_px > 0
            ? fmt::format("the right eye is {:.1f} px out of line; Cairn corrects that as it runs, but calibrate again",
                          knock_px)
        : quality.epipolar_median_px > RigCheck::kSharpPx ? "it fits its calibration loosely; a new one may help"
                                                          : "it fits its calibration");
  print("\n# For the config file:\nestimator:\n  pixel_sigma_px: {:.2f}\n  disparity_sigma_px: {:.2f}\n",
        pixel_sigma_px, disparity_sigma_px);
}

}  // namespace

Command calib_command() {
  const auto options = std::make_shared<CalibOptions>();
  const Flag json{"--json", &options->is_json, "", "Print one JSON object"};
  const auto with_files = [&](const Flag& last) -> std::vector<Flag> {
    return {{"FILE", &options->files, "FILE", "The rig's calibration, in any form that Cairn reads", true},
            {"--calib-unit", &options->unit, "m|cm|mm", "The unit of length in the files", false, {"m", "cm", "mm"}},
            {"--images",
             &options->images,
             "raw|rectified",
             "Which to describe, if the files have both",
             false,
             {"auto", "raw", "rectified"}},
            {"--size", &options->size, "WIDTHxHEIGHT", "The size of the images to describe"},
            last};
  };
  std::vector<Flag> check_flags{{"RECORDING", &options->recording, "PATH", "A stereo recording", true},
                                {"--frames", &options->frames, "N", "The most frames to read"},
                                json};
  for (const Flag& flag : options->config.estimation_flags()) {
    if (flag.name.starts_with("--calib") || flag.name == "--config" || flag.name == "--set")
      check_flags.push_back(flag);
  }
  return {
      .name = "calib",
      .summary = "Explain, convert or check a rig's calibration",
      .examples = {"cairn calib show left.yaml right.yaml"},
      .subcommands = {{"show",
                       "Explain a rig",
                       {"cairn calib show intrinsics.yml extrinsics.yml --calib-unit mm"},
                       with_files(json),
                       [options] { show(*options); }},
                      {"convert",
                       "Write a rig as one file of Cairn's",
                       {"cairn calib convert camchain-imucam.yaml imu.yaml --out rig.yaml"},
                       with_files({"--out", &options->out, "FILE", "Where to write it (default: the standard output)"}),
                       [options] { convert(*options); }},
                      {"check",
                       "Measure a recording's epipolar error and noise",
                       {"cairn calib check MH_01_easy"},
                       check_flags,
                       [options] { check(*options); }}}};
}

}  // namespace cairn
