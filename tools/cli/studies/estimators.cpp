#include <algorithm>
#include <numeric>

#include "core/evaluation/consistency.hpp"
#include "core/experiments/estimators.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

constexpr std::string_view kOneCamera = "ekf_one_camera";

/// Of one estimator on one lap.
struct LapScore {
  double ate_m = 0;
  Nees nees;
  double mean_cpu_ms = 0;
  double p99_cpu_ms = 0;
  Series errors;
};

Nees mean_odom_nees(const std::vector<PoseEstimate>& estimates, const TruePath& truth) {
  const Pose T_odom_world = odom_from_first_pose(estimates[0].T_odom_body, truth(estimates[0].time), true);
  std::vector<Nees> values;
  for (const PoseEstimate& estimate : std::span(estimates).subspan(1)) {
    if (const auto value = nees(estimate.T_odom_body, estimate.covariance, T_odom_world * truth(estimate.time)))
      values.push_back(*value);
  }
  return values.empty() ? Nees{NAN, NAN, NAN} : mean_nees(values);
}

/// Beside `names`.
std::vector<LapScore> drive_lap(const std::vector<std::string>& names, std::uint64_t seed, double duration_s) {
  Simulator simulator({.seed = seed, .halt_s = 0, .duration_s = duration_s});
  const SourceDescription& source = simulator.description();
  const TruePath truth = [&](TimeNs time) { return simulator.true_pose(time); };
  std::deque<Drive> drives;
  for (const std::string& name : names) {
    EstimatorSettings settings = settings_for(source, name == kOneCamera ? "ekf" : name);
    settings.filters.uses_stereo = name != kOneCamera;
    drives.emplace_back(source.rig, settings);
  }
  play(simulator, drives);

  std::vector<LapScore> scores;
  for (const Drive& drive : drives) {
    const Evaluation evaluation = evaluate_path(drive.live_path(), truth, Alignment::kSe3);
    std::vector<double> cpu_ms = drive.cpu_ms();
    std::ranges::sort(cpu_ms);
    Series errors{names[scores.size()], {}};
    for (const PosePair& pair : evaluation.pairs) {
      errors.points.push_back({to_seconds(pair.stamp - simulator.start_time()),
                               (pair.estimate.translation - pair.truth.translation).norm()});
    }
    scores.push_back({evaluation.absolute.translation_m.rmse, mean_odom_nees(drive.estimates(), truth),
                      std::reduce(cpu_ms.begin(), cpu_ms.end()) / static_cast<double>(cpu_ms.size()),
                      cpu_ms[cpu_ms.size() * 99 / 100], errors});
  }
  return scores;
}

}  // namespace

std::vector<std::string> studied_estimators() {
  std::vector<std::string> names(estimator_names().begin(), estimator_names().end());
  names.emplace_back(kOneCamera);
  return names;
}

void study_estimators(Study& study) {
  std::vector<std::string> names = studied_estimators();
  if (!study.estimators.empty())
    std::erase_if(names, [&](const std::string& name) { return std::ranges::count(study.estimators, name) == 0; });
  std::vector<std::vector<LapScore>> laps(study.runs);
  study.for_each_run("driving",
                     [&](std::size_t run) { laps[run] = drive_lap(names, study.seed + run, study.duration_s); });

  Chart stereo{"Error of the live pose in the arena", "time (s)", "error (m)"};
  Chart single{stereo.title + ", with one camera", stereo.x_label, stereo.y_label};
  for (std::size_t index = 0; index < names.size(); ++index) {
    const auto report = [&](const std::string& key, const std::function<double(const LapScore&)>& figure_of) {
      study.add_mean(names[index] + "/" + key, figures_of(laps, index, figure_of));
    };
    report("ate_m", &LapScore::ate_m);
    report("pose_nees", [](const LapScore& lap) { return lap.nees.pose; });
    report("position_nees", [](const LapScore& lap) { return lap.nees.position; });
    report("rotation_nees", [](const LapScore& lap) { return lap.nees.rotation; });
    report("mean_cpu_ms", &LapScore::mean_cpu_ms);
    report("p99_cpu_ms", &LapScore::p99_cpu_ms);
    (names[index] == "bearing" || names[index] == kOneCamera ? single : stereo).series.push_back(laps[0][index].errors);
  }
  if (!stereo.series.empty()) study.plot("errors", stereo);
  if (!single.series.empty()) study.plot("one-camera", single);
}

}  // namespace cairn
