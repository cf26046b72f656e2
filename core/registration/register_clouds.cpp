#include "core/registration/register_clouds.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>

#include "core/places/map_graph.hpp"

namespace cairn {
namespace {

using Eigen::Vector3f;

constexpr int kLeastShared = 500;         ///< A little over a square metre, at 5 cm.
constexpr double kPlaneSigmaCells = 0.3;  ///< Of a surfel from the other cloud's plane.
/// Stereo's errors, and the contrasts' blur, are shared by a square of about eight cells.
constexpr double kSurfelsInAnError = 64;

/// A surfel of the second cloud in the frame of the first, and the one that it was matched with.
struct SurfelPair {
  Surfel moved;
  Surfel fixed;

  [[nodiscard]] double gap_m() const { return fixed.normal.dot(moved.position - fixed.position); }
};

/// Moves surfels.
struct SurfelMotion {
  explicit SurfelMotion(const Pose& T_new_old)
      : turn(T_new_old.rotation.toRotationMatrix().cast<float>()), shift(T_new_old.translation.cast<float>()) {}

  Surfel operator()(const Surfel& old) const {
    return {turn * old.position + shift, turn * old.normal, old.contrast, turn * old.slope};
  }

  Eigen::Matrix3f turn;
  Vector3f shift;
};

/// Each is looked for along its normal, nearest first.
void pair_surfels(const PlacedCloud& first, const SurfelCloud& second, const Pose& T_group_second, double reach_m,
                  std::size_t most, std::vector<SurfelPair>& pairs) {
  const SurfelMotion to_first(first.T_group_cloud.inverse() * T_group_second);
  const SurfelMotion to_group(first.T_group_cloud);
  const float step_m = 2 * second.cell_m();
  const int tries = 1 + 2 * static_cast<int>(reach_m / step_m);
  for (std::size_t at = 0; at < second.surfels().size(); at += 1 + second.surfels().size() / most) {
    if (!second.surfels()[at].is_flat()) continue;
    const Surfel moved = to_first(second.surfels()[at]);
    for (int tried = 0; tried < tries; ++tried) {
      const int steps = tried % 2 == 0 ? tried / 2 : -(tried + 1) / 2;
      const Surfel* const fixed = first.cloud->near(moved.position + static_cast<float>(steps) * step_m * moved.normal);
      if (fixed == nullptr || fixed->normal.dot(moved.normal) < kLeastNormalCosine) continue;
      pairs.push_back({to_group(moved), to_group(*fixed)});
      break;
    }
  }
}

std::vector<SurfelPair> pair_surfels(const Clouds& first, const Clouds& second, const Pose& T_first_second,
                                     double reach_m, std::size_t most) {
  std::vector<SurfelPair> pairs;
  for (const PlacedCloud& fixed : first) {
    for (const auto& [moved, T_second_moved] : second)
      pair_surfels(fixed, *moved, T_first_second * T_second_moved, reach_m, most / second.size(), pairs);
  }
  return pairs;
}

/// One step of Gauss-Newton, in a shift and a turn about the middle of the pairs, both in metres.
class Step {
 public:
  Step(const std::vector<SurfelPair>& pairs, double cell_m, double spread_m, bool with_texture) {
    for (const SurfelPair& pair : pairs) middle_ += pair.moved.position.cast<double>() / pairs.size();
    for (const SurfelPair& pair : pairs)
      lever_m_ += (pair.moved.position.cast<double>() - middle_).norm() / pairs.size();
    const double plane_weight = 1 / std::pow(kPlaneSigmaCells * cell_m, 2);
    for (const SurfelPair& pair : pairs) {
      add(pair, pair.fixed.normal, pair.moved.normal, pair.gap_m(),
          plane_weight / (1 + std::pow(pair.gap_m() / spread_m, 2)));
      if (!with_texture || std::abs(pair.gap_m()) > cell_m) continue;
      add(pair, pair.fixed.slope, pair.moved.slope, pair.fixed.contrast_at(pair.moved.position) - pair.moved.contrast,
          1);
    }
    const Eigen::SelfAdjointEigenSolver<Matrix6> solver((information_ + information_.transpose()) / 2);
    for (int axis = 0; axis < 6; ++axis) {
      const Vector6 direction = solver.eigenvectors().col(axis);
      const double strength = solver.eigenvalues()[axis];
      const bool is_fixed = strength > 0 && (with_texture || is_faced(pairs, direction));
      (is_fixed ? covariance_ : free_) += direction * direction.transpose() / (is_fixed ? strength : 1);
    }
  }

  [[nodiscard]] Pose applied_to(const Pose& pose) const {
    const Vector6 move = -covariance_ * pull_;
    const Quaternion turn = rotation_exp(move.tail<3>() / lever_m_);
    return Pose{turn, middle_ + move.head<3>() - turn * middle_} * pose;
  }

  [[nodiscard]] int free_directions() const { return static_cast<int>(std::lround(free_.trace())); }

  [[nodiscard]] Matrix6 covariance_of(const Pose& pose, double cell_m) const {
    // What no count of surfels takes out: each submap is a little bent, and an error of the rig moves all that it saw
    // along the line of sight, which here is opposite for the two.
    constexpr double kShiftCells = 0.4;
    constexpr double kTurnCells = 0.1;
    Vector6 bent;
    bent << Vector3::Constant(kShiftCells * cell_m), Vector3::Constant(kTurnCells * cell_m);
    Matrix6 to_pose = error_transport(pose.translation - middle_);
    to_pose.rightCols<3>() /= lever_m_;
    return to_pose *
           (kSurfelsInAnError * covariance_ + kFreeVariance * free_ + Matrix6(bent.cwiseAbs2().asDiagonal())) *
           to_pose.transpose();
  }

