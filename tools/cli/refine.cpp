#include <fmt/core.h>
#include <unistd.h>

#include "daemon/mission/mission_directory.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/mission/output_frame.hpp"
#include "daemon/program/log.hpp"
#include "daemon/store/refined_database.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "tools/cli/dense_map.hpp"
#include "tools/cli/progress_bar.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// A little above what was measured; see docs/performance.md.
constexpr double kBytesPerKeyframe = 550e3;

struct RefineOptions {
  fs::path mission;
  fs::path out;
  std::string frame;  ///< Empty for the mission's own.
};

void check_size(const MissionReader& reader, const fs::path& mission) {
  std::int64_t keyframes = 0;
  for (const StoredRun& run : reader.runs()) keyframes += reader.extent(run.id).keyframes;
  if (keyframes == 0) throw InputError(mission, "the mission has no keyframe", "refine one that has tracked");
  const double needed_gb = 1e-9 * kBytesPerKeyframe * static_cast<double>(keyframes);
  const double memory_gb =
      1e-9 * static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  if (needed_gb <= memory_gb) return;
  throw InputError(mission,
                   fmt::format("its {} keyframes need about {:.1f} GB, and this machine has {:.1f}", keyframes,
                               needed_gb, memory_gb),
                   "refine it on a larger one");
}

/// The database appears whole or not at all.
void write_database(const MissionReader& reader, const std::vector<BatchRun>& runs, const BatchResult& result,
                    const MissionDirectory& out) {
  const auto remove_partial = [&] {
    for (const char* file : kDatabaseFiles) fs::remove(out.path() / (std::string("partial-") + file));
  };
  const fs::path partial = out.path() / (std::string("partial-") + kDatabaseFile);
  remove_partial();
  try {
    write_refined_database(reader, runs, result, partial);
  } catch (const std::runtime_error& error) {
    remove_partial();
    throw std::runtime_error(fmt::format("cannot write {}: {}", (out / kDatabaseFile).string(), error.what()));
  }
  out.set_aside(/*with_truth=*/false);
  fs::rename(partial, out / kDatabaseFile);
}

std::string covariance_text(const MissionReader& reader, const std::vector<BatchRun>& runs, const BatchResult& result,
                            const std::string& frame) {
  std::string text;
  for (const StoredRun& run : reader.runs()) {
    const OutputFrame output(frame.empty() ? run.frame : frame, run.rig);
    for (std::size_t index = 0; index < runs[run.id].keyframes.size(); ++index) {
      const RefinedKeyframe& keyframe = result.runs[run.id].keyframes[index];
      text += covariance_line(runs[run.id].keyframes[index].time + run.time_shift,
                              output.covariance(keyframe.T_map_body, keyframe.covariance));
    }
  }
  return text;
}

void print_summary(const std::vector<BatchRun>& runs, const BatchResult& result, const fs::path& out) {
  std::size_t keyframes = 0;
  std::size_t landmarks = 0;
  std::size_t samples = 0;
  double moved_m = 0;
  double sigma_m = 0;
  for (std::size_t run = 0; run < runs.size(); ++run) {
    landmarks += result.runs[run].landmarks.size();
    samples += runs[run].imu_samples.size() + runs[run].wheel_samples.size();
    for (std::size_t index = 0; index < runs[run].keyframes.size(); ++index, ++keyframes) {
      const RefinedKeyframe& refined = result.runs[run].keyframes[index];
      moved_m = std::max(moved_m, (refined.T_map_body.translation - runs[run].T_map_body[index].translation).norm());
      sigma_m = std::max(sigma_m, std::sqrt(refined.covariance.topLeftCorner<3, 3>().trace()));
    }
  }
  fmt::print("solved     {} keyframes and {} landmarks in {} iterations\n", keyframes, landmarks, result.iterations);
  fmt::print("from       {} observations ({} more were outliers), {} samples, {} loop measurements\n",
             result.observations, result.outliers, samples, result.loops);
  fmt::print("cost       {:.0f} to {:.0f}\n", result.first_cost, result.last_cost);
  fmt::print("moved      {:.4f} m at most\n", moved_m);
  if (result.has_covariances) fmt::print("sigma      {:.4f} m at most\n", sigma_m);
  fmt::print("mission    {}\n", out.string());
}

void refine(const RefineOptions& options) {
  const MissionReader reader(options.mission);
  if (std::error_code absent; fs::equivalent(options.mission, options.out, absent))
    throw InputError(options.out, "that is the mission to be refined", "name another folder for --out");
  check_size(reader, options.mission);
  const MapGraph graph = reader.graph();
  const std::vector<BatchRun> runs = read_batch_runs(reader, graph);
  const MissionDirectory out(options.out);

  const BatchResult result = [&] {
    ProgressBar progress("refining", kBatchSteps);
    return solve_batch(runs, graph, [&] { progress.advance(); });
  }();
  if (!result.is_converged) log_warning("the solver had not settled; refine the result again to go on");
  write_database(reader, runs, result, out);
  std::string trajectory;
  for_each_stored_pose(MissionReader(options.out), options.frame,
                       [&](TimeNs time, const Pose& pose) { trajectory += tum_line(time, pose); });
  write_or_throw(out / kTrajectoryFile, trajectory);
  if (result.has_covariances) {
    write_or_throw(out / kKeyframeCovarianceFile, covariance_text(reader, runs, result, options.frame));
  } else {
    log_warning("some pose is too weakly held for a covariance to be computed, so none is written");
  }
  out.sync();
  print_summary(runs, result, options.out);
}

}  // namespace

Command refine_command() {
  const auto options = std::make_shared<RefineOptions>();
  return {.name = "refine",
          .summary = "Solve a whole mission at once, for its best trajectory, landmarks and covariances",
          .examples = {"cairn refine mission --out refined", "cairn refine mission --frame camera --out refined"},
          .flags = {{"MISSION_DIR", &options->mission, "DIR", "The folder with mission.db; it is only read", true},
                    {"--out", &options->out, "DIR", "For the refined mission; an earlier one is set aside", true},
                    {"--frame",
                     &options->frame,
                     "",
                     "Whose poses to write (default: as the mission was run)",
                     false,
                     {"body", "camera"}}},
          .run = [options] { refine(*options); }};
}

}  // namespace cairn
