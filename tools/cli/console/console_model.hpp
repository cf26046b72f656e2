#pragma once

#include <mutex>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include <filesystem>
#include "daemon/link/message_cache.hpp"

// Between a model and files.

namespace cairn {

/// All that the console's pages show. For any thread.
class ConsoleModel {
 public:
  struct State {
    std::string source;  ///< The endpoint, or the mission's folder.
    bool is_live = false;
    bool may_control = false;
    std::optional<Instant> heard_at{};
    std::uint32_t tiles_left = 0;
    std::string fault{};
    std::vector<std::string> exports{};  ///< The formats that can be had.
  };

  void put(const AnyMessage& message, Instant made_at);
  void set(State state);

  /// The state and what is new since `cursor`, as `Updates` in the page's `wire.ts`. A page starts with an empty
  /// cursor, and then passes the one that it was last given.
  [[nodiscard]] std::string updates_json(const std::string& cursor) const;

  /// A copy, which shares the messages.
  [[nodiscard]] MessageCache cache() const;

 private:
  mutable std::mutex mutex_;
  MessageCache cache_;
  State state_;
  /// Changes whenever the cache is cleared, and differs from that of an earlier console.
  std::uint64_t epoch_ = std::random_device()() + std::uint64_t{1};
};

AnyMessage message_of(const EncodedMessage& encoded);

/// Puts a stored mission on `model`, as a daemon would have published it at its end. Throws `InputError`.
void load_mission(const std::filesystem::path& folder, ConsoleModel& model);

/// What can be made from the messages alone, and so costs the radio nothing.
inline const std::vector<std::string> kLiveExports{"geotiff", "dem", "csv"};

/// Writes one of those, of the map that the robot is in. Throws `InputError` if there is no map yet.
void export_live(const MessageCache& cache, const std::string& format, const std::filesystem::path& file);

}  // namespace cairn
