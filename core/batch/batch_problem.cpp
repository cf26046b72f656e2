#include "core/batch/batch_problem.hpp"

#include <ceres/crs_matrix.h>
#include <ceres/normal_prior.h>

#include <algorithm>
#include <map>

#include "core/batch/batch_costs.hpp"
#include "core/multimap/landmark_terms.hpp"
#include "core/multimap/motion_links.hpp"
#include "core/places/pose_graph.hpp"

namespace cairn {
namespace {

/// Where nothing was measured, in m and rad. It keeps the pieces of a mission in place, and yields to any loop.
constexpr double kUnknownSigma = 10;

ceres::Problem::Options problem_options() {
  ceres::Problem::Options options;
  options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  options.disable_all_safety_checks = true;
  return options;
}

/// The spans of a run's keyframes in which the global map found that the robot had been carried.
std::vector<std::pair<KeyframeId, KeyframeId>> carried_spans(const MapGraph& graph, RunId run) {
  std::vector<std::pair<KeyframeId, KeyframeId>> spans;
  for (const GraphEdge& edge : graph.edges) {
    const GraphNode& from = graph.nodes[edge.from];
    const GraphNode& to = graph.nodes[edge.to];
    if (edge.kind == EdgeKind::kBridge && edge.is_dropped && from.run == run && to.run == run)
      spans.emplace_back(from.keyframe, to.keyframe);
  }
  return spans;
}

MotionLink measured_link(const BatchRun& run, std::size_t index, const MotionBlock& before) {
  const StoredKeyframe& keyframe = run.keyframes[index];
  MotionLink link = link_by_model(run.keyframes[index - 1].time, keyframe.time,
                                  {keyframe.T_previous_body, keyframe.motion_covariance});
  const SelfCalibration learnt = learnt_of(before.data());
  if (const auto& imu = run.settings.imu)
    integrate_imu(link, run.imu_samples, inertial_of(before.data()), learnt, *imu);
  if (const auto& wheels = run.settings.wheels)
    link.wheels = preintegrate(run.wheel_samples, link.from, link.to, learnt, *wheels);
  if (keyframe.is_at_rest) hold_at_rest(link, keyframe.is_measured);
  return link;
}

}  // namespace

BatchProblem::BatchProblem(const std::vector<BatchRun>& runs, const MapGraph& graph, std::vector<RunState>& states)
    : runs_(runs),
      graph_(graph),
      states_(states),
      observation_loss_(kRobustSigmas),
      loop_loss_(kLoopKneeSigmas),
      problem_(problem_options()) {
  PoseBlock* last = nullptr;
  for (RunId run = 0; run < std::ssize(runs); ++run) {
    RunState& state = states[run];
    if (state.poses.empty()) continue;
    const std::size_t first_pose = poses_.size();
    add_keyframes(run);
    add_landmarks(state, first_pose);
    if (last != nullptr) tie_loosely(*last, state.poses.front());
    last = &state.poses.back();
  }
  add_loops();
  if (!borrowed_.empty()) return;
  Vector6 sigmas = Vector6::Constant(kOriginSigma);
  if (std::ranges::any_of(runs, [](const BatchRun& run) { return run.settings.imu.has_value(); }))
    sigmas.segment<2>(3).setConstant(kFirstTiltSigma);
  add_prior(poses_.front(), Vector6::Zero(), sigmas);
}

void BatchProblem::add_prior(double* block, const Eigen::VectorXd& usual, const Eigen::VectorXd& sigmas) {
  other_terms_.push_back(
      problem_.AddResidualBlock(new ceres::NormalPrior(sigmas.cwiseInverse().asDiagonal(), usual), nullptr, block));
}

void BatchProblem::add_relative_pose(PoseBlock& before, PoseBlock& after, const Pose& T_before_after,
                                     const Matrix6& information, ceres::LossFunction* loss) {
  other_terms_.push_back(
      problem_.AddResidualBlock(relative_pose_cost(T_before_after, information, before, after).release(), loss,
                                before.error.data(), after.error.data()));
}

void BatchProblem::tie_loosely(PoseBlock& before, PoseBlock& after) {
  add_relative_pose(before, after, before.start.inverse() * after.start,
                    Matrix6::Identity() / (kUnknownSigma * kUnknownSigma));
}

void BatchProblem::add_keyframes(RunId run) {
  const auto& [rig, settings, keyframes, T_map_body, imu_samples, wheel_samples] = runs_[run];
  auto& [biases, poses, motions, landmarks] = states_[run];
  const bool has_motions = settings.imu || settings.wheels;
  const MotionSensors sensors{settings.imu.value_or(ImuCalibration{}), settings.wheels.value_or(WheelCalibration{})};
  const auto carried = carried_spans(graph_, run);
  for (std::size_t index = 0; index < poses.size(); ++index) {
    poses_.push_back(poses[index].error.data());
    if (has_motions) motions_.push_back(motions[index].data());
    if (index == 0) continue;
    const StoredKeyframe& previous = keyframes[index - 1];
    const StoredKeyframe& keyframe = keyframes[index];
    const auto holds_it = [&](const auto& span) { return previous.id >= span.first && keyframe.id <= span.second; };
    MotionLink link;
    if (keyframe.id != previous.id + 1 || (!keyframe.is_measured && std::ranges::any_of(carried, holds_it))) {
      link = link_by_model(previous.time, keyframe.time, {{}, Matrix6::Identity()});
      tie_loosely(poses[index - 1], poses[index]);
    } else {
      link = measured_link(runs_[run], index, motions[index - 1]);
      add_relative_pose(poses[index - 1], poses[index], link.T_previous_body, link.information);
    }
    if (!has_motions) continue;
    other_terms_.push_back(problem_.AddResidualBlock(
        sensor_cost(link, sensors, poses[index - 1], poses[index]).release(), nullptr, poses[index - 1].error.data(),
        motions[index - 1].data(), poses[index].error.data(), motions[index].data()));
  }
  if (has_motions) {
    add_prior(motions.front().data(), to_block({}, {.imu_time_offset_s = sensors.imu.time_offset_s}),
              first_motion_sigmas());
  }
}

void BatchProblem::add_landmarks(RunState& state, std::size_t first_pose) {
  const ceres::Matrix hint = ceres::Matrix::Identity(3, 3) / kRangeHintSigma;
  for (auto& [first_keyframe, bias] : state.biases) {
    problem_.AddParameterBlock(bias.parameters.data(), kDisparityBiasSize);
    if (bias.variance == 0) {
      problem_.SetParameterBlockConstant(bias.parameters.data());
    } else {
      const ceres::Matrix weights = DisparityBias::Constant(1 / std::sqrt(bias.variance)).asDiagonal();
      problem_.AddResidualBlock(new ceres::NormalPrior(weights, DisparityBias::Zero()), nullptr,
                                bias.parameters.data());
    }
  }
  for (BatchLandmark& landmark : state.landmarks) {
    double* const point = landmark.point.parameters.data();
    LandmarkBlocks& blocks = landmarks_.emplace_back();
    blocks.terms.push_back(
        problem_.AddResidualBlock(new ceres::NormalPrior(hint, landmark.point.parameters), nullptr, point));
    for (const Observation& observation : landmark.observations) {
      PoseBlock& pose = state.poses[observation.keyframe];
      BiasBlock& bias = state.biases.lower_bound(observation.keyframe)->second;
      blocks.terms.push_back(problem_.AddResidualBlock(observation_cost(observation, landmark.point, pose).release(),
                                                       &observation_loss_, point, pose.error.data(),
                                                       bias.parameters.data()));
      blocks.poses.push_back(first_pose + static_cast<std::size_t>(observation.keyframe));
    }
  }
}

PoseBlock* BatchProblem::pose_of(NodeId node) {
  const GraphNode& found = graph_.nodes[node];
  if (found.run == kBorrowedRun) {
    PoseBlock& held = borrowed_.emplace_back(PoseBlock{found.T_map_body});
    problem_.AddParameterBlock(held.error.data(), kPoseSize);
    problem_.SetParameterBlockConstant(held.error.data());
    return &held;
  }
  const std::vector<StoredKeyframe>& keyframes = runs_[found.run].keyframes;
  const auto keyframe = std::ranges::lower_bound(keyframes, found.keyframe, {}, &StoredKeyframe::id);
  if (keyframe == keyframes.end() || keyframe->id != found.keyframe) return nullptr;
  return &states_[found.run].poses[keyframe - keyframes.begin()];
}

void BatchProblem::add_loops() {
  for (const GraphEdge& edge : graph_.edges) {
    if (edge.kind != EdgeKind::kLoop || edge.is_dropped || graph_.nodes[edge.to].run == kBorrowedRun) continue;
    PoseBlock* const to = pose_of(edge.to);
    PoseBlock* const from = to == nullptr ? nullptr : pose_of(edge.from);
    if (from == nullptr || from == to) continue;
    add_relative_pose(*from, *to, edge.T_from_to.pose, edge.T_from_to.covariance.inverse(), &loop_loss_);
    ++loops_;
  }
}

Eigen::SparseMatrix<double> BatchProblem::reduced_hessian() {
  std::map<std::pair<std::size_t, std::size_t>, Matrix6> blocks;
  const auto block = [&](std::size_t row, std::size_t column) -> Matrix6& {
    return blocks.try_emplace({row, column}, Matrix6::Zero()).first->second;
  };
  std::vector<Eigen::Matrix<double, 6, 3>> couplings;
  for (const auto& [terms, poses] : landmarks_) {
    Eigen::Matrix<double, 3, 3, Eigen::RowMajor> d_point;
    Eigen::Matrix<double, 3, 6, Eigen::RowMajor> d_pose;
    std::array<double*, 3> jacobians{d_point.data(), d_pose.data(), nullptr};
    Matrix3 own = Matrix3::Zero();
    couplings.clear();
    for (std::size_t term = 0; term < terms.size(); ++term) {
      double cost = 0;
      Vector3 residual;
      problem_.EvaluateResidualBlock(terms[term], /*apply_loss_function=*/true, &cost, residual.data(),
                                     jacobians.data());
      own += d_point.transpose() * d_point;
      if (term == 0) continue;
      block(poses[term - 1], poses[term - 1]) += d_pose.transpose() * d_pose;
      couplings.emplace_back(d_pose.transpose() * d_point);
    }
    const Matrix3 inverse_factor = Matrix3(own.llt().matrixL()).inverse();
    for (std::size_t row = 0; row < poses.size(); ++row) {
      couplings[row] *= inverse_factor.transpose();
      for (std::size_t column = 0; column <= row; ++column)
        block(poses[row], poses[column]) -= couplings[row] * couplings[column].transpose();
    }
  }

  ceres::Problem::EvaluateOptions options;
  options.parameter_blocks = poses_;
  options.parameter_blocks.insert(options.parameter_blocks.end(), motions_.begin(), motions_.end());
  options.residual_blocks = other_terms_;
  ceres::CRSMatrix rows;
  problem_.Evaluate(options, nullptr, nullptr, nullptr, &rows);
  const Eigen::SparseMatrix<double> transposed = Eigen::Map<Eigen::SparseMatrix<double>>(
      rows.num_cols, rows.num_rows, std::ssize(rows.values), rows.rows.data(), rows.cols.data(), rows.values.data());

  std::vector<Eigen::Triplet<double>> entries;
  for (const auto& [at, value] : blocks) {
    for (int entry = 0; entry < 36; ++entry)
      entries.emplace_back(6 * at.first + entry % 6, 6 * at.second + entry / 6, value(entry));
  }
  Eigen::SparseMatrix<double> hessian(rows.num_cols, rows.num_cols);
  hessian.setFromTriplets(entries.begin(), entries.end());
  return hessian + transposed * transposed.transpose();
}

}  // namespace cairn
