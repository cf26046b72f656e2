// What a loop does for the error and the covariance, and what each way of closing it costs (Herath chapter 5).

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "core/evaluation/consistency.hpp"
#include "core/places/reduced_graph.hpp"
#include "drivers/simulator/planar_course.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

/// As many as `kalman.landmarks` allows, so that the EKF can keep them all, as Herath's does.
constexpr int kLoopPoints = 250;
constexpr std::size_t kGlobalLandmarks = 15;  ///< As in his §6.4.
constexpr std::uint64_t kMostLoopRuns = 10;
constexpr std::uint64_t kMostLaps = 5;
/// At the last corner, and half a side into the second lap.
constexpr std::array<double, 2> kBeforeAndAfterS{0.75 * PlanarCourse::kLapS, 1.125 * PlanarCourse::kLapS};

/// `multimap`, and an EKF that closes the loop by itself.
struct Laps {
  Laps(std::uint64_t seed, double laps) : course(seed, 0.09, laps, kLoopPoints) {
    EstimatorSettings settings = with_herath_noise(settings_for(course.description(), "multimap"));
    drives.emplace_back(course.description().rig, settings, true);
    settings.name = "ekf";
    settings.filters = {.kalman_landmarks = kLoopPoints, .kalman_model = "uvd_cartesian"};
    drives.emplace_back(course.description().rig, settings);
  }

  [[nodiscard]] Drive& multimap() { return drives[0]; }
  [[nodiscard]] Drive& ekf() { return drives[1]; }
  [[nodiscard]] TimeNs time() const { return drives[0].estimates().back().time; }

  PlanarCourse course;
  std::deque<Drive> drives;
};

/// The batch solution with no relative poses for loops. Instead `count` of the landmarks that are seen first are known
/// again wherever they are seen, as in his simulation.
UncertainPath with_global_landmarks(const Drive& drive, std::size_t count) {
  BatchRun run = drive.batch_run();
  std::set<std::int64_t> global;
  for (StoredKeyframe& keyframe : run.keyframes) {
    for (KeyframeFeature& feature : keyframe.features) {
      if (global.size() < count) global.insert(feature.listed_id);
      feature.id = global.contains(feature.listed_id) ? feature.listed_id : feature.id + kLoopPoints;
    }
  }
  MapGraph graph = drive.graph();
  std::erase_if(graph.edges, [](const GraphEdge& edge) { return edge.kind == EdgeKind::kLoop; });
  return batch_path(run, graph);
}

/// Sums over poses, in the plane.
struct Tally {
  double squared_m2 = 0;
  double variance_m2 = 0;
  double nees = 0;
  double count = 0;

  void add(TimeNs time, const UncertainPose& estimate) {
    const Vector6 error = pose_error(estimate.pose, PlanarCourse::true_pose(time));
    squared_m2 += error.head<2>().squaredNorm();
    variance_m2 += estimate.covariance(0, 0) + estimate.covariance(1, 1);
    nees += planar_nees(error, estimate.covariance);
    ++count;
  }

  /// The first pose from `time_s` on, or else the last.
  void add(const UncertainPath& path, double time_s) {
    const auto& [time, pose] = *std::ranges::lower_bound(path.begin(), path.end() - 1, to_nanoseconds(time_s), {},
                                                         &UncertainPath::value_type::first);
    add(time, pose);
  }

  [[nodiscard]] double error_m() const { return std::sqrt(squared_m2 / count); }
  [[nodiscard]] double sigma_m() const { return std::sqrt(variance_m2 / count); }

  void report(Study& study, const std::string& key) const {
    study.add(key + "/error_m", error_m());
    study.add(key + "/sigma_m", sigma_m());
    study.add(key + "/nees", nees / count);
  }
};

using Paths = std::map<std::string, UncertainPath>;

Paths paths_around_loop(std::uint64_t seed) {
  Laps laps(seed, 1.25);
  Paths paths;
  play(laps.course, laps.drives, [&] {
    if (laps.time() == to_nanoseconds(kBeforeAndAfterS[0]))
      paths["batch_before"] = batch_path(laps.multimap().batch_run(), laps.multimap().graph());
  });
  paths["multimap"] = laps.multimap().live_in_map();
  paths["ekf"] = laps.ekf().live_in_map();
  paths["graph"] = laps.multimap().final_path();
  paths["batch"] = batch_path(laps.multimap().batch_run(), laps.multimap().graph());
  paths["few_landmarks"] = with_global_landmarks(laps.multimap(), kGlobalLandmarks);
  paths["all_landmarks"] = with_global_landmarks(laps.multimap(), kLoopPoints);
  return paths;
}

