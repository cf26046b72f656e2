#include "daemon/link/messages.hpp"

#include <google/protobuf/stubs/common.h>

#include <algorithm>

#include "daemon/mission/sensor_log.hpp"

namespace cairn {
namespace {

void fill(v1::Vector3& message, const Vector3& vector) {
  message.set_x(vector.x());
  message.set_y(vector.y());
  message.set_z(vector.z());
}

void fill(v1::Percentiles& message, const Percentiles& times) {
  message.set_p50_ms(static_cast<float>(times.p50_ms));
  message.set_p99_ms(static_cast<float>(times.p99_ms));
  message.set_p999_ms(static_cast<float>(times.p999_ms));
  message.set_longest_ms(static_cast<float>(times.longest_ms));
}

v1::TrackingState state_message(TrackingState state) {
  switch (state) {
    case TrackingState::kInitialising:
      return v1::TRACKING_STATE_INITIALISING;
    case TrackingState::kTracking:
      return v1::TRACKING_STATE_TRACKING;
    case TrackingState::kCoasting:
      return v1::TRACKING_STATE_COASTING;
    case TrackingState::kLost:
      return v1::TRACKING_STATE_LOST;
  }
  return v1::TRACKING_STATE_UNSPECIFIED;
}

void fill_sensors(v1::Status& message, const PoseEstimate& newest) {
  // The wire has the same states in the same order, after its "unspecified".
  static_assert(static_cast<int>(SensorState::kFaulty) + 1 == v1::SENSOR_STATE_FAULTY);
  const auto sensors = each_sensor(newest.sensors);
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    const SensorHealth& health = sensors[i];
    v1::SensorStatus& entry = *message.add_sensors();
    entry.set_name(kSensorNames[i]);
    entry.set_state(static_cast<v1::SensorState>(static_cast<int>(health.state) + 1));
    entry.set_advice(health.all_advice());
    entry.set_samples(health.samples);
    entry.set_repeated(health.repeated);
    entry.set_out_of_order(health.out_of_order);
    entry.set_late(health.late);
    entry.set_invalid(health.invalid);
    entry.set_saturated(health.saturated);
    entry.set_outages(health.outages);
  }
  message.set_is_at_rest(newest.is_at_rest);
  v1::LearntCalibration& learnt = *message.mutable_learnt();
  learnt.set_imu_time_offset_s(static_cast<float>(newest.learnt.imu_time_offset_s));
  learnt.set_wheel_speed_scale(static_cast<float>(newest.learnt.wheel_speed_scale));
  learnt.set_wheel_turn_scale(static_cast<float>(newest.learnt.wheel_turn_scale));
  for (int i = 0; i < kRigSize && newest.rig_sigma[i] > 0; ++i) {
    learnt.add_rig(static_cast<float>(newest.learnt.rig[i] / kRigParameters[i].unit));
    learnt.add_rig_sigma(static_cast<float>(newest.rig_sigma[i] / kRigParameters[i].unit));
  }
}

}  // namespace

void fill(v1::Transform& message, const Pose& pose) {
  fill(*message.mutable_position(), pose.translation);
  v1::Quaternion& orientation = *message.mutable_orientation();
  orientation.set_x(pose.rotation.x());
  orientation.set_y(pose.rotation.y());
  orientation.set_z(pose.rotation.z());
  orientation.set_w(pose.rotation.w());
}

v1::Pose pose_message(const PoseEstimate& estimate, const std::string& child_frame) {
  v1::Pose message;
  message.set_state(state_message(estimate.state));
  message.set_child_frame(child_frame);
  message.set_map_id(estimate.map);
  fill(*message.mutable_odom(), estimate.T_odom_body);
  fill(*message.mutable_map(), estimate.T_map_body);
  fill(*message.mutable_linear_velocity(), estimate.linear_velocity);
  fill(*message.mutable_angular_velocity(), estimate.angular_velocity);
  for (const double entry : estimate.covariance.reshaped<Eigen::RowMajor>()) message.add_covariance(entry);
  for (const double entry : estimate.map_covariance.reshaped<Eigen::RowMajor>())
    message.add_map_covariance(static_cast<float>(entry));
  return message;
}

