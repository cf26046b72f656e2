#pragma once

#include <map>
#include <random>

#include "daemon/link/ground_messages.hpp"
#include "daemon/link/link.hpp"
#include "daemon/link/tile_cache.hpp"
#include "daemon/mission/mission_summary.hpp"
#include "daemon/mission/output_frame.hpp"
#include "daemon/pipeline/pipeline.hpp"

namespace cairn {

/// What was published while the daemon waited for a camera, before the mission was opened.
struct StartupState {
  Instant start = Clock::now();
  std::string new_id = new_mission_id();  ///< For the mission, unless an earlier one is resumed.
  std::optional<std::string> resumed_id{};
  RunId run = 0;
  std::uint64_t statuses = 0;
  std::uint32_t instance = std::random_device()();  ///< See `Header` in `header.proto`.
};

}  // namespace cairn

namespace cairn::stage {

struct PublishOptions {
  double status_hz = 1;
  double landmarks_hz = 1;  ///< At most.
  double image_hz = 1;      ///< At most.
  double budget_ms = 0;     ///< Only to be reported.
  std::function<v1::DrivingStatus()> simulated_driving{};
};

/// Turns results into messages and sends them: poses first, then the others when they are due.
class Publish final : public Stage {
 public:
  Publish(PublishEnds ends, Link& link, const MissionDescription& mission, const PublishOptions& options,
          const StartupState& startup);

  Instant step() override;
  void report(PipelineStatistics& statistics) const override;

  /// Sends the last local map, the final path and the last status. For use once every stage has ended.
  void send_last(const MissionSummary& summary);

  Counter is_real_time;  ///< Set by the thread that starts the others.

 private:
  void send_pose(const TrackedFrame& frame);
  void send_landmarks();
  void send_path();
  void send_ground();
  Instant send_dense_map(Instant now);
  void send_status(bool finished);
  void send_image(Instant now);
  void send_markers(Instant now);

  /// What is not `is_new` goes only to local subscribers. The link brings the others up to date by itself.
  template <typename Payload>
  void send(Payload payload, TimeNs capture_time, bool is_new = true);

  PublishEnds ends_;
  Link& link_;
  MissionDescription mission_;
  PublishOptions options_;
  OutputFrame output_frame_;
  Instant start_;
  std::uint32_t instance_;
  Instant next_status_ = start_;
  Instant next_landmarks_ = start_;
  Instant next_path_ = start_;
  Instant next_obstacles_ = start_;
  Instant next_tile_ = start_;
  Instant next_image_ = start_;
  Instant next_markers_ = start_;
  std::optional<v1::Markers> markers_;
  bool is_path_new_ = false;
  const PackedGrid* obstacles_ = nullptr;
  TileCache tiles_{mission_.run};
  GroundNews ground_news_{mission_.run};
  std::span<const PlacedGround> untold_ground_;
  const ThinnedPath* path_ = nullptr;
  std::uint64_t sent_closures_ = 0;
  std::optional<TimeNs> sent_pose_time_;
  TrackedFrame newest_{.estimate = {}, .counts = {0, 0, 0}, .captured_at = {}};
  Duration latency_{};
  Histogram latencies_;
  const Refinement* unsent_map_ = nullptr;
  std::string store_fault_;
  std::string motion_fault_;
  const CameraReport* camera_ = nullptr;
  std::map<std::string_view, std::uint64_t> sequences_;  ///< By topic.
};

}  // namespace cairn::stage
