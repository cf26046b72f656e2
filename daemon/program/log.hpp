#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace cairn {

/// Sends the log to stderr, each line led by the program's name, or for systemd's journal by its priority.
void start_logging(const std::string& program);

// These lock, allocate and may block: never call them from the capture or the track thread.
void log_info(std::string_view message);
void log_warning(std::string_view message);
void log_error(std::string_view message);

/// While it lives, it is told each line of the log, on the thread that logs it. It must not log.
class LogListener {
 public:
  using Listen = std::function<void(std::string_view message, bool is_fault)>;

  explicit LogListener(Listen listen);
  LogListener(const LogListener&) = delete;
  LogListener& operator=(const LogListener&) = delete;
  ~LogListener();

  /// Logs a line that no listener is told.
  static void log_unheard(std::string_view message, bool is_fault);

 private:
  Listen listen_;
};

}  // namespace cairn
