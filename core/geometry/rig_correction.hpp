#pragma once

#include <array>

#include "core/geometry/pose.hpp"

// A calibration file gives a prior, not a fact. These are the ways in which the real rig may differ from it.

namespace cairn {

/// Indices into a `RigVector`. `kRigParameters` has their units, and `docs/calibration.md` their signs.
constexpr int kBothLenses = 0;  ///< Focal length, principal point (2) and radial distortion (3).
constexpr int kRightLens = 6;   ///< Beyond those: the first five again, then tangential (2) and prism (2) distortion.
constexpr int kRightTurn = 15;  ///< Of the right camera about its own axes. The left one is held fixed in the body.
constexpr int kReadout = 18;    ///< From the top row to the bottom one. The stamp is that of the middle row.
constexpr int kRightDelay = 19;
constexpr int kWheelTurn = 20;  ///< Of the wheel frame about its own y and z.
constexpr int kImuTurn = 22;    ///< Of the IMU about the body's axes.
constexpr int kGyroGain = 25;   ///< xx, yy, zz, xy, xz, yz along those axes.
constexpr int kAccelGain = 31;  ///< xx, yy, zz.

constexpr int kCameraParameters = kWheelTurn;
constexpr int kRigSize = 34;
constexpr int kImuParameters = kRigSize - kImuTurn;

using RigVector = Eigen::Matrix<double, kRigSize, 1>;
using RigMatrix = Eigen::Matrix<double, kRigSize, kRigSize>;

struct RigParameter {
  const char* name;  ///< As users see it, ending in its unit.
  double unit;       ///< That unit, in those of a `RigVector`.
  double ordinary;   ///< One sigma of a fair calibration some months on, in that unit.
};

inline constexpr std::array<RigParameter, kRigSize> kRigParameters{{
    {"focal_percent", 0.01, 1},
    {"centre_x_px", 1, 3},
    {"centre_y_px", 1, 3},
    {"radial_percent", 0.01, 3},  // Distortions are in shares of the radius of the image's corner.
    {"radial_mid_percent", 0.01, 0.5},
    {"radial_outer_percent", 0.01, 0.4},
    {"right_focal_percent", 0.01, 0.2},
    {"right_centre_x_px", 1, 0.3},  // The toe and the distortions below can nearly stand in for it.
    {"right_centre_y_px", 1, 1},
    {"right_radial_percent", 0.01, 0.5},
    {"right_radial_mid_percent", 0.01, 0.1},
    {"right_tangential_y_percent", 0.01, 0.5},
    {"right_tangential_x_percent", 0.01, 0.5},
    {"right_prism_x_percent", 0.01, 0.4},
    {"right_prism_y_percent", 0.01, 0.4},
    {"right_pitch_deg", radians(1), 0.2},
    {"right_toe_deg", radians(1), 0.15},
    {"right_roll_deg", radians(1), 0.2},
    {"readout_ms", 1e-3, 15},
    {"right_delay_ms", 1e-3, 10},
    {"wheel_pitch_deg", radians(1), 3},
    {"wheel_yaw_deg", radians(1), 3},
    {"imu_roll_deg", radians(1), 3},
    {"imu_pitch_deg", radians(1), 3},
    {"imu_yaw_deg", radians(1), 3},
    {"gyro_xx_percent", 0.01, 1.5},
    {"gyro_yy_percent", 0.01, 1.5},
    {"gyro_zz_percent", 0.01, 1.5},
    {"gyro_xy_percent", 0.01, 0.5},
    {"gyro_xz_percent", 0.01, 0.5},
    {"gyro_yz_percent", 0.01, 0.5},
    {"accel_xx_percent", 0.01, 1.5},
    {"accel_yy_percent", 0.01, 1.5},
    {"accel_zz_percent", 0.01, 1.5},
}};

inline RigVector ordinary_sigmas() {
  return RigVector::NullaryExpr([](Eigen::Index i) { return kRigParameters[i].ordinary * kRigParameters[i].unit; });
}

/// What is believed of the rig. The default is what a calibration file alone gives.
struct RigBelief {
  /// As a share of the six months in which a rig strays by an ordinary calibration's error.
  static constexpr double kWeek = 1.0 / 26;

  RigVector correction = RigVector::Zero();
  RigVector sigma = ordinary_sigmas();

  /// The same, once a share of an ordinary calibration's variance has been added. None gets wider than that is.
  [[nodiscard]] RigBelief aged(double share) const {
    const RigVector ordinary = ordinary_sigmas();
    return {correction, (sigma.cwiseAbs2() + ordinary.cwiseAbs2() * share).cwiseSqrt().cwiseMin(ordinary)};
  }
};

}  // namespace cairn
