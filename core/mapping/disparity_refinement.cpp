#include "core/mapping/disparity.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/geometry/hot_path.hpp"
#include "core/mapping/depth_kernels.hpp"

namespace cairn {
namespace {

constexpr int kRounds = 2;

/// The local mean is over a square of this side. A detail counts this many to a grey level, which makes it whole.
constexpr int kMeanSide = 7;
constexpr int kDetailsInLevel = kMeanSide * kMeanSide;

/// The image less its local mean, which takes out the lamp's gradient and the eyes' offsets.
CAIRN_HOT void take_detail(const Image& image, Plane<std::int16_t>& detail) {
  constexpr int kReach = kMeanSide / 2;
  const int width = image.width();
  const auto row_at = [&](int y) { return image.row(std::clamp(y, 0, image.height() - 1)); };
  if (detail.values.empty()) detail = {width + 2 * kDetailBorder, image.height()};
  std::vector<std::uint16_t> padded(width + 2 * kReach);
  std::uint16_t* const columns = padded.data() + kReach;
  for (int y = -kReach - 1; y < kReach; ++y) std::transform(columns, columns + width, row_at(y), columns, std::plus());
  for (int y = 0; y < image.height(); ++y) {
    const std::uint8_t* const entering = row_at(y + kReach);
    const std::uint8_t* const leaving = row_at(y - kReach - 1);
    for (int x = 0; x < width; ++x) columns[x] += entering[x] - leaving[x];
    std::fill_n(padded.begin(), kReach, columns[0]);
    std::fill_n(columns + width, kReach, columns[width - 1]);
    const std::uint8_t* const grey = image.row(y);
    std::int16_t* const out = detail.row(y) + kDetailBorder;
    for (int x = 0; x < width; ++x) {
      const std::uint16_t sum = columns[x - 3] + columns[x - 2] + columns[x - 1] + columns[x] + columns[x + 1] +
                                columns[x + 2] + columns[x + 3];
      out[x] = static_cast<std::int16_t>(kDetailsInLevel * grey[x] - sum);
    }
  }
}

/// Sums the squares of three rows, `stride` apart, over windows of 3x3.
CAIRN_HOT void sum_windows(const float* __restrict squares, std::ptrdiff_t stride, float* __restrict columns,
                           float* __restrict windows) {
  for (std::ptrdiff_t at = 0; at < stride; ++at)
    columns[at] = squares[at] + squares[at + stride] + squares[at + 2 * stride];
  for (std::ptrdiff_t at = 0; at < stride - 2; ++at) windows[at] = columns[at] + columns[at + 1] + columns[at + 2];
}

/// One step of Gauss-Newton for each window of a row. Only the last is held to the `options`.
CAIRN_HOT void step_row(const Plane<float>& windows, int width, bool is_last, const RefinementOptions& options,
                        const float* __restrict start, float* __restrict disparities, float* __restrict sigmas) {
  constexpr float kLeastPixels = 16;
  constexpr float kLeastSigmaPx = 0.04F;  // What interpolation leaves, however good the texture.
  constexpr float kNoiseCorrelation = 2;  // Blur and interpolation make neighbours share their noise.
  constexpr float kGradientLoss = 0.85F;  // Central differences understate a sharp gradient, so a full step overshoots.
  const float least_noise = options.least_noise * kDetailsInLevel * kDetailsInLevel;
  const float most_misfit = is_last ? 2 * (1 - options.least_correlation) : INFINITY;
  const float most_variance = is_last ? options.most_sigma_px * options.most_sigma_px : INFINITY;
  const float most_shift_px = options.most_shift_px;
  const float* const sums = windows.values.data();
  const std::ptrdiff_t stride = windows.width;
  for (int x = 0; x < width; ++x) {
    const auto sum = [&](Product product) { return sums[product * stride + x]; };
    const float gain = std::sqrt(sum(kLl) / sum(kRr));
    const float pull = gain * sum(kGr) - sum(kGl);
    const float per_gg = 1 / sum(kGg);
    const float misfit = std::max(2 * (sum(kLl) - gain * sum(kLr)) - pull * pull * per_gg, least_noise * sum(kPixels));
    const float moved = disparities[x] + std::min(std::max(kGradientLoss * pull * per_gg, -1.0F), 1.0F);
    const float variance = kNoiseCorrelation * misfit * per_gg / sum(kPixels);
    // A window with no texture gives no number, and fails each comparison.
    const bool holds = (static_cast<int>(sum(kPixels) >= kLeastPixels) & static_cast<int>(variance < most_variance) &
                        static_cast<int>(misfit <= most_misfit * sum(kLl)) & static_cast<int>(is_matched(moved)) &
                        static_cast<int>(std::abs(moved - start[x]) <= most_shift_px)) != 0;
    disparities[x] = holds ? moved : kNoDisparity;
    sigmas[x] = std::sqrt(variance + kLeastSigmaPx * kLeastSigmaPx);
  }
}

}  // namespace

const Plane<float>& DisparityRefiner::refine(const std::array<Image, 2>& pair, const Plane<float>& start,
                                             Plane<float>& disparities) {
  for (const int eye : {0, 1}) take_detail(pair[eye], details_[eye]);
  disparities = start;
  const int width = start.width;
  if (sigmas_.values.empty()) sigmas_ = start;
  // Each product has a zero to both sides of its row.
  Plane<float> windows(width + 2, kProducts);
  std::vector<float> columns(windows.values.size());
  for (int round = 1; round <= kRounds; ++round) {
    smooth_planes(disparities, 1);
    Plane<float> squares(kProducts * windows.width, 3);
    for (int y = 0; y <= start.height; ++y) {
      if (y < start.height) {
        multiply_squares(&details_[0](kDetailBorder, 2 * y), &details_[1](kDetailBorder, 2 * y), details_[0].width,
                         disparities.row(y), width, squares.row(y % 3) + 1, windows.width);
      } else {
        std::fill_n(squares.row(y % 3), squares.width, 0.0F);
      }
      if (y == 0) continue;
      sum_windows(squares.row(0), squares.width, columns.data(), windows.row(0));
      step_row(windows, width, round == kRounds, options_, start.row(y - 1), disparities.row(y - 1),
               sigmas_.row(y - 1));
    }
  }
  return sigmas_;
}

}  // namespace cairn