 private:
  [[nodiscard]] Vector6 slope_of(const SurfelPair& pair, const Vector3f& along) const {
    Vector6 slope;
    slope << along.cast<double>(),
        (pair.moved.position.cast<double>() - middle_).cross(along.cast<double>()) / lever_m_;
    return slope;
  }

  /// The two clouds' own slopes are multiplied with each other. Their noise is independent, and so adds nothing: a
  /// rough wall would otherwise seem to fix a shift along it.
  void add(const SurfelPair& pair, const Vector3f& fixed, const Vector3f& moved, double residual, double weight) {
    const Vector6 by_fixed = slope_of(pair, fixed);
    const Vector6 by_moved = slope_of(pair, moved);
    information_ += weight * by_fixed * by_moved.transpose();
    pull_ += weight * residual * (by_fixed + by_moved) / 2;
  }

  /// Whether enough of the surface faces that way in both clouds (as in X-ICP, Tuna et al.).
  [[nodiscard]] bool is_faced(const std::vector<SurfelPair>& pairs, const Vector6& direction) const {
    constexpr double kLeastFacing = 0.2;
    constexpr int kLeastFacingPairs = 60;
    return std::ranges::count_if(pairs, [&](const SurfelPair& pair) {
             return direction.dot(slope_of(pair, pair.fixed.normal)) *
                        direction.dot(slope_of(pair, pair.moved.normal)) >
                    kLeastFacing;
           }) >= kLeastFacingPairs;
  }

  double lever_m_ = 0;  ///< A turn is measured by how far it moves a point this far from the middle.
  Vector3 middle_ = Vector3::Zero();
  Matrix6 information_ = Matrix6::Zero();
  Vector6 pull_ = Vector6::Zero();
  Matrix6 covariance_ = Matrix6::Zero();  ///< In the directions that are fixed.
  Matrix6 free_ = Matrix6::Zero();        ///< Projects onto the others.
};

std::optional<CloudFit> register_clouds(const Clouds& first, const Clouds& second, Pose pose, double reach_m,
                                        bool with_texture) {
  constexpr std::size_t kMostSurfels = 12'000;
  constexpr int kFineSteps = 5;
  const double cell_m = first.front().cloud->cell_m();
  for (int fine_steps = 1;; reach_m *= 0.7) {
    const std::vector<SurfelPair> pairs = pair_surfels(first, second, pose, reach_m, kMostSurfels);
    if (std::ssize(pairs) < kLeastShared / 4) return std::nullopt;
    const Step step(pairs, cell_m, std::max(reach_m, cell_m) / 2, with_texture);
    pose = step.applied_to(pose);
    if (!(pose.translation.norm() < 1000 * cell_m)) return std::nullopt;
    if (reach_m > cell_m || fine_steps++ < kFineSteps) continue;
    const Overlap overlap = overlap_of(first, second, pose);
    // A shape alone may fit at the wrong place, if a thing or two are taken to have moved.
    const int shared_for_a_conflict = with_texture ? 10 : 100;
    if (overlap.shared < std::max(kLeastShared, shared_for_a_conflict * overlap.conflicting)) return std::nullopt;
    return CloudFit{{pose, step.covariance_of(pose, cell_m)}, overlap, step.free_directions()};
  }
}

int count_conflicts(const SurfelCloud& first, const SurfelCloud& second, const Pose& T_first_second) {
  return static_cast<int>(std::ranges::count_if(second.surfels(), [&](const Surfel& surfel) {
    return surfel.is_flat() &&
           first.is_empty_at((T_first_second * Vector3(surfel.position.cast<double>())).cast<float>());
  }));
}

}  // namespace

bool Overlap::contradicts() const { return conflicting > std::max(kLeastShared, shared / 4); }

Overlap overlap_of(const Clouds& first, const Clouds& second, const Pose& T_first_second) {
  Overlap overlap;
  for (const auto& [fixed, T_first_fixed] : first) {
    for (const auto& [moved, T_second_moved] : second) {
      const Pose T_fixed_moved = T_first_fixed.inverse() * T_first_second * T_second_moved;
      overlap.conflicting +=
          count_conflicts(*fixed, *moved, T_fixed_moved) + count_conflicts(*moved, *fixed, T_fixed_moved.inverse());
    }
  }
  Matrix2 products = Matrix2::Identity() * 1e-9;
  for (const SurfelPair& pair : pair_surfels(first, second, T_first_second, 0, SIZE_MAX)) {
    if (std::abs(pair.gap_m()) > first.front().cloud->cell_m()) continue;
    ++overlap.shared;
    const Vector2 contrasts(pair.fixed.contrast_at(pair.moved.position), pair.moved.contrast);
    products += contrasts * contrasts.transpose();
  }
  overlap.correlation = products(0, 1) / std::sqrt(products(0, 0) * products(1, 1));
  return overlap;
}

std::optional<CloudFit> register_shapes(const Clouds& first, const Clouds& second, const Pose& guess, double reach_m) {
  return register_clouds(first, second, guess, reach_m, /*with_texture=*/false);
}

std::optional<CloudFit> register_textures(const SurfelCloud& first, const SurfelCloud& second, const Pose& guess) {
  constexpr double kLeastCorrelation = 0.35;
  auto found = register_clouds({{&first}}, {{&second}}, guess, 2 * first.cell_m(), /*with_texture=*/true);
  return found && found->free_directions == 0 && found->overlap.correlation > kLeastCorrelation ? found : std::nullopt;
}

}  // namespace cairn
