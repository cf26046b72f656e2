#pragma once

#include "core/batch/batch.hpp"
#include "core/evaluation/evaluation.hpp"
#include "core/places/global_map.hpp"
#include "daemon/store/keyframe_record.hpp"
#include "drivers/frame_source.hpp"
#include "tools/cli/chart.hpp"

namespace cairn {

using TruePath = std::function<Pose(TimeNs)>;

/// With all the sensors that the source has.
EstimatorSettings settings_for(const SourceDescription& source, const std::string& estimator);

/// An estimator on a simulated source, with all that it said kept in memory.
class Drive {
 public:
  /// With `is_whole`, it also has a global map, and keeps what `refine` needs.
  Drive(const StereoRig& rig, const EstimatorSettings& settings, bool is_whole = false);

  void step(const StereoFrame& frame, std::span<const ImuSample> imu, std::span<const WheelSample> wheels);

  /// Beside `keyframes()`.
  std::vector<RefinedKeyframe> refine();

  [[nodiscard]] const std::vector<PoseEstimate>& estimates() const { return estimates_; }
  [[nodiscard]] const std::vector<StoredKeyframe>& keyframes() const { return kept_.keyframes; }
  [[nodiscard]] const MapGraph& graph() const { return map_.graph(); }
  [[nodiscard]] Trajectory live_path() const;

  /// Of the track and smooth stages, for each frame.
  [[nodiscard]] const std::vector<double>& cpu_ms() const { return cpu_ms_; }

 private:
  bool is_whole_;
  Estimator estimator_;
  GlobalMap map_;
  std::unique_ptr<Keyframe> keyframe_ = std::make_unique<Keyframe>();
  std::unique_ptr<Refinement> refinement_ = std::make_unique<Refinement>();
  KeyframeRecorder recorder_;
  TrajectoryHistory history_;
  BatchRun kept_;
  std::vector<PoseEstimate> estimates_;
  std::vector<double> cpu_ms_;
};

/// Gives each frame of the source to all the drives.
void play(FrameSource& source, std::span<Drive> drives, const std::function<void()>& after_frame = {});

/// Of a path that is not empty.
Evaluation evaluate_path(const Trajectory& path, const TruePath& truth, Alignment alignment);

/// The estimates or the truth of `pairs`, from above.
Series plan_of(const std::string& name, const std::vector<PosePair>& pairs, bool is_truth = false);

}  // namespace cairn
