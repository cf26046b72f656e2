#pragma once

#include <filesystem>
#include <string>

namespace cairn {

struct ExportOptions {
  std::filesystem::path mission;
  std::string format;
  std::filesystem::path out;
  std::string map{};    ///< Empty for all.
  std::string frame{};  ///< Empty for the mission's own.
};

/// What `cairn export` does.
void export_mission(const ExportOptions& options);

}  // namespace cairn
