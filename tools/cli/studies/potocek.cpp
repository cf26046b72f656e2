#include <fmt/core.h>

#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/simulator.hpp"
#include "drivers/simulator/stereo_head.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

/// His camera gave five frames a second, and his program kept up with four (§4.7).
constexpr double kPotocekFrameRateHz = 4;

struct YardArm {
  const char* key;
  const char* label;   ///< Short, for the legends.
  const char* method;  ///< Of `bearing`. Null for `multimap`.
  bool has_remedy = false;
};

/// Each is run with the gyro and the wheels, and then with the camera alone.
constexpr std::array<YardArm, 5> kYardArms{{{"without_remedy", "thesis", "potocek"},
                                            {"with_remedy", "thesis, remedy", "potocek", true},
                                            {"mended_without_remedy", "mended", "mended"},
                                            {"mended_with_remedy", "mended, remedy", "mended", true},
                                            {"multimap", "multimap", nullptr}}};

struct YardScore {
  Evaluation scaled;  ///< At the scale that fits best, as he too scales each path before he compares them.
  double scale_outdoors_over_indoors = 0;
  double matches = 0;  ///< In a frame.
  Series scales;
};

/// A scale is the estimated way over the true one. That indoors is the one in the passage at the start.
YardScore score_yard(const Drive& drive, const TruePath& truth, const std::string& label) {
  constexpr std::size_t kStride = 24;  // Frames: about two metres.
  YardScore score{.scaled = evaluate_path(drive.live_path(), truth, Alignment::kSim3), .scales = {label, {}}};
  const std::vector<PosePair>& pairs = score.scaled.pairs;
  Vector2 indoors = Vector2::Zero();
  Vector2 outdoors = Vector2::Zero();
  double way_m = 0;
  for (std::size_t index = kStride; index < pairs.size(); index += kStride) {
    const PosePair& before = pairs[index - kStride];
    const Vector3& place = pairs[index].truth.translation;
    const Vector2 ways((pairs[index].estimate.translation - before.estimate.translation).norm(),
                       (place - before.truth.translation).norm());
    way_m += ways[1];
    if (ways[1] < 0.5) continue;
    if (way_m < kYardPassageM) indoors += ways;
    if (std::abs(place.x()) > kYardPassageM || std::abs(place.y()) > 2) outdoors += ways;
    score.scales.points.push_back({way_m, ways[0] / ways[1]});
  }
  const double first_scale = indoors[0] / indoors[1];
  for (auto& [at_m, scale] : score.scales.points) scale /= first_scale;
  score.scale_outdoors_over_indoors = outdoors[0] / outdoors[1] / first_scale;
  for (const PoseEstimate& estimate : drive.estimates())
    score.matches += estimate.inliers / static_cast<double>(drive.estimates().size());
  return score;
}

/// Each arm's with the prior, and then each arm's without. `multimap` cannot take a panorama, so the robot carries the
/// stereo head as well.
std::vector<YardScore> drive_yard(std::uint64_t seed, double duration_s) {
  Simulator simulator({.scene = "yard", .seed = seed, .frame_rate_hz = kPotocekFrameRateHz, .duration_s = duration_s});
  const SourceDescription& source = simulator.description();
  const StereoRig stereo_rig = rescue_robot_rig();
  std::deque<Drive> drives;
  for (const bool has_prior : {true, false}) {
    for (const YardArm& arm : kYardArms) {
      EstimatorSettings settings = settings_for(source, arm.method != nullptr ? "bearing" : "multimap");
      if (arm.method != nullptr) settings.filters.bearing_method = arm.method;
      settings.filters.bearing_matches_all = arm.has_remedy;
      if (!has_prior) settings.imu.reset();
      if (!has_prior) settings.wheels.reset();
      drives.emplace_back(arm.method != nullptr ? source.rig : stereo_rig, settings);
    }
  }

  StereoHead head(stereo_rig, kPotocekFrameRateHz, seed);
  StereoFrame stereo(stereo_rig.cameras[kLeft].width(), stereo_rig.cameras[kLeft].height());
  for (StereoFrame panorama = source.blank_frame(); simulator.read(panorama);) {
    stereo.time = panorama.time;
    head.capture(simulator.scenario(), to_seconds(stereo.time - simulator.start_time()), stereo.images);
    std::vector<ImuSample> imu;
    std::vector<WheelSample> wheels;
    TimeNs lead = 0;
    for (Drive& drive : drives) lead = std::max(lead, drive.slam().sample_lead());
    simulator.read_samples(panorama.time + lead, imu, wheels);
    for (std::size_t index = 0; index < drives.size(); ++index) {
      Slam& slam = drives[index].slam();
      for (const ImuSample& sample : imu) slam.add(sample);
      for (const WheelSample& sample : wheels) slam.add(sample);
      slam.track(kYardArms[index % kYardArms.size()].method != nullptr ? panorama : stereo);
    }
  }

  const TruePath truth = [&](TimeNs time) { return simulator.true_pose(time); };
  std::vector<YardScore> scores;
  scores.reserve(drives.size());
  for (const Drive& drive : drives)
    scores.push_back(score_yard(drive, truth, kYardArms[scores.size() % kYardArms.size()].label));
  return scores;
}

}  // namespace

void study_potocek(Study& study) {
  std::vector<std::vector<YardScore>> loops(study.runs);
  study.for_each_run("driving", [&](std::size_t run) { loops[run] = drive_yard(study.seed + run, study.duration_s); });
  study.add("path_m", loops[0][0].scaled.end.path_m);

  std::size_t index = 0;
  for (const bool has_prior : {true, false}) {
    const std::string sensors = has_prior ? "with gyro and wheels" : "with the camera alone";
    Chart paths{"The loop " + sensors + ", after Sim(3) alignment", "x (m)", "y (m)", true};
    Chart scales{"Scale along the way, " + sensors, "way (m)", "scale over that indoors"};
    for (const YardArm& arm : kYardArms) {
      const auto report = [&](const char* name, const std::function<double(const YardScore&)>& figure_of) {
        study.add_mean(fmt::format("{}_{}/{}", has_prior ? "prior" : "camera_alone", arm.key, name),
                       figures_of(loops, index, figure_of));
      };
      report("closure_share",
             [](const YardScore& score) { return score.scaled.end.translation_m / score.scaled.end.path_m; });
      report("sim3_ate_m", [](const YardScore& score) { return score.scaled.absolute.translation_m.rmse; });
      report("scale_outdoors_over_indoors", &YardScore::scale_outdoors_over_indoors);
      report("matches", &YardScore::matches);
      paths.series.push_back(plan_of(arm.label, loops[0][index].scaled.pairs));
      scales.series.push_back(loops[0][index++].scales);
    }
    paths.series.push_back(plan_of("truth", loops[0][0].scaled.pairs, true));
    study.plot(has_prior ? "paths-prior" : "paths", paths);
    study.plot(has_prior ? "scale-prior" : "scale", scales);
  }
}

}  // namespace cairn
