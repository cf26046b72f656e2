#include "drivers/simulator/face_viewer.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr double kClipM = 0.005;

RayFunction ray_function(const Vector3& weights) {
  return {static_cast<float>(weights.x()), static_cast<float>(weights.y()), static_cast<float>(weights.z())};
}

std::array<float, 3> to_floats(const Vector3& vector) {
  return {static_cast<float>(vector.x()), static_cast<float>(vector.y()), static_cast<float>(vector.z())};
}

}  // namespace

FaceViewer::FaceViewer(const ShutterPoses& poses, double ambient_light)
    : start_{poses.start.rotation.conjugate().toRotationMatrix(), poses.start.translation},
      middle_{poses.middle.rotation.conjugate().toRotationMatrix(), poses.middle.translation},
      end_{poses.end.rotation.conjugate().toRotationMatrix(), poses.end.translation},
      ambient_light_(ambient_light) {}

Eigen::AlignedBox2f FaceViewer::outline(const Face& face) const {
  Eigen::AlignedBox2f rays;
  constexpr double kEdgeOnM = 1e-4;
  if (face.normal.dot(middle_.position - face.corners[0]) < kEdgeOnM) return rays;
  for (const Viewpoint* viewpoint : {&start_, &end_}) {
    Vector3 previous = viewpoint->to_camera(face.corners[face.corner_count - 1]);
    for (std::size_t index = 0; index < face.corner_count; ++index) {
      const Vector3 corner = viewpoint->to_camera(face.corners[index]);
      if (corner.z() > kClipM) rays.extend(corner.hnormalized().cast<float>());
      if ((corner.z() > kClipM) != (previous.z() > kClipM)) {
        const Vector3 crossing = corner + (previous - corner) * ((kClipM - corner.z()) / (previous.z() - corner.z()));
        rays.extend(crossing.hnormalized().cast<float>());
      }
      previous = corner;
    }
  }
  return rays;
}

ViewedFace FaceViewer::view(const Face& face) const {
  // `weights` gives a function of the ray along the world's axes, for a camera at a given place.
  const auto moving = [&](const auto& weights) -> MovingFunction {
    const auto from = [&](const Viewpoint& at) -> Vector3 { return at.R_camera_world * weights(at.position); };
    return {ray_function(from(middle_)), ray_function(from(end_) - from(start_))};
  };
  ViewedFace viewed;
  double least_depth_m = std::numeric_limits<double>::max();
  double most_depth_m = kClipM;
  for (std::size_t edge = 0; edge < viewed.edges.size(); ++edge) {
    const Vector3& from = face.corners[edge % face.corner_count];
    const Vector3& to = face.corners[(edge + 1) % face.corner_count];
    viewed.edges[edge] = moving([&](const Vector3& eye) -> Vector3 { return (to - eye).cross(from - eye); });
    least_depth_m = std::min(least_depth_m, middle_.to_camera(from).z());
    most_depth_m = std::max(most_depth_m, middle_.to_camera(from).z());
  }
  constexpr double kSlack = 1.05;  // For the motion during the exposure.
  viewed.least_inverse_depth = static_cast<float>(1 / (kSlack * most_depth_m));
  viewed.most_inverse_depth = static_cast<float>(kSlack / std::max(least_depth_m, kClipM));

  // 1 / (distance to the plane), kept linear in the camera's motion even if that takes it through the plane.
  const double distance_m = face.normal.dot(face.corners[0] - middle_.position);
  const auto plane = [&](const Vector3& eye) -> Vector3 {
    const double approach = std::clamp(face.normal.dot(eye - middle_.position) / distance_m, -0.5, 0.5);
    return face.normal * ((1 + approach) / distance_m);
  };
  viewed.inverse_depth = moving(plane);
  for (std::size_t axis = 0; axis < viewed.texture.size(); ++axis) {
    const Vector3& along = face.texture_axes[axis];
    viewed.texture[axis] = moving(
        [&](const Vector3& eye) -> Vector3 { return along + along.dot(eye - face.texture_origin) * plane(eye); });
  }
  viewed.normal = to_floats(middle_.R_camera_world * face.normal);
  viewed.ambient_light = static_cast<float>(ambient_light_ * (0.75 + 0.25 * face.normal.z()));
  viewed.material = face.material;
  return viewed;
}

ViewedLamp FaceViewer::view(const Lamp& lamp) const {
  return {to_floats(middle_.to_camera(lamp.position)), static_cast<float>(lamp.intensity)};
}

ViewedHeadlamp FaceViewer::view(const Headlamp& lamp, double extinction_per_m) const {
  return {to_floats(middle_.to_camera(lamp.position)), to_floats(middle_.R_camera_world * lamp.axis),
          static_cast<float>(lamp.intensity), static_cast<float>(extinction_per_m)};
}

}  // namespace cairn
