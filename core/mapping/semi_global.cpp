#include "core/mapping/semi_global.hpp"

#include <algorithm>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/mapping/semi_global.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// A cost is half the differing bits of a 5x5 census over five pixels of a row. It does not depend on either eye's
/// gain.
constexpr std::uint8_t kSlopePenalty = 6;   ///< For a change of one between neighbours.
constexpr std::uint8_t kJumpPenalty = 100;  ///< For a larger one. Less across an edge in the image, down to the first.
constexpr int kLeastLead = 2;               ///< Of the best summed cost over any that is not its neighbour.

using Bytes = hn::CappedTag<std::uint8_t, Image::kBorderColumns>;
using Vector = hn::Vec<Bytes>;
using Work = SemiGlobalMatcher::Work;

constexpr int kPadding = 256;  // Before the first row of each array, and after the last.
constexpr int kCensusBytes = 3;

/// The scratch rows.
enum Row { kOutside = 1, kBest, kLeast, kRunnerUp, kBelow, kAbove, kRightBest };

HWY_INLINE Vector load(const std::uint8_t* from) { return hn::LoadU(Bytes(), from); }
HWY_INLINE void store(Vector value, std::uint8_t* to) { hn::StoreU(value, Bytes(), to); }
HWY_INLINE Vector all(int value) { return hn::Set(Bytes(), static_cast<std::uint8_t>(value)); }
HWY_INLINE Vector distance(Vector a, Vector b) { return hn::Or(hn::SaturatedSub(a, b), hn::SaturatedSub(b, a)); }
HWY_INLINE int lanes() { return static_cast<int>(hn::Lanes(Bytes())); }

HWY_INLINE std::uint8_t* row_of(std::vector<std::uint8_t>& rows, const Work& work, std::ptrdiff_t index) {
  return rows.data() + kPadding + index * work.stride;
}

/// Scratch rows are far enough apart for any disparity to be added to a column, or taken from it.
HWY_INLINE std::uint8_t* scratch(Work& work, Row row) { return work.rows.data() + row * (work.stride + 2 * kPadding); }

void take_census(const Image& image, std::uint8_t* to, std::ptrdiff_t stride) {
  for (int y = 0; y < image.height(); ++y, to += kCensusBytes * stride) {
    for (int x = 0; x < image.width(); x += lanes()) {
      const Vector centre = load(image.row(y) + x);
      for (int byte = 0; byte < kCensusBytes; ++byte) {
        Vector bits = all(0);
        for (int bit = 0; bit < 8; ++bit) {
          const int place = 8 * byte + bit + (8 * byte + bit >= 12 ? 1 : 0);
          const Vector other =
              load(image.row(std::clamp(y + place / 5 - 2, 0, image.height() - 1)) + x + place % 5 - 2);
          bits = hn::Sub(hn::Add(bits, bits), hn::VecFromMask(Bytes(), hn::Lt(other, centre)));
        }
        store(bits, to + byte * stride + x);
      }
    }
  }
}

/// The differing bits of each pixel of a row, at each disparity.
void compare_row(int width, int height, int y, Work& work) {
  constexpr int kUnseenBits = 7;  // Beyond the right image's edge: worse than a match, and better than a mismatch.
  const std::ptrdiff_t stride = work.stride;
  const int disparities = work.row_ranges[y];
  for (int x = 0; x < width; x += lanes()) {
    const std::uint8_t* const own = row_of(work.census, work, y * kCensusBytes) + x;
    const std::uint8_t* const other = own + height * kCensusBytes * stride;
    const std::uint8_t* const outside = scratch(work, kOutside) + x;
    std::uint8_t* const costs = row_of(work.costs, work, 0) + x;
    const Vector first = load(own);
    const Vector second = load(own + stride);
    const Vector third = load(own + 2 * stride);
    const auto is_inside = hn::Eq(load(outside), all(0));
    for (int d = 0; d < disparities; ++d) {
      Vector bits = hn::Add(hn::PopulationCount(hn::Xor(first, load(other - d))),
                            hn::PopulationCount(hn::Xor(second, load(other + stride - d))));
      bits = hn::Add(bits, hn::PopulationCount(hn::Xor(third, load(other + 2 * stride - d))));
      if (d > x) bits = hn::IfThenElse(hn::MaskFromVec(load(outside - d)), all(kUnseenBits), bits);
      store(hn::IfThenElseZero(is_inside, bits), costs + d * stride);
    }
  }
}

/// One path's costs in the row before, as seen from a vector of pixels, while the disparity counts up.
struct Path {
  const std::uint8_t* before;
  std::uint8_t* now;
  Vector least_before, after_jump, below, level, least;
};

