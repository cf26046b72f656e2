#include "core/mapping/disparity.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace cairn {
namespace {

constexpr float kLeastSigmaPx = 0.04F;  ///< What interpolation leaves, however good the texture.

constexpr int kRounds = 2;

/// The image less its local mean, which takes out the lamp's gradient and the eyes' offsets.
Plane<float> detail_of(const Image& image) {
  constexpr int kReach = 3;
  constexpr int kSide = 2 * kReach + 1;
  const int width = image.width();
  const auto row_at = [&](int y) { return image.row(std::clamp(y, 0, image.height() - 1)); };
  Plane<float> detail(width, image.height());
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
    float* const out = detail.row(y);
    for (int x = 0; x < width; ++x) {
      const std::uint16_t sum = columns[x - 3] + columns[x - 2] + columns[x - 1] + columns[x] + columns[x + 1] +
                                columns[x + 2] + columns[x + 3];
      out[x] = static_cast<float>(grey[x]) - static_cast<float>(sum) * (1.0F / (kSide * kSide));
    }
  }
  return detail;
}

/// Over a window: the products of the left detail, the right detail where it should match, and their mean gradient.
struct Products {
  float ll = 0;
  float rr = 0;
  float lr = 0;
  float gg = 0;
  float gl = 0;
  float gr = 0;
  float pixels = 0;
  float unused = 0;  ///< Fills a vector.

  Products operator+(const Products& b) const {
    return {ll + b.ll, rr + b.rr, lr + b.lr, gg + b.gg, gl + b.gl, gr + b.gr, pixels + b.pixels, unused + b.unused};
  }
};

Products products_of_square(const Plane<float>& left, const Plane<float>& right, int x, int y, float disparity) {
  const float place = static_cast<float>(x) - disparity;
  if (!is_matched(disparity) || x < 1 || x + 3 > left.width || place < 1 || place + 4 > static_cast<float>(left.width))
    return {};
  const int whole = static_cast<int>(place);
  const float part = place - static_cast<float>(whole);
  Products sums{.pixels = 4};
  for (int row = y; row < y + 2; ++row) {
    const float* const l = left.row(row) + x - 1;
    const float* const from = right.row(row) + whole - 1;
    std::array<float, 4> r{};
    for (int i = 0; i < 4; ++i) r[i] = from[i] + part * (from[i + 1] - from[i]);
    for (int i = 1; i < 3; ++i) {
      const float g = (l[i + 1] - l[i - 1] + r[i + 1] - r[i - 1]) / 4;
      sums = sums + Products{l[i] * l[i], r[i] * r[i], l[i] * r[i], g * g, g * l[i], g * r[i]};
    }
  }
  return sums;
}

/// One step of Gauss-Newton for one window. Returns its sigma, or 0 if the window fails.
float step(const Products& sums, bool is_last, const RefinementOptions& options, float& disparity) {
  constexpr float kLeastPixels = 16;
  constexpr float kNoiseCorrelation = 2;  // Blur and interpolation make neighbours share their noise.
  constexpr float kGradientLoss = 0.85F;  // Central differences understate a sharp gradient, so a full step overshoots.
  if (sums.pixels < kLeastPixels || !(sums.rr > 0) || !(sums.gg > 0)) return 0;
  const float gain = std::sqrt(sums.ll / sums.rr);
  const float pull = gain * sums.gr - sums.gl;
  const float misfit =
      std::max(2 * (sums.ll - gain * sums.lr) - pull * pull / sums.gg, options.least_noise * sums.pixels);
  disparity += std::clamp(kGradientLoss * pull / sums.gg, -1.0F, 1.0F);
  if (!is_last) return 1;
  const float variance = kNoiseCorrelation * misfit / (sums.pixels * sums.gg);
  if (misfit > 2 * (1 - options.least_correlation) * sums.ll) return 0;
  return variance > options.most_sigma_px * options.most_sigma_px ? 0
                                                                  : std::sqrt(variance + kLeastSigmaPx * kLeastSigmaPx);
}

}  // namespace

Plane<float> refine_disparities(const std::array<Image, 2>& pair, Plane<float>& disparities,
                                const RefinementOptions& options) {
  const Plane<float> left = detail_of(pair[0]);
  const Plane<float> right = detail_of(pair[1]);
  const Plane<float> start = disparities;
  const int width = disparities.width;
  Plane<float> sigmas(width, disparities.height);
  for (int round = 1; round <= kRounds; ++round) {
    smooth_planes(disparities, 1);
    // The last three rows of squares, each already summed with its two neighbours.
    Plane<Products> rows(width, 3);
    std::vector<Products> squares(width + 2);
    for (int y = 0; y <= disparities.height; ++y) {
      for (int x = 0; x < width; ++x) {
        squares[x + 1] =
            y < disparities.height ? products_of_square(left, right, 2 * x, 2 * y, disparities(x, y)) : Products{};
      }
      for (int x = 0; x < width; ++x) rows(x, y % 3) = squares[x] + squares[x + 1] + squares[x + 2];
      for (int x = 0; y > 0 && x < width; ++x) {
        float& disparity = disparities(x, y - 1);
        if (!is_matched(disparity)) continue;
        sigmas(x, y - 1) = step(rows(x, 0) + rows(x, 1) + rows(x, 2), round == kRounds, options, disparity);
        if (sigmas(x, y - 1) == 0 || std::abs(disparity - start(x, y - 1)) > options.most_shift_px)
          disparity = kNoDisparity;
      }
    }
  }
  return sigmas;
}

}  // namespace cairn
