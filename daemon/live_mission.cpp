#include "daemon/live_mission.hpp"

#include <fmt/format.h>

#include <cstdlib>
#include <tuple>
#include <utility>

#include "daemon/link/publish.hpp"
#include "daemon/pipeline/pipeline.hpp"
#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

/// Hides a slow image file or two from the pace of the playback.
constexpr std::size_t kReadAheadFrames = 8;

std::filesystem::path environment_path(const char* name) {
  const char* const value = std::getenv(name);
  return value == nullptr ? "" : value;
}

std::filesystem::path state_directory(const Config& config) {
  if (!config.state_dir.empty()) return config.state_dir;
  if (auto service = environment_path("STATE_DIRECTORY"); !service.empty()) return service;
  if (const auto state = environment_path("XDG_STATE_HOME"); !state.empty()) return state / "cairn";
  if (const auto home = environment_path("HOME"); !home.empty()) return home / ".local/state/cairn";
  throw InputError("--state-dir", "there is no home folder to keep the mission in", "name a folder");
}

double budget_ms(const Config& config, const SourceDescription& source) {
  if (config.budget_ms > 0) return config.budget_ms;
  const double frame_period_ms = 1000 / (std::max(source.frame_rate_hz, 1.0) * config.playback_speed);
  return frame_period_ms / 2;
}

}  // namespace

MissionSummary run_live_mission(const Config& config, FrameSource& source, const TruePose& true_pose, StopRequest& stop,
                                const EstimatorFactory& factory) {
  // First, so that a second daemon is refused before it touches any folder.
  PublishSocket socket(config.publish_endpoints);
  const std::filesystem::path folder = state_directory(config);
  OpenMission opened = open_mission(folder, source.description(), config, true_pose, factory);
  MissionWriter& writer = *opened.writer;
  const MissionDescription& mission = writer.description();
  if (config.publish_imu_rate && !mission.estimator.imu) log_warning("publish.imu_rate has no effect without an IMU");

  const double budget = budget_ms(config, mission.source);
  auto pipeline = std::make_unique<Pipeline>(
      source, std::move(opened.estimator), writer,
      PipelineOptions{.work = config.work,
                      .closes_loops = config.use_loops,
                      .channels = {.read_ahead_frames = kReadAheadFrames,
                                   .queue_frames = static_cast<std::size_t>(config.queue_frames),
                                   .publishing = true,
                                   .publishing_imu_rate = config.publish_imu_rate},
                      .speed = config.playback_speed,
                      .budget_ms = budget});
  stage::Publish publish(pipeline->channels, socket, mission,
                         {.status_hz = config.status_hz, .landmarks_hz = config.landmarks_hz, .budget_ms = budget});
  log_info(fmt::format("mission {} is in {}", mission.id, folder.string()));
  for (const std::string& endpoint : socket.endpoints()) log_info("publishing on " + endpoint);

  const MissionEnding ending = run_on_threads(*pipeline, stop, [&] { return publish.step(); });
  MissionSummary summary = writer.finish(pipeline->channels.statistics(), ending);
  publish.finish(summary);
  // A solve cannot be cut short, so its thread keeps the pipeline until the process ends.
  if (pipeline->global_thread) std::ignore = pipeline.release();
  return summary;
}

}  // namespace cairn
