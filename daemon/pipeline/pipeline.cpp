#include "daemon/pipeline/pipeline.hpp"

#include <malloc.h>

#include "daemon/pipeline/camera.hpp"
#include "daemon/pipeline/check.hpp"
#include "daemon/pipeline/dense.hpp"
#include "daemon/pipeline/global.hpp"
#include "daemon/pipeline/picture_tap.hpp"
#include "daemon/pipeline/replay.hpp"
#include "daemon/pipeline/store.hpp"
#include "daemon/store/database_files.hpp"

namespace cairn {
namespace {

/// With the queue's idle frames, this hides a slow image file or two from the pace of the playback.
constexpr std::size_t kReadAheadFrames = 2;
/// Sixteen seconds of a 200 Hz IMU and 50 Hz wheels.
constexpr std::size_t kSampleCapacity = 4096;
/// Rides out the solving of a loop.
constexpr std::size_t kViewCapacity = 4;
/// Each rides out a disk that stalls for two minutes, at 30 Hz.
constexpr std::size_t kStoredFrameCapacity = 4096;
constexpr std::size_t kStoredKeyframeCapacity = 2048;
constexpr std::size_t kStoredChangeCapacity = 1024;
constexpr std::size_t kStoredSubmapCapacity = 256;
/// Four seconds at 30 Hz. Sending never blocks, so it fills only if the publish thread is starved.
constexpr std::size_t kPublishedPoseCapacity = 128;

}  // namespace

/// Makes the stages, from the source on. Each function connects its stage to those that are made already.
struct Pipeline::Wiring {
  using Node = StageGraph::Node;
  using Role = StageGraph::Role;

  Pipeline& pipeline;
  FrameSource& source;
  MissionWriter& writer;
  const PipelineOptions& options;
  const MissionDescription& mission = writer.description();
  const StereoRig& rig = mission.source.rig;
  StageGraph& graph = pipeline.graph_;
  FramePool& pool = pipeline.pool_;
  PublishEnds& published = pipeline.publish_ends;
  OperatorEnds& operators = pipeline.operator_ends;

  Node& playback_node = graph.add("playback", Role::kFeed);
  Node& camera_node = graph.add("camera", Role::kFeed);
  Node& motion_node = graph.add("motion", Role::kFeed);
  Node& capture_node = graph.add("capture", Role::kCapture);
  Node& track_node = graph.add("track");
  Node& check_node = graph.add("check");
  Node& smooth_node = graph.add("smooth");
  Node& global_node = graph.add("global");
  Node& dense_node = graph.add("dense");
  Node& record_node = graph.add("record");
  Node& store_node = graph.add("store");
  Node& publish_node = graph.add("publish");
  Node& frames_node = graph.add("frames");
  Wakeup* const publisher = &publish_node.wakeup;
  Wakeup* const operator_wakeup = options.operator_wakeup;

  LiveCamera* const camera = dynamic_cast<LiveCamera*>(&source);
  // Beside those in the queue, one is being tracked, and one is being filled or waits for the end of a gap.
  FrameQuota& quota = pool.reserve(options.queue_frames + 2 + (camera ? 0 : kReadAheadFrames), &playback_node.wakeup);
  FrameQueue& frames = graph.keep<FrameQueue>(options.queue_frames, quota, track_node.wakeup);
  stage::Track::Ends track_ends{frames, pool.reserve(kViewCapacity + 1)};
  stage::Store::Ends store_ends{graph.keep<Counter>()};
  stage::Track* track = nullptr;
  stage::Smooth* smooth = nullptr;
  SlotReader<std::vector<NodePose>> node_poses{};
  Receiver<std::vector<ThinnedNode>> thinned{};
  Sender<Submap> finished_submaps{};

  // Each comment says what happens when a channel is full.

