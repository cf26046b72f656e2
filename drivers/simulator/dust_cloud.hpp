#pragma once

#include <vector>

#include "core/geometry/camera.hpp"
#include "drivers/simulator/face_viewer.hpp"
#include "drivers/simulator/image_sensor.hpp"

namespace cairn {

/// One eye's exposure in dusty air.
struct DustyExposure {
  CameraIntrinsics lens;
  ShutterPoses poses;
  Headlamp headlamp;  ///< In `world`.
  double time_s = 0;
  double shutter_s = 0;
  double thickness = 0;
};

/// The light that dust throws back from the robot's lamp: a billowing veil, and specks that drift through the world.
/// Both eyes see the same specks, so they pass for near landmarks.
class DustCloud {
 public:
  /// At full thickness. A thousandth of the light comes back from the nearest floor in view.
  static constexpr double kExtinctionPerM = 6;

  /// 1 through most of `interval`. It rises from 0 just before, and takes a little longer to clear.
  static double thickness(const DustInterval& interval, double time_s);

  explicit DustCloud(std::uint64_t seed);

  /// Adds to `light`, in which the scene is already dimmed.
  void draw(const DustyExposure& exposure, LightImage& light) const;

 private:
  struct Speck {
    Vector3 position;  ///< At time zero. It repeats through all space, like a crystal.
    Vector3 velocity;
    double brightness = 0;
  };

  void draw_veil(const DustyExposure& exposure, LightImage& light) const;
  static void draw_speck(const Speck& speck, const DustyExposure& exposure, LightImage& light);

  std::vector<Speck> specks_;
  std::vector<Vector3> billows_;  ///< Each a wave: radians per unit of a ray's x, of its y, and per second.
};

}  // namespace cairn
