#include <fmt/core.h>

#include "core/estimators/estimator_settings.hpp"
#include "core/experiments/scanmatch/scan.hpp"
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

struct RegistrationScore {
  double error_m = 0;          ///< Of the points, against the true motion.
  double pair_distance_m = 0;  ///< Between the members of all pairs, right or wrong.
  double pairs_kept = 0;
  double share_under_ten_pairs = 0;
};

/// The means over the runs, by the thesis's rule and then by ours. The points are 1 to 5 m away, and their depths err
/// as those of a 9 cm head do. The thesis gives all pairs one weight.
std::array<RegistrationScore, 2> register_many(const Study& study, int count, int wrong_percent) {
  constexpr double kSigmaAtOneMetre = 0.003;
  const double share = 1 / static_cast<double>(study.runs);
  std::array<RegistrationScore, 2> scores;
  for (std::uint64_t seed = study.seed; seed != study.seed + study.runs; ++seed) {
    SeededRandom random(seed, RandomStream::kLayout);
    const Pose truth{rotation_exp(0.05 * random.normal_vector()), 0.05 * random.normal_vector()};
    std::vector<Vector3> points(count);
    for (Vector3& point : points) point = random.between({-1, -1, 1}, {1, 1, 5});
    std::vector<PointPair> pairs;
    std::vector<PointPair> unweighted;
    for (int index = 0; index < count; ++index) {
      const Vector3 partner = truth * points[index % 10 < wrong_percent / 10 ? random.bits() % count : index];
      const double sigma_m = kSigmaAtOneMetre * partner.squaredNorm();
      pairs.push_back({partner + partner.normalized() * (sigma_m * random.normal()), points[index], sigma_m});
      unweighted.push_back({pairs.back().before, pairs.back().after});
    }
    const std::vector<double> colours(count);
    std::minstd_rand draws(static_cast<std::uint32_t>(seed));
    const std::array found{register_by_attrition(unweighted, colours),
                           register_pairs(pairs, colours, WorkCounts{}.hypotheses, draws)};
    for (const int rule : {0, 1}) {
      for (const PointPair& pair : pairs) {
        const Vector3 moved = found[rule].T_before_after * pair.after;
        scores[rule].error_m += share * (moved - truth * pair.after).norm() / count;
        scores[rule].pair_distance_m += share * (moved - pair.before).norm() / count;
      }
      scores[rule].pairs_kept += share * static_cast<double>(found[rule].kept.size());
      scores[rule].share_under_ten_pairs += found[rule].kept.size() < 10 ? share : 0;
    }
  }
  return scores;
}

void report_score(Study& study, const std::string& key, const RegistrationScore& score) {
  study.add(key + "/error_m", score.error_m);
  study.add(key + "/pair_distance_m", score.pair_distance_m);
  study.add(key + "/pairs_kept", score.pairs_kept);
  study.add(key + "/share_under_ten_pairs", score.share_under_ten_pairs);
}

}  // namespace

void study_falamaki(Study& study) {
  count_points(study);
  Chart errors{
      "Registration with wrong pairs", "wrong pairs (%)", "mean error (m)", false, {{"thesis", {}}, {"mended", {}}}};
  Chart kept{"Pairs left of 500", errors.x_label, "pairs", false, errors.series};
  for (int percent = 0; percent <= 100; percent += 10) {
    const std::array<RegistrationScore, 2> scores = register_many(study, 500, percent);
    for (const int rule : {0, 1}) {
      report_score(study, fmt::format("wrong_{}_percent/{}", percent, errors.series[rule].name), scores[rule]);
      errors.series[rule].points.push_back({static_cast<double>(percent), scores[rule].error_m});
      kept.series[rule].points.push_back({static_cast<double>(percent), scores[rule].pairs_kept});
    }
  }
  study.plot("errors", errors);
  study.plot("pairs", kept);

  // The collapse of his chapter 7, from as few pairs as his Harris corners gave.
  const std::array<RegistrationScore, 2> few = register_many(study, 31, 20);
  for (const int rule : {0, 1}) report_score(study, "from_31_pairs/" + errors.series[rule].name, few[rule]);
}

}  // namespace cairn
