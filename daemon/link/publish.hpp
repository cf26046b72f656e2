#pragma once

#include <map>

#include "daemon/link/publish_socket.hpp"
#include "daemon/link/tile_shelf.hpp"
#include "daemon/mission/mission_summary.hpp"
#include "daemon/mission/output_frame.hpp"
#include "daemon/pipeline/channels.hpp"

namespace cairn {

/// What was published while the daemon waited for a camera, before the mission was opened.
struct Prelude {
  Instant start = Clock::now();
  std::string new_id = new_mission_id();  ///< For the mission, unless an earlier one is resumed.
  std::optional<std::string> resumed_id{};
  RunId run = 0;
  std::uint64_t statuses = 0;
};

}  // namespace cairn

namespace cairn::stage {

struct PublishOptions {
  double status_hz = 1;
  double landmarks_hz = 1;  ///< At most.
  double budget_ms = 0;     ///< Only to be reported.
};

/// Turns results into messages and sends them: poses first, then the others when they are due.
class Publish {
 public:
  Publish(Channels& channels, PublishSocket& socket, const MissionDescription& mission, const PublishOptions& options,
          const Prelude& prelude);

  Instant step();

  /// Sends the last local map, the final path and the last status. For use once every stage has ended.
  void finish(const MissionSummary& summary);

 private:
  void send_pose(const TrackedFrame& frame);
  void send_landmarks();
  void send_path();
  Instant send_dense_map(Instant now);
  void send_status(bool finished);

  template <typename Payload>
  void send(Payload payload, TimeNs capture_time);

  Channels& channels_;
  PublishSocket& socket_;
  MissionDescription mission_;
  PublishOptions options_;
  OutputFrame output_frame_;
  Instant start_;
  Instant next_status_ = start_;
  Instant next_landmarks_ = start_;
  Instant next_path_ = start_;
  Instant next_obstacles_ = start_;
  Instant next_tile_ = start_;
  const PackedGrid* obstacles_ = nullptr;
  TileShelf tiles_{mission_.run};
  const PathSketch* path_ = nullptr;
  std::uint64_t sent_closures_ = 0;
  std::optional<TimeNs> sent_pose_time_;
  TrackedFrame newest_{.estimate = {}, .counts = {0, 0, 0}, .captured_at = {}};
  Duration latency_{};
  const Refinement* unsent_map_ = nullptr;
  std::string store_fault_;
  std::string motion_fault_;
  const CameraReport* camera_ = nullptr;
  std::map<std::string_view, std::uint64_t> sequences_;  ///< By topic.
};

}  // namespace cairn::stage
