#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tools/cli/progress_bar.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

/// Adds the scale in the passage at the start and out in the yard, each as the estimated way over the true one.
Series measure_scale(Study& study, const std::string& key, const std::string& label,
                     const std::vector<PosePair>& pairs) {
  constexpr std::size_t kStride = 10;  // Frames: about a metre.
  Series series{label, {}};
  Vector2 indoors = Vector2::Zero();
  Vector2 outdoors = Vector2::Zero();
  double way_m = 0;
  for (std::size_t index = kStride; index < pairs.size(); index += kStride) {
    const PosePair& before = pairs[index - kStride];
    const Vector3& place = pairs[index].truth.translation;
    const Vector2 ways((pairs[index].estimate.translation - before.estimate.translation).norm(),
                       (place - before.truth.translation).norm());
    way_m += ways[1];
    if (ways[1] < 0.5) continue;
    if (way_m < kYardPassageM) indoors += ways;
    if (std::abs(place.x()) > kYardPassageM || std::abs(place.y()) > 2) outdoors += ways;
    series.points.push_back({way_m, ways[0] / ways[1]});
  }
  const double first_scale = indoors[0] / indoors[1];
  for (auto& [at_m, scale] : series.points) scale /= first_scale;
  study.add(key + "/scale_outdoors_over_indoors", outdoors[0] / outdoors[1] / first_scale);
  return series;
}

}  // namespace

void study_potocek(Study& study) {
  Simulator simulator(
      {.scene = "yard", .seed = study.seed, .frame_rate_hz = kYardFrameRateHz, .duration_s = study.duration_s});
  const SourceDescription& source = simulator.description();
  std::vector<std::string> keys;
  std::vector<std::string> labels;  // Short, for the legends.
  std::deque<Drive> drives;
  for (const bool has_prior : {true, false}) {
    for (const bool has_remedy : {true, false}) {
      EstimatorSettings settings = settings_for(source, "bearing");
      settings.filters.bearing_matches_all = has_remedy;
      if (!has_prior) settings.imu.reset();
      if (!has_prior) settings.wheels.reset();
      keys.push_back(std::string(has_prior ? "prior" : "camera_alone") +
                     (has_remedy ? "_with_remedy" : "_without_remedy"));
      labels.push_back(std::string(has_prior ? "prior" : "camera") + (has_remedy ? ", remedy" : ""));
      drives.emplace_back(source.rig, settings);
    }
  }
  {
    ProgressBar progress("driving", source.frame_count);
    play(simulator, drives, [&] { progress.advance(); });
  }

  Chart paths{"A panoramic loop, after Sim(3) alignment", "x (m)", "y (m)", true};
  Chart scales{"Scale along the way", "way (m)", "scale over that indoors"};
  for (std::size_t index = 0; index < drives.size(); ++index) {
    const TruePath truth = [&](TimeNs time) { return simulator.true_pose(time); };
    const Trajectory path = drives[index].live_path();
    const Evaluation plain = evaluate_path(path, truth, Alignment::kNone);
    const Evaluation scaled = evaluate_path(path, truth, Alignment::kSim3);
    // Without wheels there is no metre, so the gap is measured at the scale that fits best.
    const EndError end = keys[index].starts_with("prior") ? plain.end : scaled.end;
    if (index == 0) {
      study.add("path_m", end.path_m);
      paths.series.push_back(plan_of("truth", scaled.pairs, true));
    }
    study.add(keys[index] + "/closure_share", end.translation_m / end.path_m);
    study.add(keys[index] + "/sim3_ate_m", scaled.absolute.translation_m.rmse);
    scales.series.push_back(measure_scale(study, keys[index], labels[index], plain.pairs));
    paths.series.push_back(plan_of(labels[index], scaled.pairs));
  }
  study.plot("paths", paths);
  study.plot("scale", scales);
}

}  // namespace cairn
