#include "core/mapping/disparity.hpp"

#include <algorithm>
#include <cmath>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

constexpr int kReach = 2;

float median(float a, float b, float c) { return std::max(std::min(a, b), std::min(std::max(a, b), c)); }

}  // namespace

CAIRN_HOT void take_medians(Plane<float>& disparities) {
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
  /// Joined pixels of one row. Each points to an earlier run of its patch, and the first holds the patch's size.
  struct Run {
    int first = 0;
    int end = 0;
    int parent = 0;
    int pixels = 0;
  };
  std::vector<Run> runs;
  const auto root_of = [&](int run) {
    while (runs[run].parent != run) run = runs[run].parent = runs[runs[run].parent].parent;
    return run;
  };
  float* const values = disparities.values.data();
  const int width = disparities.width;
  const auto is_joined = [&](int at, int other) { return std::abs(values[at] - values[other]) <= largest_step; };
  for (int at = 0, above = 0; at < std::ssize(disparities.values);) {
    const int first = at++;
    if (!is_matched(values[first])) continue;
    for (const int end = first - first % width + width; at < end && is_joined(at, at - 1);) ++at;
    const auto run = static_cast<int>(runs.size());
    runs.push_back({first, at, run, at - first});
    while (runs[above].end + width <= first) ++above;
    for (int other = above; runs[other].first + width < at; ++other) {
      int touch = std::max(first, runs[other].first + width);
      const int end = std::min(at, runs[other].end + width);
      while (touch < end && !is_joined(touch, touch - width)) ++touch;
      const auto [a, b] = std::minmax({root_of(run), root_of(other)});
      if (touch == end || a == b) continue;
      runs[a].pixels += runs[b].pixels;
      runs[b].parent = a;
    }
  }
  for (int run = 0; run < std::ssize(runs); ++run) {
    if (runs[root_of(run)].pixels < least_pixels)
      std::fill(values + runs[run].first, values + runs[run].end, kNoDisparity);
  }
}

CAIRN_HOT void clear_depth_edges(Plane<float>& disparities, float largest_bend) {
  const Plane<float> given = disparities;
  const int width = given.width;
  for (int y = kReach; y < given.height - kReach; ++y) {
    const float* const row = given.row(y);
    float* const out = disparities.row(y);
    for (int x = kReach; x < width - kReach; ++x) {
      const auto bend = [&](int step) {
        const float size = std::abs(row[x - step] + row[x + step] - 2 * row[x]);
        return is_matched(std::min(+row[x - step], +row[x + step])) ? size : 0;
      };
      out[x] = std::max(bend(kReach), bend(kReach * width)) > largest_bend ? kNoDisparity : +row[x];
    }
  }
}

CAIRN_HOT void smooth_planes(Plane<float>& disparities, float tolerance) {
  std::vector<float> other = disparities.values;
  const auto smooth = [&](const float* __restrict given, std::ptrdiff_t step, float* __restrict smoothed) {
    const std::ptrdiff_t end = std::ssize(other) - kReach * step;
    for (std::ptrdiff_t at = kReach * step; at < end; ++at) {
      const float near = given[at - step] + given[at + step] - 2 * given[at];
      const float far = given[at - kReach * step] + given[at + kReach * step] - 2 * given[at];
      const float near_share = std::abs(near) < 2 * tolerance ? 1 : 0;
      const float far_share = std::abs(far) < 2 * tolerance ? 1 : 0;
      smoothed[at] = given[at] + (near_share * near + far_share * far) / (1 + 2 * (near_share + far_share));
    }
  };
  smooth(disparities.values.data(), 1, other.data());
  smooth(other.data(), disparities.width, disparities.values.data());
}

}  // namespace cairn
