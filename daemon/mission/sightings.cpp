#include "daemon/mission/sightings.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// How far apart two sightings of one thing may point, as a sigma. With the gate, things 0.35 m apart are told apart.
constexpr double kExtentM = 0.08;

/// Of a squared Mahalanobis distance in three dimensions: 99.9% are within it.
constexpr double kGate = 16.3;

/// Two nodes share most of their error, so about the difference of their variances lies between them.
double drift_variance(const GraphNode& a, const GraphNode& b) {
  const auto variance = [](const GraphNode& node) { return node.in_map().covariance.topLeftCorner<3, 3>().trace(); };
  return std::abs(variance(a) - variance(b)) / 3;
}

StoredMarker hung_on(NodeId node, StoredMarker marker, const MapGraph& graph) {
  const GraphNode& own = graph.nodes[marker.node];
  marker.pass_to(node, graph.nodes[node].T_map_body.inverse() * own.T_map_body);
  marker.covariance.diagonal().array() += drift_variance(own, graph.nodes[node]);
  return marker;
}

/// Infinite if they cannot be one thing.
double mismatch(const StoredMarker& marker, const StoredMarker& other, const MapGraph& graph) {
  if (marker.kind != other.kind || graph.nodes[marker.node].map != graph.nodes[other.node].map) return INFINITY;
  const StoredMarker beside = hung_on(marker.node, other, graph);
  const Vector3 step = beside.position - marker.position;
  const Matrix3 spread = marker.covariance + beside.covariance + kExtentM * kExtentM * Matrix3::Identity();
  const double squared = step.dot(spread.ldlt().solve(step));
  return squared < kGate ? squared : INFINITY;
}

void fuse(StoredMarker& marker, const StoredMarker& other, const MapGraph& graph) {
  const StoredMarker beside = hung_on(marker.node, other, graph);
  const Matrix3 own_information = marker.covariance.inverse();
  const Matrix3 new_information = beside.covariance.inverse();
  const Vector3 step = beside.position - marker.position;
  Vector3 shift = Vector3::Zero();
  constexpr int kWeights = 10;
  for (int tenths = 1; tenths <= kWeights; ++tenths) {
    const double weight = static_cast<double>(tenths) / kWeights;
    const Matrix3 covariance = ((1 - weight) * own_information + weight * new_information).inverse();
    if (!(covariance.trace() < marker.covariance.trace())) continue;
    marker.covariance = covariance;
    shift = weight * covariance * new_information * step;
  }
  marker.position += shift;
  Sightings& seen = marker.sightings;
  seen.count += other.sightings.count;
  seen.last_time = std::max(seen.last_time, other.sightings.last_time);
  if (other.sightings.confidence > seen.confidence)
    std::tie(seen.confidence, seen.source) = std::tie(other.sightings.confidence, other.sightings.source);
}

}  // namespace

std::optional<MarkerReceipt> join_sighting(const StoredMarker& sighting, const std::vector<StoredMarker>& markers,
                                           const MapGraph& graph) {
  std::vector<std::pair<double, const StoredMarker*>> fitting;
  for (const StoredMarker& marker : markers) {
    const bool is_rejected = marker.is_removed && marker.sightings.count > 0;
    const double squared = marker.is_removed && !is_rejected ? INFINITY : mismatch(marker, sighting, graph);
    if (std::isfinite(squared)) fitting.emplace_back(squared, &marker);
  }
  if (fitting.empty()) return std::nullopt;
  std::ranges::sort(fitting);
  // A vague sighting must not be lost to a false alarm that happens to lie near its line of sight.
  const auto is_live = [](const auto& entry) { return !entry.second->is_removed; };
  if (std::ranges::any_of(fitting, is_live)) std::erase_if(fitting, std::not_fn(is_live));
  StoredMarker marker = *fitting[0].second;
  MarkerReceipt receipt;
  bool is_plain = fitting.size() == 1;
  // A loop may bring two markers of one thing together. Otherwise it is unclear which was seen, and neither is moved.
  if (StoredMarker second = *fitting[is_plain ? 0 : 1].second;
      !is_plain && !marker.is_removed && marker.sightings.is_unconfirmed && second.sightings.is_unconfirmed &&
      std::isfinite(mismatch(marker, second, graph))) {
    if (second.number < marker.number) std::swap(marker, second);
    fuse(marker, second, graph);
    second.is_removed = true;
    second.sightings = {};
    receipt.duplicate = std::move(second);
    is_plain = true;
  }
  if (is_plain && !marker.is_removed && marker.sightings.count > 0 &&
      marker.sightings.last_time != sighting.sightings.last_time) {
    fuse(marker, sighting, graph);
    marker.sightings.last_time = sighting.sightings.last_time;
  }
  receipt.marker.emplace(std::move(marker), graph);
  return receipt;
}

}  // namespace cairn
