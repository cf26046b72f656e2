#include <SQLiteCpp/SQLiteCpp.h>
#include <fmt/core.h>
#include <sqlite3.h>

#include <map>

#include "drivers/input_error.hpp"
#include "drivers/recordings/bags/bag_file.hpp"
#include "drivers/recordings/bags/wire.hpp"

namespace cairn {
namespace {

/// Unless a killed recorder left a log that must be read too, SQLite is told that the file cannot change. It then
/// writes nothing beside it.
std::string read_only_uri(const std::filesystem::path& file) {
  std::string uri = "file:";
  for (const char letter : file.native()) uri += fmt::format("%{:02X}", static_cast<unsigned char>(letter));
  std::error_code absent;
  const bool has_log = std::filesystem::file_size(file.native() + "-wal", absent) > 0 && !absent;
  return has_log ? uri : uri + "?immutable=1";
}

std::string_view blob_of(const SQLite::Column& column) {
  const auto* const bytes = static_cast<const char*>(column.getBlob());
  return {bytes, static_cast<std::size_t>(column.getBytes())};
}

class SqliteBag final : public BagFile {
 public:
  explicit SqliteBag(const std::filesystem::path& file)
      : database_(read_only_uri(file), SQLite::OPEN_READONLY | SQLite::OPEN_URI) {
    sqlite3_limit(database_.getHandle(), SQLITE_LIMIT_LENGTH, kMaxChunkBytes);
    sqlite3_db_config(database_.getHandle(), SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);  // One may never end.
    // Without this, SQLite refuses a file that is shorter than its header says.
    sqlite3_db_config(database_.getHandle(), SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
    SQLite::Statement topics(database_, "SELECT id, name, type, serialization_format FROM topics");
    while (topics.executeStep()) {
      topics_[topics.getColumn(0).getInt64()] = BagTopic::of(
          topics.getColumn(1).getString(), topics.getColumn(2).getString(), topics.getColumn(3).getString());
    }
    rows_.emplace(database_, "SELECT rowid, topic_id, data FROM messages WHERE rowid >= ? ORDER BY rowid");
  }

  void scan(const MessageVisitor& visit, std::vector<std::string>& faults) override {
    constexpr std::int64_t kMostRows = std::int64_t{1} << 40;
    std::size_t damaged = 0;
    std::int64_t next = 0;
    // After a bad page it looks for the next sound row, in strides that grow.
    for (std::int64_t stride = 0; stride < kMostRows; stride += stride / 8 + 1) {
      try {
        for (SQLite::Statement& rows = rows_from(next + stride); rows.executeStep(); stride = 0) {
          const std::int64_t row = rows.getColumn(0).getInt64();
          if (row < next || row > kMostRows) throw SQLite::Exception("its rows are out of order");
          next = row + 1;
          damaged += offer(rows, visit) ? 0 : 1;
        }
        break;
      } catch (const SQLite::Exception&) {
        damaged += stride == 0 ? 1 : 0;
      }
    }
    if (damaged > 0)
      faults.push_back(fmt::format("skipped {} stretches of messages that are damaged or cut short", damaged));
  }

  std::string load(const MessagePlace& place) override {
    try {
      SQLite::Statement& rows = rows_from(place.chunk);
      return rows.executeStep() ? std::string(blob_of(rows.getColumn(2))) : "";
    } catch (const SQLite::Exception& error) {
      throw SpoiltBytes(error.what());
    }
  }

  void rest() override {
    rows_from(0);
    sqlite3_db_release_memory(database_.getHandle());
  }

 private:
  SQLite::Statement& rows_from(std::int64_t row) {
    SQLite::Statement& rows = *rows_;  // NOLINT(bugprone-unchecked-optional-access): the constructor made it.
    rows.tryReset();
    rows.bind(1, row);
    return rows;
  }

  bool offer(const SQLite::Statement& row, const MessageVisitor& visit) const {
    const auto topic = topics_.find(row.getColumn(1).getInt64());
    if (topic == topics_.end()) return false;
    try {
      visit(topic->second, blob_of(row.getColumn(2)), {.chunk = row.getColumn(0).getInt64()});
      return true;
    } catch (const SpoiltBytes&) {
      return false;
    }
  }

  SQLite::Database database_;
  std::optional<SQLite::Statement> rows_;
  std::map<std::int64_t, BagTopic> topics_;
};

}  // namespace

std::unique_ptr<BagFile> open_sqlite_bag(const std::filesystem::path& file, const std::filesystem::path& name) {
  try {
    return std::make_unique<SqliteBag>(file);
  } catch (const SQLite::Exception& error) {
    throw InputError(name, fmt::format("it is an SQLite file, but not a sound ROS 2 bag ({})", error.what()),
                     "name a bag, or copy it again");
  }
}

}  // namespace cairn
