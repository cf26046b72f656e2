#include "daemon/pipeline/black_box_files.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// Some six seconds. Each holds an index that is written again with every chunk.
constexpr std::uint64_t kRingFileBytes = 64U << 20U;
constexpr std::uint64_t kLeastRingFiles = 8;

fs::path numbered(const fs::path& file, std::uint64_t number, int digits) {
  return fs::path(file).replace_filename(
      fmt::format("{}-{:0{}}{}", file.stem().string(), number, digits, file.extension().string()));
}

BlackBoxFile next_in_ring(const RecordOptions& options) {
  constexpr int kDigits = 6;
  std::error_code error;
  std::map<std::uint64_t, std::uint64_t> sizes;
  std::uint64_t total = 0;
  for (const auto& entry : fs::directory_iterator(fs::absolute(options.file).parent_path(), error)) {
    const std::string stem = entry.path().stem();
    const std::uint64_t number = std::strtoull(stem.c_str() + (stem.rfind('-') + 1), nullptr, 10);
    if (entry.path().filename() == numbered(options.file, number, kDigits).filename() && entry.is_regular_file(error))
      total += sizes[number] = entry.file_size(error);
  }
  const std::uint64_t room = std::min(kRingFileBytes, options.max_bytes / kLeastRingFiles);
  for (auto oldest = sizes.begin(); oldest != sizes.end() && total + room > options.max_bytes;
       total -= oldest++->second)
    fs::remove(numbered(options.file, oldest->first, kDigits), error);
  return {numbered(options.file, sizes.empty() ? 1 : sizes.rbegin()->first + 1, kDigits), room};
}

}  // namespace

BlackBoxFile next_black_box_file(const RecordOptions& options) {
  if (options.is_ring) return next_in_ring(options);
  BlackBoxFile next{options.file, options.max_bytes};
  std::error_code absent;
  for (std::uint64_t number = 2; fs::exists(next.path, absent); ++number) {
    next.room_bytes -= std::min<std::uint64_t>(next.room_bytes, fs::file_size(next.path, absent));
    next.path = numbered(options.file, number, 1);
  }
  return next;
}

}  // namespace cairn
