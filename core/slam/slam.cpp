#include "core/slam/slam.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "core/multimap/multimap.hpp"
#include "core/slam/blind_steps.hpp"
#include "core/slam/rig_monitor.hpp"
#include "core/slam/rig_watch.hpp"
#include "core/slam/slam_results.hpp"

namespace cairn {

class Slam::Stages {
 public:
  Stages(const StereoRig& rig, const SlamOptions& given, SlamParts parts)
      : observer(parts.observer != nullptr ? *parts.observer : results),
        options(completed(given, rig)),
        camera(rig.cameras[kLeft]),
        run(parts.earlier.count),
        blind_steps(options.frame_rate_hz),
        rig_watch(rig, options.estimator),
        estimator(parts.estimator.track ? std::move(parts.estimator) : product_estimator(rig, options.estimator)),
        dense(options.map ? std::optional(make_dense_mapper(rig, options, parts.earlier)) : std::nullopt),
        submap_loops(parts.earlier.submaps, [this](SubmapId id) { return observer.voxels_of(id); }),
        global(make_global_map(rig, options, std::move(parts.earlier))) {
    if (options.checks_rig) monitor.emplace(rig, options.estimator);
    estimator.track->adopt(global.correction());
  }

  /// The order of the stages. `taken` is null for a blind step.
  PoseEstimate step(TimeNs time, const StereoFrame* taken) {
    // While the rig is being learnt the check needs the frame's motion, so it waits for that, but for the first frame.
    const bool is_checked = taken != nullptr && monitor;
    const bool is_checked_first = is_checked && (!options.estimator.is_learning() || std::exchange(is_first, false));
    if (is_checked_first) {
      PoseEstimate at_rest;
      at_rest.learnt.rig = options.estimator.rig_prior.correction;
      check(*taken, at_rest);
    }
    const StereoFrame* const frame = is_checked ? &follow_verdict(*taken) : taken;
    const PoseEstimate estimate = track(time, frame);
    if (is_checked && !is_checked_first) check(*taken, estimate);
    if (estimate.is_keyframe) {
      smooth();
      if (keyframe.view_eye && frame != nullptr) close_loops(frame->images[*keyframe.view_eye]);
      if (dense) map_densely(gives_depth(keyframe, estimate) ? frame : nullptr);
    }
    observer.on_stage({});
    return estimate;
  }

  /// Returns the frame, corrected for any knock that the tracker cannot learn.
  const StereoFrame& follow_verdict(const StereoFrame& frame) {
    const RigVerdict& verdict = monitor->verdict();
    if (std::exchange(seeds, verdict.seeds) != verdict.seeds) estimator.track->seed_knock(verdict.seed);
    if (verdict.right_warp.is_identity()) return frame;
    correct_frame(frame, verdict.right_warp, corrected);
    return corrected;
  }

  void check(const StereoFrame& frame, const PoseEstimate& estimate) {
    if (!knocks.take_suspicion() && frame.time < monitor->verdict().next_check) return;
    observer.on_stage("check");
    monitor->examine(frame, estimate, events);
  }

  PoseEstimate track(TimeNs time, const StereoFrame* frame) {
    observer.on_stage("track");
    release_samples(time);
    const PoseEstimate estimate = frame != nullptr ? estimator.track->step(*frame, options.work, &keyframe)
                                                   : estimator.track->step_blind(time, &keyframe);
    if (estimate.is_keyframe) knocks.watch(keyframe);
    if (std::exchange(state, estimate.state) != TrackingState::kLost && state == TrackingState::kLost)
      events.push_back({Event::Kind::kLost, time, "the pose has coasted too far to be trusted"});
    observer.on_pose(estimate, frame == nullptr);
    return estimate;
  }

  void smooth() {
    observer.on_stage("smooth");
    estimator.smooth->step(keyframe, options.work, refinement);
    estimator.track->adopt(refinement);
    rig_watch.watch(refinement, events);
    observer.on_keyframe(keyframe, refinement);
  }

  void close_loops(const Image& image) {
    observer.on_stage("global");
    KeyframeView view;
    estimator.smooth->take_view(keyframe, view);
    observer.on_view(view);
    MapChanges changes;
    global.step(view, image, changes);
    submap_loops.follow(changes);
    if (options.closes_loops) submap_loops.describe_one(global.graph());
    take(changes);
  }

  void take(const MapChanges& changes) {
    estimator.track->adopt(global.correction());
    if (changes.loops > 0) events.push_back({Event::Kind::kLoop, keyframe.time, "a loop was closed"});
    if (changes.merges > 0) events.push_back({Event::Kind::kMerge, keyframe.time, "two maps were merged"});
    if (changes.splits > 0) events.push_back({Event::Kind::kSplit, keyframe.time, kSplitNotice});
    observer.on_map_changes(changes);
  }

