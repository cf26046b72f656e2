#pragma once

#include <atomic>

#include "daemon/program/stop_request.hpp"
#include "tools/cli/console/fleet.hpp"
#include "tools/cli/remote_robot.hpp"

namespace cairn {

/// Keeps a fleet up to date from robots and relays, each robot on a thread of its own, and passes commands to them.
class FollowedRobots {
 public:
  /// If a thread fails, it raises `stop`. Throws `InputError`.
  FollowedRobots(const std::vector<RobotAddress>& addresses, Fleet& fleet, StopRequest& stop);
  FollowedRobots(const FollowedRobots&) = delete;
  FollowedRobots& operator=(const FollowedRobots&) = delete;
  ~FollowedRobots();

  /// From any thread.
  v1::Reply ask(std::size_t robot, v1::Request request);

  /// Throws what made a thread fail, if anything did.
  void close();

 private:
  class Robot;

  void add(const RobotAddress& address);

  Fleet& fleet_;
  StopRequest& stop_;
  std::atomic<bool> are_several_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Robot>> robots_;  ///< As in the fleet.
  bool is_closed_ = false;
};

}  // namespace cairn
