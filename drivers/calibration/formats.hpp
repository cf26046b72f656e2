#pragma once

#include <optional>
#include <span>
#include "drivers/calibration/calibration.hpp"
#include "drivers/calibration/calibration_files.hpp"
#include "drivers/text/key_file.hpp"

#include "core/geometry/pose.hpp"

namespace cairn {

/// Adds the camera, IMU or wheels of an EuRoC `sensor.yaml`, and passes over any other sensor. Throws `InputError`.
void read_euroc_sensor(const KeyFile& keys, CalibrationFiles& found);

/// The same for Cairn's rig file, which holds those as the sections `left`, `right`, `imu` and `wheel`.
void read_cairn_rig(const KeyFile& keys, CalibrationFiles& found);

/// The text of each, with every digit that reading it back needs.
std::string format_euroc_camera(const CameraIntrinsics& lens, const Pose& T_body_camera, double frame_rate_hz);
std::string format_euroc_imu(const ImuCalibration& imu);
std::string format_euroc_wheels(const WheelCalibration& wheels);
std::string format_cairn_rig(const Calibration& cameras, const std::optional<ImuCalibration>& imu = {},
                             const std::optional<WheelCalibration>& wheels = {},
                             std::optional<std::int64_t> learnt_unix_s = {});

/// The rectified grey pair of a KITTI odometry `calib.txt` (with or without its labels) or raw
/// `calib_cam_to_cam.txt`, on a forward-looking body. The latter has the unrectified pair as its other images. Empty if
/// `text` is neither. Throws `InputError`.
std::optional<Calibration> parse_kitti_calibration(const std::filesystem::path& file, const std::string& text);

/// True for `calib_imu_to_velo.txt` and `calib_velo_to_cam.txt`, which describe no camera.
bool is_kitti_mounting(const std::string& text);

/// The rig of a Videre SVS `.ini`, a ZED's `.conf` or ROS's "oST" text, on a forward-looking body, in metres. All have
/// sections in square brackets, and names followed by numbers. Empty if `text` is none. Throws `InputError`.
std::optional<Calibration> parse_sectioned_calibration(const std::filesystem::path& file, const std::string& text);

// The rigs that other tools write as keys and values. The readers throw `InputError`.

/// A camera chain, with or without the IMU's place, or an IMU's noise.
bool is_kalibr(const KeyFile& keys);
void read_kalibr(const KeyFile& keys, CalibrationFiles& found);

/// The settings of ORB-SLAM2 or ORB-SLAM3.
bool is_orb_slam(const KeyFile& keys);
void read_orb_slam(const KeyFile& keys, CalibrationFiles& found);

/// What `cv::stereoCalibrate` gave, or a part of it. Reading needs all the parts merged.
bool is_opencv_stereo(const KeyFile& keys);
Calibration read_opencv_stereo(const KeyFile& keys);

/// BoofCV's `stereo.yaml`.
Calibration read_boofcv_stereo(const KeyFile& keys);

/// One eye as OpenCV's rectification describes it, and so ROS's `CameraInfo`. Matrices are row by row.
struct CameraInfo {
  /// With only a projection, it is the rectified lens. Throws `InputError` for an unknown model, and for a camera that
  /// was never calibrated.
  [[nodiscard]] CameraIntrinsics raw_lens() const;

  std::filesystem::path file;
  int width = 0;
  int height = 0;
  std::string model{};  ///< As ROS names them; empty for OpenCV's usual one.
  std::vector<double> distortion{};
  std::vector<double> matrix = std::vector<double>(9);
  std::vector<double> rectification{1, 0, 0, 0, 1, 0, 0, 0, 1};
  std::vector<double> projection = std::vector<double>(12);
};

/// The YAML of ROS's `camera_calibration`. Throws `InputError`.
CameraInfo read_camera_info(const KeyFile& keys);

/// The raw pair, with the rectified one as its other images, or that alone if there are only projections. If it
/// `may_reorder`, the left eye is the one whose projection has no baseline, whichever comes first. Throws `InputError`
/// if the rectification failed.
Calibration join_camera_infos(const std::string& format, const CameraInfo& left, const CameraInfo& right,
                              bool may_reorder = false);

/// The pose written as the 3x4 matrix [R t], row by row. Empty unless R is a rotation, to about three decimals.
inline std::optional<Pose> pose_from_rows(std::span<const double, 12> rows) {
  const Eigen::Map<const Eigen::Matrix<double, 3, 4, Eigen::RowMajor>> matrix(rows.data());
  const Matrix3 rotation = matrix.leftCols<3>();
  const Matrix3 excess = rotation.transpose() * rotation - Matrix3::Identity();
  if (!(excess.norm() < 5e-3 && rotation.determinant() > 0)) return std::nullopt;
  // One Newton step to the nearest rotation shares the rounding among all nine numbers.
  return Pose{Quaternion(Matrix3(rotation - 0.5 * rotation * excess)).normalized(), matrix.col(3)};
}

}  // namespace cairn
