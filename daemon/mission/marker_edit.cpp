#include "daemon/mission/marker_edit.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>

#include "daemon/mission/sightings.hpp"

namespace cairn {
namespace {

/// From any node. It is a slip of the hand, or not a number.
constexpr double kFurthestM = 100;

constexpr const char* kFullFault = "there are 500 markers already; remove one";

bool is_full(const std::vector<StoredMarker>& markers) {
  return static_cast<std::size_t>(std::ranges::count(markers, false, &StoredMarker::is_removed)) >= kMostMarkers;
}

/// The node for which `distance` is least, and finite.
template <typename Distance>
std::optional<NodeId> nearest_node(const MapGraph& graph, const Distance& distance) {
  std::optional<NodeId> nearest;
  double least = INFINITY;
  for (NodeId id = 0; id < std::ssize(graph.nodes); ++id) {
    const double away = distance(graph.nodes[id]);
    if (away < least) nearest = id;
    least = std::min(least, away);
  }
  return nearest;
}

MarkerReceipt hang(StoredMarker marker, NodeId node, const Vector3& in_map, const MapGraph& graph) {
  marker.node = node;
  marker.position = graph.nodes[node].T_map_body.inverse() * in_map;
  if (!(marker.position.norm() <= kFurthestM)) return {.fault = "that place is over 100 m from the robot's path"};
  return {.marker = PlacedMarker(std::move(marker), graph)};
}

MarkerReceipt place(const StoredMarker& marker, const MarkerEdit::InMap& at, const MapGraph& graph) {
  if (!at.position.allFinite()) return {.fault = "that place is not a number"};
  const std::optional<NodeId> node = nearest_node(graph, [&](const GraphNode& other) {
    return other.map == at.map ? (other.T_map_body.translation - at.position).lpNorm<Eigen::Infinity>() : INFINITY;
  });
  if (!node) return {.fault = "there is no map " + std::to_string(at.map) + " now", .may_pass = graph.nodes.empty()};
  return hang(marker, *node, at.position, graph);
}

MarkerReceipt place(StoredMarker marker, const MarkerEdit::AtFrame& at, const MapGraph& graph, RunId run,
                    const FramePose& frame_pose) {
  const std::optional<NodeId> node = nearest_node(graph, [&](const GraphNode& other) {
    return other.run == run ? std::abs(to_seconds(other.time - at.time)) : INFINITY;
  });
  const std::optional<Pose> T_map_frame = frame_pose(at.time);
  if (!node || !T_map_frame)
    return {.fault = "the path has no pose at that time, or none yet; try again", .may_pass = true};
  const Matrix3 to_node(graph.nodes[*node].T_map_body.rotation.conjugate() * T_map_frame->rotation);
  marker.covariance = to_node * at.covariance * to_node.transpose();
  MarkerReceipt receipt = hang(std::move(marker), *node, *T_map_frame * at.position, graph);
  receipt.T_map_frame = *T_map_frame;
  return receipt;
}

}  // namespace

std::string keep_marker(const StoredMarker& marker, const std::string& by, std::vector<StoredMarker>& markers) {
  const auto known = std::ranges::find(markers, marker.number, &StoredMarker::number);
  const char* event = nullptr;
  if (known == markers.end()) {
    event = marker.sightings.is_unconfirmed ? "sighted" : "placed";
  } else if (marker.is_removed != known->is_removed) {
    event = marker.is_removed ? "deleted" : "restored";
  } else if (marker.sightings.is_unconfirmed != known->sightings.is_unconfirmed) {
    event = "confirmed";
  } else if (std::tie(known->kind, known->label) != std::tie(marker.kind, marker.label)) {
    event = "changed";
  }
  (known == markers.end() ? markers.emplace_back() : *known) = marker;
  if (event == nullptr) return {};
  return fmt::format("{} {} '{}' was {} by {}", name_of(marker.kind), marker.number, marker.label, event, by);
}

MarkerReceipt edited_marker(const MarkerEdit& edit, const std::vector<StoredMarker>& markers, const MapGraph& graph,
                            RunId run, const FramePose& frame_pose) {
  const bool has_place = !std::holds_alternative<std::monostate>(edit.place);
  using enum MarkerEdit::Action;
  const StoredMarker fresh{.number = markers.empty() ? 1 : markers.back().number + 1,
                           .id = edit.id,
                           .kind = edit.kind,
                           .label = edit.label,
                           .placed_unix_s = std::time(nullptr),
                           .sightings = edit.sighting};
  if (const auto known = std::ranges::find(markers, edit.id, &StoredMarker::id); known != markers.end()) {
    StoredMarker marker = *known;
    if (edit.action == kRemove || edit.action == kRestore) {
      marker.is_removed = edit.action == kRemove;
      if (known->is_removed && !marker.is_removed && is_full(markers)) return {.fault = kFullFault};
    } else if (!has_place) {
      if (marker.is_removed) return {.fault = "that marker has been removed"};
      if (edit.action == kConfirm) marker.sightings.is_unconfirmed = false;
      if (edit.action == kPut) std::tie(marker.kind, marker.label) = std::tie(edit.kind, edit.label);
    }
    return {.marker = PlacedMarker(std::move(marker), graph)};
  }
  if (!has_place) return {.fault = "there is no such marker"};
  if (const auto* unplaced = std::get_if<MarkerEdit::Unplaced>(&edit.place)) return {.fault = unplaced->why};

  const auto* in_map = std::get_if<MarkerEdit::InMap>(&edit.place);
  MarkerReceipt receipt = in_map != nullptr
                              ? place(fresh, *in_map, graph)
                              : place(fresh, std::get<MarkerEdit::AtFrame>(edit.place), graph, run, frame_pose);
  if (!receipt.marker || edit.action == kAsk) return receipt;
  if (edit.action == kSight) {
    if (std::optional<MarkerReceipt> joined = join_sighting(receipt.marker->stored, markers, graph)) return *joined;
    do {
      receipt.marker->stored.id += fmt::format("sighting-{}", fresh.number);
    } while (std::ranges::count(markers, receipt.marker->stored.id, &StoredMarker::id) > 0);
  }
  // A detector that has gone wild must leave the operators room.
  const auto is_unconfirmed = [](const StoredMarker& marker) {
    return !marker.is_removed && marker.sightings.is_unconfirmed;
  };
  if (edit.action == kSight &&
      static_cast<std::size_t>(std::ranges::count_if(markers, is_unconfirmed)) >= kMostMarkers / 5)
    return {.fault = "there are 100 unconfirmed markers already; confirm or remove some"};
  if (is_full(markers)) return {.fault = kFullFault};
  return receipt;
}

}  // namespace cairn
