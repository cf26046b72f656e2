#include "drivers/simulator/scenes.hpp"

#include <algorithm>
#include <cmath>

#include "drivers/simulator/course.hpp"
#include "drivers/simulator/smooth_move.hpp"
#include "drivers/simulator/solids.hpp"

namespace cairn {
namespace {

constexpr double kArenaSpeedMPerS = 0.5;
constexpr double kSpinRadPerS = radians(70);
constexpr double kHallHeightM = 3.2;
constexpr double kHallMarginM = 2.5;  // From the lap to the nearest wall.
constexpr double kLaneHalfWidthM = 0.6;

/// Builds the hall around a course.
class Hall {
 public:
  Hall(const Course& course, std::uint64_t seed) : course_(course), random_(seed, RandomStream::kLayout) {
    constexpr int kLanePoints = 320;
    for (int point = 0; point < kLanePoints; ++point) {
      lane_.push_back(course.position(Course::kLapM * point / kLanePoints));
      floor_.extend(lane_.back() + Vector2::Constant(kHallMarginM));
      floor_.extend(lane_.back() - Vector2::Constant(kHallMarginM));
    }
    add_shell();
    for (const Ramp& ramp : course.ramps()) add_ramp(ramp);
    add_obstacles();
    add_rubble();
    add_lamps();
  }

  Scene take_scene() { return std::move(scene_); }

 private:
  Material material(double least_contrast, double most_contrast) {
    return random_material(least_contrast, most_contrast, random_);
  }

  /// On the floor, `left_m` to the left of the lap.
  [[nodiscard]] Vector3 beside(double distance_m, double left_m) const {
    const double heading = course_.heading_rad(distance_m);
    const Vector2 place = course_.position(distance_m) + left_m * Vector2(-std::sin(heading), std::cos(heading));
    return {place.x(), place.y(), 0};
  }

  /// A place on the floor for a thing of `radius_m` that leaves the lane free, and is at most `reach_m` from it.
  Vector3 free_place(double radius_m, double reach_m) {
    while (true) {
      const Vector2 place{random_.uniform(floor_.min().x(), floor_.max().x()),
                          random_.uniform(floor_.min().y(), floor_.max().y())};
      double nearest = floor_.sizes().squaredNorm();
      for (const Vector2& point : lane_) nearest = std::min(nearest, (point - place).squaredNorm());
      const double gap_m = std::sqrt(nearest) - kLaneHalfWidthM - radius_m;
      if (gap_m > 0 && gap_m < reach_m) return {place.x(), place.y(), 0};
    }
  }

  void add_shell() {
    const Vector3 half_size(floor_.sizes().x() / 2, floor_.sizes().y() / 2, kHallHeightM / 2);
    add_box(scene_, {.translation = {floor_.center().x(), floor_.center().y(), half_size.z()}}, -half_size, {});
    for (Face& face : scene_.faces) face.material = face.normal.z() > 0.5 ? material(0.65, 0.75) : material(0.3, 0.6);
  }

  void add_ramp(const Ramp& ramp) {
    constexpr int kPlanksPerSlope = 6;
    const std::array<double, 4> heights{0, ramp.height_m, ramp.height_m, 0};
    for (std::size_t part = 0; part + 1 < heights.size(); ++part) {
      const Material deck = material(0.5, 0.7);
      const auto edge = [&](int plank, double side) -> Vector3 {
        const double share = static_cast<double>(plank) / kPlanksPerSlope;
        return beside(std::lerp(ramp.knots_m[part], ramp.knots_m[part + 1], share), side * kLaneHalfWidthM) +
               Vector3(0, 0, std::lerp(heights[part], heights[part + 1], share));
      };
      const auto add_side = [&](const Vector3& from, const Vector3& to) {
        constexpr double kBelowFloorM = -0.01;
        scene_.faces.push_back(make_face({{from.x(), from.y(), kBelowFloorM}, {to.x(), to.y(), kBelowFloorM}, to, from},
                                         material(0.4, 0.6)));
      };
      for (int plank = 0; plank < kPlanksPerSlope; ++plank) {
        scene_.faces.push_back(make_face({edge(plank, -1), edge(plank + 1, -1), edge(plank + 1, 1)}, deck));
        scene_.faces.push_back(make_face({edge(plank, -1), edge(plank + 1, 1), edge(plank, 1)}, deck));
        add_side(edge(plank, -1), edge(plank + 1, -1));
        add_side(edge(plank + 1, 1), edge(plank, 1));
      }
    }
  }

