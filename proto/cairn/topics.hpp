#pragma once

#include <array>
#include <concepts>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>
#include <vector>

#include "cairn/v1/ground.pb.h"
#include "cairn/v1/image.pb.h"
#include "cairn/v1/landmarks.pb.h"
#include "cairn/v1/map.pb.h"
#include "cairn/v1/markers.pb.h"
#include "cairn/v1/pose.pb.h"
#include "cairn/v1/route.pb.h"
#include "cairn/v1/status.pb.h"
#include "cairn/v1/trajectory.pb.h"

namespace cairn {

/// Anything that the daemon publishes. Later releases may add to its end.
using AnyMessage = std::variant<v1::Pose, v1::Status, v1::Landmarks, v1::Trajectory, v1::Obstacles, v1::MapTile,
                                v1::Image, v1::Markers, v1::Route, v1::Frontiers, v1::Ground>;

/// The topic of each kind of `AnyMessage`, in the same order.
constexpr std::array<std::string_view, std::variant_size_v<AnyMessage>> kAllTopics{
    "pose",  "status",  "landmarks", "trajectory", "obstacles", "map",
    "image", "markers", "route",     "frontiers",  "ground"};

/// The first eight of those, which a client gets unless it names others. This never grows, so a visitor of it goes on
/// compiling.
using Message = std::variant<v1::Pose, v1::Status, v1::Landmarks, v1::Trajectory, v1::Obstacles, v1::MapTile, v1::Image,
                             v1::Markers>;
constexpr std::array<std::string_view, std::variant_size_v<Message>> kTopics{
    "pose", "status", "landmarks", "trajectory", "obstacles", "map", "image", "markers"};

inline std::string_view topic_of(const Message& message) { return kTopics[message.index()]; }
std::string_view topic_of(const std::same_as<AnyMessage> auto& message) { return kAllTopics[message.index()]; }

/// Its place in `topics`, or their count if it is not there.
template <std::size_t Count>
constexpr std::size_t topic_index(std::string_view topic, const std::array<std::string_view, Count>& topics) {
  std::size_t index = 0;
  while (index < Count && topics[index] != topic) ++index;
  return index;
}
constexpr std::size_t topic_index(std::string_view topic) { return topic_index(topic, kTopics); }
constexpr std::size_t any_topic_index(std::string_view topic) { return topic_index(topic, kAllTopics); }

/// `topics`, or `kTopics` if there are none. Throws `std::invalid_argument` for one that is not known.
inline std::vector<std::string> checked_topics(const std::vector<std::string>& topics) {
  for (const std::string& topic : topics) {
    if (any_topic_index(topic) == kAllTopics.size()) throw std::invalid_argument("there is no topic '" + topic + "'");
  }
  return topics.empty() ? std::vector<std::string>(kTopics.begin(), kTopics.end()) : topics;
}

inline const v1::Header& header_of(const Message& message) {
  return std::visit([](const auto& body) -> const v1::Header& { return body.header(); }, message);
}
const v1::Header& header_of(const std::same_as<AnyMessage> auto& message) {
  return std::visit([](const auto& body) -> const v1::Header& { return body.header(); }, message);
}

/// Empty unless `bytes` are a protobuf of that topic's type, and a `Variant` can hold that.
template <std::size_t Index = 0, typename Variant = Message>
std::optional<Variant> parse_message(std::string_view topic, std::string_view bytes) {
  if constexpr (Index < std::variant_size_v<Variant>) {
    if (topic != kAllTopics[Index]) return parse_message<Index + 1, Variant>(topic, bytes);
    Variant message(std::in_place_index<Index>);
    if (std::get<Index>(message).ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return message;
  }
  return std::nullopt;
}
inline std::optional<AnyMessage> parse_any_message(std::string_view topic, std::string_view bytes) {
  return parse_message<0, AnyMessage>(topic, bytes);
}

/// Throws `std::logic_error` for a topic that is not among `kTopics`.
inline Message narrowed(AnyMessage any) {
  const auto narrow = [](auto& body) -> Message {
    if constexpr (std::is_constructible_v<Message, decltype(body)>) return std::move(body);
    throw std::logic_error("a " + body.GetTypeName() + " is not a Message; call receive_any");
  };
  return std::visit(narrow, any);
}

}  // namespace cairn
