#pragma once

#include <deque>

#include "core/batch/batch.hpp"
#include "core/evaluation/evaluation.hpp"
#include "core/experiments/estimators.hpp"
#include "core/slam/slam_parts.hpp"
#include "daemon/store/keyframe_record.hpp"
#include "drivers/play.hpp"
#include "tools/cli/chart.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {

using TruePath = std::function<Pose(TimeNs)>;

/// With all the sensors that the source has.
inline EstimatorSettings settings_for(const SourceDescription& source, const std::string& estimator) {
  EstimatorSettings settings = options_for(source).estimator;
  settings.learns_rig = false;  // The papers take the calibration as exact.
  settings.name = estimator;
  return settings;
}

/// An estimator on a simulated source, with all that it said kept in memory.
class Drive final : public SlamObserver {
 public:
  /// With `is_whole`, it also closes loops, and keeps what `refine` needs.
  Drive(const StereoRig& rig, const EstimatorSettings& settings, bool is_whole = false)
      : is_whole_(is_whole),
        slam_(rig, {.estimator = settings, .checks_rig = false, .closes_loops = is_whole, .map = {}},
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
    kept_.T_map_body = keyframes_in_map(kept_.keyframes, history_, graph().anchors(0));
    return solve_batch({kept_}, graph(), [] {}).runs.front().keyframes;
  }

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

 private:
  void on_stage(std::string_view name) override {
    if (timed_from_s_) cpu_ms_.back() += 1e3 * (cpu_seconds() - *timed_from_s_);
    if (name == "track") cpu_ms_.push_back(0);
    timed_from_s_ = name == "track" || name == "smooth" ? std::optional(cpu_seconds()) : std::nullopt;
  }

  void on_pose(const PoseEstimate& estimate, bool /*is_blind*/) override {
    estimates_.push_back(estimate);
    if (is_whole_) history_.add_frame(estimate);
  }

  void on_keyframe(const Keyframe& keyframe, const Refinement& refinement) override {
    if (!is_whole_) return;
    history_.add_window(refinement.keyframes);
    const KeyframeRecord record = recorder_.record(keyframe, refinement);
    kept_.keyframes.push_back(record.keyframe);
    kept_.imu_samples.insert(kept_.imu_samples.end(), record.imu_samples.begin(), record.imu_samples.end());
    kept_.wheel_samples.insert(kept_.wheel_samples.end(), record.wheel_samples.begin(), record.wheel_samples.end());
  }

  bool is_whole_;
  Slam slam_;
  std::optional<double> timed_from_s_;
  KeyframeRecorder recorder_;
  TrajectoryHistory history_;
  BatchRun kept_;
  std::vector<PoseEstimate> estimates_;
  std::vector<double> cpu_ms_;
};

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
