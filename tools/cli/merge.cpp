#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <set>

#include "core/registration/map_merger.hpp"
#include "daemon/mission/mission_summary.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/store/mission_set.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "drivers/text/decimal.hpp"
#include "tools/cli/map_files.hpp"
#include "tools/cli/same_places.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

struct MergeOptions {
  std::vector<std::filesystem::path> missions;
  std::filesystem::path out;
  std::vector<std::string> same;
  bool json = false;
};

/// By `MapVerdict::Kind`: its name in JSON, and what people are told of two maps that stay apart.
constexpr std::array<std::pair<const char*, const char*>, 5> kVerdictWords{
    {{"joined", ""},
     {"joined_by_hand", ""},
     {"too_little", "that is too little to be sure"},
     {"ambiguous", "they fit nearly as well in another way"},
     {"contradicted", "the ground around that is not the same"}}};

void check_inputs(const MergeOptions& options, const std::vector<const MissionReader*>& readers) {
  std::map<std::string, std::size_t> holders;
  for (std::size_t at = 0; at < readers.size(); ++at) {
    const std::filesystem::path& folder = options.missions[at];
    if (std::error_code absent; std::filesystem::equivalent(folder, options.out, absent))
      throw InputError(options.out, "that is one of the missions to be merged", "name another folder for --out");
    for (const StoredRun& run : readers[at]->runs()) {
      if (run.settings.front_end.has_images != readers[0]->runs()[0].settings.front_end.has_images)
        throw InputError(folder, "of it and the first, one was made from images and one from listed features",
                         "leave one out");
      const std::size_t holder =
          holders.try_emplace(run.origin.empty() ? readers[at]->id() : run.origin, at).first->second;
      if (holder != at)
        throw InputError(folder, "it holds the same mission as " + options.missions[holder].string(), "leave one out");
    }
  }
}

/// What the user is told, in words and as JSON.
class MergeReport {
 public:
  /// Before anything is joined.
  MergeReport(const MergeOptions& options, const MissionSet& set) : options_(options), set_(set) {
    for (std::size_t at = 0; at < set.parts.size(); ++at) {
      const MissionSet::Part& part = set.parts[at];
      const RunId end_run = part.first_run + static_cast<RunId>(part.reader->runs().size());
      std::set<MapId> maps;
      for (const GraphNode& node : set.graph.nodes) {
        if (node.run < end_run && !owners_.contains(node.map)) maps.insert(node.map);
      }
      for (const MapId map : maps) owners_[map] = at;
      say("mission", fmt::format("{}: map {}, {} markers{}", name_of(at), fmt::join(maps, " and "), part.numbers.size(),
                                 part.time_shift == 0 ? ""
                                                      : fmt::format("; its stamps overlap another's, and gain {} s",
                                                                    format_seconds(part.time_shift))));
      json_["missions"].push_back({{"folder", name_of(at)},
                                   {"mission_id", part.reader->id()},
                                   {"maps", maps},
                                   {"first_run", part.first_run},
                                   {"time_shift_ns", part.time_shift},
                                   {"marker_numbers", part.numbers}});
    }
  }

  void say(const char* title, const std::string& text) { lines_.emplace_back(title, text); }

  void add(const MapVerdict& verdict) {
    const auto& [name, why] = kVerdictWords[static_cast<std::size_t>(verdict.kind)];
    const int loops = verdict.ground_loops + verdict.place_loops;
    const std::string maps =
        fmt::format("map {} ({}) {} map {} ({})", verdict.second, name_of(owners_[verdict.second]),
                    verdict.is_joined() ? "to" : "and", verdict.first, name_of(owners_[verdict.first]));
    if (verdict.is_joined()) {
      say("joined",
          fmt::format(
              "{}: {}{} loops ({} by the ground, {} by views), {} for any other fit; its start is known to {:.3f} m",
              maps, verdict.kind == MapVerdict::Kind::kJoinedByHand ? "by --same, and " : "", loops,
              verdict.ground_loops, verdict.place_loops, verdict.rival_loops, verdict.sigma_m));
    } else {
      say("refused", fmt::format("{}: {} loops, but {}", maps, loops, why));
    }
    json_["pairs"].push_back({{"maps", {verdict.first, verdict.second}},
                              {"verdict", name},
                              {"loops", loops},
                              {"ground_loops", verdict.ground_loops},
                              {"rival_loops", verdict.rival_loops},
                              {"sigma_m", verdict.is_joined() ? nlohmann::json(verdict.sigma_m) : nullptr}});
  }

