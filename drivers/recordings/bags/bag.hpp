#pragma once

#include <cstdint>
#include <deque>
#include <filesystem>
#include <fstream>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace cairn {

struct BagTopic {
  std::string name;
  std::string type;     ///< As ROS 1 spells it: "sensor_msgs/Image". Empty unless it is a ROS message.
  bool is_cdr = false;  ///< Otherwise it is serialised as in ROS 1.
};

struct MessagePlace {
  std::size_t chunk = 0;
  std::size_t offset = 0;
  std::size_t size = 0;
};

/// The messages of ROS 1 bags or MCAP files. It reads them from front to back and needs no index, so a file that was
/// cut short gives all that is before the cut.
class Bag {
 public:
  static constexpr std::size_t kMaxChunkBytes = std::size_t{256} << 20U;

  /// May throw `SpoiltBytes`, and the message is then counted as damaged.
  using Visitor = std::function<void(const BagTopic&, std::string_view data, const MessagePlace&)>;

  /// Visits each message of each file in turn, and tells in `notices` of damage. Throws `InputError` for a file that is
  /// no bag.
  Bag(std::vector<std::filesystem::path> files, const Visitor& visit, std::vector<std::string>& notices);

  /// A message that was visited. Throws `SpoiltBytes` if the file has changed.
  std::string load(const MessagePlace& place);

 private:
  /// Bytes of a file that hold records.
  struct Chunk {
    std::size_t file = 0;
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
    std::string compression{};
    std::uint64_t plain_size = 0;
    std::uint32_t crc = 0;  ///< Of the plain bytes, unless it is zero.
  };

  struct Unpacked {
    std::size_t chunk = 0;
    std::unique_ptr<char[]> bytes;
  };

  std::string read(std::size_t file, std::uint64_t offset, std::uint64_t size);
  std::string_view unpack(std::size_t chunk);
  void scan_file(std::size_t file, std::vector<std::string>& notices);
  std::uint64_t scan_ros_record(std::size_t file, std::uint64_t offset, std::uint64_t end);
  std::uint64_t scan_mcap_record(std::size_t file, std::uint64_t offset, std::uint64_t end);
  void scan_chunk(Chunk chunk, std::uint64_t end, void (Bag::*scan_records)(std::string_view));
  void scan_ros_records(std::string_view records);
  void scan_mcap_records(std::string_view records);
  void offer(std::uint32_t topic, std::string_view records, std::string_view data);

  std::vector<std::filesystem::path> files_;
  std::ifstream stream_;
  std::size_t open_file_ = 0;
  std::vector<Chunk> chunks_;
  std::deque<Unpacked> recent_;

  // While a file is scanned.
  const Visitor* visit_;
  std::map<std::uint32_t, BagTopic> topics_;
  std::map<std::uint32_t, std::string> schemas_;
  std::size_t damaged_ = 0;
};

}  // namespace cairn
