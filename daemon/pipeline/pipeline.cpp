#include "daemon/pipeline/pipeline.hpp"

#include <malloc.h>

#include <list>
#include <utility>

#include "daemon/store/database_files.hpp"

namespace cairn {
namespace {

/// A replay has the samples this far past each frame, which covers the IMU's time offset. Live, nothing waits for them.
constexpr TimeNs kReplaySampleLead = 50'000'000;

/// A process that is told to stop does not wait for a larger graph to be solved: four hours' worth takes seconds.
constexpr std::uint64_t kMostNodesToSolveOnStop = 1000;

ChannelOptions channel_options(const PipelineOptions& options, const SourceDescription& source) {
  ChannelOptions channels = options.channels;
  // A black box holds the images as they were corrected.
  channels.is_checked =
      options.checks_rig && source.rig.is_stereo() && source.front_end.has_images && !source.is_verbatim;
  channels.is_dense = options.map.has_value();
  return channels;
}

MissionEnding ending_of(const Pipeline& pipeline, const std::exception_ptr& stage_failure) {
  if (stage_failure) return {.failure = stage_failure};
  if (!pipeline.playback || !pipeline.capture.ended()) return {.stopped = true};
  return {.failure = pipeline.playback->failure()};
}

std::vector<FeedStage> playback_feeds(Pipeline& pipeline, stage::Playback& playback, StopRequest& stop) {
  const auto capture_and_tell_of_end = [&] {
    const Instant next = pipeline.capture.step();
    if (pipeline.capture.ended()) stop.wakeup().notify();
    return next;
  };
  return {{"cairn-capture", &pipeline.channels.capture.wakeup, capture_and_tell_of_end},
          {"cairn-playback", &pipeline.channels.playback.wakeup, [&] { return playback.step(); }}};
}

/// For use once no stage but the global one is running.
MissionEnding conclude(Pipeline& pipeline, const std::exception_ptr& stage_failure) {
  MissionEnding ending = ending_of(pipeline, stage_failure);
  try {
    pipeline.store.step();
    if (pipeline.dense && !stage_failure) {
      pipeline.dense->finish();
      pipeline.store.step();
    }
    if (!stage_failure && !pipeline.global_thread &&
        (!ending.stopped || pipeline.channels.nodes.value() <= kMostNodesToSolveOnStop)) {
      pipeline.global.finish();
      pipeline.store.step();
    }
  } catch (const std::exception&) {
    if (!ending.failure) ending.failure = std::current_exception();
  }
  return ending;
}

}  // namespace

Pipeline::Pipeline(FrameSource& source, Estimator estimator, MissionWriter& writer, const PipelineOptions& options)
    : Pipeline(std::move(estimator), writer, options) {
  playback.emplace(channels, source, options.speed ? 0 : kReplaySampleLead);
}

Pipeline::Pipeline(Estimator estimator, MissionWriter& writer, const PipelineOptions& options)
    : channels(channel_options(options, writer.description().source), writer.description().source),
      capture(channels, options.speed),
      track(channels, std::move(estimator.track), options.work, options.budget_ms),
      smooth(channels, std::move(estimator.smooth)),
      global(channels, writer.description().source.rig,
             {.run = writer.description().run,
              .closes_loops = options.closes_loops,
              .pixel_sigma_px = writer.description().estimator.pixel_sigma_px},
             writer.graph(), writer.directory() / kDatabaseFile),
      store(channels, writer) {
  if (options.map) dense.emplace(channels, writer, *options.map, options.map_cpu_share);
  const MissionDescription& mission = writer.description();
  if (channels.checks.pool.size() > 0) check.emplace(channels, mission.source, mission.estimator.masks);
  if (options.record)
    track.record_to(record.emplace(channels, mission.source, mission.estimator.masks, *options.record));
}

MissionEnding run_in_order(Pipeline& pipeline, const StopRequest& stop, const std::function<void()>& after_frame) {
  std::exception_ptr failure;
  if (pipeline.check) pipeline.track.wait_for(*pipeline.check);
  try {
    while (!stop.raised() && !(pipeline.check && pipeline.check->is_hopeless())) {
      const std::uint64_t frames = pipeline.channels.track.steps.value();
      if (pipeline.playback) pipeline.playback->step();
      pipeline.capture.step();
      if (pipeline.capture.ended()) break;
      pipeline.track.step();
      pipeline.smooth.step();
      pipeline.global.step();
      if (pipeline.dense) pipeline.dense->step();
      pipeline.store.step();
      if (pipeline.channels.track.steps.value() > frames) after_frame();
    }
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  MissionEnding ending = conclude(pipeline, failure);
  if (!ending.failure && pipeline.check && pipeline.check->failure()) ending = {.failure = pipeline.check->failure()};
  return ending;
}

MissionEnding run_on_threads(Pipeline& pipeline, StopRequest& stop, const std::function<Instant()>& publish,
                             const ThreadHooks& hooks) {
  Channels& channels = pipeline.channels;
  // Consumers start first and end last, so that nothing is left in a channel.
  StageThread store("cairn-store", channels.store.wakeup, stop, [&] { return pipeline.store.step(); });
  StageThread publisher("cairn-publish", channels.publish.wakeup, stop, publish);
  std::optional<StageThread> dense;
  if (pipeline.dense) dense.emplace("cairn-dense", channels.dense.wakeup, stop, [&] { return pipeline.dense->step(); });
  StageThread& global = pipeline.global_thread.emplace("cairn-global", channels.global.wakeup, stop,
                                                       [&] { return pipeline.global.step(); });
  std::list<StageThread> aides;
  if (pipeline.check)
    aides.emplace_back("cairn-check", channels.check.wakeup, stop, [&] { return pipeline.check->step(); });
  if (pipeline.record)
    aides.emplace_back("cairn-record", channels.record.wakeup, stop, [&] { return pipeline.record->step(); });
  StageThread smooth("cairn-smooth", channels.smooth.wakeup, stop, [&] { return pipeline.smooth.step(); });
  StageThread track("cairn-track", channels.track.wakeup, stop, [&] { return pipeline.track.step(); });
  std::list<StageThread> feeds;
  for (const FeedStage& feed : pipeline.playback ? playback_feeds(pipeline, *pipeline.playback, stop) : hooks.feeds) {
    feeds.emplace_back(feed.name, *feed.wakeup, stop, feed.step);
  }
  // In the order of their ending. The first feed gives the frames; the others may be slow, and nothing waits for them.
  std::vector<StageThread*> threads{&track, &smooth, &global, &publisher, &store};
  for (StageThread& aide : aides) threads.insert(threads.end() - 2, &aide);
  if (dense) threads.insert(threads.end() - 2, &*dense);
  for (StageThread& feed : feeds) threads.insert(&feed == &feeds.front() ? threads.begin() : threads.end(), &feed);

  if (hooks.on_start) hooks.on_start();
  while (!stop.raised() && !pipeline.capture.ended() && !(hooks.is_over && hooks.is_over())) {
    stop.wakeup().wait_until(hooks.watch ? hooks.watch(threads) : kWhenWoken);
  }
  if (hooks.on_ending) hooks.on_ending();

  for (StageThread& feed : feeds) feed.abandon_work();
  const bool is_hasty = stop.raised() && channels.nodes.value() > kMostNodesToSolveOnStop;
  if (is_hasty) global.abandon_work();
  std::exception_ptr failure;
  for (StageThread* thread : threads) {
    if (thread == &global && is_hasty && !global.has_ended()) continue;
    const std::exception_ptr thrown = thread->finish();
    if (!failure) failure = thrown;
  }
  if (pipeline.record) pipeline.record->finish();
  if (global.has_ended()) pipeline.global_thread.reset();
  malloc_trim(0);  // What the threads have freed lies in their own heaps, where the last solve cannot use it.
  return conclude(pipeline, failure);
}

}  // namespace cairn
