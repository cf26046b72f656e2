#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace cairn {

/// For a chunk, and for a message.
constexpr std::size_t kMaxChunkBytes = std::size_t{256} << 20U;

struct BagTopic {
  /// `type` may be spelt as in ROS 2. `encoding` is "cdr" or "ros1" for a ROS message.
  static BagTopic of(std::string name, std::string type, const std::string& encoding) {
    if (const std::size_t infix = type.find("/msg/"); infix != std::string::npos) type.erase(infix, 4);
    return {std::move(name), encoding == "cdr" || encoding == "ros1" ? std::move(type) : "", encoding == "cdr"};
  }

  std::string name;
  std::string type;     ///< As ROS 1 spells it: "sensor_msgs/Image". Empty unless it is a ROS message.
  bool is_cdr = false;  ///< Otherwise it is serialised as in ROS 1.
};

struct MessagePlace {
  std::int64_t chunk = 0;  ///< Or row.
  std::uint32_t offset = 0;
  std::uint32_t size = 0;
  std::uint32_t file = 0;
  bool is_packed = false;  ///< The message is compressed by itself.
};

/// May throw `SpoiltBytes`, and the message is then counted as damaged.
using MessageVisitor = std::function<void(const BagTopic&, std::string_view data, const MessagePlace&)>;

/// One file of a bag.
class BagFile {
 public:
  virtual ~BagFile() = default;

  /// Visits each message that is sound, and appends to `faults` what it passes over.
  virtual void scan(const MessageVisitor& visit, std::vector<std::string>& faults) = 0;

  /// A message that was visited. Throws `SpoiltBytes` if the file has changed.
  virtual std::string load(const MessagePlace& place) = 0;

  /// Gives up the memory that it holds for `load`.
  virtual void rest() = 0;
};

// Each holds the file open from then on, and throws `InputError`. `name` is for messages.

/// A ROS 1 bag or an MCAP file. It is read from front to back and needs no index.
std::unique_ptr<BagFile> open_record_file(const std::filesystem::path& file, const std::filesystem::path& name);

/// rosbag2's `.db3`.
std::unique_ptr<BagFile> open_sqlite_bag(const std::filesystem::path& file, const std::filesystem::path& name);

}  // namespace cairn
