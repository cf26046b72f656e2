#include "daemon/link/security.hpp"

#include <pthread.h>
#include <algorithm>
#include <array>
#include <bit>
#include <csignal>
#include <mutex>
#include <thread>
#include <utility>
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

constexpr std::size_t kKeyBytes = 32;

/// The parts of a question, as RFC 27 has them.
enum Part { kVersion, kRequestId, kDomain, kAddress, kIdentity, kMechanism, kKey };

}  // namespace

bool Security::is_remote(std::string_view endpoint) const {
  constexpr std::array kLoopback{"tcp://127.", "tcp://[::1]:", "tcp://lo:", "tcp://localhost:"};
  const auto is_at = [&](const char* start) { return endpoint.starts_with(start); };
  return is_at("tcp://") && (is_loopback_remote || std::ranges::none_of(kLoopback, is_at));
}

void Security::check(const std::string& endpoint) const {
  if (allows_unencrypted && !keys.secret.empty())
    throw InputError("security.allow_unencrypted", "there are keys too", "keep one of them");
  require_endpoint_form(endpoint);
  if (is_remote(endpoint) && keys.secret.empty() && !allows_unencrypted) {
    throw InputError(endpoint, "an endpoint beyond this machine needs keys",
                     "make them with 'cairn keygen' and set security.key_file, or set security.allow_unencrypted");
  }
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
  std::mutex allowed_mutex;  ///< For changing the keys that are let in, and for that thread to read them.
};

Authenticator::Authenticator(Security security, Use use)
    : security_(std::move(security)), use_(use), keeper_(std::make_unique<Keeper>()) {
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
  std::array<char, 41> key{};
  if (!is_let_in && question.size() > kKey && question[kKey].size() == kKeyBytes) {
    zmq_z85_encode(key.data(), question[kKey].data<std::uint8_t>(), kKeyBytes);
    const std::lock_guard lock(keeper_->allowed_mutex);
    const std::optional<AllowedKey> rights = rights_of(key.data());
    is_let_in = rights && (rights->may_control || use_ != Use::kController);
  }
  if (!is_let_in) {
    refusals_.add();
    if (std::has_single_bit(refusals())) {  // So that a stranger cannot fill the log.
      log_warning("refused the key of " + question[kAddress].to_string() +
                  "; refusals so far: " + std::to_string(refusals()));
    }
  }
  const std::string request_id = question[kRequestId].to_string();
  const std::array<std::string_view, 6> reply{"1.0", request_id, is_let_in ? "200" : "400", "", key.data(), ""};
  for (const std::string_view& part : reply)
    keeper_->socket.send(zmq::buffer(part), &part == &reply.back() ? zmq::send_flags::none : zmq::send_flags::sndmore);
}

std::string Authenticator::bind(zmq::socket_t& socket, const std::string& endpoint, const EndpointUse& use) {
  const bool is_remote = security_.is_remote(endpoint);
  const bool is_keyed = is_remote && !security_.keys.secret.empty();
  security_.check(endpoint);
  Binding binding{&socket, endpoint, use, is_keyed};
  try_to_bind(binding);
  if (is_remote && !is_keyed) log_warning(endpoint + " is open, unencrypted, to anyone who can reach it");
  return bindings_.emplace_back(binding).bound.value_or(endpoint);
}

void Authenticator::try_to_bind(Binding& binding) const {
  zmq::socket_t& socket = *binding.socket;
  // With a domain ZeroMQ also refuses its oldest protocol, which a web page could speak to a loopback port.
  socket.set(zmq::sockopt::zap_domain, "cairn");
  if (binding.is_keyed) socket.set(zmq::sockopt::curve_secretkey, security_.keys.secret);
  socket.set(zmq::sockopt::curve_server, binding.is_keyed);
  binding.bound = bind_endpoint(socket, binding.endpoint, binding.use);
  binding.was_bound |= binding.bound.has_value();
}

void Authenticator::reread_keys() {
  Keys keys;
  try {
    std::error_code absent;
    if (const auto changed_at = std::filesystem::last_write_time(security_.key_file, absent);
        std::exchange(keys_changed_at_, changed_at) == changed_at)
      return;
    keys = read_any_keys(security_.key_file);
  } catch (const InputError& error) {
    return log_warning(std::string(error.what()) + "; the keys stay as they were");
  }
  if (keys.secret != security_.keys.secret) log_warning("the robot's own key has changed, which takes a restart");
  {
    const std::lock_guard lock(keeper_->allowed_mutex);
    std::swap(keys.allowed, security_.keys.allowed);
  }
  bool is_any_revoked = false;
  for (const AllowedKey& old : keys.allowed) {
    const std::optional<AllowedKey> now = rights_of(old.public_key);
    if (now && (now->may_control || !old.may_control)) continue;
    is_any_revoked = true;
    if (use_ == Use::kOperators) log_info("the key " + old.name + (now ? " may now only view" : " has been revoked"));
  }
  // Only a ROUTER socket can tell its peers apart. The others drop them all, and those that still may come back.
  for (Binding& binding : bindings_) {
    if (!is_any_revoked || !binding.is_keyed || !binding.bound ||
        binding.socket->get(zmq::sockopt::socket_type) == zmq::socket_type::router)
      continue;
    binding.endpoint = std::exchange(binding.bound, std::nullopt).value_or("");
    binding.socket->unbind(binding.endpoint);
  }
}

void Authenticator::maintain() {
  constexpr auto kPeriod = std::chrono::milliseconds(200);
  if (Clock::now() < next_maintenance_) return;
  next_maintenance_ = Clock::now() + kPeriod;
  std::string trouble;
  for (Binding& binding : bindings_) {
    if (binding.bound) continue;
    try {
      const bool is_first = !binding.was_bound;
      try_to_bind(binding);
      if (!binding.bound)
        trouble = "waiting for " + binding.endpoint + ": this machine has no such address or interface yet";
      if (binding.bound && is_first) log_info("now serving " + binding.bound.value_or(""));
    } catch (const InputError& error) {
      trouble = error.what();
    }
  }
  trouble.empty() ? waiting_.clear() : waiting_.warn("endpoint_waiting", trouble);
  if (!security_.key_file.empty()) reread_keys();
}

std::string Authenticator::key_of(zmq::message_t& part) {
  const char* const user = zmq_msg_gets(part.handle(), "User-Id");
  return user == nullptr ? "" : user;
}

std::optional<AllowedKey> Authenticator::rights_of(const std::string& key) const {
  if (key.empty()) return AllowedKey{key, true, ""};
  const auto found = std::ranges::find(security_.keys.allowed, key, &AllowedKey::public_key);
  return found == security_.keys.allowed.end() ? std::nullopt : std::optional(*found);
}

}  // namespace cairn
