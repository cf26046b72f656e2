#include "daemon/link/security.hpp"

#include <algorithm>
#include <array>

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

}  // namespace cairn
