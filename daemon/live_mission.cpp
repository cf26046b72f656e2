#include "daemon/live_mission.hpp"

#include <fmt/format.h>

#include <tuple>
#include <utility>

#include "daemon/config/recorded_settings.hpp"
#include "daemon/link/frame_server.hpp"
#include "daemon/link/operator.hpp"
#include "daemon/link/publish.hpp"
#include "daemon/pipeline/pipeline.hpp"
#include "daemon/pipeline/stage_watch.hpp"
#include "daemon/program/log.hpp"
#include "daemon/robot/camera_wait.hpp"
#include "daemon/robot/driven_source.hpp"
#include "daemon/robot/input_camera.hpp"
#include "daemon/robot/motion_feed.hpp"
#include "daemon/service/supervisor.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

std::optional<RecordOptions> record_options(const Config& config) {
  if (config.record_file.empty()) return std::nullopt;
  return RecordOptions{config.record_file, static_cast<std::uint64_t>(config.record_max_mib) << 20U,
                       record_settings(config), config.records_ring};
}

PipelineOptions pipeline_options(const Config& config, const OpenMission& mission, double speed, Link& link) {
  const double frame_period_ms = 1000 / (std::max(mission.writer->description().source.frame_rate_hz, 1.0) * speed);
  return {
      .slam = mission.options,
      .queue_frames = static_cast<std::size_t>(config.queue_frames),
      .speed = speed,
      .budget_ms = config.budget_ms > 0 ? config.budget_ms : frame_period_ms / 2,
      .map_cpu_share = config.map_cpu_share,
      .publishes_imu_rate = config.publish_imu_rate,
      .serves_frames = !camera_endpoint_of(config).empty() && mission.writer->description().source.front_end.has_images,
      .record = record_options(config),
      .operator_wakeup = &link.command_wakeup(),
      .operator_heard = &link.operator_heard(),
      .wants_ground = &link.wants_ground()};
}

LinkOptions link_options(const Config& config) {
  return {.publish_endpoints = config.publish_endpoints,
          .control_endpoints = control_endpoints_of(config),
          .bandwidth_kbit = config.bandwidth_kbit,
          .security = {read_server_keys(config.key_file), config.allows_unencrypted, config.is_loopback_remote,
                       config.key_file}};
}

/// Once the threads have started. Returns whether they got their priorities.
bool enter_real_time(const RealTimeOptions& options) {
  const bool is_scheduled = schedule_threads(options);
  std::vector<std::string> refused;
  if (!is_scheduled) refused.emplace_back("real-time priority");
  if (options.locks_memory && !lock_memory()) refused.emplace_back("locked memory");
  if (!refused.empty()) {
    log_warning(
        fmt::format("running without {}, for lack of the privilege; run it as the cairnd service, or see "
                    "'cairn doctor'",
                    fmt::join(refused, " and ")));
  }
  return is_scheduled && options.priority > 0;
}

/// Those without which no pose comes out. Only they can stop the watchdog.
std::vector<StageThread*> pose_threads(std::span<StageThread* const> threads, bool is_smoother_needed) {
  std::vector<StageThread*> vital;
  for (const char* name :
       {"cairn-playback", "cairn-capture", "cairn-track", "cairn-publish", is_smoother_needed ? "cairn-smooth" : ""}) {
    if (const auto thread = std::ranges::find(threads, name, &StageThread::name); thread != threads.end())
      vital.push_back(*thread);
  }
  return vital;
}

/// What a run needs, whatever its source.
class Daemon {
 public:
  /// Binds the sockets first, so that a second daemon is refused before it touches any folder or camera.
  Daemon(const Config& config, StopRequest& stop)
      : config_(config),
        stop_(stop),
        link_options_(link_options(config)),
        link_(link_options_, stop),
        folder_(state_directory(config)) {
    check_cpus(config.real_time);
    const std::string endpoint = camera_endpoint_of(config);
    if (endpoint.empty()) return;
    if (security().is_remote(endpoint))
      throw InputError(endpoint, "whole frames are only for this machine", "set publish.camera_endpoint to ipc://PATH");
    camera_socket_.emplace(std::vector{endpoint}, nullptr, stage::FrameServer::kQueuedFrames,
                           "publish.camera_endpoint");
  }

