#pragma once

#include <atomic>

#include "daemon/program/stop_request.hpp"
#include "tools/cli/console/page_updates.hpp"
#include "tools/cli/remote_robot.hpp"

namespace cairn {

/// Keeps a fleet up to date from robots and relays, each robot on a thread of its own, and passes commands to them.
class FollowedRobots {
 public:
  /// If a thread fails, it raises `stop`. Throws `InputError`.
  FollowedRobots(const RobotAddresses& robots, const CopyFolder& folder, Fleet& fleet, StopRequest& stop);
  FollowedRobots(const FollowedRobots&) = delete;
  FollowedRobots& operator=(const FollowedRobots&) = delete;
  ~FollowedRobots();

  /// From any thread.
  v1::Reply ask(std::size_t robot, v1::Request request);
  SourceState state(std::size_t robot);

  /// Throws what made a thread fail, if anything did.
  void close();

 private:
  class Robot;

  void add(std::size_t source, std::size_t number);
  Robot& robot_at(std::size_t index);

  std::vector<RobotAddress> sources_;
  bool wants_datagrams_;
  std::filesystem::path links_;
  Fleet& fleet_;
  StopRequest& stop_;
  std::atomic<bool> are_several_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Robot>> robots_;  ///< As in the fleet.
  std::vector<std::size_t> counts_;             ///< Of the robots of each source.
  bool is_closed_ = false;
};

}  // namespace cairn
