#pragma once

#include <string>
#include <vector>

#include "cairn/topics.hpp"
#include "cairn/v1/markers.pb.h"

namespace cairn {

/// The gist of a message, for people. One line, without its newline.
std::string readable_line(const AnyMessage& message);

/// All that is wrong, each with its label in capitals.
std::vector<std::string> fault_lines(const v1::Status& status);

/// Never "-0.0".
std::string fixed(double value, int decimals);

/// As in ISO 8601.
std::string utc_text(std::int64_t unix_s);

/// The root of its three summed variances. Empty if the robot's version sends none.
std::optional<double> marker_sigma_m(const v1::Marker& marker);

std::string marker_line(const v1::Marker& marker);

/// "lost" for TRACKING_STATE_LOST. A value from a newer daemon has an empty name, and is "unknown".
std::string short_name(const std::string& enumerator);

/// Protobuf's own mapping, with the names of the .proto files and with default values. One line, without its newline.
std::string json_of(const google::protobuf::Message& message);

/// The same, led by "topic".
std::string json_line(const AnyMessage& message);

/// CSV as in RFC 4180, in UTF-8. A text that a spreadsheet would take for a formula is led by an apostrophe.
std::string marker_table(const v1::Markers& markers);

}  // namespace cairn
