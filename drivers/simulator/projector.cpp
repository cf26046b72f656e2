#include "drivers/simulator/projector.hpp"

#include <algorithm>

#include "drivers/simulator/lens_inversion.hpp"
#include "drivers/simulator/light_spot.hpp"
#include "drivers/simulator/seeded_random.hpp"

namespace cairn {

Projector::Projector(const StereoRig& rig, std::size_t dots, std::uint64_t seed)
    : T_body_projector_(rig.T_body_camera[kLeft] * Pose{.translation = rig.T_left_right().translation / 3}) {
  SeededRandom random(seed, RandomStream::kProjector);
  const CameraIntrinsics& lens = rig.cameras[kLeft].intrinsics();
  for (std::size_t dot = 0; dot < dots; ++dot) {
    const Vector2 pixel{random.uniform(0, lens.width), random.uniform(0, lens.height)};
    rays_.emplace_back(ray_of_pixel(lens, pixel).homogeneous());
  }
  std::ranges::sort(rays_, {}, [](const Vector3& ray) { return ray.x(); });
}

std::vector<Projector::Dot> Projector::cast(std::span<const Face> faces, const Pose& T_world_body) const {
  const Pose T_projector_world = (T_world_body * T_body_projector_).inverse();
  std::vector<double> inverse_depths(rays_.size());
  for (const Face& face : faces) {
    std::array<Vector3, 4> corners;
    Eigen::AlignedBox1d across;
    for (std::size_t i = 0; i < face.corner_count; ++i) {
      corners[i] = T_projector_world * face.corners[i];
      across.extend(Eigen::Vector<double, 1>(corners[i].x() / std::max(corners[i].z(), 1e-9)));
    }
    const Vector3 normal = T_projector_world.rotation * face.normal;
    const double distance_m = normal.dot(corners[0]);
    if (distance_m >= 0) continue;
    auto ray = std::ranges::lower_bound(rays_, across.min()[0], {}, [](const Vector3& each) { return each.x(); });
    for (; ray != rays_.end() && ray->x() <= across.max()[0]; ++ray) {
      double& nearest = inverse_depths[ray - rays_.begin()];
      bool is_nearer = normal.dot(*ray) / distance_m > nearest;
      for (std::size_t i = 0; i < face.corner_count && is_nearer; ++i)
        is_nearer = corners[(i + 1) % face.corner_count].cross(corners[i]).dot(*ray) > 0;
      if (is_nearer) nearest = normal.dot(*ray) / distance_m;
    }
  }
  std::vector<Dot> dots;
  for (std::size_t index = 0; index < rays_.size(); ++index) {
    if (inverse_depths[index] > 0) dots.push_back({index, T_body_projector_ * (rays_[index] / inverse_depths[index])});
  }
  return dots;
}

void Projector::draw(std::span<const Dot> dots, const CameraIntrinsics& lens, const Pose& T_body_camera,
                     LightImage& light) {
  constexpr double kLightAt1M = 12;
  constexpr double kDotSigmaPx = 1.1;
  for (int y = -1; y <= light.height(); ++y)
    Eigen::Map<Eigen::ArrayXf>(light.row(y) - 1, light.width() + 2) *= kSceneShare;
  for (const Dot& dot : dots) {
    const Vector3 seen = T_body_camera.inverse() * dot.position;
    if (seen.head<2>().norm() > 1.4 * seen.z()) continue;
    add_spot(pixel_of_ray(lens, seen.x() / seen.z(), seen.y() / seen.z()), kDotSigmaPx, kLightAt1M / seen.squaredNorm(),
             light);
  }
}

}  // namespace cairn
