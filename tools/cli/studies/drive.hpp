#pragma once

#include <deque>

#include "core/batch/batch.hpp"
#include "core/evaluation/evaluation.hpp"
#include "core/experiments/estimators.hpp"
#include "core/slam/slam_parts.hpp"
#include "daemon/store/keyframe_record.hpp"
#include "drivers/play.hpp"
#include "drivers/simulator/sensor_noise.hpp"
#include "tools/cli/chart.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {

using TruePath = std::function<Pose(TimeNs)>;
using UncertainPath = std::vector<std::pair<TimeNs, UncertainPose>>;

/// With all the sensors that the source has.
inline EstimatorSettings settings_for(const SourceDescription& source, const std::string& estimator) {
  EstimatorSettings settings = options_for(source).estimator;
  settings.learns_rig = false;  // The papers take the calibration as exact.
  settings.name = estimator;
  return settings;
}

inline EstimatorSettings with_herath_noise(EstimatorSettings settings) {
  settings.pixel_sigma_px = (kHerathNoise.u_px + kHerathNoise.v_px) / 2;
  settings.disparity_sigma_px = kHerathNoise.disparity_px;
  return settings;
}

/// Of x, y and heading, as Herath has it.
inline double planar_nees(const Vector6& error, const Matrix6& covariance) {
  constexpr std::array kPlanar{0, 1, 5};
  const Vector3 planar = error(kPlanar);
  return planar.dot(Matrix3(covariance(kPlanar, kPlanar)).inverse() * planar);
}

/// At the keyframes.
inline UncertainPath batch_path(const BatchRun& run, const MapGraph& graph) {
  const BatchResult result = solve_batch({run}, graph, [] {});
  UncertainPath path;
  for (const RefinedKeyframe& keyframe : result.runs.front().keyframes)
    path.push_back({run.keyframes[path.size()].time, {keyframe.T_map_body, keyframe.covariance}});
  return path;
}

/// An estimator on a simulated source, with all that it said kept in memory.
class Drive final : public SlamObserver {
 public:
  /// With `is_whole`, it also closes loops.
  Drive(const StereoRig& rig, const EstimatorSettings& settings, bool is_whole = false)
      : slam_(rig, {.estimator = settings, .checks_rig = false, .closes_loops = is_whole, .map = {}},
              {.estimator = make_estimator(rig, settings), .observer = this}) {
    kept_.rig = rig;
    kept_.settings = settings;
  }

  Drive(const Drive&) = delete;
  Drive& operator=(const Drive&) = delete;

  [[nodiscard]] Slam& slam() { return slam_; }

  /// Beside `keyframes()`.
  std::vector<RefinedKeyframe> refine() {
    slam_.finish();
    return solve_batch({batch_run()}, graph(), [] {}).runs.front().keyframes;
  }

  [[nodiscard]] BatchRun batch_run() const {
    BatchRun run = kept_;
    run.T_map_body = keyframes_in_map(kept_.keyframes, history_, graph().anchors(0));
    return run;
  }

  [[nodiscard]] UncertainPath live_in_map() const {
    UncertainPath path;
    for (const PoseEstimate& estimate : estimates_)
      path.push_back({estimate.time, {estimate.T_map_body, estimate.map_covariance}});
    return path;
  }

  /// As `trajectory.tum` and `trajectory_covariance.txt` would have it.
  UncertainPath final_path() {
    slam_.finish();
    UncertainPath path;
    history_.for_each_uncertain_pose([&](TimeNs time, const UncertainPose& pose) { path.emplace_back(time, pose); },
                                     graph().anchors(0));
    return path;
  }

  /// Of the frame that closed the first loop.
  [[nodiscard]] std::optional<TimeNs> loop_time() const { return loop_time_; }

  [[nodiscard]] const std::vector<PoseEstimate>& estimates() const { return estimates_; }
  [[nodiscard]] const std::vector<StoredKeyframe>& keyframes() const { return kept_.keyframes; }
  [[nodiscard]] const MapGraph& graph() const { return slam_.global_map().graph(); }
  [[nodiscard]] Trajectory live_path() const {
    Trajectory path;
    for (const PoseEstimate& estimate : estimates_) path.poses.push_back({estimate.time, estimate.T_map_body});
    return path;
  }

  /// Of the track and smooth stages, for each frame.
  [[nodiscard]] const std::vector<double>& cpu_ms() const { return cpu_ms_; }
  /// Of all stages.
  [[nodiscard]] double cpu_s() const { return cpu_s_; }

 private:
  void on_stage(std::string_view name) override {
    const double now_s = cpu_seconds();
    const double spent_s = now_s - std::exchange(stage_start_s_, now_s);
    if (!stage_.empty()) cpu_s_ += spent_s;
    if (stage_ == "track" || stage_ == "smooth") cpu_ms_.back() += 1e3 * spent_s;
    if (name == "track") cpu_ms_.push_back(0);
    stage_ = name;
  }

  void on_map_changes(const MapChanges& changes) override {
    if (changes.loops > 0 && !loop_time_) loop_time_ = estimates_.back().time;
  }

  void on_pose(const PoseEstimate& estimate, bool /*is_blind*/) override {
    estimates_.push_back(estimate);
    history_.add_frame(estimate);
  }

  void on_keyframe(const Keyframe& keyframe, const Refinement& refinement) override {
    history_.add_window(refinement.keyframes);
    const KeyframeRecord record = recorder_.record(keyframe, refinement);
    kept_.keyframes.push_back(record.keyframe);
    kept_.imu_samples.insert(kept_.imu_samples.end(), record.imu_samples.begin(), record.imu_samples.end());
    kept_.wheel_samples.insert(kept_.wheel_samples.end(), record.wheel_samples.begin(), record.wheel_samples.end());
  }

  Slam slam_;
  std::string_view stage_;
  double stage_start_s_ = 0;
  double cpu_s_ = 0;
  std::optional<TimeNs> loop_time_;
  KeyframeRecorder recorder_;
  TrajectoryHistory history_;
  BatchRun kept_;
  std::vector<PoseEstimate> estimates_;
  std::vector<double> cpu_ms_;
};

/// Of Herath's study, the part about loops.
void study_herath_loop(Study& study);

/// Gives each frame of the source to all the drives.
inline void play(FrameSource& source, std::deque<Drive>& drives, const std::function<void()>& after_frame = {}) {
  std::vector<Slam*> slams(drives.size());
  std::ranges::transform(drives, slams.begin(), [](Drive& drive) { return &drive.slam(); });
  for (StereoFrame frame = source.description().blank_frame(); source.read(frame);) {
    play_frame(source, frame, slams);
    if (after_frame) after_frame();
  }
}

/// Of a path that is not empty.
inline Evaluation evaluate_path(const Trajectory& path, const TruePath& truth, Alignment alignment) {
  Trajectory true_path;
  for (const StampedPose& pose : path.poses) true_path.poses.push_back({pose.stamp, truth(pose.stamp)});
  return evaluate(path, true_path, {.alignment = alignment}).value();
}

/// The estimates or the truth of `pairs`, from above.
inline Series plan_of(const std::string& name, const std::vector<PosePair>& pairs, bool is_truth = false) {
  Series series{name, {}, is_truth};
  for (const PosePair& pair : pairs) {
    const Vector3& position = (is_truth ? pair.truth : pair.estimate).translation;
    series.points.push_back({position.x(), position.y()});
  }
  return series;
}

}  // namespace cairn
