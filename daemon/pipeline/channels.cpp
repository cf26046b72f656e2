#include "daemon/pipeline/channels.hpp"

namespace cairn {
namespace {

StageStatistics describe_stage(const char* name, const StageMeter& meter) {
  return {.name = name,
          .steps = meter.steps.value(),
          .total_ms = static_cast<double>(meter.total_ns.value()) * 1e-6,
          .longest_ms = static_cast<double>(meter.longest_ns.value()) * 1e-6};
}

template <typename Queue>
QueueStatistics describe_queue(const char* name, const Queue& queue) {
  return {.name = name, .capacity = queue.capacity(), .overflows = queue.overflows()};
}

Percentiles describe_times(const Histogram& times) {
  return {times.quantile_ms(0.5), times.quantile_ms(0.99), times.quantile_ms(0.999), times.quantile_ms(1)};
}

FramePool make_pool(std::size_t count, const SourceDescription& source, bool wants_colour) {
  if (!source.front_end.has_images) return FramePool(count);
  return {count, source.rig.cameras[kLeft].width(), source.rig.cameras[kLeft].height(),
          wants_colour && source.has_colour};
}

FramePool make_view_pool(const SourceDescription& source) {
  if (!source.front_end.has_images) return FramePool(Channels::kViewCapacity);
  const Camera& camera = source.rig.cameras[kLeft];
  return FramePool::of_single_images(Channels::kViewCapacity, camera.width(), camera.height());
}

}  // namespace

Duration StageMeter::count_step(Instant start) {
  const Duration taken = Clock::now() - start;
  const auto taken_ns = static_cast<std::uint64_t>(std::chrono::nanoseconds(taken).count());
  steps.add();
  total_ns.add(taken_ns);
  longest_ns.raise_to(taken_ns);
  return taken;
}

Channels::Channels(const ChannelOptions& options, const SourceDescription& source)
    : is_live(options.is_live),
      is_dense(options.is_dense),
      publishing(options.publishing),
      publishing_imu_rate(options.publishing && options.publishing_imu_rate),
      // One is being tracked, and one waits for the end of a gap.
      pool(make_pool(options.read_ahead_frames + options.queue_frames + 2, source, is_dense)),
      view_pool(make_view_pool(source)),
      dense_pool(make_pool(is_dense ? kDenseFrames : 0, source, /*wants_colour=*/true)),
      image_pool(make_pool(publishing && source.front_end.has_images ? 1 : 0, source, is_dense)),
      captured(options.queue_frames),
      checks{make_pool(options.is_checked ? CheckChannels::kFrames : 0, source, /*wants_colour=*/false)} {}

bool Channels::push_captured(PooledFrame* frame) {
  const PooledFrame* const dropped = captured.push(frame);
  if (dropped == nullptr) return false;
  if (!dropped->is_blind) dropped_frames.add();
  pool.give_back(dropped);
  return true;
}

PipelineStatistics Channels::statistics() const {
  PipelineStatistics result{
      .frames_captured = capture.steps.value(),
      .frames_tracked = track.steps.value(),
      .frames_dropped = dropped_frames.value(),
      .frames_late = late_frames.value(),
      .blind_steps = blind_steps.value(),
      .keyframes = smooth.steps.value(),
      .views_skipped = views_skipped.value(),
      .budget_overruns = budget_overruns.value(),
      .frames_missed = missed_frames.value(),
      .inputs_refused = refused_inputs.value(),
      .is_real_time = is_real_time.value() != 0,
      .latency = describe_times(latency),
      .track_time = describe_times(track_time),
      .map = {loops.value(), merges.value(), maps.value(), nodes.value(), places.value(), submaps.value()},
      .stages = {describe_stage("playback", playback), describe_stage("capture", capture),
                 describe_stage("track", track), describe_stage("smooth", smooth), describe_stage("global", global),
                 describe_stage("store", store)},
      .queues = {describe_queue("captured", captured),
                 {.name = "keyframes", .capacity = keyframes.capacity(), .overflows = keyframe_queue_full.value()},
                 describe_queue("refinements", refinements),
                 describe_queue("stored_frames", stored_frames),
                 describe_queue("stored_keyframes", stored_keyframes)}};
  for (const FaultSlot* slot : {&rig_fault, &knock, &source_fault, &record_fault}) {
    if (const Fault* fault = slot->current()) result.faults.push_back(*fault);
  }
  if (check.steps.value() > 0) result.stages.push_back(describe_stage("check", check));
  if (record.steps.value() > 0) result.stages.push_back(describe_stage("record", record));
  if (is_live) {
    result.stages.front() = describe_stage("camera", camera);
    result.stages.push_back(describe_stage("motion", motion));
    result.queues.push_back(describe_queue("samples", samples));
  }
  if (is_dense) {
    result.stages.push_back(describe_stage("dense", dense));
    if (publishing) result.stages.push_back(describe_stage("tiles", tiles));
    result.queues.push_back({"dense_frames", kDenseFrames, depths_refused.value() + depths_shed.value()});
    result.queues.push_back(describe_queue("dense_jobs", dense_jobs));
  }
  if (publishing) {
    result.stages.push_back(describe_stage("publish", publish));
    result.queues.push_back(describe_queue("published_frames", published_frames));
    result.queues.push_back(describe_queue("published_map", published_map));
  }
  return result;
}

}  // namespace cairn
