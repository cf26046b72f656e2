#pragma once

#include <vector>

#include "core/places/map_graph.hpp"

namespace cairn {

/// A loop this many sigmas off has half its weight (Cauchy), and at the second it is dropped. They are wide, since
/// real sensors err more than their models say.
constexpr double kLoopKneeSigmas = 15;
constexpr double kLoopDropSigmas = 60;

/// How `T_map_from.inverse() * T_map_to` differs from the edge, with its derivatives by the two poses' errors.
Vector6 edge_residual(const Pose& T_from_to, const Pose& T_map_from, const Pose& T_map_to, Matrix6& d_from,
                      Matrix6& d_to);

/// The horizontal part of what should point up, with its derivative by the pose's error.
Vector2 tilt_residual(const Vector3& up, const Pose& T_map_body, Eigen::Matrix<double, 2, 6>& d_pose);

struct GraphSolution {
  std::vector<std::size_t> dropped;  ///< The loops that let go.
  bool has_failed = false;           ///< The solver gave no usable answer, and the nodes stayed.
};

/// Moves the `chosen` nodes, which are connected, to minimise (Lu and Milios, 1997; Herath chapter 5)
///   sum over odometry and bridges of |edge_residual|^2 + sum over loops of Cauchy(edge_residual)
///   + sum over nodes of |tilt_residual|^2 + sum over epochs of |change of the rig|^2, each in standard deviations.
/// The edges of one epoch share its change, so a loop is first explained by what is not known of the rig.
/// Borrowed nodes stay; if there are none, the first node keeps its position and heading.
///
/// Loops have a robust cost, so that one which would bend the odometry beyond belief lets go. Those from edge
/// `first_new_edge` on get one firm pull first, since a true loop also starts far from its rest.
/// It marks those that let go as dropped.
GraphSolution solve_pose_graph(MapGraph& graph, const std::vector<bool>& chosen, std::size_t first_new_edge);

/// Gives each node of a connected graph its marginal covariance in that problem. False, with nothing changed, if some
/// node is held too weakly for that.
bool find_node_covariances(MapGraph& graph);

}  // namespace cairn
