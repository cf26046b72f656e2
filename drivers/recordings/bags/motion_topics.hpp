#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "drivers/recordings/bags/ros_messages.hpp"

namespace cairn {

template <typename Sample>
struct TopicSamples {
  std::string topic;  ///< Empty if none is used.
  std::vector<Sample> samples;
};

// Each takes all of a bag's topics of its kind, and the one that the user `asked` for, if any. They tell in `notices`
// of what they pass over, and throw `InputError` for a topic that is asked for and absent.

/// A gyro and an accelerometer with a topic each are joined, at the gyro's stamps and under its name.
TopicSamples<ImuSample> choose_imu(const std::filesystem::path& bag,
                                   std::map<std::string, std::vector<ImuSample>> topics, std::string asked,
                                   std::vector<std::string>& notices);

/// Odometry that another estimator made is taken only if it is asked for. If it has no twist, its poses give that.
TopicSamples<WheelSample> choose_wheels(const std::filesystem::path& bag,
                                        std::map<std::string, std::vector<OdometryMessage>> topics,
                                        const std::string& asked, std::vector<std::string>& notices);

}  // namespace cairn
