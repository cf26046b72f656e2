#pragma once

#include <string>
#include <string_view>

namespace cairn {

/// Sends the log to stderr, each line led by the program's name, or for systemd's journal by its priority.
void start_logging(const std::string& program);

// These lock, allocate and may block: never call them from the capture or the track thread.
void log_info(std::string_view message);
void log_warning(std::string_view message);
void log_error(std::string_view message);

}  // namespace cairn
