#include "daemon/store/pagers.hpp"

#include "daemon/store/database_files.hpp"
#include "daemon/store/rows.hpp"

namespace cairn {
namespace {

std::unique_ptr<SQLite::Database> open_to_page(const std::filesystem::path& file) {
  return std::make_unique<SQLite::Database>(std::filesystem::absolute(file).string(), SQLite::OPEN_READONLY,
                                            kLockPatienceMs);
}

/// One column of the row with that key. Throws `std::runtime_error`.
std::string page_in(const SQLite::Database& database, const std::string& table, std::int64_t key, int column) {
  SQLite::Statement row(database, "SELECT * FROM " + table + " WHERE rowid = ?");
  row.bind(1, key);
  require_sound(row.executeStep(), "it is not there");
  require_sound(has_true_checksum(row).value_or(true), "it is damaged");
  return text(row, column);
}

}  // namespace

PlacePager::PlacePager(std::filesystem::path file, PagingFault on_fault)
    : file_(std::move(file)), on_fault_(std::move(on_fault)) {}

PlacePager::~PlacePager() = default;

std::shared_ptr<const Place> PlacePager::load(NodeId serial) {
  try {
    if (!database_) database_ = open_to_page(file_);
    auto place = std::make_shared<Place>();
    decode(page_in(*database_, "places", serial, 1), *place);
    return place;
  } catch (const std::runtime_error& error) {
    if (on_fault_)
      on_fault_(std::string("a place cannot be read back from the disk, so a loop may be missed: ") + error.what());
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
  const auto waiting = unwritten_.find(id);
  const auto bytes = waiting == unwritten_.end() ? nullptr : waiting->second.lock();
  for (const std::filesystem::path& file : {database_, database_.parent_path() / kCopyFile}) {
    try {
      // Opened each time, so that the store is the last to close the file, and leaves no log.
      return std::make_shared<const VoxelGrid>(
          decode_voxels(bytes ? *bytes : page_in(*open_to_page(file), "submaps", id, 4), cell_m_));
    } catch (const std::runtime_error& error) {
      if (on_fault_)
        on_fault_("a piece of the dense map cannot be read back from " + file.filename().string() + ": " +
                  error.what());
    }
  }
  return nullptr;
}

}  // namespace cairn
