#include "drivers/calibration/euroc_sensor.hpp"

#include <fmt/format.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <span>
#include <vector>

#include "drivers/calibration/rigid_matrix.hpp"
#include "drivers/input_error.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

constexpr const char* kCompare = "compare it with an EuRoC sensor.yaml";

constexpr double kLeastNoise = 1e-12;
constexpr double kMostNoise = 10;
constexpr std::array<std::pair<const char*, double ImuCalibration::*>, 4> kImuNoiseKeys{{
    {"gyroscope_noise_density", &ImuCalibration::gyro_noise},
    {"gyroscope_random_walk", &ImuCalibration::gyro_walk},
    {"accelerometer_noise_density", &ImuCalibration::accel_noise},
    {"accelerometer_random_walk", &ImuCalibration::accel_walk},
}};

/// The keys of one `sensor.yaml`.
class SensorFile {
 public:
  SensorFile(std::filesystem::path file, std::string text) : file_(std::move(file)) {
    // OpenCV's "%YAML:1.0" is not YAML, and neither is indenting with tabs.
    if (const std::size_t directive = text.find("%YAML"); directive != std::string::npos) text[directive] = '#';
    std::ranges::replace(text, '\t', ' ');
    try {
      root_ = YAML::Load(text);
    } catch (const YAML::Exception& error) {
      fail(fmt::format("line {}: it is not valid YAML ({})", error.mark.line + 1, error.msg), kCompare);
    }
    if (!root_.IsMap()) fail("it is not a list of keys and values", kCompare);
  }

  [[noreturn]] void fail(const std::string& cause, const std::string& mend) const {
    throw InputError(file_, cause, mend);
  }

  [[nodiscard]] bool has(const char* key) const { return root_[key].IsDefined(); }

  /// In lower case; empty if the key is absent.
  [[nodiscard]] std::string word(const char* key) const {
    std::string value = root_[key] ? root_[key].Scalar() : "";
    for (char& letter : value) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    return value;
  }

  /// Overwrites `value` if the key is there.
  void read_figure(const char* key, double least, double most, double& value) const {
    if (!has(key)) return;
    const std::optional<double> number = parse_number(word(key));
    if (!number || *number < least || *number > most) {
      fail(fmt::format("{} is \"{:.40}\"", key, word(key)),
           fmt::format("give a number from {} to {}, in SI units", least, most));
    }
    value = *number;
  }

  /// A list, a list of rows, or a matrix with its list under `data`.
  [[nodiscard]] std::vector<double> numbers(const char* key, std::size_t least, std::size_t most) const {
    const YAML::Node node = root_[key];
    if (!node) fail(fmt::format("{} is missing", key), kCompare);
    const YAML::Node list = node.IsMap() ? node["data"] : node;
    if (!list || !list.IsSequence()) fail(fmt::format("{} is not a list of numbers", key), kCompare);
    std::vector<double> values;
    const auto add = [&](const YAML::Node& item) {
      const std::optional<double> value = parse_number(item.Scalar());
      if (!value) fail(fmt::format("{} holds \"{:.40}\", not a finite number", key, item.Scalar()), "correct it");
      if (values.size() == most) fail(fmt::format("{} has more than {} numbers", key, most), kCompare);
      values.push_back(*value);
    };
    for (const YAML::Node& item : list) {
      if (item.IsSequence()) {
        std::for_each(item.begin(), item.end(), add);
      } else {
        add(item);
      }
    }
    if (values.size() < least) fail(fmt::format("{} has {} numbers and needs {}", key, values.size(), least), kCompare);
    return values;
  }

 private:
  std::filesystem::path file_;
  YAML::Node root_;
};

Pose read_mounting(const SensorFile& sensor) {
  const std::vector<double> matrix = sensor.numbers("T_BS", 16, 16);
  const std::optional<Pose> T_body_sensor = pose_from_rows(std::span(matrix).first<12>());
  if (!T_body_sensor || !Eigen::Vector4d(&matrix[12]).isApprox(Eigen::Vector4d::UnitW(), 1e-6)) {
    sensor.fail("T_BS is not a rigid transform", "write a rotation and a translation row by row, ending in 0, 0, 0, 1");
  }
  return *T_body_sensor;
}

