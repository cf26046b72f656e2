#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "core/vision/image.hpp"
#include "drivers/calibration/calibration_files.hpp"
#include "drivers/recordings/bags/motion_topics.hpp"
#include "drivers/recordings/recording_index.hpp"

namespace cairn {

// Each takes the names of a bag's topics of one kind, and what the user asked for, if anything. They throw
// `InputError` for a topic that is asked for and absent.

/// Left and right; the right is empty if there is only one camera. Also throws if the choice is not plain.
std::array<std::string, 2> choose_image_topics(const std::filesystem::path& bag, std::vector<std::string> topics,
                                               const std::array<std::string, 2>& asked);

/// Empty if there is none, or, with a notice, several. A topic that names itself as the truth is never chosen unasked.
std::string choose_sample_topic(const std::filesystem::path& bag, std::vector<std::string> topics,
                                const std::string& asked, const char* key, std::vector<std::string>& notices);

/// The one that shares the longest start with `image_topic`. Empty if there is none, or a tie.
std::string nearest_topic(const std::vector<std::string>& topics, const std::string& image_topic);

/// What a bag holds besides images.
struct BagSensors {
  /// From `CameraInfo` and `/tf_static`, given the length of the former's unit and an image's shape. Throws
  /// `InputError`.
  std::function<CalibrationFiles(double unit_m, const ImageShape& shape)> calibration;
  bool are_rectified = false;  ///< By the name of their topic.
  bool is_damaged = false;     ///< The first notice says how.
  std::array<Image, 2> masks;
  TopicSamples<ImuSample> imu;
  TopicSamples<WheelSample> wheels;
};

}  // namespace cairn
