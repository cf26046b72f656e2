#pragma once

#include <string>

#include "cairn/v1/markers.pb.h"

namespace cairn {

/// CSV as in RFC 4180, in UTF-8. A text that a spreadsheet would take for a formula is led by an apostrophe.
std::string marker_table(const v1::Markers& markers);

}  // namespace cairn
