#pragma once

#include <list>

#include "daemon/config/config.hpp"
#include "daemon/program/command_line.hpp"

namespace cairn {

/// The flags that make a `Config`. Each is a short way to set one key, and is checked as that key is.
/// It must stay where it is for as long as its flags are in use.
class ConfigFlags {
 public:
  /// The flags that `cairn run` and `cairnd` share, with `--config` and `--set`.
  std::vector<Flag> estimation_flags();

  /// The flags that only `cairnd` has.
  std::vector<Flag> daemon_flags();

  /// What `--config` named, or else empty.
  std::filesystem::path& file() { return file_; }

  /// For use once the command line is parsed. Throws `InputError`.
  [[nodiscard]] Config load() const;

 private:
  struct Shortcut {
    Setting setting;
    bool turned_off = false;
  };

  Flag value_flag(const char* name, const char* key, const char* value_name, std::string help, bool is_list = false);
  Flag off_flag(const char* name, const char* key, const char* help);

  std::filesystem::path file_;
  std::vector<std::string> assignments_;
  std::list<Shortcut> shortcuts_;
};

}  // namespace cairn
