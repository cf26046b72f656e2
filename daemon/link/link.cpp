#include "daemon/link/link.hpp"

#include "daemon/program/log.hpp"

namespace cairn {

Link::Link(const LinkOptions& options, StopRequest& stop)
    : bandwidth_kbit_(options.bandwidth_kbit),
      local_(options.only(options.publish_endpoints, /*remote=*/false)),
      server_(options, channels_),
      thread_("cairn-link", unused_wakeup_, stop, [this] { return server_.step(); }) {}

Link::~Link() { end_thread(); }

std::exception_ptr Link::end_thread() {
  thread_.abandon_work();
  channels_.wake_server();
  return thread_.finish();
}

void Link::close() {
  if (const std::exception_ptr failure = end_thread()) std::rethrow_exception(failure);
  server_.finish();
}

void Link::publish(const AnyMessage& message, Instant made_at, std::size_t robot) {
  const auto encoded = std::make_shared<const EncodedMessage>(message, made_at, robot);
  if (robot == 0 && encoded->topic != kGroundTopic) repeat(*encoded);
  channels_.outgoing.push(encoded);
  local_.take_subscriptions();
  channels_.wake_server();
}

bool Link::wants_images() const { return local_.subscribers("image") > 0 || channels_.wants_images.value() != 0; }

v1::LinkStatus Link::status() const {
  v1::LinkStatus status;
  status.set_bandwidth_kbit(static_cast<float>(bandwidth_kbit_));
  status.set_remote_bytes(channels_.remote_bytes.value());
  status.set_followers(static_cast<std::uint32_t>(channels_.followers.value()));
  status.set_requests_refused(channels_.requests_refused.value());
  status.set_keys_refused(server_.keys_refused());
  const Instant heard_at(std::chrono::nanoseconds(channels_.operator_heard_ns.value()));
  status.set_has_heard_operator(heard_at > start_);
  status.set_operator_silence_s(std::chrono::duration<float>(Clock::now() - std::max(heard_at, start_)).count());
  return status;
}

std::optional<OperatorCommand> Link::take_command() {
  std::optional<OperatorCommand> taken;
  channels_.commands.consume([&](const OperatorCommand& command) { taken = command; });
  return taken;
}

void Link::answer(const OperatorCommand& command, v1::Reply reply) {
  reply.set_id(command.request.id());
  channels_.answers.push({command.peer, std::move(reply), command.robot});
  channels_.wake_server();
}

void Link::log_endpoints() const {
  for (const std::string& endpoint : server_.control_endpoints()) log_info("taking requests on " + endpoint);
  for (const auto* endpoints : {&local_.endpoints(), &server_.remote_publish_endpoints()}) {
    for (const std::string& endpoint : *endpoints) log_info("publishing on " + endpoint);
  }
}

}  // namespace cairn
