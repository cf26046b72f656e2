#pragma once

#include <span>
#include <vector>

#include "core/experiments/filters/sigma_points.hpp"
#include "core/geometry/uncertain_pose.hpp"
#include "core/motion/samples.hpp"

namespace cairn {

/// The part of the state that moves. A step of it has the pose, then the fields at these places.
struct BodyState {
  static constexpr int kVelocity = 6;
  static constexpr int kGyroBias = 9;
  static constexpr int kAccelBias = 12;
  static constexpr int kTimeOffset = 15;
  static constexpr int kWheelScales = 16;
  static constexpr int kSize = 18;

  Pose T_local_body;
  InertialState inertial;
  SelfCalibration learnt;

  [[nodiscard]] BodyState stepped(const SmallVector& step) const;
  [[nodiscard]] SmallVector step_from(const BodyState& other) const;
};

using StateIndices = std::vector<Eigen::Index>;

/// A residual, with noise of unit variance, as a function of the steps of a few entries of the state.
struct Measurement {
  StateIndices indices;
  LinearModel model;
  bool is_accepted = false;
};

/// The mean and the one covariance of a Kalman filter's body, anchors and landmarks. An anchor is a copy of an earlier
/// pose. What a landmark's three numbers mean is up to the caller.
class JointState {
 public:
  template <typename Value>
  struct Block {
    Value value;
    Eigen::Index offset = 0;
    Vector3 axis = Vector3::Zero();  ///< With an unknown scale, a landmark's inverse range lies along this.
  };

  JointState() = default;

  /// With `is_invariant`, each move of the mean takes the covariance along, so that the filter never learns the
  /// heading from its own corrections. That is the invariant filter of Barrau and Bonnabel, in ordinary coordinates.
  ///
  /// One camera would learn the scale from its corrections in the same way. With a `scale_sigma`, the state also has
  /// the share by which all its lengths are wrong together. A correction of that is applied exactly, and only the IMU
  /// and the wheels can make one.
  JointState(BodyState body, const SmallMatrix& covariance, bool is_invariant, double scale_sigma);

  [[nodiscard]] const BodyState& body() const { return body_; }
  [[nodiscard]] UncertainPose pose() const { return {body_.T_local_body, covariance_.topLeftCorner<6, 6>()}; }
  [[nodiscard]] const std::vector<Block<Pose>>& anchors() const { return anchors_; }
  [[nodiscard]] const std::vector<Block<Vector3>>& landmarks() const { return landmarks_; }

  /// Given the scale.
  [[nodiscard]] SmallMatrix covariance(const StateIndices& indices) const;

  /// `model` gives the step from `next` by the body's step before. Its misfit includes the process noise.
  void predict(const BodyState& next, const LinearModel& model);

  /// Takes this much of the last prediction's change of position and velocity as noise, which says nothing of the
  /// scale.
  void discount(const Vector3& way, const Vector3& velocity);

  /// Adds to the covariance of the body's first entries.
  void loosen(const SmallMatrix& noise);

  /// Moves the mean pose to where measurements are best linearised. The next `update` knows where it came from.
  void look_from(const Pose& T_local_body);

  /// Takes the measurements in turn, and accepts each that is within `gate` squared sigmas after those before it.
  /// If fewer than `least` are, it changes nothing and returns false.
  bool update(std::span<Measurement> measurements, double gate, std::size_t least);

  void add_anchor();

  /// `model` gives the landmark by the pose's step, and its misfit is the landmark's own covariance.
  void add_landmarks(std::span<const LinearModel> models);

  /// Marginalises those that are not flagged.
  void keep(const std::vector<bool>& anchors, const std::vector<bool>& landmarks);

 private:
  static constexpr Eigen::Index kScale = BodyState::kSize;

  [[nodiscard]] bool has_scale() const { return covariance_(kScale, kScale) > 0; }
  [[nodiscard]] Eigen::VectorXd stretching() const;
  void add_scale_error(const Eigen::VectorXd& gain);
  void rescale(double factor);
  void shift(const Eigen::VectorXd& step);
  void move(const Eigen::VectorXd& step);
  void grow(Eigen::Index count);

  BodyState body_;
  std::vector<Block<Pose>> anchors_;
  std::vector<Block<Vector3>> landmarks_;
  Eigen::MatrixXd covariance_;
  Vector6 to_prior_ = Vector6::Zero();  ///< From the mean pose, after `look_from`.
  bool is_invariant_ = false;
};

/// Appends `count` indices from `first` on.
StateIndices with_run(StateIndices indices, Eigen::Index first, Eigen::Index count);

}  // namespace cairn
