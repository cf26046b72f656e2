#include <fmt/core.h>

#include <memory>
#include <nlohmann/json.hpp>

#include "core/evaluation/consistency.hpp"
#include "core/evaluation/evaluation.hpp"
#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "drivers/text/decimal.hpp"
#include "tools/cli/chart.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

struct EvalArguments {
  std::filesystem::path estimate;
  std::filesystem::path truth;
  std::string align = "se3";
  double max_gap_s = to_seconds(EvaluationOptions().max_gap);
  bool json = false;
  std::filesystem::path plot;
  std::filesystem::path covariance;
  bool is_levelled = false;
};

struct NeesSummary {
  Nees mean;
  double pose_median = 0;
  std::size_t poses = 0;
};

EvaluationOptions options_of(const EvalArguments& arguments) {
  if (!(arguments.max_gap_s >= 0 && arguments.max_gap_s <= 60)) {
    throw InputError("--max-gap", fmt::format("{} is out of range", arguments.max_gap_s), "give 0 to 60 s");
  }
  EvaluationOptions options{.max_gap = to_nanoseconds(arguments.max_gap_s)};
  if (arguments.align == "sim3") options.alignment = Alignment::kSim3;
  if (arguments.align == "none") options.alignment = Alignment::kNone;
  return options;
}

std::string extent_of(const Trajectory& trajectory) {
  const std::int64_t first = trajectory.poses.front().stamp;
  const std::int64_t last = trajectory.poses.back().stamp;
  return trajectory.stamps == StampKind::kFrame
             ? fmt::format("frames {} to {}", first, last)
             : fmt::format("{} to {} s", format_seconds(first), format_seconds(last));
}

/// Timed poses can be taken as frames 0, 1, 2... only if none is missing, which shows in their number.
void check_comparable(const EvalArguments& arguments, const Trajectory& estimate, const Trajectory& truth) {
  if (estimate.stamps == truth.stamps) return;
  const bool estimate_is_timed = estimate.stamps == StampKind::kTime;
  const Trajectory& timed = estimate_is_timed ? estimate : truth;
  const Trajectory& numbered = estimate_is_timed ? truth : estimate;
  if (std::ssize(timed.poses) == numbered.poses.back().stamp + 1) return;
  throw InputError(
      estimate_is_timed ? arguments.estimate : arguments.truth,
      fmt::format("its {} poses have times, and the other file has only {}", timed.poses.size(), extent_of(numbered)),
      "give one pose for each frame, or times in both files");
}

std::optional<double> end_error_percent(const EndError& end) {
  constexpr double kLeastPathM = 1e-3;
  return end.path_m < kLeastPathM ? std::nullopt : std::optional(100 * end.translation_m / end.path_m);
}

/// The covariance has grown since the first pose, so that is where the truth is laid, whatever --align says.
NeesSummary score_covariance(const EvalArguments& arguments, const Trajectory& estimate,
                             const std::vector<PosePair>& pairs) {
  const std::map<TimeNs, Matrix6> covariances = read_covariances(arguments.covariance);
  if (pairs.front().stamp != estimate.poses.front().stamp) {
    log_warning("the truth starts after the estimate, so the NEES leaves out the error up to there, and is too low");
  }
  const Pose T_odom_world = odom_from_first_pose(pairs.front().estimate, pairs.front().truth, arguments.is_levelled);
  std::vector<Nees> values;
  for (const PosePair& pair : pairs) {
    const auto covariance = covariances.find(pair.stamp);
    if (covariance == covariances.end()) {
      throw InputError(
          arguments.covariance, "it has no line for the pose at " + format_seconds(pair.stamp) + " s",
          "give trajectory.tum with trajectory_covariance.txt, or odometry.tum with odometry_covariance.txt");
    }
    if (&pair == &pairs.front()) continue;
    if (const auto value = nees(pair.estimate, covariance->second, T_odom_world * pair.truth)) values.push_back(*value);
  }
  if (values.empty()) {
    throw InputError(arguments.covariance, "no covariance after the first is positive definite",
                     "give a mission's odometry_covariance.txt");
  }
  const auto median = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, median, {}, &Nees::pose);
  return {mean_nees(values), median->pose, values.size()};
}

