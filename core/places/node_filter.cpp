#include "core/places/node_filter.hpp"

#include <Eigen/LU>
#include <ranges>

namespace cairn {
namespace {

/// Of the newest node's pose in `place` by the odometry alone, along the axes of `map`, unless `other` is smaller.
Matrix6 by_odometry_or(const MapGraph& graph, NodeId place, const Matrix6& other) {
  GraphMotion way;
  auto reached = static_cast<NodeId>(graph.nodes.size()) - 1;
  for (const GraphEdge& edge : std::views::reverse(graph.edges)) {
    if (edge.kind == EdgeKind::kLoop) continue;
    if (edge.is_dropped || edge.to != reached) break;
    way = graph.joined(graph.motion(edge), way);
    if (position_variance(way.T_from_to.given.covariance) > position_variance(other)) break;
    if ((reached = edge.from) == place)
      return surer(other, rotated(graph.whole(way).covariance, graph.nodes[place].T_map_body.rotation));
  }
  return other;
}

}  // namespace

void NodeFilter::restart(const MapGraph& graph, const Matrix6& tie) {
  T_map_newest_ = {{graph.nodes.back().in_map()}};
  tie_ = surer(tie, graph.nodes.back().covariance);
  solved_ = static_cast<NodeId>(graph.nodes.size()) - 1;
}

void NodeFilter::predict(MapGraph& graph, const Matrix6& local) {
  GraphNode& node = graph.nodes.back();
  node.covariance = local;
  if (graph.edges.empty() || &graph.nodes[graph.edges.back().to] != &node) return;
  const Pose& before = graph.nodes[graph.edges.back().from].T_map_body;
  const GraphMotion motion = graph.motion(graph.edges.back());
  const auto [step, covariance] = graph.whole(motion);
  // The places beside the way were reached by odometry too, and have drifted from each other as much.
  tie_ = compose({before, tie_}, {step, 2 * covariance}).covariance;
  if (!T_map_newest_) return;
  T_map_newest_->T_from_to.given.pose = before;
  T_map_newest_ = graph.joined(*T_map_newest_, motion);
  if (node.up) level(graph, node.up->sigma_rad);
  node.covariance = graph.whole(*T_map_newest_).covariance;
}

/// The local map knows its tilt to `sigma_rad`, however far it has come. This is the update that leaves as much.
void NodeFilter::level(const MapGraph& graph, double sigma_rad) {
  const Matrix6 covariance = graph.whole(*T_map_newest_).covariance;
  const double information = 1 / (sigma_rad * sigma_rad) - 1 / std::max(covariance(3, 3), covariance(4, 4));
  if (!(information > 0)) return;
  const Eigen::Matrix<double, 6, 2> gain =
      covariance.middleCols<2>(3) * (covariance.block<2, 2>(3, 3) + Matrix2::Identity() / information).inverse();
  Matrix6 kept = Matrix6::Identity();
  kept.middleCols<2>(3) -= gain;
  auto& [given, d_rig] = T_map_newest_->T_from_to;
  given.covariance = kept * given.covariance * kept.transpose() + gain * gain.transpose() / information;
  d_rig = kept.lazyProduct(d_rig).eval();
}

void NodeFilter::update(MapGraph& graph, NodeId place, const UncertainPose& T_place_body) {
  GraphNode& node = graph.nodes.back();
  const GraphNode& known = graph.nodes[place];
  const auto [seen, noise] = compose({known.T_map_body}, T_place_body);
  // A place that no solve has moved lacks what the local map has since learnt of gravity and the rig.
  if (place > solved_ && position_variance(by_odometry_or(graph, place, noise)) < position_variance(noise)) return;
  const Matrix6 predicted = by_odometry_or(graph, place, tie_);
  const Matrix6 gain = predicted * (predicted + noise).inverse();
  node.T_map_body = perturbed(node.T_map_body, gain * pose_error(seen, node.T_map_body));
  const Matrix6 kept = Matrix6::Identity() - gain;
  tie_ = kept * predicted * kept.transpose() + gain * noise * gain.transpose();

  // The node takes on the place's error in the share that it follows it. How that error depends on the rig is not
  // kept, so a place that was passed just now, and has little to give, is left out.
  const Matrix6 by_place = compose(known.in_map(), {T_place_body.pose}).covariance;
  if (place > solved_ && 2 * position_variance(by_place + tie_) > position_variance(node.covariance)) return;
  const double share = gain.trace() / 6;
  if (!T_map_newest_) T_map_newest_ = {{node.in_map()}};
  auto& [given, d_rig] = T_map_newest_->T_from_to;
  given.covariance = (1 - share) * given.covariance + share * by_place;
  d_rig *= std::sqrt(1 - share);
  node.covariance = graph.whole(*T_map_newest_).covariance;
}

}  // namespace cairn
