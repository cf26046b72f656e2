#include "drivers/recordings/bags/bag_index.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/recordings/bags/bag.hpp"
#include "drivers/recordings/bags/black_box.hpp"
#include "drivers/recordings/bags/ros_messages.hpp"
#include "drivers/recordings/video/video_file.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

struct ImageMessage {
  MessagePlace place;
  bool is_cdr = false;
  bool is_compressed = false;
};

/// The fixed frames of `/tf_static`.
class FrameTree {
 public:
  void read(WireReader& message) {
    for (auto count = message.number<std::uint32_t>(); count > 0; --count) {
      const std::string parent = read_header(message).frame;
      const std::string child = message.text();
      Pose T_parent_child = read_ros_pose(message);
      T_parent_child.rotation.normalize();
      links_[child.substr(child.starts_with('/') ? 1 : 0)] = {parent, T_parent_child};
    }
  }

  /// `T_a_b`. Empty if they are not linked.
  [[nodiscard]] std::optional<Pose> between(const std::string& a, const std::string& b) const {
    const auto [root_a, T_root_a] = climb(a);
    const auto [root_b, T_root_b] = climb(b);
    if (a == b || root_a != root_b) return std::nullopt;  // Sensors that share a frame were not given their own.
    return T_root_a.inverse() * T_root_b;
  }

 private:
  [[nodiscard]] std::pair<std::string, Pose> climb(std::string frame) const {
    Pose T_root_frame;
    for (std::size_t step = 0; step < links_.size() && links_.contains(frame); ++step) {
      T_root_frame = links_.at(frame).second * T_root_frame;
      frame = links_.at(frame).first;
    }
    return {frame, T_root_frame};
  }

  std::map<std::string, std::pair<std::string, Pose>> links_;
};

/// All that a bag holds of use, by topic.
struct Contents {
  void add(const BagTopic& topic, std::string_view data, const MessagePlace& place) {
    const bool is_image = topic.type == kImageType || topic.type == kCompressedImageType;
    const bool is_tree = topic.type == "tf2_msgs/TFMessage" && topic.name.ends_with("tf_static");
    if (topic.type == kSetupType) setup = read_setup(data);
    if (!is_image && !is_tree && topic.type != kCameraInfoType && topic.type != kImuType && topic.type != kOdometryType)
      return;
    WireReader message(data, topic.is_cdr);
    if (is_tree) return tree.read(message);
    const RosHeader header = read_header(message);
    if (header.stamp < 0) throw SpoiltBytes("its stamp is negative");
    frames[topic.name] = header.frame;
    if (is_image) {
      images[topic.name].push_back({header.stamp, "", messages.size()});
      messages.push_back({place, topic.is_cdr, topic.type == kCompressedImageType});
    } else if (topic.type == kImuType) {
      imus[topic.name].push_back(read_ros_imu(message, header.stamp));
    } else if (topic.type == kOdometryType) {
      wheels[topic.name].push_back(read_ros_odometry(message, header.stamp, frames[topic.name]));
    } else if (!infos.contains(topic.name)) {
      const CameraInfo info = read_ros_camera_info(message, topic.name);
      windows[topic.name] = read_ros_window(message);
      infos.emplace(topic.name, info);
    }
  }

  std::map<std::string, std::vector<ListedImage>> images;
  std::vector<ImageMessage> messages;
  std::map<std::string, CameraInfo> infos;
  std::map<std::string, SensorWindow> windows;
  std::map<std::string, std::vector<ImuSample>> imus;
  std::map<std::string, std::vector<OdometryMessage>> wheels;
  std::map<std::string, std::string> frames;
  FrameTree tree;
  std::optional<BlackBoxSetup> setup;
};

template <typename Value>
std::vector<std::string> names_in(const std::map<std::string, Value>& topics) {
  std::vector<std::string> names;
  names.reserve(topics.size());
  for (const auto& topic : topics) names.push_back(topic.first);
  return names;
}

/// A bag, or those in a folder, in the order of a recording that was split.
std::vector<fs::path> bag_files(const fs::path& path) {
  std::error_code ignored;
  if (VideoFile::is_one(path)) return {};
  if (!fs::is_directory(path, ignored)) return {path};
  std::vector<fs::path> files = ring_files(path);
  if (!files.empty()) return files;
  for (const auto& entry : fs::directory_iterator(path, ignored)) {
    // Playing a bag of compressed files leaves them unpacked beside those.
    const fs::path plain = entry.path().extension() == ".zstd" ? fs::path(entry).replace_extension() : entry.path();
    if (plain != entry.path() && fs::exists(plain, ignored)) continue;
    const fs::path extension = plain.extension();
    if (extension == ".mcap" || extension == ".bag" || extension == ".db3") files.push_back(entry.path());
  }
  if (files.size() > 1 && !fs::exists(path / "metadata.yaml", ignored)) {
    throw InputError(path, "it holds several bags, and no metadata.yaml that makes them one", "name one of them");
  }
  std::ranges::sort(files, {}, [](const fs::path& file) { return std::pair(file.native().size(), file); });
  return files;
}

