#include <fmt/core.h>

#include "core/experiments/fastslam/fastslam.hpp"
#include "core/experiments/filters/filter_stages.hpp"
#include "daemon/config/page_file.hpp"
#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/simulator.hpp"
#include "drivers/simulator/stereo_head.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

struct Loop {
  std::array<Series, 3> paths{{{"truth", {}, true}, {"fastslam", {}}, {"motion_alone", {}}}};
  std::array<Series, 2> errors{{{"fastslam", {}}, {"motion_alone", {}}}};
  std::array<Pose, 3> ends;
  std::size_t landmarks = 0;
};

/// The arena's 35 m with no IMU or wheels. As in the paper, a frame is taken after 30 cm or 5 degrees, one a second.
Loop drive_loop(std::uint64_t seed) {
  constexpr double kTickS = 0.01;
  const Scenario scenario = make_arena(seed, 0);
  const StereoRig rig = rescue_robot_rig();
  StereoHead head(rig, 1, seed);
  auto filter = std::make_unique<FastSlam>(rig, EstimatorSettings{});
  const FastSlam& slam = *filter;
  FilterTracker tracker(std::move(filter), {}, {});
  StereoFrame frame(rig.cameras[kLeft].width(), rig.cameras[kLeft].height());
  Loop loop;
  for (int tick = 0; tick * kTickS < scenario.duration_s; ++tick) {
    const Pose truth = scenario.T_world_body(0).inverse() * scenario.T_world_body(tick * kTickS);
    const Vector6 moved = pose_error(truth, loop.ends[0]);
    if (tick > 0 && moved.head<3>().norm() < 0.3 && moved.tail<3>().norm() < radians(5)) continue;
    head.capture(scenario, tick * kTickS, frame.images);
    frame.time += to_nanoseconds(1);
    loop.ends = {truth, tracker.step(frame, {}, nullptr).T_map_body, slam.dead_reckoning()};
    for (const int path : {0, 1, 2})
      loop.paths[path].points.push_back({loop.ends[path].translation.x(), loop.ends[path].translation.y()});
    for (const int path : {1, 2}) {
      loop.errors[path - 1].points.push_back(
          {to_seconds(frame.time), (loop.ends[path].translation - truth.translation).norm()});
    }
  }
  loop.landmarks = slam.landmark_count();
  return loop;
}

/// Recall is the share of the queries whose very nearest descriptor is found, of those that have a match at all.
void measure_index(Study& study, const std::vector<SiftDescriptor>& known, const std::vector<SiftDescriptor>& queries) {
  const std::string key = fmt::format("index_of_{}/", known.size());
  const auto microseconds_since = [&](double start_s) {
    return 1e6 * (cpu_seconds() - start_s) / static_cast<double>(queries.size());
  };
  std::vector<int> exact(queries.size(), std::numeric_limits<int>::max());
  double start_s = cpu_seconds();
  for (std::size_t index = 0; index < queries.size(); ++index) {
    for (const SiftDescriptor& descriptor : known)
      exact[index] = std::min(exact[index], squared_distance(queries[index], descriptor));
  }
  study.add(key + "brute_force/query_us", microseconds_since(start_s));

  for (const bool is_paged : {false, true}) {
    BkdTree tree(is_paged ? known.size() * sizeof(SiftDescriptor) / 4 : std::size_t{1} << 30U,
                 std::make_shared<PageFile>(study.out));
    for (std::size_t id = 0; id < known.size(); ++id) tree.insert(known[id], static_cast<std::int32_t>(id));
    double matched = 0;
    double found = 0;
    start_s = cpu_seconds();
    for (std::size_t index = 0; index < queries.size(); ++index) {
      const int distance = tree.search(queries[index]).front().squared_distance;
      if (std::sqrt(exact[index]) > FastSlam::kMostDescriptorDistance) continue;
      ++matched;
      found += distance == exact[index] ? 1 : 0;
    }
    const std::string kind = key + (is_paged ? "quarter_in_memory/" : "in_memory/");
    study.add(kind + "query_us", microseconds_since(start_s));
    study.add(kind + "recall", found / matched);
  }
}

/// The left images of a drive fill the index, and the right ones query it.
void compare_searches(Study& study) {
  constexpr int kPerImage = 750;
  Simulator simulator({.seed = study.seed, .halt_s = 0, .laps = 3, .frame_rate_hz = 4});
  const Camera& camera = simulator.description().rig.cameras[kLeft];
  StereoFrame frame(camera.width(), camera.height());
  std::vector<SiftDescriptor> known;
  std::vector<SiftDescriptor> queries;
  for (const std::size_t size : {19'000, 190'000}) {
    for (int count = 0; known.size() < size && simulator.read(frame); ++count) {
      for (const SiftFeature& feature : detect_sift(frame.images[kLeft], kPerImage))
        known.push_back(feature.descriptor);
      if (count % static_cast<int>(size / 10'000) != 0) continue;
      const std::vector<SiftFeature> features = detect_sift(frame.images[kRight], kPerImage);
      for (std::size_t index = 0; index < features.size(); index += 20) queries.push_back(features[index].descriptor);
    }
    known.resize(std::min(known.size(), size));
    measure_index(study, known, queries);
    queries.clear();
  }
}

}  // namespace

void study_wu(Study& study) {
  std::vector<Loop> loops(study.runs);
  study.for_each_run("driving", [&](std::size_t run) { loops[run] = drive_loop(study.seed + run); });
  for (std::size_t run = 0; run < loops.size(); ++run) {
    const Loop& loop = loops[run];
    const std::string key = fmt::format("seed_{}/", study.seed + run);
    study.add(key + "frames", static_cast<double>(loop.paths[0].points.size()));
    study.add(key + "landmarks", static_cast<double>(loop.landmarks));
    for (const int path : {1, 2}) {
      const Vector6 error = pose_error(loop.ends[path], loop.ends[0]);
      study.add(key + loop.paths[path].name + "/end_error_m", error.head<3>().norm());
      study.add(key + loop.paths[path].name + "/end_error_deg", degrees(error.tail<3>().norm()));
    }
  }
  study.plot("loop", {"A loop in long steps", "x (m)", "y (m)", true, {loops[0].paths.begin(), loops[0].paths.end()}});
  study.plot("errors",
             {"Error along the loop", "frame", "error (m)", false, {loops[0].errors.begin(), loops[0].errors.end()}});
  compare_searches(study);
}

}  // namespace cairn
