#include "core/places/location_slopes.hpp"
#include "core/places/pose_graph.hpp"
#include "core/places/reduced_graph.hpp"
#include "drivers/recordings/recording.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/numeric_jacobian.hpp"
#include "tests/support/public_data.hpp"
#include "tests/support/random_geometry.hpp"
#include "tests/support/scratch_folder.hpp"
#include "tests/support/toy_rig.hpp"
#include "tests/support/whole_run.hpp"

namespace cairn {
namespace {

TEST(PoseGraph, JacobiansMatchNumericDerivatives) {
  RandomGeometry random(1);
  const Pose from = random.pose(3, 1);
  const Pose to = from * random.pose(1, 0.4);
  const Pose measured = random.pose(1, 0.4);
  Matrix6 d_from;
  Matrix6 d_to;
  Matrix6 unused;
  edge_residual(measured, from, to, d_from, d_to);
  EXPECT_TRUE(matches_numeric_jacobian(
      d_from, [&](const Vector6& d) { return edge_residual(measured, perturbed(from, d), to, unused, unused); }));
  EXPECT_TRUE(matches_numeric_jacobian(
      d_to, [&](const Vector6& d) { return edge_residual(measured, from, perturbed(to, d), unused, unused); }));
  Eigen::Matrix<double, 2, 6> d_pose;
  Eigen::Matrix<double, 2, 6> ignored;
  const Vector3 up = random.vector(1).normalized();
  tilt_residual(up, from, d_pose);
  EXPECT_TRUE(matches_numeric_jacobian(
      d_pose, [&](const Vector6& d) { return tilt_residual(up, perturbed(from, d), ignored); }));

  const UncertainPose uncertain{from, Matrix6::Identity() + Matrix6::Constant(0.5)};
  Matrix6 numeric;
  for (int axis = 0; axis < 6; ++axis)
    numeric.col(axis) = pose_error(perturbed(from, Vector6::Unit(axis) * 1e-7).inverse(), from.inverse()) / 1e-7;
  EXPECT_TRUE(invert(uncertain).covariance.isApprox(numeric * uncertain.covariance * numeric.transpose(), 1e-5));
}

/// Sixty noisy steps around a level circle.
struct Ring {
  Ring() {
    RandomGeometry random(2);
    const Pose step{rotation_exp({0, 0, radians(6)}), {0.5, 0, 0}};
    for (NodeId id = 0; id < 60; ++id) {
      truth.push_back(id == 0 ? Pose{} : truth.back() * step);
      graph.nodes.emplace_back();
      if (id == 0) continue;
      graph.edges.push_back(
          {id - 1, id, EdgeKind::kOdometry, {step * random.pose(0.002, 0.002), Matrix6::Identity() * 4e-6}});
      graph.nodes[id].T_map_body = graph.nodes[id - 1].T_map_body * graph.edges.back().T_from_to.pose;
    }
  }

  std::vector<std::size_t> close(NodeId from, NodeId to, const Pose& T_from_to) {
    graph.edges.push_back({from, to, EdgeKind::kLoop, {T_from_to, Matrix6::Identity() * 4e-6}});
    return solve_pose_graph(graph, std::vector<bool>(60, true), graph.edges.size() - 1).dropped;
  }

  [[nodiscard]] double error_m(NodeId id) const {
    return (graph.nodes[id].T_map_body.translation - truth[id].translation).norm();
  }

