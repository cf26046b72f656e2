#pragma once

#include <vector>

#include "drivers/simulator/renderer.hpp"

namespace cairn {

/// Draws an equirectangular panorama, as a ring of cameras does: it renders the six faces of a cube, takes out their
/// vignetting and stitches them. They share one centre, so there are no seams.
class PanoramaRenderer {
 public:
  explicit PanoramaRenderer(const CameraIntrinsics& lens);

  /// `light` has the lens's size.
  void render(const Scene& scene, const ShutterPoses& poses, LightImage& light);

 private:
  /// Where a pixel of the panorama lies on the cube.
  struct Tap {
    std::size_t face = 0;
    Eigen::Vector2f place;
    float gain = 1;
  };

  CameraIntrinsics face_lens_;
  Renderer renderer_;
  std::vector<LightImage> faces_;
  std::vector<Tap> taps_;  ///< Row by row, with the rim of one pixel that a `LightImage` has.
};

}  // namespace cairn
