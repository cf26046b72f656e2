#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "core/evaluation/consistency.hpp"
#include "core/experiments/kalman/landmark_model.hpp"
#include "drivers/simulator/planar_course.hpp"
#include "drivers/simulator/sensor_noise.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

constexpr double kBaselineM = 0.09;
constexpr int kLandmarks = 30;

/// The runs are compared once a second, as keyframes do not fall on the same frames in all.
constexpr TimeNs kInterval = 1'000'000'000;

struct Variant {
  std::string key;
  std::string label;  ///< Short, for the legend.
  std::string estimator;
  std::string model;
  double baseline_m = kBaselineM;
  bool corrects_depth_bias = false;
};

struct Errors {
  std::vector<double> nees;  ///< Of x, y and heading, for each interval.
  double sum_squared_m2 = 0;

  /// Poses come in order, at least one in each interval.
  void add(TimeNs time, const Pose& pose, const Matrix6& covariance) {
    const Vector6 whole = pose_error(pose, PlanarCourse::true_pose(time));
    sum_squared_m2 += whole.head<2>().squaredNorm();
    while (time >= (std::ssize(nees) + 1) * kInterval) nees.push_back(planar_nees(whole, covariance));
  }
};

std::deque<Drive> drive_once(const Variant& variant, std::uint64_t seed, Errors& errors) {
  PlanarCourse course(seed, variant.baseline_m);
  EstimatorSettings settings = with_herath_noise(settings_for(course.description(), variant.estimator));
  settings.filters.kalman_model = variant.model;
  settings.filters.kalman_landmarks = kLandmarks;
  settings.filters.corrects_depth_bias = variant.corrects_depth_bias;
  std::deque<Drive> drives;
  Drive& drive = drives.emplace_back(course.description().rig, settings, variant.estimator == "multimap");
  play(course, drives);
  for (const PoseEstimate& estimate : drive.estimates())
    errors.add(estimate.time, estimate.T_odom_body, estimate.covariance);
  return drives;
}

void report(Study& study, const std::string& key, const std::vector<Errors>& runs, Chart& chart) {
  const auto count = static_cast<double>(runs.size());
  std::vector<double> averages(runs.front().nees.size());
  double sum_squared_m2 = 0;
  for (const Errors& run : runs) {
    averages.resize(std::min(averages.size(), run.nees.size()));
    for (std::size_t index = 0; index < averages.size(); ++index) averages[index] += run.nees[index] / count;
    sum_squared_m2 += run.sum_squared_m2 / count;
  }
  const NeesBand band = nees_band(3, static_cast<int>(runs.size()));
  Series& series = chart.series.emplace_back(Series{key, {}});
  double total = 0;
  double inside = 0;
  double below = 0;
  for (const double average : averages) {
    series.points.push_back({static_cast<double>(series.points.size() + 1), std::log10(average)});
    total += average;
    inside += band.contains(average) ? 1 : 0;
    below += average < band.low ? 1 : 0;
  }
  study.add(key + "/mean_nees", total / static_cast<double>(averages.size()));
  study.add(key + "/share_in_band", inside / static_cast<double>(averages.size()));
  study.add(key + "/share_below_band", below / static_cast<double>(averages.size()));
  if (key != "batch") study.add(key + "/sum_squared_error_m2", sum_squared_m2);  // It has only the keyframes.
  study.add(key + "/average_nees", averages);
}

void plot_with_band(const Study& study, const std::string& subject, Chart chart) {
  const NeesBand band = nees_band(3, static_cast<int>(study.runs));
  const double end_s = chart.series.front().points.back()[0];
  chart.title = fmt::format("Average NEES of x, y and heading over {} runs", study.runs);
  chart.x_label = "time (s)";
  chart.y_label = "log10 NEES";
  chart.series.push_back({"95% band", {{0, std::log10(band.low)}, {end_s, std::log10(band.low)}}, true});
  chart.series.push_back({"", {{0, std::log10(band.high)}, {end_s, std::log10(band.high)}}, true});
  study.plot(subject, chart);
}

void compare_filters(Study& study, const std::string& subject, const std::vector<Variant>& variants) {
  Chart chart;
  for (const Variant& variant : variants) {
    std::vector<Errors> runs(study.runs);
    study.for_each_run(variant.key, [&](std::size_t run) { drive_once(variant, study.seed + run, runs[run]); });
    report(study, variant.key, runs, chart);
    chart.series.back().name = variant.label;
  }
  plot_with_band(study, subject, chart);
}

