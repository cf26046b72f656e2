#include "core/evaluation/consistency.hpp"

#include <gtest/gtest.h>

#include <boost/math/distributions/chi_squared.hpp>
#include <random>

namespace cairn {
namespace {

TEST(ChiSquare, QuantilesAgreeWithBoost) {
  for (const int degrees_of_freedom : {1, 3, 6, 150, 300, 6000}) {
    for (const double probability : {0.025, 0.5, 0.975}) {
      const double expected = quantile(boost::math::chi_squared(degrees_of_freedom), probability);
      EXPECT_NEAR(chi_square_quantile(probability, degrees_of_freedom) / expected, 1, 1e-8);
    }
  }
}

TEST(Nees, OfErrorsDrawnFromTheCovarianceIsInsideTheBand95TimesIn100) {
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  const auto draw = [&] { return normal(random); };
  const Matrix6 root = 0.01 * Matrix6::NullaryExpr(draw);
  const Matrix6 covariance = root * root.transpose();
  const Pose estimate{rotation_exp({0.3, -1, 2}), {1, 2, 3}};
  const NeesBand of_six = nees_band(6, 10);
  const NeesBand of_three = nees_band(3, 10);
  Eigen::Array3i inside = Eigen::Array3i::Zero();
  for (int study = 0; study < 2000; ++study) {
    std::array<Nees, 10> runs;
    for (Nees& run : runs) {
      const Vector6 white = Vector6::NullaryExpr(draw);
      run = nees(estimate, covariance, perturbed(estimate, root * white)).value_or(Nees{});
    }
    const Nees mean = mean_nees(runs);
    inside +=
        Eigen::Array3i(of_six.contains(mean.pose), of_three.contains(mean.position), of_three.contains(mean.rotation));
  }
  EXPECT_LT((inside - 1900).abs().maxCoeff(), 35) << inside;
  EXPECT_FALSE(nees(estimate, Matrix6::Zero(), estimate));
}

TEST(Nees, ALevelledOdomKeepsTheFirstTiltAsAnErrorHoweverTheBodyLies) {
  const Pose T_world_body{rotation_exp({0, -1.55, 0.2}), {4, 5, 6}};
  const Pose T_odom_body{rotation_exp({0.02, -0.01, 0}) * rotation_exp({0, 0, 2.5}) * T_world_body.rotation};
  const auto error = [&](bool is_levelled) {
    return pose_error(T_odom_body, odom_from_first_pose(T_odom_body, T_world_body, is_levelled) * T_world_body);
  };
  EXPECT_LT(error(false).norm(), 1e-12);
  EXPECT_LT((error(true) - Vector6(0, 0, 0, 0.02, -0.01, 0)).norm(), 1e-12);
}

}  // namespace
}  // namespace cairn
