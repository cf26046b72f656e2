#include <fmt/core.h>

#include "core/experiments/scanmatch/scan.hpp"
#include "core/mapping/depth_camera.hpp"
#include "drivers/simulator/seeded_random.hpp"
#include "drivers/simulator/solids.hpp"
#include "drivers/simulator/stereo_head.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

constexpr int kBlockFrames = 200;  ///< As in her §6.4.
constexpr double kBlockFrameRateHz = 15;

/// Her ray-traced head: two perfect lenses 10 cm apart (§5.9). Its depth maps have her size of 320x240.
StereoRig povray_rig() {
  const Camera camera({640, 480, 640, 640, 319.5, 239.5});
  const Pose T_body_left = Pose{rotation_exp({0, radians(20), 0})} * forward_looking_camera();
  return {{camera, camera}, {T_body_left, T_body_left * Pose{.translation = {0.1, 0, 0}}}};
}

/// Five textured blocks in a bare room (§6.3). The head circles them by a degree in each frame, from the origin.
Scenario make_blocks(std::uint64_t seed) {
  constexpr int kBlocks = 5;
  constexpr double kRadiusM = 1.5;
  constexpr double kHeadHeightM = 0.65;
  const Vector3 middle(kRadiusM, 0, 0);
  SeededRandom layout(seed, RandomStream::kLayout);
  Scenario scenario;
  add_box(scenario.scene, {.translation = middle + Vector3(0, 0, 1.5 - kHeadHeightM)}, {-3, -3, -1.5},
          {.albedo = 0.6F, .chip_contrast = 0, .cloud_contrast = 0});
  for (int block = 0; block < kBlocks; ++block) {
    const Vector3 half_size = layout.between({0.07, 0.07, 0.07}, {0.13, 0.13, 0.18});
    const Vector3 place = rotation_exp({0, 0, radians(360) * block / kBlocks}) *
                          Vector3(layout.uniform(0.25, 0.45), 0, half_size.z() - kHeadHeightM);
    const Quaternion attitude = random_attitude(0, layout);
    add_box(scenario.scene, {attitude, middle + place}, half_size, random_material(0.5, 0.7, layout));
  }
  scenario.scene.ambient_light = 1;
  scenario.T_world_body = [=](double time_s) {
    const Quaternion turn = rotation_exp({0, 0, radians(time_s * kBlockFrameRateHz)});
    return Pose{turn, middle - turn * middle};
  };
  return scenario;
}

struct BlocksArm {
  const char* key;
  const char* label;   ///< Short, for the legends.
  const char* method;  ///< Of `scanmatch`. Null for `multimap`.
  const char* points = "canny";
};

/// Garcia's method, then with each of her two changes in turn.
constexpr std::array<BlocksArm, 5> kBlocksArms{{{"garcia", "Garcia", "garcia", "harris"},
                                                {"garcia_with_edges", "Garcia, edges", "garcia"},
                                                {"thesis", "thesis", "falamaki"},
                                                {"mended", "mended", "mended"},
                                                {"multimap", "multimap", nullptr}}};

struct BlocksScore {
  Evaluation evaluation;
  double pairs_kept = 0;
  double share_under_ten_pairs = 0;
  double cpu_ms = 0;
};

/// Beside `kBlocksArms`. To each series of `points`, it adds how many of that detector's points have a depth.
std::vector<BlocksScore> circle_blocks(std::uint64_t seed, std::span<Series> points) {
  const StereoRig rig = povray_rig();
  const Scenario scenario = make_blocks(seed);
  std::deque<Drive> drives;
  for (const BlocksArm& arm : kBlocksArms) {
    EstimatorSettings settings = settings_for({}, arm.method != nullptr ? "scanmatch" : "multimap");
    if (arm.method != nullptr) settings.filters.scanmatch_method = arm.method;
    settings.filters.scanmatch_points = arm.points;
    drives.emplace_back(rig, settings);
  }
  StereoHead head(rig, kBlockFrameRateHz, seed);
  DepthCamera camera(rig, {});
  StereoFrame frame(rig.cameras[kLeft].width(), rig.cameras[kLeft].height());
  for (int index = 0; index < kBlockFrames; ++index) {
    frame.time = to_nanoseconds(index / kBlockFrameRateHz);
    head.capture(scenario, to_seconds(frame.time), frame.images);
    for (Drive& drive : drives) drive.slam().track(frame);
    if (points.empty()) continue;
    const DepthMap depth = camera.measure(frame);
    for (Series& series : points) {
      const Scan scan(depth, camera.image(), {.takes_edges = series.name == "canny"});
      series.points.push_back({static_cast<double>(index), static_cast<double>(scan.points().size())});
    }
  }

  const TruePath truth = [&](TimeNs time) { return scenario.T_world_body(to_seconds(time)); };
  std::vector<BlocksScore> scores;
  for (const Drive& drive : drives) {
    BlocksScore& score = scores.emplace_back(BlocksScore{evaluate_path(drive.live_path(), truth, Alignment::kNone)});
    constexpr double kShare = 1.0 / (kBlockFrames - 1);
    for (const PoseEstimate& estimate : std::span(drive.estimates()).subspan(1)) {
      score.pairs_kept += kShare * estimate.inliers;
      score.share_under_ten_pairs += estimate.inliers < 10 ? kShare : 0;
    }
    for (const double cpu_ms : drive.cpu_ms()) score.cpu_ms += cpu_ms / kBlockFrames;
  }
  return scores;
}

