#include "daemon/link/publish.hpp"

#include <algorithm>
#include <utility>

#include "daemon/link/messages.hpp"
#include "daemon/program/command_line.hpp"

namespace cairn::stage {
namespace {

constexpr auto kPathPeriod = std::chrono::seconds(1);
constexpr auto kMarkerPeriod = std::chrono::seconds(1);
constexpr auto kObstaclePeriod = std::chrono::milliseconds(400);
/// For a subscriber that came late, or missed a tile.
constexpr auto kTileRepeatPeriod = std::chrono::milliseconds(500);

}  // namespace

Publish::Publish(PublishEnds ends, Link& link, const MissionDescription& mission, const PublishOptions& options,
                 const StartupState& startup)
    : ends_(std::move(ends)),
      link_(link),
      mission_(mission),
      options_(options),
      output_frame_(mission.frame, mission.source.rig),
      start_(startup.start),
      instance_(startup.instance),
      sequences_{{"status", startup.statuses}} {}

template <typename Payload>
void Publish::send(Payload payload, TimeNs capture_time, bool is_new) {
  AnyMessage message(std::move(payload));
  auto& body = std::get<Payload>(message);
  v1::Header& header = *body.mutable_header();
  header.set_mission_id(mission_.id);
  header.set_run(static_cast<std::uint32_t>(mission_.run));
  header.set_sequence(sequences_[topic_of(message)]++);
  header.set_capture_time_ns(capture_time);
  header.set_instance(instance_);
  if (is_new) return link_.publish(message);
  link_.repeat({message, Clock::now()});
}

Instant Publish::step() {
  const Instant now = Clock::now();
  ends_.poses.consume_all([this](const TrackedFrame& frame) { send_pose(frame); });
  if (const Refinement* map = ends_.local_map.take()) unsent_map_ = map;
  if (const std::string* fault = ends_.store_fault.take()) store_fault_ = *fault;
  if (now >= next_status_) {
    send_status(/*finished=*/false);
    next_status_ = now + duration_of_seconds(1 / options_.status_hz);
  }
  if (unsent_map_ != nullptr && now >= next_landmarks_) {
    send_landmarks();
    next_landmarks_ = now + duration_of_seconds(1 / options_.landmarks_hz);
  }
  if (const ThinnedPath* path = ends_.path.take()) {
    path_ = path;
    is_path_new_ = true;
  }
  if (path_ != nullptr && (now >= next_path_ || path_->closures != sent_closures_)) {
    send_path();
    next_path_ = now + kPathPeriod;
  }
  send_markers(now);
  if (const Navigation* navigation = ends_.navigation.take()) {
    send(navigation->route, navigation->route.header().capture_time_ns());
    send(navigation->frontiers, navigation->route.header().capture_time_ns());
  }
  send_image(now);
  send_ground();
  const Instant next_dense = send_dense_map(now);
  meter.count_step(now);
  return std::min({next_dense, next_status_, unsent_map_ == nullptr ? kWhenWoken : next_landmarks_,
                   path_ == nullptr ? kWhenWoken : next_path_});
}

void Publish::report(PipelineStatistics& statistics) const {
  statistics.latency = percentiles_of(latencies_);
  statistics.is_real_time = is_real_time.value() != 0;
}

void Publish::send_last(const MissionSummary& summary) {
  if (unsent_map_ != nullptr) send_landmarks();
  if (const ThinnedPath* path = ends_.path.take()) path_ = path;
  is_path_new_ = true;
  if (path_ != nullptr) send_path();
  send_markers(Clock::now());
  store_fault_ = summary.store_fault;
  send_status(/*finished=*/true);
}

void Publish::send_pose(const TrackedFrame& frame) {
  // A frame may be older than a pose that the IMU gave. What it found is then in the next one.
  if (sent_pose_time_ <= frame.estimate.time) {
    sent_pose_time_ = frame.estimate.time;
    v1::Pose pose = pose_message(output_frame_.express(frame.estimate), output_frame_.name());
    pose.set_extrapolated(frame.is_extrapolated);
    send(std::move(pose), frame.estimate.time);
  }
  if (frame.is_extrapolated) return;
  newest_ = frame;
  latency_ = Clock::now() - frame.captured_at;
  if (frame.estimate.sensors.cameras[kLeft].state != SensorState::kSilent) latencies_.add(latency_);
}

void Publish::send_landmarks() {
  const Refinement& map = *std::exchange(unsent_map_, nullptr);
  send(landmarks_message(map, newest_.estimate), map.time);
}

Instant Publish::send_dense_map(Instant now) {
  const PackedGrid* const grid = ends_.obstacles.take();
  if (grid != nullptr) {
    obstacles_ = grid;
    next_obstacles_ = now;
  }
  if (obstacles_ != nullptr && now >= next_obstacles_) {
    v1::Obstacles message;
    *message.mutable_grid() = grid_message(*obstacles_);
    send(std::move(message), obstacles_->time, /*is_new=*/grid != nullptr);
    next_obstacles_ = now + kObstaclePeriod;
  }
  const auto send_tile = [this](const v1::MapTile* tile, bool is_new) {
    if (tile != nullptr) send(*tile, tile->header().capture_time_ns(), is_new);
  };
  const auto send_changed = [&](const PackedTile& tile) { send_tile(tiles_.put(tile), /*is_new=*/true); };
  while (link_.has_room() && ends_.tiles.consume(send_changed)) {
  }
  if (now >= next_tile_) {
    send_tile(tiles_.next(), /*is_new=*/false);
    next_tile_ = now + kTileRepeatPeriod;
  }
  return obstacles_ == nullptr ? next_tile_ : std::min(next_tile_, next_obstacles_);
}

void Publish::send_ground() {
  if (const std::vector<PlacedGround>* ground = ends_.ground.take()) untold_ground_ = *ground;
  constexpr int kMostInAStep = 8;  // The link's queue is shared with the poses.
  for (int sent = 0; !untold_ground_.empty() && sent < kMostInAStep; untold_ground_ = untold_ground_.subspan(1)) {
    if (!link_.has_room()) return;
    for (v1::Ground& message : ground_news_.tell(untold_ground_.front())) {
      send(std::move(message), newest_.estimate.time);
      ++sent;
    }
  }
}

void Publish::send_path() {
  sent_closures_ = path_->closures;
  send(trajectory_message(path_->nodes, path_->breaks, output_frame_), newest_.estimate.time,
       std::exchange(is_path_new_, false));
}

void Publish::send_markers(Instant now) {
  bool is_new = false;
  if (const std::vector<PlacedMarker>* markers = ends_.markers.take()) {
    v1::Markers message = markers_message(*markers);
    is_new = !markers_ || message.SerializeAsString() != markers_->SerializeAsString();
    markers_ = std::move(message);
  }
  if (!markers_ || (!is_new && now < next_markers_)) return;
  send(*markers_, newest_.estimate.time, is_new);
  next_markers_ = now + kMarkerPeriod;
}

void Publish::send_image(Instant now) {
  if (const PackedImage* image = ends_.image.take()) send(image_message(*image), image->time);
  if (now < next_image_ || !link_.wants_images()) return;
  ends_.images_asked->add();
  next_image_ = now + duration_of_seconds(1 / options_.image_hz);
}

void Publish::send_status(bool finished) {
  PipelineStatistics statistics = ends_.statistics();
  if (const TrackingState state = newest_.estimate.state;
      state == TrackingState::kCoasting || state == TrackingState::kLost)
    statistics.faults.push_back({"blind", "the images are unusable, so the pose is dead-reckoned"});
  v1::Status status = status_message(newest_.estimate, newest_.counts, statistics);
  status.set_version(std::string(version()));
  status.set_source(as_utf8(mission_.source.name));
  status.set_robot(mission_.robot);
  status.set_uptime_s(std::chrono::duration<double>(Clock::now() - start_).count());
  status.set_finished(finished);
  status.set_latency_ms(static_cast<float>(to_milliseconds(latency_)));
  status.set_budget_ms(static_cast<float>(options_.budget_ms));
  status.set_store_fault(as_utf8(store_fault_));
  if (const std::string* fault = ends_.motion_fault.take()) motion_fault_ = *fault;
  status.set_motion_fault(as_utf8(motion_fault_));
  if (const CameraReport* camera = ends_.camera.take()) camera_ = camera;
  if (camera_ != nullptr) *status.mutable_camera() = camera_message(*camera_);
  if (options_.simulated_driving) *status.mutable_simulated_driving() = options_.simulated_driving();
  *status.mutable_link() = link_.status();
  send(std::move(status), newest_.estimate.time);
}

}  // namespace cairn::stage