HWY_INLINE Path start_path(const std::uint8_t* before, std::uint8_t* now, Vector edge, const Work& work) {
  const Vector least = load(before + (work.disparities + 1) * work.stride);
  const Vector jump = hn::Max(hn::SaturatedSub(all(kJumpPenalty), edge), all(kSlopePenalty));
  return {before + work.stride, now, least, hn::SaturatedAdd(least, jump), all(255), load(before), all(255)};
}

HWY_INLINE Vector advance(Path& path, Vector cost, Vector slope_penalty, std::ptrdiff_t at) {
  const Vector above = load(path.before + at);
  const Vector best =
      hn::Min(hn::Min(path.level, path.after_jump), hn::SaturatedAdd(hn::Min(path.below, above), slope_penalty));
  const Vector total = hn::Add(cost, hn::Sub(best, path.least_before));
  store(total, path.now + at);
  path.least = hn::Min(path.least, total);
  path.below = path.level;
  path.level = above;
  return total;
}

/// Carries three paths from row `from` into row `y`, and adds them to its sums. What the next row
/// searches beyond this one's range can be reached only by a jump.
void aggregate(const Image& left, int y, int from, bool is_first_pass, Work& work) {
  const std::ptrdiff_t stride = work.stride;
  const int disparities = work.disparities;
  const std::ptrdiff_t path_size = (disparities + 2) * stride;
  const std::uint8_t* const before = row_of(work.paths, work, 0) + ((y + 1) % 2) * 3 * path_size;
  std::uint8_t* const now = row_of(work.paths, work, 0) + (y % 2) * 3 * path_size;
  const int range = work.row_ranges[y];
  const int next_range = work.row_ranges[std::clamp(is_first_pass ? y + 1 : y - 1, 0, left.height() - 1)];
  const Vector slope_penalty = all(kSlopePenalty);
  const Vector kept = all(is_first_pass ? 0 : 255);
  for (int x = 0; x < left.width(); x += lanes()) {
    const std::uint8_t* const costs = row_of(work.costs, work, 0) + x;
    std::uint8_t* const sums = row_of(work.sums, work, static_cast<std::ptrdiff_t>(y) * disparities) + x;
    const Vector grey = load(left.row(y) + x);
    const std::uint8_t* const neighbours = left.row(from) + x;
    Path a = start_path(before + x - 1, now + x, distance(grey, load(neighbours - 1)), work);
    Path b = start_path(before + path_size + x, now + path_size + x, distance(grey, load(neighbours)), work);
    Path c =
        start_path(before + 2 * path_size + x + 1, now + 2 * path_size + x, distance(grey, load(neighbours + 1)), work);
    std::ptrdiff_t at = 0;
    for (int d = 0; d < range; ++d, at += stride) {
      const std::uint8_t* const bits = costs + at;
      const Vector cost = hn::AverageRound(hn::Add(hn::Add(load(bits - 2), load(bits - 1)), load(bits)),
                                           hn::Add(load(bits + 1), load(bits + 2)));
      // Halved, so that all six fit in a byte.
      const Vector slanted = hn::AverageRound(advance(a, cost, slope_penalty, at), advance(c, cost, slope_penalty, at));
      const Vector sum = hn::Add(slanted, hn::AverageRound(advance(b, cost, slope_penalty, at), all(0)));
      store(hn::SaturatedAdd(sum, hn::And(kept, load(sums + at))), sums + at);
    }
    for (const Path& path : {a, b, c}) {
      for (int d = range; d <= next_range; ++d) store(all(255), path.now + d * stride);
      store(path.least, path.now + (disparities + 1) * stride);
    }
  }
}

/// Fills the scratch rows from a finished row of sums.
void find_best(int width, int y, Work& work) {
  const int disparities = work.row_ranges[y];
  const std::ptrdiff_t stride = work.stride;
  for (int x = 0; x < width; x += lanes()) {
    const std::uint8_t* const sums = row_of(work.sums, work, static_cast<std::ptrdiff_t>(y) * work.disparities) + x;
    Vector least = all(255);
    Vector best = all(0);
    Vector right_least = least;
    Vector right_best = best;
    for (int d = 0; d < disparities; ++d) {
      const Vector sum = load(sums + d * stride);
      best = hn::IfThenElse(hn::Lt(sum, least), all(d), best);
      least = hn::Min(least, sum);
      const Vector right = hn::Or(load(sums + d * stride + d), load(scratch(work, kOutside) + x + d));
      right_best = hn::IfThenElse(hn::Lt(right, right_least), all(d), right_best);
      right_least = hn::Min(right_least, right);
    }
    Vector runner_up = all(255);
    Vector below = runner_up;
    Vector above = runner_up;
    for (int d = 0; d < disparities; ++d) {
      const Vector sum = load(sums + d * stride);
      runner_up = hn::IfThenElse(hn::Lt(all(1), distance(best, all(d))), hn::Min(runner_up, sum), runner_up);
      below = hn::IfThenElse(hn::Eq(best, all(d + 1)), sum, below);
      above = hn::IfThenElse(hn::Eq(best, all(d - 1)), sum, above);
    }
    store(best, scratch(work, kBest) + x);
    store(least, scratch(work, kLeast) + x);
    store(runner_up, scratch(work, kRunnerUp) + x);
    store(below, scratch(work, kBelow) + x);
    store(above, scratch(work, kAbove) + x);
    store(right_best, scratch(work, kRightBest) + x);
  }
}

