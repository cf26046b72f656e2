#include "core/vision/klt.hpp"

#include <algorithm>
#include <cmath>

#include "core/geometry/hot_path.hpp"
#include "core/vision/kernels/patch_kernels.hpp"

namespace cairn {
namespace {

constexpr int kBlockMaxIterations = 6;   ///< For each level.
constexpr float kBlockSettledPx = 0.1F;  ///< In the level's pixels; the next level needs no better.
constexpr float kBlockMinCorrelation =
    0.5F;  ///< A level that ends below this has found something else, and is ignored.

using Position = Eigen::Array2f;

/// Added to the Hessian, so that a block on a straight edge does not slide along it.
constexpr float kDamping = 8;
constexpr float kLongestStepPx = 2;

bool is_inside(const Image& image, const Position& at) {
  return at.x() >= -1 && at.x() <= static_cast<float>(image.width()) && at.y() >= -1 &&
         at.y() <= static_cast<float>(image.height());
}

CAIRN_HOT std::optional<Position> align_block(const Image& from, const Position& origin, const Image& to, Position at) {
  if (!is_inside(from, origin)) return std::nullopt;
  Block block;
  const BlockMoments m = take_block(from, origin.x(), origin.y(), block);
  const float mean = m.t / kBlockPixels;
  const float energy = m.tt - m.t * mean;
  if (energy < kBlockPixels / 8.0F) return std::nullopt;

  // The parts of the gradients that a change of offset or of gain would explain as well.
  const Eigen::Vector2f like_offset = Eigen::Vector2f(m.u, m.v) / kBlockPixels;
  const Eigen::Vector2f like_gain = Eigen::Vector2f(m.tu - m.u * mean, m.tv - m.v * mean) / energy;
  Eigen::Matrix2f hessian;
  hessian << m.uu + kDamping, m.uv, m.uv, m.vv + kDamping;
  hessian -= kBlockPixels * like_offset * like_offset.transpose() + energy * like_gain * like_gain.transpose();
  const Eigen::Matrix2f inverse = hessian.inverse();

  float correlation = 0;
  for (int iteration = 0; iteration < kBlockMaxIterations; ++iteration) {
    if (!is_inside(to, at)) return std::nullopt;
    const PatchSums sums = compare_block(block, to, at.x(), at.y());
    const float product = sums.with_value - sums.sum * mean;
    const float gain = std::sqrt((std::abs(sums.squares - sums.sum * sums.sum / kBlockPixels) + 1) / energy);
    correlation = product / (gain * energy);
    const Eigen::Vector2f gradient(sums.with_gradient[0], sums.with_gradient[1]);
    const Eigen::Vector2f step = inverse * (gradient - like_offset * sums.sum - like_gain * product) / gain;
    const float length = step.norm();
    at -= step.array() * std::min(1.0F, kLongestStepPx / length);
    if (length < kBlockSettledPx) break;
  }
  if (!(correlation >= kBlockMinCorrelation)) return std::nullopt;
  return at;
}

}  // namespace

std::optional<Pixel> track_klt(const Pyramid& from, const Pixel& from_px, const Pyramid& to, const Pixel& guess_px,
                               const KltOptions& options) {
  Position best = guess_px;
  std::optional<Position> found;
  for (int level = std::min(options.coarsest_level, to.levels() - 1); level >= options.finest_level; --level) {
    found = align_block(from.level(level), to_level<Position>(from_px, level), to.level(level), to_level(best, level));
    if (found) best = from_level(*found, level);
  }
  if (!found) return std::nullopt;
  return best.matrix();
}

}  // namespace cairn
