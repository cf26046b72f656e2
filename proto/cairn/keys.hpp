#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace cairn {

/// A client that a server lets in.
struct AllowedKey {
  std::string public_key;
  bool may_control = false;
  std::string name;
};

/// What a file of `cairn keygen` holds. Each key is a CURVE key in 40 characters of Z85.
struct Keys {
  std::string secret;               ///< One's own. Empty for no encryption.
  std::string server;               ///< In a client's file: the robot's public key.
  std::vector<AllowedKey> allowed;  ///< In the robot's file.
};

/// Throws `std::invalid_argument`, which names the line but never shows a key.
Keys parse_keys(std::string_view text);

/// Of a client's file. Throws `std::invalid_argument`.
Keys read_keys(const std::string& file);

std::string public_key_of(const std::string& secret);

}  // namespace cairn
