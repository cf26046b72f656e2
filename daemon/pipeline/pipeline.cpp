#include "daemon/pipeline/pipeline.hpp"

#include <utility>

namespace cairn {
namespace {

/// A replay has the samples this far past each frame, which covers the IMU's time offset. Live, nothing waits for them.
constexpr TimeNs kReplaySampleLead = 50'000'000;

/// A process that is told to stop does not wait for a larger graph to be solved: four hours' worth takes seconds.
constexpr std::uint64_t kMostNodesToSolveOnStop = 1000;

MissionEnding ending_of(const Pipeline& pipeline, const std::exception_ptr& stage_failure) {
  if (stage_failure) return {.failure = stage_failure};
  if (!pipeline.capture.ended()) return {.stopped = true};
  return {.failure = pipeline.playback.failure()};
}

/// For use once no stage but the global one is running.
MissionEnding conclude(Pipeline& pipeline, const std::exception_ptr& stage_failure) {
  MissionEnding ending = ending_of(pipeline, stage_failure);
  try {
    pipeline.store.step();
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
    : channels(options.channels, source.description()),
      playback(channels, source, options.speed ? 0 : kReplaySampleLead),
      capture(channels, options.speed),
      track(channels, std::move(estimator.track), options.work, options.budget_ms),
      smooth(channels, std::move(estimator.smooth)),
      global(channels, source.description().rig,
             {.run = writer.description().run,
              .closes_loops = options.closes_loops,
              .pixel_sigma_px = writer.description().estimator.pixel_sigma_px},
             writer.graph()),
      store(channels, writer) {}

MissionEnding run_in_order(Pipeline& pipeline, const StopRequest& stop, const std::function<void()>& after_frame) {
  std::exception_ptr failure;
  try {
    while (!stop.raised()) {
      const std::uint64_t frames = pipeline.channels.track.steps.value();
      pipeline.playback.step();
      pipeline.capture.step();
      if (pipeline.capture.ended()) break;
      pipeline.track.step();
      pipeline.smooth.step();
      pipeline.global.step();
      pipeline.store.step();
      if (pipeline.channels.track.steps.value() > frames) after_frame();
    }
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  return conclude(pipeline, failure);
}

MissionEnding run_on_threads(Pipeline& pipeline, StopRequest& stop, const std::function<Instant()>& publish) {
  Channels& channels = pipeline.channels;
  const auto capture_and_tell_of_end = [&] {
    const Instant next = pipeline.capture.step();
    if (pipeline.capture.ended()) stop.wakeup().notify();
    return next;
  };
  // Consumers start first and end last, so that nothing is left in a channel.
  StageThread store("cairn-store", channels.store.wakeup, stop, [&] { return pipeline.store.step(); });
  StageThread publisher("cairn-publish", channels.publish.wakeup, stop, publish);
  StageThread& global = pipeline.global_thread.emplace("cairn-global", channels.global.wakeup, stop,
                                                       [&] { return pipeline.global.step(); });
  StageThread smooth("cairn-smooth", channels.smooth.wakeup, stop, [&] { return pipeline.smooth.step(); });
  StageThread track("cairn-track", channels.track.wakeup, stop, [&] { return pipeline.track.step(); });
  StageThread capture("cairn-capture", channels.capture.wakeup, stop, capture_and_tell_of_end);
  StageThread playback("cairn-playback", channels.playback.wakeup, stop, [&] { return pipeline.playback.step(); });

  while (!stop.raised() && !pipeline.capture.ended()) stop.wakeup().wait_until(kWhenWoken);

  playback.abandon_work();
  capture.abandon_work();
  const bool is_hasty = stop.raised() && channels.nodes.value() > kMostNodesToSolveOnStop;
  if (is_hasty) global.abandon_work();
  std::exception_ptr failure;
  for (StageThread* thread : {&capture, &track, &smooth, &global, &publisher, &store, &playback}) {
    if (thread == &global && is_hasty && !global.has_ended()) continue;
    const std::exception_ptr thrown = thread->finish();
    if (!failure) failure = thrown;
  }
  if (global.has_ended()) pipeline.global_thread.reset();
  return conclude(pipeline, failure);
}

}  // namespace cairn
