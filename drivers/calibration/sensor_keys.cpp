#include "drivers/calibration/sensor_keys.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "drivers/calibration/formats.hpp"

namespace cairn {
namespace {

/// Follows the `leading` coefficients that the camera's model has of its own.
void read_distortion(const KeyFile& keys, const std::string& section, std::size_t leading, CameraIntrinsics& lens) {
  const std::string model = keys.word(section + "distortion_model");
  if (model == "none" || (model.empty() && lens.distortion == Distortion::kDoubleSphere)) return;
  const bool is_pinhole = lens.distortion == Distortion::kRadialTangential;
  const bool is_radial = model == "radial-tangential" || model == "radial_tangential" || model == "radtan" ||
                         model == "plumb_bob" || model == "rational_polynomial";
  if (is_pinhole && (model == "equidistant" || model == "equi" || model == "fisheye" || model == "kannala-brandt")) {
    lens.distortion = Distortion::kEquidistant;
  } else if (!is_radial || lens.distortion == Distortion::kDoubleSphere) {
    keys.fail(model.empty() ? section + "distortion_model is missing"
                            : fmt::format("distortion_model \"{}\" is not supported for this camera_model", model),
              "use radial-tangential, equidistant or none");
  }
  const std::string key = keys.any_of({section + "distortion_coefficients", section + "distortion_coeffs"});
  std::ranges::copy(keys.numbers(key, 4, is_pinhole && is_radial ? lens.coefficients.size() : 4),
                    lens.coefficients.begin() + leading);
}

}  // namespace

int to_side(const KeyFile& keys, double pixels) {
  if (pixels < 1 || pixels > 1e5 || pixels != std::round(pixels)) {
    keys.fail(fmt::format("{} is not an image size", pixels), "correct the resolution");
  }
  return static_cast<int>(pixels);
}

CameraIntrinsics read_lens(const KeyFile& keys, const std::string& section) {
  const std::string kind = keys.word(section + "camera_model");
  CameraIntrinsics lens;
  std::size_t leading = 0;
  if (kind == "omni") {
    lens.distortion = Distortion::kOmni;
    leading = 1;
  } else if (kind == "ds" || kind == "double_sphere") {
    lens.distortion = Distortion::kDoubleSphere;
    leading = 2;
  } else if (kind == "equirectangular") {
    lens.distortion = Distortion::kEquirectangular;
  } else if (!kind.empty() && kind != "pinhole") {
    keys.fail(fmt::format("camera_model \"{}\" is not supported", kind), "calibrate it as pinhole, omni or ds");
  }
  if (keys.word(section + "resolution") != "any") {
    const std::vector<double> size = keys.numbers(section + "resolution", 2, 2);
    lens.width = to_side(keys, size[0]);
    lens.height = to_side(keys, size[1]);
  }
  std::vector<double> values{lens.width / radians(360), lens.height / radians(180), (lens.width - 1) / 2.0,
                             (lens.height - 1) / 2.0};  // The whole sphere.
  if (kind != "equirectangular" || keys.has(section + "intrinsics")) {
    values = keys.numbers(section + "intrinsics", leading + 4, leading + 4);
  }
  std::copy_n(values.begin(), leading, lens.coefficients.begin());
  const double magnification = 1 + lens.coefficients[0];  // The files' focal lengths include it.
  lens.fx = values[leading] / magnification;
  lens.fy = values[leading + 1] / magnification;
  lens.cx = values[leading + 2];
  lens.cy = values[leading + 3];
  if (kind != "equirectangular") read_distortion(keys, section, leading, lens);
  return lens;
}

std::string format_lens(const CameraIntrinsics& lens) {
  struct Form {
    const char* camera;
    const char* distortion;
    std::size_t leading;
  };
  constexpr std::array<Form, 5> kForms{{{"pinhole", "radial-tangential", 0},
                                        {"pinhole", "equidistant", 0},
                                        {"omni", "radial-tangential", 1},
                                        {"ds", nullptr, 2},
                                        {"equirectangular", nullptr, 0}}};
  const Form& form = kForms[static_cast<std::size_t>(lens.distortion)];
  const double magnification = form.leading == 0 ? 1 : 1 + lens.coefficients[0];
  std::vector<double> intrinsics(lens.coefficients.begin(), lens.coefficients.begin() + form.leading);
  intrinsics.insert(intrinsics.end(), {lens.fx * magnification, lens.fy * magnification, lens.cx, lens.cy});
  std::string text = fmt::format("resolution: {}\ncamera_model: {}\nintrinsics: [{}]\n",
                                 lens.width == 0 ? "any" : fmt::format("[{}, {}]", lens.width, lens.height),
                                 form.camera, fmt::join(intrinsics, ", "));
  if (form.distortion == nullptr) return text;
  std::span<const double> coefficients = std::span(lens.coefficients).subspan(form.leading);
  while (coefficients.size() > 4 && coefficients.back() == 0)
    coefficients = coefficients.first(coefficients.size() - 1);
  return text + fmt::format("distortion_model: {}\ndistortion_coefficients: [{}]\n", form.distortion,
                            fmt::join(coefficients, ", "));
}

Pose read_transform(const KeyFile& keys, const std::string& key) {
  std::vector<double> matrix = keys.numbers(key, 12, 16);
  if (matrix.size() == 12) matrix.insert(matrix.end(), {0, 0, 0, 1});
  const std::optional<Pose> pose = pose_from_rows(std::span(matrix).first<12>());
  if (!pose || matrix.size() != 16 || !Eigen::Vector4d(&matrix[12]).isApprox(Eigen::Vector4d::UnitW(), 1e-6)) {
    keys.fail(key + " is not a rigid transform", "write a rotation and a translation row by row, ending in 0, 0, 0, 1");
  }
  return *pose;
}

ImuEntries read_imu_noise(const KeyFile& keys, const std::string& section) {
  ImuEntries imu{.file = keys.file()};
  imu.rate_hz = keys.figure(keys.any_of({section + "rate_hz", section + "update_rate"}), 1, 1e5);
  for (std::size_t i = 0; i < imu.noise.size(); ++i)
    imu.noise[i] = keys.figure(section + kImuNoiseKeys[i].first, 1e-12, 10);
  return imu;
}

}  // namespace cairn
