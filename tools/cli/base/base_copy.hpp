#pragma once

#include <filesystem>
#include <mutex>

#include "daemon/program/command_line.hpp"
#include "tools/cli/base/received_mission.hpp"

namespace cairn {

class WriteConnection;

constexpr const char* kReceivedFile = "received.db";

/// Where a base keeps what it receives: a folder for each mission, and links to those that it followed last.
struct CopyFolder {
  std::filesystem::path root;

  Flag flag(const char* program);

  /// Makes the folder of links for these sources, and has `latest` lead to it. Empty, with a warning, if it cannot.
  [[nodiscard]] std::filesystem::path links_for(const char* program, const std::vector<std::string>& sources) const;
};

/// Among `links`, that of a source's robot. Empty if they are.
inline std::filesystem::path link_of(const std::filesystem::path& links, std::size_t source, std::size_t number = 1) {
  return links.empty() ? links : links / (std::to_string(source + 1) + "-" + std::to_string(number));
}

/// The copies in `folder`: itself if it is one, or else those that it has links to. None if it holds a mission.
std::vector<std::filesystem::path> copies_in(const std::filesystem::path& folder);

/// A `ReceivedMission` that is kept on the disk, so that it outlasts both the robot and this program. For any thread.
class BaseCopy {
 public:
  /// Starts from what `folder` holds, if anything. If it `is_link`, that is made to lead to the mission that is being
  /// received, which is kept beside the folder that the link is in. Otherwise nothing is written.
  explicit BaseCopy(const std::filesystem::path& folder = {}, bool is_link = false);
  BaseCopy(const BaseCopy&) = delete;
  BaseCopy& operator=(const BaseCopy&) = delete;
  ~BaseCopy();

  void put(const AnyMessage& message, Instant made_at);
  /// As in `ReceivedMission`. This saves twice a second,
  void settle(std::uint32_t tiles_left, std::optional<Instant> heard_at);
  /// and this at once.
  void acknowledge(const v1::Request& request, const v1::Reply& reply);

  /// Calls `use` with the mission, and with what is wrong with the disk.
  template <typename Use>
  auto read(const Use& use) const {
    const std::lock_guard lock(mutex_);
    return use(mission_, fault_);
  }

 private:
  void load(const std::filesystem::path& file);
  void open_folder(const std::string& mission);
  void save();

  mutable std::mutex mutex_;
  ReceivedMission mission_;
  std::string fault_;

  std::mutex disk_mutex_;  ///< For the rest. It is taken first.
  std::filesystem::path link_;
  std::unique_ptr<WriteConnection> connection_;
  std::string saved_mission_;
  std::uint64_t saved_serial_ = 0;
  ReceivedMission::Pictures saved_pictures_;
  std::optional<Instant> saved_heard_at_;
  Instant next_save_;
};

}  // namespace cairn
