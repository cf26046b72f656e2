#include "daemon/link/security.hpp"

#include <pthread.h>
#include <algorithm>
#include <array>
#include <bit>
#include <csignal>
#include <thread>
#include <zmq_addon.hpp>

#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"
#include "drivers/text/text_file.hpp"

namespace cairn {
namespace {

Keys read_any_keys(const std::filesystem::path& file) {
  const std::string text = read_text(file, kMebibyte);
  try {
    return parse_keys(text);
  } catch (const std::invalid_argument& error) {
    throw InputError(file, error.what(), "use a file that 'cairn keygen' made");
  }
}

constexpr const char* kController = "control";
constexpr std::size_t kKeyBytes = 32;

/// The parts of a question, as RFC 27 has them.
enum Part { kVersion, kRequestId, kDomain, kAddress, kIdentity, kMechanism, kKey };

}  // namespace

bool Security::is_remote(std::string_view endpoint) const {
  constexpr std::array kLoopback{"tcp://127.", "tcp://[::1]:", "tcp://lo:", "tcp://localhost:"};
  const auto is_at = [&](const char* start) { return endpoint.starts_with(start); };
  return is_at("tcp://") && (is_loopback_remote || std::ranges::none_of(kLoopback, is_at));
}

Keys read_server_keys(const std::filesystem::path& file) {
  if (file.empty()) return {};
  Keys keys = read_any_keys(file);
  if (!keys.server.empty()) throw InputError(file, "it is a client's key", "name robot.key");
  if (keys.allowed.empty()) throw InputError(file, "it lets no one in", "add a key with 'cairn keygen'");
  return keys;
}

Keys read_client_keys(const std::filesystem::path& file) {
  if (file.empty()) return {};
  Keys keys = read_any_keys(file);
  if (keys.server.empty())
    throw InputError(file, "it has no 'server' line", "name an operator's or a viewer's key, not the robot's");
  return keys;
}

struct Authenticator::Keeper {
  zmq::context_t context;
  zmq::socket_t socket;
  std::thread thread;
};

Authenticator::Authenticator(Security security, Use use)
    : security_(std::move(security)), use_(use), keeper_(std::make_unique<Keeper>()) {
  if (security_.allows_unencrypted && !security_.keys.secret.empty())
    throw InputError("security.allow_unencrypted", "there are keys too", "keep one of them");
  // `schedule_threads` knows ZeroMQ's threads by the start of their names.
  if (use == Use::kOperators) zmq_ctx_set(context().handle(), ZMQ_THREAD_NAME_PREFIX, 1);
  keeper_->socket = zmq::socket_t(context(), zmq::socket_type::rep);
  keeper_->socket.set(zmq::sockopt::linger, 0);
  keeper_->socket.bind("inproc://zeromq.zap.01");
  keeper_->thread = std::thread([this] {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    try {
      while (true) answer();
    } catch (const zmq::error_t& error) {
      if (error.num() != ETERM) log_error(std::string("no more clients can be let in: ") + error.what());
    }
  });
  pthread_setname_np(keeper_->thread.native_handle(), "cairn-auth");
}

Authenticator::~Authenticator() {
  context().shutdown();
  keeper_->thread.join();
}

zmq::context_t& Authenticator::context() { return keeper_->context; }

void Authenticator::answer() {
  std::vector<zmq::message_t> question;
  if (!zmq::recv_multipart(keeper_->socket, std::back_inserter(question))) return;
  // Only an endpoint that was bound with no keys asks about the NULL mechanism.
  bool is_let_in = question[kMechanism].to_string_view() == "NULL";
  bool is_controller = is_let_in;
  if (!is_let_in && question.size() > kKey && question[kKey].size() == kKeyBytes) {
    std::array<char, 41> key{};
    zmq_z85_encode(key.data(), question[kKey].data<std::uint8_t>(), kKeyBytes);
    const std::vector<AllowedKey>& allowed = security_.keys.allowed;
    const auto found = std::ranges::find(allowed, std::string_view(key.data()), &AllowedKey::public_key);
    is_controller = found != allowed.end() && found->may_control;
    is_let_in = use_ == Use::kController ? is_controller : found != allowed.end();
  }
  if (!is_let_in) {
    refusals_.add();
    if (std::has_single_bit(refusals())) {  // So that a stranger cannot fill the log.
      log_warning("refused the key of " + question[kAddress].to_string() +
                  "; refusals so far: " + std::to_string(refusals()));
    }
  }
  const std::string request_id = question[kRequestId].to_string();
  const std::array<std::string_view, 6> reply{
      "1.0", request_id, is_let_in ? "200" : "400", "", is_controller ? kController : "view", ""};
  for (const std::string_view& part : reply)
    keeper_->socket.send(zmq::buffer(part), &part == &reply.back() ? zmq::send_flags::none : zmq::send_flags::sndmore);
}

std::string Authenticator::bind(zmq::socket_t& socket, const std::string& endpoint, const EndpointUse& use) const {
  const bool is_remote = security_.is_remote(endpoint);
  const bool is_keyed = is_remote && !security_.keys.secret.empty();
  if (is_remote && !is_keyed && !security_.allows_unencrypted) {
    require_endpoint_form(endpoint);
    throw InputError(endpoint, "an endpoint beyond this machine needs keys",
                     "make them with 'cairn keygen' and set security.key_file, or set security.allow_unencrypted");
  }
  // With a domain ZeroMQ also refuses its oldest protocol, which a web page could speak to a loopback port.
  socket.set(zmq::sockopt::zap_domain, "cairn");
  if (is_keyed) socket.set(zmq::sockopt::curve_secretkey, security_.keys.secret);
  socket.set(zmq::sockopt::curve_server, is_keyed);
  std::string bound = bind_endpoint(socket, endpoint, use);
  if (is_remote && !is_keyed) log_warning(endpoint + " is open, unencrypted, to anyone who can reach it");
  return bound;
}

bool Authenticator::may_control(zmq::message_t& part) {
  const char* const user = zmq_msg_gets(part.handle(), "User-Id");
  return user != nullptr && std::string_view(user) == kController;
}

}  // namespace cairn
