// Every residual's Jacobian, against central differences through the very steps that the solver takes.

#include "core/multimap/landmark_terms.hpp"
#include "core/multimap/marginal_prior.hpp"
#include "core/multimap/motion_terms.hpp"
#include "tests/support/numeric_jacobian.hpp"
#include "tests/support/random_geometry.hpp"
#include "tests/support/toy_rig.hpp"

namespace cairn {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

class Residuals : public testing::TestWithParam<unsigned> {
 protected:
  Residuals() {
    state.state_size = kInertialStateSize;
    state.learnt = {.imu_time_offset_s = 0.01, .wheel_speed_scale = 1.05, .wheel_turn_scale = 0.7};
    state.rig_size = kRigSize;
    state.learnt.rig = RigVector::NullaryExpr([&] { return random.normal(0.5); }).cwiseProduct(ordinary_sigmas());
    state.cameras = LearntRig(rig, state.learnt.rig);
    const Pose first = random.pose(3, 1);
    for (const Pose& pose : {first, first * random.pose(0.3, 0.3)}) {
      state.keyframes.push_back({pose, {random.vector(1), random.vector(0.02), random.vector(0.1)}});
    }
    const double up_m = random.normal(0.4);  // On its own: the order of arguments differs between architectures.
    const Vector3 seen = first * Vector3(2, random.normal(0.4), up_m);
    point.anchor = first.translation + random.vector(0.3);
    point.direction = (seen - point.anchor).normalized();
    point.inverse_range = 1 / (seen - point.anchor).norm();
  }

  /// A few pixels from where the first keyframe sees the point.
  Pixel pixel(std::size_t eye) {
    const Vector3 in_body =
        state.keyframes[0].T_local_body.inverse() * (point.anchor + point.direction / point.inverse_range);
    return pixel_of(rig, eye, in_body).value() + random.vector(3).head<2>().cast<float>();
  }

  template <typename Function>
  testing::AssertionResult check_motion(const Function& residual) {
    const auto at = [&](const WindowState& moved) {
      return residual(KeyframePair{moved.keyframes[0], moved.keyframes[1], moved.learnt, pivot});
    };
    return matches_numeric_jacobian(at(state).jacobian, [&](const VectorXd& d) -> VectorXd {
      VectorXd step(state.size());
      step << d.head(state.rig_offset()), VectorXd::Zero(kCameraParameters), d.tail<kRigSize - kCameraParameters>();
      return at(state.stepped(step, pivot)).value;
    });
  }

  template <typename Function>
  void check_landmark(const Function& residual) {
    const Viewpoint view(state.keyframes[0].T_local_body);
    const auto analytic = residual(point, view);
    EXPECT_TRUE(matches_numeric_jacobian(
        analytic.d_point, [&](const VectorXd& d) -> VectorXd { return residual(point.stepped(d), view).value; }));
    EXPECT_TRUE(
        matches_numeric_jacobian(analytic.d_seen * d_seen_d_keyframe(point, pivot), [&](const VectorXd& d) -> VectorXd {
          VectorXd step = VectorXd::Zero(state.size());
          step.segment<6>(state.offset(0)) = d;
          return residual(point, Viewpoint(state.stepped(step, pivot).keyframes[0].T_local_body)).value;
        }));
  }