void print_evaluation_json(const EvalArguments& arguments, const Evaluation& result, std::size_t estimate_poses,
                           const std::optional<NeesSummary>& consistency) {
  nlohmann::ordered_json json;
  json["alignment"] = arguments.align;
  json["scale"] = result.alignment.scale;
  json["estimate_poses"] = estimate_poses;
  json["pairs"] = result.pairs.size();
  json["coverage"] = result.coverage;
  json["path_m"] = result.end.path_m;
  json["ate_rmse_m"] = result.absolute.translation_m.rmse;
  json["ate_mean_m"] = result.absolute.translation_m.mean;
  json["ate_median_m"] = result.absolute.translation_m.median;
  json["ate_max_m"] = result.absolute.translation_m.max;
  json["ate_rmse_deg"] = degrees(result.absolute.rotation_rad.rmse);
  json["rpe_rmse_m"] =
      result.relative ? nlohmann::ordered_json(result.relative->translation_m.rmse) : nlohmann::ordered_json();
  json["rpe_rmse_deg"] =
      result.relative ? nlohmann::ordered_json(degrees(result.relative->rotation_rad.rmse)) : nlohmann::ordered_json();
  json["drift_percent"] =
      result.drift ? nlohmann::ordered_json(100 * result.drift->translation_share) : nlohmann::ordered_json();
  json["drift_deg_per_100m"] =
      result.drift ? nlohmann::ordered_json(100 * degrees(result.drift->rotation_rad_per_m)) : nlohmann::ordered_json();
  json["end_error_m"] = result.end.translation_m;
  json["end_error_deg"] = degrees(result.end.rotation_rad);
  const std::optional<double> percent = end_error_percent(result.end);
  json["end_error_percent"] = percent ? nlohmann::ordered_json(*percent) : nlohmann::ordered_json();
  json["nees_poses"] = consistency ? nlohmann::ordered_json(consistency->poses) : nlohmann::ordered_json();
  json["nees_pose"] = consistency ? nlohmann::ordered_json(consistency->mean.pose) : nlohmann::ordered_json();
  json["nees_position"] = consistency ? nlohmann::ordered_json(consistency->mean.position) : nlohmann::ordered_json();
  json["nees_rotation"] = consistency ? nlohmann::ordered_json(consistency->mean.rotation) : nlohmann::ordered_json();
  json["nees_pose_median"] = consistency ? nlohmann::ordered_json(consistency->pose_median) : nlohmann::ordered_json();
  fmt::print("{}\n", json.dump(2));
}

void print_table(const EvalArguments& arguments, const Evaluation& result, std::size_t estimate_poses,
                 const std::optional<NeesSummary>& consistency) {
  const ErrorStatistics& ate = result.absolute.translation_m;
  print("Paired     {} of {} poses, covering {:.1f} % of the truth, over {:.2f} m\n", result.pairs.size(),
        estimate_poses, 100 * result.coverage, result.end.path_m);
  print("Alignment  {}{}\n", arguments.align,
        arguments.align == "sim3" ? fmt::format(", scale {:.6f}", result.alignment.scale) : "");
  print("ATE        {:.6f} m and {:.4f} deg RMS (mean {:.6f} m, median {:.6f} m, max {:.6f} m)\n", ate.rmse,
        degrees(result.absolute.rotation_rad.rmse), ate.mean, ate.median, ate.max);
  if (result.relative) {
    print("RPE        {:.6f} m and {:.4f} deg RMS, from each pose to the next\n", result.relative->translation_m.rmse,
          degrees(result.relative->rotation_rad.rmse));
  }
  if (result.drift) {
    print("Drift      {:.6f} % and {:.6f} deg/100 m, over {} segments of 100 to 800 m\n",
          100 * result.drift->translation_share, 100 * degrees(result.drift->rotation_rad_per_m),
          result.drift->segments);
  }
  const std::optional<double> percent = end_error_percent(result.end);
  print("End point  {:.6f} m and {:.4f} deg off{}\n", result.end.translation_m, degrees(result.end.rotation_rad),
        percent ? fmt::format(", {:.3f} % of the path", *percent) : "");
  if (consistency) {
    print(
        "NEES       pose {:.2f} (6 if consistent; median {:.2f}), position {:.2f} (3), rotation {:.2f} (3), "
        "over {} poses\n",
        consistency->mean.pose, consistency->pose_median, consistency->mean.position, consistency->mean.rotation,
        consistency->poses);
  }
}

/// Files do not say which way is up. In a world made of a camera's first pose, the path spreads least along y.
UpAxis guess_up(const Trajectory& truth) {
  Eigen::AlignedBox3d box;
  for (const StampedPose& pose : truth.poses) box.extend(pose.T_world_body.translation);
  const bool starts_unturned = rotation_log(truth.poses.front().T_world_body.rotation).norm() < 1e-3;
  return box.sizes().y() * (starts_unturned ? 1 : 5) < box.sizes().z() ? UpAxis::kMinusY : UpAxis::kZ;
}

