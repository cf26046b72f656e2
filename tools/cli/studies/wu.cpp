#include <fmt/core.h>

#include "core/experiments/fastslam/fastslam.hpp"
#include "core/experiments/filters/filter_stages.hpp"
#include "daemon/config/page_file.hpp"
#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/simulator.hpp"
#include "drivers/simulator/stereo_head.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

/// Wu's 76 images of a circle of 35.1 m, one a second: steps of 47 cm and 4.8 degrees.
constexpr int kSteps = 75;
constexpr double kCircleM = 35.1;

Pose on_circle(double time_s) {
  const double angle_rad = radians(360) * time_s / kSteps;
  return {rotation_exp({0, 0, angle_rad}),
          Vector3(std::sin(angle_rad), 1 - std::cos(angle_rad), 0) * kCircleM / radians(360)};
}

struct Loop {
  std::array<Series, 4> paths{{{"truth", {}, true}, {"fastslam", {}}, {"motion_alone", {}}, {"multimap", {}}}};
  std::array<Series, 4> errors{
      {{"fastslam's sigma", {}, true}, {"fastslam", {}}, {"motion_alone", {}}, {"multimap", {}}}};
  std::array<Pose, 4> ends;
  std::size_t landmarks = 0;
};

/// Through a furnished hall, with no IMU or wheels.
Loop drive_loop(std::uint64_t seed) {
  const Scenario scenario = make_room(seed, on_circle, kSteps);
  const StereoRig rig = rescue_robot_rig();
  StereoHead head(rig, 1, seed);
  auto filter = std::make_unique<FastSlam>(rig, EstimatorSettings{});
  const FastSlam& slam = *filter;
  FilterTracker tracker(std::move(filter), {}, {});
  EstimatorSettings exact_rig;
  exact_rig.learns_rig = false;
  Drive multimap(rig, exact_rig, true);
  StereoFrame frame(rig.cameras[kLeft].width(), rig.cameras[kLeft].height());
  Loop loop;
  for (int step = 0; step <= kSteps; ++step) {
    const auto time_s = static_cast<double>(step);
    head.capture(scenario, time_s, frame.images);
    frame.time = to_nanoseconds(time_s);
    const PoseEstimate estimate = tracker.step(frame, {}, nullptr);
    loop.ends = {on_circle(time_s), estimate.T_map_body, slam.dead_reckoning(),
                 multimap.slam().track(frame).T_map_body};
    for (std::size_t path = 0; path < loop.ends.size(); ++path) {
      const Vector3& position = loop.ends[path].translation;
      loop.paths[path].points.push_back({position.x(), position.y()});
      loop.errors[path].points.push_back({time_s, path == 0 ? std::sqrt(position_variance(estimate.map_covariance))
                                                            : (position - loop.ends[0].translation).norm()});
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
    study.add(key + "fastslam/largest_sigma_m",
              std::ranges::max(loop.errors[0].points, {}, [](const auto& point) { return point[1]; })[1]);
    study.add(key + "fastslam/end_sigma_m", loop.errors[0].points.back()[1]);
    for (const int path : {1, 2, 3}) {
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
