#include "tools/cli/console/followed_robots.hpp"

#include "daemon/link/radio_follower.hpp"
#include "daemon/program/stage_thread.hpp"

namespace cairn {

using namespace std::chrono_literals;

class FollowedRobots::Robot {
 public:
  Robot(FollowedRobots& all, std::size_t source, RobotAddress address, const Keys& keys,
        const std::filesystem::path& link)
      : all_(all),
        source_(source),
        address_(std::move(address)),
        keys_(keys),
        client_(address_.endpoint, keys),
        index_(all.fleet_.add(link, /*is_link=*/true)),
        copy_(all.fleet_.copy(index_)),
        state_{.source = address_.endpoint, .is_live = true, .exports = kReceivedExports},
        thread_("cairn-follow", unused_, all.stop_, [this] { return follow(); }) {}

  v1::Reply ask(v1::Request request) {
    constexpr auto kCommandPatience = 20s;
    request.set_robot(address_.robot);
    const std::unique_lock lock(client_mutex_, 2s);
    if (!lock) throw std::runtime_error("the robot has not answered the last command yet");
    v1::Reply reply = client_.ask(request, kCommandPatience);
    copy_.acknowledge(request, reply);
    return reply;
  }

  SourceState state() {
    const std::lock_guard lock(state_mutex_);
    return state_;
  }

  std::exception_ptr end() {
    thread_.abandon_work();
    return thread_.finish();
  }

 private:
  Instant follow() {
    address_.explain([this] { receive(); });
    if (!follower_->has_update()) copy_.settle(follower_->tiles_left(), follower_->heard_at());
    // A relay tells how many it serves.
    while (address_.robot.empty() && served_ < std::min<std::size_t>(follower_->robots(), kMostRobots))
      all_.add(source_, ++served_);
    const std::lock_guard lock(state_mutex_);
    // Until the robot says otherwise, a marker may be placed, and wait for it.
    state_.may_control = follower_->may_control() || !follower_->heard_at();
    state_.fault = follower_->refusal();
    return kAtOnce;
  }

  void receive() {
    if (const bool are_several = all_.are_several_; !follower_ || follows_ground_ != are_several) {
      // Those that the page draws. It leaves the radio to them.
      std::vector<std::string> topics{"pose",  "status",  "landmarks", "trajectory", "map",
                                      "image", "markers", "route",     "frontiers"};
      if ((follows_ground_ = are_several)) topics.emplace_back("ground");
      follower_ =
          std::make_unique<RadioFollower>(address_.endpoint, topics, keys_, address_.robot, all_.wants_datagrams_);
    }
    if (const std::optional<AnyUpdate> update = follower_->receive_any(100ms))
      copy_.put(update->message, update->made_at);
  }

  FollowedRobots& all_;
  std::size_t source_;
  RobotAddress address_;
  Keys keys_;
  std::unique_ptr<RadioFollower> follower_;
  bool follows_ground_ = false;
  std::size_t served_ = 1;
  std::timed_mutex client_mutex_;
  ControlClient client_;
  std::size_t index_;
  BaseCopy& copy_;
  std::mutex state_mutex_;
  SourceState state_;
  Wakeup unused_;
  StageThread thread_;
};

FollowedRobots::FollowedRobots(const RobotAddresses& robots, const CopyFolder& folder, Fleet& fleet, StopRequest& stop)
    : sources_(robots.each()),
      wants_datagrams_(!robots.keeps_to_tcp),
      fleet_(fleet),
      stop_(stop),
      are_several_(sources_.size() > 1),
      counts_(sources_.size()) {
  // A bad address or key is refused before any thread starts.
  for (const RobotAddress& address : sources_)
    address.with_keys([&](const Keys& keys) { const ControlClient tried(address.endpoint, keys); });
  links_ = folder.links_for("console", robots.endpoints);
  for (std::size_t source = 0; source < sources_.size(); ++source) {
    std::error_code absent;
    // Also those that a relay served when it was last reached.
    for (std::size_t number = 1; number == 1 || std::filesystem::exists(link_of(links_, source, number), absent);
         ++number)
      add(source, number);
  }
}

FollowedRobots::~FollowedRobots() {
  try {
    close();
  } catch (const std::exception& error) {
    log_warning(error.what());
  }
}

void FollowedRobots::add(std::size_t source, std::size_t number) {
  const std::lock_guard lock(mutex_);
  if (is_closed_ || number <= counts_[source]) return;
  counts_[source] = number;
  if (!robots_.empty()) are_several_ = true;
  RobotAddress address = sources_[source];
  if (number > 1) address.robot = std::to_string(number);
  address.with_keys([&](const Keys& keys) {
    robots_.push_back(std::make_unique<Robot>(*this, source, address, keys, link_of(links_, source, number)));
  });
}

FollowedRobots::Robot& FollowedRobots::robot_at(std::size_t index) {
  std::ignore = fleet_.copy(index);
  const std::lock_guard lock(mutex_);
  return *robots_[index];
}

v1::Reply FollowedRobots::ask(std::size_t robot, v1::Request request) {
  return robot_at(robot).ask(std::move(request));
}

SourceState FollowedRobots::state(std::size_t robot) { return robot_at(robot).state(); }

void FollowedRobots::close() {
  if (const std::lock_guard lock(mutex_); std::exchange(is_closed_, true)) return;
  std::exception_ptr failure;
  for (const auto& robot : robots_) {
    if (const std::exception_ptr own = robot->end()) failure = own;
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace cairn
