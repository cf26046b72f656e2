#include "daemon/pipeline/governor.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

namespace cairn {
namespace {

constexpr WorkCounts kFull;

/// Runs frames that cost a fixed part and a part for each feature, with a keyframe in five that costs half as much
/// again. Returns the share of them that went over the budget.
double overrun_share(Governor& governor, double ms_per_feature, int frames) {
  int overruns = 0;
  for (int frame = 0; frame < frames; ++frame) {
    const double cost_ms = (1 + ms_per_feature * governor.counts(0).features) * (frame % 5 == 0 ? 1.5 : 1);
    overruns += cost_ms > governor.budget_ms() ? 1 : 0;
    governor.observe(cost_ms);
  }
  return static_cast<double>(overruns) / frames;
}

TEST(Governor, ShedsNothingWithinTheBudget) {
  Governor governor(kFull, 10);
  overrun_share(governor, 0.016, 100);
  EXPECT_EQ(governor.counts(0), kFull);
}

TEST(Governor, KeepsEvenKeyframesToTheBudgetWithoutSheddingMuchMore) {
  Governor governor(kFull, 10);
  EXPECT_LT(overrun_share(governor, 0.04, 1000), 0.01);
  // A keyframe with 141 features would take the whole budget.
  EXPECT_GT(governor.counts(0).features, 90);
  EXPECT_LT(governor.counts(0).hypotheses, kFull.hypotheses);
}

TEST(Governor, LetsUnderOneFrameInAHundredOverrunThoughKeyframesCostAnythingUpToFourTimesMore) {
  Governor governor(kFull, 10);
  std::mt19937 random(1);
  std::uniform_real_distribution<double> keyframe_factor(1, 4);
  int overruns = 0;
  for (int frame = 0; frame < 10000; ++frame) {
    const double cost_ms = 0.025 * governor.counts(0).features * (frame % 7 == 0 ? keyframe_factor(random) : 1);
    overruns += cost_ms > governor.budget_ms() ? 1 : 0;
    governor.observe(cost_ms);
  }
  EXPECT_LT(overruns, 100);
  EXPECT_GT(governor.counts(0).features, kLeastWork.features);
}

TEST(Governor, StopsAtTheLeastWorkAndRecovers) {
  Governor governor(kFull, 10);
  overrun_share(governor, 1, 1000);
  EXPECT_EQ(governor.counts(4), kLeastWork);
  overrun_share(governor, 0.01, 800);
  EXPECT_EQ(governor.counts(0), kFull);
}

TEST(Governor, OneLongStallCostsLittle) {
  Governor governor(kFull, 10);
  governor.observe(5000);
  int fewest = kFull.features;
  for (int frame = 0; frame < 120; ++frame) {
    fewest = std::min(fewest, governor.counts(0).features);
    governor.observe(2);
  }
  EXPECT_GE(fewest, kFull.features * 3 / 4);
  EXPECT_EQ(governor.counts(0), kFull);
}

TEST(Governor, ABacklogOfKeyframesShedsOnlySolverIterations) {
  const Governor governor({.solver_iterations = 8}, 10);
  EXPECT_EQ(governor.counts(1), WorkCounts{.solver_iterations = 4});
  EXPECT_EQ(governor.counts(1000), WorkCounts{.solver_iterations = 1});
}

}  // namespace
}  // namespace cairn
