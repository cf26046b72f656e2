#include "daemon/link/operator.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "daemon/link/marker_request.hpp"
#include "daemon/link/messages.hpp"

namespace cairn::stage {
namespace {

/// Then the other commands no longer wait behind the markers.
constexpr auto kStorePatience = std::chrono::seconds(2);

}  // namespace

Operator::Operator(const OperatorEnds& ends, Link& link, const MissionDescription& mission, const ImageOptions& options,
                   const KeptFrames& served, const std::optional<MapSettings>& map, Wakeup& on_new_mission)
    : ends_(ends),
      link_(link),
      mission_id_(mission.id),
      output_frame_(mission.frame, mission.source.rig),
      camera_in_body_(mission.source.rig.T_body_camera[kLeft].translation),
      view_(mission.source.rig, mission.estimator.masks, options, served),
      on_new_mission_(on_new_mission) {
  if (map) navigator_.emplace(ends.navigator, *map);
  link_.bar_commands(v1::OUTCOME_OK);
}

Instant Operator::step() {
  ends_.image_jobs.consume([this](const ImageJob& job) { take_picture(job); });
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

v1::Reply Operator::reply_for(const v1::Request& request, const MarkerReceipt& receipt) const {
  v1::Reply reply = marker_reply(receipt);
  if (!receipt.marker) return reply;
  const v1::Marker marker = reply.marker();
  if (request.has_locate()) {
    v1::Location& location = *reply.mutable_location();
    location.set_map_id(marker.map_id());
    *location.mutable_position() = marker.position();
    *location.mutable_covariance() = marker.covariance();
    location.set_range_m(static_cast<float>((receipt.marker->position - receipt.T_map_frame * camera_in_body_).norm()));
  } else if (request.has_pose_at_ns()) {
    v1::Pose& pose = *reply.mutable_pose();
    pose.mutable_header()->set_capture_time_ns(request.pose_at_ns());
    pose.set_child_frame(output_frame_.name());
    pose.set_map_id(marker.map_id());
    fill(*pose.mutable_map(), output_frame_.pose(receipt.T_map_frame));
  }
  return reply;
}

void Operator::take_picture(const ImageJob& job) {
  const PackedImage image = view_.add(job);
  for (const std::int32_t number : std::exchange(unpictured_, {})) ends_.marker_pictures.push({number, image.jpeg});
  ends_.image.put(image);
}

void Operator::finish() {
  const auto pass_on = [this](const MarkerReceipt& receipt) {
    answer(with_store_.front(), reply_for(with_store_.front().request, receipt));
    if (receipt.marker && with_store_.front().request.put_marker().has_in_map() && ends_.pictures_asked != nullptr) {
      unpictured_.push_back(receipt.marker->stored.number);
      ends_.pictures_asked->add();
    }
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
  std::get<MarkerEdit>(edit).by =
      request.has_sighting() ? fmt::format("{}, from {}", request.sighting().source(), command.by) : command.by;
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
  MarkerEdit edit;
  const auto point_at = [&](const v1::ImagePoint& point) {
    const std::variant<MarkerEdit::AtFrame, std::string> found = view_.locate(point);
    if (const auto* fault = std::get_if<std::string>(&found)) edit.place = MarkerEdit::Unplaced{*fault};
    if (const auto* at = std::get_if<MarkerEdit::AtFrame>(&found)) edit.place = *at;
    if (edit.action != MarkerEdit::Action::kAsk) edit.picture = view_.picture_at(point);
    return edit;
  };
  if (request.has_locate() || request.has_pose_at_ns()) {
    if (request.pose_at_ns() < 0) return "that time is negative; give it as a header does";
    edit.action = MarkerEdit::Action::kAsk;
    edit.place = MarkerEdit::AtFrame{request.pose_at_ns(), Vector3::Zero()};
    return request.has_locate() ? point_at(request.locate()) : edit;
  }
  std::variant<MarkerEdit, std::string> asked = marker_edit_in(request);
  if (!std::holds_alternative<MarkerEdit>(asked)) return asked;
  edit = std::get<MarkerEdit>(std::move(asked));
  if (request.has_sighting()) return point_at(request.sighting().at());
  return request.put_marker().has_in_image() ? point_at(request.put_marker().in_image()) : edit;
}

}  // namespace cairn::stage