/// Her §6.3, and her Figure 6.5 from the first run.
void study_blocks(Study& study) {
  Chart points{"Points that have a depth", "frame", "points", false, {{"harris", {}}, {"canny", {}}}};
  std::vector<std::vector<BlocksScore>> circles(study.runs);
  study.for_each_run("circling", [&](std::size_t run) {
    circles[run] = circle_blocks(study.seed + run, run == 0 ? points.series : std::span<Series>());
  });
  for (const Series& series : points.series) {
    double total = 0;
    for (const auto& [frame, count] : series.points) total += count;
    study.add("mean_points/" + series.name, total / kBlockFrames);
  }
  study.plot("points", points);

  Chart drift{"Drift on a circle round five blocks", "frame", "error of the position (m)"};
  study.add("blocks/path_m", circles[0][0].evaluation.end.path_m);
  for (std::size_t index = 0; index < kBlocksArms.size(); ++index) {
    const auto report = [&](const char* name, const std::function<double(const BlocksScore&)>& figure_of) {
      study.add_mean(fmt::format("blocks/{}/{}", kBlocksArms[index].key, name), figures_of(circles, index, figure_of));
    };
    report("end_error_m", [](const BlocksScore& score) { return score.evaluation.end.translation_m; });
    report("pairs_kept", &BlocksScore::pairs_kept);
    report("share_under_ten_pairs", &BlocksScore::share_under_ten_pairs);
    report("mean_cpu_ms", &BlocksScore::cpu_ms);
    Series& errors = drift.series.emplace_back(Series{kBlocksArms[index].label, {}});
    for (const PosePair& pair : circles[0][index].evaluation.pairs) {
      errors.points.push_back(
          {to_seconds(pair.stamp) * kBlockFrameRateHz, (pair.estimate.translation - pair.truth.translation).norm()});
    }
  }
  study.plot("drift", drift);
}

constexpr std::uint64_t kTrialsInRun = 10;
constexpr std::array<const char*, 3> kRules{"garcia", "thesis", "mended"};

/// Points 1 to 5 m away, before and after a known motion.
struct PairTrial {
  /// Their depths err by `sigma_at_one_metre` times the square of the range.
  PairTrial(std::uint64_t seed, int count, double sigma_at_one_metre)
      : random(seed, RandomStream::kLayout),
        truth{rotation_exp(0.05 * random.normal_vector()), 0.05 * random.normal_vector()} {
    for (int index = 0; index < count; ++index) {
      const Vector3 point = random.between({-1, -1, 1}, {1, 1, 5});
      const Vector3 moved = truth * point;
      const double sigma_m = sigma_at_one_metre * moved.squaredNorm();
      pairs.push_back({moved + moved.normalized() * (sigma_m * random.normal()), point, sigma_m});
    }
  }

  /// Passes the partners of so many pairs, chosen at random, on from each to the next.
  void swap_partners(std::size_t count) {
    for (std::size_t index = 0; index < count; ++index) {
      std::swap(pairs[index], pairs[index + random.bits() % (pairs.size() - index)]);
      if (index > 0) std::swap(pairs[index].after, pairs[index - 1].after);
    }
  }

  /// Between the members of all pairs, right or wrong.
  [[nodiscard]] double mean_distance_m(const Pose& T_before_after) const {
    double total = 0;
    for (const PointPair& pair : pairs) total += (T_before_after * pair.after - pair.before).norm();
    return total / static_cast<double>(pairs.size());
  }

  SeededRandom random;
  Pose truth;
  std::vector<PointPair> pairs;
};

