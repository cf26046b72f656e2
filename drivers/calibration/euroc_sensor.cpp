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

/// The keys of one `sensor.yaml`.
class SensorFile {
 public:
  SensorFile(std::filesystem::path file, std::string text) : file_(std::move(file)) {
    // OpenCV's "%YAML:1.0" is not YAML, and neither is indenting with tabs.
    if (const std::size_t directive = text.find("%YAML"); directive != std::string::npos) text[directive] = '#';
    std::ranges::replace(text, '\t', ' ');
    root_ = YAML::Load(text);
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

CameraIntrinsics read_lens(const SensorFile& sensor) {
  if (const std::string model = sensor.word("camera_model"); !model.empty() && model != "pinhole") {
    sensor.fail(fmt::format("camera_model \"{}\" is not supported", model), "calibrate it as a pinhole camera");
  }
  const std::vector<double> size = sensor.numbers("resolution", 2, 2);
  if (!std::ranges::all_of(size, [](double side) { return side >= 1 && side < 1e5 && side == std::round(side); })) {
    sensor.fail(fmt::format("{}x{} is not an image size", size[0], size[1]), "correct the resolution");
  }
  const std::vector<double> pinhole = sensor.numbers("intrinsics", 4, 4);
  CameraIntrinsics lens{
      static_cast<int>(size[0]), static_cast<int>(size[1]), pinhole[0], pinhole[1], pinhole[2], pinhole[3]};

  const std::string model = sensor.word("distortion_model");
  if (model == "none") return lens;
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

std::optional<EurocCamera> parse_euroc_camera(const std::filesystem::path& file, const std::string& text) {
  try {
    const SensorFile sensor(file, text);
    const std::string type = sensor.word("sensor_type");
    if (!type.empty() && type != "camera" && !sensor.has("intrinsics")) return std::nullopt;
    return EurocCamera{file, read_lens(sensor), read_mounting(sensor)};
  } catch (const YAML::Exception& error) {
    throw InputError(file, fmt::format("line {}: it is not valid YAML ({})", error.mark.line + 1, error.msg), kCompare);
  }
}

std::string format_euroc_camera(const CameraIntrinsics& lens, const Pose& T_body_camera, double frame_rate_hz) {
  const Matrix3 rotation = T_body_camera.rotation.toRotationMatrix();
  std::string rows;
  for (int row = 0; row < 3; ++row) {
    rows += fmt::format("{}, {}, {}, {},\n         ", rotation(row, 0), rotation(row, 1), rotation(row, 2),
                        T_body_camera.translation[row]);
  }
  return fmt::format(
      "sensor_type: camera\n"
      "T_BS:\n  cols: 4\n  rows: 4\n  data: [{}0.0, 0.0, 0.0, 1.0]\n"
      "rate_hz: {}\nresolution: [{}, {}]\ncamera_model: pinhole\nintrinsics: [{}, {}, {}, {}]\n"
      "distortion_model: {}\ndistortion_coefficients: [{}]\n",
      rows, frame_rate_hz, lens.width, lens.height, lens.fx, lens.fy, lens.cx, lens.cy,
      lens.distortion == Distortion::kEquidistant ? "equidistant" : "radial-tangential",
      fmt::join(std::span(lens.coefficients).first(lens.coefficients[4] == 0 ? 4 : 5), ", "));
}

}  // namespace cairn
