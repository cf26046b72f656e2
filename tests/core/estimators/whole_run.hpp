#pragma once

#include <algorithm>
#include <functional>
#include <memory>

#include "core/estimators/estimator.hpp"
#include "core/estimators/trajectory_history.hpp"
#include "core/experiments/estimators.hpp"
#include "core/places/global_map.hpp"
#include "drivers/frame_source.hpp"

namespace cairn {

/// What reaches the estimator in one step. A test spoils it as it likes.
struct StepInput {
  double time_s = 0;  ///< Since the first frame.
  StereoFrame frame;
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  bool has_frame = true;  ///< Otherwise there is no step; the samples still arrive.

  void cover(std::size_t eye) {
    Image& image = frame.images[eye];
    for (int y = 0; y < image.height(); ++y) std::fill_n(image.row(y), image.width(), 12);
    for (ListedFeature& feature : frame.features) feature.is_seen[eye] = false;
  }

  void blind(double from_s, double to_s) {
    if (time_s < from_s || time_s >= to_s) return;
    cover(kLeft);
    cover(kRight);
  }
};

using Spoiler = std::function<void(StepInput&)>;

inline EstimatorSettings settings_for(const FrameSource& source, bool with_imu, bool with_wheels) {
  EstimatorSettings settings;
  settings.front_end = source.description().front_end;
  if (with_imu) settings.imu = source.description().imu;
  if (with_wheels) settings.wheels = source.description().wheels;
  return settings;
}

/// All stages of the core, in order, with all that they said.
struct WholeRun {
  WholeRun(const StereoRig& rig, const EstimatorSettings& settings, const GlobalMapSettings& map_settings,
           MapGraph graph = {}, PlaceLoader load = {})
      : estimator(make_estimator(rig, settings)), map(rig, map_settings, std::move(graph), std::move(load)) {
    estimator.track->adopt(map.correction());
  }

  void play(FrameSource& source, const Spoiler& spoil = {}) {
    const Camera& camera = source.description().rig.cameras[kLeft];
    StepInput input;
    if (source.description().front_end.has_images) input.frame = StereoFrame(camera.width(), camera.height());
    for (TimeNs start = -1; source.read(input.frame); input.imu.clear(), input.wheels.clear()) {
      if (start < 0) start = input.frame.time;
      input.time_s = to_seconds(input.frame.time - start);
      input.has_frame = true;
      source.read_samples(input.frame.time + 50'000'000, input.imu, input.wheels);
      if (spoil) spoil(input);
      for (const ImuSample& sample : input.imu) estimator.track->add(sample);
      for (const WheelSample& sample : input.wheels) estimator.track->add(sample);
      if (input.has_frame) step(input.frame);
    }
  }

  void step(const StereoFrame& frame) {
    estimates.push_back(estimator.track->step(frame, {}, keyframe.get()));
    history.add_frame(estimates.back());
    if (!estimates.back().is_keyframe) return;
    estimator.smooth->step(*keyframe, {}, *refinement);
    estimator.track->adopt(*refinement);
    history.add_window(refinement->keyframes);
    if (on_keyframe) on_keyframe();
    const std::optional<std::size_t> eye = keyframe->view_eye;
    if (!eye) return;
    estimator.smooth->take_view(*keyframe, view);
    MapChanges changes;
    estimator.track->adopt(map.step(view, frame.images[*eye], changes));
    loops += changes.loops;
    merges += changes.merges;
    mirror.apply(changes);
  }

  [[nodiscard]] const PoseEstimate& at(double time_s) const {
    const TimeNs time = estimates.front().time + to_nanoseconds(time_s);
    return *std::ranges::lower_bound(estimates.begin(), estimates.end() - 1, time, {}, &PoseEstimate::time);
  }

  [[nodiscard]] std::ptrdiff_t frames_in(TrackingState state) const {
    return std::ranges::count(estimates, state, &PoseEstimate::state);
  }

  Estimator estimator;
  GlobalMap map;
  MapGraph mirror;  ///< Built from the changes alone.
  TrajectoryHistory history;
  std::vector<PoseEstimate> estimates;
  std::unique_ptr<Keyframe> keyframe = std::make_unique<Keyframe>();
  std::unique_ptr<Refinement> refinement = std::make_unique<Refinement>();
  KeyframeView view;
  std::function<void()> on_keyframe;  ///< After the smooth stage.
  int loops = 0;
  int merges = 0;
};

}  // namespace cairn
