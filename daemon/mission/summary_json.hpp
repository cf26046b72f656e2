#pragma once

#include <filesystem>
#include <string>

namespace cairn {

struct MissionSummary;

/// The content of `summary.json`.
std::string summary_json(const MissionSummary& summary);

/// Whether `file` is the summary of a simulated mission. False if it is missing or damaged.
bool summary_says_simulated(const std::filesystem::path& file);

}  // namespace cairn
