#pragma once

#include "cairn/v1/control.pb.h"
#include "daemon/mission/marker_edit.hpp"

namespace cairn {

/// Whether a text in UTF-8 has over 200 characters.
bool is_too_long_a_label(std::string_view label);

/// Whether it is to put, remove, restore or confirm a marker.
inline bool is_marker_command(const v1::Request& request) {
  return request.has_put_marker() || request.has_remove_marker() || request.has_restore_marker() ||
         request.has_confirm_marker();
}

/// The edit that such a request or a sighting asks for, or what is wrong with it. A place in an
/// image is left for the caller.
std::variant<MarkerEdit, std::string> marker_edit_in(const v1::Request& request);

/// To such a request.
v1::Reply marker_reply(const MarkerReceipt& receipt);

}  // namespace cairn