/// Her Figure 6.13: exact points, of which 3% more are swapped in each round. She fits it by 1 - 0.97^round.
void study_swaps(Study& study) {
  constexpr int kRounds = 35;
  constexpr int kPairs = 500;
  Series measured{"thesis", {}};
  Series fitted{"her curve", {}, true};
  for (int round = 0; round <= kRounds; ++round) {
    measured.points.push_back({static_cast<double>(round), 0});
    fitted.points.push_back({static_cast<double>(round), 1 - std::pow(0.97, round)});
  }
  const std::uint64_t trials = kTrialsInRun * study.runs;
  const std::vector<double> colours(kPairs);
  for (std::uint64_t index = 0; index < trials; ++index) {
    PairTrial trial(study.seed * kTrialsInRun + index, kPairs, 0);
    PairTrial shuffled = trial;
    shuffled.swap_partners(kPairs);
    for (auto& [round, share] : measured.points) {
      const Registration found = register_by_attrition(trial.pairs, colours, kFalamakiLeastDropped);
      share += trial.mean_distance_m(found.T_before_after) / shuffled.mean_distance_m(trial.truth) /
               static_cast<double>(trials);
      trial.swap_partners(kPairs * 3 / 100);
    }
  }
  study.add("swaps/distance_share_after_35_rounds", measured.points.back()[1]);
  study.plot("swaps", {"Mean distance within the pairs after registration",
                       "rounds, each swapping 3% of the pairs",
                       "share of that within random pairs",
                       false,
                       {measured, fitted}});
}

struct RegistrationScore {
  double error_m = 0;  ///< Of the points, against the true motion.
  double pair_distance_m = 0;
  double pairs_kept = 0;
  double share_under_ten_pairs = 0;
};

/// Adds the means over the trials under `key`, and returns them beside `kRules`. The depths err as a 9 cm head's do.
std::array<RegistrationScore, 3> register_many(Study& study, const std::string& key, int count, int wrong_percent) {
  constexpr double kSigmaAtOneMetre = 0.003;
  const std::uint64_t trials = kTrialsInRun * study.runs;
  const double share = 1 / static_cast<double>(trials);
  const std::vector<double> colours(count);
  std::array<RegistrationScore, 3> scores;
  for (std::uint64_t index = 0; index < trials; ++index) {
    PairTrial trial(study.seed * kTrialsInRun + index, count, kSigmaAtOneMetre);
    trial.swap_partners(count * wrong_percent / 100);
    std::minstd_rand draws(static_cast<std::uint32_t>(trial.random.bits()));
    const std::array found{register_by_attrition(trial.pairs, colours, kGarciaLeastDropped),
                           register_by_attrition(trial.pairs, colours, kFalamakiLeastDropped),
                           register_pairs(trial.pairs, colours, WorkCounts{}.hypotheses, draws)};
    for (std::size_t rule = 0; rule < kRules.size(); ++rule) {
      const auto& [T_before_after, kept] = found[rule];
      for (const PointPair& pair : trial.pairs)
        scores[rule].error_m += share * (T_before_after * pair.after - trial.truth * pair.after).norm() / count;
      scores[rule].pair_distance_m += share * trial.mean_distance_m(T_before_after);
      scores[rule].pairs_kept += share * static_cast<double>(kept.size());
      scores[rule].share_under_ten_pairs += kept.size() < 10 ? share : 0;
    }
  }
  for (std::size_t rule = 0; rule < kRules.size(); ++rule) {
    const std::string prefix = fmt::format("{}/{}/", key, kRules[rule]);
    study.add(prefix + "error_m", scores[rule].error_m);
    study.add(prefix + "pair_distance_m", scores[rule].pair_distance_m);
    study.add(prefix + "pairs_kept", scores[rule].pairs_kept);
    study.add(prefix + "share_under_ten_pairs", scores[rule].share_under_ten_pairs);
  }
  return scores;
}

}  // namespace

void study_falamaki(Study& study) {
  study_blocks(study);
  study_swaps(study);

  Chart errors{"Registration with wrong pairs", "wrong pairs (%)", "mean error (m)"};
  for (const char* rule : kRules) errors.series.push_back({rule, {}});
  Chart kept{"Pairs left of 500", errors.x_label, "pairs", false, errors.series};
  for (int percent = 0; percent <= 100; percent += 10) {
    const auto scores = register_many(study, fmt::format("wrong_{}_percent", percent), 500, percent);
    for (std::size_t rule = 0; rule < kRules.size(); ++rule) {
      errors.series[rule].points.push_back({static_cast<double>(percent), scores[rule].error_m});
      kept.series[rule].points.push_back({static_cast<double>(percent), scores[rule].pairs_kept});
    }
  }
  study.plot("errors", errors);
  study.plot("pairs", kept);

  // The collapse of her chapter 7, from as few pairs as her Harris corners gave.
  register_many(study, "from_31_pairs", 31, 20);
}

}  // namespace cairn
