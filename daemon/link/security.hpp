#pragma once

#include <filesystem>
#include <string_view>

#include "cairn/keys.hpp"

namespace cairn {

/// Who may connect from beyond this machine.
struct Security {
  Keys keys{};  ///< The server's. Without them there can be no remote endpoint, unless:
  bool allows_unencrypted = false;
  bool is_loopback_remote = false;  ///< For the end of a tunnel, or a machine with other users.

  /// A remote endpoint needs keys, and keeps to the bandwidth.
  [[nodiscard]] bool is_remote(std::string_view endpoint) const;
};

/// Each gives no keys for an empty path, and throws `InputError`.
Keys read_server_keys(const std::filesystem::path& file);
Keys read_client_keys(const std::filesystem::path& file);

}  // namespace cairn
