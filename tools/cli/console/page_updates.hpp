#pragma once

#include "tools/cli/base/fleet.hpp"

namespace cairn {

/// Where a robot's messages come from, and what can be done with it.
struct SourceState {
  std::string source;  ///< The endpoint, or the folder.
  bool is_live = false;
  bool may_control = false;
  std::string fault{};
  std::vector<std::string> exports{};  ///< The formats that can be had.
};

/// The state and what is new since `cursor`, as `Updates` in the page's `wire.ts`. A page starts with an empty cursor,
/// and then passes the one that it was last given.
std::string updates_json(Fleet& fleet, std::size_t robot, const SourceState& state, const std::string& cursor);

}  // namespace cairn
