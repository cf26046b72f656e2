#include "core/places/heading_revisions.hpp"

#include <gtest/gtest.h>

namespace cairn {
namespace {

constexpr int kBiasedViews = 20;
constexpr double kFalseTurnRad = 4e-4;

/// A tilted robot drives straight with a biased gyro, and the local map finds that out at the last view.
MapGraph drive_with_a_biased_gyro(bool has_up, std::set<std::size_t>& changed) {
  const Quaternion tilt = rotation_exp({0.3, -0.2, 0});
  const auto heading = [&](double rad) { return Quaternion(rotation_exp({0, 0, rad}) * tilt); };
  MapGraph graph;
  HeadingRevisions revisions;
  for (int index = 0; index <= kBiasedViews; ++index) {
    KeyframeView view;
    view.time = to_nanoseconds(index + 1);
    view.T_local_body.rotation = heading(index < kBiasedViews ? index * kFalseTurnRad : 0);
    view.T_previous_body.pose = {tilt.conjugate() * heading(kFalseTurnRad), {0.5, 0, 0}};
    if (has_up) view.up = UpDirection{tilt.conjugate() * Vector3::UnitZ(), 0.01};
    revisions.add(view, index > 0 ? std::optional(graph.edges.size()) : std::nullopt);
    if (index > 0) graph.edges.push_back({index - 1, index, EdgeKind::kOdometry, view.T_previous_body});
  }
  revisions.apply(graph, changed);
  revisions.apply(graph, changed);  // Nothing is owed twice.
  return graph;
}

TEST(HeadingRevisions, TakeABiasOutOfTheEdgesThatItSpoilt) {
  std::set<std::size_t> changed;
  const MapGraph graph = drive_with_a_biased_gyro(true, changed);
  EXPECT_EQ(changed.size(), kBiasedViews);
  for (const GraphEdge& edge : graph.edges) EXPECT_LT(rotation_log(edge.T_from_to.pose.rotation).norm(), 1e-9);
}

TEST(HeadingRevisions, LeaveTheEdgesAloneWithoutAnImu) {
  std::set<std::size_t> changed;
  const MapGraph graph = drive_with_a_biased_gyro(false, changed);
  EXPECT_TRUE(changed.empty());
  EXPECT_NEAR(rotation_log(graph.edges.back().T_from_to.pose.rotation).norm(), kFalseTurnRad, 1e-9);
}

}  // namespace
}  // namespace cairn
