#include "daemon/store/place_pager.hpp"

#include <SQLiteCpp/SQLiteCpp.h>

#include "daemon/store/database_files.hpp"
#include "daemon/store/mission_format.hpp"

namespace cairn {

PlacePager::PlacePager(std::filesystem::path file) : file_(std::move(file)) {}

PlacePager::~PlacePager() = default;

std::shared_ptr<const Place> PlacePager::load(NodeId node) {
  try {
    if (!database_) {
      database_ = std::make_unique<SQLite::Database>(std::filesystem::absolute(file_).string(), SQLite::OPEN_READONLY,
                                                     kLockPatienceMs);
    }
    SQLite::Statement row(*database_, "SELECT content FROM places WHERE node = ?");
    row.bind(1, node);
    if (!row.executeStep()) return nullptr;
    auto place = std::make_shared<Place>();
    decode(row.getColumn(0).getString(), *place);
    return place;
  } catch (const SQLite::Exception&) {
    return nullptr;
  } catch (const MalformedBytes&) {
    return nullptr;
  }
}

void PlacePager::close() { database_.reset(); }

}  // namespace cairn
