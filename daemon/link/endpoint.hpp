#pragma once

#include <string>

namespace zmq {
class socket_t;  // NOLINT(readability-identifier-naming): ZeroMQ's name.
}  // namespace zmq

namespace cairn {

/// What a socket is for, in the words of its error messages.
struct EndpointUse {
  std::string verb;     ///< "publish".
  std::string setting;  ///< "--publish".
};

/// Binds, and warns of an address beyond this machine. Returns the endpoint with the port that was chosen for a "*".
/// Throws `InputError` for one that is malformed or in use. It replaces neither a live socket nor a file.
std::string bind_endpoint(zmq::socket_t& socket, const std::string& endpoint, const EndpointUse& use);

}  // namespace cairn
