#pragma once

#include <functional>
#include <span>
#include <vector>

#include "daemon/mission/mission_writer.hpp"
#include "daemon/pipeline/capture.hpp"
#include "daemon/pipeline/check.hpp"
#include "daemon/pipeline/dense.hpp"
#include "daemon/pipeline/global.hpp"
#include "daemon/pipeline/playback.hpp"
#include "daemon/pipeline/record.hpp"
#include "daemon/pipeline/smooth.hpp"
#include "daemon/pipeline/store.hpp"
#include "daemon/pipeline/track.hpp"
#include "daemon/program/stage_thread.hpp"
#include "daemon/program/stop_request.hpp"

namespace cairn {

/// The defaults are those of a replay, in which nothing depends on time.
struct PipelineOptions {
  WorkCounts work{};
  bool closes_loops = true;
  ChannelOptions channels{};
  std::optional<double> speed{};          ///< See `stage::Capture`.
  std::optional<double> budget_ms{};      ///< See `stage::Track`.
  std::optional<MapSettings> map{};       ///< Empty for no dense map.
  std::optional<double> map_cpu_share{};  ///< See `stage::Dense`.
  bool checks_rig = false;
  std::optional<RecordOptions> record{};  ///< Only on threads.
};

/// The stages, and the channels between them. A stage's `step` does a little work without waiting, and returns
/// when it should next be called: `kAtOnce`, at a time, or `kWhenWoken`.
struct Pipeline {
  /// `source` and `writer` must outlive it. The global map starts from the writer's graph.
  Pipeline(FrameSource& source, Estimator estimator, MissionWriter& writer, const PipelineOptions& options);

  /// With no playback, for sensors whose own stages feed it.
  Pipeline(Estimator estimator, MissionWriter& writer, const PipelineOptions& options);

  Channels channels;
  std::optional<stage::Playback> playback;
  stage::Capture capture;
  stage::Track track;
  stage::Smooth smooth;
  stage::Global global;
  std::optional<stage::Dense> dense;
  stage::Store store;
  std::optional<stage::Check> check;
  std::optional<stage::Record> record;
  /// Still there after `run_on_threads` if a stop found it solving a large graph. Destroying it waits for that.
  std::optional<StageThread> global_thread;
};

/// Takes each frame through every stage on this thread, so that the result is the same under any load.
MissionEnding run_in_order(Pipeline& pipeline, const StopRequest& stop, const std::function<void()>& after_frame);

struct FeedStage {
  const char* name;
  Wakeup* wakeup;
  std::function<Instant()> step;
};

struct ThreadHooks {
  std::vector<FeedStage> feeds{};  ///< For a pipeline with no playback. The first gives the frames.
  // These are called on the thread that started the others.
  std::function<void()> on_start{};
  std::function<Instant(std::span<StageThread* const>)> watch{};  ///< Again and again. Returns when at the latest.
  std::function<bool()> is_over{};                                ///< Whenever the stop's wakeup is notified.
  std::function<void()> on_ending{};                              ///< Before the stages finish what they hold.
};

/// Gives each stage a thread, and `publish` one too, until the source ends, a stage fails or `stop` is raised.
/// Every captured frame that was not dropped has reached the mission writer when it returns.
MissionEnding run_on_threads(Pipeline& pipeline, StopRequest& stop, const std::function<Instant()>& publish,
                             const ThreadHooks& hooks = {});

}  // namespace cairn