  void add_obstacles() {
    struct Kind {
      int count = 0;
      Vector3 least_half_size;
      Vector3 most_half_size;
      double most_tilt_deg = 0;
      double least_contrast = 0;
    };
    const std::array<Kind, 4> kinds{{
        {10, {0.6, 0.08, 0.5}, {1.2, 0.14, 1.3}, 4, 0.1},    // Broken walls, some nearly bare.
        {8, {0.12, 0.12, 1.8}, {0.22, 0.22, 1.9}, 2, 0.3},   // Pillars.
        {45, {0.12, 0.12, 0.1}, {0.4, 0.35, 0.4}, 10, 0.3},  // Boxes.
        {40, {0.3, 0.2, 0.03}, {0.8, 0.55, 0.07}, 40, 0.3},  // Slabs.
    }};
    for (const Kind& kind : kinds) {
      for (int made = 0; made < kind.count; ++made) {
        const Vector3 half_size = random_.between(kind.least_half_size, kind.most_half_size);
        const Quaternion rotation = random_attitude(kind.most_tilt_deg, random_);
        const Vector3 reach = rotation.toRotationMatrix().cwiseAbs() * half_size;
        const double radius_m = half_size.head<2>().norm() + (rotation * Vector3(0, 0, half_size.z())).head<2>().norm();
        const Vector3 centre = free_place(radius_m, 3) + Vector3(0, 0, 0.75 * reach.z());
        add_box(scene_, {rotation, centre}, half_size, material(kind.least_contrast, 0.75));
      }
    }
  }

  void add_rubble() {
    constexpr int kRocks = 200;
    constexpr int kPebbles = 160;  // In the lane, low enough to drive over.
    for (int rock = 0; rock < kRocks; ++rock) {
      const double radius_m = 0.07 * std::pow(6, random_.uniform(0, 1));
      add_stone(scene_, free_place(radius_m, 5 * radius_m), radius_m, random_);
    }
    for (int pebble = 0; pebble < kPebbles; ++pebble) {
      const Vector3 draw = random_.between({0, -kLaneHalfWidthM, 0.025}, {Course::kLapM, kLaneHalfWidthM, 0.07});
      add_stone(scene_, beside(draw.x(), draw.y()), draw.z(), random_);
    }
  }

  /// Bright at the start and dim on the far side, so that the exposure has to follow.
  void add_lamps() {
    constexpr std::array<double, 6> kIntensities{9, 5, 1.2, 0.8, 3, 6};
    scene_.ambient_light = 0.14;
    for (std::size_t lamp = 0; lamp < kIntensities.size(); ++lamp) {
      const Vector3 draw = random_.between({0, -1, 2.1}, {0.5, 1, 2.5});
      const double distance_m = (static_cast<double>(lamp) + draw.x()) * Course::kLapM / kIntensities.size();
      scene_.lamps.push_back({beside(distance_m, draw.y()) + Vector3(0, 0, draw.z()), kIntensities[lamp]});
    }
  }

  const Course& course_;
  SeededRandom random_;
  std::vector<Vector2> lane_;
  Eigen::AlignedBox2d floor_;
  Scene scene_;
};

}  // namespace

Scenario make_arena(std::uint64_t seed, double halt_s, int laps) {
  const Course course(seed);
  const SmoothMove to_halt{1, 13, kArenaSpeedMPerS};
  const SmoothMove to_spin{to_halt.end_s() + halt_s, 7, kArenaSpeedMPerS};
  const SmoothMove spin{to_spin.end_s(), radians(360), kSpinRadPerS};
  const SmoothMove to_end{spin.end_s(), 15 + (laps - 1) * Course::kLapM, kArenaSpeedMPerS};
  const auto pose_at = [=](double time_s) {
    return course.T_world_body(to_halt.covered(time_s) + to_spin.covered(time_s) + to_end.covered(time_s),
                               spin.covered(time_s));
  };
  return {Hall(course, seed).take_scene(), pose_at, to_end.end_s() + 0.5};
}

}  // namespace cairn
