#pragma once

#include "drivers/recordings/bags/bag_file.hpp"

namespace cairn {

/// The messages of a recording in ROS 1 bags, MCAP files or rosbag2's databases, with or without rosbag2's own
/// compression. A file that is damaged or cut short gives all that is sound.
class Bag {
 public:
  /// Visits each message of each file in turn, and tells in `notices` of damage. Throws `InputError` for a file that is
  /// no bag.
  Bag(const std::vector<std::filesystem::path>& files, const MessageVisitor& visit, std::vector<std::string>& notices);

  /// A message that was visited. Throws `SpoiltBytes` if the file has changed.
  std::string load(const MessagePlace& place);

 private:
  std::vector<std::unique_ptr<BagFile>> files_;
  std::uint32_t last_file_ = 0;
};

}  // namespace cairn
