#include "tools/cli/studies/study.hpp"

#include <fmt/core.h>

#include <atomic>
#include <ctime>
#include <future>
#include <mutex>
#include <nlohmann/json.hpp>
#include <numeric>
#include <thread>

#include "daemon/mission/output_file.hpp"
#include "drivers/input_error.hpp"
#include "tools/cli/progress_bar.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

constexpr std::uint64_t kMaxRuns = 1000;

void write_json(const Study& study) {
  nlohmann::ordered_json json{{"seed", study.seed}, {"runs", study.runs}};
  for (const auto& [key, figure] : study.figures) json[nlohmann::ordered_json::json_pointer("/" + key)] = figure;
  for (const auto& [key, list] : study.lists) json[nlohmann::ordered_json::json_pointer("/" + key)] = list;
  write_or_throw(study.out / (study.name + ".json"), json.dump(2) + "\n");
}

/// The flags that only some studies have.
struct StudyFlags {
  bool has_duration = false;
  bool has_estimators = false;
};

Command command_for(const std::string& name, void (*conduct)(Study&), std::uint64_t runs, const std::string& summary,
                    const StudyFlags& extra = {}) {
  const auto study = std::make_shared<Study>(Study{.name = name, .runs = runs});
  std::vector<Flag> flags{{"--out", &study->out, "DIR", fmt::format("Where {}.json and the plots go", name), true},
                          {"--seed", &study->seed, "N", "Of the first run; any others count on from it"},
                          {"--runs", &study->runs, "N", fmt::format("How many; {} if not given", runs)}};
  if (extra.has_duration)
    flags.push_back({"--duration", &study->duration_s, "S", "Stop after this long; 0 for the whole course"});
  if (extra.has_estimators) {
    flags.push_back(
        {"--estimator", &study->estimators, "NAME", "Run only this one; may be repeated", false, studied_estimators()});
  }
  return {.name = name,
          .summary = summary,
          .examples = {fmt::format("cairn study {} --out study", name)},
          .flags = flags,
          .run = [study, conduct] {
            study->prepare();
            conduct(*study);
            write_json(*study);
          }};
}

}  // namespace

void Study::add(const std::string& key, double figure) {
  figures.emplace_back(key, figure);
  fmt::print("{:<52} {:.4g}\n", key, figure);
}

void Study::add_mean(const std::string& key, const std::vector<double>& by_run) {
  add(key, std::reduce(by_run.begin(), by_run.end()) / static_cast<double>(by_run.size()));
  add(key + "_by_run", by_run);
}

void Study::plot(const std::string& subject, const Chart& chart) const {
  write_chart(out / fmt::format("{}-{}.png", name, subject), chart);
}

void Study::prepare() const {
  if (runs < 1 || runs > kMaxRuns)
    throw InputError("--runs", fmt::format("{} is out of range", runs), fmt::format("give 1 to {}", kMaxRuns));
  if (duration_s != 0 && !(duration_s >= 1 && duration_s <= 3600)) {
    throw InputError("--duration", fmt::format("{} is out of range", duration_s),
                     "give 1 to 3600 s, or 0 for the whole course");
  }
  std::error_code error;
  std::filesystem::create_directories(out, error);
  if (error) throw InputError(out, "the folder cannot be made: " + error.message(), "choose one that you can write to");
}

void Study::for_each_run(const std::string& label, const std::function<void(std::size_t)>& run) const {
  std::atomic<std::size_t> next = 0;
  ProgressBar progress(label, runs);
  std::mutex progress_mutex;
  const auto work = [&] {
    for (std::size_t index = next++; index < runs; index = next++) {
      run(index);
      const std::lock_guard lock(progress_mutex);
      progress.advance();
    }
  };
  std::vector<std::future<void>> workers(std::clamp<std::size_t>(std::thread::hardware_concurrency(), 1, runs));
  for (std::future<void>& worker : workers) worker = std::async(std::launch::async, work);
  for (std::future<void>& worker : workers) worker.get();
}

double cpu_seconds() {
  timespec used{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return static_cast<double>(used.tv_sec) + 1e-9 * static_cast<double>(used.tv_nsec);
}

Command study_command() {
  return {.name = "study",
          .summary = "Measure the estimators on simulated runs, and repeat their papers' experiments.",
          .examples = {"cairn study consistency --out study", "cairn study herath --out study"},
          .subcommands = {
              consistency_command(),
              command_for("estimators", study_estimators, 1, "Accuracy, NEES and cost of every estimator in the arena.",
                          {.has_duration = true, .has_estimators = true}),
              command_for("herath", study_herath, 50, "The NEES of filters and smoothers at a short baseline."),
              command_for("wu", study_wu, 3, "A loop in long steps with fastslam, and the speed of its index."),
              command_for("sjanic", study_sjanic, 10, "One camera and an IMU: the filter against the batch solution."),
              command_for("potocek", study_potocek, 1, "A panoramic loop with bearing, and its drift in scale.",
                          {.has_duration = true}),
              command_for("falamaki", study_falamaki, 5,
                          "A circle round some blocks with scanmatch, and its registration with wrong pairs.")}};
}

}  // namespace cairn