void compare_smoothers(Study& study) {
  std::vector<Errors> live(study.runs);
  std::vector<Errors> batch(study.runs);
  std::vector<Vector3> sizes(study.runs, Vector3::Zero());
  study.for_each_run("smoothers", [&](std::size_t run) {
    std::deque<Drive> drives = drive_once({"", "", "multimap", ""}, study.seed + run, live[run]);
    Drive& drive = drives.front();
    const std::vector<RefinedKeyframe> refined = drive.refine();
    std::set<LandmarkId> landmarks;
    for (std::size_t index = 0; index < refined.size(); ++index) {
      batch[run].add(drive.keyframes()[index].time, refined[index].T_map_body, refined[index].covariance);
      for (const KeyframeFeature& feature : drive.keyframes()[index].features) landmarks.insert(feature.id);
    }
    for (const GraphNode& node : drive.graph().nodes) {
      if (node.place) sizes[run] += Vector3(1, static_cast<double>(node.place->landmarks.size()), 0);
    }
    sizes[run].z() = static_cast<double>(landmarks.size());
  });
  Chart chart;
  report(study, "multimap", live, chart);
  report(study, "batch", batch, chart);
  plot_with_band(study, "smoothers", chart);
  Vector3 mean = Vector3::Zero();
  for (const Vector3& size : sizes) mean += size / static_cast<double>(sizes.size());
  study.add("global_map/places", mean.x());
  study.add("global_map/landmarks_in_places", mean.y());
  study.add("global_map/landmarks_tracked", mean.z());
  study.add("global_map/points_in_world", PlanarCourse::kPoints);
}

/// His Figure 3.18. One over a Gaussian has no mean, so disparities under a quarter of a pixel are left out.
void measure_depth_bias(Study& study) {
  constexpr double kFocalTimesBaseline = 150 * 0.088;
  constexpr int kSamples = 200'000;
  SeededRandom random(study.seed, RandomStream::kFeatures);
  Chart chart{"Bias of a triangulated depth", "depth (m)", "mean error (m)", false, {{"plain", {}}, {"corrected", {}}}};
  for (int depth_m = 1; depth_m <= 10; ++depth_m) {
    Vector3 sums = Vector3::Zero();
    for (int sample = 0; sample < kSamples; ++sample) {
      const double disparity_px = kFocalTimesBaseline / depth_m + kHerathNoise.disparity_px * random.normal();
      if (disparity_px < 0.25) continue;
      sums += Vector3(1 / disparity_px, unbiased_range(disparity_px, kHerathNoise.disparity_px), 1);
    }
    for (const int kind : {0, 1}) {
      const double bias_m = kFocalTimesBaseline * sums[kind] / sums.z() - depth_m;
      chart.series[kind].points.push_back({static_cast<double>(depth_m), bias_m});
      study.add(fmt::format("depth_bias_m/at_{}_m/{}", depth_m, chart.series[kind].name), bias_m);
    }
  }
  study.plot("bias", chart);
}

}  // namespace

void study_herath(Study& study) {
  const NeesBand band = nees_band(3, static_cast<int>(study.runs));
  study.add("band/low", band.low);
  study.add("band/high", band.high);
  std::vector<Variant> baselines;
  for (const int baseline_cm : {9, 20, 30, 40, 50})
    baselines.push_back({fmt::format("ekf_triangulated_{}_cm", baseline_cm), fmt::format("{} cm", baseline_cm), "ekf",
                         "triangulated", baseline_cm / 100.0});
  compare_filters(study, "baselines", baselines);
  compare_filters(study, "filters",
                  {{"ekf_triangulated_corrected", "corrected", "ekf", "triangulated", kBaselineM, true},
                   {"ekf_uvd_cartesian", "ekf cartesian", "ekf", "uvd_cartesian"},
                   {"ukf_uvd_cartesian", "ukf cartesian", "ukf", "uvd_cartesian"},
                   {"ekf_uvd", "ekf", "ekf", "uvd"},
                   {"ukf_uvd", "ukf", "ukf", "uvd"}});
  compare_smoothers(study);
  study_herath_loop(study);
  measure_depth_bias(study);
}

}  // namespace cairn
