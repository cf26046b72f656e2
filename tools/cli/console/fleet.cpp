#include "tools/cli/console/fleet.hpp"

#include <fmt/format.h>

#include "daemon/link/ground_messages.hpp"
#include "daemon/link/messages.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {

std::size_t Fleet::add() {
  const std::lock_guard lock(mutex_);
  models_.emplace_back();
  missions_.emplace_back();
  return models_.size() - 1;
}

ConsoleModel& Fleet::model(std::size_t robot) {
  const std::lock_guard lock(mutex_);
  if (robot >= models_.size()) throw InputError("the robot", "there is none of that number", "reload the page");
  return models_[robot];
}

void Fleet::put(std::size_t robot, const AnyMessage& message, Instant made_at) {
  model(robot).put(message, made_at);
  const std::lock_guard lock(mutex_);
  if (const std::string& mission = header_of(message).mission_id();
      std::exchange(missions_[robot], mission) != mission) {
    ground_.forget(robot);
    joins_.reset();
  }
  if (const auto* news = std::get_if<v1::Ground>(&message)) {
    PlacedGround ground = ground_.get(robot, news->submap());
    read_ground(*news, ground);
    ground_.put(robot, ground);
    joins_.reset();
  }
}

Fleet::View Fleet::view(std::size_t robot) {
  View view{.cache = {}, .name = model(robot).name(), .first_map = static_cast<MapId>(robot) * kMapsOfARobot};
  const std::lock_guard lock(mutex_);
  if (view.name.empty() && models_.size() > 1) view.name = fmt::format("robot {}", robot + 1);
  if (!joins_) joins_ = ground_.joins();
  for (const auto& [own, join] : *joins_) {
    if (own.first == robot)
      view.joins[own.second] = {static_cast<MapId>(join.root.first) * kMapsOfARobot + join.root.second,
                                join.T_root_map};
  }
  return view;
}

std::vector<Fleet::View> Fleet::views() {
  std::unique_lock lock(mutex_);
  std::vector<View> all(models_.size());
  lock.unlock();
  for (std::size_t robot = 0; robot < all.size(); ++robot) (all[robot] = view(robot)).cache = model(robot).cache();
  return all;
}

std::string Fleet::updates_json(std::size_t robot, const std::string& cursor) {
  const View own = view(robot);
  std::vector<std::string> joins;
  for (const auto& [map, join] : own.joins) {
    v1::Transform pose;
    fill(pose, join.second);
    joins.push_back(fmt::format(R"({{"map_id":{},"shown_in":{},"pose":{}}})", map, join.first, json_of(pose)));
  }
  const std::string rest = model(robot).updates_json(cursor).substr(1);
  const std::lock_guard lock(mutex_);
  return fmt::format(R"({{"robots":{},"name":{},"joins":[{}],{})", models_.size(), json_text(own.name),
                     fmt::join(joins, ","), rest);
}

}  // namespace cairn
