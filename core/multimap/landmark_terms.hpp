#pragma once

#include <span>
#include <vector>

#include "core/multimap/window_state.hpp"
#include "core/vision/pose_fit.hpp"

namespace cairn {

constexpr double kRobustSigmas = 3;    ///< An observation further off than this counts for less (Huber).
constexpr double kOutlierSigmas = 5;   ///< One further off than this is thrown out.
constexpr double kRangeHintSigma = 3;  ///< 1/m. So loose that it only matters for a point with no parallax at all.

/// A residual in standard deviations. `d_seen` is its derivative by `point.seen_from(the body)`, through which
/// alone a keyframe's step acts on it; see `d_seen_d_keyframe`.
template <int Rows>
struct LandmarkResidual {
  Eigen::Matrix<double, Rows, 1> value;
  Eigen::Matrix<double, Rows, 3> d_seen;
  Eigen::Matrix<double, Rows, 3> d_point;
};

Eigen::Matrix<double, 3, 6> d_seen_d_keyframe(const AnchoredPoint& point, const Vector3& pivot);

/// The first eye's pixel, then the disparity and the distance across the epipolar curve, or zeros.
struct ObservationResidual : LandmarkResidual<4> {
  Eigen::Matrix<double, kCameraParameters, 4> d_rig;  ///< Transposed.
};

/// False if the point is out of a camera's sight.
bool observation_residual(const Observation& observation, const AnchoredPoint& point, const Viewpoint& view,
                          const Vector6& twist, const LearntRig& cameras, ObservationResidual& residual);

/// Holds the inverse range near what the track stage had.
LandmarkResidual<1> range_hint_residual(const Observation& observation, const AnchoredPoint& point,
                                        const Viewpoint& view, double sigma);

/// The landmarks' terms at one state of the window. It linearises landmarks and eliminates each at once (the Schur
/// complement), so that only the state is left to solve for, and keeps what is needed to find their steps afterwards.
class LandmarkTerms {
 public:
  /// `state` must outlive this.
  LandmarkTerms(const WindowState& state, Vector3 pivot);

  /// Makes room for what `add` keeps.
  void reserve(std::size_t landmarks, std::size_t observations);

  /// The value of `observation_residual`, or one that is far off.
  [[nodiscard]] Eigen::Vector4d error(const AnchoredPoint& point, const Observation& observation) const;

  /// What `add` would add to the cost.
  [[nodiscard]] double cost(const AnchoredPoint& point, std::span<const Observation> observations) const;

  /// Landmarks are numbered in the order in which they are added. There is at least one observation.
  void add(const AnchoredPoint& point, std::span<const Observation> observations, NormalEquations& equations);

  /// The landmark's best step for this step of the state, beyond being carried along by the keyframe that first saw
  /// it. That part is best applied exactly, as it is large when the whole window tilts to meet gravity.
  [[nodiscard]] Vector3 step(std::size_t landmark, const Eigen::VectorXd& state_step) const;
  [[nodiscard]] Matrix3 covariance(std::size_t landmark) const;

  /// How far the linearised cost falls by the landmarks' steps, with the state held.
  [[nodiscard]] double own_gain() const;

  /// The mean robust weight of the added observations of the newest keyframe, or 1 if there are none.
  [[nodiscard]] double newest_weight() const { return newest_count_ > 0 ? newest_weights_ / newest_count_ : 1; }

 private:
  /// With L L^T the landmark's own Hessian, all of these have been multiplied by the inverse of L.
  struct Coupling {
    Eigen::Index offset = 0;
    Eigen::Matrix<double, 6, 3> block;
  };
  struct Eliminated {
    Matrix3 inverse_factor;
    Vector3 gradient;
    Eigen::Matrix<double, kCameraParameters, 3> rig_coupling;
    std::size_t first_coupling = 0;
    std::size_t end_coupling = 0;
  };

  const WindowState& state_;
  std::vector<Viewpoint> views_;
  Vector3 pivot_;
  std::vector<Coupling> couplings_;
  std::vector<Eliminated> landmarks_;
  double newest_weights_ = 0;
  int newest_count_ = 0;
};

}  // namespace cairn
