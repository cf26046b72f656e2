#pragma once

#include <map>

#include "tests/support/scratch_folder.hpp"

namespace cairn {

/// The name of each file in `folder`, with a hash of its bytes.
inline std::map<std::string, std::size_t> folder_content(const std::filesystem::path& folder) {
  std::map<std::string, std::size_t> files;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    files[entry.path().filename()] = entry.is_regular_file() ? std::hash<std::string>()(file_content(entry)) : 0;
  }
  return files;
}

}  // namespace cairn
