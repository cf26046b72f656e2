#include <fmt/core.h>

#include "core/estimators/scanmatch/registration.hpp"
#include "core/estimators/scanmatch/scan.hpp"
#include "core/estimators/work_counts.hpp"
#include "core/mapping/depth_camera.hpp"
#include "drivers/simulator/seeded_random.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

/// His Figure 6.5, once a second through the arena.
void count_points(Study& study) {
  Simulator simulator({.seed = study.seed, .halt_s = 0, .frame_rate_hz = 1});
  const StereoRig& rig = simulator.description().rig;
  DepthCamera camera(rig, {});
  Chart chart{"Points that have a depth", "time (s)", "points", false, {{"harris", {}}, {"canny", {}}}};
  for (StereoFrame frame(rig.cameras[kLeft].width(), rig.cameras[kLeft].height()); simulator.read(frame);) {
    const DepthMap depth = camera.measure(frame);
    for (Series& series : chart.series) {
      const Scan scan(depth, camera.image(), series.name == "canny");
      series.points.push_back(
          {to_seconds(frame.time - simulator.start_time()), static_cast<double>(scan.points().size())});
    }
  }
  for (const Series& series : chart.series) {
    double total = 0;
    for (const auto& [time_s, count] : series.points) total += count;
    study.add("mean_points/" + series.name, total / static_cast<double>(series.points.size()));
  }
  study.plot("points", chart);
}

/// The mean error in m and the pairs kept, by the thesis's rule and then by ours. The points are 1 to 5 m away, and
/// their depths err as those of a 9 cm head do. The thesis gives all pairs one weight.
Eigen::Vector4d register_once(std::uint64_t seed, int wrong_percent) {
  constexpr int kPairs = 500;
  constexpr double kSigmaAtOneMetre = 0.003;
  SeededRandom random(seed, RandomStream::kLayout);
  const Pose truth{rotation_exp(0.05 * random.normal_vector()), 0.05 * random.normal_vector()};
  std::vector<Vector3> points(kPairs);
  for (Vector3& point : points) point = random.between({-1, -1, 1}, {1, 1, 5});
  std::vector<PointPair> pairs;
  std::vector<PointPair> unweighted;
  for (int index = 0; index < kPairs; ++index) {
    const Vector3 partner = truth * points[index % 10 < wrong_percent / 10 ? random.bits() % kPairs : index];
    const double sigma_m = kSigmaAtOneMetre * partner.squaredNorm();
    pairs.push_back({partner + partner.normalized() * (sigma_m * random.normal()), points[index], sigma_m});
    unweighted.push_back({pairs.back().before, pairs.back().after});
  }
  const std::vector<double> colours(kPairs);
  std::minstd_rand draws(static_cast<std::uint32_t>(seed));
  Eigen::Vector4d outcome = Eigen::Vector4d::Zero();
  int entry = 0;
  for (const Registration& found :
       {register_by_attrition(unweighted, colours), register_pairs(pairs, colours, WorkCounts{}.hypotheses, draws)}) {
    for (const Vector3& point : points)
      outcome[entry] += (found.T_before_after * point - truth * point).norm() / kPairs;
    outcome[entry + 1] = static_cast<double>(found.kept.size());
    entry += 2;
  }
  return outcome;
}

}  // namespace

void study_falamaki(Study& study) {
  count_points(study);
  Chart errors{
      "Registration with wrong pairs", "wrong pairs (%)", "mean error (m)", false, {{"thesis", {}}, {"mended", {}}}};
  Chart kept{"Pairs left of 500", errors.x_label, "pairs", false, errors.series};
  for (int percent = 0; percent <= 100; percent += 10) {
    Eigen::Vector4d mean = Eigen::Vector4d::Zero();
    for (std::uint64_t run = 0; run < study.runs; ++run)
      mean += register_once(study.seed + run, percent) / static_cast<double>(study.runs);
    for (const int rule : {0, 1}) {
      const std::string key = fmt::format("wrong_{}_percent/{}", percent, errors.series[rule].name);
      study.add(key + "/error_m", mean[2 * rule]);
      study.add(key + "/pairs_kept", mean[2 * rule + 1]);
      errors.series[rule].points.push_back({static_cast<double>(percent), mean[2 * rule]});
      kept.series[rule].points.push_back({static_cast<double>(percent), mean[2 * rule + 1]});
    }
  }
  study.plot("errors", errors);
  study.plot("pairs", kept);
}

}  // namespace cairn
