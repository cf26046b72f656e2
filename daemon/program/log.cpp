#include "daemon/program/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <mutex>
#include <set>

#include "daemon/program/terminal.hpp"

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
  const std::string line = (is_journal ? journal_priority : "") + printable(message);
  logger().log(level, spdlog::string_view_t(line.data(), line.size()));
}

std::mutex listeners_mutex;
std::set<const LogListener::Listen*> listeners;

void tell_listeners(std::string_view message, bool is_fault) {
  const std::lock_guard lock(listeners_mutex);
  for (const LogListener::Listen* listen : listeners) (*listen)(message, is_fault);
}

}  // namespace

LogListener::LogListener(Listen listen) : listen_(std::move(listen)) {
  const std::lock_guard lock(listeners_mutex);
  listeners.insert(&listen_);
}

LogListener::~LogListener() {
  const std::lock_guard lock(listeners_mutex);
  listeners.erase(&listen_);
}

void LogListener::log_unheard(std::string_view message, bool is_fault) {
  write(is_fault ? spdlog::level::warn : spdlog::level::info, is_fault ? "<4>" : "<6>", message);
}

void start_logging(const std::string& program) {
  logger().set_pattern(is_stderr_the_journal() ? "%v" : program + ": %^%l%$: %v");
}

void log_info(std::string_view message) {
  tell_listeners(message, /*is_fault=*/false);
  LogListener::log_unheard(message, /*is_fault=*/false);
}

void log_warning(std::string_view message) {
  tell_listeners(message, /*is_fault=*/true);
  LogListener::log_unheard(message, /*is_fault=*/true);
}

void log_error(std::string_view message) {
  tell_listeners(message, /*is_fault=*/true);
  write(spdlog::level::err, "<3>", message);
}

}  // namespace cairn
