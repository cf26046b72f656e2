#pragma once

#include <random>
#include <vector>

#include "core/geometry/rigid_fit.hpp"

namespace cairn {

struct Registration {
  Pose T_before_after;
  std::vector<std::size_t> kept;  ///< Of the pairs.
};

/// The median of `values`, which are not empty, plus so many of their median absolute deviations.
double median_plus(std::vector<double> values, double deviations);

/// Garcia's rule, as Falamaki §5.6 has it: fits, drops the pairs whose distance or difference of colour is over two
/// MADs above the median, and goes on until none is dropped. It drops some of even the best set, so it can end on a
/// handful. It is here to be compared with the next.
Registration register_by_attrition(std::span<const PointPair> pairs, std::span<const double> colour_distances);

/// The same rule, mended. It starts from the best of some fits to three pairs, and not from all. It judges every pair
/// afresh in each round, so that one can come back. And it never drops a pair for a misfit that noise explains.
Registration register_pairs(std::span<const PointPair> pairs, std::span<const double> colour_distances, int hypotheses,
                            std::minstd_rand& random);

}  // namespace cairn
