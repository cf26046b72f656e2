#include "daemon/program/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>

namespace cairn {
namespace {

spdlog::logger& logger() {
  static spdlog::logger instance("cairn", std::make_shared<spdlog::sinks::stderr_color_sink_mt>());
  return instance;
}

/// systemd names the stream that leads to the journal. A child may have inherited the name, and not the stream.
bool is_stderr_the_journal() {
  const char* const named = std::getenv("JOURNAL_STREAM");
  struct stat stream {};
  return named != nullptr && fstat(STDERR_FILENO, &stream) == 0 &&
         named == std::to_string(stream.st_dev) + ":" + std::to_string(stream.st_ino);
}

void write(spdlog::level::level_enum level, const char* journal_priority, std::string_view message) {
  static const bool is_journal = is_stderr_the_journal();
  const std::string line = (is_journal ? journal_priority : "") + std::string(message);
  logger().log(level, spdlog::string_view_t(line.data(), line.size()));
}

}  // namespace

void start_logging(const std::string& program) {
  logger().set_pattern(is_stderr_the_journal() ? "%v" : program + ": %^%l%$: %v");
}

void log_info(std::string_view message) { write(spdlog::level::info, "<6>", message); }
void log_warning(std::string_view message) { write(spdlog::level::warn, "<4>", message); }
void log_error(std::string_view message) { write(spdlog::level::err, "<3>", message); }

}  // namespace cairn
