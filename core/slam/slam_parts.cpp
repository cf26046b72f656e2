#include "core/slam/slam_parts.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace cairn {

SlamOptions completed(SlamOptions options, const StereoRig& rig) {
  require(options.frame_rate_hz >= 0, "the frame rate must not be negative");
  require(options.most_nodes >= 200, "the pose graph must be allowed at least 200 nodes");
  const WorkCounts& work = options.work;
  require(work.features >= kLeastWork.features && work.features <= kMaxFeatures &&
              work.hypotheses >= kLeastWork.hypotheses && work.solver_iterations >= kLeastWork.solver_iterations,
          "the work counts must be at least kLeastWork, with at most 512 features");
  const bool has_stereo_images = rig.is_stereo() && options.estimator.front_end.has_images;
  options.checks_rig &= has_stereo_images;
  if (!has_stereo_images) options.map.reset();
  if (auto& map = options.map) {
    map = map->completed(rig.baseline_m());
    require(map->fault().empty(), fmt::format("{}, with cells of {} m", map->fault(), map->cell_m));
    options.estimator.moving_parts = map->moving_parts();
  }
  return options;
}

GlobalMap make_global_map(const StereoRig& rig, const SlamOptions& options, EarlierRuns earlier) {
  return {rig,
          {.run = earlier.count,
           .closes_loops = options.closes_loops,
           .pixel_sigma_px = options.estimator.pixel_sigma_px,
           .most_nodes = options.most_nodes},
          std::move(earlier.graph),
          std::move(earlier.load_place)};
}

DenseMapper make_dense_mapper(const StereoRig& rig, const SlamOptions& options, const EarlierRuns& earlier) {
  SubmapOutline first;
  first.id = earlier.submaps.empty() ? 0 : earlier.submaps.back().id + 1;
  first.run = earlier.count;
  first.settings = options.map.value_or(MapSettings{});
  return {rig, options.estimator.masks, levelling_turn(rig, options.estimator.imu.has_value()), first};
}

bool has_clear_eyes(const PoseEstimate& estimate) {
  // An estimator of one camera has nothing to say of the other.
  return std::ranges::all_of(estimate.sensors.cameras, [](const SensorHealth& eye) {
    return eye.state == SensorState::kOk || eye.state == SensorState::kAbsent;
  });
}

bool gives_depth(const Keyframe& keyframe, const PoseEstimate& estimate) {
  return keyframe.is_measured && has_clear_eyes(estimate);
}

}  // namespace cairn
