#include "daemon/robot/camera_wait.hpp"

#include <algorithm>

#include "daemon/link/messages.hpp"
#include "daemon/mission/mission_directory.hpp"
#include "daemon/program/command_line.hpp"
#include "daemon/program/log.hpp"
#include "daemon/store/mission_reader.hpp"
#include "drivers/sensor_fault.hpp"

namespace cairn {
namespace {

constexpr auto kRetryPeriod = std::chrono::seconds(1);

/// So that the statuses carry the id that the mission is going to have.
void foresee_mission(const std::filesystem::path& folder, const Config& config, StartupState& startup) {
  if (!config.resumes) return;
  try {
    const MissionReader reader(folder, MissionReader::Reading::kUnchecked);
    startup.resumed_id = reader.id();
    startup.run = static_cast<RunId>(reader.runs().size());
  } catch (const InputError&) {
    // There is none to resume. Opening the mission tells of a damaged one.
  }
}

void send_status(const std::string& source, const std::string& fault, Link& link, StartupState& startup,
                 bool finished) {
  PipelineStatistics statistics;
  link.report(statistics);
  v1::Status status = status_message({}, {0, 0, 0}, statistics);
  for (const int eye : {0, 1}) status.mutable_sensors(eye)->set_state(v1::SENSOR_STATE_SILENT);
  *status.mutable_camera() = camera_message({.fault = fault});
  status.set_version(std::string(version()));
  status.set_source(source);
  status.set_uptime_s(std::chrono::duration<double>(Clock::now() - startup.start).count());
  status.set_finished(finished);
  v1::Header& header = *status.mutable_header();
  header.set_mission_id(startup.resumed_id.value_or(startup.new_id));
  header.set_run(static_cast<std::uint32_t>(startup.run));
  header.set_sequence(startup.statuses++);
  header.set_instance(startup.instance);
  *status.mutable_link() = link.status();
  link.publish(status);
}

}  // namespace

std::unique_ptr<LiveCamera> wait_for_camera(const Config& config,
                                            const std::function<std::unique_ptr<LiveCamera>()>& open,
                                            const std::filesystem::path& folder, Link& link, Supervisor& supervisor,
                                            StopRequest& stop, StartupState& startup) {
  std::optional<MissionDirectory> claim;
  std::string fault;
  Instant next_try;
  Instant next_status;
  while (!stop.raised()) {
    if (Clock::now() >= next_try) {
      try {
        return open();
      } catch (const SensorFault& error) {
        if (!claim) {
          claim.emplace(folder);
          link.bar_commands(v1::OUTCOME_UNAVAILABLE);
          foresee_mission(folder, config, startup);
        }
        if (fault != error.what()) log_warning(std::string("waiting for a camera: ") + error.what());
        fault = error.what();
      }
      supervisor.report("waiting for a camera: " + fault);
      next_try = Clock::now() + kRetryPeriod;
    }
    if (Clock::now() >= next_status) {
      send_status(config.source, fault, link, startup, /*finished=*/false);
      next_status = Clock::now() + duration_of_seconds(1 / config.status_hz);
    }
    stop.wakeup().wait_until(std::min({next_try, next_status, supervisor.watch({})}));
  }
  supervisor.report_stopping();
  send_status(config.source, fault, link, startup, /*finished=*/true);
  return nullptr;
}

}  // namespace cairn