Pose read_mounting(const SensorFile& sensor, double unit_m) {
  constexpr double kMaxLeverM = 10;
  Pose T_body_sensor = read_mounting(sensor);
  T_body_sensor.translation *= unit_m;
  if (const double lever_m = T_body_sensor.translation.norm(); lever_m > kMaxLeverM) {
    sensor.fail(fmt::format("T_BS puts the sensor {:.3g} m from the body's origin, and the limit is 10 m", lever_m),
                "if it is not in metres, pass --calib-unit");
  }
  return T_body_sensor;
}

std::string format_sensor(const char* type, const Pose& T_body_sensor, double rate_hz) {
  const Matrix3 rotation = T_body_sensor.rotation.toRotationMatrix();
  std::string rows;
  for (int row = 0; row < 3; ++row) {
    rows += fmt::format("{}, {}, {}, {},\n         ", rotation(row, 0), rotation(row, 1), rotation(row, 2),
                        T_body_sensor.translation[row]);
  }
  return fmt::format("sensor_type: {}\nT_BS:\n  cols: 4\n  rows: 4\n  data: [{}0.0, 0.0, 0.0, 1.0]\nrate_hz: {}\n",
                     type, rows, rate_hz);
}

SensorKind kind_of(const SensorFile& sensor) {
  const std::string type = sensor.word("sensor_type");
  if (type == "camera" || sensor.has("intrinsics")) return SensorKind::kCamera;
  if (type == "imu" || sensor.has("gyroscope_noise_density")) return SensorKind::kImu;
  if (type.starts_with("wheel") || type.starts_with("odom") || sensor.has("speed_noise_density")) {
    return SensorKind::kWheels;
  }
  return type.empty() ? SensorKind::kCamera : SensorKind::kOther;
}

CameraIntrinsics read_lens(const SensorFile& sensor) {
  const std::string kind = sensor.word("camera_model");
  if (!kind.empty() && kind != "pinhole" && kind != "equirectangular") {
    sensor.fail(fmt::format("camera_model \"{}\" is not supported", kind), "calibrate it as a pinhole camera");
  }
  const std::vector<double> size = sensor.numbers("resolution", 2, 2);
  if (!std::ranges::all_of(size, [](double side) { return side >= 1 && side < 1e5 && side == std::round(side); })) {
    sensor.fail(fmt::format("{}x{} is not an image size", size[0], size[1]), "correct the resolution");
  }
  if (kind == "equirectangular" && !sensor.has("intrinsics")) {  // The whole sphere.
    return {static_cast<int>(size[0]), static_cast<int>(size[1]), size[0] / radians(360),      size[1] / radians(180),
            (size[0] - 1) / 2,         (size[1] - 1) / 2,         Distortion::kEquirectangular};
  }
  const std::vector<double> pinhole = sensor.numbers("intrinsics", 4, 4);
  CameraIntrinsics lens{
      static_cast<int>(size[0]), static_cast<int>(size[1]), pinhole[0], pinhole[1], pinhole[2], pinhole[3]};

  if (kind == "equirectangular") lens.distortion = Distortion::kEquirectangular;
  const std::string model = sensor.word("distortion_model");
  if (model == "none" || kind == "equirectangular") return lens;
  std::size_t most_coefficients = 5;
  if (model == "equidistant" || model == "equi" || model == "fisheye" || model == "kannala-brandt") {
    lens.distortion = Distortion::kEquidistant;
    most_coefficients = 4;
  } else if (model != "radial-tangential" && model != "radial_tangential" && model != "radtan" &&
             model != "plumb_bob") {
    sensor.fail(
        model.empty() ? "distortion_model is missing" : fmt::format("distortion_model \"{}\" is not supported", model),
        "use radial-tangential, equidistant or none");
  }
  std::ranges::copy(sensor.numbers("distortion_coefficients", 4, most_coefficients), lens.coefficients.begin());
  return lens;
}

}  // namespace

