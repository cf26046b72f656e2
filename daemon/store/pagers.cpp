#include "daemon/store/pagers.hpp"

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

SubmapRecord SubmapPager::record(const Submap& submap) {
  std::erase_if(unwritten_, [](const auto& entry) { return entry.second.expired(); });
  SubmapRecord record{submap.outline, std::make_shared<const std::string>(encode_voxels(*submap.voxels))};
  unwritten_[submap.outline.id] = record.voxels;
  return record;
}

std::shared_ptr<const VoxelGrid> SubmapPager::load(SubmapId id) const {
  const auto decoded = [&](const std::string& bytes) {
    return std::make_shared<const VoxelGrid>(decode_voxels(bytes, cell_m_));
  };
  try {
    const auto waiting = unwritten_.find(id);
    if (const auto bytes = waiting == unwritten_.end() ? nullptr : waiting->second.lock()) return decoded(*bytes);
    // Opened each time, so that the store is the last to close the file, and leaves the mission in one piece.
    const SQLite::Database database(std::filesystem::absolute(database_).string(), SQLite::OPEN_READONLY,
                                    kLockPatienceMs);
    SQLite::Statement row(database, "SELECT voxels FROM submaps WHERE id = ?");
    row.bind(1, id);
    return row.executeStep() ? decoded(row.getColumn(0).getString()) : nullptr;
  } catch (const SQLite::Exception&) {
    return nullptr;
  } catch (const MalformedBytes&) {
    return nullptr;
  }
}

}  // namespace cairn