  std::unique_ptr<LiveCamera> wait_for_camera(const std::function<std::unique_ptr<LiveCamera>()>& open) {
    return cairn::wait_for_camera(config_, open, folder_, link_, supervisor_, stop_, startup_);
  }

  /// One mission. `sensors` is null for a playback.
  MissionSummary run(FrameSource& source, const SourceDescription& description, const TruePose& true_pose,
                     const EstimatorFactory& factory, const stage::MotionSources* sensors) {
    OpenMission opened = open_mission(folder_, description, config_, true_pose, factory, startup_.new_id);
    const MissionDescription& mission = opened.writer->description();
    const PipelineOptions options = pipeline_options(config_, opened, sensors ? 1 : config_.playback_speed, link_);
    KeptFrames served(stage::FrameServer::kKeptFrames);
    auto pipeline = std::make_unique<Pipeline>(source, std::move(opened.estimator), *opened.writer, options, stop_);
    if (sensors != nullptr && (description.imu || description.wheels))
      pipeline->motion_node().make<stage::MotionFeed>(pipeline->motion_ends, *sensors, config_.publish_imu_rate);
    if (options.serves_frames && camera_socket_)
      pipeline->frames_node().make<stage::FrameServer>(pipeline->frame_ends, *camera_socket_, served, mission,
                                                       startup_.instance);
    if (config_.publish_imu_rate && !mission.estimator.imu)
      log_warning("publish.imu_rate has no effect without an IMU");
    const stage::PublishOptions rates{config_.status_hz, config_.landmarks_hz, config_.image_hz,
                                      options.budget_ms.value_or(0), simulated_driving};
    StageWatch stage_watch([&] { return pipeline->statistics(); });
    pipeline->publish_ends.statistics = [&] {
      PipelineStatistics statistics = pipeline->statistics();
      stage_watch.report(statistics);
      link_.report(statistics);
      return statistics;
    };
    auto& publish =
        pipeline->publish_node().make<stage::Publish>(pipeline->publish_ends, link_, mission, rates, startup_);
    const std::string activity = fmt::format("mission {} is in {}", mission.id, folder_.string());
    log_info(activity);
    if (new_mission_command_) {
      v1::Reply reply = make_reply(v1::OUTCOME_OK);
      reply.set_mission_id(mission.id);
      link_.answer(*new_mission_command_, std::move(reply));
    }
    stage::Operator operator_stage(pipeline->operator_ends, link_, mission,
                                   {config_.image_width, config_.image_quality}, served, options.slam.map,
                                   stop_.wakeup());
    StageThread operator_thread("cairn-operator", link_.command_wakeup(), stop_, [&] { return operator_stage.step(); });
    if (!new_mission_command_) link_.log_endpoints();

    Wakeup watch_wakeup;
    std::optional<StageThread> watch_thread;
    const auto on_start = [&](std::span<StageThread* const> stages) {
      std::vector<StageThread*> threads{&operator_thread, &link_.thread()};
      threads.insert(threads.end(), stages.begin(), stages.end());
      stage_watch.watch(threads);
      watch_thread.emplace("cairn-watch", watch_wakeup, stop_, [&] { return stage_watch.step(); });
      publish.is_real_time.set(enter_real_time(config_.real_time) ? 1 : 0);
      supervisor_.report(activity);
    };
    const auto watch = [&](std::span<StageThread* const> stages) {
      return supervisor_.watch(pose_threads(stages, pipeline->statistics().is_smoother_needed));
    };
    const auto wants_new_mission = [&] { return operator_stage.wants_new_mission() && !stop_.raised(); };
    const auto on_ending = [&] {
      watch_thread.reset();
      if (!wants_new_mission()) supervisor_.report_stopping();
    };
    MissionEnding ending = pipeline->run({on_start, watch, wants_new_mission, on_ending});
    operator_thread.abandon_work();
    if (const std::exception_ptr failure = operator_thread.finish(); !ending.failure) ending.failure = failure;
    operator_stage.finish();
    new_mission_command_ = ending.failure ? std::nullopt : operator_stage.new_mission_command();
    MissionSummary summary = opened.writer->finish(pipeline->statistics(), ending);
    publish.send_last(summary);
    // A solve cannot be cut short, so its thread keeps the pipeline until the process ends.
    if (pipeline->is_still_busy()) std::ignore = pipeline.release();
    return summary;
  }

