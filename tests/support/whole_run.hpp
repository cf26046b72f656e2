#pragma once

#include <algorithm>
#include <functional>
#include <memory>

#include "core/estimators/trajectory_history.hpp"
#include "core/experiments/estimators.hpp"
#include "core/slam/slam_parts.hpp"
#include "drivers/play.hpp"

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

/// A `Slam` with no rig check, no blind steps and no dense map, and all that it said.
struct WholeRun : SlamObserver {
  struct Maps {
    RunId run = 0;
    bool closes_loops = true;
  };

  WholeRun(const StereoRig& rig, const EstimatorSettings& settings, const Maps& maps, MapGraph graph = {},
           PlaceLoader load = {})
      : slam(rig, {.estimator = settings, .checks_rig = false, .closes_loops = maps.closes_loops, .map = {}},
             {make_estimator(rig, settings), {maps.run, std::move(graph), std::move(load)}, this}) {}
  WholeRun(const WholeRun&) = delete;
  WholeRun& operator=(const WholeRun&) = delete;

  void play(FrameSource& source, const Spoiler& spoil = {}) {
    StepInput input;
    input.frame = source.description().blank_frame();
    for (TimeNs start = -1; source.read(input.frame); input.imu.clear(), input.wheels.clear()) {
      if (start < 0) start = input.frame.time;
      input.time_s = to_seconds(input.frame.time - start);
      input.has_frame = true;
      source.read_samples(input.frame.time + Slam::kSampleLead, input.imu, input.wheels);
      if (spoil) spoil(input);
      for (const ImuSample& sample : input.imu) slam.add(sample);
      for (const WheelSample& sample : input.wheels) slam.add(sample);
      if (input.has_frame) slam.track(input.frame);
    }
  }

  void on_pose(const PoseEstimate& estimate, bool /*is_blind*/) override {
    history.add_frame(estimates.emplace_back(estimate));
  }
  void on_keyframe(const Keyframe& keyframe, const Refinement& refinement) override {
    history.add_window(refinement.keyframes);
    landmarks = refinement.landmarks.size();
    if (after_keyframe) after_keyframe(keyframe, refinement);
  }
  void on_view(const KeyframeView& taken) override { view = taken; }
  void on_map_changes(const MapChanges& changes) override {
    loops += changes.loops;
    merges += changes.merges;
    refusals += std::ranges::count(changes.refusals, LoopRefusal::kOffThePath);
    mirror.apply(changes);
  }

  [[nodiscard]] const PoseEstimate& at(double time_s) const {
    const TimeNs time = estimates.front().time + to_nanoseconds(time_s);
    return *std::ranges::lower_bound(estimates.begin(), estimates.end() - 1, time, {}, &PoseEstimate::time);
  }

  [[nodiscard]] std::ptrdiff_t frames_in(TrackingState state) const {
    return std::ranges::count(estimates, state, &PoseEstimate::state);
  }

  Slam slam;
  GlobalMap& map = slam.global_map();
  MapGraph mirror;  ///< Built from the changes alone.
  TrajectoryHistory history;
  std::vector<PoseEstimate> estimates;
  KeyframeView view;          ///< The last.
  std::size_t landmarks = 0;  ///< In the last local map.
  std::function<void(const Keyframe&, const Refinement&)> after_keyframe;
  int loops = 0;
  int merges = 0;
  std::ptrdiff_t refusals = 0;  ///< Of places that lay off the path.
};

}  // namespace cairn
