#pragma once

#include <string_view>

#include "core/experiments/filters/stereo_point.hpp"
#include "core/experiments/kalman/joint_state.hpp"

namespace cairn {

/// What a landmark is in a Kalman filter's state, and what is measured of it.
enum class KalmanModel {
  kUvd,           ///< Inverse depth from an anchor pose (Sjanic §3.2), against pixels and disparity.
  kUvdCartesian,  ///< A position, against pixels and disparity (Herath §4.3.1).
  kTriangulated,  ///< A position, against the triangulated point (Herath §4.2.1).
};

/// In the order of `KalmanModel`.
inline constexpr std::array<std::string_view, 3> kKalmanModelNames{"uvd", "uvd_cartesian", "triangulated"};

/// Takes off a triangulated range what noise adds to it on average: sigma^2 / 2 times the second derivative of one
/// over the inverse range (Herath (3.9), with the variance). To that order this is the same, and it stays positive.
inline double unbiased_range(double inverse_range, double sigma) {
  return inverse_range / (inverse_range * inverse_range + sigma * sigma);
}

/// Where a landmark is in the state.
struct LandmarkPlace {
  std::size_t index = 0;
  std::size_t anchor = 0;  ///< For inverse depth, whose three numbers are a step from this point at infinity,
  AnchoredPoint base;      ///< in the anchor's frame.
};

class LandmarkModel {
 public:
  LandmarkModel(KalmanModel model, bool corrects_depth_bias, bool is_unscented)
      : model_(model), corrects_depth_bias_(corrects_depth_bias), is_unscented_(is_unscented) {}

  [[nodiscard]] bool is_anchored() const { return model_ == KalmanModel::kUvd; }

  /// For `JointState::add_landmarks`, from a point in the body's frame. Empty if it is too far to have a position.
  [[nodiscard]] std::optional<LinearModel> start(const UncertainPoint& seen, const JointState& state) const;

  /// Empty if the model needs a position, and the observation gives none.
  [[nodiscard]] std::optional<Measurement> measure(const LandmarkPlace& place, const RayObservation& observation,
                                                   const JointState& state) const;

  /// In `local`, with its uncertainty as seen from the body.
  [[nodiscard]] UncertainPoint locate(const LandmarkPlace& place, const JointState& state) const;

 private:
  [[nodiscard]] Vector3 position_of(const UncertainPoint& seen) const;

  KalmanModel model_;
  bool corrects_depth_bias_;
  bool is_unscented_;
};

}  // namespace cairn
