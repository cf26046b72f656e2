#include "daemon/link/operator.hpp"

#include <algorithm>
#include <cctype>

#include "daemon/link/messages.hpp"

namespace cairn::stage {
namespace {

constexpr std::size_t kMostIdBytes = 64;
/// Then the other commands no longer wait behind the markers.
constexpr auto kStorePatience = std::chrono::seconds(2);

bool is_marker_id(const std::string& id) {
  const auto is_allowed = [](unsigned char byte) { return std::isalnum(byte) != 0 || byte == '-' || byte == '_'; };
  return !id.empty() && id.size() <= kMostIdBytes && std::ranges::all_of(id, is_allowed);
}

}  // namespace

Operator::Operator(const OperatorEnds& ends, Link& link, const MissionDescription& mission, const ImageOptions& options,
                   const std::optional<MapSettings>& map, Wakeup& on_new_mission)
    : ends_(ends),
      link_(link),
      mission_id_(mission.id),
      view_(mission.source.rig, mission.estimator.masks, options),
      on_new_mission_(on_new_mission) {
  if (map) navigator_.emplace(ends.navigator, *map);
  link_.bar_commands(v1::OUTCOME_OK);
}

Instant Operator::step() {
  ends_.image_jobs.consume([this](const ImageJob& job) { ends_.image.put(view_.add(job)); });
  finish();
  const Instant next_plan = navigator_ ? navigator_->step() : kWhenWoken;
  if (new_mission_command_) return next_plan;
  if (const Instant until = store_heard_at_ + kStorePatience;
      with_store_.size() == kMostMarkerEdits && Clock::now() < until)
    return std::min(next_plan, until);
  const std::optional<OperatorCommand> command = link_.take_command();
  if (command) carry_out(*command);
  return command ? kAtOnce : next_plan;
}

void Operator::finish() {
  const auto pass_on = [this](const MarkerReceipt& receipt) {
    const v1::Outcome failure = receipt.may_pass ? v1::OUTCOME_UNAVAILABLE : v1::OUTCOME_INVALID;
    v1::Reply reply = make_reply(receipt.marker ? v1::OUTCOME_OK : failure, as_utf8(receipt.fault));
    if (receipt.marker) *reply.mutable_marker() = marker_message(*receipt.marker);
    answer(with_store_.front(), std::move(reply));
    with_store_.pop_front();
    store_heard_at_ = Clock::now();
  };
  ends_.marker_receipts.consume_all(pass_on);
}

void Operator::answer(const OperatorCommand& command, v1::Reply reply) {
  reply.set_mission_id(mission_id_);
  link_.answer(command, std::move(reply));
}

void Operator::carry_out(const OperatorCommand& command) {
  const v1::Request& request = command.request;
  const std::string& meant_for = request.mission_id();
  if (request.has_new_mission()) {
    if (meant_for.empty()) return answer(command, make_reply(v1::OUTCOME_INVALID, "name the mission that is to end"));
    if (meant_for != mission_id_) return answer(command, make_reply(v1::OUTCOME_OK));
    new_mission_command_ = command;
    wants_new_mission_ = true;
    return on_new_mission_.notify();
  }
  if (!meant_for.empty() && meant_for != mission_id_)
    return answer(command, make_reply(v1::OUTCOME_INVALID, "it was meant for a mission that is no longer running"));
  if (request.has_route()) return answer(command, find_route(request.route()));
  if (with_store_.size() == kMostMarkerEdits)
    return answer(command, make_reply(v1::OUTCOME_UNAVAILABLE, "the robot's disk has stalled; send it again"));
  std::variant<MarkerEdit, std::string> edit = edit_for(request);
  if (const auto* fault = std::get_if<std::string>(&edit))
    return answer(command, make_reply(v1::OUTCOME_INVALID, *fault));
  if (with_store_.empty()) store_heard_at_ = Clock::now();
  with_store_.push_back(command);
  std::get<MarkerEdit>(edit).by = command.by;
  ends_.marker_edits.push(std::get<MarkerEdit>(edit));
}

v1::Reply Operator::find_route(const v1::RouteRequest& request) {
  if (!navigator_)
    return make_reply(v1::OUTCOME_INVALID, "routes need the dense map, which this mission does not make");
  std::variant<v1::Route, std::string> route = navigator_->answer(request);
  if (const auto* fault = std::get_if<std::string>(&route)) return make_reply(v1::OUTCOME_INVALID, *fault);
  v1::Reply reply = make_reply(v1::OUTCOME_OK);
  *reply.mutable_route() = std::get<v1::Route>(std::move(route));
  return reply;
}

std::variant<MarkerEdit, std::string> Operator::edit_for(const v1::Request& request) {
  const v1::PutMarker& put = request.put_marker();
  MarkerEdit edit{.id = request.has_put_marker() ? put.id() : request.remove_marker(),
                  .removes = request.has_remove_marker()};
  if (!is_marker_id(edit.id)) return "a marker's id must be 1 to 64 letters, digits, '-' and '_'";
  if (edit.removes) return edit;

  static_assert(static_cast<int>(MarkerKind::kNote) == v1::MARKER_KIND_NOTE);
  if (put.kind() < v1::MARKER_KIND_VICTIM || put.kind() > v1::MARKER_KIND_NOTE)
    return "a marker's kind must be victim, hazard or note";
  edit.kind = static_cast<MarkerKind>(put.kind());
  edit.label = put.label();
  if (edit.label.size() > kMostLabelBytes) return "the label is over 200 bytes; shorten it";
  if (std::ranges::any_of(edit.label, [](unsigned char byte) { return std::iscntrl(byte) != 0; }))
    return "the label has a control character; write it on one line";

  if (put.has_in_map()) {
    const v1::Vector3& at = put.in_map().position();
    edit.place = MarkerEdit::InMap{put.in_map().map_id(), {at.x(), at.y(), at.z()}};
  } else if (put.has_in_image()) {
    std::variant<MarkerEdit::AtFrame, std::string> found = view_.locate(put.in_image());
    if (const auto* point = std::get_if<MarkerEdit::AtFrame>(&found)) {
      edit.place = *point;
    } else {
      edit.place = MarkerEdit::Unplaced{std::get<std::string>(std::move(found))};
    }
  }
  return edit;
}

}  // namespace cairn::stage