  MapGraph graph;
  std::vector<Pose> truth;
};

TEST(PoseGraph, ATrueLoopPullsTheEndsTogetherAndAWrongOneIsDropped) {
  Ring ring;
  ASSERT_GT(ring.error_m(59), 0.05);
  EXPECT_TRUE(ring.close(0, 59, ring.truth[59]).empty());
  EXPECT_LT(ring.error_m(59), 0.01);
  EXPECT_EQ(ring.close(10, 40, {}), std::vector<std::size_t>{60});
  EXPECT_LT(ring.error_m(40), 0.15);
}

TEST(PoseGraph, CovariancesAreThoseOfTheChainUntilALoopShrinksThem) {
  Ring ring;
  find_covariances(ring.graph);
  UncertainPose chained;
  for (const GraphEdge& edge : ring.graph.edges) chained = compose(chained, edge.T_from_to);
  EXPECT_TRUE(ring.graph.nodes[59].covariance.isApprox(chained.covariance, 1e-6));
  const double far_side = position_variance(ring.graph.nodes[30].covariance);

  ring.close(0, 59, ring.truth[59]);
  find_covariances(ring.graph);
  // Two independent measures of the last pose.
  const Matrix6 fused = (chained.covariance.inverse() + Matrix6::Identity() / 4e-6).inverse();
  EXPECT_TRUE(ring.graph.nodes[59].covariance.isApprox(fused, 0.02));
  EXPECT_LT(position_variance(ring.graph.nodes[30].covariance), far_side / 2);
}

TEST(PoseGraph, GravityHoldsRollAndPitchAgainstALoop) {
  Ring ring;
  for (GraphNode& node : ring.graph.nodes) node.up = {Vector3::UnitZ(), 1e-4};
  ring.close(0, 59, ring.truth[59] * Pose{rotation_exp({0.01, 0, 0})});
  for (const GraphNode& node : ring.graph.nodes)
    EXPECT_LT((node.T_map_body.rotation * Vector3::UnitZ()).head<2>().norm(), 1e-3);
}

TEST(ReducedGraph, StopsGrowingWithTheLapsAndStillMovesEveryNodeAndDropsAWrongLoop) {
  Ring ring;
  RandomGeometry random(3);
  const Matrix6 covariance = Matrix6::Identity() * 4e-6;
  std::vector<std::size_t> sizes;
  for (NodeId id = 60; id < 20 * 60; ++id) {
    ring.truth.push_back(ring.truth[id % 60]);
    ring.graph.nodes.push_back(ring.graph.nodes[id % 60]);
    const Pose step = ring.truth[id - 1].inverse() * ring.truth[id];
    ring.graph.edges.push_back({id - 1, id, EdgeKind::kOdometry, {step * random.pose(0.002, 0.002), covariance}});
    ring.graph.edges.push_back({id % 60, id, EdgeKind::kLoop, {random.pose(0.002, 0.002), covariance}});
    if (id % 600 != 599) continue;
    const ReducedGraph reduced(ring.graph, std::vector<bool>(id + 1, true), ring.graph.edges.size());
    sizes.push_back(reduced.graph().nodes.size() + reduced.graph().edges.size());
  }
  EXPECT_EQ(sizes[0], sizes[1]);

  ASSERT_GT(ring.error_m(1199), 0.05);
  const std::size_t wrong = ring.graph.edges.size() - 41;
  ring.graph.edges[wrong].from = 5;
  const std::vector<std::size_t> dropped =
      ReducedGraph(ring.graph, std::vector<bool>(1200, true), ring.graph.edges.size()).solve().dropped;
  EXPECT_LT(ring.error_m(1199), 0.015);
  EXPECT_EQ(std::ranges::count(dropped, wrong), 1);
  EXPECT_LE(dropped.size(), 3);
}

TEST(ReducedGraph, ALoopsErrorGoesToTheDoubtfulEdgeAndNotToARiderOnADistantPlace) {
  Ring ring;
  for (GraphEdge& edge : ring.graph.edges)
    edge.T_from_to = {ring.truth[edge.from].inverse() * ring.truth[edge.to], Matrix6::Identity() * 1e-8};
  ring.graph.edges[10].T_from_to.pose.translation.x() += 0.3;
  ring.graph.edges[10].T_from_to.covariance *= 1e5;
  for (NodeId id = 37; id <= 42; ++id) {
    ring.graph.edges.push_back(
        {30, id, EdgeKind::kLoop, {ring.truth[30].inverse() * ring.truth[id], Matrix6::Identity() * 1e-3}});
  }
  ring.graph.edges.push_back({0, 59, EdgeKind::kLoop, {ring.truth[59], Matrix6::Identity() * 1e-8}});
  MapGraph whole = ring.graph;
  solve_pose_graph(whole, std::vector<bool>(60, true), whole.edges.size() - 1);
  ReducedGraph reduced(ring.graph, std::vector<bool>(60, true), ring.graph.edges.size() - 1);
  EXPECT_EQ(reduced.graph().nodes.size(), 57);
  EXPECT_TRUE(reduced.solve().dropped.empty());
  for (const NodeId id : {5, 20, 39, 43})
    EXPECT_LT(pose_error(ring.graph.nodes[id].T_map_body, whole.nodes[id].T_map_body).norm(), 0.001) << id;
}

TEST(ReducedGraph, GravityThatIsLearntLateLevelsThePastWithoutBendingIt) {
  Ring ring;
  const Pose tilt{rotation_exp({0.01, 0, 0})};
  ring.graph.edges[29].T_from_to.covariance *= 4;
  std::vector<Pose> before;
  for (NodeId id = 0; id < 60; ++id) {
    GraphNode& node = ring.graph.nodes[id];
    before.push_back(node.T_map_body);
    if (id < 30) node.T_map_body = tilt * node.T_map_body;
    node.up = {node.T_map_body.rotation.conjugate() * Vector3::UnitZ(), id < 30 ? 0.01 : 1e-3};
  }
  for (GraphEdge& edge : ring.graph.edges) edge.T_from_to.covariance *= edge.from == 29 ? 0.1 : 1e-4;
  ReducedGraph(ring.graph, std::vector<bool>(60, true), ring.graph.edges.size()).solve();
  for (const NodeId id : {15, 59}) EXPECT_LT(pose_error(ring.graph.nodes[id].T_map_body, before[id]).norm(), 0.005);
}

SimulatorOptions arena_of_features(double duration_s = 0) {
  return {.halt_s = 0, .duration_s = duration_s, .is_feature_level = true};
}

WholeRun start_run(const FrameSource& source, bool with_imu = false) {
  return {source.description().rig, settings_for(source, with_imu, false), {}};
}

/// How far an estimate in `map` is from where the robot was at `true_time`.
double error_m(const Simulator& simulator, const Pose& T_map_body, TimeNs true_time) {
  return (simulator.true_pose(simulator.start_time()) * T_map_body.translation -
          simulator.true_pose(true_time).translation)
      .norm();
}

std::ptrdiff_t places_of(const MapGraph& graph) { return std::ranges::count_if(graph.nodes, &GraphNode::has_place); }

TEST(GlobalMap, ALoopMovesMapButNotOdomAndMendsThePast) {
  Simulator simulator({.halt_s = 0, .is_feature_level = true, .noise = kHerathNoise});
  EstimatorSettings settings = settings_for(simulator, false, false);
  settings.pixel_sigma_px = 1.42;
  settings.disparity_sigma_px = 0.65;
  WholeRun run(simulator.description().rig, settings, {});
  run.play(simulator);
  const PoseEstimate& last = run.estimates.back();
  EXPECT_GE(run.loops, 1);
  EXPECT_LT(error_m(simulator, last.T_map_body, last.time), error_m(simulator, last.T_odom_body, last.time) / 2);

  double live = 0;
  for (const PoseEstimate& estimate : run.estimates) live += error_m(simulator, estimate.T_odom_body, estimate.time);
  double mended = 0;
  run.history.for_each_pose([&](TimeNs time, const Pose& pose) { mended += error_m(simulator, pose, time); },
                            run.mirror.anchors(0));
  EXPECT_LT(mended, live);
  EXPECT_EQ(run.mirror.edges.size(), run.map.graph().edges.size());
}

std::ptrdiff_t held_places_of(const MapGraph& graph) {
  return std::ranges::count_if(graph.nodes, [](const GraphNode& node) { return node.place != nullptr; });
}

TEST(GlobalMap, PagingChangesNothingAndTheMapDoesWithoutUnreadablePlaces) {
  Simulator simulator(arena_of_features());
  WholeRun whole = start_run(simulator);
  whole.play(simulator);
  ASSERT_GE(whole.loops, 1);
  ASSERT_GT(places_of(whole.mirror), 60);

  for (const bool is_readable : {true, false}) {
    Simulator again(arena_of_features());
    WholeRun paged(again.description().rig, settings_for(again, false, false), {}, {},
                   [&](NodeId id) { return is_readable ? whole.mirror.nodes.at(id).place : nullptr; });
    paged.after_keyframe = [&](const Keyframe&, const Refinement&) { paged.map.page_out(paged.mirror.nodes.size()); };
    paged.play(again);
    EXPECT_LE(held_places_of(paged.map.graph()), 52);
    const PoseEstimate& last = paged.estimates.back();
    if (is_readable) {
      EXPECT_EQ(places_of(paged.map.graph()), places_of(whole.mirror));
      EXPECT_EQ(last.T_map_body.translation, whole.estimates.back().T_map_body.translation);
    } else {
      EXPECT_LT(paged.mirror.edges.size(), whole.mirror.edges.size());
      EXPECT_LT(error_m(again, last.T_map_body, last.time), 0.03);
    }
  }
}

TEST(HeldPlaces, FreesThoseUsedLongestAgoButNoneThatIsNotStored) {
  MapGraph graph;
  HeldPlaces held({}, 2);
  for (NodeId id = 0; id < 5; ++id) {
    graph.nodes.emplace_back().place = std::make_shared<Place>();
    held.use(graph, id);
  }
  held.use(graph, 0);
  held.page_out(graph, 0);
  EXPECT_EQ(held_places_of(graph), 5);
  held.page_out(graph, 4);
  EXPECT_EQ(held_places_of(graph), 2);
  EXPECT_TRUE(graph.nodes[0].place && graph.nodes[4].place);
  EXPECT_EQ(places_of(graph), 5);
}

TEST(GlobalMap, EverNewGroundClosesNoLoop) {
  Simulator simulator({.scene = "tunnel", .duration_s = 40, .is_feature_level = true});
  WholeRun run = start_run(simulator);
  run.play(simulator);
  EXPECT_GT(places_of(run.mirror), 10);
  EXPECT_EQ(run.loops, 0);
}

TEST(GlobalMap, ARobotCarriedBlindIsBackInTheOldMapWithinTwoSecondsAndTheMapStopsGrowing) {
  Simulator first(arena_of_features(28));
  WholeRun run = start_run(first);
  run.play(first, [](StepInput& input) { input.blind(25, 28); });
  const std::ptrdiff_t places = places_of(run.mirror);
  EXPECT_EQ(run.estimates.back().map, 1);

  // It is put down where it was after five seconds.
  constexpr TimeNs kDelay = 23'100'000'000;
  Simulator second(arena_of_features(24));
  run.play(second, [](StepInput& input) {
    input.has_frame = input.time_s >= 5;
    input.frame.time += kDelay;
  });
  const PoseEstimate& back = run.at(30);
  EXPECT_EQ(run.merges, 1);
  EXPECT_EQ(back.map, 0);
  EXPECT_LT(error_m(first, back.T_map_body, back.time - kDelay), 0.03);
  EXPECT_GT(error_m(first, back.T_odom_body, back.time - kDelay), 3);
  EXPECT_LE(places_of(run.mirror), places + 3);

  double worst = 0;
  run.history.for_each_pose(
      [&](TimeNs time, const Pose& pose) {
        const double time_s = to_seconds(time - first.start_time());
        if (time_s < 24.9 || time_s > 28.2)
          worst = std::max(worst, error_m(first, pose, time_s < 25 ? time : time - kDelay));
      },
      run.mirror.anchors(0));
  EXPECT_LT(worst, 0.03);
}

TEST(GlobalMap, ARestartedRunMergesIntoTheStoredMapAndABorrowedMapNeverMoves) {
  Simulator first(arena_of_features(20));
  WholeRun earlier = start_run(first);
  earlier.play(first);
  for (const bool is_borrowed : {false, true}) {
    MapGraph stored = earlier.mirror;
    for (GraphNode& node : stored.nodes) node.run = is_borrowed ? kBorrowedRun : 0;
    Simulator second(arena_of_features(16));
    EstimatorSettings settings = settings_for(second, false, false);
    settings.first_map = stored.next_map();
    WholeRun run(second.description().rig, settings, {.run = 1}, stored);
    run.play(second, [](StepInput& input) { input.has_frame = input.time_s >= 9; });
    EXPECT_EQ(run.estimates.front().map, 1);
    EXPECT_EQ(run.at(2).map, 0);
    EXPECT_LT(error_m(first, run.estimates.back().T_map_body, run.estimates.back().time), 0.03);
    if (is_borrowed) {
      EXPECT_EQ(run.map.graph().nodes[10].T_map_body.translation, stored.nodes[10].T_map_body.translation);
    }
  }
}

TEST(LocationSlopes, AreThoseOfLocatingAgainUnderOtherRigs) {
  const StereoRig rig = toy_rig();
  const auto view_from = [&](const Pose& T_place_body, const RigVector& correction) {
    RandomGeometry random(1);
    KeyframeView view;
    view.correction = correction;
    for (int id = 1; id < 100; ++id) {
      const Vector3 point = T_place_body.inverse() * (Vector3(3.5, 0, 0.3) + random.vector(0.6));
      const auto inverse_range = static_cast<float>(1 / (point - rig.T_body_camera[kLeft].translation).norm());
      if (const auto pixel = pixel_of(rig, kLeft, point)) view.features.push_back({*pixel, inverse_range, 0.003F, id});
    }
    SceneView scene(rig, 0.3);
    scene.describe(view, {});
    return scene;
  };
  const Pose truth{rotation_exp({0, 0, 0.1}), {0.5, 0.2, 0}};
  const RigVector none = RigVector::Zero();
  const Place place = view_from({}, none).to_place(100);
  const LocationSlopes slopes = location_slopes(place, LearntRig(rig), view_from(truth, none), truth);
  const auto moved = [&](const RigVector& of_place, const RigVector& of_view) {
    const Place again = read_again(place, LearntRig(rig), LearntRig(rig, of_place));
    return pose_error(locate(again, view_from(truth, of_view)).value().T_place_body.pose, truth);
  };
  for (const int i : {kBothLenses, kBothLenses + 1, kBothLenses + 3, kRightTurn + 1}) {
    const RigVector step = RigVector::Unit(i) * ordinary_sigmas()[i] / 4;
    EXPECT_TRUE(moved(step, none).isApprox(slopes.d_place_rig * step, 0.25)) << i;
    EXPECT_LT((moved(none, step) - slopes.d_view_rig * step).norm(), 0.25 * moved(none, step).norm() + 1e-5) << i;
  }
}

/// One stereo frame on its own, as the global map would get it.
KeyframeView view_of(const StereoRig& rig, const StereoFrame& frame) {
  WholeRun run(rig, {}, {.closes_loops = false});
  run.slam.track(frame);
  return run.view;
}

struct Snapshot {
  KeyframeView view;
  Image image;
};

std::vector<Snapshot> snapshots_of(FrameSource& source) {
  const StereoRig& rig = source.description().rig;
  std::vector<Snapshot> snapshots;
  for (StereoFrame frame(rig.cameras[kLeft].width(), rig.cameras[kLeft].height()); source.read(frame);) {
    snapshots.push_back({view_of(rig, frame), frame.images[kLeft]});
  }
  return snapshots;
}

/// The share of a view's features that lie in the other camera's image, in front of it and seen from within 45 degrees.
double overlap(const StereoRig& rig, const KeyframeView& view, const Pose& T_other_camera) {
  const Camera& camera = rig.cameras[kLeft];
  int shared = 0;
  for (const ViewFeature& feature : view.features) {
    const Vector3 direction = T_other_camera.rotation * camera.unproject(feature.pixel.cast<double>()).value();
    const Vector3 seen = direction + feature.inverse_range * T_other_camera.translation;
    const auto pixel = camera.project(seen);
    shared += pixel && camera.contains(pixel->cast<float>()) && seen.normalized().dot(direction) > std::cos(radians(45))
                  ? 1
                  : 0;
  }
  return shared / static_cast<double>(view.features.size());
}

TEST(RealPlaces, OddFramesArePlacedInAMapOfEvenOnesAndStreetsAreNot) {
  const std::filesystem::path folder = data_folder() / "sequences";
  REQUIRE_PUBLIC_DATA("sequences");
  const auto room = open_recording(folder / "euroc_v101_places");
  const StereoRig& rig = room->description().rig;
  const std::vector<Snapshot> frames = snapshots_of(*room);
  const std::vector<StampedPose> truth = read_trajectory(folder / "euroc_v101_places/truth.tum").poses;
  ASSERT_EQ(frames.size(), truth.size());

  const Pose& T_body_camera = rig.T_body_camera[kLeft];
  MapGraph graph;
  SceneView scene(rig, 0.15);
  for (std::size_t i = 0; i < frames.size(); i += 2) {
    scene.describe(frames[i].view, frames[i].image);
    GraphNode& node = graph.nodes.emplace_back();
    node.run = kBorrowedRun;
    node.T_map_body = truth[i].T_world_body * T_body_camera.inverse();
    node.place = std::make_shared<Place>(scene.to_place(GlobalMap::kLandmarksPerPlace));
  }
  // A robot that is switched on there, and stands still for three views.
  const auto place = [&](const StereoRig& its_rig, Snapshot snapshot) -> std::optional<Pose> {
    GlobalMap map(its_rig, {}, graph);
    MapChanges changes;
    snapshot.view.segment = 1;
    for (int view = 0; view < 3; ++view, snapshot.view.is_bridged = false)
      map.step(snapshot.view, snapshot.image, changes);
    if (map.correction().map != 0) return std::nullopt;
    return map.correction().T_map_local * its_rig.T_body_camera[kLeft];
  };

  int overlapping = 0;
  int placed = 0;
  int placed_anyhow = 0;
  for (std::size_t i = 1; i < frames.size(); i += 2) {
    double most = 0;
    for (std::size_t j = 0; j < frames.size(); j += 2) {
      most = std::max(most, overlap(rig, frames[i].view, truth[j].T_world_body.inverse() * truth[i].T_world_body));
    }
    const auto pose = place(rig, frames[i]);
    const Vector6 error = pose_error(pose.value_or(truth[i].T_world_body), truth[i].T_world_body);
    EXPECT_LT(error.head<3>().norm(), 0.5) << "frame " << i;
    const bool is_right = pose && error.head<3>().norm() < 0.15 && degrees(error.tail<3>().norm()) < 3;
    overlapping += most >= 0.3 ? 1 : 0;
    placed += most >= 0.3 && is_right ? 1 : 0;
    placed_anyhow += pose ? 1 : 0;
  }
  std::cout << placed << " of " << overlapping << " overlapping frames placed well; " << placed_anyhow
            << " placed in all\n";
  EXPECT_GE(overlapping, 40);
  EXPECT_GE(placed, 0.8 * overlapping);

  for (const char* name : {"kitti_06", "kitti_raw_0005"}) {
    const auto street = open_recording(folder / name);
    for (const Snapshot& snapshot : snapshots_of(*street)) EXPECT_FALSE(place(street->description().rig, snapshot));
  }
}

}  // namespace
}  // namespace cairn
