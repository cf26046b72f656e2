#include "daemon/link/marker_request.hpp"

#include <algorithm>
#include <cctype>

#include "daemon/link/link_server.hpp"
#include "daemon/link/messages.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMostIdBytes = 64;

bool is_marker_id(const std::string& id) {
  const auto is_allowed = [](unsigned char byte) { return std::isalnum(byte) != 0 || byte == '-' || byte == '_'; };
  return !id.empty() && id.size() <= kMostIdBytes && std::ranges::all_of(id, is_allowed);
}

bool has_control(const std::string& text) {
  return std::ranges::any_of(text, [](unsigned char byte) { return std::iscntrl(byte) != 0; });
}

/// Null, or what is wrong with them.
const char* describe(MarkerEdit& edit, v1::MarkerKind kind, const std::string& label) {
  static_assert(static_cast<int>(MarkerKind::kNote) == v1::MARKER_KIND_NOTE);
  if (kind < v1::MARKER_KIND_VICTIM || kind > v1::MARKER_KIND_NOTE)
    return "a marker's kind must be victim, hazard or note";
  edit.kind = static_cast<MarkerKind>(kind);
  edit.label = label;
  if (is_too_long_a_label(label)) return "the label is over 200 characters; shorten it";
  return has_control(label) ? "the label has a control character; write it on one line" : nullptr;
}

}  // namespace

bool is_too_long_a_label(std::string_view label) {
  return std::ranges::count_if(label, [](unsigned char byte) { return (byte & 0xC0U) != 0x80; }) > 200;
}

std::variant<MarkerEdit, std::string> marker_edit_in(const v1::Request& request) {
  using enum MarkerEdit::Action;
  MarkerEdit edit;
  if (request.has_sighting()) {
    const v1::Sighting& seen = request.sighting();
    if (const char* fault = describe(edit, seen.kind(), seen.label())) return fault;
    if (!(seen.confidence() >= 0 && seen.confidence() <= 1)) return "a confidence must be from 0 to 1";
    if (seen.source().empty() || seen.source().size() > kMostIdBytes || has_control(seen.source()))
      return "a source must be a name of 1 to 64 bytes";
    edit.action = kSight;
    edit.sighting = {1, true, seen.confidence(), seen.source(), seen.at().capture_time_ns()};
    return edit;
  }

  const v1::PutMarker& put = request.put_marker();
  if (request.has_remove_marker()) edit.action = kRemove;
  if (request.has_restore_marker()) edit.action = kRestore;
  if (request.has_confirm_marker()) edit.action = kConfirm;
  edit.id = put.id() + request.remove_marker() + request.restore_marker() + request.confirm_marker();  // One is set.
  if (!is_marker_id(edit.id)) return "a marker's id must be 1 to 64 letters, digits, '-' and '_'";
  if (edit.action != kPut) return edit;
  if (const char* fault = describe(edit, put.kind(), put.label())) return fault;
  if (put.has_in_map()) {
    const v1::Vector3& at = put.in_map().position();
    edit.place = MarkerEdit::InMap{put.in_map().map_id(), {at.x(), at.y(), at.z()}};
  }
  return edit;
}

v1::Reply marker_reply(const MarkerReceipt& receipt) {
  if (!receipt.marker)
    return make_reply(receipt.may_pass ? v1::OUTCOME_UNAVAILABLE : v1::OUTCOME_INVALID, as_utf8(receipt.fault));
  v1::Reply reply = make_reply(v1::OUTCOME_OK);
  *reply.mutable_marker() = marker_message(*receipt.marker);
  return reply;
}

}  // namespace cairn
