#pragma once

#include <array>
#include <functional>
#include <optional>

#include "daemon/config/setting.hpp"

namespace cairn {

/// A key's name, how a setting of it is checked and put in its place, and what the reference says of that.
struct ConfigKey {
  std::string name;
  std::string initial;                       ///< The value of its target when the key was made. Empty for none.
  std::string values;                        ///< Those that it takes.
  std::function<void(const Setting&)> read;  ///< Throws `InputError`.
};

// Ranges include their ends.
ConfigKey key(std::string name, int& target, int least, int most);
ConfigKey key(std::string name, double& target, double least, double most);
ConfigKey key(std::string name, std::optional<double>& target, double least, double most);
ConfigKey key(std::string name, std::uint64_t& target);
ConfigKey key(std::string name, bool& target);
ConfigKey key(std::string name, std::string& target, const std::vector<std::string>& choices);
ConfigKey key(std::string name, std::filesystem::path& target);
ConfigKey key(std::string name, std::vector<std::string>& target);
ConfigKey key(std::string name, std::vector<std::filesystem::path>& target);
ConfigKey key(std::string name, std::vector<int>& target, int least, int most);
ConfigKey key(std::string name, std::array<double, 3>& target, double least, double most);

ConfigKey text_key(std::string name, std::string& target);

/// Up to 32 letters, digits, "-" and "_", of which the first is a letter.
ConfigKey name_key(std::string name, std::string& target);

/// At most two different ones, in hexadecimal.
ConfigKey guids_key(std::string name, std::vector<std::uint64_t>& target);

/// One of `words` as it is, or else a path.
ConfigKey word_or_path_key(std::string name, std::string& target, const std::vector<std::string>& words);

}  // namespace cairn