void compare_at_loop(Study& study) {
  const Study fewer{.name = study.name, .runs = std::min(study.runs, kMostLoopRuns)};
  std::vector<Paths> runs(fewer.runs);
  fewer.for_each_run("loops", [&](std::size_t run) { runs[run] = paths_around_loop(study.seed + run); });
  const auto at = [&](const std::string& name, double time_s) {
    Tally tally;
    for (const Paths& paths : runs) tally.add(paths.at(name), time_s);
    return tally;
  };
  const double end_s = to_seconds(runs.front().at("multimap").back().first);
  for (const std::string name : {"multimap", "ekf", "batch"}) {
    at(name == "batch" ? "batch_before" : name, kBeforeAndAfterS[0]).report(study, "loop/" + name + "/before");
    at(name, kBeforeAndAfterS[1]).report(study, "loop/" + name + "/after");
    Chart chart{fmt::format("{} around the loop, over {} runs", name, fewer.runs), "time (s)", "m (RMS)"};
    chart.series = {{"error", {}}, {"sigma", {}}};
    for (int second = 1; second < end_s; ++second) {
      const Tally tally = at(name, second);
      chart.series[0].points.push_back({static_cast<double>(second), tally.error_m()});
      chart.series[1].points.push_back({static_cast<double>(second), tally.sigma_m()});
    }
    study.plot("loop-" + name, chart);
  }
  for (const std::string name : {"graph", "batch", "few_landmarks", "all_landmarks"}) {
    Tally whole;
    for (const Paths& paths : runs) {
      for (int second = 1; second < end_s; ++second) whole.add(paths.at(name), second);
    }
    whole.report(study, "whole_path/" + name);
  }
}

std::size_t landmarks_in(const std::vector<StoredKeyframe>& keyframes) {
  std::set<LandmarkId> ids;
  for (const StoredKeyframe& keyframe : keyframes) {
    for (const KeyframeFeature& feature : keyframe.features) ids.insert(feature.id);
  }
  return ids.size();
}

/// The unknowns that each would solve for at the end of a lap, and the CPU time of that lap or of that batch.
void compare_growth(Study& study) {
  const std::uint64_t count = std::min(study.runs, kMostLaps);
  Laps laps(study.seed, static_cast<double>(count) + 0.01);
  Chart sizes{"Size of the problem", "lap", "unknowns", false, {{"multimap", {}}, {"ekf", {}}, {"batch", {}}}};
  Chart costs{"Cost of a lap", "lap", "CPU time (s)", false, sizes.series};
  Vector3 spent_s = Vector3::Zero();
  play(laps.course, laps.drives, [&] {
    if (laps.time() == 0 || laps.time() % to_nanoseconds(PlanarCourse::kLapS) != 0) return;
    const double lap = std::round(to_seconds(laps.time()) / PlanarCourse::kLapS);
    MapGraph graph = laps.multimap().graph();
    const BatchRun run = laps.multimap().batch_run();
    const double start_s = cpu_seconds();
    batch_path(run, graph);
    const Vector3 total_s(laps.multimap().cpu_s(), laps.ekf().cpu_s(), spent_s.z() + cpu_seconds() - start_s);
    const Vector3 lap_s = total_s - std::exchange(spent_s, total_s);
    const ReducedGraph solved(graph, std::vector<bool>(graph.nodes.size(), true), graph.edges.size());
    const std::array unknowns{6 * solved.graph().nodes.size(),
                              6 + 3 * std::min<std::size_t>(landmarks_in(laps.ekf().keyframes()), kLoopPoints),
                              6 * run.keyframes.size() + 3 * landmarks_in(run.keyframes)};
    for (int kind = 0; kind < 3; ++kind) {
      sizes.series[kind].points.push_back({lap, static_cast<double>(unknowns[kind])});
      costs.series[kind].points.push_back({lap, lap_s[kind]});
      const std::string key = fmt::format("growth/{}/lap_{}", sizes.series[kind].name, lap);
      study.add(key + "/unknowns", static_cast<double>(unknowns[kind]));
      study.add(key + "/cpu_s", lap_s[kind]);
    }
  });
  study.plot("size", sizes);
  study.plot("cost", costs);
}

}  // namespace

void study_herath_loop(Study& study) {
  compare_at_loop(study);
  compare_growth(study);
}

}  // namespace cairn
