#include "daemon/program/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>

namespace cairn {
namespace {

spdlog::logger& logger() {
  static spdlog::logger instance("cairn", std::make_shared<spdlog::sinks::stderr_color_sink_mt>());
  return instance;
}

void write(spdlog::level::level_enum level, std::string_view message) {
  logger().log(level, spdlog::string_view_t(message.data(), message.size()));
}

}  // namespace

void start_logging(const std::string& program) { logger().set_pattern(program + ": %^%l%$: %v"); }

void log_info(std::string_view message) { write(spdlog::level::info, message); }
void log_warning(std::string_view message) { write(spdlog::level::warn, message); }
void log_error(std::string_view message) { write(spdlog::level::err, message); }

}  // namespace cairn
