#pragma once

#include <string>

#include "cairn/topics.hpp"

namespace cairn {

/// The gist of a message, for people. One line, without its newline.
std::string readable_line(const Message& message);

/// All of a message as one JSON object: "topic", then protobuf's own mapping, with the names of the .proto files
/// and with default values. One line, without its newline.
std::string json_line(const Message& message);

}  // namespace cairn
