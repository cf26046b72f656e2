#pragma once

#include <filesystem>
#include <stdexcept>
#include <string>

namespace cairn {

/// Something a user gave us is wrong. Programs print it and exit with 2.
class InputError : public std::runtime_error {
 public:
  /// `where` is the file, or the flag or key, at fault.
  InputError(const std::filesystem::path& where, const std::string& cause, const std::string& remedy)
      : std::runtime_error(where.string() + ": " + cause + "; " + remedy) {}
};

}  // namespace cairn
