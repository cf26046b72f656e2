#pragma once

#include <deque>

#include "core/registration/shared_ground.hpp"
#include "tools/cli/console/console_model.hpp"
#include "tools/cli/map_files.hpp"

namespace cairn {

/// The robots that a console shows, and how their maps are joined. For any thread.
class Fleet {
 public:
  /// In files and on the page, a later robot's maps count from this many times its index.
  static constexpr MapId kMapsOfARobot = 1000;

  /// All that is known of one robot just now.
  struct View {
    MessageCache cache;
    std::string name;
    MapId first_map = 0;
    std::map<MapId, std::pair<MapId, Pose>> joins{};

    /// The map that one of its own is shown in, and its pose there.
    [[nodiscard]] std::pair<MapId, Pose> place(MapId map) const {
      return joins.contains(map) ? joins.at(map) : std::pair(first_map + map, Pose{});
    }
  };

  /// Returns its index.
  std::size_t add();
  /// Throws `InputError` if there is no such robot.
  [[nodiscard]] ConsoleModel& model(std::size_t robot);

  void put(std::size_t robot, const AnyMessage& message, Instant made_at);

  /// As `Updates` in the page's `wire.ts`.
  [[nodiscard]] std::string updates_json(std::size_t robot, const std::string& cursor);
  [[nodiscard]] std::vector<View> views();

 private:
  [[nodiscard]] View view(std::size_t robot);

  std::mutex mutex_;
  std::deque<ConsoleModel> models_;
  std::vector<std::string> missions_;  ///< Beside them.
  SharedGround ground_;
  std::optional<std::map<SharedGround::RobotMap, SharedGround::Join>> joins_;  ///< Empty while they are out of date.
};

/// What can be made from the messages alone, and so costs the radio nothing.
inline const std::vector<std::string> kLiveExports{"geotiff", "dem", "csv"};

/// Writes one of those. Throws `InputError` if there is no map yet.
void export_live(const std::vector<Fleet::View>& robots, const ExportOptions& options);

}  // namespace cairn
