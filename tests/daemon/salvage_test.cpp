#include <gmock/gmock.h>

#include <fstream>

#include "daemon/store/mission_format.hpp"
#include "tests/daemon/marked_mission.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// All that a reader gives of a mission.
struct Holdings {
  explicit Holdings(const MissionReader& reader)
      : keyframes(reader.keyframes(0).size()), frames(reader.extent(0).frames) {
    const MapGraph graph = reader.graph(/*with_places=*/true);
    places = std::ranges::count_if(graph.nodes, &GraphNode::has_place);
    for (const PlacedMarker& marker : place_markers(reader.markers(), graph))
      markers[marker.stored.number] = marker.position;
    for (const SubmapOutline& outline : reader.submaps()) {
      const auto node = std::ranges::find(graph.nodes, outline.keyframe, &GraphNode::keyframe);
      if (node != graph.nodes.end())
        submaps[outline.id] = {node->T_map_body.translation, encode_voxels(reader.voxels(outline.id, 0.05F))};
    }
  }
  bool operator==(const Holdings&) const = default;

  std::size_t keyframes;
  std::int64_t frames;
  std::ptrdiff_t places = 0;
  std::map<int, Vector3> markers;
  std::map<SubmapId, std::pair<Vector3, std::string>> submaps;
};

/// Zeroes a page, flips a bit or cuts the file. A quarter of the flips and pages are among the first, which hold the
/// most.
std::string spoil(const fs::path& file, std::mt19937& random) {
  std::string bytes = file_content(file);
  const std::size_t kind = random() % 3;
  const std::size_t at =
      random() % (kind != 2 && random() % 4 == 0 ? std::min<std::size_t>(bytes.size(), 65536) : bytes.size());
  if (kind == 0) std::fill_n(&bytes[at - at % 4096], std::min<std::size_t>(4096, bytes.size() - at + at % 4096), '\0');
  if (kind == 1) bytes[at] = static_cast<char>(bytes[at] ^ (1U << random() % 8));
  if (kind == 2) bytes.resize(at);
  std::ofstream(file, std::ios::binary) << bytes;
  return std::array{"a page zeroed", "a bit flipped", "a cut"}[kind] + (" at " + std::to_string(at) + " of ") +
         file.filename().string();
}

class Salvage : public testing::Test {
 protected:
  Salvage() {
    play_marked_mission(ended, {.duration_s = 25}, {}, [&] { fs::copy(ended, killed); });
  }

  /// A copy of the databases of `mission`.
  [[nodiscard]] fs::path fresh(const fs::path& mission) const {
    const fs::path trial = folder.path() / "trial";
    fs::remove_all(trial);
    fs::create_directory(trial);
    for (const char* file : kDatabaseFiles) {
      if (fs::exists(mission / file)) fs::copy(mission / file, trial);
    }
    return trial;
  }

  ScratchFolder folder;
  fs::path ended = folder.path() / "ended";
  fs::path killed = folder.path() / "killed";
};

TEST_F(Salvage, NoOneDamageLosesAMarkerTheMapOrThePathAndNoLossIsSilent) {
  const std::array whole{Holdings(MissionReader(ended)), Holdings(MissionReader(killed))};
  ASSERT_GE(whole[1].markers.size(), 24);
  std::mt19937 random(CAIRN_TRIALS);
  int reported = 0;
  for (int trial = 0; trial < CAIRN_TRIALS; ++trial) {
    const fs::path mission = fresh(trial % 3 == 0 ? ended : killed);
    SCOPED_TRACE(spoil(mission / (trial % 3 == 2 ? "mission.db-wal" : "mission.db"), random));
    const MissionReader reader(mission, MissionReader::Reading::kSalvaging);
    const Holdings left(reader);
    const Holdings& all = whole[trial % 3 == 0 ? 0 : 1];
    EXPECT_TRUE(left.markers == all.markers && left.submaps == all.submaps && left.frames == all.frames)
        << reader.damage();
    EXPECT_TRUE(left == all || !reader.damage().empty());
    reported += reader.damage().empty() ? 0 : 1;
  }
  std::cout << reported << " of " << CAIRN_TRIALS << " damages mattered\n";
  EXPECT_GT(reported, CAIRN_TRIALS / 2);
}

TEST_F(Salvage, WithNoCopyABadPageCostsLittle) {
  const Holdings all{MissionReader(ended)};
  std::mt19937 random(2);
  int mostly_whole = 0;
  constexpr int kTrials = 30;
  for (int trial = 0; trial < kTrials; ++trial) {
    const fs::path mission = fresh(ended);
    fs::remove(mission / kCopyFile);
    const auto page = static_cast<std::streamoff>(1 + random() % (fs::file_size(mission / kDatabaseFile) / 4096 - 1));
    std::fstream(mission / kDatabaseFile, std::ios::in | std::ios::out | std::ios::binary).seekp(4096 * page)
        << std::string(4096, '\0');
    const MissionReader reader(mission, MissionReader::Reading::kSalvaging);
    const Holdings left(reader);
    EXPECT_TRUE(left == all || !reader.damage().empty()) << page;
    for (const auto& [number, position] : left.markers)
      EXPECT_LT((position - all.markers.at(number)).norm(), 0.1) << page;
    mostly_whole += left.submaps.size() + 1 >= all.submaps.size() && left.keyframes + 3 >= all.keyframes &&
                            left.frames + 50 >= all.frames && left.places + 1 >= all.places
                        ? 1
                        : 0;
  }
  EXPECT_GE(mostly_whole, kTrials - 3);
}

TEST_F(Salvage, AStrictReaderRefusesWhatItWouldHaveToSalvage) {
  const fs::path mission = fresh(ended);
  std::fstream(mission / kDatabaseFile, std::ios::in | std::ios::out | std::ios::binary)
      .seekp(63)
      .put(kFormatVersion ^ 32);
  EXPECT_THROW(MissionReader{mission}, DamagedMission);
  EXPECT_TRUE(Holdings(MissionReader(mission, MissionReader::Reading::kSalvaging)) == Holdings(MissionReader(ended)));
}

}  // namespace
}  // namespace cairn