v1::Landmarks landmarks_message(const Refinement& refinement, const PoseEstimate& newest) {
  v1::Landmarks message;
  message.set_map_id(newest.map);
  for (const LandmarkEstimate& estimate : refinement.landmarks) {
    std::optional<Vector3> position = estimate.position();
    if (!position) continue;
    position = newest.T_map_local * *position;
    v1::Landmark& landmark = *message.add_landmarks();
    landmark.set_id(estimate.id);
    landmark.set_x(static_cast<float>(position->x()));
    landmark.set_y(static_cast<float>(position->y()));
    landmark.set_z(static_cast<float>(position->z()));
    const double range_m = 1 / estimate.point.inverse_range;
    landmark.set_range_sigma_m(static_cast<float>(estimate.inverse_range_sigma * range_m * range_m));
  }
  return message;
}

v1::Pose pose_message(const GraphNode& node) {
  PoseEstimate estimate;
  std::tie(estimate.T_map_body, estimate.map_covariance, estimate.map) =
      std::tie(node.T_map_body, node.covariance, node.map);
  return pose_message(estimate, "body");
}

v1::Trajectory trajectory_message(const std::vector<GraphNode>& nodes, std::span<const NodeId> breaks,
                                  const OutputFrame& frame) {
  v1::Trajectory message;
  v1::PathSegment* segment = nullptr;
  for (const GraphNode& node : nodes) {
    const auto run = static_cast<std::uint32_t>(node.run);
    const auto passed = static_cast<std::size_t>(std::ranges::upper_bound(breaks, node.serial) - breaks.begin());
    breaks = breaks.subspan(passed);
    if (segment == nullptr || passed > 0 || segment->map_id() != node.map || segment->run() != run) {
      segment = message.add_segments();
      segment->set_map_id(node.map);
      segment->set_run(run);
    }
    const Pose pose = frame.pose(node.T_map_body);
    for (const double coordinate : pose.translation) segment->add_positions(static_cast<float>(coordinate));
  }
  return message;
}

v1::Status status_message(const PoseEstimate& newest, const WorkCounts& counts, const PipelineStatistics& statistics) {
  v1::Status message;
  message.set_state(state_message(newest.state));
  message.set_features(newest.features);
  message.set_inliers(newest.inliers);
  message.mutable_work()->set_features(counts.features);
  message.mutable_work()->set_hypotheses(counts.hypotheses);
  message.mutable_work()->set_solver_iterations(counts.solver_iterations);
  message.set_frames_captured(statistics.frames_captured);
  message.set_frames_tracked(statistics.frames_tracked);
  message.set_frames_dropped(statistics.frames_dropped);
  message.set_frames_late(statistics.frames_late);
  message.set_keyframes(statistics.keyframes);
  message.set_budget_overruns(statistics.budget_overruns);
  message.set_blind_steps(statistics.blind_steps);
  message.set_views_skipped(statistics.views_skipped);
  message.set_loops(statistics.map.loops);
  const auto [off_the_path, ambiguous, unconfirmed, dropped_in_solve] = statistics.loops_refused;
  v1::RefusedLoops& refused = *message.mutable_loops_refused();
  refused.set_off_the_path(off_the_path);
  refused.set_ambiguous(ambiguous);
  refused.set_unconfirmed(unconfirmed);
  refused.set_dropped_in_solve(dropped_in_solve);
  message.set_failed_solves(statistics.failed_solves);
  message.set_merges(statistics.map.merges);
  message.set_maps(statistics.map.maps);
  message.set_nodes(statistics.map.nodes);
  message.set_places(statistics.map.places);
  for (const Fault& fault : statistics.faults) {
    v1::Fault& entry = *message.add_faults();
    entry.set_name(fault.name);
    entry.set_cause(fault.cause);
  }
  message.set_makes_map(statistics.tiles_to_resend.has_value());
  message.set_tiles_to_resend(static_cast<std::uint32_t>(statistics.tiles_to_resend.value_or(0)));
  message.set_frames_missed(statistics.frames_missed);
  message.set_inputs_refused(statistics.inputs_refused);
  message.set_is_real_time(statistics.is_real_time);
  fill(*message.mutable_latency(), statistics.latency);
  fill(*message.mutable_track_time(), statistics.track_time);
  fill_sensors(message, newest);
  for (const StageStatistics& stage : statistics.stages) {
    v1::StageStatus& entry = *message.add_stages();
    entry.set_name(stage.name);
    entry.set_steps(stage.steps);
    entry.set_mean_ms(static_cast<float>(stage.mean_ms()));
    entry.set_longest_ms(static_cast<float>(stage.longest_ms));
  }
  for (const QueueStatistics& queue : statistics.queues) {
    v1::QueueStatus& entry = *message.add_queues();
    entry.set_name(queue.name);
    entry.set_capacity(static_cast<std::uint32_t>(queue.capacity));
    entry.set_overflows(queue.overflows);
  }
  return message;
}

