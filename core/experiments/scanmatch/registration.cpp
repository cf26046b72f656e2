#include "core/experiments/scanmatch/scan.hpp"

#include <algorithm>
#include <numeric>

namespace cairn {
namespace {

constexpr double kDeviations = 2;
/// What noise explains: of a distance in sigmas, and of a colour in grey levels.
constexpr double kNoiseSigmas = 3;
constexpr double kNoiseLevels = 16;

std::vector<std::size_t> all_of(std::span<const PointPair> pairs) {
  std::vector<std::size_t> indices(pairs.size());
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

std::vector<double> misfits_of(std::span<const PointPair> pairs, const Pose& T_before_after) {
  std::vector<double> sigmas;
  sigmas.reserve(pairs.size());
  for (const PointPair& pair : pairs)
    sigmas.push_back((pair.before - T_before_after * pair.after).norm() / pair.sigma_m);
  return sigmas;
}

double limit_of(std::span<const double> values, const std::vector<std::size_t>& kept) {
  std::vector<double> chosen;
  chosen.reserve(kept.size());
  for (const std::size_t index : kept) chosen.push_back(values[index]);
  return median_plus(std::move(chosen), kDeviations);
}

}  // namespace

double median_plus(std::vector<double> values, double deviations) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  const double median = *middle;
  for (double& value : values) value = std::abs(value - median);
  std::nth_element(values.begin(), middle, values.end());
  return median + deviations * *middle;
}

Registration register_by_attrition(std::span<const PointPair> pairs, std::span<const double> colour_distances,
                                   std::size_t least_dropped) {
  std::vector<PointPair> unweighted(pairs.begin(), pairs.end());
  for (PointPair& pair : unweighted) pair.sigma_m = 1;
  Registration result{fit_rigid(unweighted, all_of(pairs)), all_of(pairs)};
  for (std::size_t dropped = least_dropped; dropped >= least_dropped && !result.kept.empty();) {
    const std::vector<double> misfits = misfits_of(unweighted, result.T_before_after);
    const double most_misfit = limit_of(misfits, result.kept);
    const double most_colour = limit_of(colour_distances, result.kept);
    dropped = std::erase_if(result.kept, [&](std::size_t index) {
      return misfits[index] > most_misfit || colour_distances[index] > most_colour;
    });
    result.T_before_after = fit_rigid(unweighted, result.kept);
  }
  return result;
}

Registration register_pairs(std::span<const PointPair> pairs, std::span<const double> colour_distances, int hypotheses,
                            std::minstd_rand& random) {
  constexpr int kMostRounds = 8;
  if (pairs.size() < 6) return {};
  std::vector<std::size_t> surest = all_of(pairs);
  std::ranges::sort(surest, {}, [&](std::size_t index) { return std::pair(pairs[index].sigma_m, index); });
  surest.resize(pairs.size() / 2);
  Registration result;
  double least_cost = std::numeric_limits<double>::infinity();
  for (int drawn = 0; drawn < hypotheses; ++drawn) {
    for (std::size_t i = 0; i < 3; ++i) std::swap(surest[i], surest[i + random() % (surest.size() - i)]);
    const Pose candidate = fit_rigid(pairs, {surest.data(), 3});
    double cost = 0;
    for (const double misfit : misfits_of(pairs, candidate)) cost += std::pow(std::min(misfit, kNoiseSigmas), 2);
    if (cost < least_cost) result.T_before_after = candidate;
    least_cost = std::min(least_cost, cost);
  }

  double most_misfit = kNoiseSigmas;
  double most_colour = std::numeric_limits<double>::infinity();
  for (int round = 0; round < kMostRounds; ++round) {
    const std::vector<double> misfits = misfits_of(pairs, result.T_before_after);
    if (round > 0) {
      most_misfit = std::max(limit_of(misfits, result.kept), kNoiseSigmas);
      most_colour = std::max(limit_of(colour_distances, result.kept), kNoiseLevels);
    }
    std::vector<std::size_t> kept = all_of(pairs);
    std::erase_if(kept, [&](std::size_t i) { return misfits[i] > most_misfit || colour_distances[i] > most_colour; });
    if (kept.size() < 3 || (round > 0 && kept == result.kept)) break;
    result = {fit_rigid(pairs, kept), kept};
  }
  return result;
}

}  // namespace cairn
