#include <nlohmann/json.hpp>

#include "tests/support/input_files.hpp"
#include "tests/system/process.hpp"

namespace cairn {
namespace {

using Words = std::vector<std::string>;

/// Some take minutes of CPU, which is more than one wait's patience on a loaded machine.
std::string run_long(Words words) {
  constexpr int kMostWaits = 10;
  words.insert(words.begin(), cairn_program());
  Process process(words);
  std::optional<int> code;
  for (int wait = 0; wait < kMostWaits && !code; ++wait) code = process.exit_code();
  EXPECT_EQ(code, 0) << process.err();
  return process.out();
}

class RecordedFilters : public PublicData {
 protected:
  static std::string recording(const char* name) { return data_folder() / "sequences" / name; }

  static nlohmann::json score(const std::string& mission, const char* name, const char* alignment) {
    return nlohmann::json::parse(run_long(
        {"eval", mission + "/trajectory.tum", recording(name) + "/truth.tum", "--json", "--align", alignment}));
  }

  ScratchFolder folder;
  std::string mission = folder.path() / "mission";
};

TEST_F(RecordedFilters, EachStaysWithinTwiceItsMeasuredError) {
  const std::array clips{"euroc_mh01", "euroc_v101_rest", "kitti_06", "kitti_raw_0005"};
  const std::map<std::string, std::array<double, 4>> most_m{{"ekf", {0.01, 0.0012, 0.36, 0.55}},
                                                            {"ukf", {0.01, 0.003, 0.36, 0.55}},
                                                            {"fastslam", {0.01, 0.0013, 0.24, 0.63}},
                                                            {"bearing", {0.13, 0.0012, 0.6, 1.5}},
                                                            {"scanmatch", {0.01, 0.0019, 0.16, 0.72}}};
  for (const auto& [estimator, bounds] : most_m) {
    for (std::size_t clip = 0; clip < clips.size(); ++clip) {
      const char* const name = clips[clip];
      SCOPED_TRACE(estimator + " on " + name);
      run_long({"run", recording(name), "--out", mission, "--estimator", estimator, "--frame", "camera", "--no-dense"});
      const nlohmann::json result = score(mission, name, estimator == "bearing" ? "sim3" : "se3");
      EXPECT_LT(result.at("ate_rmse_m").get<double>(), bounds[clip]);
      EXPECT_EQ(result.at("coverage").get<double>(), 1);
      // At rest the truth moves less than any estimator errs, so a frozen pose would keep the bound.
      const nlohmann::json summary = nlohmann::json::parse(file_content(mission + "/summary.json"));
      EXPECT_GT(summary.at("path_length_m").get<double>(), 0);
      EXPECT_GT(summary["time_in_state_s"]["tracking"].get<double>(), 0.95 * summary.at("duration_s").get<double>());
    }
  }
}

TEST_F(RecordedFilters, OneCameraAndAnImuGiveTheScale) {
  const std::string refined = folder.path() / "refined";
  run_long({"run", recording("euroc_mh01"), "--out", mission, "--estimator", "ekf", "--frame", "camera", "--no-dense",
            "--set", "estimator.stereo=false"});
  run_long({"refine", mission, "--out", refined});
  EXPECT_NEAR(score(refined, "euroc_mh01", "sim3").at("scale").get<double>(), 1, 0.05);
}

TEST(EveryEstimator, FeedsTheDenseMapOfAStereoHead) {
  const ScratchFolder folder;
  const std::string arena = folder.path() / "arena";
  ASSERT_EQ(Process({cairn_program(), "sim", "arena", "--out", arena, "--duration", "3"}).exit_code(), 0);
  for (const Words& flags : std::vector<Words>{
           {"ekf"}, {"ukf"}, {"fastslam"}, {"bearing"}, {"scanmatch"}, {"ekf", "--set", "estimator.stereo=false"}}) {
    Words words{cairn_program(), "run", arena, "--out", folder.path() / "mission", "--estimator"};
    words.insert(words.end(), flags.begin(), flags.end());
    ASSERT_EQ(Process(words).exit_code(), 0);
    EXPECT_GT(nlohmann::json::parse(file_content(folder.path() / "mission/summary.json"))["submaps"], 0)
        << flags.back();
  }
}

TEST(Studies, EachWritesItsFiguresAndPlots) {
  const ScratchFolder folder;
  const auto study = [&](const std::string& name, const char* flag, const char* value, const char* plot) {
    run_long({"study", name, "--out", folder.path(), flag, value});
    EXPECT_THAT(file_content(folder.path() / (name + plot)), testing::StartsWith("\x89PNG"));
    return nlohmann::json::parse(file_content(folder.path() / (name + ".json")));
  };
  const nlohmann::json herath = study("herath", "--runs", "2", "-smoothers.png");
  EXPECT_LT(herath["batch"]["mean_nees"], herath["ekf_triangulated_9_cm"]["mean_nees"]);
  for (const char* name : {"multimap", "ekf", "batch"})
    EXPECT_LT(herath["loop"][name]["after"]["sigma_m"], herath["loop"][name]["before"]["sigma_m"]) << name;
  const nlohmann::json wu = study("wu", "--runs", "1", "-loop.png")["seed_1"]["fastslam"];
  EXPECT_LT(wu["end_error_m"].get<double>(), 0.2);
  EXPECT_LT(wu["end_sigma_m"].get<double>(), wu["largest_sigma_m"].get<double>() / 2);
  EXPECT_EQ(study("sjanic", "--runs", "2", "-speed.png")["path_error_m"]["runs_won_by_batch"], 2);
  EXPECT_LT(study("potocek", "--duration", "40", "-scale.png")["prior_with_remedy"]["sim3_ate_m"].get<double>(), 0.5);
  const nlohmann::json falamaki = study("falamaki", "--runs", "1", "-errors.png");
  EXPECT_LT(falamaki["blocks"]["mended"]["end_error_m"], falamaki["blocks"]["thesis"]["end_error_m"]);
  EXPECT_GT(falamaki["mean_points"]["canny"], falamaki["mean_points"]["harris"]);
  EXPECT_GT(falamaki["from_31_pairs"]["thesis"]["pairs_kept"], falamaki["from_31_pairs"]["garcia"]["pairs_kept"]);
  EXPECT_LT(study("estimators", "--duration", "4", "-errors.png")["scanmatch"]["ate_m"].get<double>(), 0.03);
}

}  // namespace
}  // namespace cairn