v1::CameraStatus camera_message(const CameraReport& report) {
  v1::CameraStatus message;
  message.set_is_streaming(report.is_streaming);
  message.set_fault(as_utf8(report.fault));
  message.set_rate_hz(static_cast<float>(report.rate_hz));
  message.set_shutter_ms(static_cast<float>(report.shutter_ms));
  message.set_gain_db(static_cast<float>(report.gain_db));
  message.set_reconnections(report.reconnections);
  return message;
}

v1::Image image_message(const PackedImage& image) {
  v1::Image message;
  message.set_width(static_cast<std::uint32_t>(image.width));
  message.set_height(static_cast<std::uint32_t>(image.height));
  message.set_jpeg(image.jpeg);
  message.mutable_features()->Add(image.features.begin(), image.features.end());
  return message;
}

v1::Marker marker_message(const PlacedMarker& marker) {
  v1::Marker message;
  message.set_id(as_utf8(marker.stored.id));
  message.set_number(static_cast<std::uint32_t>(marker.stored.number));
  message.set_kind(static_cast<v1::MarkerKind>(marker.stored.kind));
  message.set_label(as_utf8(marker.stored.label));
  message.set_map_id(marker.map);
  fill(*message.mutable_position(), (marker.position * 1000).array().round() / 1000 + 0.0);
  for (const double entry : marker.covariance.reshaped<Eigen::RowMajor>())
    message.add_covariance(static_cast<float>(entry));
  message.set_run(marker.run);
  message.set_keyframe(marker.keyframe);
  message.set_placed_unix_s(marker.stored.placed_unix_s);
  const Sightings& seen = marker.stored.sightings;
  message.set_is_unconfirmed(seen.is_unconfirmed);
  message.set_sightings(static_cast<std::uint32_t>(seen.count));
  message.set_confidence(seen.confidence);
  message.set_source(as_utf8(seen.source));
  message.set_is_removed(marker.stored.is_removed);
  message.set_origin_mission_id(as_utf8(marker.stored.origin.mission));
  message.set_origin_number(static_cast<std::uint32_t>(marker.stored.origin.number));
  message.set_origin_robot(as_utf8(marker.stored.origin.robot));
  return message;
}

v1::Markers markers_message(const std::vector<PlacedMarker>& markers) {
  v1::Markers message;
  constexpr std::ptrdiff_t kMostRemoved = 20;
  auto removed = std::ranges::count_if(markers, [](const PlacedMarker& marker) { return marker.stored.is_removed; });
  for (const PlacedMarker& marker : markers) {
    if (!marker.stored.is_removed) *message.add_markers() = marker_message(marker);
    if (marker.stored.is_removed && removed-- <= kMostRemoved) *message.add_removed() = marker_message(marker);
  }
  return message;
}

std::string as_utf8(std::string text) {
  if (!google::protobuf::internal::IsStructurallyValidUTF8(text)) {
    std::ranges::replace_if(
        text, [](unsigned char byte) { return byte > 127; }, '?');
  }
  return text;
}

}  // namespace cairn
