#include "drivers/simulator/panorama_renderer.hpp"

#include <cmath>

namespace cairn {
namespace {

constexpr std::size_t kFaces = 6;

Pose T_camera_face(std::size_t face) {
  const Vector3 turn =
      face < 4 ? Vector3(0, radians(90) * static_cast<double>(face), 0) : Vector3(radians(face == 4 ? 90 : -90), 0, 0);
  return {.rotation = rotation_exp(turn)};
}

/// A quarter of a turn across, and as sharp in its middle as the panorama.
CameraIntrinsics face_lens_for(const CameraIntrinsics& lens) {
  const int side = 2 * static_cast<int>(std::ceil(lens.fx));
  return {side, side, side / 2.0, side / 2.0, (side - 1) / 2.0, (side - 1) / 2.0};
}

}  // namespace

PanoramaRenderer::PanoramaRenderer(const CameraIntrinsics& lens)
    : face_lens_(face_lens_for(lens)),
      renderer_(face_lens_),
      faces_(kFaces, LightImage(face_lens_.width, face_lens_.height)) {
  std::array<Matrix3, kFaces> to_face;
  for (std::size_t face = 0; face < kFaces; ++face) to_face[face] = T_camera_face(face).rotation.conjugate().matrix();
  for (int y = -1; y <= lens.height; ++y) {
    for (int x = -1; x <= lens.width; ++x) {
      const double around = (x - lens.cx) / lens.fx;
      const double below = (y - lens.cy) / lens.fy;
      const Vector3 ray(std::cos(below) * std::sin(around), std::sin(below), std::cos(below) * std::cos(around));
      std::size_t best = 0;
      for (std::size_t face = 1; face < kFaces; ++face) {
        if (to_face[face].row(2).dot(ray) > to_face[best].row(2).dot(ray)) best = face;
      }
      const Eigen::Vector2f flat = (to_face[best] * ray).hnormalized().cast<float>();
      taps_.push_back({best, flat.array() * static_cast<float>(face_lens_.fx) + static_cast<float>(face_lens_.cx),
                       1 + kVignetting * flat.squaredNorm()});
    }
  }
}

void PanoramaRenderer::render(const Scene& scene, const ShutterPoses& poses, LightImage& light) {
  for (std::size_t face = 0; face < kFaces; ++face) {
    const Pose turn = T_camera_face(face);
    renderer_.render(scene, {poses.start * turn, poses.middle * turn, poses.end * turn}, faces_[face]);
  }
  const Tap* tap = taps_.data();
  for (int y = -1; y <= light.height(); ++y) {
    for (int x = -1; x <= light.width(); ++x, ++tap) {
      const Eigen::Vector2i whole = (tap->place.array() + 1).cast<int>() - 1;
      const Eigen::Vector2f part = tap->place - whole.cast<float>();
      const float* const upper = faces_[tap->face].row(whole.y()) + whole.x();
      const float* const lower = faces_[tap->face].row(whole.y() + 1) + whole.x();
      const float above = upper[0] + part.x() * (upper[1] - upper[0]);
      const float beneath = lower[0] + part.x() * (lower[1] - lower[0]);
      light.row(y)[x] = tap->gain * (above + part.y() * (beneath - above));
    }
  }
}

}  // namespace cairn
