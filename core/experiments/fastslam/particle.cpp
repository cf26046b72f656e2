#include "core/experiments/fastslam/particle.hpp"

#include "core/experiments/filters/particles.hpp"
#include "core/experiments/filters/sigma_points.hpp"

namespace cairn {
namespace {

/// In squared sigmas. No sighting takes more than the first off the log-weight (Wu's T_l), and one beyond the second
/// is left out of the updates.
constexpr double kWeightCap = 4;
constexpr double kGate = 20;

struct Term {
  const Resighting* sighting;
  Vector3 residual;
  Eigen::Matrix<double, 3, 6> by_pose;
  Matrix3 by_point;
  Matrix3 information;  ///< Of the residual, given the pose.
};

}  // namespace

void StereoParticle::advance(const UncertainPose& T_before_after, std::span<const Resighting> sightings,
                             std::minstd_rand& random) {
  const auto [predicted, pose_covariance] = compose({pose}, T_before_after);
  SmallMatrix covariance = SmallMatrix::Zero(9, 9);
  covariance.topLeftCorner<6, 6>() = pose_covariance;
  Matrix6 information = pose_covariance.inverse();
  Vector6 gradient = Vector6::Zero();
  std::vector<Term> terms;
  terms.reserve(sightings.size());
  for (const Resighting& sighting : sightings) {
    const UncertainPoint& landmark = landmarks[sighting.landmark];
    covariance.bottomRightCorner<3, 3>() = landmark.covariance;
    const auto residual = [&, at = predicted](const SmallVector& step) -> SmallVector {
      return stereo_residual(*sighting.observation, landmark.point.stepped(step.tail<3>()),
                             step.head<6>().isZero(0) ? at : perturbed(at, step.head<6>()));
    };
    const LinearModel model = unscented_model(std::cref(residual), covariance);
    Term term{&sighting, model.mean, model.slope.leftCols<6>(), model.slope.rightCols<3>(), {}};
    const Matrix3 given_pose =
        Matrix3::Identity() + Matrix3(model.misfit) + term.by_point * landmark.covariance * term.by_point.transpose();
    const Matrix3 spread = given_pose + term.by_pose * pose_covariance * term.by_pose.transpose();
    const double surprise = term.residual.dot(spread.inverse() * term.residual);
    if (sighting.is_evidence) log_weight -= (std::log(spread.determinant()) + std::fmin(surprise, kWeightCap)) / 2;
    if (!(surprise < kGate)) continue;
    term.information = given_pose.inverse();
    terms.push_back(term);
    if (!sighting.is_evidence) continue;
    information += term.by_pose.transpose() * term.information * term.by_pose;
    gradient += term.by_pose.transpose() * term.information * term.residual;
  }

  const Vector6 step = draw_error(information, random) - information.llt().solve(gradient);
  pose = perturbed(predicted, step);
  for (const Term& term : terms) {
    const UncertainPoint& landmark = landmarks[term.sighting->landmark];
    const Matrix3 cross = landmark.covariance * term.by_point.transpose();
    const Matrix3 gain = cross * term.information;
    landmarks.set(term.sighting->landmark, landmark.updated(-gain * (term.residual + term.by_pose * step),
                                                            landmark.covariance - gain * cross.transpose()));
  }
}

}  // namespace cairn
