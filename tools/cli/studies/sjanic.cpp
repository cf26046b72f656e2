#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

/// Of the filter, the batch solution or `multimap`, at the keyframes of one run.
struct Outcome {
  Trajectory path;
  Series speed;
  Series true_speed{"truth", {}, true};
  Evaluation aligned;
  Vector3 errors = Vector3::Zero();  ///< Of the path in m, the level speed in m/s, and the scale as a share.

  void add(const Simulator& simulator, TimeNs time, const Pose& pose, const Vector3& velocity) {
    constexpr TimeNs kHalfStep = 1'000'000;
    const Vector3 way =
        simulator.true_pose(time + kHalfStep).translation - simulator.true_pose(time - kHalfStep).translation;
    const double time_s = to_seconds(time - simulator.start_time());
    path.poses.push_back({time, pose});
    speed.points.push_back({time_s, velocity.head<2>().norm()});
    true_speed.points.push_back({time_s, way.head<2>().norm() / to_seconds(2 * kHalfStep)});
  }

  void judge(const TruePath& truth) {
    aligned = evaluate_path(path, truth, Alignment::kSe3);
    double squares = 0;
    for (std::size_t index = 0; index < path.poses.size(); ++index)
      squares += std::pow(speed.points[index][1] - true_speed.points[index][1], 2);
    errors << aligned.absolute.translation_m.rmse, std::sqrt(squares / static_cast<double>(path.poses.size())),
        std::abs(1 / evaluate_path(path, truth, Alignment::kSim3).alignment.scale - 1);
  }
};

std::array<Outcome, 3> run_once(std::uint64_t seed) {
  Simulator simulator({.scene = "table", .seed = seed, .frame_rate_hz = kTableFrameRateHz});
  std::deque<Drive> drives;
  Drive& drive = drives.emplace_back(simulator.description().rig, settings_for(simulator.description(), "ekf"), true);
  // `multimap` takes only a stereo rig. Its right eye gets no light here, as if it were covered.
  StereoRig stereo = simulator.description().rig;
  stereo.T_body_camera[kRight].translation += stereo.T_body_camera[kLeft].rotation * Vector3(0.09, 0, 0);
  Drive& one_eyed = drives.emplace_back(stereo, settings_for(simulator.description(), "multimap"));
  play(simulator, drives);
  const std::vector<RefinedKeyframe> refined = drive.refine();
  std::array<Outcome, 3> outcomes;
  auto& [filter, batch, multimap] = outcomes;
  for (const StoredKeyframe& keyframe : one_eyed.keyframes())
    multimap.add(simulator, keyframe.time, keyframe.T_local_body, keyframe.inertial.velocity);
  for (std::size_t index = 0; index < refined.size(); ++index) {
    const StoredKeyframe& keyframe = drive.keyframes()[index];
    filter.add(simulator, keyframe.time, keyframe.T_local_body, keyframe.inertial.velocity);
    batch.add(simulator, keyframe.time, refined[index].T_map_body, refined[index].inertial.velocity);
  }
  for (Outcome& outcome : outcomes) outcome.judge([&](TimeNs time) { return simulator.true_pose(time); });
  return outcomes;
}

}  // namespace

void study_sjanic(Study& study) {
  std::vector<std::array<Outcome, 3>> runs(study.runs);
  study.for_each_run("running", [&](std::size_t run) { runs[run] = run_once(study.seed + run); });
  const std::array<std::string, 3> measures{"path_error_m", "speed_error_m_per_s", "scale_error_share"};
  for (int measure = 0; measure < 3; ++measure) {
    Vector3 squares = Vector3::Zero();
    double won = 0;
    for (const auto& [filter, batch, multimap] : runs) {
      squares += Vector3(filter.errors[measure], batch.errors[measure], multimap.errors[measure]).cwiseAbs2();
      won += batch.errors[measure] < filter.errors[measure] ? 1 : 0;
    }
    const Vector3 rms = (squares / static_cast<double>(runs.size())).cwiseSqrt();
    study.add(measures[measure] + "/filter", rms[0]);
    study.add(measures[measure] + "/batch", rms[1]);
    study.add(measures[measure] + "/multimap", rms[2]);
    study.add(measures[measure] + "/runs_won_by_batch", won);
  }
  const auto& [filter, batch, multimap] = runs.front();
  study.plot("path", {"One camera and an IMU, from above",
                      "x (m)",
                      "y (m)",
                      true,
                      {plan_of("truth", batch.aligned.pairs, true), plan_of("filter", filter.aligned.pairs),
                       plan_of("batch", batch.aligned.pairs)}});
  study.plot("speed", {"Level speed",
                       "time (s)",
                       "speed (m/s)",
                       false,
                       {batch.true_speed, {"filter", filter.speed.points}, {"batch", batch.speed.points}}});
}

}  // namespace cairn
