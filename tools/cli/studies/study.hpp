#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "daemon/program/command_line.hpp"
#include "tools/cli/chart.hpp"

namespace cairn {

/// One run of `cairn study NAME`: its arguments, and the figures that it has found.
struct Study {
  std::string name;
  std::filesystem::path out{};
  std::uint64_t seed = 1;
  std::uint64_t runs = 1;
  double duration_s = 0;
  std::vector<std::string> estimators{};  ///< Of `studied_estimators`. Empty for all.

  /// Keys such as "ekf/nees" nest in NAME.json. A single figure is printed too.
  std::vector<std::pair<std::string, double>> figures{};
  std::vector<std::pair<std::string, std::vector<double>>> lists{};

  void add(const std::string& key, double figure);
  void add(const std::string& key, std::vector<double> list) { lists.emplace_back(key, std::move(list)); }
  /// Adds the mean of one figure from each run, and the figures themselves as KEY_by_run.
  void add_mean(const std::string& key, const std::vector<double>& by_run);

  /// As NAME-SUBJECT.png.
  void plot(const std::string& subject, const Chart& chart) const;

  /// Checks the arguments and makes the folder. Throws `InputError`.
  void prepare() const;

  /// Calls `run` with each index below `runs`, on all cores, behind a progress bar.
  void for_each_run(const std::string& label, const std::function<void(std::size_t)>& run) const;
};

/// One figure from each run, of the score at `index` in it.
template <typename Score>
std::vector<double> figures_of(const std::vector<std::vector<Score>>& runs, std::size_t index,
                               const std::function<double(const Score&)>& figure_of) {
  std::vector<double> figures;
  figures.reserve(runs.size());
  for (const std::vector<Score>& run : runs) figures.push_back(figure_of(run[index]));
  return figures;
}

/// What this thread has used.
double cpu_seconds();

Command consistency_command();

/// Each estimator's name, and one for `ekf` with one camera.
std::vector<std::string> studied_estimators();

void study_estimators(Study& study);
void study_falamaki(Study& study);
void study_herath(Study& study);
void study_potocek(Study& study);
void study_sjanic(Study& study);
void study_wu(Study& study);

}  // namespace cairn