  /// Images: the oldest is dropped. Samples: the playback waits.
  void add_playback() {
    stage::Capture::Ends ends{frames, pipeline.stop_.wakeup()};
    Sender<SourceEvent> events;
    graph.connect(events, ends.events, kSampleCapacity, {&capture_node.wakeup, &playback_node.wakeup});
    graph.connect(ends.samples, track_ends.samples, kSampleCapacity, {&track_node.wakeup, &capture_node.wakeup});
    pipeline.playback_ = &playback_node.make<stage::Playback>(source, quota, events, options.slam.frame_rate_hz);
    pipeline.capture_ = &capture_node.make<stage::Capture>(ends, options.speed, options.publishes_imu_rate);
  }

  /// Images: the oldest is dropped. Samples: the newest is lost.
  void add_camera() {
    MotionEnds& motion = pipeline.motion_ends = {.last_sample_ns = &graph.keep<Counter>()};
    stage::CameraUpkeep::Ends upkeep{graph.keep<Counter>()};
    stage::CameraCapture::Ends ends{quota, frames, *motion.last_sample_ns, pool.reserve(1),
                                    upkeep.probe_wanted_from_ns};
    graph.connect(motion.samples, track_ends.samples, kSampleCapacity, {&track_node.wakeup, nullptr, "samples"});
    graph.connect(motion.fault, published.motion_fault);
    graph.connect(ends.probes, upkeep.probes, 1, {&camera_node.wakeup});
    graph.connect(upkeep.report, published.camera);
    camera_node.make<stage::CameraUpkeep>(*camera, upkeep);
    capture_node.make<stage::CameraCapture>(*camera, ends);
  }

  /// Keyframes: track puts off the next. Views, submaps and poses: the newest is left out. Changes: global waits.
  void add_slam(Estimator estimator) {
    stage::Smooth::Ends smooth_ends;
    stage::Global::Ends global_ends{store_ends.stored_nodes, options.wants_ground};
    graph.list("captured", frames);
    graph.connect(track_ends.keyframes, smooth_ends.keyframes, stage::Track::kKeyframeCapacity, {&smooth_node.wakeup});
    graph.connect(track_ends.poses, published.poses, kPublishedPoseCapacity, {publisher, nullptr, "published_frames"});
    graph.connect(smooth_ends.refinements, track_ends.refinements, {.name = "refinements"});
    graph.connect(smooth_ends.views, global_ends.views, kViewCapacity, {&global_node.wakeup});
    graph.connect(global_ends.corrections, track_ends.corrections);
    graph.connect(global_ends.changes, store_ends.changes, kStoredChangeCapacity, {.writer = &global_node.wakeup});
    graph.connect(global_ends.ground, published.ground, {publisher});
    graph.connect(global_ends.path, published.path, {publisher});
    if (options.slam.map) graph.connect(global_ends.node_poses, node_poses, {&dense_node.wakeup});
    if (options.slam.map) graph.connect(global_ends.thinned, thinned, 64, {.name = "thinned_nodes"});
    if (options.slam.map)
      graph.connect(finished_submaps, global_ends.submaps, 4, {&global_node.wakeup, nullptr, "registered_submaps"});
    track = &track_node.make<stage::Track>(track_ends, std::move(estimator.track), options.slam.work, options.budget_ms,
                                           options.publishes_imu_rate);
    smooth =
        &smooth_node.make<stage::Smooth>(smooth_ends, std::move(estimator.smooth), RigWatch(rig, mission.estimator));
    auto& paging_fault = graph.keep<FaultSlot>();
    auto& pager =
        graph.keep<PlacePager>(writer.directory().lasting_path() / kDatabaseFile, first_paging_fault(paging_fault));
    // A submap may not be on the disk yet. The dense stage tells of those that are lost.
    const SubmapPager submaps(writer.directory().lasting_path() / kDatabaseFile,
                              static_cast<float>(options.slam.map.value_or(MapSettings{}).cell_m));
    SubmapLoops loops(options.slam.map ? writer.past_submaps() : std::vector<SubmapOutline>(),
                      [submaps](SubmapId id) { return submaps.load(id); });
    global_node.make<stage::Global>(global_ends, make_global_map(rig, options.slam, earlier_runs(writer, pager)),
                                    std::move(loops), pager, paging_fault);
  }

