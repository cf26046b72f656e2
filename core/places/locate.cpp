#include "core/places/locate.hpp"

#include <algorithm>
#include <random>

#include "core/geometry/hot_path.hpp"
#include "core/places/descriptor.hpp"
#include "core/vision/anchor_patch.hpp"
#include "core/vision/consensus.hpp"
#include "core/vision/sighting.hpp"

namespace cairn {
namespace {

constexpr int kMaxDifferingBits = 70;
constexpr double kMaxRatio = 0.9;      ///< Of the best match's differing bits to the runner-up's.
constexpr double kMatchSigmaPx = 2.5;  ///< Two views seldom put a corner on the very same spot.
constexpr int kHypotheses = 200;
constexpr int kMinMatches = 6;              ///< That agree on a first pose.
constexpr double kMinShare = 0.2;           ///< Of the landmarks that should be in view. One moved object falls short.
constexpr double kMaxRelativeSigma = 0.01;  ///< Of the position, over the scene's range.
/// The landmarks' ranges share errors, from the poses that gave them.
constexpr double kCovarianceFactor = 4;

constexpr int kConsensusHypotheses = 32;

/// So loose that it only keeps the equations solvable.
PosePrior loose_prior(const Pose& pose) { return {.T_map_body = pose, .information = Matrix6::Identity()}; }

PointMatch make_match(const Place& place, const PlaceLandmark& landmark, const Ray& ray, const Matrix2& covariance) {
  PointMatch match{.ray = ray, .point = place.point(landmark), .pixel_covariance = covariance};
  const Vector3 along = match.point.direction * landmark.inverse_range_sigma;
  match.point_covariance = along * along.transpose();
  return match;
}

struct DescriptorMatches {
  std::vector<PointMatch> matches;
  std::vector<double> inverse_ranges;  ///< In the view, beside them.
};

CAIRN_HOT DescriptorMatches match_descriptors(const Place& place, const SceneView& view, double sigma_px) {
  DescriptorMatches found;
  for (const PlaceLandmark& landmark : place.landmarks) {
    const SceneView::Feature* nearest = nullptr;
    int best = kDescriptorBits;
    int runner_up = kDescriptorBits;
    for (const SceneView::Feature& feature : view.features()) {
      const int bits = differing_bits(landmark.appearance, feature.appearance);
      runner_up = std::min(runner_up, std::max(best, bits));
      if (bits < best) nearest = &feature;
      best = std::min(best, bits);
    }
    if (nearest == nullptr || best > kMaxDifferingBits || best > kMaxRatio * runner_up) continue;
    found.matches.push_back(make_match(place, landmark, nearest->ray, Matrix2::Identity() * sigma_px * sigma_px));
    found.inverse_ranges.push_back(nearest->inverse_range);
    if (found.matches.size() == kMaxFeatures) break;
  }
  return found;
}

Pose frame_of_triangle(const std::array<Vector3, 3>& corners) {
  Matrix3 axes;
  axes.col(0) = (corners[1] - corners[0]).normalized();
  axes.col(2) = axes.col(0).cross(corners[2] - corners[0]).normalized();
  axes.col(1) = axes.col(2).cross(axes.col(0));
  return {Quaternion(axes).normalized(), (corners[0] + corners[1] + corners[2]) / 3};
}

/// Both sides know their ranges, so three matches are two triangles: empty unless they have about one shape.
std::optional<Pose> align_triangles(const DescriptorMatches& found, const std::array<std::size_t, 3>& drawn) {
  constexpr double kLeastInverseRange = 0.005;
  constexpr double kSideTolerance = 0.25;
  std::array<Vector3, 3> in_place;
  std::array<Vector3, 3> in_body;
  for (std::size_t i = 0; i < 3; ++i) {
    const PointMatch& match = found.matches[drawn[i]];
    in_place[i] = match.point.anchor + match.point.direction / std::max(match.point.inverse_range, kLeastInverseRange);
    in_body[i] = match.ray.origin + match.ray.direction / std::max(found.inverse_ranges[drawn[i]], kLeastInverseRange);
  }
  for (std::size_t i = 0; i < 3; ++i) {
    const double there = (in_place[i] - in_place[(i + 1) % 3]).norm();
    const double here = (in_body[i] - in_body[(i + 1) % 3]).norm();
    if (!(std::abs(there - here) < kSideTolerance * std::min(there, here))) return std::nullopt;
  }
  return frame_of_triangle(in_place) * frame_of_triangle(in_body).inverse();
}

Consensus find_first_pose(DescriptorMatches& found) {
  constexpr int kDrawsPerHypothesis = 10;
  const ConsensusOptions gate{.gate_sigmas = 3, .robust_sigmas = 1.5};
  std::minstd_rand random(1);
  Consensus best;
  const std::size_t count = found.matches.size();
  double needed = kHypotheses * kDrawsPerHypothesis;
  for (int draw = 0, tried = 0; draw < needed && tried < kHypotheses; ++draw) {
    const std::array<std::size_t, 3> drawn{random() % count, random() % count, random() % count};
    const auto start = align_triangles(found, drawn);
    if (!start || !start->is_finite()) continue;
    ++tried;
    const std::array<const PointMatch*, 3> sample{&found.matches[drawn[0]], &found.matches[drawn[1]],
                                                  &found.matches[drawn[2]]};
    const Pose pose = fit_pose(sample, loose_prior(*start), *start, 4, gate.gate_sigmas).T_map_body;
    const Viewpoint viewpoint(pose);
    int agreeing = 0;
    for (PointMatch& match : found.matches) {
      match.whitening = Matrix2::Identity() / std::sqrt(match.pixel_covariance(0, 0));
      const auto residual = match_residual(match, viewpoint);
      agreeing += residual && residual->norm() < 1.5 * gate.gate_sigmas ? 1 : 0;
    }
    if (agreeing <= std::max(best.voters, 3)) continue;
    Consensus refined = refine_consensus(found.matches, loose_prior(pose), pose, gate);
    refined = refine_consensus(found.matches, loose_prior(pose), refined.fit.T_map_body, gate);
    if (refined.voters <= best.voters) continue;
    best = refined;
    // Ten times the draws that should give one clean sample, as some of those are too thin to use.
    needed = std::min(needed, 10 / std::pow(best.voters / static_cast<double>(count), 3));
  }
  return best;
}

/// Adds a match for each landmark that has none yet and is found. Returns how many should be in view.
int align_patches(const Place& place, const SceneView& view, const Image& image, const Pose& T_place_body,
                  std::vector<bool>& is_matched, std::vector<PointMatch>& matches) {
  const LearntRig& cameras = view.cameras();
  const Camera& camera = cameras.rig().cameras[view.eye()];
  const Matrix3 to_body = T_place_body.rotation.conjugate().toRotationMatrix();
  const AnchorPatchOptions options{.max_shift_px = 6};
  Image stored(kStoredPatchSide, kStoredPatchSide);
  AnchorPatch patch;
  int in_view = 0;
  for (std::size_t i = 0; i < place.patches.size() && matches.size() < kMaxFeatures; ++i) {
    const PlaceLandmark& landmark = place.landmarks[i];
    const Vector3 seen = to_body * place.point(landmark).seen_from(T_place_body.translation);
    PixelSlopes slopes;
    auto pixel = cameras.project(view.eye(), seen, landmark.inverse_range, Vector6::Zero(), 0);
    if (pixel) pixel = cameras.project(view.eye(), seen, landmark.inverse_range, view.twist(), pixel->y(), &slopes);
    if (!pixel || !camera.contains(pixel->cast<float>(), kDiscRadius + 2)) continue;
    ++in_view;
    if (is_matched[i]) continue;
    for (int row = 0; row < kStoredPatchSide; ++row) {
      std::copy_n(place.patches[i].begin() + row * kStoredPatchSide, kStoredPatchSide, stored.row(row));
    }
    patch.take(stored, Pixel::Constant((kStoredPatchSide - 1) / 2.0F));
    const Sighting guess{.pixel = pixel->cast<float>(),
                         .warp = (slopes.d_seen * to_body).cast<float>() * landmark.patch_axes};
    const auto sighting = patch.align(image, guess, options);
    const auto ray = sighting ? cameras.ray(view.eye(), sighting->pixel, view.twist()) : std::nullopt;
    if (!sighting || !ray) continue;
    is_matched[i] = true;
    const double floor = 2 * view.pixel_sigma_px() * view.pixel_sigma_px();
    matches.push_back(
        make_match(place, landmark, *ray, sighting->covariance.cast<double>() + floor * Matrix2::Identity()));
  }
  return in_view;
}

std::optional<Location> judge(const Consensus& consensus, const SceneView& view, int least_landmarks) {
  const Matrix6 covariance = consensus.fit.information.inverse();
  const double relative_sigma = std::sqrt(covariance.topLeftCorner<3, 3>().trace()) * view.mean_inverse_range();
  if (consensus.voters < least_landmarks || !(relative_sigma < kMaxRelativeSigma)) return std::nullopt;
  return Location{{consensus.fit.T_map_body, covariance * kCovarianceFactor}, consensus.voters};
}

}  // namespace

std::optional<Location> locate_near(const Place& place, const SceneView& view, const Pose& T_place_guess) {
  if (view.image() == nullptr) return std::nullopt;
  std::minstd_rand random(1);
  std::vector<bool> is_matched(place.patches.size());
  std::vector<PointMatch> matches;
  Consensus consensus{.fit = {T_place_guess}};
  int in_view = 0;
  for (int round = 0; round < 2; ++round) {  // The first pose brings the remaining patches within reach.
    const Pose pose = consensus.fit.T_map_body;
    in_view = align_patches(place, view, *view.image(), pose, is_matched, matches);
    consensus = find_consensus(matches, loose_prior(pose), kConsensusHypotheses, random, {});
    if (consensus.voters < kMinMatches) return std::nullopt;
  }
  if (consensus.voters < kMinShare * in_view) return std::nullopt;
  return judge(consensus, view, kLandmarksOfProof);
}

std::optional<Location> locate(const Place& place, const SceneView& view, int least_landmarks) {
  const bool is_listed = view.image() == nullptr;
  const double sigma_px = is_listed ? std::numbers::sqrt2 * view.pixel_sigma_px() : kMatchSigmaPx;
  DescriptorMatches found = match_descriptors(place, view, sigma_px);
  if (std::ssize(found.matches) < kMinMatches) return std::nullopt;
  const Consensus first = find_first_pose(found);
  if (first.voters < kMinMatches) return std::nullopt;
  return is_listed ? judge(first, view, least_landmarks) : locate_near(place, view, first.fit.T_map_body);
}

}  // namespace cairn
