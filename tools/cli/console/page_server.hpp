#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>

#include "daemon/program/stop_request.hpp"

namespace cairn {

/// What the page can ask for. Each may be called from several threads at once, and may throw with a message for people.
struct PageHandlers {
  std::function<std::string(std::size_t robot, const std::string& cursor)> updates;
  /// Takes a `Request` and gives its `Reply`, both as JSON.
  std::function<std::string(std::size_t robot, const std::string& request)> request;
  /// Writes the file of those options. Returns what to call it, before its own name.
  std::function<std::string(const std::string& format, const std::string& map, const std::string& start_at,
                            const std::filesystem::path& file)>
      write_export;
};

/// The folder with the built page: beside the program, in `../share/cairn/console`. Throws `InputError` if it is not.
std::filesystem::path find_page();

/// Serves `page` on loopback until `stop` is raised, and prints its address. Port 0 is any that is free. It refuses
/// what another site's page could have sent. Throws `InputError` if the port is taken.
void serve_page(const std::filesystem::path& page, std::uint16_t port, const PageHandlers& handlers, StopRequest& stop);

}  // namespace cairn
