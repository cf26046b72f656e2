#include "tools/cli/studies/drive.hpp"

#include "core/experiments/estimators.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {

EstimatorSettings settings_for(const SourceDescription& source, const std::string& estimator) {
  EstimatorSettings settings;
  settings.name = estimator;
  settings.imu = source.imu;
  settings.wheels = source.wheels;
  settings.front_end = source.front_end;
  return settings;
}

Drive::Drive(const StereoRig& rig, const EstimatorSettings& settings, bool is_whole)
    : is_whole_(is_whole),
      estimator_(make_estimator(rig, settings)),
      map_(rig, {.pixel_sigma_px = settings.pixel_sigma_px}) {
  kept_.rig = rig;
  kept_.settings = settings;
}

void Drive::step(const StereoFrame& frame, std::span<const ImuSample> imu, std::span<const WheelSample> wheels) {
  const double start_s = cpu_seconds();
  for (const ImuSample& sample : imu) estimator_.track->add(sample);
  for (const WheelSample& sample : wheels) estimator_.track->add(sample);
  const PoseEstimate& estimate = estimates_.emplace_back(estimator_.track->step(frame, {}, keyframe_.get()));
  if (estimate.is_keyframe) {
    estimator_.smooth->step(*keyframe_, {}, *refinement_);
    estimator_.track->adopt(*refinement_);
  }
  cpu_ms_.push_back(1e3 * (cpu_seconds() - start_s));
  if (!is_whole_) return;

  history_.add_frame(estimate);
  if (!estimate.is_keyframe) return;
  history_.add_window(refinement_->keyframes);
  const KeyframeRecord record = recorder_.record(*keyframe_, *refinement_);
  kept_.keyframes.push_back(record.keyframe);
  kept_.imu_samples.insert(kept_.imu_samples.end(), record.imu_samples.begin(), record.imu_samples.end());
  kept_.wheel_samples.insert(kept_.wheel_samples.end(), record.wheel_samples.begin(), record.wheel_samples.end());
  if (const std::optional<std::size_t> eye = keyframe_->view_eye) {
    KeyframeView view;
    estimator_.smooth->take_view(*keyframe_, view);
    MapChanges changes;
    estimator_.track->adopt(map_.step(view, frame.images[*eye], changes));
  }
}

std::vector<RefinedKeyframe> Drive::refine() {
  MapChanges changes;
  map_.finish(changes);
  kept_.T_map_body = keyframes_in_map(kept_.keyframes, history_, graph().anchors(0));
  return solve_batch({kept_}, graph(), [] {}).runs.front().keyframes;
}

Trajectory Drive::live_path() const {
  Trajectory path;
  for (const PoseEstimate& estimate : estimates_) path.poses.push_back({estimate.time, estimate.T_map_body});
  return path;
}

void play(FrameSource& source, std::span<Drive> drives, const std::function<void()>& after_frame) {
  constexpr TimeNs kSampleLead = 50'000'000;
  const Camera& camera = source.description().rig.cameras[kLeft];
  StereoFrame frame;
  if (source.description().front_end.has_images) frame = {camera.width(), camera.height()};
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  for (; source.read(frame); imu.clear(), wheels.clear()) {
    source.read_samples(frame.time + kSampleLead, imu, wheels);
    for (Drive& drive : drives) drive.step(frame, imu, wheels);
    if (after_frame) after_frame();
  }
}

Evaluation evaluate_path(const Trajectory& path, const TruePath& truth, Alignment alignment) {
  Trajectory true_path;
  for (const StampedPose& pose : path.poses) true_path.poses.push_back({pose.stamp, truth(pose.stamp)});
  return evaluate(path, true_path, {.alignment = alignment}).value();
}

Series plan_of(const std::string& name, const std::vector<PosePair>& pairs, bool is_truth) {
  Series series{name, {}, is_truth};
  for (const PosePair& pair : pairs) {
    const Vector3& position = (is_truth ? pair.truth : pair.estimate).translation;
    series.points.push_back({position.x(), position.y()});
  }
  return series;
}

}  // namespace cairn
