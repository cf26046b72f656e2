#include "core/batch/batch_costs.hpp"

#include <ceres/sized_cost_function.h>

#include <Eigen/Cholesky>

#include "core/multimap/landmark_terms.hpp"

namespace cairn {
namespace {

using Eigen::MatrixXd;

constexpr int kBefore = MotionResidual<6>::kBefore;
constexpr int kAfter = MotionResidual<6>::kAfter;
constexpr int kColumns = MotionResidual<6>::kColumns;

template <typename Jacobian>
void write_rows(const Jacobian& jacobian, double* out) {
  for (Eigen::Index row = 0; out != nullptr && row < jacobian.rows(); ++row) {
    for (Eigen::Index column = 0; column < jacobian.cols(); ++column) *out++ = jacobian(row, column);
  }
}

/// W for which W^T W is `information`.
MatrixXd root_of(const MatrixXd& information) { return Eigen::LLT<MatrixXd>(information).matrixU(); }

/// Takes a step of a keyframe's pose parameters to the local map's step, which turns about `pivot` and takes the
/// velocity along.
MatrixXd d_step_d_pose(const KeyframeState& state, const Vector3& pivot, const double* parameters) {
  const Matrix3 turn = rotation_left_jacobian(Vector3(parameters + 3));
  Eigen::Matrix<double, 9, 6> jacobian;
  jacobian << Matrix3::Identity(), skew(state.T_local_body.translation - pivot) * turn, Matrix3::Zero(), turn,
      Matrix3::Zero(), skew(state.inertial.velocity) * turn;
  return jacobian;
}

class ObservationCost final : public ceres::SizedCostFunction<4, 3, 6, kCameraParameters> {
 public:
  ObservationCost(const Observation& observation, const PointBlock& point, const RunState& state)
      : observation_(observation), point_(point), state_(state) {}

  bool Evaluate(const double* const* blocks, double* residuals, double** jacobians) const override {
    constexpr double kLostPointSigmas = 1e3;  // A point that is out of sight costs this, and pulls on nothing.
    const AnchoredPoint point = point_.at(blocks[0]);
    const Viewpoint view(state_.poses[observation_.keyframe].at(blocks[1]));
    RigVector correction = RigVector::Zero();
    std::copy_n(blocks[2], kCameraParameters, correction.data());
    LearntRig cameras = state_.cameras;
    cameras.correct(correction);
    ObservationResidual residual;
    if (!observation_residual(observation_, point, view, state_.twists[observation_.keyframe], cameras, residual)) {
      residual.value = Eigen::Vector4d::UnitX() * kLostPointSigmas;
      residual.d_point = residual.d_seen.setZero();
      residual.d_rig.setZero();
    }
    Eigen::Vector4d::Map(residuals) = residual.value;
    if (jacobians == nullptr) return true;
    const Matrix3 along = point.direction * point.direction.transpose();
    write_rows((residual.d_point * (along + (Matrix3::Identity() - along) / (1 + point.inverse_range))).eval(),
               jacobians[0]);
    Eigen::Matrix<double, 4, 6> d_pose = residual.d_seen * d_seen_d_keyframe(point, view.position);
    d_pose.rightCols<3>() *= rotation_left_jacobian(Vector3(blocks[1] + 3));
    write_rows(d_pose, jacobians[1]);
    write_rows(residual.d_rig.transpose(), jacobians[2]);
    return true;
  }

 private:
  const Observation& observation_;
  const PointBlock& point_;
  const RunState& state_;
};

class RelativePoseCost final : public ceres::SizedCostFunction<6, 6, 6> {
 public:
  RelativePoseCost(Pose T_before_after, const Matrix6& information, const PoseBlock& before, const PoseBlock& after)
      : T_before_after_(std::move(T_before_after)), root_(root_of(information)), before_(before), after_(after) {}

  bool Evaluate(const double* const* blocks, double* residuals, double** jacobians) const override {
    const KeyframeState before{before_.at(blocks[0]), {}};
    const KeyframeState after{after_.at(blocks[1]), {}};
    const Vector3& pivot = before.T_local_body.translation;
    const MotionResidual<6> residual = pose_residual(T_before_after_, {before, after, {}, pivot});
    Vector6::Map(residuals) = root_.lazyProduct(residual.value);
    if (jacobians == nullptr) return true;
    const MatrixXd d_step = root_ * MatrixXd(residual.jacobian);
    write_rows(MatrixXd(MatrixXd(d_step.middleCols(kBefore, 9)) * d_step_d_pose(before, pivot, blocks[0])),
               jacobians[0]);
    write_rows(MatrixXd(MatrixXd(d_step.middleCols(kAfter, 9)) * d_step_d_pose(after, pivot, blocks[1])), jacobians[1]);
    return true;
  }