  /// Frames: the check is put off.
  void add_check() {
    auto& corrector = graph.keep<stage::RigCorrector>(pool);
    stage::Check::Ends ends;
    graph.connect(corrector.frames, ends.frames, stage::RigCorrector::kCheckedFrames, {&check_node.wakeup});
    graph.connect(ends.verdicts, corrector.verdicts);
    check_node.make<stage::Check>(ends, rig, mission.estimator);
    track->prepare = [&corrector](SharedFrame frame, std::optional<Misalignment>& seed) {
      return corrector.correct(std::move(frame), seed);
    };
    track->on_step.add([&corrector](const TrackedStep& step) { corrector.after(step); });
  }

  /// Keyframes: the newest gives no depth. Looks: the next is put off. Submaps and tiles: dense waits.
  void add_dense(const MapSettings& settings) {
    stage::Dense::Ends ends{.quota = pool.reserve(stage::Dense::kFrames),
                            .look_quota = pool.reserve(1),
                            .operator_heard = options.operator_heard,
                            .node_poses = node_poses,
                            .thinned = thinned,
                            .finished = finished_submaps};
    graph.connect(ends.inbox, ends.jobs, stage::Dense::kJobs, {&dense_node.wakeup, nullptr, "dense_jobs"});
    graph.connect(ends.look_inbox, ends.looks, 1, {&dense_node.wakeup});
    graph.connect(ends.submaps, store_ends.submaps, kStoredSubmapCapacity, {.writer = &dense_node.wakeup});
    graph.connect(ends.tiles, published.tiles, 16, {publisher});
    graph.connect(ends.obstacles, published.obstacles, {publisher});
    NavigatorEnds& navigator = operators.navigator;
    SlotWriter<PoseEstimate> pose;
    graph.connect(ends.terrain, navigator.terrain, 16, {operator_wakeup});
    graph.connect(ends.track, navigator.track);
    graph.connect(pose, navigator.pose);
    graph.connect(store_ends.route_markers, navigator.markers);
    graph.connect(navigator.navigation, published.navigation, {publisher});
    DenseMapper mapper = make_dense_mapper(rig, options.slam, {.count = mission.run, .submaps = writer.past_submaps()});
    auto& dense = dense_node.make<stage::Dense>(ends, std::move(mapper), writer, settings, options.map_cpu_share);
    smooth->on_keyframe.add([&dense](const SmoothedKeyframe& keyframe) { dense.offer(keyframe); });
    track->on_step.add([&dense, pose](const TrackedStep& step) mutable {
      dense.offer(step);
      pose.put(step.tracked.estimate);
    });
  }

  void add_record(const RecordOptions& record_options) {
    SlotReader<std::vector<PlacedMarker>> markers;
    graph.connect(store_ends.recorded_markers, markers);
    auto& record = record_node.make<stage::Record>(pool, markers, mission.source, mission.estimator, record_options);
    track->on_sample.add([&record](const MotionSample& sample) { record.add(sample); });
    track->on_step.add([&record](const TrackedStep& step) { record.add(step); });
  }

  /// Poses and keyframes: the newest is lost, which leaves a gap in the files. Markers: the operator's stage waits.
  void add_store() {
    Sender<TrackedFrame> poses;
    Sender<std::shared_ptr<const KeyframeRecord>> keyframes;
    graph.connect(poses, store_ends.frames, kStoredFrameCapacity, {.name = "stored_frames"});
    graph.connect(keyframes, store_ends.keyframes, kStoredKeyframeCapacity, {.name = "stored_keyframes"});
    graph.connect(operators.marker_edits, store_ends.marker_edits, kMostMarkerEdits + 1, {&store_node.wakeup});
    graph.connect(store_ends.marker_receipts, operators.marker_receipts, kMostMarkerEdits + 1, {operator_wakeup});
    graph.connect(operators.marker_pictures, store_ends.marker_pictures, 64, {.name = "marker_pictures"});
    graph.connect(store_ends.markers, published.markers, {publisher});
    graph.connect(store_ends.fault, published.store_fault);
    pipeline.store_ = &store_node.make<stage::Store>(store_ends, writer);
    track->on_step.add([poses](const TrackedStep& step) mutable { poses.push(step.tracked); });
    smooth->on_keyframe.add([keyframes, recorder = KeyframeRecorder()](const SmoothedKeyframe& done) mutable {
      keyframes.push(std::make_shared<const KeyframeRecord>(recorder.record(done.job.keyframe, done.refinement)));
    });
  }

