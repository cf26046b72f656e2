#include "drivers/simulator/scenes.hpp"

#include <algorithm>

#include "drivers/simulator/solids.hpp"

namespace cairn {
namespace {

constexpr double kClearanceM = 0.6;
constexpr double kPathStepM = 0.1;
constexpr double kWallMarginM = 1.8;
constexpr double kFloorMarginM = 0.9;
constexpr double kCeilingMarginM = 1.4;

class Room {
 public:
  Room(std::vector<Vector3> path, std::uint64_t seed) : path_(std::move(path)), random_(seed, RandomStream::kLayout) {
    for (const Vector3& point : path_) {
      space_.extend(point + Vector3(kWallMarginM, kWallMarginM, kCeilingMarginM));
      space_.extend(point - Vector3(kWallMarginM, kWallMarginM, kFloorMarginM));
    }
    add_box(scene_, {.translation = space_.center()}, -space_.sizes() / 2, {});
    for (Face& face : scene_.faces) face.material = random_material(0.25, 0.55, random_);
    const Vector3 sizes = space_.sizes();
    for (int piece = 0; piece < 1.5 * (sizes.x() + sizes.y()); ++piece) add_wall_piece(piece);
    for (int piece = 0; piece < 0.12 * sizes.x() * sizes.y(); ++piece) add_table();
    for (int piece = 0; piece < 0.5 * sizes.x() * sizes.y(); ++piece) add_crate();
    add_lamps();
  }

  Scene take_scene() { return std::move(scene_); }

 private:
  /// False, with nothing added, if the box would be in the way.
  bool place(const Pose& T_world_box, const Vector3& half_size) {
    const Pose T_box_world = T_world_box.inverse();
    const auto is_near = [&](const Vector3& point) {
      return ((T_box_world * point).cwiseAbs() - half_size).cwiseMax(0).norm() < kClearanceM;
    };
    if (std::ranges::any_of(path_, is_near)) return false;
    add_box(scene_, T_world_box, half_size, random_material(0.15, 0.7, random_));
    return true;
  }

  Pose on_floor(double height_m) {
    const Vector3 place = random_.between(space_.min(), space_.max());
    return {random_attitude(0, random_), {place.x(), place.y(), space_.min().z() + height_m}};
  }

  /// Cupboards that stand against each wall in turn, and shelves and boards that hang on it.
  void add_wall_piece(int piece) {
    const int axis = piece % 2;
    const bool hangs = piece / 4 % 2 == 1;
    Vector3 half_size = hangs ? random_.between({0.02, 0.3, 0.1}, {0.15, 0.7, 0.45})
                              : random_.between({0.15, 0.3, 0.35}, {0.32, 0.65, 1.05});
    std::swap(half_size[0], half_size[axis]);
    Vector3 centre = random_.between(space_.min() + half_size, space_.max() - half_size);
    centre[axis] = piece % 4 < 2 ? space_.min()[axis] + half_size[axis] : space_.max()[axis] - half_size[axis];
    if (!hangs) centre.z() = space_.min().z() + half_size.z();
    place({.translation = centre}, half_size);
  }

  void add_table() {
    constexpr double kHalfLegM = 0.35;
    const Vector3 top = random_.between({0.4, 0.3, 0.02}, {0.8, 0.45, 0.03});
    const Pose T_world_top = on_floor(2 * kHalfLegM);
    if (!place(T_world_top, top)) return;
    for (const double x : {-0.9, 0.9}) {
      for (const double y : {-0.85, 0.85}) {
        place(T_world_top * Pose{.translation = {x * top.x(), y * top.y(), -kHalfLegM}}, {0.025, 0.025, kHalfLegM});
      }
    }
  }

  void add_crate() {
    const Vector3 half_size = random_.between({0.1, 0.1, 0.05}, {0.35, 0.3, 0.35});
    place(on_floor(half_size.z()), half_size);
  }

  void add_lamps() {
    scene_.ambient_light = 0.35;
    const double intensity = space_.sizes().x() * space_.sizes().y() / 22;
    for (const double x : {0.25, 0.75}) {
      for (const double y : {0.25, 0.75}) {
        const Vector3 position = space_.min() + space_.sizes().cwiseProduct(Vector3(x, y, 0.85));
        scene_.lamps.push_back({position, intensity * random_.uniform(0.4, 1.4)});
      }
    }
  }

  std::vector<Vector3> path_;
  SeededRandom random_;
  Eigen::AlignedBox3d space_;
  Scene scene_;
};

}  // namespace

Scenario make_room(std::uint64_t seed, std::function<Pose(double)> T_world_body, double duration_s) {
  constexpr double kStepS = 0.02;
  std::vector<Vector3> path;
  for (int step = 0; step * kStepS <= duration_s; ++step) {
    const Vector3 position = T_world_body(step * kStepS).translation;
    if (path.empty() || (position - path.back()).norm() > kPathStepM) path.push_back(position);
  }
  return {Room(std::move(path), seed).take_scene(), std::move(T_world_body), duration_s};
}

}  // namespace cairn
