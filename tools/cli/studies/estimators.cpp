#include <algorithm>
#include <numeric>

#include "core/evaluation/consistency.hpp"
#include "core/experiments/estimators.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tools/cli/progress_bar.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

double mean_pose_nees(const std::vector<PoseEstimate>& estimates, const TruePath& truth) {
  const Pose T_odom_world = odom_from_first_pose(estimates[0].T_odom_body, truth(estimates[0].time), true);
  std::vector<Nees> values;
  for (const PoseEstimate& estimate : std::span(estimates).subspan(1)) {
    if (const auto value = nees(estimate.T_odom_body, estimate.covariance, T_odom_world * truth(estimate.time)))
      values.push_back(*value);
  }
  return values.empty() ? NAN : mean_nees(values).pose;
}

}  // namespace

void study_estimators(Study& study) {
  Simulator simulator({.seed = study.seed, .halt_s = 0, .duration_s = study.duration_s});
  const SourceDescription& source = simulator.description();
  const TruePath truth = [&](TimeNs time) { return simulator.true_pose(time); };
  std::vector<std::string> names(estimator_names().begin(), estimator_names().end());
  std::deque<Drive> drives;
  for (const std::string& name : names) drives.emplace_back(source.rig, settings_for(source, name));
  EstimatorSettings one_camera = settings_for(source, "ekf");
  one_camera.filters.uses_stereo = false;
  drives.emplace_back(source.rig, one_camera);
  names.emplace_back("ekf_one_camera");
  {
    ProgressBar progress("driving", source.frame_count);
    play(simulator, drives, [&] { progress.advance(); });
  }

  Chart stereo{"Error of the live pose in the arena", "time (s)", "error (m)"};
  Chart single{stereo.title + ", with one camera", stereo.x_label, stereo.y_label};
  for (std::size_t index = 0; index < drives.size(); ++index) {
    const Drive& drive = drives[index];
    const Evaluation evaluation = evaluate_path(drive.live_path(), truth, Alignment::kSe3);
    std::vector<double> cpu_ms = drive.cpu_ms();
    std::ranges::sort(cpu_ms);
    study.add(names[index] + "/ate_m", evaluation.absolute.translation_m.rmse);
    study.add(names[index] + "/pose_nees", mean_pose_nees(drive.estimates(), truth));
    study.add(names[index] + "/mean_cpu_ms",
              std::accumulate(cpu_ms.begin(), cpu_ms.end(), 0.0) / static_cast<double>(cpu_ms.size()));
    study.add(names[index] + "/p99_cpu_ms", cpu_ms[cpu_ms.size() * 99 / 100]);
    Chart& chart = names[index] == "bearing" || index + 1 == names.size() ? single : stereo;
    Series& series = chart.series.emplace_back(Series{names[index], {}});
    for (const PosePair& pair : evaluation.pairs) {
      series.points.push_back({to_seconds(pair.stamp - simulator.start_time()),
                               (pair.estimate.translation - pair.truth.translation).norm()});
    }
  }
  study.plot("errors", stereo);
  study.plot("one-camera", single);
}

}  // namespace cairn
