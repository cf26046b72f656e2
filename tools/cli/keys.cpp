#include <fmt/core.h>

#include "daemon/config/config_flags.hpp"
#include "daemon/config/config_table.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

void print_reference() {
  Config config;
  ConfigFlags flags;
  flags.estimation_flags();
  flags.daemon_flags();
  const auto code = [](const std::string& text) { return text.empty() ? "" : "`" + text + "`"; };
  fmt::print(
      "# Config keys\n\n[running.md](running.md#configuration) tells how to set them. `cairn keys` prints this "
      "page.\n");
  std::string_view section;
  for (const ConfigRow& row : config_table(config)) {
    if (std::exchange(section, row.section) != row.section) {
      fmt::print("\n## {}\n\n{}{}| Key | Flag | Default | Values | Meaning |\n|---|---|---|---|---|\n", section,
                 row.section_note, *row.section_note == '\0' ? "" : "\n\n");
    }
    fmt::print("| `{}` | {} | {} | {} | {} |\n", row.key.name, code(flags.flag_of(row.key.name)), code(row.key.initial),
               row.key.values, row.meaning);
  }
}

}  // namespace

Command keys_command() {
  return {.name = "keys",
          .summary = "List every config key, in Markdown",
          .examples = {"cairn keys"},
          .run = print_reference};
}

}  // namespace cairn
