#include "tools/cli/console/followed_robots.hpp"

#include "cairn/follower.hpp"
#include "daemon/program/stage_thread.hpp"

namespace cairn {

using namespace std::chrono_literals;

class FollowedRobots::Robot {
 public:
  Robot(FollowedRobots& all, RobotAddress address, const Keys& keys)
      : all_(all),
        address_(std::move(address)),
        keys_(keys),
        client_(address_.endpoint, keys),
        index_(all.fleet_.add()),
        thread_("cairn-follow", unused_, all.stop_, [this] { return follow(); }) {}

  v1::Reply ask(v1::Request request) {
    constexpr auto kCommandPatience = 20s;
    request.set_robot(address_.robot);
    const std::unique_lock lock(client_mutex_, 2s);
    if (!lock) throw std::runtime_error("an earlier command is still on its way; try again");
    return client_.ask(request, kCommandPatience);
  }

  std::exception_ptr end() {
    thread_.abandon_work();
    return thread_.finish();
  }

 private:
  Instant follow() {
    address_.explain([this] { receive(); });
    all_.fleet_.model(index_).set({address_.endpoint, /*is_live=*/true, follower_->may_control(), follower_->heard_at(),
                                   follower_->tiles_left(), follower_->refusal(), kLiveExports});
    // A relay tells how many it serves.
    while (address_.robot.empty() && served_ < std::min<std::size_t>(follower_->robots(), kMostRobots))
      all_.add({address_.endpoint, address_.key_file, std::to_string(++served_)});
    return kAtOnce;
  }

  void receive() {
    if (const bool are_several = all_.are_several_; !follower_ || follows_ground_ != are_several) {
      // Those that the page draws. It leaves the radio to them.
      std::vector<std::string> topics{"pose",  "status",  "landmarks", "trajectory", "map",
                                      "image", "markers", "route",     "frontiers"};
      if ((follows_ground_ = are_several)) topics.emplace_back("ground");
      follower_ = std::make_unique<Follower>(address_.endpoint, topics, keys_, address_.robot);
    }
    if (const std::optional<AnyUpdate> update = follower_->receive_any(100ms))
      all_.fleet_.put(index_, update->message, update->made_at);
  }

  FollowedRobots& all_;
  RobotAddress address_;
  Keys keys_;
  std::unique_ptr<Follower> follower_;
  bool follows_ground_ = false;
  std::size_t served_ = 1;
  std::timed_mutex client_mutex_;
  ControlClient client_;
  std::size_t index_;
  Wakeup unused_;
  StageThread thread_;
};

FollowedRobots::FollowedRobots(const std::vector<RobotAddress>& addresses, Fleet& fleet, StopRequest& stop)
    : fleet_(fleet), stop_(stop), are_several_(addresses.size() > 1) {
  // A bad address or key is refused before any thread starts.
  for (const RobotAddress& address : addresses)
    address.with_keys([&](const Keys& keys) { ControlClient(address.endpoint, keys); });
  for (const RobotAddress& address : addresses) add(address);
}

FollowedRobots::~FollowedRobots() {
  try {
    close();
  } catch (const std::exception& error) {
    log_warning(error.what());
  }
}

void FollowedRobots::add(const RobotAddress& address) {
  const std::lock_guard lock(mutex_);
  if (is_closed_) return;
  if (!robots_.empty()) are_several_ = true;
  address.with_keys([&](const Keys& keys) { robots_.push_back(std::make_unique<Robot>(*this, address, keys)); });
}

v1::Reply FollowedRobots::ask(std::size_t robot, v1::Request request) {
  std::ignore = fleet_.model(robot);
  std::unique_lock lock(mutex_);
  Robot& asked = *robots_[robot];
  lock.unlock();
  return asked.ask(std::move(request));
}

void FollowedRobots::close() {
  if (const std::lock_guard lock(mutex_); std::exchange(is_closed_, true)) return;
  std::exception_ptr failure;
  for (const auto& robot : robots_) {
    if (const std::exception_ptr own = robot->end()) failure = own;
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace cairn