  /// Returns the lines for the timeline.
  std::vector<std::string> conclude() {
    std::set<MapId> maps;
    for (const GraphNode& node : set_.graph.nodes) maps.insert(node.map);
    for (const MapId map : maps) {
      if (map != *maps.begin())
        say("apart", fmt::format("map {} ({}) is not joined to map {}; --same can say where they meet", map,
                                 name_of(owners_[map]), *maps.begin()));
    }
    json_["maps"] = maps;
    json_["markers"] = place_markers(set_.markers, set_.graph).size();
    std::vector<std::string> notes;
    notes.reserve(lines_.size());
    for (const auto& [title, text] : lines_) notes.push_back(fmt::format("{} {}", title, text));
    say("merged", fmt::format("{}: {} {}, {} markers", options_.out.string(), maps.size(),
                              maps.size() == 1 ? "map" : "separate maps", json_["markers"].dump()));
    return notes;
  }

  void show() const {
    if (options_.json) return fmt::print("{}\n", json_.dump(2, ' ', false, nlohmann::json::error_handler_t::replace));
    for (const auto& [title, text] : lines_) print("{:<10} {}\n", title, text);
  }

 private:
  [[nodiscard]] std::string name_of(std::size_t mission) const { return options_.missions[mission].string(); }

  const MergeOptions& options_;
  const MissionSet& set_;
  std::map<MapId, std::size_t> owners_;
  std::vector<std::pair<const char*, std::string>> lines_;
  nlohmann::json json_{{"missions", nlohmann::json::array()}, {"pairs", nlohmann::json::array()}};
};

void join_maps(MissionSet& set, const std::vector<SamePlace>& same, MergeReport& report) {
  MapMerger merger(
      set.graph, set.submaps, [&](SubmapId id) { return set.voxels(id); }, set.loans);
  std::vector<MapVerdict> verdicts = merger.join_recognised();
  for (std::vector<Revisit> said; !(said = next_join(same, set.graph)).empty();) {
    std::erase_if(verdicts, [](const MapVerdict& verdict) { return !verdict.is_joined(); });
    verdicts.push_back(merger.join_by_hand(said));
    for (const MapVerdict& verdict : merger.join_recognised()) verdicts.push_back(verdict);
  }
  for (const MapVerdict& verdict : verdicts) report.add(verdict);
  for (const SamePlace& place : same) {
    if (const std::string doubt = place.doubt(set.graph); !doubt.empty()) log_warning(doubt);
  }
}

void merge(const MergeOptions& options) {
  std::list<StoredMission> opened;
  std::vector<const MissionReader*> readers;
  readers.reserve(options.missions.size());
  for (const std::filesystem::path& folder : options.missions) readers.push_back(&opened.emplace_back(folder));
  check_inputs(options, readers);
  MissionSet set(readers);
  std::vector<SamePlace> same;
  same.reserve(options.same.size());
  for (const std::string& text : options.same) same.emplace_back(text, set);
  const MissionDirectory out(options.out);
  MergeReport report(options, set);
  join_maps(set, same, report);
  out.set_aside(/*with_truth=*/false);
  set.write(out.path(), new_mission_id(), report.conclude());
  const MissionReader merged(options.out, MissionReader::Reading::kUnchecked);
  std::string trajectory;
  for_each_stored_pose(merged, {}, [&](TimeNs time, const Pose& pose) { trajectory += tum_line(time, pose); });
  write_or_throw(out / kTrajectoryFile, trajectory);
  draw_path(out, merged);
  out.sync();
  report.show();
}

}  // namespace

Command merge_command() {
  const auto options = std::make_shared<MergeOptions>();
  return {.name = "merge",
          .summary = "Join missions into one, wherever they have shared ground",
          .examples = {"cairn merge first second third --out all",
                       "cairn merge first second --same 1:start=2:start --out all",
                       "cairn merge first second --same 1:3=2:1 --same 1:4=2:5 --out all"},
          .flags = {{"MISSION_DIR", &options->missions, "DIR", "They are only read. The first gives the frame", true},
                    {"--out", &options->out, "DIR", "For the merged mission; an earlier one is set aside", true},
                    {"--same", &options->same, "A=B",
                     "Two places that are the same, each as N:start or N:MARKER of the Nth mission. Two starts also "
                     "face the same way; markers need a second pair for that"},
                    {"--json", &options->json, "", "Print one JSON object"}},
          .run = [options] { merge(*options); }};
}

}  // namespace cairn
