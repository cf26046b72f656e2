#include "core/mapping/disparity.hpp"

#include <algorithm>
#include <cmath>

namespace cairn {
namespace {

constexpr int kReach = 2;

float median(float a, float b, float c) { return std::max(std::min(a, b), std::min(std::max(a, b), c)); }

}  // namespace

void take_medians(Plane<float>& disparities) {
  const Plane<float> given = disparities;
  const int width = given.width;
  std::vector<float> least(width);
  std::vector<float> middle(width);
  std::vector<float> most(width);
  for (int y = 1; y < given.height - 1; ++y) {
    const float* const above = given.row(y - 1);
    for (int x = 0; x < width; ++x) {
      const float a = above[x];
      const float b = above[x + width];
      const float c = above[x + 2 * width];
      least[x] = std::min(a, std::min(b, c));
      middle[x] = median(a, b, c);
      most[x] = std::max(a, std::max(b, c));
    }
    float* const out = disparities.row(y);
    for (int x = 1; x < width - 1; ++x) {
      out[x] = median(std::max(+least[x - 1], std::max(+least[x], +least[x + 1])),
                      median(middle[x - 1], middle[x], middle[x + 1]),
                      std::min(+most[x - 1], std::min(+most[x], +most[x + 1])));
    }
  }
}

void clear_speckles(Plane<float>& disparities, int least_pixels, float largest_step) {
  std::vector<float>& values = disparities.values;
  const int width = disparities.width;
  // Each pixel points to an earlier one of its patch. The first holds the patch's size, negated.
  std::vector<int> parents(values.size(), -1);
  const auto root_of = [&](int at) {
    int root = at;
    while (parents[root] >= 0) root = parents[root];
    if (root != at) parents[at] = root;
    return root;
  };
  const auto join = [&](int at, int earlier) {
    if (std::abs(values[at] - values[earlier]) > largest_step) return;
    const int a = root_of(at);
    const int b = root_of(earlier);
    if (a == b) return;
    parents[std::min(a, b)] += parents[std::max(a, b)];
    parents[std::max(a, b)] = std::min(a, b);
  };
  for (int y = 0, at = 0; y < disparities.height; ++y) {
    for (int x = 0; x < width; ++x, ++at) {
      if (!is_matched(values[at])) continue;
      if (x > 0) join(at, at - 1);
      if (y > 0) join(at, at - width);
    }
  }
  for (int at = 0; at < std::ssize(values); ++at) {
    if (-parents[root_of(at)] < least_pixels) values[at] = kNoDisparity;
  }
}

void clear_depth_edges(Plane<float>& disparities, float largest_bend) {
  const Plane<float> given = disparities;
  for (int y = kReach; y < given.height - kReach; ++y) {
    for (int x = kReach; x < given.width - kReach; ++x) {
      const float* const at = &given(x, y);
      bool is_edge = false;
      for (const int step : {kReach, kReach * given.width}) {
        is_edge |=
            is_matched(at[-step]) && is_matched(at[step]) && std::abs(at[-step] + at[step] - 2 * *at) > largest_bend;
      }
      if (is_edge) disparities(x, y) = kNoDisparity;
    }
  }
}

void smooth_planes(Plane<float>& disparities, float tolerance) {
  for (const int step : {1, disparities.width}) {
    const std::vector<float> given = disparities.values;
    float* const smoothed = disparities.values.data();
    const std::ptrdiff_t end = std::ssize(given) - kReach * step;
    for (std::ptrdiff_t at = kReach * step; at < end; ++at) {
      float sum = 0;
      float count = 1;
      for (int reach = 1; reach <= kReach; ++reach) {
        const float bend = given[at - reach * step] + given[at + reach * step] - 2 * given[at];
        const float share = std::abs(bend) < 2 * tolerance ? 1 : 0;
        sum += share * bend;
        count += 2 * share;
      }
      smoothed[at] = given[at] + sum / count;
    }
  }
}

}  // namespace cairn
