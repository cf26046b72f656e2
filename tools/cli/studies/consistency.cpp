#include <fmt/core.h>

#include <map>
#include <memory>
#include <nlohmann/json.hpp>

#include "core/evaluation/consistency.hpp"
#include "daemon/mission/output_file.hpp"
#include "drivers/simulator/seeded_random.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tools/cli/studies/drive.hpp"
#include "tools/cli/studies/study.hpp"

namespace cairn {
namespace {

constexpr double kHaltS = 5;
constexpr double kFrameRateHz = 15;

struct StudyArguments : Study {
  bool no_imu = false;
  bool no_wheel = false;
  bool draws_rig = false;
};

struct Run {
  std::vector<std::optional<Nees>> frames;
  double end_error_m = 0;
  std::map<std::string, std::vector<Nees>> in_map;  ///< By the part of the path.
};

/// One part of the NEES, averaged over the runs at each frame after the first.
struct Curve {
  const char* name;
  double Nees::*part;
  int degrees_of_freedom;
  NeesBand band{};
  std::vector<double> averages{};  ///< NaN where a run had no covariance, which counts as above the band.
  double mean = 0;
  double share_inside = 0;
  double share_below = 0;
};

double time_of_average_s(std::size_t index) { return static_cast<double>(index + 1) / kFrameRateHz; }

void score_in_map(const std::string& name, const UncertainPath& path, const Simulator& simulator, bool is_levelled,
                  std::optional<TimeNs> loop_time, Run& run) {
  const auto& [start, first] = path.front();
  const Pose T_map_world = odom_from_first_pose(first.pose, simulator.true_pose(start), is_levelled);
  for (const auto& [time, estimate] : std::span(path).subspan(1)) {
    run.in_map[name + (time > loop_time.value_or(time) ? "_after_loop" : "_before_loop")].push_back(
        nees(estimate.pose, estimate.covariance, T_map_world * simulator.true_pose(time))
            .value_or(Nees{NAN, NAN, NAN}));
  }
}

/// The mean of each part, in which every run counts the same.
std::map<std::string, Nees> means_in_map(const std::vector<Run>& runs) {
  std::map<std::string, std::vector<Nees>> of_runs;
  for (const Run& run : runs) {
    for (const auto& [part, values] : run.in_map) of_runs[part].push_back(mean_nees(values));
  }
  std::map<std::string, Nees> means;
  for (const auto& [part, values] : of_runs) means[part] = mean_nees(values);
  return means;
}

Run run_once(const StudyArguments& arguments, std::uint64_t seed) {
  Simulator simulator({.seed = seed,
                       .halt_s = kHaltS,
                       .frame_rate_hz = kFrameRateHz,
                       .duration_s = arguments.duration_s,
                       .is_feature_level = true,
                       .noise = kHerathNoise});
  const SourceDescription& source = simulator.description();
  EstimatorSettings settings = with_herath_noise({});
  settings.learns_rig = arguments.draws_rig;
  if (arguments.draws_rig) {
    // The true rig is the calibrated one, so this is by how much the estimator is misinformed.
    SeededRandom random(seed, RandomStream::kWear);
    for (int i = 0; i < kRigSize; ++i) settings.rig_prior.correction[i] = settings.rig_prior.sigma[i] * random.normal();
  }
  settings.front_end = source.front_end;
  if (!arguments.no_imu) settings.imu = source.imu;
  if (!arguments.no_wheel) settings.wheels = source.wheels;
  std::deque<Drive> drives;
  Drive& drive = drives.emplace_back(source.rig, settings, true);
  play(simulator, drives);

  Run run;
  Pose T_odom_world;
  for (const PoseEstimate& estimate : drive.estimates()) {
    const Pose T_world_body = simulator.true_pose(estimate.time);
    if (run.frames.empty()) T_odom_world = odom_from_first_pose(estimate.T_odom_body, T_world_body, !arguments.no_imu);
    const Pose truth = T_odom_world * T_world_body;
    run.frames.push_back(nees(estimate.T_odom_body, estimate.covariance, truth));
    run.end_error_m = (truth.translation - estimate.T_odom_body.translation).norm();
  }
  score_in_map("live", drive.live_in_map(), simulator, !arguments.no_imu, drive.loop_time(), run);
  score_in_map("final", drive.final_path(), simulator, !arguments.no_imu, drive.loop_time(), run);
  return run;
}

void average(const std::vector<Run>& runs, Curve& curve) {
  curve.band = nees_band(curve.degrees_of_freedom, static_cast<int>(runs.size()));
  double total = 0;
  double defined = 0;
  for (std::size_t frame = 1; frame < runs.front().frames.size(); ++frame) {
    double sum = 0;
    for (const Run& run : runs) sum += run.frames[frame].value_or(Nees{NAN, NAN, NAN}).*curve.part;
    curve.averages.push_back(sum / static_cast<double>(runs.size()));
    if (std::isnan(sum)) continue;
    total += curve.averages.back();
    ++defined;
  }
  const auto share = [&](const auto& holds) {
    return static_cast<double>(std::ranges::count_if(curve.averages, holds)) /
           static_cast<double>(curve.averages.size());
  };
  curve.mean = total / defined;
  curve.share_inside = share([&](double value) { return curve.band.contains(value); });
  curve.share_below = share([&](double value) { return value < curve.band.low; });
}

std::string title_of(const StudyArguments& arguments) {
  return fmt::format("Average NEES of {} runs: stereo{}{}{}", arguments.runs, arguments.no_imu ? "" : ", IMU",
                     arguments.no_wheel ? "" : ", wheels", arguments.draws_rig ? ", drawn rigs" : "");
}

void write_plot(const StudyArguments& arguments, const std::array<Curve, 3>& curves) {
  constexpr double kHighestDrawn = 30;  // So that one spike does not flatten the band.
  Chart chart{.title = title_of(arguments), .x_label = "time (s)", .y_label = "NEES (cut off at 30)"};
  for (const Curve& curve : curves) {
    Series series{fmt::format("{} ({} DoF)", curve.name, curve.degrees_of_freedom), {}};
    for (std::size_t index = 0; index < curve.averages.size(); ++index) {
      series.points.push_back({time_of_average_s(index), std::min(curve.averages[index], kHighestDrawn)});
    }
    chart.series.push_back(std::move(series));
  }
  const Curve& pose = curves.front();
  const double end_s = time_of_average_s(pose.averages.size() - 1);
  chart.series.push_back({"95% band of the pose", {{0, pose.band.low}, {end_s, pose.band.low}}, true});
  chart.series.push_back({"", {{0, pose.band.high}, {end_s, pose.band.high}}, true});
  write_chart(arguments.out / "consistency.png", chart);
}

void write_json(const StudyArguments& arguments, const std::array<Curve, 3>& curves, double end_rmse_m,
                const std::map<std::string, Nees>& in_map) {
  nlohmann::ordered_json json;
  json["runs"] = arguments.runs;
  json["seed"] = arguments.seed;
  json["imu"] = !arguments.no_imu;
  json["wheels"] = !arguments.no_wheel;
  json["drawn_rig"] = arguments.draws_rig;
  json["end_error_rmse_m"] = end_rmse_m;
  for (const auto& [part, mean] : in_map) json["map"][part] = {{"pose", mean.pose}, {"position", mean.position}};
  for (const Curve& curve : curves) {
    auto& entry = json[curve.name];
    entry["degrees_of_freedom"] = curve.degrees_of_freedom;
    entry["band"] = std::vector{curve.band.low, curve.band.high};
    entry["mean"] = curve.mean;
    entry["share_inside"] = curve.share_inside;
    entry["share_below"] = curve.share_below;
    entry["average_nees"] = curve.averages;
  }
  for (std::size_t index = 0; index < curves[0].averages.size(); ++index) {
    json["time_s"].push_back(time_of_average_s(index));
  }
  const std::string fault = write_atomically(arguments.out / "consistency.json", json.dump(2) + "\n");
  if (!fault.empty()) throw std::runtime_error(fault);
}

void study_consistency(const StudyArguments& arguments) {
  arguments.prepare();
  std::vector<Run> runs(arguments.runs);
  arguments.for_each_run("running", [&](std::size_t run) { runs[run] = run_once(arguments, arguments.seed + run); });
  std::array<Curve, 3> curves{
      {{"pose", &Nees::pose, 6}, {"position", &Nees::position, 3}, {"rotation", &Nees::rotation, 3}}};
  for (Curve& curve : curves) average(runs, curve);
  double squared_m2 = 0;
  for (const Run& run : runs) squared_m2 += run.end_error_m * run.end_error_m;
  const double end_rmse_m = std::sqrt(squared_m2 / static_cast<double>(runs.size()));
  const std::map<std::string, Nees> in_map = means_in_map(runs);
  write_json(arguments, curves, end_rmse_m, in_map);
  write_plot(arguments, curves);

  fmt::print("{}; {:.1f} s each, ending {:.4f} m off (RMS)\n", title_of(arguments),
             time_of_average_s(curves[0].averages.size()), end_rmse_m);
  for (const Curve& curve : curves) {
    fmt::print("{:<9} mean {:5.2f}, band {:.2f} to {:.2f}: inside {:.1f} % of the time, below {:.1f} %\n", curve.name,
               curve.mean, curve.band.low, curve.band.high, 100 * curve.share_inside, 100 * curve.share_below);
  }
  for (const auto& [part, mean] : in_map)
    fmt::print("in map, {:<17} pose {:5.2f}, position {:5.2f}\n", part, mean.pose, mean.position);
}

}  // namespace

Command consistency_command() {
  const auto arguments = std::make_shared<StudyArguments>();
  arguments->runs = 50;
  return {
      .name = "consistency",
      .summary = "Can the covariance be believed? The average NEES of seeded runs, against its 95% band.",
      .examples = {"cairn study consistency --out study", "cairn study consistency --out brief --runs 8 --no-imu"},
      .flags = {{"--out", &arguments->out, "DIR", "Where consistency.png and consistency.json go", true},
                {"--runs", &arguments->runs, "N", "How many drives through the arena; 50 if not given"},
                {"--seed", &arguments->seed, "N", "Of the first run; the others count on from it"},
                {"--no-imu", &arguments->no_imu, "", "Leave the IMU out"},
                {"--no-wheel", &arguments->no_wheel, "", "Leave the wheels out"},
                {"--drawn-rig", &arguments->draws_rig, "", "Draw each run's calibration from its prior, and learn it"},
                {"--duration", &arguments->duration_s, "S", "Stop each run after this long; 0 for the whole course"}},
      .run = [arguments] { study_consistency(*arguments); }};
}

}  // namespace cairn