bool is_euroc_sensor(const std::string& text) {
  return text.find("T_BS") != std::string::npos || text.find("sensor_type") != std::string::npos;
}

SensorKind euroc_sensor_kind(const std::filesystem::path& file, const std::string& text) {
  return kind_of(SensorFile(file, text));
}

std::optional<EurocCamera> parse_euroc_camera(const std::filesystem::path& file, const std::string& text) {
  const SensorFile sensor(file, text);
  if (kind_of(sensor) != SensorKind::kCamera) return std::nullopt;
  return EurocCamera{file, read_lens(sensor), read_mounting(sensor)};
}

ImuCalibration parse_euroc_imu(const std::filesystem::path& file, const std::string& text, double unit_m,
                               std::vector<std::string>& notices) {
  const SensorFile sensor(file, text);
  ImuCalibration imu{.T_body_imu = read_mounting(sensor, unit_m)};
  sensor.read_figure("rate_hz", 1, 1e5, imu.rate_hz);
  sensor.read_figure("time_offset_s", -1, 1, imu.time_offset_s);
  for (const auto& [key, figure] : kImuNoiseKeys) {
    sensor.read_figure(key, kLeastNoise, kMostNoise, imu.*figure);
    if (!sensor.has(key))
      notices.push_back(fmt::format("{} has no {}, so {} is used", file.string(), key, imu.*figure));
  }
  return imu;
}

WheelCalibration parse_euroc_wheels(const std::filesystem::path& file, const std::string& text, double unit_m) {
  const SensorFile sensor(file, text);
  WheelCalibration wheels{.T_body_wheels = read_mounting(sensor, unit_m)};
  sensor.read_figure("rate_hz", 1, 1e5, wheels.rate_hz);
  sensor.read_figure("speed_noise_density", kLeastNoise, kMostNoise, wheels.speed_noise);
  sensor.read_figure("yaw_rate_noise_density", kLeastNoise, kMostNoise, wheels.yaw_rate_noise);
  return wheels;
}

std::string format_euroc_imu(const ImuCalibration& imu) {
  std::string text = format_sensor("imu", imu.T_body_imu, imu.rate_hz);
  for (const auto& [key, figure] : kImuNoiseKeys) text += fmt::format("{}: {}\n", key, imu.*figure);
  return imu.time_offset_s == 0 ? text : text + fmt::format("time_offset_s: {}\n", imu.time_offset_s);
}

std::string format_euroc_wheels(const WheelCalibration& wheels) {
  return fmt::format("{}speed_noise_density: {}\nyaw_rate_noise_density: {}\n",
                     format_sensor("wheel", wheels.T_body_wheels, wheels.rate_hz), wheels.speed_noise,
                     wheels.yaw_rate_noise);
}

std::string format_euroc_camera(const CameraIntrinsics& lens, const Pose& T_body_camera, double frame_rate_hz) {
  if (lens.distortion == Distortion::kEquirectangular) {
    return fmt::format("{}resolution: [{}, {}]\ncamera_model: equirectangular\nintrinsics: [{}, {}, {}, {}]\n",
                       format_sensor("camera", T_body_camera, frame_rate_hz), lens.width, lens.height, lens.fx, lens.fy,
                       lens.cx, lens.cy);
  }
  return fmt::format(
      "{}resolution: [{}, {}]\ncamera_model: pinhole\nintrinsics: [{}, {}, {}, {}]\n"
      "distortion_model: {}\ndistortion_coefficients: [{}]\n",
      format_sensor("camera", T_body_camera, frame_rate_hz), lens.width, lens.height, lens.fx, lens.fy, lens.cx,
      lens.cy, lens.distortion == Distortion::kEquidistant ? "equidistant" : "radial-tangential",
      fmt::join(std::span(lens.coefficients).first(lens.coefficients[4] == 0 ? 4 : 5), ", "));
}

}  // namespace cairn
