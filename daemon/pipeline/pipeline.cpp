#include "daemon/pipeline/pipeline.hpp"

#include <utility>

#include "daemon/pipeline/stage_thread.hpp"

namespace cairn {
namespace {

MissionEnding ending_of(const Pipeline& pipeline, const std::exception_ptr& stage_failure) {
  if (stage_failure) return {.failure = stage_failure};
  if (!pipeline.capture.ended()) return {.stopped = true};
  return {.failure = pipeline.playback.failure()};
}

}  // namespace

Pipeline::Pipeline(FrameSource& source, Estimator estimator, MissionWriter& writer, const PipelineOptions& options)
    : channels(options.channels, source.description().rig.cameras[kLeft].width(),
               source.description().rig.cameras[kLeft].height()),
      playback(channels, source),
      capture(channels, options.speed),
      track(channels, std::move(estimator.track), options.work, options.budget_ms),
      smooth(channels, std::move(estimator.smooth)),
      store(channels, writer) {}

MissionEnding run_in_order(Pipeline& pipeline, const StopRequest& stop, const std::function<void()>& after_frame) {
  std::exception_ptr failure;
  try {
    while (!stop.raised()) {
      pipeline.playback.step();
      pipeline.capture.step();
      if (pipeline.capture.ended()) break;
      pipeline.track.step();
      pipeline.smooth.step();
      pipeline.store.step();
      after_frame();
    }
  } catch (const std::exception&) {
    failure = std::current_exception();
    pipeline.store.step();
  }
  return ending_of(pipeline, failure);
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
  StageThread smooth("cairn-smooth", channels.smooth.wakeup, stop, [&] { return pipeline.smooth.step(); });
  StageThread track("cairn-track", channels.track.wakeup, stop, [&] { return pipeline.track.step(); });
  StageThread capture("cairn-capture", channels.capture.wakeup, stop, capture_and_tell_of_end);
  StageThread playback("cairn-playback", channels.playback.wakeup, stop, [&] { return pipeline.playback.step(); });

  while (!stop.raised() && !pipeline.capture.ended()) stop.wakeup().wait_until(kWhenWoken);

  playback.abandon_work();
  capture.abandon_work();
  std::exception_ptr failure;
  for (StageThread* thread : {&capture, &track, &smooth, &publisher, &store, &playback}) {
    const std::exception_ptr thrown = thread->finish();
    if (!failure) failure = thrown;
  }
  return ending_of(pipeline, failure);
}

}  // namespace cairn
