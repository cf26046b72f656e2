#include "daemon/mission/mission_summary.hpp"

#include <fmt/chrono.h>
#include <ctime>
#include <fstream>
#include <nlohmann/json.hpp>
#include <random>
#include <stdexcept>

#include "daemon/program/command_line.hpp"
#include "daemon/program/log.hpp"

namespace cairn {
namespace {

using Json = nlohmann::ordered_json;

Json describe_eye(const StereoRig& rig, std::size_t eye) {
  const CameraIntrinsics& lens = rig.cameras[eye].intrinsics();
  const Vector3& p = rig.T_body_camera[eye].translation;
  const Quaternion& q = rig.T_body_camera[eye].rotation;
  return {
      {"width", lens.width},
      {"height", lens.height},
      {"fx", lens.fx},
      {"fy", lens.fy},
      {"cx", lens.cx},
      {"cy", lens.cy},
      {"distortion", name_of(lens.distortion)},
      {"coefficients", lens.coefficients},
      {"T_body_camera", {{"position_m", {p.x(), p.y(), p.z()}}, {"quaternion_xyzw", {q.x(), q.y(), q.z(), q.w()}}}}};
}

Json describe(const Percentiles& times) {
  return {
      {"p50_ms", times.p50_ms}, {"p99_ms", times.p99_ms}, {"p999_ms", times.p999_ms}, {"longest_ms", times.longest_ms}};
}

void add_statistics(const PipelineStatistics& statistics, Json& json) {
  json["frames"] = statistics.frames_tracked;
  json["frames_captured"] = statistics.frames_captured;
  json["frames_dropped"] = statistics.frames_dropped;
  json["frames_late"] = statistics.frames_late;
  json["keyframes"] = statistics.keyframes;
  json["blind_steps"] = statistics.blind_steps;
  json["views_skipped"] = statistics.views_skipped;
  json["loops"] = statistics.map.loops;
  for (std::size_t i = 0; i < kLoopRefusalNames.size(); ++i)
    json["loops_refused"][kLoopRefusalNames[i]] = statistics.loops_refused[i];
  json["failed_solves"] = statistics.failed_solves;
  json["graph_solved"] = statistics.is_graph_solved;
  json["merges"] = statistics.map.merges;
  json["maps"] = statistics.map.maps;
  json["submaps"] = statistics.map.submaps;
  json["nodes"] = statistics.map.nodes;
  json["places"] = statistics.map.places;
  json["budget_overruns"] = statistics.budget_overruns;
  json["frames_missed"] = statistics.frames_missed;
  json["inputs_refused"] = statistics.inputs_refused;
  json["is_real_time"] = statistics.is_real_time;
  json["faults"] = Json::array();
  for (const Fault& fault : statistics.faults) json["faults"].push_back({{"name", fault.name}, {"cause", fault.cause}});
  json["track_time"] = describe(statistics.track_time);
  if (statistics.latency.longest_ms > 0) json["latency"] = describe(statistics.latency);
  for (const StageStatistics& stage : statistics.stages) {
    json["stages"][stage.name] = {
        {"steps", stage.steps}, {"mean_ms", stage.mean_ms()}, {"longest_ms", stage.longest_ms}};
  }
  json["queues"] = Json::object();
  for (const QueueStatistics& queue : statistics.queues) {
    json["queues"][queue.name] = {{"capacity", queue.capacity}, {"overflows", queue.overflows}};
  }
}

void add_sensors(const MissionSummary& summary, Json& json) {
  const auto sensors = each_sensor(summary.newest.sensors);
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    const SensorHealth& health = sensors[i];
    Json& entry = json["sensors"][kSensorNames[i]];
    entry["state"] = to_string(health.state);
    entry["advice"] = summary.sensors[i].advice;
    entry["samples"] = health.samples;
    entry["repeated"] = health.repeated;
    entry["out_of_order"] = health.out_of_order;
    entry["late"] = health.late;
    entry["invalid"] = health.invalid;
    entry["saturated"] = health.saturated;
    entry["outages"] = health.outages;
    Json& faults = entry["time_in_fault_s"] = Json::object();
    for (const auto& [state, time_s] : summary.sensors[i].time_in_fault_s)
      faults[std::string(to_string(state))] = time_s;
  }
  json["is_at_rest"] = summary.newest.is_at_rest;
  json["learnt"]["imu_time_offset_s"] = summary.newest.learnt.imu_time_offset_s;
  json["learnt"]["wheel_speed_scale"] = summary.newest.learnt.wheel_speed_scale;
  json["learnt"]["wheel_turn_scale"] = summary.newest.learnt.wheel_turn_scale;
  for (int i = 0; i < kRigSize; ++i) {
    const auto& [name, unit, ordinary] = kRigParameters[i];
    const double sigma = summary.newest.rig_sigma[i] / unit;
    if (sigma > 0) json["learnt"]["rig"][name] = {{"value", summary.newest.learnt.rig[i] / unit}, {"sigma", sigma}};
  }
}

void add_ending(const MissionEnding& ending, Json& json) {
  json["ending"] = ending.name();
  try {
    if (ending.failure) std::rethrow_exception(ending.failure);
  } catch (const std::exception& error) {
    json["error"] = error.what();
  }
}

}  // namespace

void MissionSummary::throw_if_failed() const {
  if (ending.failure) {
    if (!store_fault.empty()) log_error(store_fault);
    std::rethrow_exception(ending.failure);
  }
  if (!store_fault.empty()) throw std::runtime_error(store_fault);
}

std::string new_mission_id() {
  return fmt::format("{:%Y%m%dT%H%M%SZ}-{:08x}", fmt::gmtime(std::time(nullptr)), std::random_device()());
}

std::string summary_json(const MissionSummary& summary) {
  const MissionDescription& mission = summary.description;
  Json json{{"version", version()},
            {"mission_id", mission.id},
            {"source", mission.source.name},
            {"simulated", summary.simulated},
            {"estimator", mission.estimator.name},
            {"frame", mission.frame}};
  json["run"] = mission.run;
  add_ending(summary.ending, json);
  if (!summary.store_fault.empty()) json["store_fault"] = summary.store_fault;
  json["duration_s"] = summary.duration_s;
  json["path_length_m"] = summary.path_length_m;
  for (const TrackingState state : kTrackingStates) {
    json["time_in_state_s"][std::string(to_string(state))] = summary.time_in_state_s[static_cast<std::size_t>(state)];
  }
  add_statistics(summary.statistics, json);
  add_sensors(summary, json);
  json["notices"] = mission.source.notices;
  json["peak_memory_mib"] = summary.peak_memory_mib;
  const StereoRig& rig = mission.source.rig;
  json["calibration"] = {
      {"baseline_m", rig.baseline_m()}, {"left", describe_eye(rig, kLeft)}, {"right", describe_eye(rig, kRight)}};
  // A path need not be UTF-8.
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

bool summary_says_simulated(const std::filesystem::path& file) {
  if (!std::filesystem::is_regular_file(file)) return false;
  const Json json = Json::parse(std::ifstream(file), nullptr, false);
  return json.contains("simulated") && json["simulated"] == true;
}

}  // namespace cairn
