#include "core/mapping/floor.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <random>

namespace cairn {
namespace {

using FloorPlane = Eigen::Hyperplane<float, 3>;

constexpr std::size_t kMostSamples = 1500;
constexpr int kPlanesTried = 150;
constexpr float kAsideShare = 0.1F;   ///< What a point counts that the robot did not drive over,
constexpr float kAsideCells = 25;     ///< and beyond this much less, since it may be on another floor.
constexpr float kFloorShare = 0.15F;  ///< A plane with fewer of the points may be a shelf.
constexpr float kSureCells = 100;

/// Only those below the camera, by its pose and any tilt that the floor may have. Each stands for `cells`.
std::vector<Eigen::Vector3f> sample_surfaces(const VoxelGrid& voxels, const SubmapOutline& outline, float most_slope,
                                             float& cells) {
  std::vector<Eigen::Vector3f> points;
  voxels.for_each_surface([&](const Surface& surface) {
    const Eigen::Vector3f offset = surface.position - outline.path.front();
    if (offset.z() < most_slope * offset.head<2>().norm()) points.push_back(surface.position);
  });
  const std::size_t stride = points.size() / kMostSamples + 1;
  for (std::size_t kept = 0; kept < points.size() / stride; ++kept) points[kept] = points[kept * stride];
  points.resize(points.size() / stride);
  cells = static_cast<float>(stride);
  return points;
}

/// The least and the most height of the track above a plane.
std::pair<float, float> track_heights(const FloorPlane& plane, const SubmapOutline& outline) {
  std::pair<float, float> range(INFINITY, -INFINITY);
  for (const TrackPoint& point : outline.track) {
    const float height_m = plane.signedDistance(point.position);
    range = {std::min(range.first, height_m), std::max(range.second, height_m)};
  }
  return range;
}

/// How much each point counts for a plane: nothing unless it lies on it.
float weigh(const FloorPlane& plane, std::span<const Eigen::Vector3f> points, const SubmapOutline& outline,
            std::vector<float>& weights) {
  const auto radius_m = static_cast<float>(outline.settings.robot_radius_m);
  const auto tolerance_m = static_cast<float>(outline.settings.cell_m / 2);
  const auto aside_m = static_cast<float>(kAsideCells * outline.settings.cell_m);
  std::vector<Eigen::Vector3f> feet;
  for (std::size_t at = 0; at < outline.track.size(); at += 3)
    feet.push_back(plane.projection(outline.track[at].position));
  float total = 0;
  for (std::size_t at = 0; at < points.size(); ++at) {
    const auto is_near = [&](const Eigen::Vector3f& foot) {
      return (points[at] - foot).squaredNorm() < radius_m * radius_m;
    };
    weights[at] = 0;
    if (plane.absDistance(points[at]) >= tolerance_m) continue;
    const float far = (points[at] - outline.path.back()).squaredNorm() / (aside_m * aside_m);
    total += weights[at] = std::ranges::any_of(feet, is_near) ? 1 : kAsideShare / (1 + far * far);
  }
  return total;
}

/// The track's height above a plane, where most of the plane lies under it.
float ride_over(const FloorPlane& plane, std::span<const Eigen::Vector3f> under, const SubmapOutline& outline) {
  std::vector<float> heights;
  for (const Eigen::Vector3f& point : under) {
    const auto away_m = [&](const TrackPoint& any) { return (plane.projection(any.position) - point).squaredNorm(); };
    heights.push_back(plane.signedDistance(std::ranges::min_element(outline.track, {}, away_m)->position));
  }
  std::ranges::nth_element(heights, heights.begin() + std::ssize(heights) / 2);
  return heights[heights.size() / 2];
}

}  // namespace

Floor find_floor(const VoxelGrid& voxels, const SubmapOutline& outline, double most_tilt_rad) {
  const float cell_m = voxels.cell_m();
  const auto step_m = static_cast<float>(outline.settings.step_m);
  float cells = 1;
  auto points = sample_surfaces(voxels, outline, static_cast<float>(std::tan(most_tilt_rad)), cells);
  if (points.size() < 3) return {};
  const float length_m = (outline.track.back().position - outline.track.front().position).norm();

  std::ranges::sort(points, {},
                    [&](const Eigen::Vector3f& point) { return (point - outline.path.back()).squaredNorm(); });

  // By RANSAC, from the nearest points outwards. A wall ahead is told from the floor by the robot's nearing it.
  std::minstd_rand random;  // NOLINT(cert-msc51-cpp,cert-msc32-c,bugprone-random-generator-seed): the same each time.
  std::vector<float> weights(points.size());
  FloorPlane best;
  float most = 0;
  for (int tried = 0; tried < kPlanesTried; ++tried) {
    const auto draw = [&] { return points[random() % (3 + (points.size() - 3) * tried / kPlanesTried)]; };
    const std::array corners{draw(), draw(), draw()};
    const Eigen::Vector3f across = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
    if (!(std::abs(across.z()) > std::cos(most_tilt_rad) * across.norm())) continue;
    const FloorPlane plane((across / across.z()).normalized(), corners[0]);
    const auto [lowest_m, highest_m] = track_heights(plane, outline);
    if (plane.signedDistance(outline.path.front()) < cell_m || highest_m - lowest_m > step_m + length_m / 4) continue;
    if (const float total = weigh(plane, points, outline, weights); total > most)
      std::tie(best, most) = std::pair(plane, total);
  }
  if (most == 0) return {};

  Floor floor;
  double filled_share = 0;  // Of the rectangle that has the spread of its points.
  for (int round = 0; round < 2; ++round) {
    floor.support = cells * weigh(best, points, outline, weights);
    Eigen::Matrix4d moments = Eigen::Matrix4d::Zero();
    for (std::size_t at = 0; at < points.size(); ++at) {
      const Eigen::Vector4d point = points[at].cast<double>().homogeneous();
      if (weights[at] > 0) moments += point * point.transpose();
    }
    const double count = moments(3, 3);
    if (count < 3) return {};
    const Vector3 middle = moments.col(3).head<3>() / count;
    const Eigen::SelfAdjointEigenSolver<Matrix3> axes(moments.topLeftCorner<3, 3>() / count -
                                                      middle * middle.transpose());
    const Vector3 normal = axes.eigenvectors().col(0);
    best = {(normal * std::copysign(1.0, normal.z())).cast<float>(), middle.cast<float>()};
    filled_share = cells * count * cell_m * cell_m / (12 * std::sqrt(axes.eigenvalues().tail<2>().prod()));
    for (const int axis : {1, 2}) {
      constexpr double kWideCells = 10;  // Of the points' standard deviation along the line.
      const double spread = axes.eigenvalues()[axis] / std::pow(kWideCells * cell_m, 2);
      floor.lines[axis - 1] = {axes.eigenvectors().col(axis),
                               std::min(spread, 1.0) * std::min(cells * count / (3 * kSureCells), 1.0)};
    }
  }
  const auto [lowest_m, highest_m] = track_heights(best, outline);
  std::vector<Eigen::Vector3f> under;
  for (std::size_t at = 0; at < points.size(); ++at) {
    if (weights[at] == 1) under.push_back(points[at]);
  }
  const float cells_under = cells * static_cast<float>(under.size());
  floor.is_sure = cells_under > kSureCells && highest_m - lowest_m < step_m;
  if (cells_under > kSureCells / 4) {
    floor.ride_m = ride_over(best, under, outline);
    return floor;
  }
  floor.ride_m = (lowest_m + highest_m) / 2;
  // A few lines, where it cuts through upright things, make no floor.
  constexpr double kLeastFilledShare = 0.45;
  if (!(filled_share > kLeastFilledShare)) floor.lines = {};
  if (static_cast<float>(std::ranges::count(weights, 0)) < (1 - kFloorShare) * static_cast<float>(points.size()))
    return floor;
  // A bare floor shows nothing, but all that stands on it ends there.
  std::ranges::transform(points, weights.begin(),
                         [&](const Eigen::Vector3f& point) { return best.signedDistance(point); });
  const auto lowest = weights.begin() + std::ssize(weights) / 50;
  std::ranges::nth_element(weights, lowest);
  if (*lowest < -step_m) floor = {.ride_m = floor.ride_m - *lowest, .support = floor.support};
  return floor;
}

LevelLine chord(const Vector3& from, const Vector3& to, double cell_m) {
  constexpr double kLongCells = 120;
  constexpr double kAgainstAFloor = 0.5;
  return {(to - from).normalized(),
          kAgainstAFloor * std::min((to - from).squaredNorm() / std::pow(kLongCells * cell_m, 2), 1.0)};
}

Vector3 find_up(std::span<const LevelLine> lines, const Vector3& guess) {
  constexpr double kGuessWeight = 1e-3;
  Vector3 up = guess;
  // Cauchy's weights, at a scale that shrinks so that a poor guess does not hold it.
  for (const double scale_deg : {60, 30, 15, 8, 4, 2, 2}) {
    Matrix3 scatter = kGuessWeight * (Matrix3::Identity() - guess * guess.transpose());
    for (const auto& [direction, weight] : lines)
      scatter += direction * direction.transpose() * weight / (1 + std::pow(direction.dot(up) / radians(scale_deg), 2));
    up = Eigen::SelfAdjointEigenSolver<Matrix3>(scatter).eigenvectors().col(0);
  }
  return up * std::copysign(1.0, up.dot(guess));
}

}  // namespace cairn
