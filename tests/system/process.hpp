#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "tests/support/scratch_folder.hpp"

namespace cairn {

std::string cairn_program();
std::string cairnd_program();

/// A child process, whose output is kept. It is killed if it outlives this object, or the test.
class Process {
 public:
  explicit Process(const std::vector<std::string>& command);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  [[nodiscard]] pid_t id() const { return id_; }
  void send_signal(int number) const;

  /// Waits for its exit code. That is minus the signal's number if one ended it, and empty if it does not end.
  std::optional<int> exit_code();

  /// Waits until stderr has `text`. False if it never does.
  [[nodiscard]] bool says(const std::string& text) const;

  [[nodiscard]] std::string out() const { return file_content(folder_.path() / "out"); }
  [[nodiscard]] std::string err() const { return file_content(folder_.path() / "err"); }

 private:
  ScratchFolder folder_;
  pid_t id_ = -1;
  std::optional<int> exit_code_;
};

}  // namespace cairn
