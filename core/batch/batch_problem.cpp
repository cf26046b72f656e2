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
constexpr std::size_t kHeld = 1U << 20U;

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

MotionLink measured_link(const BatchRun& run, std::size_t index, const MotionBlock& before, const RigVector& rig) {
  const StoredKeyframe& keyframe = run.keyframes[index];
  MotionLink link = link_by_model(run.keyframes[index - 1].time, keyframe.time,
                                  {keyframe.T_previous_body, keyframe.motion_covariance});
  const SelfCalibration learnt = learnt_of(before.data(), rig);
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
    add_rigs(state, runs[run].settings.learns_rig);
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
  std::vector<PoseBlock>& poses = states_[run].poses;
  std::vector<MotionBlock>& motions = states_[run].motions;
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
    const RigVector& correction = states_[run].rig_at(index);
    MotionLink link;
    if (keyframe.id != previous.id + 1 || (!keyframe.is_measured && std::ranges::any_of(carried, holds_it))) {
      link = link_by_model(previous.time, keyframe.time, {{}, Matrix6::Identity()});
      tie_loosely(poses[index - 1], poses[index]);
    } else {
      link = measured_link(runs_[run], index, motions[index - 1], correction);
      add_relative_pose(poses[index - 1], poses[index], link.T_previous_body, link.information);
    }
    if (!has_motions) continue;
    other_terms_.push_back(problem_.AddResidualBlock(
        sensor_cost(link, sensors, correction, poses[index - 1], poses[index]).release(), nullptr,
        poses[index - 1].error.data(), motions[index - 1].data(), poses[index].error.data(), motions[index].data()));
  }
  if (has_motions) {
    add_prior(motions.front().data(), to_block({}, {.imu_time_offset_s = sensors.imu.time_offset_s}),
              first_motion_sigmas());
  }
}

void BatchProblem::add_rigs(RunState& state, bool are_learnt) {
  for (auto& [first_keyframe, rig] : state.rigs) {
    double* const block = rig.correction.data();
    problem_.AddParameterBlock(block, kCameraParameters);
    if (are_learnt) {
      rigs_.push_back(block);
      add_prior(block, rig.prior.correction.head<kCameraParameters>(), rig.prior.sigma.head<kCameraParameters>());
    } else {
      problem_.SetParameterBlockConstant(block);
    }
  }
}

void BatchProblem::add_landmarks(RunState& state, std::size_t first_pose) {
  const ceres::Matrix hint = ceres::Matrix::Identity(3, 3) / kRangeHintSigma;
  for (BatchLandmark& landmark : state.landmarks) {
    double* const point = landmark.point.parameters.data();
    LandmarkBlocks& blocks = landmarks_.emplace_back();
    blocks.terms.push_back(
        problem_.AddResidualBlock(new ceres::NormalPrior(hint, landmark.point.parameters), nullptr, point));
    for (const Observation& observation : landmark.observations) {
      PoseBlock& pose = state.poses[observation.keyframe];
      double* const rig = state.rigs.lower_bound(observation.keyframe)->second.correction.data();
      blocks.terms.push_back(problem_.AddResidualBlock(observation_cost(observation, landmark.point, state).release(),
                                                       &observation_loss_, point, pose.error.data(), rig));
      const auto learnt = std::ranges::find(rigs_, rig);
      blocks.rigs.push_back(learnt == rigs_.end() ? kHeld : static_cast<std::size_t>(learnt - rigs_.begin()));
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

void BatchProblem::eliminate(const LandmarkBlocks& landmark, LowerBlocks& blocks) const {
  using Rows = Eigen::Matrix<double, 4, Eigen::Dynamic, Eigen::RowMajor>;
  const auto first_rig = static_cast<Eigen::Index>(kPoseSize * poses_.size() + kMotionSize * motions_.size());
  Eigen::Matrix<double, 4, 3, Eigen::RowMajor> d_point = decltype(d_point)::Zero();
  std::array<Rows, 2> d_others{Rows(4, kPoseSize), Rows(4, kCameraParameters)};
  Matrix3 own = Matrix3::Zero();
  std::map<Eigen::Index, Eigen::MatrixXd> couplings;  // By the first column of their block.
  for (std::size_t term = 0; term < landmark.terms.size(); ++term) {
    const bool has_rig = term > 0 && landmark.rigs[term - 1] < rigs_.size();
    std::array<double*, 3> jacobians{d_point.data(), d_others[0].data(), has_rig ? d_others[1].data() : nullptr};
    double cost = 0;
    Eigen::Vector4d residual;
    problem_.EvaluateResidualBlock(landmark.terms[term], /*apply_loss_function=*/true, &cost, residual.data(),
                                   jacobians.data());
    own += d_point.transpose() * d_point;
    if (term == 0) continue;
    const std::array<Eigen::Index, 2> firsts{
        kPoseSize * static_cast<Eigen::Index>(landmark.poses[term - 1]),
        first_rig + kCameraParameters * static_cast<Eigen::Index>(landmark.rigs[term - 1])};
    for (std::size_t i = 0; i < (has_rig ? 2U : 1U); ++i) {
      for (std::size_t j = 0; j <= i; ++j)
        blocks.add(firsts[i], firsts[j], d_others[i].transpose().lazyProduct(d_others[j]));
      couplings.try_emplace(firsts[i], Eigen::MatrixXd::Zero(d_others[i].cols(), 3)).first->second +=
          d_others[i].transpose().lazyProduct(d_point);
    }
  }
  const Matrix3 covariance = own.inverse();
  for (const auto& [row, of_row] : couplings) {
    const Eigen::MatrixXd weighted = of_row.lazyProduct(covariance);
    for (const auto& [column, of_column] : couplings) {
      if (column <= row) blocks.add(row, column, -weighted.lazyProduct(of_column.transpose()));
    }
  }
}

Eigen::SparseMatrix<double> BatchProblem::reduced_hessian() {
  LowerBlocks blocks;
  for (const LandmarkBlocks& landmark : landmarks_) eliminate(landmark, blocks);

  ceres::Problem::EvaluateOptions options;
  options.parameter_blocks = poses_;
  options.parameter_blocks.insert(options.parameter_blocks.end(), motions_.begin(), motions_.end());
  options.parameter_blocks.insert(options.parameter_blocks.end(), rigs_.begin(), rigs_.end());
  options.residual_blocks = other_terms_;
  ceres::CRSMatrix rows;
  problem_.Evaluate(options, nullptr, nullptr, nullptr, &rows);
  const Eigen::SparseMatrix<double> transposed = Eigen::Map<Eigen::SparseMatrix<double>>(
      rows.num_cols, rows.num_rows, std::ssize(rows.values), rows.rows.data(), rows.cols.data(), rows.values.data());

  return blocks.take_matrix(rows.num_cols) + transposed * transposed.transpose();
}

}  // namespace cairn
