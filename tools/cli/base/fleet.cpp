#include "tools/cli/base/fleet.hpp"

#include <fmt/format.h>

#include "daemon/link/ground_messages.hpp"

namespace cairn {

std::size_t Fleet::add(const std::filesystem::path& folder, bool is_link) {
  const std::lock_guard lock(mutex_);
  robots_.emplace_back(folder, is_link);
  return robots_.size() - 1;
}

std::size_t Fleet::size() {
  const std::lock_guard lock(mutex_);
  return robots_.size();
}

BaseCopy& Fleet::copy(std::size_t robot) {
  const std::lock_guard lock(mutex_);
  if (robot >= robots_.size()) throw InputError("the robot", "there is none of that number", "reload the page");
  return robots_[robot].copy;
}

void Fleet::follow_ground() {
  bool has_changed = false;
  for (std::size_t index = 0; index < robots_.size() && robots_.size() > 1; ++index) {
    Robot& robot = robots_[index];
    const auto [id, messages] = robot.copy.read([&](const ReceivedMission& mission, const auto&) {
      return std::pair(mission.id(), mission.since(robot.serial));
    });
    if (std::exchange(robot.mission, id) != id) {
      ground_.forget(index);
      has_changed = true;
    }
    for (const auto& [serial, encoded] : messages) {
      robot.serial = serial;
      if (encoded->topic != kGroundTopic) continue;
      const auto news = std::get<v1::Ground>(message_of(*encoded));
      PlacedGround ground = ground_.get(index, news.submap());
      read_ground(news, ground);
      ground_.put(index, ground);
      has_changed = true;
    }
  }
  if (has_changed) joins_ = ground_.joins();
}

Fleet::View Fleet::view(std::size_t robot) {
  View view = copy(robot).read([&](const ReceivedMission& mission, const std::string& fault) {
    return View{mission, mission.newest<v1::Status>().robot(), static_cast<MapId>(robot) * kMapsOfARobot, {}, fault};
  });
  const std::lock_guard lock(mutex_);
  if (view.name.empty() && robots_.size() > 1) view.name = fmt::format("robot {}", robot + 1);
  follow_ground();
  for (const auto& [own, join] : joins_) {
    if (own.first == robot)
      view.joins[own.second] = {static_cast<MapId>(join.root.first) * kMapsOfARobot + join.root.second,
                                join.T_root_map};
  }
  return view;
}

std::vector<Fleet::View> Fleet::views() {
  std::vector<View> all;
  while (all.size() < size()) all.push_back(view(all.size()));
  return all;
}

}  // namespace cairn
