#include "drivers/recordings/bags/bag_index.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "drivers/input_error.hpp"

namespace cairn {
namespace {

bool has(const std::vector<std::string>& topics, const std::string& name) {
  return std::ranges::find(topics, name) != topics.end();
}

std::string listed(const std::vector<std::string>& topics) {
  return topics.empty() ? "none" : fmt::format("{}", fmt::join(topics, ", "));
}

void drop_named(std::vector<std::string>& topics, std::initializer_list<const char*> words) {
  std::erase_if(topics, [&](const std::string& topic) {
    return std::ranges::any_of(words, [&](const char* word) { return topic.find(word) != std::string::npos; });
  });
}

void require(const std::filesystem::path& bag, const std::vector<std::string>& topics, const std::string& asked) {
  if (asked.empty() || has(topics, asked)) return;
  throw InputError(bag, fmt::format("it has no topic {} of that kind", asked),
                   "those that it has are: " + listed(topics));
}

/// The right eye's topic among `topics`, if `left` is named as a left eye.
std::string partner_of(const std::string& left, const std::vector<std::string>& topics) {
  constexpr std::array<std::array<std::string_view, 2>, 9> kNames{{{"left", "right"},
                                                                   {"Left", "Right"},
                                                                   {"cam0", "cam1"},
                                                                   {"cam_0", "cam_1"},
                                                                   {"camera0", "camera1"},
                                                                   {"camera_0", "camera_1"},
                                                                   {"image_00", "image_01"},
                                                                   {"infra1", "infra2"},
                                                                   {"fisheye1", "fisheye2"}}};
  for (const auto& [from, to] : kNames) {
    std::string right = left;
    for (std::size_t at = right.find(from); at != std::string::npos; at = right.find(from, at + to.size())) {
      right.replace(at, from.size(), to);
    }
    if (right != left && has(topics, right)) return right;
  }
  return "";
}

}  // namespace

std::array<std::string, 2> choose_image_topics(const std::filesystem::path& bag, std::vector<std::string> topics,
                                               const std::array<std::string, 2>& asked) {
  for (const std::string& topic : asked) require(bag, topics, topic);
  if (!asked[0].empty()) return {asked[0], asked[1].empty() ? partner_of(asked[0], topics) : asked[1]};
  drop_named(topics, {"depth", "disparity", "mask"});
  if (topics.empty()) throw InputError(bag, "it holds no images", "record sensor_msgs Image or CompressedImage topics");
  if (topics.size() == 1) return {topics[0], ""};
  std::vector<std::array<std::string, 2>> pairs;
  for (const std::string& left : topics) {
    const std::string right = partner_of(left, topics);
    // The compressed copy of a topic that is there raw is the same camera.
    const bool is_copy = left.ends_with("/compressed") && has(topics, left.substr(0, left.rfind('/')));
    if (!right.empty() && !is_copy && (asked[1].empty() || right == asked[1])) pairs.push_back({left, right});
  }
  // KITTI and some heads have a grey pair and a colour one. Grey sensors are the sharper.
  const auto is_colour = [](const auto& pair) { return pair[0].find("colo") != std::string::npos; };
  if (!std::ranges::all_of(pairs, is_colour)) std::erase_if(pairs, is_colour);
  if (pairs.size() == 1) return pairs[0];
  throw InputError(bag, "it is not plain which two of its image topics are the stereo pair: " + listed(topics),
                   "pass --set recording.left_topic=NAME --set recording.right_topic=NAME");
}

std::string choose_sample_topic(const std::filesystem::path& bag, std::vector<std::string> topics,
                                const std::string& asked, const char* key, std::vector<std::string>& notices) {
  require(bag, topics, asked);
  if (!asked.empty()) return asked;
  drop_named(topics, {"truth", "/gt", "_gt", "vicon", "mocap", "optitrack", "leica"});
  if (topics.size() > 1) notices.push_back(fmt::format("none of {} is used; choose one with {}", listed(topics), key));
  return topics.size() == 1 ? topics[0] : "";
}

std::string nearest_topic(const std::vector<std::string>& topics, const std::string& image_topic) {
  std::string nearest;
  std::ptrdiff_t longest = -1;
  for (const std::string& topic : topics) {
    const std::ptrdiff_t shared = std::ranges::mismatch(topic, image_topic).in1 - topic.begin();
    if (shared >= longest) nearest = shared == longest ? "" : topic;
    longest = std::max(longest, shared);
  }
  return nearest;
}

}  // namespace cairn