  RandomGeometry random{GetParam()};
  StereoRig rig = toy_rig();
  WindowState state;
  Vector3 pivot = random.vector(2);
  AnchoredPoint point;
};

TEST_P(Residuals, OfARayIsTheErrorInPixels) {
  const Pixel pixel(random.uniform(20, 620), random.uniform(20, 460));
  const Ray sight = make_ray(rig, kRight, pixel).value();
  const Vector3 seen = (sight.direction + random.vector(0.002)) * 3;
  Matrix23 jacobian;
  const Vector2 residual = sight.residual(seen, &jacobian).value();
  EXPECT_LT((residual - (pixel_of(rig, kRight, sight.origin + seen).value() - pixel).cast<double>()).norm(), 0.02);
  EXPECT_TRUE(matches_numeric_jacobian(jacobian, [&](const Vector3& d) { return sight.residual(seen + d).value(); }));
  EXPECT_FALSE(sight.residual(-seen));
}

TEST_P(Residuals, OfAnAnchoredPoint) {
  EXPECT_TRUE(matches_numeric_jacobian(point.d_seen_d_step(pivot),
                                       [&](const Vector3& d) { return point.stepped(d).seen_from(pivot); }));
}

TEST_P(Residuals, OfAFramesMatch) {
  const Pose& pose = state.keyframes[0].T_local_body;
  PointMatch match{.ray = make_ray(rig, kRight, pixel(kRight)).value(),
                   .point = point,
                   .point_covariance = Matrix3::Identity() * 1e-5};
  weigh(match, Viewpoint(pose));
  Eigen::Matrix<double, 2, 6> jacobian;
  ASSERT_TRUE(match_residual(match, Viewpoint(pose), &jacobian));
  EXPECT_TRUE(matches_numeric_jacobian(
      jacobian, [&](const Vector6& d) { return match_residual(match, Viewpoint(perturbed(pose, d))).value(); }));
}

TEST_P(Residuals, OfAnObservationWithOneEyeOrTwo) {
  for (const bool is_stereo : {false, true}) {
    Observation observation{.first = pixel(kLeft),
                            .second = {},
                            .first_whitening = whitening((Matrix2() << 2, 0.5, 0.5, 1).finished()),
                            .guess = {rig.T_body_camera[kLeft].translation, Vector3::UnitX(), 0.3}};
    if (is_stereo) {
      observation.second = pixel(kRight);
      observation.stereo_whitening << 3, 0.2, -0.1, 2;
    }
    check_landmark([&](const AnchoredPoint& moved, const Viewpoint& view) {
      ObservationResidual residual;
      EXPECT_TRUE(observation_residual(observation, moved, view, Vector6::Constant(0.3), state.cameras, residual));
      return residual;
    });
    check_landmark([&](const AnchoredPoint& moved, const Viewpoint& view) {
      return range_hint_residual(observation, moved, view, 0.5);
    });
  }
}

TEST_P(Residuals, OfARelativePose) {
  const Pose measured = random.pose(0.3, 0.3);
  EXPECT_TRUE(check_motion([&](const KeyframePair& pair) { return pose_residual(measured, pair); }));
}

TEST_P(Residuals, OfTheImu) {
  const ImuCalibration imu{.T_body_imu = random.pose(0.2, 1)};
  std::vector<ImuSample> samples;
  for (TimeNs time = 0; time < 500'000'000; time += 5'000'000)
    samples.push_back({time, random.vector(1), random.vector(5)});
  const ImuDelta delta = preintegrate(samples, 50'000'000, 400'000'000, {}, 0, imu, 0.9 * state.learnt.rig);
  EXPECT_TRUE(check_motion([&](const KeyframePair& pair) { return imu_residual(delta, imu, pair); }));
}

TEST_P(Residuals, OfTheWheels) {
  const WheelCalibration wheels{.T_body_wheels = random.pose(0.2, 0.3)};
  const WheelDelta delta{.chord = {-0.2, 0.01, 0}, .yaw = 0.4};
  EXPECT_TRUE(check_motion([&](const KeyframePair& pair) { return wheel_residual(delta, wheels, pair); }));
}

TEST_P(Residuals, OfThePriorIsTheStepItself) {
  const VectorXd step = VectorXd::NullaryExpr(state.size(), [&] { return random.normal(0.1); });
  EXPECT_LT((state.stepped(step, pivot).step_from(state, pivot) - step).norm(), 1e-12);
}

INSTANTIATE_TEST_SUITE_P(Seeds, Residuals, testing::Values(1, 2, 3));

}  // namespace
}  // namespace cairn