  /// After `run`: whether an operator wants a new mission, which `run` then begins. If not, the link is closed.
  bool goes_on(const MissionSummary& summary) {
    if (!new_mission_command_ || stop_.raised()) {
      close();
      return false;
    }
    log_info("an operator has asked for a new mission");
    if (!summary.store_fault.empty()) log_warning(summary.store_fault);
    config_.resumes = false;
    startup_ = {.instance = startup_.instance};
    return true;
  }

  void close() { link_.close(); }

  [[nodiscard]] const Security& security() const { return link_options_.security; }

  /// Missions one after another, as an operator asks for them. The summary is of the last.
  MissionSummary play(FrameSource& source, const TruePose& true_pose, const EstimatorFactory& factory) {
    while (true) {
      MissionSummary summary = run(source, source.description(), true_pose, factory, nullptr);
      if (!goes_on(summary)) return summary;
    }
  }

  std::function<v1::DrivingStatus()> simulated_driving;

 private:
  Config config_;
  StopRequest& stop_;
  LinkOptions link_options_;
  Link link_;
  std::optional<PublishSocket> camera_socket_;
  std::filesystem::path folder_;
  Supervisor supervisor_;
  StartupState startup_;
  std::optional<OperatorCommand> new_mission_command_;  ///< It is answered once the new mission is on the disk.
};

}  // namespace

MissionSummary run_live_mission(const Config& config, FrameSource& source, const TruePose& true_pose, StopRequest& stop,
                                const EstimatorFactory& factory) {
  return Daemon(config, stop).play(source, true_pose, factory);
}

MissionSummary run_driven_mission(const Config& config, Simulator& simulator, StopRequest& stop) {
  Daemon daemon(config, stop);
  DrivenSource source(simulator, config.input_endpoint, daemon.security(), config.playback_speed);
  daemon.simulated_driving = [&] { return source.status(); };
  MissionSummary summary = daemon.play(
      source, [&](TimeNs time) { return simulator.true_pose(time); }, make_estimator);
  const v1::DrivingStatus driving = source.status();
  log_info(fmt::format("the simulated robot drove {:.1f} m, with {} collisions and {} falls", driving.driven_m(),
                       driving.collisions(), driving.falls()));
  return summary;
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
    sources.socket = &input.emplace(config.input_endpoint, daemon.security());
    log_info("taking input on " + sources.socket->endpoint());
  }
  std::optional<InputSocket> frames;
  if (config.source == "input") {
    frames.emplace(config.frames_endpoint, daemon.security(), /*takes_frames=*/true).subscribe();
    log_info("taking frames on " + frames->endpoint());
  }
  const auto open = [&] {
    return frames ? open_input_camera(*frames, config.camera, calibration.cameras)
                  : camera_drivers().at(config.source)(config.camera, calibration.cameras);
  };

  while (const std::unique_ptr<LiveCamera> camera = daemon.wait_for_camera(open)) {
    MissionSummary summary = daemon.run(*camera, describe_robot(*camera, calibration), {}, factory, &sources);
    if (!daemon.goes_on(summary)) return summary;
  }
  daemon.close();
  return std::nullopt;
}

}  // namespace cairn
