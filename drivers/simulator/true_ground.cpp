#include "drivers/simulator/true_ground.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr double kSquareM = 0.5;
constexpr double kHalfLengthM = 0.2;
constexpr double kHalfTrackM = 0.15;
constexpr double kRobotHeightM = 0.45;
constexpr double kTippingRad = radians(40);

Eigen::Array2i square_of(const Vector2& place) { return (place / kSquareM).array().floor().cast<int>(); }

/// The highest that faces up and is below `above`, or minus infinity.
double support_below(std::span<const Face> faces, const Vector3& above) {
  double highest_m = -std::numeric_limits<double>::infinity();
  for (const Face& face : faces) {
    if (face.normal.z() < 1e-3) continue;
    const Vector3 point = above - Vector3::UnitZ() * (face.normal.dot(above - face.corners[0]) / face.normal.z());
    bool is_on_it = point.z() <= above.z() && point.z() > highest_m;
    for (std::size_t at = 0; is_on_it && at < face.corner_count; ++at) {
      const Vector3 edge = face.corners[(at + 1) % face.corner_count] - face.corners[at];
      is_on_it = edge.cross(point - face.corners[at]).dot(face.normal) >= -1e-9;
    }
    if (is_on_it) highest_m = point.z();
  }
  return highest_m;
}

/// Whether anything is left of the face when it is clipped to the box (Sutherland and Hodgman).
bool reaches_into(const Face& face, const Pose& T_box_world, const Eigen::AlignedBox3d& box) {
  std::vector<Vector3> polygon;
  polygon.reserve(face.corner_count);
  for (std::size_t at = 0; at < face.corner_count; ++at) polygon.push_back(T_box_world * face.corners[at]);
  for (int side = 0; side < 6 && !polygon.empty(); ++side) {
    const int axis = side / 2;
    const auto depth = [&](const Vector3& point) {
      return side % 2 == 0 ? point[axis] - box.min()[axis] : box.max()[axis] - point[axis];
    };
    std::vector<Vector3> kept;
    for (std::size_t at = 0; at < polygon.size(); ++at) {
      const Vector3& from = polygon[at];
      const Vector3& to = polygon[(at + 1) % polygon.size()];
      if (depth(from) >= 0) kept.push_back(from);
      if ((depth(from) >= 0) != (depth(to) >= 0))
        kept.emplace_back(from + (to - from) * (depth(from) / (depth(from) - depth(to))));
    }
    polygon = std::move(kept);
  }
  return !polygon.empty();
}

}  // namespace

void TrueGround::add(std::span<const Face> faces) {
  for (const Face& face : faces) {
    Eigen::AlignedBox2d box;
    for (const Vector3& corner : face.corners) box.extend(Vector2(corner.head<2>()));
    const Eigen::Array2i low = square_of(box.min().array() - kSquareM);
    const Eigen::Array2i high = square_of(box.max().array() + kSquareM);
    for (int y = low.y(); y <= high.y(); ++y) {
      for (int x = low.x(); x <= high.x(); ++x) squares_[{x, y}].push_back(face);
    }
  }
}

std::span<const Face> TrueGround::near(const Vector2& place) const {
  const auto square = squares_.find({square_of(place).x(), square_of(place).y()});
  return square == squares_.end() ? std::span<const Face>() : square->second;
}

TrueGround::Stance TrueGround::stand(const Vector2& place, double heading_rad, const Pose& before) const {
  constexpr int kAlong = 3;  // Points of each track to either side of its middle.
  const std::span<const Face> faces = near(place);
  const Vector3 up_before = before.rotation * Vector3::UnitZ();
  Matrix3 moments = Matrix3::Zero();
  Vector3 heights = Vector3::Zero();
  for (const double side : {-kHalfTrackM, kHalfTrackM}) {
    for (int along = -kAlong; along <= kAlong; ++along) {
      const Vector2 offset = Eigen::Rotation2Dd(heading_rad) * Vector2(kHalfLengthM * along / kAlong, side);
      const Vector2 point = place + offset;
      const double plane_m =
          before.translation.z() - up_before.head<2>().dot(point - before.translation.head<2>()) / up_before.z();
      const double support_m = support_below(faces, {point.x(), point.y(), plane_m + kStepM});
      if (support_m < plane_m - kStepM) continue;
      const Vector3 terms = offset.homogeneous();
      moments += terms * terms.transpose();
      heights += terms * support_m;
    }
  }
  if (3 * moments(2, 2) < 2 * 2 * (2 * kAlong + 1)) return {before, Trouble::kFall};
  const Vector3 plane = moments.ldlt().solve(heights);
  Matrix3 axes;
  axes.col(2) = Vector3(-plane.x(), -plane.y(), 1).normalized();
  axes.col(1) = axes.col(2).cross(Vector3(std::cos(heading_rad), std::sin(heading_rad), 0)).normalized();
  axes.col(0) = axes.col(1).cross(axes.col(2));
  if (axes(2, 2) < std::cos(kTippingRad)) return {before, Trouble::kFall};
  const Pose T_world_ground{Quaternion(axes), {place.x(), place.y(), plane.z()}};
  const Eigen::AlignedBox3d body(Vector3(-kHalfLengthM, -kHalfTrackM, kStepM),
                                 Vector3(kHalfLengthM, kHalfTrackM, kRobotHeightM));
  const auto is_hit = [&, T_ground_world = T_world_ground.inverse()](const Face& face) {
    return reaches_into(face, T_ground_world, body);
  };
  return {T_world_ground, std::ranges::any_of(faces, is_hit) ? Trouble::kCollision : Trouble::kNone};
}

}  // namespace cairn
