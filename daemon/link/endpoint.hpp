#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace zmq {
class context_t;  // NOLINT(readability-identifier-naming): ZeroMQ's names.
class message_t;  // NOLINT(readability-identifier-naming)
class socket_t;   // NOLINT(readability-identifier-naming)
}  // namespace zmq

namespace cairn {

/// What a socket is for, in the words of its error messages.
struct EndpointUse {
  std::string verb;     ///< "publish".
  std::string setting;  ///< "--publish".
};

/// Throws `InputError` unless it is of ipc or tcp.
void require_endpoint_form(const std::string& endpoint);

/// Binds, for all who can reach it; see `Authenticator::bind`. Returns the endpoint with the port that was chosen for a
/// "*", or nothing if this machine has no such address or interface now. Throws `InputError` for one that is malformed
/// or in use. It replaces neither a live socket nor a file.
std::optional<std::string> bind_endpoint(zmq::socket_t& socket, const std::string& endpoint, const EndpointUse& use);

/// What a serving socket keeps for each peer.
constexpr int kQueuedMessages = 64;

/// Bounds what a slow, dead or hostile peer can cost. Call it before binding.
void limit_serving_socket(zmq::socket_t& socket, int most_part_bytes);

/// For a PUB or a ROUTER socket, which drop what a peer has no room for. It does not wait. False only if a
/// ROUTER socket that was told to mind has no such peer.
bool send_parts(zmq::socket_t& socket, std::initializer_list<std::string_view> parts);

/// The first parts of the next message, of which the rest is dropped. None if there is no message. It does not wait.
std::vector<zmq::message_t> receive_parts(zmq::socket_t& socket, std::size_t most_parts);

}  // namespace cairn
