#include "daemon/mission/state_cap.hpp"

#include "daemon/store/database_files.hpp"

namespace cairn {

std::optional<std::int64_t> StateCap::room_for_database(const std::filesystem::path& folder) const {
  /// Both logs at their longest, with a commit's growth, the summary and the pictures.
  constexpr std::int64_t kSpareBytes = 10 << 20;
  constexpr std::int64_t kLeastFramesInASecond = 10;
  if (bytes_ == 0) return std::nullopt;
  std::int64_t taken =
      kSpareBytes + frames_ * (kPoseBytes + kCovarianceBytes / (sieves_text() ? kLeastFramesInASecond : 1));
  std::error_code error;
  for (std::filesystem::recursive_directory_iterator entry(folder, error), end; entry != end; entry.increment(error)) {
    const std::filesystem::path name = entry->path().filename();
    const bool is_own = entry.depth() == 0 && (name == kDatabaseFile || name.string().ends_with("-wal"));
    if (is_own || name.extension() == ".mcap") continue;
    if (const std::uintmax_t size = entry->file_size(error); !error) taken += static_cast<std::int64_t>(size);
  }
  return bytes_ - taken;
}

}  // namespace cairn
