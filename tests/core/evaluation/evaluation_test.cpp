#include "core/evaluation/evaluation.hpp"

#include "drivers/recordings/trajectory_file.hpp"
#include "tests/support/input_files.hpp"
#include "tests/support/random_geometry.hpp"

namespace cairn {
namespace {

constexpr TimeNs kMillisecond = 1'000'000;

/// For results that the test needs to be there.
template <typename T>
T present(const std::optional<T>& result) {
  if (!result) throw std::runtime_error("there is no result");
  return *result;
}

/// Along x, with poses at `first_ms`, `first_ms + step_ms`...
Trajectory straight_line(int count, double step_m, int step_ms, int first_ms = 0) {
  Trajectory line;
  for (int i = 0; i < count; ++i)
    line.poses.push_back({(first_ms + i * step_ms) * kMillisecond, {.translation = {i * step_m, 0, 0}}});
  return line;
}

TEST(Evaluation, AlignmentUndoesAChangeOfWorldAndOnlySim3OneOfScale) {
  RandomGeometry random(1);
  for (const double scale : {1.0, 2.5}) {
    const Similarity change{random.pose(10, 1), scale};
    Trajectory truth;
    Trajectory estimate;
    for (int i = 0; i < 50; ++i) {
      truth.poses.push_back({i * kMillisecond, random.pose(3, 1)});
      truth.poses.back().T_world_body.translation.z() = 0;  // A flat path fits its mirror image just as well.
      estimate.poses.push_back({i * kMillisecond, change * truth.poses.back().T_world_body});
    }
    const Evaluation similar = present(evaluate(estimate, truth, {Alignment::kSim3}));
    EXPECT_NEAR(similar.alignment.scale, 1 / scale, 1e-12);
    EXPECT_LT(similar.absolute.translation_m.max + similar.absolute.rotation_rad.max + similar.end.translation_m,
              1e-10);
    EXPECT_EQ(present(evaluate(estimate, truth)).absolute.translation_m.max < 1e-10, scale == 1);
    EXPECT_GT(present(evaluate(estimate, truth, {Alignment::kNone})).absolute.translation_m.rmse, 1);
  }
}

TEST(Evaluation, AnOdometerThatReadsOnePercentHighShowsInEveryMeasure) {
  const Evaluation result = present(evaluate(straight_line(1001, 1.01, 100), straight_line(1001, 1, 100)));
  EXPECT_NEAR(result.absolute.translation_m.max, 5, 1e-9);
  EXPECT_NEAR(result.absolute.translation_m.rmse, 0.01 * std::sqrt((1001.0 * 1001 - 1) / 12), 1e-9);
  EXPECT_NEAR(present(result.relative).translation_m.rmse, 0.01, 1e-9);
  EXPECT_NEAR(present(result.drift).translation_share, 0.01, 1e-4);
  EXPECT_NEAR(result.end.translation_m, 10, 1e-9);
  EXPECT_NEAR(result.end.path_m, 1000, 1e-9);
}

TEST(Evaluation, PairsTheNearestStampsWithinTheGap) {
  const Trajectory truth = straight_line(10, 1, 100);
  EXPECT_EQ(associate(straight_line(5, 1, 100, 190), truth, 10 * kMillisecond).at(0).truth_index, 2);
  EXPECT_EQ(associate(straight_line(900, 1, 1), truth, 10 * kMillisecond).at(3).stamp, 300 * kMillisecond);
  EXPECT_FALSE(evaluate(straight_line(5, 1, 100, 11), truth));
  EXPECT_FALSE(evaluate({}, truth));
}

TEST(Evaluation, CountsTimedPosesAsFramesAgainstNumberedOnes) {
  const Trajectory numbered{StampKind::kFrame, {{1, {}}, {3, {}}}};
  const std::vector<PosePair> pairs = associate(straight_line(4, 1, 100), numbered, 10 * kMillisecond);
  ASSERT_EQ(pairs.size(), 2);
  EXPECT_EQ(pairs[1].estimate.translation.x(), 3);
}

TEST(Evaluation, CoverageCountsHolesButNotALowerRate) {
  const Trajectory truth = straight_line(1001, 0.01, 10);
  Trajectory estimate = straight_line(101, 0.1, 100);
  EXPECT_NEAR(present(evaluate(estimate, truth)).coverage, 1, 1e-12);
  estimate.poses.resize(91);
  estimate.poses.erase(estimate.poses.begin() + 21, estimate.poses.begin() + 50);
  EXPECT_NEAR(present(evaluate(estimate, truth)).coverage, 0.6, 1e-12);
}

TEST(Evaluation, StaysFiniteAtRestAndForOnePose) {
  const Evaluation at_rest = present(evaluate(straight_line(3, 1, 100), straight_line(3, 0, 100), {Alignment::kSim3}));
  EXPECT_EQ(at_rest.alignment.scale, 1);
  EXPECT_NEAR(at_rest.absolute.translation_m.max, 1, 1e-12);
  const Evaluation lone = present(evaluate(straight_line(1, 0, 100), straight_line(1, 0, 100), {Alignment::kSim3}));
  EXPECT_EQ(lone.absolute.translation_m.rmse, 0);
  EXPECT_FALSE(lone.relative || lone.drift);
}

TEST_F(PublicData, EvaluationReproducesThePublishedErrors) {
  const auto score = [](const char* estimate, const char* truth, Alignment alignment) {
    const std::filesystem::path folder = data_folder() / "trajectories";
    return present(evaluate(read_trajectory(folder / estimate), read_trajectory(folder / truth), {alignment}));
  };
  const auto ate = [&](const char* estimate, const char* truth) {
    return score(estimate, truth, Alignment::kSe3).absolute.translation_m.rmse;
  };
  EXPECT_NEAR(ate("KITTI_00_ORB.txt", "KITTI_00_gt.txt"), 1.303450, 5e-7);
  EXPECT_NEAR(ate("KITTI_00_SPTAM.txt", "KITTI_00_gt.txt"), 3.738488, 5e-7);
  EXPECT_NEAR(ate("fr2_desk_ORB.txt", "fr2_desk_groundtruth.txt"), 0.008119, 5e-7);

  // These were computed with the files' seven-digit matrices as they are, and we first make them true rotations.
  const Evaluation kitti = score("KITTI_09_estimate.txt", "KITTI_09_gt.txt", Alignment::kSim3);
  EXPECT_NEAR(kitti.absolute.translation_m.rmse, 8.386619, 3e-6);
  EXPECT_NEAR(100 * present(kitti.drift).translation_share, 2.884113, 3e-6);
  EXPECT_NEAR(100 * degrees(present(kitti.drift).rotation_rad_per_m), 0.249056, 3e-6);
}

}  // namespace
}  // namespace cairn
