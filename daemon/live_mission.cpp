#include "daemon/live_mission.hpp"

#include <fmt/format.h>

#include <tuple>
#include <utility>

#include "daemon/link/publish.hpp"
#include "daemon/pipeline/pipeline.hpp"
#include "daemon/program/log.hpp"
#include "daemon/robot/camera_keeper.hpp"
#include "daemon/robot/camera_wait.hpp"
#include "daemon/robot/live_capture.hpp"
#include "daemon/robot/motion_feed.hpp"
#include "daemon/service/supervisor.hpp"

namespace cairn {
namespace {

/// Hides a slow image file or two from the pace of the playback.
constexpr std::size_t kReadAheadFrames = 8;

PipelineOptions pipeline_options(const Config& config, const OpenMission& mission, bool is_live) {
  const SourceDescription& source = mission.writer->description().source;
  const double speed = is_live ? 1 : config.playback_speed;
  const double frame_period_ms = 1000 / (std::max(source.frame_rate_hz, 1.0) * speed);
  return {.work = config.work,
          .closes_loops = config.use_loops,
          .channels = {.read_ahead_frames = is_live ? 0 : kReadAheadFrames,
                       .queue_frames = static_cast<std::size_t>(config.queue_frames),
                       .publishing = true,
                       .publishing_imu_rate = config.publish_imu_rate,
                       .is_live = is_live},
          .speed = speed,
          .budget_ms = config.budget_ms > 0 ? config.budget_ms : frame_period_ms / 2,
          .map = mission.map,
          .map_cpu_share = config.map_cpu_share};
}

/// Once the threads have started. Returns whether they got their priorities.
bool enter_real_time(const RealTimeOptions& options, bool is_memory_locked) {
  if (is_memory_locked) lock_thread_memory();
  const bool is_scheduled = schedule_threads(options);
  std::vector<std::string> refused;
  if (!is_scheduled) refused.emplace_back("real-time priority");
  if (options.locks_memory && !is_memory_locked) refused.emplace_back("locked memory");
  if (!refused.empty()) {
    log_warning(
        fmt::format("running without {}, for lack of the privilege; run it as the cairnd service, or see "
                    "'cairn doctor'",
                    fmt::join(refused, " and ")));
  }
  return is_scheduled && options.priority > 0;
}

/// What a run needs, whatever its source.
class Daemon {
 public:
  /// Binds the socket first, so that a second daemon is refused before it touches any folder or camera.
  Daemon(const Config& config, StopRequest& stop)
      : config_(config), stop_(stop), socket_(config.publish_endpoints), folder_(state_directory(config)) {
    check_cpus(config.real_time);
  }

  std::optional<ReadyHead> wait_for_head(const RobotCalibration& calibration) {
    return cairn::wait_for_head(config_, calibration, folder_, socket_, supervisor_, stop_, prelude_);
  }

  OpenMission open(const SourceDescription& source, const TruePose& true_pose, const EstimatorFactory& factory) {
    return open_mission(folder_, source, config_, true_pose, factory, prelude_.new_id);
  }

  MissionSummary run(std::unique_ptr<Pipeline> pipeline, const PipelineOptions& options, MissionWriter& writer,
                     std::vector<FeedStage> feeds = {}) {
    const MissionDescription& mission = writer.description();
    if (config_.publish_imu_rate && !mission.estimator.imu)
      log_warning("publish.imu_rate has no effect without an IMU");
    stage::Publish publish(pipeline->channels, socket_, mission,
                           {.status_hz = config_.status_hz,
                            .landmarks_hz = config_.landmarks_hz,
                            .budget_ms = options.budget_ms.value_or(0)},
                           prelude_);
    const std::string activity = fmt::format("mission {} is in {}", mission.id, folder_.string());
    log_info(activity);
    for (const std::string& endpoint : socket_.endpoints()) log_info("publishing on " + endpoint);

    const bool is_memory_locked = config_.real_time.locks_memory && lock_memory();
    const auto on_start = [&] {
      pipeline->channels.is_real_time.set(enter_real_time(config_.real_time, is_memory_locked) ? 1 : 0);
      supervisor_.report(activity);
    };
    const ThreadHooks hooks{.feeds = std::move(feeds),
                            .on_start = on_start,
                            .watch = [&](std::span<StageThread* const> threads) { return supervisor_.watch(threads); },
                            .on_ending = [&] { supervisor_.report_stopping(); }};
    const MissionEnding ending = run_on_threads(
        *pipeline, stop_, [&] { return publish.step(); }, hooks);
    MissionSummary summary = writer.finish(pipeline->channels.statistics(), ending);
    publish.finish(summary);
    // A solve cannot be cut short, so its thread keeps the pipeline until the process ends.
    if (pipeline->global_thread) std::ignore = pipeline.release();
    return summary;
  }

 private:
  const Config& config_;
  StopRequest& stop_;
  PublishSocket socket_;
  std::filesystem::path folder_;
  Supervisor supervisor_;
  Prelude prelude_;
};

}  // namespace

MissionSummary run_live_mission(const Config& config, FrameSource& source, const TruePose& true_pose, StopRequest& stop,
                                const EstimatorFactory& factory) {
  Daemon daemon(config, stop);
  OpenMission mission = daemon.open(source.description(), true_pose, factory);
  const PipelineOptions options = pipeline_options(config, mission, /*is_live=*/false);
  return daemon.run(std::make_unique<Pipeline>(source, std::move(mission.estimator), *mission.writer, options), options,
                    *mission.writer);
}

std::optional<MissionSummary> run_robot_mission(const Config& config, StopRequest& stop,
                                                const EstimatorFactory& factory) {
  const RobotCalibration calibration = read_robot_calibration(config);
  Daemon daemon(config, stop);
  stage::MotionSources sources{.iio = {},
                               .has_imu_input = calibration.imu && config.imu_source == "input",
                               .has_wheel_input = calibration.wheels.has_value()};
  if (calibration.imu && config.imu_source == "iio") sources.iio.emplace(config.iio).rate_hz = calibration.imu->rate_hz;
  std::optional<InputSocket> input;
  if (sources.has_imu_input || sources.has_wheel_input) {
    sources.socket = &input.emplace(config.input_endpoint);
    log_info("taking input on " + sources.socket->endpoint());
  }

  std::optional<ReadyHead> head = daemon.wait_for_head(calibration);
  if (!head) return std::nullopt;

  const SourceDescription source = head->source;
  OpenMission mission = daemon.open(source, {}, factory);
  const PipelineOptions options = pipeline_options(config, mission, /*is_live=*/true);
  auto pipeline = std::make_unique<Pipeline>(std::move(mission.estimator), *mission.writer, options);
  Channels& channels = pipeline->channels;
  CameraHandover handover(head->mode.width, head->mode.height);
  stage::CameraKeeper camera(channels, handover, std::move(*head), config.camera);
  stage::LiveCapture capture(channels, handover, source.frame_rate_hz);
  stage::MotionFeed motion(channels, sources);
  std::vector<FeedStage> feeds{{"cairn-capture", &channels.capture.wakeup, [&] { return capture.step(); }},
                               {"cairn-camera", &channels.camera.wakeup, [&] { return camera.step(); }}};
  if (source.imu || source.wheels)
    feeds.push_back({"cairn-motion", &channels.motion.wakeup, [&] { return motion.step(); }});
  return daemon.run(std::move(pipeline), options, *mission.writer, feeds);
}

}  // namespace cairn
