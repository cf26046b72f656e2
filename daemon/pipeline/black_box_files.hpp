#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

namespace cairn {

struct RecordOptions {
  std::filesystem::path file;
  std::uint64_t max_bytes = 0;  ///< Of all its files together.
  std::map<std::string, std::vector<std::string>> settings;
  bool is_ring = false;
};

struct BlackBoxFile {
  std::filesystem::path path;
  std::uint64_t room_bytes = 0;
};

/// The first free one of FILE.mcap, FILE-2.mcap and so on, with the room that the others leave.
/// For a ring, the one after the newest of FILE-000001.mcap and so on, and the oldest are deleted to make room for it.
BlackBoxFile next_black_box_file(const RecordOptions& options);

}  // namespace cairn
