#pragma once

#include "cairn/topics.hpp"
#include "core/estimators/keyframe.hpp"
#include "core/places/map_graph.hpp"
#include "daemon/mission/marker_edit.hpp"
#include "daemon/mission/mission_summary.hpp"
#include "daemon/mission/output_frame.hpp"
#include "daemon/pipeline/jobs.hpp"
#include "drivers/cameras/live_camera.hpp"

namespace cairn {

// Estimates as the messages of `cairn.v1`. The headers are left for the sender to fill in.

void fill(v1::Transform& message, const Pose& pose);

v1::Pose pose_message(const PoseEstimate& estimate, const std::string& child_frame);

/// In the map that `newest` is in.
v1::Landmarks landmarks_message(const Refinement& refinement, const PoseEstimate& newest);

/// Of the body at a node.
v1::Pose pose_message(const GraphNode& node);

inline Vector3 vector_in(const v1::Vector3& vector) { return {vector.x(), vector.y(), vector.z()}; }
inline Pose pose_in(const v1::Transform& transform) {
  const v1::Quaternion& turn = transform.orientation();
  return {Quaternion(turn.w(), turn.x(), turn.y(), turn.z()).normalized(), vector_in(transform.position())};
}

v1::Trajectory trajectory_message(const std::vector<GraphNode>& nodes, std::span<const NodeId> breaks,
                                  const OutputFrame& frame);

/// The parts of a status that come from the newest frame and the pipeline's counters.
v1::Status status_message(const PoseEstimate& newest, const WorkCounts& counts, const PipelineStatistics& statistics);

v1::CameraStatus camera_message(const CameraReport& report);

v1::Image image_message(const PackedImage& image);

v1::Marker marker_message(const PlacedMarker& marker);
v1::Markers markers_message(const std::vector<PlacedMarker>& markers);

/// `text` with "?" for each byte beyond ASCII, if it is not UTF-8. Receivers refuse a whole message for one such
/// string.
std::string as_utf8(std::string text);

}  // namespace cairn
