#include "drivers/simulator/solids.hpp"

#include <algorithm>

namespace cairn {
namespace {

std::vector<Vector3> icosahedron_corners() {
  std::vector<Vector3> corners;
  for (const double a : {-1.0, 1.0}) {
    for (const double b : {-std::numbers::phi, std::numbers::phi}) {
      corners.insert(corners.end(), {{0, a, b}, {a, b, 0}, {b, 0, a}});
    }
  }
  for (Vector3& corner : corners) corner.normalize();
  return corners;
}

}  // namespace

Face make_face(std::initializer_list<Vector3> corners, const Material& material) {
  Face face;
  face.corners.fill(*corners.begin());
  std::ranges::copy(corners, face.corners.begin());
  face.corner_count = corners.size();
  face.normal = (face.corners[1] - face.corners[0]).cross(face.corners[2] - face.corners[0]).normalized();
  // The axes depend on the normal alone, so that a texture runs on across faces that lie in one plane.
  const Vector3 across = face.normal.cross(Vector3(0.6, 0.48, 0.64));
  face.texture_axes[0] = across.norm() > 1e-3 ? across.normalized() : face.normal.unitOrthogonal();
  face.texture_axes[1] = face.normal.cross(face.texture_axes[0]);
  face.material = material;
  return face;
}

void add_box(Scene& scene, const Pose& T_world_box, const Vector3& half_size, Material material) {
  for (int axis = 0; axis < 3; ++axis) {
    for (const double side : {-1.0, 1.0}) {
      const auto corner = [&](double a, double b) {
        Vector3 unit;
        unit[axis] = side;
        unit[(axis + 1) % 3] = a * side;
        unit[(axis + 2) % 3] = b;
        return T_world_box * unit.cwiseProduct(half_size);
      };
      ++material.seed;
      scene.faces.push_back(make_face({corner(-1, -1), corner(1, -1), corner(1, 1), corner(-1, 1)}, material));
    }
  }
}

void add_rock(Scene& scene, const Pose& T_world_rock, const Vector3& half_size, const Material& material,
              SeededRandom& random) {
  const std::vector<Vector3> unit = icosahedron_corners();
  std::vector<Vector3> corners;
  corners.reserve(unit.size());
  for (const Vector3& direction : unit) {
    const Vector3 nudge{random.uniform(-0.2, 0.2), random.uniform(-0.2, 0.2), random.uniform(-0.2, 0.2)};
    corners.push_back(T_world_rock *
                      ((direction + nudge).normalized() * random.uniform(0.65, 1)).cwiseProduct(half_size));
  }
  const auto adjacent = [&](std::size_t a, std::size_t b) { return unit[a].dot(unit[b]) > 0.4; };
  for (std::size_t a = 0; a < unit.size(); ++a) {
    for (std::size_t b = a + 1; b < unit.size(); ++b) {
      for (std::size_t c = a + 1; c < unit.size(); ++c) {
        if (adjacent(a, b) && adjacent(b, c) && adjacent(c, a) && b != c && unit[a].cross(unit[b]).dot(unit[c]) > 0) {
          scene.faces.push_back(make_face({corners[a], corners[b], corners[c]}, material));
        }
      }
    }
  }
}

Quaternion random_attitude(double most_tilt_deg, SeededRandom& random) {
  const double tilt = radians(most_tilt_deg);
  const Vector3 angles = random.between({-tilt, -tilt, 0}, {tilt, tilt, radians(360)});
  return rotation_exp({0, 0, angles.z()}) * rotation_exp({angles.x(), angles.y(), 0});
}

Material random_material(double least_contrast, double most_contrast, SeededRandom& random) {
  return {static_cast<float>(random.uniform(0.3, 0.7)),
          static_cast<float>(random.uniform(least_contrast, most_contrast)),
          static_cast<float>(random.uniform(0.12, 0.24)), random.bits()};
}

void add_stone(Scene& scene, const Vector3& place, double radius_m, SeededRandom& random) {
  const Vector3 half_size = radius_m * random.between({0.8, 0.6, 0.5}, {1, 1, 0.9});
  const Pose T_world_rock{random_attitude(25, random), place + Vector3(0, 0, 0.35 * half_size.z())};
  add_rock(scene, T_world_rock, half_size, random_material(0.35, 0.7, random), random);
}

}  // namespace cairn