 private:
  Pose T_before_after_;
  MatrixXd root_;
  const PoseBlock& before_;
  const PoseBlock& after_;
};

/// Its rows are the IMU's 15, the wheels' 6, then one for the change of each value of the motion.
class SensorCost final : public ceres::SizedCostFunction<21 + kMotionSize, 6, kMotionSize, 6, kMotionSize> {
 public:
  SensorCost(const MotionLink& link, MotionSensors sensors, const RigVector& rig, const PoseBlock& before,
             const PoseBlock& after)
      : link_(link), sensors_(std::move(sensors)), rig_(rig), before_(before), after_(after) {
    change_weights_.tail<kCalibrationSize>() =
        CalibrationVector(kCalibrationWalk.data()).cwiseInverse() / std::sqrt(to_seconds(link.to - link.from));
    if (!link.imu) return;
    change_weights_.head<9>().setZero();
    imu_root_ = root_of(imu_information(link, sensors_.imu));
  }

  bool Evaluate(const double* const* blocks, double* residuals, double** jacobians) const override {
    const KeyframeState before{before_.at(blocks[0]), inertial_of(blocks[1])};
    const KeyframeState after{after_.at(blocks[2]), inertial_of(blocks[3])};
    const SelfCalibration learnt = learnt_of(blocks[1], rig_);
    const KeyframePair pair{before, after, learnt, before.T_local_body.translation};
    Eigen::Map<Eigen::VectorXd> value(residuals, num_residuals());
    value.setZero();
    value.tail<kMotionSize>() = change_weights_.cwiseProduct(MotionBlock(blocks[3]) - MotionBlock(blocks[1]));
    MatrixXd d_step = MatrixXd::Zero(num_residuals(), kColumns);
    if (link_.imu) {
      const MotionResidual<15> imu = imu_residual(*link_.imu, sensors_.imu, pair);
      value.head<15>() = imu_root_.lazyProduct(imu.value);
      d_step.topRows(15) = MatrixXd(imu_root_ * MatrixXd(imu.jacobian));
    }
    if (link_.wheels) {
      // Each part slips by itself, so each is bent until its square is the Cauchy cost.
      const MotionResidual<6> wheels = wheel_residual(*link_.wheels, sensors_.wheels, pair);
      for (int row = 0; row < 6; ++row) {
        const double slip = wheels.value[row] / (link_.wheels->sigma[row] * kSlipSigmas);
        const double bent = std::copysign(std::sqrt(std::log1p(slip * slip)), slip);
        value[15 + row] = kSlipSigmas * bent;
        d_step.row(15 + row) =
            wheels.jacobian.row(row) * ((bent == 0 ? 1 : slip / (bent * (1 + slip * slip))) / link_.wheels->sigma[row]);
      }
    }
    if (jacobians == nullptr) return true;
    for (const int side : {0, 2}) {
      const int first = side == 0 ? kBefore : kAfter;
      const MatrixXd d_pose = d_step_d_pose(side == 0 ? before : after, pair.pivot, blocks[side]);
      write_rows(MatrixXd(MatrixXd(d_step.middleCols(first, 9)) * d_pose), jacobians[side]);
      MatrixXd d_motion = MatrixXd::Zero(num_residuals(), kMotionSize);
      d_motion.leftCols(9) = d_step.middleCols(first + 6, 9);
      if (side == 0) d_motion.rightCols(kCalibrationSize) = d_step.leftCols(kCalibrationSize);
      d_motion.bottomRows(kMotionSize).diagonal() = change_weights_ * (side == 0 ? -1 : 1);
      write_rows(d_motion, jacobians[side + 1]);
    }
    return true;
  }

 private:
  MotionLink link_;
  MotionSensors sensors_;
  const RigVector& rig_;
  const PoseBlock& before_;
  const PoseBlock& after_;
  MotionBlock change_weights_ = first_motion_sigmas().cwiseInverse();
  MatrixXd imu_root_;
};

}  // namespace

std::unique_ptr<ceres::CostFunction> observation_cost(const Observation& observation, const PointBlock& point,
                                                      const RunState& state) {
  return std::make_unique<ObservationCost>(observation, point, state);
}

std::unique_ptr<ceres::CostFunction> relative_pose_cost(const Pose& T_before_after, const Matrix6& information,
                                                        const PoseBlock& before, const PoseBlock& after) {
  return std::make_unique<RelativePoseCost>(T_before_after, information, before, after);
}

std::unique_ptr<ceres::CostFunction> sensor_cost(const MotionLink& link, const MotionSensors& sensors,
                                                 const RigVector& rig, const PoseBlock& before,
                                                 const PoseBlock& after) {
  return std::make_unique<SensorCost>(link, sensors, rig, before, after);
}

MotionBlock first_motion_sigmas() {
  MotionBlock sigmas;
  sigmas << Vector3::Constant(kSpeedSigma), Vector3::Constant(kGyroBiasSigma), Vector3::Constant(kAccelBiasSigma),
      CalibrationVector(kCalibrationSigma.data());
  return sigmas;
}

}  // namespace cairn
