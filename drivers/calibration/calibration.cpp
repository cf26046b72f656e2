#include "drivers/calibration/calibration.hpp"

#include <fmt/format.h>

#include <utility>

#include "drivers/calibration/calibration_files.hpp"
#include "drivers/calibration/formats.hpp"
#include "drivers/input_error.hpp"

namespace cairn {

Calibration::Calibration(std::string format_name, const std::filesystem::path& file, const LensPair& pair)
    : format(std::move(format_name)),
      lenses(pair.lenses),
      T_body_camera{forward_looking_camera(), forward_looking_camera() * pair.T_left_right},
      files{file, file} {}

void Calibration::scale_to(int width, int height) {
  for (const int lens : {kBothLenses, kRightLens})
    prior.sigma.segment<2>(lens + 1) *= static_cast<double>(width) / lenses[kLeft].width;
  for (CameraIntrinsics& lens : lenses) {
    const double across = static_cast<double>(width) / lens.width;
    const double down = static_cast<double>(height) / lens.height;
    lens.width = width;
    lens.height = height;
    lens.fx *= across;
    lens.fy *= down;
    lens.cx = (lens.cx + 0.5) * across - 0.5;  // The corner of the image stays, and it is half a pixel from (0, 0).
    lens.cy = (lens.cy + 0.5) * down - 0.5;
  }
}

void Calibration::choose_images(bool wants_rectified) {
  if (!other_images || wants_rectified == is_rectified) return;
  const LensPair chosen = *other_images;
  other_images = LensPair{lenses, T_left_right()};
  lenses = chosen.lenses;
  if (has_own_body) T_body_camera[kLeft].rotation *= wants_rectified ? R_raw_rectified : R_raw_rectified.conjugate();
  T_body_camera[kRight] = T_body_camera[kLeft] * chosen.T_left_right;
  is_rectified = wants_rectified;
}

void Calibration::fit_to(int width, int height, const std::filesystem::path& image) {
  const auto fits = [&](const CameraIntrinsics& lens) { return lens.width == width && lens.height == height; };
  if (!fits(lenses[kLeft]) && other_images && fits(other_images->lenses[kLeft])) choose_images(!is_rectified);
  std::vector<std::string> sizes;
  for (const LensPair& mode : modes) {
    sizes.push_back(fmt::format("{}x{}", mode.lenses[kLeft].width, mode.lenses[kLeft].height));
    if (!fits(mode.lenses[kLeft])) continue;
    lenses = mode.lenses;
    T_body_camera[kRight] = T_body_camera[kLeft] * mode.T_left_right;
    check_plausible(*this, 1);
  }
  const CameraIntrinsics left = lenses[kLeft];
  if (fits(left)) return;
  const auto refuse = [&](const std::string& size) {
    throw InputError(image,
                     fmt::format("the image size is {}x{}, but the calibration in {} is for {}", width, height,
                                 files[kLeft].string(), size),
                     "use images and a calibration of one size");
  };
  if (!modes.empty()) refuse(fmt::format("{}", fmt::join(sizes, ", ")));  // Some are crops of the sensor, and some not.
  if (left.width == 0) {
    // Scaled images still show, as the principal point is far from their middle.
    for (CameraIntrinsics& lens : lenses) {
      if (std::abs(lens.cx / width - 0.5) > 0.15 || std::abs(lens.cy / height - 0.5) > 0.2) {
        refuse(fmt::format("about {:.0f}x{:.0f}", 2 * lens.cx, 2 * lens.cy));
      }
      lens.width = width;
      lens.height = height;
    }
    return;
  }
  // A size within a few percent is a crop, which moves the principal point by an unknown amount.
  const double scale = static_cast<double>(width) / left.width;
  if (std::abs(left.height * scale - height) > 1 || std::abs(scale - 1) < 0.05) {
    refuse(fmt::format("{}x{}", left.width, left.height));
  }
  notices.push_back(
      fmt::format("the calibration was made at {}x{}, and is scaled to {}x{}", left.width, left.height, width, height));
  scale_to(width, height);
}

Calibration parse_head_calibration(const std::string& origin, const std::string& text) {
  const std::optional<Calibration> calibration = parse_sectioned_calibration(origin, text);
  if (!calibration) throw InputError(origin, "it is neither SVS nor oST text", "pass a calibration with --calib");
  check_plausible(*calibration, 1);
  return *calibration;
}

ImuCalibration read_imu_calibration(const std::filesystem::path& file, double unit_m,
                                    std::vector<std::string>& notices) {
  return read_own_sensor(file, unit_m).imu.complete({}, file, notices);
}

}  // namespace cairn
