#include "daemon/store/audit.hpp"

#include <fmt/core.h>

#include "daemon/store/mission_reader.hpp"

namespace cairn {

Progress progress_of(const ReadConnection& connection) {
  Progress progress;
  connection.select("PRAGMA application_id",
                    [](Row row) { require_sound(integer(row, 0) == kApplicationId, "it holds no Cairn mission"); });
  connection.select("PRAGMA user_version", [&](Row row) { progress.format = integer<int>(row, 0, 1, INT32_MAX); });
  if (progress.format > kFormatVersion) return progress;
  const auto require_checksum = [](Row row) {
    require_sound(has_true_checksum(row).value_or(true), "a record of a run is wrong");
  };
  connection.select("SELECT * FROM mission", [&](Row row) {
    require_checksum(row);
    progress.mission = text(row, 0);
  });
  connection.select("SELECT * FROM runs ORDER BY id DESC LIMIT 1", [&](Row row) {
    require_checksum(row);
    progress.commit = {integer(row, 0), has(row, 11) ? integer(row, 11) : 0};
  });
  return progress;
}

bool is_sound(const Table& table, Row row) {
  if (const std::optional<bool> is_true = has_true_checksum(row)) return *is_true;
  try {
    table.read(row);
    return true;
  } catch (const MalformedBytes&) {
    return false;
  }
}

void audit(const ReadConnection& connection) {
  connection.select("PRAGMA integrity_check(1)",
                    [](Row row) { require_sound(text(row, 0) == "ok", "its pages are not sound"); });
  auto empty = std::make_unique<SQLite::Database>(":memory:", SQLite::OPEN_READWRITE);
  upgrade(*empty, progress_of(connection).format);
  const auto layout_of = [](const ReadConnection& any, const Table& table) {
    std::string columns;
    any.select(fmt::format("PRAGMA table_info({})", table.name),
               [&](Row row) { columns += text(row, 1) + text(row, 2) + text(row, 5); });
    return columns;
  };
  const ReadConnection model(connection.file, std::move(empty));
  for (const Table& table : mission_tables()) {
    const std::string layout = layout_of(model, table);
    if (layout != layout_of(connection, table))
      throw DamagedMission(connection.file, fmt::format("its table {} is not as its format has it", table.name));
    if (layout.empty()) continue;
    connection.select(std::string("SELECT * FROM ") + table.name, [&](Row row) {
      if (!is_sound(table, row)) throw MalformedBytes(fmt::format("a record of its {} is wrong", table.name));
    });
  }
}

std::optional<Progress> progress_of_copy(const std::filesystem::path& folder, bool is_audited) {
  try {
    const ReadConnection copy(folder / kCopyFile);
    Progress progress = progress_of(copy);
    if (progress.format > kFormatVersion) return std::nullopt;
    if (is_audited) audit(copy);
    return progress;
  } catch (const InputError&) {
    return std::nullopt;
  }
}

}  // namespace cairn
