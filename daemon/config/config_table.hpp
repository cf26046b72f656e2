#pragma once

#include "daemon/config/config.hpp"
#include "daemon/config/config_key.hpp"

namespace cairn {

struct ConfigRow {
  ConfigKey key;
  const char* meaning = "";  ///< In Markdown.
  const char* section = "";
  const char* section_note = "";
  bool steers_odometry = false;  ///< A black box is replayed exactly only with the value that it had live.
};

/// Every key, bound to its member of `config`. The reference, `docs/configuration.md`, is made from it.
std::vector<ConfigRow> config_table(Config& config);

}  // namespace cairn
