#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <fstream>

#include "daemon/mission/mission_directory.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/mission/output_frame.hpp"
#include "daemon/program/log.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "tools/cli/dense_map.hpp"
#include "tools/cli/refinement.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// A little above what was measured; see docs/performance.md.
constexpr double kBytesPerKeyframe = 550e3;
/// So many are solved whole, within a gigabyte. Beyond that, pieces of the next size are quicker.
constexpr std::int64_t kMostWholeKeyframes = 1500;
constexpr std::int64_t kPieceKeyframes = 500;
constexpr std::int64_t kLeastPieceKeyframes = 100;

struct RefineOptions {
  fs::path mission;
  fs::path out;
  std::string frame;  ///< Empty for the mission's own.
};

/// That this process may still take.
double free_bytes() {
  const auto page_bytes = static_cast<double>(sysconf(_SC_PAGESIZE));
  double mapped_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages;
  rlimit limit{};
  getrlimit(RLIMIT_AS, &limit);
  return std::min(static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page_bytes,
                  static_cast<double>(limit.rlim_cur) - mapped_pages * page_bytes);
}

/// Empty if it can be solved whole.
std::optional<std::int64_t> choose_piece(const MissionReader& reader, const RefineOptions& options) {
  std::int64_t keyframes = 0;
  std::int64_t bare = 0;
  for (const StoredRun& run : reader.runs()) {
    keyframes += reader.extent(run.id).keyframes;
    bare += std::ssize(
        reader.keyframes(run.id, /*with_features=*/false,
                         {0, reader.detailed_keyframes(run.id).value_or(KeyframeSpan{INT64_MAX}).first - 1}));
  }
  if (keyframes == 0) throw InputError(options.mission, "the mission has no keyframe", "refine one that has tracked");
  if (bare > 0)
    log_warning(fmt::format("{} of its {} keyframes lost their detail to state_max_mib, so only loops can move them",
                            bare, keyframes));
  const auto fitting = static_cast<std::int64_t>(free_bytes() / kBytesPerKeyframe);
  if (fitting < std::min(keyframes, kLeastPieceKeyframes)) {
    throw InputError(
        options.mission,
        fmt::format("it needs at least {:.0f} MB more memory, and only {:.0f} can be had",
                    1e-6 * kBytesPerKeyframe * static_cast<double>(std::min(keyframes, kLeastPieceKeyframes)),
                    1e-6 * free_bytes()),
        "raise the limit that 'ulimit -v' shows, or use a larger machine");
  }
  if (bare == 0 && keyframes <= std::min(fitting, kMostWholeKeyframes)) return std::nullopt;
  return std::min(fitting / 2, kPieceKeyframes);
}

/// The database appears whole or not at all.
RefinementSummary write_database(const MissionReader& reader, std::optional<std::int64_t> piece,
                                 const MissionDirectory& out) {
  const auto remove_partial = [&] {
    for (const char* file : kDatabaseFiles) fs::remove(out.path() / (std::string("partial-") + file));
  };
  const fs::path partial = out.path() / (std::string("partial-") + kDatabaseFile);
  remove_partial();
  try {
    RefinedDatabase database(reader, partial);
    RefinementSummary summary = piece ? refine_in_pieces(reader, *piece, database) : refine_whole(reader, database);
    database.finish(summary.graph);
    out.set_aside(/*with_truth=*/false);
    fs::rename(partial, out / kDatabaseFile);
    make_copy(out.path());
    return summary;
  } catch (const std::bad_alloc&) {
    remove_partial();
    throw;
  } catch (const std::runtime_error& error) {
    remove_partial();
    throw std::runtime_error(fmt::format("cannot make {}: {}", (out / kDatabaseFile).string(), error.what()));
  }
}

/// Returns the greatest standard deviation of a position. After pieces, the covariances are the pose graph's.
double write_covariances(const MissionReader& refined, const RefinementSummary& summary, const std::string& frame,
                         const fs::path& file) {
  std::string text;
  double sigma_m = 0;
  for (const StoredRun& run : refined.runs()) {
    const OutputFrame output(frame.empty() ? run.frame : frame, run.rig);
    const auto add = [&](TimeNs time, const UncertainPose& body) {
      text += covariance_line(time + run.time_shift, output.covariance(body.pose, body.covariance));
      sigma_m = std::max(sigma_m, std::sqrt(position_variance(body.covariance)));
    };
    const std::vector<StoredKeyframe> keyframes = refined.keyframes(run.id, /*with_features=*/false);
    if (summary.totals.runs.empty()) {
      refined.paged_history(run.id).for_each_uncertain_pose(
          [&](TimeNs time, const UncertainPose& body) {
            if (std::ranges::binary_search(keyframes, time, {}, &StoredKeyframe::time)) add(time, body);
          },
          summary.graph.anchors(run.id));
      continue;
    }
    for (std::size_t index = 0; index < keyframes.size(); ++index) {
      const RefinedKeyframe& keyframe = summary.totals.runs[run.id].keyframes[index];
      add(keyframes[index].time, {keyframe.T_map_body, keyframe.covariance});
    }
  }
  write_or_throw(file, text);
  return sigma_m;
}

void print_summary(const RefinementSummary& summary, const MapGraph& before) {
  const BatchResult& result = summary.totals;
  double moved_m = 0;
  for (std::size_t id = 0; id < before.nodes.size(); ++id)
    moved_m = std::max(
        moved_m, (summary.graph.nodes[id].T_map_body.translation - before.nodes[id].T_map_body.translation).norm());
  print("solved     {} keyframes and {} landmarks in {} iterations{}\n", summary.keyframes, summary.landmarks,
        result.iterations, summary.pieces > 1 ? fmt::format(" and {} pieces", summary.pieces) : "");
  print("from       {} observations ({} more were outliers), {} samples, {} loop measurements\n", result.observations,
        result.outliers, summary.samples, result.loops);
  print("cost       {:.0f} to {:.0f}\n", result.first_cost, result.last_cost);
  print("moved      {:.4f} m at most\n", moved_m);
}

void refine(const RefineOptions& options) {
  const StoredMission reader(options.mission);
  if (std::error_code absent; fs::equivalent(options.mission, options.out, absent))
    throw InputError(options.out, "that is the mission to be refined", "name another folder for --out");
  const std::optional<std::int64_t> piece = choose_piece(reader, options);
  const MissionDirectory out(options.out);
  const RefinementSummary summary = write_database(reader, piece, out);
  if (!summary.totals.is_converged) log_warning("the solver had not settled; refine the result again to go on");
  const MissionReader refined(options.out, MissionReader::Reading::kUnchecked);
  std::string trajectory;
  for_each_stored_pose(refined, options.frame,
                       [&](TimeNs time, const Pose& pose) { trajectory += tum_line(time, pose); });
  write_or_throw(out / kTrajectoryFile, trajectory);
  print_summary(summary, reader.graph());
  if (summary.totals.has_covariances) {
    print("sigma      {:.4f} m at most\n",
          write_covariances(refined, summary, options.frame, out / kKeyframeCovarianceFile));
  } else {
    log_warning("some pose is too weakly held for a covariance to be computed, so none is written");
  }
  out.sync();
  print("mission    {}\n", options.out.string());
}

}  // namespace

Command refine_command() {
  const auto options = std::make_shared<RefineOptions>();
  return {.name = "refine",
          .summary = "Solve a whole mission again, for its best trajectory, landmarks and covariances",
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
