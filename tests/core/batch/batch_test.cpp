#include <ceres/cost_function.h>
#include <ceres/covariance.h>

#include "core/batch/batch_costs.hpp"
#include "core/batch/batch_problem.hpp"
#include "core/multimap/motion_links.hpp"
#include "core/places/marginal_covariances.hpp"
#include "daemon/store/keyframe_record.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/numeric_jacobian.hpp"
#include "tests/support/random_geometry.hpp"
#include "tests/support/toy_rig.hpp"
#include "tests/support/whole_run.hpp"

namespace cairn {
namespace {

using Eigen::VectorXd;

void expect_exact_jacobians(const ceres::CostFunction& cost, std::vector<VectorXd> blocks) {
  std::vector<const double*> values;
  std::vector<Eigen::MatrixXd> transposed;
  std::vector<double*> jacobians;
  for (const VectorXd& block : blocks) {
    values.push_back(block.data());
    jacobians.push_back(transposed.emplace_back(block.size(), cost.num_residuals()).data());
  }
  VectorXd residuals(cost.num_residuals());
  ASSERT_TRUE(cost.Evaluate(values.data(), residuals.data(), jacobians.data()));
  for (std::size_t index = 0; index < blocks.size(); ++index) {
    EXPECT_TRUE(matches_numeric_jacobian(transposed[index].transpose(), [&](const VectorXd& step) {
      const VectorXd moved = blocks[index] + step;
      std::vector<const double*> at = values;
      at[index] = moved.data();
      cost.Evaluate(at.data(), residuals.data(), nullptr);
      return residuals;
    })) << index;
  }
}

TEST(BatchCosts, JacobiansMatchNumericDerivatives) {
  for (const unsigned seed : {1, 2, 3}) {
    RandomGeometry random(seed);
    const auto some = [&](int size, double sigma) -> VectorXd {
      return VectorXd::NullaryExpr(size, [&] { return random.normal(sigma); });
    };
    const PoseBlock before{random.pose(3, 1)};
    const PoseBlock after{before.start * random.pose(0.3, 0.2)};
    const Matrix6 information = Matrix6::Identity() + Matrix6::Constant(0.5);
    expect_exact_jacobians(*relative_pose_cost(random.pose(0.3, 0.2), information, before, after),
                           {some(6, 0.1), some(6, 0.1)});

    const Observation observation{
        .first = {300, 200}, .second = Pixel(290, 201), .stereo_whitening = Matrix2{{3, 0.2}, {-0.1, 2}}, .guess = {}};
    BatchRun run;
    run.rig = toy_rig();
    RunState state(run);
    state.poses = {before};
    state.twists = {some(6, 0.3)};
    VectorXd cameras = some(kCameraParameters, 0.5).cwiseProduct(ordinary_sigmas().head<kCameraParameters>());
    cameras.segment<3>(kRightTurn).setZero();  // The focal length's slope leaves it out.
    expect_exact_jacobians(*observation_cost(observation, {before.start.translation}, state),
                           {before.start.rotation * Vector3(1.4, 0.1, 0), some(6, 0.05), cameras});

    std::vector<ImuSample> samples;
    for (TimeNs time = 0; time < 500'000'000; time += 5'000'000)
      samples.push_back({time, random.vector(1), random.vector(5)});
    const MotionSensors sensors{{.T_body_imu = random.pose(0.2, 1), .gyro_walk = 0.1, .accel_walk = 0.1},
                                {.T_body_wheels = random.pose(0.2, 0.3)}};
    MotionLink link = link_by_model(50'000'000, 400'000'000, {{}, information});
    link.wheels = WheelDelta{.chord = {-0.2, 0.01, 0}, .yaw = 0.4, .sigma = Vector6::Constant(0.01)};
    for (int with_imu = 0; with_imu < 2; ++with_imu) {
      expect_exact_jacobians(*sensor_cost(link, sensors, ordinary_sigmas(), before, after),
                             {some(6, 0.1), some(12, 0.1), some(6, 0.1), some(12, 0.1)});
      integrate_imu(link, samples, {}, {}, sensors.imu);
    }
  }
}

/// A run that keeps what a mission would.
struct KeptRun : WholeRun {
  KeptRun(const FrameSource& source, const EstimatorSettings& settings, RunId run = 0, MapGraph graph = {})
      : WholeRun(source.description().rig, settings, {.run = run}, std::move(graph)), id(run) {
    kept.rig = source.description().rig;
    kept.settings = settings;
    after_keyframe = [this](const Keyframe& keyframe, const Refinement& refinement) {
      const KeyframeRecord record = recorder.record(keyframe, refinement);
      kept.keyframes.push_back(record.keyframe);
      kept.imu_samples.insert(kept.imu_samples.end(), record.imu_samples.begin(), record.imu_samples.end());
      kept.wheel_samples.insert(kept.wheel_samples.end(), record.wheel_samples.begin(), record.wheel_samples.end());
    };
  }

