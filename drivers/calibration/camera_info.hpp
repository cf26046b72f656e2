#pragma once

#include "drivers/calibration/calibration.hpp"
#include "drivers/text/key_file.hpp"

namespace cairn {

/// One eye as OpenCV's rectification describes it, and so ROS's `CameraInfo`. Matrices are row by row.
struct CameraInfo {
  /// Throws `InputError` for an unknown model, and for a camera that was never calibrated.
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

/// The raw pair, with the rectified one as its other images. If it `may_reorder`, the left eye is the one whose
/// projection has no baseline, whichever comes first. Throws `InputError` if the rectification failed.
Calibration join_camera_infos(const std::string& format, const CameraInfo& left, const CameraInfo& right,
                              bool may_reorder = false);

}  // namespace cairn
