#include "tools/cli/console/page_updates.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <random>
#include <sstream>

#include "cairn/grid_cells.hpp"
#include "daemon/link/messages.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

/// So that the page draws while a large map loads.
constexpr int kMostTilesInAnUpdate = 24;

/// A browser has no zstd, so a tile's planes are sent as they are.
std::string message_json(const EncodedMessage& encoded, Instant now) {
  AnyMessage message = message_of(encoded);
  if (auto* tile = std::get_if<v1::MapTile>(&message); tile != nullptr && tile->has_grid()) {
    const auto unpack = [](v1::Grid& grid) {
      grid.set_cells(unpack_planes(grid.cells(), grid.width(), grid.height()).value_or(""));
    };
    unpack(*tile->mutable_grid());
    std::ranges::for_each(*tile->mutable_other_floors(), unpack);
  }
  return fmt::format(R"({{"age_s":{:.3f},{})", to_milliseconds(now - encoded.made_at) / 1000,
                     json_line(message).substr(1));
}

}  // namespace

std::string updates_json(Fleet& fleet, std::size_t robot, const SourceState& state, const std::string& cursor) {
  static const std::size_t of_this_console = std::random_device()();
  const Fleet::View view = fleet.view(robot);
  const ReceivedMission& mission = view.mission;
  const std::size_t epoch = (of_this_console ^ std::hash<std::string>()(mission.id())) | 1U;
  std::size_t seen_epoch = 0;
  std::uint64_t serial = 0;
  std::uint64_t tile_serial = 0;
  char dot = 0;
  std::istringstream(cursor) >> seen_epoch >> dot >> serial >> dot >> tile_serial;
  if (seen_epoch != epoch) serial = tile_serial = 0;

  const Instant now = Clock::now();
  std::vector<std::string> messages;
  int tiles = 0;
  for (const auto& [own, encoded] : mission.since(std::min(serial, tile_serial))) {
    const bool is_tile = encoded->topic == kMapTopic;
    const bool is_due = is_tile ? own > tile_serial && tiles++ < kMostTilesInAnUpdate : own > serial;
    if (is_due && encoded->topic != kGroundTopic) messages.push_back(message_json(*encoded, now));
    if (is_due) (is_tile ? tile_serial : serial) = own;
  }
  nlohmann::json json{{"cursor", fmt::format("{}.{}.{}", epoch, serial, tile_serial)},
                      {"is_fresh_start", seen_epoch != epoch},
                      {"source", state.source},
                      {"is_live", state.is_live},
                      {"may_control", state.may_control},
                      {"silence_s", nullptr},
                      {"tiles_left", mission.tiles_left() + std::max(tiles - kMostTilesInAnUpdate, 0)},
                      {"fault", state.fault},
                      {"disk_fault", view.disk_fault},
                      {"exports", state.exports},
                      {"gaps", mission.heard_at() ? mission.gaps(now) : std::vector<std::string>()},
                      {"robots", fleet.size()},
                      {"name", view.name},
                      {"joins", nlohmann::json::array()}};
  if (const std::optional<Instant> heard_at = mission.heard_at())
    json["silence_s"] = to_milliseconds(now - *heard_at) / 1000;
  for (const auto& [map, join] : view.joins) {
    v1::Transform pose;
    fill(pose, join.second);
    json["joins"].push_back(
        {{"map_id", map}, {"shown_in", join.first}, {"pose", nlohmann::json::parse(json_of(pose))}});
  }
  return fmt::format(R"({{"messages":[{}],{})", fmt::join(messages, ","),
                     json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace).substr(1));
}

}  // namespace cairn