  const BatchRun& batch(const MapGraph& graph) {
    kept.T_map_body = keyframes_in_map(kept.keyframes, history, graph.anchors(id));
    return kept;
  }

  RunId id;
  KeyframeRecorder recorder;
  BatchRun kept;
};

SimulatorOptions listed_arena(double duration_s) {
  return {.halt_s = 0, .duration_s = duration_s, .is_feature_level = true};
}

/// For bounds that are tighter than a few seconds can tell the rig.
EstimatorSettings with_exact_rig(EstimatorSettings settings) {
  settings.learns_rig = false;
  return settings;
}

/// Of a keyframe's position, where `map` is the robot's first pose.
double error_m(const Simulator& simulator, const RefinedKeyframe& keyframe, TimeNs true_time) {
  return (simulator.true_pose(simulator.start_time()) * keyframe.T_map_body.translation -
          simulator.true_pose(true_time).translation)
      .norm();
}

/// The simulator, but its calibration has the right camera turned, and its centre moved to hide that on the axis.
struct KeystonedSource : FrameSource {
  KeystonedSource(Simulator& truth, double yaw_rad) : simulator(truth), told(truth.description()) {
    CameraIntrinsics lens = told.rig.cameras[kRight].intrinsics();
    lens.cx += yaw_rad * lens.fx;
    told.rig.cameras[kRight] = Camera(lens);
    told.rig.T_body_camera[kRight].rotation *= rotation_exp({0, yaw_rad, 0});
  }

  [[nodiscard]] const SourceDescription& description() const override { return told; }
  bool read(StereoFrame& frame) override { return simulator.read(frame); }

