// Each kernel, on each instruction set that this machine has, against a plain loop.

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <random>

#include "core/vision/kernels/image_kernels.hpp"
#include "core/vision/kernels/patch_kernels.hpp"

namespace cairn {
namespace {

class Kernels : public testing::TestWithParam<std::int64_t> {
 protected:
  void SetUp() override {
    hwy::SetSupportedTargetsForTest(GetParam());
    hwy::GetChosenTarget().Update(hwy::SupportedTargets());
  }
  void TearDown() override { hwy::SetSupportedTargetsForTest(0); }

  /// Random pixels, in the border too.
  Image noise(int width, int height) {
    Image image(width, height);
    for (int y = -Image::kBorderRows; y < height + Image::kBorderRows; ++y) {
      std::generate_n(image.row(y) - 8, width + 16, [&] { return static_cast<std::uint8_t>(random()); });
    }
    return image;
  }

  float uniform(float low, float high) { return std::uniform_real_distribution<float>(low, high)(random); }

  std::mt19937 random{1};
};

double bilinear(const Image& image, double x, double y) {
  const int left = static_cast<int>(std::floor(x));
  const int top = static_cast<int>(std::floor(y));
  const auto along = [&](int row) {
    return std::lerp<double, double>(image.row(row)[left], image.row(row)[left + 1], x - left);
  };
  return std::lerp(along(top), along(top + 1), y - top) - kMidGrey;
}

double placed(const Image& image, const PatchPlacement& at, double u, double v) {
  return bilinear(image, std::clamp(at.x + at.xu * u + at.xv * v, 0.0, image.width() - 1.0),
                  std::clamp(at.y + at.yu * u + at.yv * v, 0.0, image.height() - 1.0));
}

double block_u(int index) { return index % kBlockSide - 3.5; }
double block_v(int index) { return std::floor(index / 8.0) - 3.5; }

TEST_P(Kernels, SmoothingAndHalvingAreExactAtAnyWidth) {
  for (const int width : {64, 65, 127, 130}) {
    const Image image = noise(width, 21);
    Image smoothed(width, 21);
    Image half(width / 2, 10);
    smooth_image(image, smoothed);
    halve_image(image, half);
    const auto filtered = [&](int x, int y, const std::vector<int>& taps, int divisor) {
      int sum = divisor / 2;
      for (int j = 0; j < std::ssize(taps); ++j) {
        for (int i = 0; i < std::ssize(taps); ++i) sum += taps[i] * taps[j] * image.row(y + j - 1)[x + i - 1];
      }
      return sum / divisor;
    };
    for (int y = 0; y < 21; ++y) {
      for (int x = 0; x < width; ++x) {
        const bool is_edge = x == 0 || y == 0 || x == width - 1 || y == 20;
        ASSERT_EQ(smoothed.row(y)[x], is_edge ? image.row(y)[x] : filtered(x, y, {1, 2, 1}, 16)) << x << ", " << y;
        if (x < width / 2 && y < 10) {
          ASSERT_EQ(half.row(y)[x], filtered(2 * x, 2 * y, {1, 3, 3, 1}, 64)) << x << ", " << y;
        }
      }
    }
  }
}

double shi_tomasi(const Image& image, int x, int y) {
  double xx = 0;
  double xy = 0;
  double yy = 0;
  for (int j = y - 2; j <= y + 2; ++j) {
    for (int i = x - 2; i <= x + 2; ++i) {
      const double gx = (image.row(j)[i + 1] - image.row(j)[i - 1]) / 2.0;
      const double gy = (image.row(j + 1)[i] - image.row(j - 1)[i]) / 2.0;
      xx += gx * gx / 25;
      xy += gx * gy / 25;
      yy += gy * gy / 25;
    }
  }
  return (xx + yy) / 2 - std::hypot((xx - yy) / 2, xy);
}

TEST_P(Kernels, FindTheStrongestAllowedCorner) {
  const Image image = noise(70, 50);
  Image allowed(70, 50);
  for (int y = 0; y < 50; ++y) std::generate_n(allowed.row(y), 70, [&] { return random() % 2; });
  for (const Tile& tile : {Tile{0, 0, 32, 32}, Tile{53, 37, 17, 13}, Tile{20, 9, 5, 4}, Tile{31, 11, 16, 31}}) {
    Corner expected;
    for (int y = tile.y; y < tile.y + tile.height; ++y) {
      for (int x = tile.x; x < tile.x + tile.width; ++x) {
        const auto score = static_cast<float>(shi_tomasi(image, x, y));
        if (allowed.row(y)[x] != 0 && score > expected.score) expected = {x, y, score};
      }
    }
    const Corner corner = strongest_corner(image, allowed, tile);
    EXPECT_EQ(corner.x, expected.x);
    EXPECT_EQ(corner.y, expected.y);
    EXPECT_NEAR(corner.score, expected.score, 0.01);
  }
  EXPECT_EQ(strongest_corner(image, Image(70, 50), {0, 0, 32, 32}).score, 0);
}

TEST_P(Kernels, TakeAndCompareBlocks) {
  const Image image = noise(64, 48);
  for (int trial = 0; trial < 20; ++trial) {
    const std::array<float, 4> at{uniform(-1, 64), uniform(-1, 48), uniform(-1, 64), uniform(-1, 48)};
    Block block;
    const BlockMoments m = take_block(image, at[0], at[1], block);
    const PatchSums sums = compare_block(block, image, at[2], at[3]);
    std::array<double, 14> expected{};
    for (int i = 0; i < kBlockPixels; ++i) {
      const double x = at[0] + block_u(i);
      const double y = at[1] + block_v(i);
      const double t = bilinear(image, x, y);
      const double u = (bilinear(image, x + 1, y) - bilinear(image, x - 1, y)) / 2;
      const double v = (bilinear(image, x, y + 1) - bilinear(image, x, y - 1)) / 2;
      const double s = bilinear(image, at[2] + block_u(i), at[3] + block_v(i));
      const std::array<double, 14> terms{t,     u,     v, t * t, t * u, t * v, u * u,
                                         u * v, v * v, s, s * s, s * t, s * u, s * v};
      for (std::size_t k = 0; k < terms.size(); ++k) expected[k] += terms[k];
    }
    const std::array<float, 14> actual{m.t,
                                       m.u,
                                       m.v,
                                       m.tt,
                                       m.tu,
                                       m.tv,
                                       m.uu,
                                       m.uv,
                                       m.vv,
                                       sums.sum,
                                       sums.squares,
                                       sums.with_value,
                                       sums.with_gradient[0],
                                       sums.with_gradient[1]};
    for (std::size_t k = 0; k < actual.size(); ++k) EXPECT_NEAR(actual[k], expected[k], 1.0) << "sum " << k;
  }
}

TEST_P(Kernels, SampleWarpedBlocksAndDiscsEvenAcrossTheEdge) {
  const Image image = noise(64, 48);
  Disc disc;
  for (auto* plane : {&disc.value, &disc.du, &disc.dv}) std::ranges::generate(*plane, [&] { return uniform(-1, 1); });
  for (int trial = 0; trial < 400; ++trial) {
    // Turned far or a little, mirrored, upright and upside down: each is sampled in its own way.
    PatchPlacement at{uniform(-5, 70), uniform(-5, 55),    uniform(-5, 5),
                      uniform(-1, 1),  uniform(-0.6, 0.6), uniform(-2, 2)};
    const float sign = trial % 8 == 0 ? 1 : -1;
    if (trial % 4 == 0) at = {at.x, at.y, sign, 0, 0, sign};
    std::array<float, kBlockPixels> block{};
    sample_block(image, at, block.data(), kBlockSide);
    for (int i = 0; i < kBlockPixels; ++i) EXPECT_NEAR(block[i], placed(image, at, block_u(i), block_v(i)), 0.01);

    const PatchSums sums = compare_disc(disc, image, at);
    std::array<double, 11> expected{};
    for (std::size_t i = 0; i < kDiscPixels; ++i) {
      const double u = kDiscPattern.u[i];
      const double v = kDiscPattern.v[i];
      const double s = placed(image, at, u, v);
      const std::array<double, 11> factors{
          disc.du[i], disc.dv[i], disc.du[i] * u, disc.dv[i] * u, disc.du[i] * v, disc.dv[i] * v, 1, s, disc.value[i],
          u,          v};
      for (std::size_t k = 0; k < factors.size(); ++k) expected[k] += s * factors[k];
    }
    for (std::size_t k = 0; k < 6; ++k) EXPECT_NEAR(sums.with_gradient[k], expected[k], 0.1);
    EXPECT_NEAR(sums.sum, expected[6], 0.1);
    EXPECT_NEAR(sums.squares, expected[7], 5);
    EXPECT_NEAR(sums.with_value, expected[8], 0.1);
    for (std::size_t k = 0; k < 2; ++k) EXPECT_NEAR(sums.with_place[k], expected[9 + k], 0.2);
  }
}

TEST_P(Kernels, TakeADiscWithItsGradientsAndLessItsPlane) {
  const Image image = noise(64, 48);
  Disc disc;
  const DiscMoments moments = take_disc(image, 20.5, 6.5, disc);
  Eigen::MatrixXd plane(kDiscPixels, 3);
  Eigen::MatrixXd derivatives(kDiscPixels, 6);
  Eigen::VectorXd values(kDiscPixels);
  for (int i = 0; i < kDiscPixels; ++i) {
    const double u = kDiscPattern.u[i];
    const double v = kDiscPattern.v[i];
    const double du = (bilinear(image, 21.5 + u, 6.5 + v) - bilinear(image, 19.5 + u, 6.5 + v)) / 2;
    const double dv = (bilinear(image, 20.5 + u, 7.5 + v) - bilinear(image, 20.5 + u, 5.5 + v)) / 2;
    EXPECT_EQ(disc.du[i], du);
    EXPECT_EQ(disc.dv[i], dv);
    values[i] = bilinear(image, 20.5 + u, 6.5 + v);
    plane.row(i) << 1, u, v;
    derivatives.row(i) << du, dv, du * u, dv * u, du * v, dv * v;
  }
  values -= plane * (Eigen::Matrix3d(plane.transpose() * plane).inverse() * (plane.transpose() * values));
  for (int i = 0; i < kDiscPixels; ++i) EXPECT_NEAR(disc.value[i], values[i], 1e-3);
  EXPECT_NEAR(moments.tt, values.squaredNorm(), 1);
  for (int i = 0; i < 6; ++i) {
    EXPECT_NEAR(moments.with_value[i], derivatives.col(i).dot(values), 1);
    for (int j = 0; j < 3; ++j) EXPECT_NEAR(moments.with_plane[j][i], derivatives.col(i).dot(plane.col(j)), 1);
    for (int j = 0; j < 6; ++j) EXPECT_NEAR(moments.products[i][j], derivatives.col(i).dot(derivatives.col(j)), 8);
  }
}

TEST_P(Kernels, SampleARunOfBlocksAsOneLongPatch) {
  constexpr int kBlocks = 7;
  constexpr int kPitch = kBlocks * kBlockSide;
  const Image image = noise(64, 48);
  for (const PatchPlacement& at : {PatchPlacement{20.3F, 9.6F}, PatchPlacement{40.3F, 9.6F, -1, 0, 0, -1},
                                   PatchPlacement{20.3F, 9.6F, 0.96F, -0.28F, 0.28F, 0.96F}}) {
    std::array<float, std::size_t{kPitch} * kBlockSide> strip{};
    sample_block(image, at, strip.data(), kPitch, kBlocks);
    for (int v = 0; v < kBlockSide; ++v) {
      for (int u = 0; u < kPitch; ++u) EXPECT_NEAR(strip[v * kPitch + u], placed(image, at, u - 3.5, v - 3.5), 0.02);
    }
  }
}

TEST_P(Kernels, FindTheHighestScoreAndTheNextPeak) {
  for (int count = 1; count < 40; ++count) {
    std::array<float, 56> scores{};
    std::ranges::generate(scores, [&] { return std::round(uniform(-9, 9)) / 10; });  // With ties.
    const auto best = static_cast<int>(std::max_element(scores.begin(), scores.begin() + count) - scores.begin());
    float runner_up = -1;
    for (int i = 1; i < count - 1; ++i) {
      if (i != best && scores[i] >= std::max(scores[i - 1], scores[i + 1])) runner_up = std::max(runner_up, scores[i]);
    }
    const Peaks peaks = find_peaks(scores.data(), count);
    EXPECT_EQ(peaks.best, best);
    EXPECT_EQ(peaks.runner_up, runner_up);
  }
}

TEST_P(Kernels, APlacementThatIsNotANumberStaysInsideTheImage) {
  const Image image = noise(64, 48);
  std::array<float, kBlockPixels> block{};
  sample_block(image, {.x = NAN, .y = INFINITY}, block.data(), kBlockSide);
  for (const float value : block) EXPECT_EQ(value + kMidGrey, image.row(47)[0]);
}

TEST_P(Kernels, CorrelateAlongAStrip) {
  constexpr int kPitch = 64;
  constexpr int kCount = 37;
  std::array<float, kBlockPixels> block{};
  std::array<float, std::size_t{kPitch} * kBlockSide> strip{};
  std::ranges::generate(block, [&] { return uniform(-50, 100); });
  std::ranges::generate(strip, [&] { return uniform(-100, 50); });
  std::array<float, kPitch> scores{};
  correlate_along_strip(block.data(), strip.data(), kPitch, kCount, scores.data());
  for (int column = 0; column < kCount; ++column) {
    std::array<double, 5> sums{};
    for (int i = 0; i < kBlockPixels; ++i) {
      const double a = block[i];
      const double b = strip[i / kBlockSide * kPitch + column + i % kBlockSide];
      sums = {sums[0] + a, sums[1] + b, sums[2] + a * a, sums[3] + b * b, sums[4] + a * b};
    }
    const auto [a, b, aa, bb, ab] = sums;
    EXPECT_NEAR(scores[column], (ab - a * b / 64) / std::sqrt((aa - a * a / 64) * (bb - b * b / 64)), 1e-4);
  }
}

INSTANTIATE_TEST_SUITE_P(EveryTarget, Kernels, testing::ValuesIn(hwy::SupportedAndGeneratedTargets()),
                         [](const auto& target) { return hwy::TargetName(target.param); });

}  // namespace
}  // namespace cairn