  /// Pictures: the next is put off.
  void add_publishing() {
    SlotWriter<Refinement> local_map;
    graph.connect(local_map, published.local_map, {publisher, nullptr, "published_map"});
    smooth->on_keyframe.add([local_map](const SmoothedKeyframe& done) mutable { local_map.put(done.refinement); });
    published.images_asked = &graph.keep<Counter>();
    published.statistics = [&owner = pipeline] { return owner.statistics(); };
    if (!mission.source.front_end.has_images) return;
    Sender<ImageJob> pictures;
    graph.connect(pictures, operators.image_jobs, 1, {operator_wakeup});
    graph.connect(operators.image, published.image, {publisher});
    operators.pictures_asked = &graph.keep<Counter>();
    track->on_step.add(PictureTap(pool.reserve(1), pictures, {published.images_asked, operators.pictures_asked}));
  }

  /// The newest is left out.
  void add_frame_serving() {
    constexpr std::size_t kWaiting = 3;
    Sender<ServedFrame> served;
    graph.connect(served, pipeline.frame_ends.frames, kWaiting, {&frames_node.wakeup, nullptr, "served_frames"});
    const Counter& is_wanted = *(pipeline.frame_ends.is_wanted = &graph.keep<Counter>());
    // With one hold more than the queue has room for, it is the queue that counts what is left out.
    track->on_step.add([served, &is_wanted, &held = pool.reserve(kWaiting + 1)](const TrackedStep& step) mutable {
      if (step.frame->is_blind || is_wanted.value() == 0) return;
      if (const ServedFrame job{held.share(step.frame), step.tracked.estimate}; job.frame) served.push(job);
    });
  }
};

Pipeline::Pipeline(FrameSource& source, Estimator estimator, MissionWriter& writer, const PipelineOptions& options,
                   StopRequest& stop)
    : stop_(stop),
      pool_(writer.description().source.blank_frame(/*wants_colour=*/options.slam.map || options.serves_frames)) {
  Wiring wiring{*this, source, writer, options};
  publish_ = &wiring.publish_node;
  motion_ = &wiring.motion_node;
  frames_ = &wiring.frames_node;
  wiring.camera != nullptr ? wiring.add_camera() : wiring.add_playback();
  wiring.add_slam(std::move(estimator));
  if (options.slam.checks_rig) wiring.add_check();
  if (options.slam.map) wiring.add_dense(*options.slam.map);
  if (options.record) wiring.add_record(*options.record);
  wiring.add_store();
  wiring.add_publishing();
  if (options.serves_frames) wiring.add_frame_serving();
}

MissionEnding Pipeline::run(ThreadHooks hooks) {
  const auto has_source_ended = [this] { return capture_ != nullptr && capture_->ended(); };
  hooks.is_over = [&, is_over = hooks.is_over] { return has_source_ended() || (is_over && is_over()); };
  MissionEnding ending{.failure = graph_.run(stop_, hooks)};
  ending.stopped = !ending.failure && !has_source_ended();
  malloc_trim(0);  // What the threads have freed lies in their own heaps, where the last solve cannot use it.
  try {
    store_->step();
    graph_.for_each_ended([&](Stage& stage) {
      stage.finish(ending);
      store_->step();
    });
  } catch (const std::exception&) {
    if (!ending.failure) ending.failure = std::current_exception();
  }
  if (!ending.failure && has_source_ended()) ending.failure = playback_->failure();
  return ending;
}

}  // namespace cairn
