#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "core/geometry/stereo_rig.hpp"
#include "core/motion/samples.hpp"

namespace cairn {

/// Two lenses, and where the second is. Only a file that does not say how the rig is mounted gives one.
struct LensPair {
  std::array<CameraIntrinsics, 2> lenses;
  Pose T_left_right;
};

/// A stereo rig as its files describe it.
struct Calibration {
  Calibration() = default;

  /// On a body that looks forward from the left camera.
  Calibration(std::string format_name, const std::filesystem::path& file, const LensPair& pair);

  [[nodiscard]] StereoRig rig() const { return {{Camera(lenses[kLeft]), Camera(lenses[kRight])}, T_body_camera}; }
  [[nodiscard]] Pose T_left_right() const { return T_body_camera[kLeft].inverse() * T_body_camera[kRight]; }

  /// Of the left eye as it takes its raw images. Files place the other sensors beside that.
  [[nodiscard]] Pose T_body_raw() const {
    return T_body_camera[kLeft] * Pose{.rotation = is_rectified ? R_raw_rectified.conjugate() : Quaternion::Identity()};
  }

  /// Moves both eyes, so that the left one is there.
  void place_left(const Pose& T_body_left) { T_body_camera = {T_body_left, T_body_left * T_left_right()}; }

  /// For images of the same view at another size.
  void scale_to(int width, int height);

  /// Describes the rectified images from now on, or the raw ones, if the files describe both.
  void choose_images(bool wants_rectified);

  /// Makes it fit images of this size, of which `image` is one: takes the size if it has none, chooses among those
  /// that the files describe, or scales. Throws `InputError` if none of that will do.
  void fit_to(int width, int height, const std::filesystem::path& image);

  std::string format;                      ///< For people: "EuRoC".
  std::array<CameraIntrinsics, 2> lenses;  ///< Of size 0 by 0 if the format does not give one.
  std::array<Pose, 2> T_body_camera;
  std::array<std::filesystem::path, 2> files;  ///< Where each eye came from.
  bool has_own_body = false;                   ///< The files say how the rig is mounted.
  bool is_rectified = false;
  std::optional<LensPair> other_images;                 ///< The raw pair if this is the rectified one, and the reverse.
  Quaternion R_raw_rectified = Quaternion::Identity();  ///< Of the left eye.
  std::vector<LensPair> modes;  ///< If the camera has several sizes that are calibrated apart, all of them.
  std::vector<std::string> notices;
  RigBelief prior;         ///< What a mission has learnt, widened for the time since.
  bool is_learnt = false;  ///< It comes from a mission, and so has the head where that robot carries it.
};

/// The same for the SVS or oST `text` that a head holds. `origin` names it in messages.
Calibration parse_head_calibration(const std::string& origin, const std::string& text);

/// Reads an EuRoC `sensor.yaml`. If there is no such file it gives the defaults, and says so in `notices`.
ImuCalibration read_imu_calibration(const std::filesystem::path& file, double unit_m,
                                    std::vector<std::string>& notices);

/// Throws `InputError` unless `lens` could be a real one.
void check_lens(const std::filesystem::path& file, const CameraIntrinsics& lens);

/// Whether a rational model divides by zero, or nearly, within the image.
bool has_pole(const CameraIntrinsics& lens);

/// Throws `InputError` unless `calibration`, whose lengths were multiplied by `unit_m` to make metres, could be a
/// real stereo head with its left eye first.
void check_plausible(const Calibration& calibration, double unit_m);

}  // namespace cairn
