#pragma once

#include <array>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "cairn/v1/image.pb.h"
#include "cairn/v1/landmarks.pb.h"
#include "cairn/v1/map.pb.h"
#include "cairn/v1/markers.pb.h"
#include "cairn/v1/pose.pb.h"
#include "cairn/v1/status.pb.h"
#include "cairn/v1/trajectory.pb.h"

namespace cairn {

/// Anything that the daemon publishes.
using Message = std::variant<v1::Pose, v1::Status, v1::Landmarks, v1::Trajectory, v1::Obstacles, v1::MapTile, v1::Image,
                             v1::Markers>;

/// The topic of each kind of `Message`, in the same order.
constexpr std::array<std::string_view, std::variant_size_v<Message>> kTopics{
    "pose", "status", "landmarks", "trajectory", "obstacles", "map", "image", "markers"};

inline std::string_view topic_of(const Message& message) { return kTopics[message.index()]; }

/// Its place in `kTopics`, or their count if there is no such topic.
constexpr std::size_t topic_index(std::string_view topic) {
  std::size_t index = 0;
  while (index < kTopics.size() && kTopics[index] != topic) ++index;
  return index;
}

/// `topics`, or all if there are none. Throws `std::invalid_argument` for one that is not known.
inline std::vector<std::string> checked_topics(const std::vector<std::string>& topics) {
  for (const std::string& topic : topics) {
    if (topic_index(topic) == kTopics.size()) throw std::invalid_argument("there is no topic '" + topic + "'");
  }
  return topics.empty() ? std::vector<std::string>(kTopics.begin(), kTopics.end()) : topics;
}

inline const v1::Header& header_of(const Message& message) {
  return std::visit([](const auto& body) -> const v1::Header& { return body.header(); }, message);
}

/// Empty unless `bytes` are a protobuf of that topic's type.
template <std::size_t Index = 0>
std::optional<Message> parse_message(std::string_view topic, std::string_view bytes) {
  if constexpr (Index < kTopics.size()) {
    if (topic != kTopics[Index]) return parse_message<Index + 1>(topic, bytes);
    Message message(std::in_place_index<Index>);
    if (std::get<Index>(message).ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return message;
  }
  return std::nullopt;
}

}  // namespace cairn
