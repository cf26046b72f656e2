#include "cairn/keys.hpp"

#include <zmq.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <fstream>
#include <sstream>
#include <stdexcept>

namespace cairn {
namespace {

constexpr std::size_t kKeyCharacters = 40;

bool is_key(const std::string& text) {
  std::array<std::uint8_t, 32> bytes{};
  // The decoder of libzmq 4.3 reads past its table for what is not ASCII.
  const auto is_printable = [](char letter) { return letter > ' ' && letter <= '~'; };
  return text.size() == kKeyCharacters && std::all_of(text.begin(), text.end(), is_printable) &&
         zmq_z85_decode(bytes.data(), text.c_str()) != nullptr;
}

/// Returns what is wrong with it, or nothing.
std::string take_line(const std::string& line, Keys& keys) {
  std::istringstream words(line);
  std::string role;
  std::string key;
  std::string name;
  if (!(words >> role) || role.front() == '#') return {};
  words >> key >> name;
  const bool is_client = role == "view" || role == "control";
  if (!is_client && role != "secret" && role != "server")
    return "it does not start with secret, server, view or control";
  if (!is_key(key)) return "it has no key of 40 Z85 characters";
  if (is_client) {
    const auto is_same = [&](const AllowedKey& other) { return other.public_key == key; };
    if (std::any_of(keys.allowed.begin(), keys.allowed.end(), is_same)) return "that key is listed twice";
    keys.allowed.push_back({key, role == "control", name});
    return {};
  }
  std::string& place = role == "secret" ? keys.secret : keys.server;
  if (!place.empty()) return "it is a second '" + role + "' line";
  place = key;
  return {};
}

}  // namespace

Keys parse_keys(std::string_view text) {
  if (text.starts_with("\xEF\xBB\xBF")) text.remove_prefix(3);
  Keys keys;
  std::istringstream lines{std::string(text)};
  int number = 1;
  for (std::string line; std::getline(lines, line); ++number) {
    const std::string fault = take_line(line, keys);
    if (!fault.empty()) throw std::invalid_argument("line " + std::to_string(number) + ": " + fault);
  }
  if (keys.secret.empty()) throw std::invalid_argument("it has no 'secret' line");
  return keys;
}

Keys read_keys(const std::string& file) {
  constexpr std::size_t kMostBytes = 1 << 16;
  std::ifstream stream(file, std::ios::binary);
  std::string text(kMostBytes, '\0');
  text.resize(static_cast<std::size_t>(stream.read(text.data(), kMostBytes).gcount()));
  try {
    if (!stream.eof()) throw std::invalid_argument("it cannot be read, or is over 64 KiB");
    Keys keys = parse_keys(text);
    if (keys.server.empty()) throw std::invalid_argument("it has no 'server' line, so it is not a client's");
    return keys;
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(file + ": " + error.what());
  }
}

std::string public_key_of(const std::string& secret) {
  std::array<char, kKeyCharacters + 1> text{};
  if (!is_key(secret) || zmq_curve_public(text.data(), secret.c_str()) != 0) {
    throw std::invalid_argument("the secret key is malformed, or this ZeroMQ has no CURVE");
  }
  return text.data();
}

}  // namespace cairn
