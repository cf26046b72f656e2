#include <fmt/core.h>
#include <malloc.h>

#include <memory>

#include "daemon/config/config_flags.hpp"
#include "daemon/config/mission_setup.hpp"
#include "daemon/config/recorded_settings.hpp"
#include "daemon/pipeline/replay.hpp"
#include "daemon/program/log.hpp"
#include "tools/cli/map_files.hpp"
#include "tools/cli/progress_bar.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

struct RunOptions {
  std::filesystem::path recording;
  std::filesystem::path out;
  ConfigFlags config;
};

void print_sensor_faults(const MissionSummary& summary) {
  for (std::size_t i = 0; i < kSensorNames.size(); ++i) {
    const SensorHistory& sensor = summary.sensors[i];
    std::string faults;
    for (const auto& [state, time_s] : sensor.time_in_fault_s) {
      faults += fmt::format("{}{} {:.1f} s", faults.empty() ? "" : ", ", to_string(state), time_s);
    }
    if (!sensor.advice.empty()) faults += fmt::format("{}{}", faults.empty() ? "" : "; ", sensor.advice);
    if (!faults.empty()) print("fault      {}: {}\n", kSensorNames[i], faults);
  }
}

void print_summary(const MissionSummary& summary, const std::filesystem::path& out) {
  const PipelineStatistics& statistics = summary.statistics;
  print("frames     {} over {:.1f} s, with {} keyframes\n", statistics.frames_tracked, summary.duration_s,
        statistics.keyframes);
  print("path       {:.2f} m\n", summary.path_length_m);
  std::string states;
  for (const TrackingState state : kTrackingStates) {
    const double time_s = summary.time_in_state_s[static_cast<std::size_t>(state)];
    if (time_s > 0) states += fmt::format("{}{} {:.2f} s", states.empty() ? "" : ", ", to_string(state), time_s);
  }
  if (!states.empty()) print("states     {}\n", states);
  print_sensor_faults(summary);
  for (const Fault& fault : statistics.faults) print("fault      {}\n", fault.cause);
  const MapStatistics& map = statistics.map;
  print("map        {} places, {} loops, {} merges, {} {}\n", map.places, map.loops, map.merges, map.maps,
        map.maps == 1 ? "map" : "separate maps");
  for (std::size_t i = 0; i < kLoopRefusalNames.size(); ++i) {
    if (const std::uint64_t count = statistics.loops_refused[i]; count > 0)
      print("refused    {} loops: {}\n", count, kLoopRefusalNames[i]);
  }
  if (statistics.failed_solves > 0) print("fault      {} solves failed\n", statistics.failed_solves);
  std::string stages;
  for (const StageStatistics& stage : statistics.stages) {
    stages += fmt::format("{}{} {:.2f}", stages.empty() ? "" : ", ", stage.name,
                          stage.total_ms / static_cast<double>(statistics.frames_tracked));
  }
  print("ms a frame {}\n", stages);
  print("memory     {:.0f} MiB at most\n", summary.peak_memory_mib);
  print("mission    {}\n", out.string());
}

void draw_map(const MissionDirectory& directory, const MissionReader& reader) {
  try {
    const DenseMap map(reader, directory.path());
    write_through_partial(directory / kMapPictureFile,
                          [&](const std::filesystem::path& file) { write_map_picture(map, map.terrain(), file); });
    map.log_notices();
  } catch (const std::runtime_error& error) {
    log_warning(fmt::format("there is no picture of the map: {}", error.what()));
  }
}

/// Empty unless `recording` is a black box that can be replayed exactly. Any black box adds its settings to `config`.
std::optional<BlackBox> open_for_exact_replay(const std::filesystem::path& recording, Config& config) {
  std::optional<BlackBox> black_box = open_black_box(recording);
  if (!black_box) return std::nullopt;
  const std::string departure = first_departure(config, black_box->setup.settings);
  config = over_recorded(config, black_box->setup.settings, recording.string());
  if (departure.empty()) return black_box;
  log_warning(departure + " is not as it was live, so the black box is played as an ordinary recording");
  return std::nullopt;
}

/// Otherwise the memory for each image file goes back to the kernel, and is paged in again for the next.
void keep_freed_memory() {
  constexpr int kKeptBytes = 32 << 20;
  mallopt(M_MMAP_THRESHOLD, kKeptBytes);  // NOLINT(concurrency-mt-unsafe): there is no other thread yet.
  mallopt(M_TRIM_THRESHOLD, kKeptBytes);  // NOLINT(concurrency-mt-unsafe)
}

void run(const RunOptions& options) {
  keep_freed_memory();
  Config config = options.config.load();
  std::optional<BlackBox> black_box = open_for_exact_replay(options.recording, config);
  config.resumes = false;  // A replay gives the same result every time.
  const std::unique_ptr<FrameSource> source =
      black_box ? std::move(black_box->frames) : open_configured_recording(options.recording, config);
  const StopRequest& stop = stop_on_signals();
  OpenMission mission = open_mission(options.out, source->description(), config);
  MissionWriter& writer = *mission.writer;
  if (black_box) mission.estimator = follow_script(std::move(mission.estimator), *black_box);
  std::optional<ProgressBar> progress(std::in_place, "tracking", source->description().frame_count);
  const MissionSummary summary =
      replay(*source, std::move(mission.estimator), writer, mission.options, stop, [&] { progress->advance(); });
  progress.reset();
  if (summary.statistics.frames_tracked > 0) {
    print_summary(summary, options.out);
  }
  if (summary.statistics.frames_tracked > 0 && summary.store_fault.empty()) {
    const MissionReader reader(writer.directory().path(), MissionReader::Reading::kUnchecked);
    draw_path(writer.directory(), reader);
    if (summary.statistics.map.submaps > 0 && !summary.ending.stopped) draw_map(writer.directory(), reader);
  }
  summary.throw_if_failed();
  if (summary.ending.stopped) throw std::runtime_error("interrupted; the mission holds the frames tracked so far");
}

}  // namespace

Command run_command() {
  const auto options = std::make_shared<RunOptions>();
  Command command{
      .name = "run",
      .summary = "Track a recording as fast as it goes, with the same result every time",
      .examples = {"cairn run MH_01_easy --out mission",
                   "cairn run sequences/06 --calib calib.txt --frame camera --out mission",
                   "cairn run drive.mp4 --calib rig.yaml --out mission",
                   "cairn run arena --out mission --set work.features=150 --set mask.left=tracks.png"},
      .flags = {{"RECORDING", &options->recording, "PATH",
                 "A folder of images, a video, a bag, or a black box or its folder", true},
                {"--out", &options->out, "DIR", "The mission directory; an earlier mission is set aside", true}},
      .run = [options] { run(*options); }};
  for (const Flag& flag : options->config.estimation_flags()) command.flags.push_back(flag);
  return command;
}

}  // namespace cairn