  void map_densely(const StereoFrame* frame) {
    observer.on_stage("dense");
    const DensePose& pose = chain.advance(keyframe, refinement, keyframe.view_eye.has_value());
    observer.on_dense_keyframe(keyframe.time, dense->add(pose, frame));
    const std::optional<Submap> finished = dense->take_finished();
    if (!finished) return;
    observer.on_stage("global");
    MapChanges changes;
    submap_loops.add(*finished, global, changes);
    if (!changes.empty()) take(changes);
  }

  [[nodiscard]] TimeNs sample_lead() const { return kSampleLead + estimator.track->sample_lead(); }

  void hold(const MotionSample& sample) { held_samples.emplace(time_of(sample), std::pair(arrivals++, sample)); }

  /// In the order in which they came, so that the tracker sees and reports a faulty one.
  void release_samples(TimeNs time) {
    std::map<std::uint64_t, MotionSample> due;
    const auto end = held_samples.upper_bound(time + sample_lead());
    for (auto held = held_samples.begin(); held != end; held = held_samples.erase(held)) due.insert(held->second);
    for (const auto& [arrival, sample] : due) {
      std::visit([this](const auto& value) { estimator.track->add(value); }, sample);
      blind_steps.note_sample(std::min(time_of(sample), time + kSampleLead));
    }
  }

  static Estimator product_estimator(const StereoRig& rig, const EstimatorSettings& settings) {
    require(settings.name == "multimap", "the library has multimap alone, and no estimator named " + settings.name);
    return make_multimap(rig, settings);
  }

  SlamResults results;
  SlamObserver& observer;
  SlamOptions options;
  Camera camera;
  RunId run;
  std::vector<Event> events;

  std::multimap<TimeNs, std::pair<std::uint64_t, MotionSample>> held_samples;
  std::uint64_t arrivals = 0;
  BlindSteps blind_steps;
  std::optional<RigMonitor> monitor;
  KnockDetector knocks;
  int seeds = 0;
  bool is_first = true;
  RigWatch rig_watch;
  StereoFrame corrected;
  Estimator estimator;
  TrackingState state = TrackingState::kInitialising;
  Keyframe keyframe;
  Refinement refinement;
  PoseChain chain;
  std::optional<DenseMapper> dense;
  SubmapLoops submap_loops;
  GlobalMap global;
};

Slam::Slam(const StereoRig& rig, const SlamOptions& options) : Slam(rig, options, {}) {}
Slam::Slam(const StereoRig& rig, const SlamOptions& options, SlamParts parts)
    : stages_(std::make_unique<Stages>(rig, options, std::move(parts))) {}
Slam::Slam(Slam&&) noexcept = default;
Slam& Slam::operator=(Slam&&) noexcept = default;
Slam::~Slam() = default;

void Slam::add(const ImuSample& sample) { stages_->hold(sample); }
void Slam::add(const WheelSample& sample) { stages_->hold(sample); }

TimeNs Slam::sample_lead() const { return stages_->sample_lead(); }

PoseEstimate Slam::track(const StereoFrame& frame) {
  const auto fits = [&](const Image& image) {
    return image.width() == stages_->camera.width() && image.height() == stages_->camera.height();
  };
  require(!stages_->options.estimator.front_end.has_images || std::ranges::all_of(frame.images, fits),
          "both images must have the size that the rig's cameras have");
  while (const std::optional<TimeNs> time = stages_->blind_steps.take_before(frame.time)) stages_->step(*time, nullptr);
  PoseEstimate estimate = stages_->step(frame.time, &frame);
  stages_->blind_steps.note_frame(frame.time);
  return estimate;
}

PoseEstimate Slam::track_blind(TimeNs time) {
  stages_->blind_steps.note_step(time);
  return stages_->step(time, nullptr);
}

void Slam::finish() {
  MapChanges changes;
  stages_->global.finish(changes);
  stages_->observer.on_map_changes(changes);
}

std::vector<TrajectoryPose> Slam::trajectory() const {
  return stages_->results.trajectory(global_map().graph().anchors(stages_->run));
}

std::vector<MapPoint> Slam::map() const { return stages_->results.map(global_map().graph().anchors(stages_->run)); }
std::vector<Event> Slam::take_events() { return std::exchange(stages_->events, {}); }
GlobalMap& Slam::global_map() const { return stages_->global; }

}  // namespace cairn
