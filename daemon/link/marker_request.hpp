#pragma once

#include "cairn/v1/control.pb.h"
#include "daemon/mission/marker_edit.hpp"

namespace cairn {

constexpr std::size_t kMostLabelBytes = 200;

/// The edit that a request to put, remove, confirm or sight a marker asks for, or what is wrong with it. A place in an
/// image is left for the caller.
std::variant<MarkerEdit, std::string> marker_edit_in(const v1::Request& request);

/// To such a request.
v1::Reply marker_reply(const MarkerReceipt& receipt);

}  // namespace cairn
