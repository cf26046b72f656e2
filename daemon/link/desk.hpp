#pragma once

#include <atomic>
#include <deque>

#include "daemon/link/camera_view.hpp"
#include "daemon/link/link.hpp"
#include "daemon/mission/mission_summary.hpp"
#include "daemon/pipeline/channels.hpp"

namespace cairn::stage {

/// Does for operators what takes time: it makes their pictures, and carries out their commands.
/// It sleeps on the link's `order_wakeup`.
class Desk {
 public:
  static constexpr std::size_t kMostLabelBytes = 200;

  /// `on_renewal` is notified when a new mission is asked for.
  Desk(Channels& channels, Link& link, const MissionDescription& mission, const ImageOptions& options,
       Wakeup& on_renewal);

  Instant step();

  /// Answers what the store has done since. For use once every stage has ended.
  void finish();

  /// From any thread. Later commands then wait for the next mission's desk.
  [[nodiscard]] bool wants_new_mission() const { return wants_new_mission_; }

  /// The order for that, which is still to be answered. For use once its thread has ended.
  [[nodiscard]] const std::optional<Order>& renewal() const { return renewal_; }

 private:
  void carry_out(const Order& order);
  /// Or else why it cannot be done.
  std::variant<MarkerEdit, std::string> edit_for(const v1::Request& request);
  void answer(const Order& order, v1::Reply reply);

  Channels& channels_;
  Link& link_;
  std::string mission_id_;
  CameraView view_;
  Wakeup& on_renewal_;
  std::deque<Order> with_store_;  ///< Whose receipts are to come, in this order.
  std::optional<Order> renewal_;
  std::atomic<bool> wants_new_mission_ = false;
};

}  // namespace cairn::stage
