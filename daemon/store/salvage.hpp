#pragma once

#include "daemon/store/read_connection.hpp"

namespace cairn {

struct Salvaged {
  std::unique_ptr<ReadConnection> connection;  ///< To a sound mission in a temporary file.
  std::string losses;                          ///< For people.
};

/// Gathers all that is sound in a damaged mission and its copy, and only reads them. Empty if that is nothing.
std::optional<Salvaged> salvage(const std::filesystem::path& folder);

}  // namespace cairn