CalibrationFiles calibration_of(const SourceDescription& source, const fs::path& bag) {
  CalibrationFiles found;
  const auto& [left, right] = source.rig.cameras;
  if (source.rig.is_stereo()) {
    Calibration& rig = found.rigs.emplace_back("Cairn", bag, LensPair{{left.intrinsics(), right.intrinsics()}, {}});
    rig.T_body_camera = source.rig.T_body_camera;
    rig.has_own_body = true;
  } else {
    found.cameras.push_back({bag, left.intrinsics(), source.rig.T_body_camera[kLeft]});
  }
  if (const auto& imu = source.imu) {
    found.imu = {.file = bag, .T_body_imu = imu->T_body_imu, .time_offset_s = imu->time_offset_s};
    for (std::size_t i = 0; i < kImuNoiseKeys.size(); ++i) found.imu.noise[i] = (*imu).*kImuNoiseKeys[i].second;
  }
  found.wheels = source.wheels;
  return found;
}

/// `topics` are those of the left eye, the right, the IMU and the wheels.
CalibrationFiles calibration_of(const Contents& contents, const std::array<std::string, 4>& topics, double unit_m,
                                const ImageShape& shape) {
  const auto from_left = [&](const std::string& topic) {
    return topic.empty() ? std::nullopt
                         : contents.tree.between(contents.frames.at(topics[kLeft]), contents.frames.at(topic));
  };
  const std::optional<Pose> T_base_left = contents.tree.between("base_link", contents.frames.at(topics[kLeft]));
  const Pose T_body_left = T_base_left.value_or(forward_looking_camera());
  CalibrationFiles found;
  found.unit_m = unit_m;
  if (const auto T_left_imu = from_left(topics[2])) found.imu = {.file = topics[2], .T_left_imu = T_left_imu};
  if (const auto T_left_wheels = from_left(topics[3])) found.wheels = WheelCalibration{T_body_left * *T_left_wheels};

  const std::string left = nearest_topic(names_in(contents.infos), topics[kLeft]);
  const std::string right = nearest_topic(names_in(contents.infos), topics[kRight]);
  if (left.empty()) return found;
  const auto info_of = [&](const std::string& topic) {
    return contents.windows.at(topic).applied_to(contents.infos.at(topic), shape);
  };
  if (topics[kRight].empty() || right.empty() || right == left) {
    found.cameras.push_back({left, info_of(left).raw_lens(), T_base_left});
    return found;
  }
  Calibration& rig = found.rigs.emplace_back(join_camera_infos("ROS", info_of(left), info_of(right)));
  Pose T_left_right = rig.T_left_right();
  T_left_right.translation *= unit_m;
  if (rig.other_images) rig.other_images->T_left_right.translation *= unit_m;
  if (const auto linked = from_left(topics[kRight]); linked && T_left_right.translation.isZero()) {
    T_left_right = *linked;  // Some drivers leave the baseline out of the projection.
    if (rig.other_images) rig.other_images->T_left_right = *linked;
  }
  rig.T_body_camera = {T_body_left, T_body_left * T_left_right};
  rig.has_own_body = T_base_left.has_value();
  return found;
}

}  // namespace

std::optional<RecordingIndex> index_bag(const fs::path& path, const RecordingHints& hints) {
  const std::vector<fs::path> files = bag_files(path);
  if (files.empty()) return std::nullopt;
  RecordingIndex index;
  const auto contents = std::make_shared<Contents>();
  const auto bag = std::make_shared<Bag>(
      files, [&](const auto& topic, std::string_view data, const auto& place) { contents->add(topic, data, place); },
      index.notices);
  const bool is_damaged = !index.notices.empty();
  if (contents->images.empty() && is_damaged) {
    throw InputError(path, "no image can be read from it: " + index.notices.front(), "copy it again");
  }
  const auto [left, right] = choose_image_topics(path, names_in(contents->images), hints.image_topics);
  index.layout = right.empty() ? fmt::format("bag ({})", left) : fmt::format("bag ({}, {})", left, right);
  index.times_file = path;
  if (right.empty()) index.eyes = RecordingIndex::Eyes::kOne;
  std::array<std::vector<ListedImage>, 2> cameras{contents->images[left], contents->images[right]};
  judge_images(cameras[kLeft], left, /*is_in_order=*/false, index);
  judge_images(cameras[kRight], right, /*is_in_order=*/false, index);
  pair_by_time(cameras, fmt::format("{} in {}", right, path.string()), index);
  index.load_message = [contents, bag, path](std::size_t /*eye*/, std::size_t number) {
    const ImageMessage& image = contents->messages[number];
    try {
      const std::string data = bag->load(image.place);
      WireReader message(data, image.is_cdr);
      const RosHeader header = read_header(message);
      return read_ros_image(message, image.is_compressed,
                            fmt::format("{}, at {} s", path.string(), format_seconds(header.stamp)));
    } catch (const SpoiltBytes& fault) {
      throw DamagedImage(path, fmt::format("an image is damaged ({})", fault.what()));
    }
  };

  index.bag = std::make_shared<BagSensors>();
  BagSensors& sensors = *index.bag;
  sensors.is_damaged = is_damaged;
  sensors.are_rectified = left.find("rect") != std::string::npos;
  sensors.imu = choose_imu(path, std::move(contents->imus), hints.imu_topic, index.notices);
  sensors.wheels = choose_wheels(path, std::move(contents->wheels), hints.wheel_topic, index.notices);
  if (contents->setup) sensors.masks = contents->setup->source.masks;
  sensors.calibration = [contents, path, topics = std::array{left, right, sensors.imu.topic, sensors.wheels.topic}](
                            double unit_m, const ImageShape& shape) {
    return contents->setup ? calibration_of(contents->setup->source, path)
                           : calibration_of(*contents, topics, unit_m, shape);
  };
  return index;
}

}  // namespace cairn
