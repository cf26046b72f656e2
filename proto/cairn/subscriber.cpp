#include "cairn/subscriber.hpp"

namespace cairn {

Subscriber::Subscriber(const std::string& endpoint, const std::vector<std::string>& topics, const Keys& keys)
    : connection_(endpoint, keys, checked_topics(topics)) {}

std::optional<Message> Subscriber::receive(std::chrono::milliseconds timeout) {
  std::optional<AnyMessage> message = receive_any(timeout);
  return message ? std::optional(narrowed(std::move(*message))) : std::nullopt;
}

std::optional<AnyMessage> Subscriber::receive_any(std::chrono::milliseconds timeout) {
  const auto deadline = deadline_after(timeout);
  while (const std::optional<Connection::Received> received = connection_.receive(deadline)) {
    if (std::optional<AnyMessage> message = parse_any_message(received->topic, received->payload)) return message;
    ++malformed_;
    if (Connection::Clock::now() > deadline) break;
  }
  return std::nullopt;
}

}  // namespace cairn
