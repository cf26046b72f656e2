#pragma once

#include <cmath>

#include "drivers/simulator/scene.hpp"

namespace cairn {

struct Hit {
  double range = INFINITY;
  Vector3 normal = Vector3::Zero();
  const Face* face = nullptr;
};

/// The nearest face along `direction`, by plain ray casting.
inline Hit cast_ray(const Scene& scene, const Vector3& origin, const Vector3& direction) {
  Hit nearest;
  for (const Face& face : scene.faces) {
    const double range = face.normal.dot(face.corners[0] - origin) / face.normal.dot(direction);
    bool inside = range > 0 && range < nearest.range;
    for (std::size_t i = 0; inside && i < face.corner_count; ++i) {
      const Vector3 edge = face.corners[(i + 1) % face.corner_count] - face.corners[i];
      inside = edge.cross(origin + range * direction - face.corners[i]).dot(face.normal) >= 0;
    }
    if (inside) nearest = {range, face.normal, &face};
  }
  return nearest;
}

}  // namespace cairn