void check_row(int width, int range, Work& work, float* disparities) {
  const std::uint8_t* const bests = scratch(work, kBest);
  std::uint8_t* const right_bests = scratch(work, kRightBest);
  for (int x = width - 1; x >= 0; --x) right_bests[x] = right_bests[x - bests[x]];
  const hn::CappedTag<float, Image::kBorderColumns> floats;
  const auto number = [&](int value) HWY_ATTR { return hn::Set(floats, static_cast<float>(value)); };
  const auto counts = hn::Iota(floats, 0);
  for (int x = 0; x < width; x += static_cast<int>(hn::Lanes(floats))) {
    const auto read = [&](Row row) HWY_ATTR {
      const auto bytes = hn::LoadU(hn::Rebind<std::uint8_t, decltype(floats)>(), scratch(work, row) + x);
      return hn::ConvertTo(floats, hn::PromoteTo(hn::RebindToSigned<decltype(floats)>(), bytes));
    };
    const auto best = read(kBest);
    const auto least = read(kLeast);
    const auto holds =
        hn::And(hn::And(best <= number(x) + counts, best < number(range - 1)),
                hn::And(read(kRunnerUp) - least >= number(kLeastLead), hn::Abs(read(kRightBest) - best) <= number(1)));
    // Near their least the costs form a V, not a parabola.
    const auto above = read(kAbove);
    const auto below = hn::IfThenElse(best == number(0), above, read(kBelow));
    const auto fraction = (below - above) / (number(2) * hn::Max(hn::Max(below, above) - least, number(1)));
    hn::StoreU(hn::IfThenElse(holds, best + fraction, hn::Set(floats, kNoDisparity)), floats, disparities + x);
  }
}

void match_pair(const Image& left, const Image& right, Work& work, Plane<float>& disparities) {
  const int width = left.width();
  const int height = left.height();
  const int rows_of_path = work.disparities + 2;
  work.census.resize(2 * kPadding + 2 * height * kCensusBytes * work.stride);
  work.sums.resize(2 * kPadding + static_cast<std::ptrdiff_t>(height) * work.disparities * work.stride);
  work.costs.resize(2 * kPadding + work.disparities * work.stride);
  work.rows.assign((kRightBest + 1) * (work.stride + 2 * kPadding), 255);
  std::fill_n(scratch(work, kOutside), width, 0);
  take_census(left, row_of(work.census, work, 0), work.stride);
  take_census(right, row_of(work.census, work, height * kCensusBytes), work.stride);
  std::vector<float> checked(work.stride);
  for (const bool is_down : {true, false}) {
    work.paths.assign(2 * kPadding + 6 * rows_of_path * work.stride, 0);
    for (int path = 1; path <= 6; ++path)
      std::fill_n(row_of(work.paths, work, path * rows_of_path - 2) - 1, work.stride, 255);
    for (int step = 0, from = is_down ? 0 : height - 1; step < height; ++step) {
      const int y = is_down ? step : height - 1 - step;
      compare_row(width, height, y, work);
      aggregate(left, y, from, is_down, work);
      from = y;
      // A path that comes in from the right starts afresh, however far the last vector reached.
      for (int row = 0; row < rows_of_path; ++row) {
        if (row != rows_of_path - 2) row_of(work.paths, work, (y % 2 * 3 + 2) * rows_of_path + row)[width] = 0;
      }
      if (is_down) continue;
      find_best(width, y, work);
      check_row(width, work.row_ranges[y], work, checked.data());
      std::copy_n(checked.begin(), width, disparities.row(y));
    }
  }
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

HWY_EXPORT(match_pair);

SemiGlobalMatcher::SemiGlobalMatcher(int width, int disparities) {
  work_.disparities = disparities;
  work_.stride = (width / Image::kBorderColumns + 2) * Image::kBorderColumns;
}

Plane<float> SemiGlobalMatcher::match(const Image& left, const Image& right, std::vector<int> row_ranges) {
  work_.row_ranges = std::move(row_ranges);
  work_.row_ranges.resize(left.height(), work_.disparities);
  Plane<float> disparities(left.width(), left.height());
  HWY_DYNAMIC_DISPATCH(match_pair)(left, right, work_, disparities);
  return disparities;
}

}  // namespace cairn
#endif
