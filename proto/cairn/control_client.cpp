#include "cairn/control_client.hpp"

#include <algorithm>
#include <random>
#include <thread>

namespace cairn {
namespace {

using Clock = Connection::Clock;

/// It doubles with each try, since a handshake over a poor radio may itself take longer.
constexpr auto kFirstPatience = std::chrono::seconds(4);
constexpr auto kBusyPause = std::chrono::milliseconds(200);

}  // namespace

ControlClient::ControlClient(const std::string& endpoint, const Keys& keys) : connection_(endpoint, keys) {}

std::optional<v1::Reply> ControlClient::await(std::uint64_t id, Clock::time_point deadline) {
  while (Clock::now() < deadline) {
    const std::optional<Connection::Received> received = connection_.receive(deadline);
    v1::Reply reply;
    if (received && received->topic == "reply" && reply.ParseFromString(received->payload) && reply.id() == id)
      return reply;
  }
  return std::nullopt;
}

v1::Reply ControlClient::ask(v1::Request request, std::chrono::milliseconds timeout) {
  const Clock::time_point deadline = deadline_after(timeout);
  request.set_id(++last_id_);
  const std::string bytes = request.SerializeAsString();
  for (Clock::duration patience = kFirstPatience; Clock::now() < deadline;) {
    connection_.send("request", bytes);
    const std::optional<v1::Reply> reply = await(request.id(), std::min(deadline, Clock::now() + patience));
    if (!reply) {
      connection_.reopen();  // Also at the deadline, so that what was given up is not sent later.
      patience *= 2;
    } else if (reply->outcome() != v1::OUTCOME_BUSY || Clock::now() + kBusyPause >= deadline) {
      return *reply;
    } else {
      std::this_thread::sleep_for(kBusyPause);
    }
  }
  throw NoReply(connection_.endpoint() +
                (connection_.was_hung_up_on()
                     ? " hangs up; check that it is a control socket, and that the key is this robot's"
                     : " does not reply; check that cairnd runs, and takes requests there"));
}

std::string new_marker_id() {
  std::random_device random;
  std::string id(16, '0');
  for (char& digit : id) digit = "0123456789abcdef"[random() % 16];
  return id;
}

}  // namespace cairn
