#include "daemon/store/salvage.hpp"

#include <fmt/format.h>

#include <set>

#include "daemon/store/audit.hpp"
#include "daemon/store/mend.hpp"
#include "daemon/store/mission_reader.hpp"

namespace cairn {
namespace {

/// Copies the sound rows of one table. Where a page cannot be read it tries ever further on, and then reads back from
/// there.
class TableRescue {
 public:
  TableRescue(const ReadConnection& source, const Table& table, SQLite::Database& target)
      : source_(source), table_(table), rows_(target, table.name, "INSERT OR IGNORE"), target_(target) {}

  /// False if any row may have been lost.
  bool run() {
    if (std::string_view(table_.name) != "frames") return rescue("rowid", "1", 0);
    bool is_whole = true;
    const std::int64_t last_run = target_.execAndGet("SELECT max(id) FROM runs").getInt64();
    for (std::int64_t run = 0; run <= last_run; ++run)
      is_whole &= rescue("time_ns", fmt::format("run = {}", run), INT64_MIN / 2);
    return is_whole;
  }

 private:
  /// Returns whether it came to the end. `last` is the key of the last sound row.
  bool read(const std::string& key, const std::string& scope, std::int64_t low, std::int64_t high, const char* order,
            std::optional<std::int64_t>& last) {
    try {
      const std::string rest =
          fmt::format("FROM {} WHERE {} AND {} BETWEEN ? AND ? ORDER BY {} {}", table_.name, scope, key, key, order);
      source_.select(fmt::format("SELECT * {}", rest), {low, high}, [&](Row row) {
        if (!is_sound(table_, row)) throw MalformedBytes("a record is wrong");
        const int columns = row.getColumnCount();
        rows_.cells(row, 0, columns - (std::string_view(row.getColumnName(columns - 1)) == "checksum" ? 1 : 0)).write();
        ++count_;
      });
      return true;
    } catch (const InputError&) {
      if (count_ == 0) return false;
    }
    // The keys are read apart, since a checksum covers all the columns that are selected.
    try {
      last = source_.number(
          fmt::format("SELECT {} FROM {} WHERE {} AND {} BETWEEN ? AND ? ORDER BY {} {} LIMIT 1 OFFSET ?", key,
                      table_.name, scope, key, key, order),
          {low, high, count_ - 1});
    } catch (const InputError&) {
      last.reset();
    }
    return false;
  }

  bool rescue(const std::string& key, const std::string& scope, std::int64_t least) {
    constexpr std::int64_t kMost = INT64_MAX / 2;
    bool is_whole = true;
    std::int64_t unread = least;
    for (std::int64_t from = least, step = 1; from < kMost && step < kMost; from += step, step *= 2) {
      std::optional<std::int64_t> last;
      std::optional<std::int64_t> unused;
      count_ = 0;
      const bool has_ended = read(key, scope, from, INT64_MAX, "ASC", last);
      count_ = 0;
      if ((has_ended || last) && from > unread) read(key, scope, unread, from - 1, "DESC", unused);
      if (has_ended) return is_whole;
      is_whole = false;
      if (!last || *last < from || *last >= kMost) continue;
      unread = from = *last + 1;
      step = 1;
    }
    return false;
  }

  const ReadConnection& source_;
  const Table& table_;
  Insert rows_;
  SQLite::Database& target_;
  std::int64_t count_ = 0;  ///< Of the rows that the last `read` gave.
};

template <typename Make>
auto unless_damaged(const Make& make) -> decltype(make()) {
  try {
    return make();
  } catch (const DamagedMission&) {
    return {};
  }
}

}  // namespace

std::optional<Salvaged> salvage(const std::filesystem::path& folder) {
  const auto open = [&](const char* file) {
    return unless_damaged([&] {
      return std::filesystem::exists(folder / file)
                 ? std::make_unique<ReadConnection>(folder / file, /*is_lenient=*/true)
                 : nullptr;
    });
  };
  const auto progress_in = [](const auto& connection) {
    return connection ? unless_damaged([&] { return progress_of(*connection); }) : Progress{};
  };
  const std::unique_ptr<ReadConnection> main = open(kDatabaseFile);
  std::unique_ptr<ReadConnection> copy = open(kCopyFile);
  const Progress of_main = progress_in(main);
  const Progress of_copy = progress_in(copy);
  if (!of_main.mission.empty() && of_copy.mission != of_main.mission) copy.reset();
  const bool is_copy_whole = copy && of_copy.commit >= of_main.commit && progress_of_copy(folder, /*is_audited=*/true);

  auto target = std::make_unique<SQLite::Database>("", SQLite::OPEN_READWRITE | SQLite::OPEN_CREATE);
  target->exec("PRAGMA auto_vacuum = INCREMENTAL; BEGIN");
  upgrade(*target);
  SQLite::Database model(":memory:", SQLite::OPEN_READWRITE);
  upgrade(model, of_main.format > 0 ? std::min(of_main.format, kFormatVersion) : kFormatVersion);
  std::vector<std::string> flawed;
  for (const Table& table : mission_tables()) {
    const bool is_copied = table.is_copied && copy;
    bool is_whole = !model.tableExists(table.name);
    if (!is_whole && main && !(is_copied && is_copy_whole)) is_whole = TableRescue(*main, table, *target).run();
    if (is_copied && (is_copy_whole || !is_whole)) is_whole = TableRescue(*copy, table, *target).run() && is_copy_whole;
    if (!is_whole && table.is_copied) flawed.emplace_back(table.name);
  }
  std::optional<std::vector<std::string>> losses = mend(*target);
  if (!losses) return std::nullopt;
  target->exec("COMMIT");
  if (!flawed.empty()) losses->insert(losses->begin(), fmt::format("some of its {}", fmt::join(flawed, " and ")));
  losses->emplace_back("perhaps some places, by which loops are recognised");
  return Salvaged{std::make_unique<ReadConnection>(folder / kDatabaseFile, std::move(target)),
                  fmt::format("{}; lost: {}",
                              is_copy_whole ? "its map, path and markers are whole, from " + std::string(kCopyFile)
                                            : "all that is sound in it is used",
                              fmt::join(*losses, "; "))};
}

}  // namespace cairn
