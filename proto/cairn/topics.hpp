#pragma once

#include <array>
#include <string_view>
#include <variant>

#include "cairn/v1/landmarks.pb.h"
#include "cairn/v1/map.pb.h"
#include "cairn/v1/pose.pb.h"
#include "cairn/v1/status.pb.h"
#include "cairn/v1/trajectory.pb.h"

namespace cairn {

/// Anything that the daemon publishes.
using Message = std::variant<v1::Pose, v1::Status, v1::Landmarks, v1::Trajectory, v1::Obstacles, v1::MapTile>;

/// The topic of each kind of `Message`, in the same order.
constexpr std::array<std::string_view, std::variant_size_v<Message>> kTopics{"pose",       "status",    "landmarks",
                                                                             "trajectory", "obstacles", "map"};

inline std::string_view topic_of(const Message& message) { return kTopics[message.index()]; }

}  // namespace cairn
