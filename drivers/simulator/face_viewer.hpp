#pragma once

#include "drivers/simulator/scene.hpp"
#include "drivers/simulator/tile.hpp"

namespace cairn {

/// `T_world_camera` as the shutter opens, half way, and as it closes.
struct ShutterPoses {
  Pose start;
  Pose middle;
  Pose end;
};

/// Takes the parts of a scene into the frame of a camera that moves during its exposure.
class FaceViewer {
 public:
  FaceViewer(const ShutterPoses& poses, double ambient_light);

  /// Bounds the rays (x, y, 1) that meet `face` during the exposure. Empty if it is behind or turned away.
  [[nodiscard]] Eigen::AlignedBox2f outline(const Face& face) const;

  /// For a face whose outline is not empty.
  [[nodiscard]] ViewedFace view(const Face& face) const;
  [[nodiscard]] ViewedLamp view(const Lamp& lamp) const;
  [[nodiscard]] ViewedHeadlamp view(const Headlamp& lamp, double extinction_per_m) const;

 private:
  struct Viewpoint {
    Matrix3 R_camera_world;
    Vector3 position;

    [[nodiscard]] Vector3 to_camera(const Vector3& point) const { return R_camera_world * (point - position); }
  };

  Viewpoint start_;
  Viewpoint middle_;
  Viewpoint end_;
  double ambient_light_;
};

}  // namespace cairn