  Simulator& simulator;
  SourceDescription told;
};

TEST(Batch, AndTheWindowKeepTheScaleThroughFalseDisparityAtTheRim) {
  for (const double yaw_rad : {-0.005, 0.005}) {
    Simulator simulator(listed_arena(26));
    KeystonedSource source(simulator, yaw_rad);
    KeptRun run(source, settings_for(source, false, false));
    run.play(source);
    const BatchRun& kept = run.batch(run.mirror);
    const Pose truth =
        simulator.true_pose(simulator.start_time()).inverse() * simulator.true_pose(kept.keyframes.back().time);
    const auto scale = [&](const Pose& T_map_body) { return T_map_body.translation.norm() / truth.translation.norm(); };
    const BatchResult result = solve_batch({kept}, run.mirror, [] {});
    EXPECT_NEAR(scale(kept.T_map_body.back()), 1, 0.003) << yaw_rad;
    EXPECT_NEAR(scale(result.runs[0].keyframes.back().T_map_body), 1, 0.003) << yaw_rad;
  }
}

TEST(Batch, CovariancesAreThoseOfCeres) {
  for (const bool with_sensors : {false, true}) {
    Simulator simulator(listed_arena(3));
    KeptRun run(simulator, settings_for(simulator, with_sensors, with_sensors));
    run.play(simulator);
    const std::vector runs{run.batch(run.mirror)};
    std::vector<RunState> states(runs.begin(), runs.end());
    BatchProblem problem(runs, run.mirror, states);
    const auto ours = marginal_covariances(problem.reduced_hessian(), states[0].poses.size()).value();
    for (const std::size_t index : {ours.size() / 2, ours.size() - 1}) {
      const double* const pose = states[0].poses[index].error.data();
      ceres::Covariance reference({});
      ASSERT_TRUE(reference.Compute(std::vector{pose}, &problem.problem()));
      Matrix6 theirs;
      reference.GetCovarianceBlock(pose, pose, theirs.data());
      EXPECT_TRUE(ours[index].isApprox(theirs, 1e-4)) << ours[index] << "\n\n" << theirs;
    }
  }
}

TEST(Batch, FindsTheTruthFromABentStartAndIgnoresFalseMatches) {
  Simulator simulator(listed_arena(12));
  KeptRun run(simulator, with_exact_rig(settings_for(simulator, true, true)));
  run.play(simulator);
  BatchRun spoilt = run.batch(run.mirror);
  for (std::size_t index = 1; index < spoilt.keyframes.size(); ++index) {
    spoilt.T_map_body[index] =
        Pose{rotation_exp({0, 0, 0.002 * index}), {0, 0, 0.003 * index}} * spoilt.T_map_body[index];
    for (std::optional<Pixel>& pixel : spoilt.keyframes[index].features[index].pixels)
      pixel = pixel.value_or(Pixel(99, 99)) + Pixel(20, 0);
  }
  int steps = 0;
  const BatchResult result = solve_batch({spoilt}, run.mirror, [&] { ++steps; });
  EXPECT_EQ(steps, kBatchSteps);
  EXPECT_TRUE(result.is_converged);
  EXPECT_GT(result.outliers, spoilt.keyframes.size() / 2);
  const RefinedKeyframe& first = result.runs[0].keyframes.front();
  const RefinedKeyframe& last = result.runs[0].keyframes.back();
  const Pose truth =
      simulator.true_pose(spoilt.keyframes.front().time).inverse() * simulator.true_pose(spoilt.keyframes.back().time);
  EXPECT_LT(pose_error(first.T_map_body.inverse() * last.T_map_body, truth).norm(), 0.003);
  EXPECT_NEAR(last.inertial.gyro_bias.norm(), simulator.true_imu_bias().head<3>().norm(), 5e-4);
  const Vector3 up = simulator.true_pose(spoilt.keyframes.back().time).rotation.conjugate() * Vector3::UnitZ();
  EXPECT_LT((last.T_map_body.rotation * up).head<2>().norm(), 4 * std::sqrt(last.covariance(3, 3)));
  EXPECT_LT(last.covariance(3, 3), 1e-5);
}

TEST(Batch, BelievesTheLoopsAndNotTheWheelsOfARobotThatWasCarried) {
  Simulator first(listed_arena(18));
  KeptRun run(first, settings_for(first, false, true));
  run.play(first, [](StepInput& input) {
    input.blind(15, 18);
    if (input.time_s < 15) return;
    for (WheelSample& sample : input.wheels) sample = {sample.time, 0, 0};
  });
  constexpr TimeNs kDelay = 15'000'000'000;
  Simulator second(listed_arena(10));
  run.play(second, [](StepInput& input) {
    input.has_frame = input.time_s >= 3.1;
    if (!input.has_frame) input.wheels.clear();
    input.frame.time += kDelay;
    for (WheelSample& sample : input.wheels) sample.time += kDelay;
  });
  ASSERT_TRUE(std::ranges::any_of(run.mirror.edges, &GraphEdge::is_dropped));
  const BatchResult result = solve_batch({run.batch(run.mirror)}, run.mirror, [] {});
  EXPECT_TRUE(result.has_covariances);
  for (std::size_t index = 0; index < run.kept.keyframes.size(); ++index) {
    const TimeNs time = run.kept.keyframes[index].time;
    const double time_s = to_seconds(time - first.start_time());
    const RefinedKeyframe& keyframe = result.runs[0].keyframes[index];
    if (time_s < 14.9 || time_s > 18.5) {
      EXPECT_LT(error_m(first, keyframe, time_s < 15 ? time : time - kDelay), 0.01) << time_s;
    } else if (time_s > 16 && time_s < 17) {
      EXPECT_GT(keyframe.covariance(0, 0), 1);
    }
  }
}

TEST(Batch, JoinsRunsByTheirLoopsAndHoldsABorrowedMap) {
  Simulator first(listed_arena(12));
  EstimatorSettings settings = with_exact_rig(settings_for(first, false, false));
  KeptRun earlier(first, settings);
  settings.first_map = 1;
  earlier.play(first);
  for (const bool is_borrowed : {false, true}) {
    MapGraph stored = earlier.mirror;
    for (GraphNode& node : stored.nodes) node.run = is_borrowed ? kBorrowedRun : 0;
    Simulator second(listed_arena(11));
    KeptRun run(second, settings, is_borrowed ? 0 : 1, stored);
    run.play(second, [](StepInput& input) { input.has_frame = input.time_s >= 5; });
    std::vector runs{run.batch(run.map.graph())};
    for (Pose& pose : runs[0].T_map_body) pose.translation.y() += 0.05;
    if (!is_borrowed) runs.insert(runs.begin(), earlier.batch(run.map.graph()));
    const BatchResult result = solve_batch(runs, run.map.graph(), [] {});
    EXPECT_LT(error_m(first, result.runs.back().keyframes.front(), run.kept.keyframes.front().time), 0.005);
  }
}

}  // namespace
}  // namespace cairn
