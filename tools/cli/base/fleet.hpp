#pragma once

#include <deque>

#include "core/registration/shared_ground.hpp"
#include "tools/cli/base/base_copy.hpp"
#include "tools/cli/map_files.hpp"

namespace cairn {

/// The robots that a base knows of, and how their maps are joined. For any thread.
class Fleet {
 public:
  /// In files and on the page, a later robot's maps count from this many times its index.
  static constexpr MapId kMapsOfARobot = 1000;

  /// For each of a robot's maps that is joined to an earlier one: that map, and its own pose there.
  using Joins = std::map<MapId, std::pair<MapId, Pose>>;

  /// All that is known of one robot just now.
  struct View {
    ReceivedMission mission;
    std::string name;  ///< Empty if it has none, and is alone.
    MapId first_map = 0;
    Joins joins{};
    std::string disk_fault{};

    /// The map that one of its own is shown in, and its pose there.
    [[nodiscard]] std::pair<MapId, Pose> place(MapId map) const {
      return joins.contains(map) ? joins.at(map) : std::pair(first_map + map, Pose{});
    }
  };

  /// As `BaseCopy`. Returns its index.
  std::size_t add(const std::filesystem::path& folder = {}, bool is_link = false);
  [[nodiscard]] std::size_t size();

  // These throw `InputError` if there is no such robot.
  [[nodiscard]] BaseCopy& copy(std::size_t robot);
  [[nodiscard]] View view(std::size_t robot);

  [[nodiscard]] std::vector<View> views();

 private:
  struct Robot {
    Robot(const std::filesystem::path& folder, bool is_link) : copy(folder, is_link) {}

    BaseCopy copy;
    std::string mission{};     ///< That `ground_` has,
    std::uint64_t serial = 0;  ///< and how far.
  };

  void follow_ground();

  std::mutex mutex_;
  std::deque<Robot> robots_;
  SharedGround ground_;
  std::map<SharedGround::RobotMap, SharedGround::Join> joins_;
};

/// What can be made from the messages alone, and so costs the radio nothing.
inline const std::vector<std::string> kReceivedExports{"report", "geotiff", "geojson", "csv", "dem"};

/// Writes one of those. Returns why it is partial, or nothing. Throws `InputError` if it needs a map and there is none.
std::vector<std::string> export_received(const std::vector<Fleet::View>& robots, const ExportOptions& options);

}  // namespace cairn
