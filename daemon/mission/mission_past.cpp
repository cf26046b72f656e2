#include "daemon/mission/mission_past.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/places/reduced_graph.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/mission/stored_mission.hpp"
#include "daemon/store/mission_format.hpp"

namespace cairn {
namespace {

const char* kind_of_source(bool has_images) { return has_images ? "images" : "listed features"; }

/// Places made from images mean nothing to listed features, nor the other way round.
void check_kind(const std::filesystem::path& folder, const MissionReader& reader, const FrontEnd& front_end,
                const char* remedy) {
  if (reader.runs().front().settings.front_end.has_images == front_end.has_images) return;
  throw InputError(folder,
                   fmt::format("its map was made from {}, but this source gives {}",
                               kind_of_source(!front_end.has_images), kind_of_source(front_end.has_images)),
                   remedy);
}

bool has_same_calibration(const StoredRun& last, const MissionDescription& run) {
  const auto mountings = [](const EstimatorSettings& settings) {
    return encode(settings.imu.value_or(ImuCalibration{}).T_body_imu) +
           encode(settings.wheels.value_or(WheelCalibration{}).T_body_wheels);
  };
  return encode(last.rig) == encode(run.source.rig) && mountings(last.settings) == mountings(run.estimator);
}

constexpr const char* kRepairedFile = "mission.db.repaired";

/// The repaired file has its name only once it is whole, so this can finish a repair that a kill cut short.
void put_repaired_in_place(const MissionDirectory& directory) {
  if (!std::filesystem::exists(directory / kRepairedFile)) return;
  const std::filesystem::path aside = directory.set_damaged_aside();
  std::filesystem::rename(directory / kRepairedFile, directory / kDatabaseFile);
  directory.sync();
  log_info(fmt::format("the mission has been repaired, and its damaged files are in {}",
                       (aside.empty() ? directory / "damaged-*" : aside).string()));
}

MissionPast read_past(const MissionDirectory& directory, const MissionDescription& run, bool is_borrowing) {
  const std::filesystem::path folder = directory.path();
  const StoredMission reader(folder);
  check_kind(folder, reader, run.estimator.front_end, "pass --new-mission, or name another folder");
  if (const std::string& frame = reader.runs().front().frame; frame != run.frame) {
    throw InputError(folder, fmt::format("the mission there was written with --frame {}", frame),
                     "pass that to resume it, or pass --new-mission");
  }
  MissionPast past{.id = reader.id(), .runs = {}, .graph = reader.graph(), .last_time = {}};
  if (is_borrowing && (past.graph.nodes.empty() || past.graph.nodes.front().run != kBorrowedRun)) {
    throw InputError(folder, "the mission there was begun without --localize-in",
                     "leave that out to resume it, or pass --new-mission");
  }
  find_covariances(past.graph);
  past.submaps = reader.submaps();
  past.markers = reader.markers();
  if (const StoredRun& last = reader.runs().back();
      run.estimator.is_learning() && last.settings.is_learning() && has_same_calibration(last, run))
    past.rig = reader.learnt_rig(last.id).aged(RigBelief::kWeek);
  past.runs = reader.runs();
  for (const StoredRun& stored : reader.runs()) {
    const RunExtent extent = reader.extent(stored.id);
    past.frames += extent.frames;
    if (extent.frames > 0)
      past.last_time = std::max(past.last_time, std::optional(extent.last_time + stored.time_shift));
  }
  past.has_whole_copy = reader.damage().empty() && reader.has_whole_copy();
  if (!reader.damage().empty()) {
    try {
      std::filesystem::remove(directory / kRepairedFile += ".partial");
      write_through_partial(directory / kRepairedFile,
                            [&](const std::filesystem::path& file) { reader.save_as(file); });
    } catch (const std::runtime_error& error) {
      throw DamagedMission(directory / kDatabaseFile, std::string("and it cannot be repaired: ") + error.what());
    }
    put_repaired_in_place(directory);
  }
  log_info(fmt::format("resuming mission {} as run {}, with its {} nodes{}; --new-mission would set it aside", past.id,
                       past.runs.size(), past.graph.nodes.size(),
                       is_borrowing ? " and the map that it first borrowed" : ""));
  return past;
}

bool has_own_truth(const MissionDirectory& directory) {
  try {
    return MissionReader(directory.path(), MissionReader::Reading::kUnchecked).runs().front().is_simulated;
  } catch (const InputError&) {
    return summary_says_simulated(directory / kSummaryFile);
  }
}

}  // namespace

std::shared_ptr<Loan> borrow(const std::filesystem::path& folder, const FrontEnd& front_end) {
  const auto reader = std::make_shared<const StoredMission>(folder);
  check_kind(folder, *reader, front_end, "localise in another mission");
  auto loan = std::make_shared<Loan>(reader);
  if (std::ranges::none_of(loan->graph.nodes, &GraphNode::has_place)) {
    throw InputError(folder, "the mission there has no place to recognise", "localise in another mission");
  }
  return loan;
}

MissionPast resume_or_set_aside(const MissionDirectory& directory, const MissionDescription& run,
                                const MissionOptions& options, bool will_write_truth) {
  put_repaired_in_place(directory);
  if (options.resumes &&
      (std::filesystem::exists(directory / kDatabaseFile) || std::filesystem::exists(directory / kCopyFile))) {
    try {
      return read_past(directory, run, options.borrowed != nullptr);
    } catch (const DamagedMission& damage) {
      log_warning(fmt::format("{} is damaged ({}), so it is set aside and a new mission begins",
                              (directory / kDatabaseFile).string(), damage.how()));
    }
  }
  directory.set_aside(will_write_truth || has_own_truth(directory));
  MissionPast past{.id = run.id, .runs = {}, .graph = {}, .last_time = {}, .borrowed = options.borrowed};
  if (!options.borrowed) return past;
  past.graph = std::move(options.borrowed->graph);
  past.submaps = options.borrowed->submaps;
  past.markers = options.borrowed->markers;
  return past;
}

}  // namespace cairn
