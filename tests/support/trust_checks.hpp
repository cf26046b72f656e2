#pragma once

#include <gtest/gtest.h>

#include <iostream>

#include "core/evaluation/consistency.hpp"
#include "core/motion/advice.hpp"
#include "drivers/simulator/scenes.hpp"
#include "tests/support/sensor_faults.hpp"

// Checks that run quickly at feature level, and slowly on rendered images.

namespace cairn {

inline Vector3 odom_error(const ScoredRun& scored, const PoseEstimate& estimate, bool is_levelled) {
  const PoseEstimate& first = scored.run.estimates.front();
  const Pose T_odom_world =
      odom_from_first_pose(first.T_odom_body, scored.simulator.true_pose(first.time), is_levelled);
  return estimate.T_odom_body.translation - T_odom_world * scored.simulator.true_pose(estimate.time).translation;
}

inline double sigmas(const Vector3& error, const PoseEstimate& estimate) {
  return (error.array() / estimate.covariance.diagonal().head<3>().array().sqrt()).abs().maxCoeff();
}

inline void expect_to_outvote_the_projector(const SimulatorOptions& options) {
  const ScoredRun scored(options, true, true);
  EXPECT_EQ(scored.advice, fmt::format("{}\n", advice::kPatternOnHead));
  EXPECT_LT(scored.advised_at_s, 6);
  double path_m = 0;
  double worst_m = 0;
  double worst_sigmas = 0;
  for (const PoseEstimate* estimate = &scored.run.at(0.1); estimate <= &scored.run.estimates.back(); ++estimate) {
    path_m += (scored.simulator.true_pose(estimate->time).translation -
               scored.simulator.true_pose(estimate[-1].time).translation)
                  .norm();
    if (estimate < &scored.run.at(6)) continue;
    worst_m = std::max(worst_m, odom_error(scored, *estimate, true).norm());
    worst_sigmas = std::max(worst_sigmas, sigmas(odom_error(scored, *estimate, true), *estimate));
  }
  std::cout << "at worst " << 100 * worst_m / path_m << " % of " << path_m << " m, and " << worst_sigmas << " sigmas\n";
  EXPECT_LT(worst_m, 0.03 * path_m);
  EXPECT_LT(worst_sigmas, 3);
}

inline void expect_to_stay_with_the_lift(const SimulatorOptions& options, bool has_wheels) {
  const ScoredRun scored(options, true, has_wheels);
  EXPECT_EQ(scored.advice, fmt::format("{}\n", advice::kCarried));
  const PoseEstimate& entered = scored.run.at(kArenaHaltStartS);
  double worst_m = 0;
  for (const PoseEstimate* estimate = &entered; estimate < &scored.run.at(kArenaHaltStartS + 16); ++estimate)
    worst_m = std::max(worst_m, (estimate->T_map_body.translation - entered.T_map_body.translation).norm());
  std::cout << "at worst " << worst_m << " m\n";
  EXPECT_LT(worst_m, 0.02);
}

}  // namespace cairn
