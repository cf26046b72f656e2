#pragma once

#include <atomic>
#include <deque>

#include "daemon/link/camera_view.hpp"
#include "daemon/link/link.hpp"
#include "daemon/link/navigator.hpp"
#include "daemon/mission/mission_summary.hpp"
#include "daemon/mission/output_frame.hpp"
#include "daemon/pipeline/pipeline.hpp"

namespace cairn::stage {

/// Does for operators what takes time: it makes their pictures, plans routes, and carries out their commands.
/// It sleeps on the link's `command_wakeup`.
class Operator {
 public:
  /// `on_new_mission` is notified when a new mission is asked for. With no `map` there are no routes.
  Operator(const OperatorEnds& ends, Link& link, const MissionDescription& mission, const ImageOptions& options,
           const KeptFrames& served, const std::optional<MapSettings>& map, Wakeup& on_new_mission);

  Instant step();

  /// Answers what the store has done since. For use once every stage has ended.
  void finish();

  /// From any thread. Later commands then wait for the next mission.
  [[nodiscard]] bool wants_new_mission() const { return wants_new_mission_; }

  /// The command for that, which is still to be answered. For use once its thread has ended.
  [[nodiscard]] const std::optional<OperatorCommand>& new_mission_command() const { return new_mission_command_; }

 private:
  void carry_out(const OperatorCommand& command);
  void take_picture(const ImageJob& job);
  v1::Reply find_route(const v1::RouteRequest& request);
  /// Or else why it cannot be done.
  std::variant<MarkerEdit, std::string> edit_for(const v1::Request& request);
  [[nodiscard]] v1::Reply reply_for(const v1::Request& request, const MarkerReceipt& receipt) const;
  void answer(const OperatorCommand& command, v1::Reply reply);

  OperatorEnds ends_;
  Link& link_;
  std::string mission_id_;
  OutputFrame output_frame_;
  Vector3 camera_in_body_;
  CameraView view_;
  std::optional<Navigator> navigator_;
  Wakeup& on_new_mission_;
  std::deque<OperatorCommand> with_store_;  ///< Whose receipts are to come, in this order.
  Instant store_heard_at_;                  ///< Or when it was given work after having none.
  std::vector<std::int32_t> unpictured_;    ///< The numbers of markers that wait for the next picture.
  std::optional<OperatorCommand> new_mission_command_;
  std::atomic<bool> wants_new_mission_ = false;
};

}  // namespace cairn::stage