void plot(const EvalArguments& arguments, const Evaluation& result, const Trajectory& estimate,
          const Trajectory& truth) {
  std::vector<PlottedPath> paths{{"estimate", {}}, {"truth", {}, true}};
  for (const StampedPose& pose : estimate.poses)
    paths[0].positions.push_back((result.alignment * pose.T_world_body).translation);
  for (const StampedPose& pose : truth.poses) paths[1].positions.push_back(pose.T_world_body.translation);
  write_path_plot(arguments.plot,
                  fmt::format("ATE {:.4f} m over {:.1f} m (alignment: {})", result.absolute.translation_m.rmse,
                              result.end.path_m, arguments.align),
                  paths, guess_up(truth));
}

void print_warnings(const EvalArguments& arguments, const Evaluation& result) {
  if (result.coverage < 0.5) {
    log_warning(fmt::format("the errors are those of only {:.0f} % of the truth", 100 * result.coverage));
  }
  // Positions that agree while attitudes do not: one file follows the body and the other the camera.
  const bool positions_agree = result.end.path_m > 1 && result.absolute.translation_m.rmse < 0.05 * result.end.path_m;
  if (arguments.align != "none" && positions_agree && result.absolute.rotation_rad.median > radians(60) &&
      result.end.translation_m > 5 * result.absolute.translation_m.rmse) {
    log_warning(
        "the attitudes disagree throughout, so the files may follow different frames; "
        "a truth.tum needs `cairn run --frame camera`");
  }
}

void score(const EvalArguments& arguments) {
  const EvaluationOptions options = options_of(arguments);
  if (!arguments.plot.empty() && arguments.plot.extension() != ".png") {
    throw InputError(arguments.plot, "the plot is a PNG picture", "give --plot a name that ends in .png");
  }
  if (std::error_code ignored;
      arguments.plot.has_parent_path() && !is_directory(arguments.plot.parent_path(), ignored)) {
    throw InputError(arguments.plot, "its folder does not exist", "make it first");
  }
  if (arguments.is_levelled && arguments.covariance.empty()) {
    throw InputError("--levelled", "it concerns only the NEES", "pass --covariance too, or leave it out");
  }
  std::vector<std::string> notices;
  const Trajectory estimate = read_trajectory(arguments.estimate, notices);
  const Trajectory truth = read_trajectory(arguments.truth, notices);
  for (const std::string& notice : notices) log_warning(notice);
  check_comparable(arguments, estimate, truth);
  const std::optional<Evaluation> result = evaluate(estimate, truth, options);
  if (!result) {
    throw InputError(arguments.estimate,
                     fmt::format("no pose pairs with the truth: it spans {}, and the truth {}", extent_of(estimate),
                                 extent_of(truth)),
                     "check that both are of one run and one clock, or raise --max-gap");
  }
  std::optional<NeesSummary> consistency;
  if (!arguments.covariance.empty()) {
    consistency = score_covariance(arguments, estimate, associate(estimate, truth, options.max_gap));
  }
  print_warnings(arguments, *result);
  if (!arguments.plot.empty()) plot(arguments, *result, estimate, truth);
  (arguments.json ? print_evaluation_json : print_table)(arguments, *result, estimate.poses.size(), consistency);
}

}  // namespace

Command eval_command() {
  const auto arguments = std::make_shared<EvalArguments>();
  return {.name = "eval",
          .summary = "Score a trajectory against the truth: ATE, RPE, KITTI drift, end-point error and NEES.",
          .examples = {"cairn eval mission/trajectory.tum arena/truth.tum --plot error.png",
                       "cairn eval mission/live.tum arena/mav0/state_groundtruth_estimate0/data.csv --json",
                       "cairn eval result/09.txt poses/09.txt --align sim3"},
          .flags = {{"ESTIMATE", &arguments->estimate, "", "A TUM, KITTI or EuRoC trajectory file", true},
                    {"TRUTH", &arguments->truth, "", "Another, of the same frame (body or camera)", true},
                    {"--align",
                     &arguments->align,
                     "HOW",
                     "How the estimate is laid on the truth",
                     false,
                     {"se3", "sim3", "none"}},
                    {"--max-gap", &arguments->max_gap_s, "S", "How far apart the stamps of a pair may be"},
                    {"--json", &arguments->json, "", "Print one JSON object"},
                    {"--plot", &arguments->plot, "FILE", "Draw both paths from above, as a PNG"},
                    {"--covariance", &arguments->covariance, "FILE",
                     "The estimate's trajectory_covariance.txt or odometry_covariance.txt, for its mean NEES"},
                    {"--levelled", &arguments->is_levelled, "",
                     "For the NEES: the run had an IMU, and the truth's z is up"}},
          .run = [arguments] { score(*arguments); }};
}

}  // namespace cairn
