#pragma once

#include <deque>
#include <set>

#include "core/planning/route_planner.hpp"
#include "core/slam/slam_parts.hpp"
#include "drivers/play.hpp"
#include "drivers/simulator/course.hpp"
#include "drivers/simulator/simulator.hpp"
#include "drivers/simulator/true_ground.hpp"

namespace cairn {

/// On a lattice of 10 cm, every point of the true ground that the robot can get to from the start and turn about on,
/// with `spare_m` to each side all the way.
inline std::vector<Vector3> reachable_floor(const Scene& scene, double spare_m) {
  constexpr double kStepM = 0.1;
  const TrueGround ground(scene);
  std::set<std::array<int, 3>> found;
  std::vector<Vector3> points;
  for (std::deque<Pose> open{Pose{}}; !open.empty(); open.pop_front()) {
    for (const Vector2& step : {Vector2(kStepM, 0), Vector2(-kStepM, 0), Vector2(0, kStepM), Vector2(0, -kStepM)}) {
      const Vector2 place = open.front().translation.head<2>() + step;
      const auto is_found = [&](int level) {
        return found.contains({static_cast<int>(std::lround(place.x() / kStepM)),
                               static_cast<int>(std::lround(place.y() / kStepM)), level});
      };
      const auto level = static_cast<int>(std::lround(open.front().translation.z() / 0.3));
      if (is_found(level - 1) || is_found(level) || is_found(level + 1)) continue;
      TrueGround::Stance stance;
      for (int turn = spare_m > 0 ? 17 : 5; turn >= 0 && stance.trouble == TrueGround::Trouble::kNone; --turn) {
        const Vector2 aside = Eigen::Rotation2Dd(radians(30 * turn + 37)) * Vector2(turn < 6 ? 0 : spare_m, 0);
        stance = ground.stand(place + aside, radians(30 * turn), open.front());
        if (stance.T_world_ground.rotation.matrix()(2, 2) < std::cos(radians(30)))
          stance.trouble = TrueGround::Trouble::kFall;
      }
      if (stance.trouble != TrueGround::Trouble::kNone) continue;
      found.insert({static_cast<int>(std::lround(place.x() / kStepM)),
                    static_cast<int>(std::lround(place.y() / kStepM)), level});
      points.push_back(open.emplace_back(stance.T_world_ground).translation);
    }
  }
  return points;
}

/// Asks for the route home at even times of a drive, from the map as it then is, and tries each on the true ground.
class RoutesHome final : public SlamObserver {
 public:
  int asked = 0;
  int found = 0;
  int unsafe = 0;
  std::string last_trouble;

  /// `source` shows the simulator's scene.
  RoutesHome(FrameSource& source, const Simulator& simulator, int count, const MapSettings& settings = {})
      : simulator_(simulator), ground_(simulator.scene()), roads_{settings.completed(0.09)} {
    const SourceDescription& description = source.description();
    SlamOptions options = options_for(description);
    options.map = settings;
    Slam slam(description.rig, options, {.observer = this});
    StereoFrame frame = description.blank_frame();
    for (std::size_t index = 1; source.read(frame); ++index) {
      play_frame(source, frame, std::array{&slam});
      if (index * count >= (asked + 1) * description.frame_count) ask(slam.global_map().graph());
    }
  }

 private:
  void on_pose(const PoseEstimate& estimate, bool /*is_blind*/) override { now_ = estimate; }
  void on_dense_keyframe(TimeNs /*time*/, const Submap* submap) override {
    if (submap == nullptr) return;
    submaps_[submap->outline.id] = *submap;
    atlas_.update(submap->outline, submap->voxels);
  }

  void ask(const MapGraph& graph) {
    for (const auto& [id, submap] : submaps_) {
      const GraphNode& node = *std::ranges::find(graph.nodes, submap.outline.keyframe, &GraphNode::keyframe);
      atlas_.place(id, node.map, node.T_map_body * submap.outline.T_body_submap);
    }
    atlas_.find_ground();
    while (const std::optional<TileKey> tile = atlas_.take_stale()) roads_.put(*tile, atlas_.terrain(*tile));
    roads_.track = atlas_.track();
    const Vector3& body = now_.T_map_body.translation;
    const PlannedRoute route = RoutePlanner(roads_, {}, Whereabouts{now_.map, body.head<2>(), body.z()}).route({});
    ++asked;
    if (!route.why_none.empty()) {
      last_trouble = route.why_none;
      return;
    }
    ++found;
    unsafe += is_safe(route.path, graph) ? 0 : 1;
  }

  /// Rolls the robot along it from where it truly is. Each point is laid on the truth by the node that is nearest to
  /// it.
  bool is_safe(const std::vector<Vector3>& path, const MapGraph& graph) {
    Pose T_world_ground = simulator_.true_pose(now_.time) * Pose{.translation = {0, 0, -Course::kBodyHeightM}};
    for (const Vector3& point : path) {
      const GraphNode& node = *std::ranges::min_element(
          graph.nodes, {}, [&](const GraphNode& any) { return (any.T_map_body.translation - point).norm(); });
      const Vector2 to = (simulator_.true_pose(node.time) * node.T_map_body.inverse() * point).head<2>();
      for (Vector2 left; (left = to - T_world_ground.translation.head<2>()).norm() > 0.04;) {
        const Vector2 place = T_world_ground.translation.head<2>() + 0.03 * left.normalized();
        const TrueGround::Stance stance = ground_.stand(place, std::atan2(left.y(), left.x()), T_world_ground);
        T_world_ground = stance.T_world_ground;
        if (stance.trouble == TrueGround::Trouble::kNone) continue;
        last_trouble = "it cannot pass " + std::to_string(place.x()) + "," + std::to_string(place.y());
        return false;
      }
    }
    return true;
  }

  const Simulator& simulator_;
  TrueGround ground_;
  RoadMap roads_;
  std::map<SubmapId, Submap> submaps_;
  Atlas atlas_{roads_.settings, [this](SubmapId id) { return submaps_.at(id).voxels; }};
  PoseEstimate now_;
};

}  // namespace cairn
