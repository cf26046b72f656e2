#include "core/mapping/terrain.hpp"

#include <algorithm>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

constexpr FusedCell::Age kNever = FusedCell::kNever;
/// A step is judged between cells up to this far apart, since its face is seldom mapped as one sharp edge.
constexpr int kStepCells = 2;
/// Under the robot, so that a shadow behind a pebble does not close a road.
constexpr float kLeastKnownShare = 0.85F;
/// Unknown ground is more than such a shadow where it reaches this far from all that is known.
constexpr float kShadowCells = 2.5F;

template <typename Visit>
void for_each_cell(int width, int height, int margin, const Visit& visit) {
  for (int y = margin; y < height - margin; ++y) {
    for (int x = margin; x < width - margin; ++x) visit(x, y);
  }
}

/// Replaces 0 in marked cells, and anything else in the others, by the squared distance to the nearest marked cell.
/// That is exact up to `reach`.
CAIRN_HOT void spread_distances(Plane<std::int16_t>& plane, int reach) {
  const auto far = static_cast<std::int16_t>(reach * reach);
  for (std::int16_t& value : plane.values) value = value == 0 ? std::int16_t{0} : far;
  for (const int stride : {1, plane.width}) {
    const std::vector<std::int16_t> given = plane.values;
    const int run = stride == 1 ? plane.width : plane.width * plane.height;
    for (int first = 0; first < std::ssize(given); first += run) {
      std::int16_t* __restrict const out = plane.values.data() + first;
      const std::int16_t* __restrict const in = given.data() + first;
      for (int apart = 1; apart < reach; ++apart) {
        const int step = apart * stride;
        const auto further = [&](int at) { return static_cast<std::int16_t>(in[at] + apart * apart); };
        for (int at = step; at < run; ++at) out[at] = std::min(std::int16_t{out[at]}, further(at - step));
        for (int at = step; at < run; ++at) out[at - step] = std::min(std::int16_t{out[at - step]}, further(at));
      }
    }
  }
}

/// Judges one floor of the window with its margin.
class Survey {
 public:
  Survey(Plane<FusedCell> fused, const MapSettings& settings)
      : settings_(settings), fused_(std::move(fused)), cells_(fused_.width, fused_.height) {
    close_pinholes();
    find_steps();
    trust_the_track();
    to_hazard_ = distances([&](int at) { return is_hazard(cells_.values[at]); }, most_room_);
    const auto to_known = distances([&](int at) { return cells_.values[at].footing != Footing::kUnknown; }, 3);
    to_unknown_ = distances([&](int at) { return to_known.values[at] > kShadowCells * kShadowCells; }, most_room_ + 3);
    sum_ground();
  }

  /// With the whole robot on it.
  [[nodiscard]] TerrainCell under_robot(int x, int y) const {
    TerrainCell cell = cells_(x, y);
    if (cell.footing != Footing::kTight) return cell;
    const float to_hazard = std::sqrt(static_cast<float>(to_hazard_(x, y)));
    // A square of the circle's area.
    const int half = std::max(static_cast<int>(0.886F * radius_), 1);
    const Sums sums = sum_over(sums_, {x - half, y - half}, {x + half, y + half});
    const float known_share = sums[0] / static_cast<float>((2 * half + 1) * (2 * half + 1));
    if (!cell.is_driven || fused_(x, y).middle == kNever || cell.is_cut) {
      if (to_hazard <= radius_ || known_share < kLeastKnownShare) return cell;
      if (sums.tail<2>().matrix().norm() > rise_m_ * sums[1]) return cell.footing = Footing::kSteep, cell;
    }
    cell.footing = Footing::kDrivable;
    const float to_unknown = std::sqrt(static_cast<float>(to_unknown_(x, y))) - kShadowCells;
    cell.room_cells = static_cast<std::uint8_t>(
        std::clamp(std::min(to_hazard, to_unknown), std::ceil(radius_), static_cast<float>(most_room_)));
    cell.is_rough = static_cast<float>(to_bump_(x, y)) <= (radius_ + 1) * (radius_ + 1);
    cell.frontier = frontier_at({x, y}, half + 1);
    return cell;
  }

 private:
  /// Of the clear cells; of those that have a slope; and of that along x and y.
  using Sums = Eigen::Array4f;

  /// `sums` are from the corner to each cell.
  template <typename Value>
  static Value sum_over(const Plane<Value>& sums, const Eigen::Array2i& low, const Eigen::Array2i& high) {
    return sums(high.x(), high.y()) - sums(low.x() - 1, high.y()) - sums(high.x(), low.y() - 1) +
           sums(low.x() - 1, low.y() - 1);
  }

  /// It is one if the unknown reaches into the square about it, and goes on beyond.
  [[nodiscard]] std::uint8_t frontier_at(const Eigen::Array2i& at, int half) const {
    const int wide = half + 4;
    const auto unknown = [&](const Eigen::Array2i& low, const Eigen::Array2i& high) {
      return sum_over(unknown_, at + low, at + high);
    };
    if (unknown({-half, -half}, {half, half}) < 2 * half || unknown({-wide, -wide}, {wide, wide}) < 4 * wide) return 0;
    const double heading = std::atan2(unknown({-half, 1}, {half, half}) - unknown({-half, -half}, {half, -1}),
                                      unknown({1, -half}, {half, half}) - unknown({-half, -half}, {-1, half}));
    const double turned = heading <= TerrainCell::kFrontierTurn ? heading + radians(360) : heading;
    return static_cast<std::uint8_t>(std::lround(turned / TerrainCell::kFrontierTurn));
  }

  static bool is_hazard(const TerrainCell& cell) {
    return cell.footing == Footing::kObstacle || cell.footing == Footing::kDrop;
  }

  template <typename IsMarked>
  [[nodiscard]] Plane<std::int16_t> distances(const IsMarked& is_marked, int reach) const {
    Plane<std::int16_t> plane(cells_.width, cells_.height);
    for (int at = 0; at < std::ssize(plane.values); ++at) plane.values[at] = is_marked(at) ? 0 : 1;
    spread_distances(plane, reach);
    return plane;
  }

  template <typename Visit>
  void for_each_within(int x, int y, float radius, const Visit& visit) {
    const auto reach = static_cast<int>(radius);
    for (int dy = -reach; dy <= reach; ++dy) {
      for (int dx = -reach; dx <= reach; ++dx) {
        if (static_cast<float>(dx * dx + dy * dy) <= radius * radius && fused_.contains(x + dx, y + dy))
          visit(x + dx, y + dy);
      }
    }
  }

  /// A gap of one cell in level ground bears the robot as well.
  void close_pinholes() {
    ground_ = {fused_.width, fused_.height};
    std::ranges::transform(fused_.values, ground_.values.begin(),
                           [](const FusedCell& cell) { return cell.ground == kNever ? NAN : cell.level_m; });
    const Plane<float> seen = ground_;
    for_each_cell(seen.width, seen.height, 1, [&](int x, int y) {
      if (!std::isnan(seen(x, y)) || fused_(x, y).hazard != kNever) return;
      for (const int dx : {0, 1}) {
        const float before = seen(x - dx, y - 1 + dx);
        const float after = seen(x + dx, y + 1 - dx);
        if (!(std::abs(after - before) < 2 * rise_m_)) continue;
        ground_(x, y) = fused_(x, y).level_m = (before + after) / 2;
        fused_(x, y).ground = fused_(x - dx, y - 1 + dx).ground;
      }
    });
  }

  /// Ground is an obstacle if it is higher above any near by than a step and a slope would lead.
  void find_steps() {
    constexpr int kReach = 2 * kStepCells;
    Plane<float> bearing(ground_.width, ground_.height, INFINITY);
    const int size = ground_.width * ground_.height;
    for (int dy = -kReach; dy <= kReach; ++dy) {
      for (int dx = -kReach; dx <= kReach; ++dx) {
        // Within the step's own width a slope is part of the step.
        const float rise_m =
            rise_m_ * std::max(std::hypot(static_cast<float>(dx), static_cast<float>(dy)) - kStepCells, 0.0F);
        const int shift = dy * ground_.width + dx;
        float* __restrict const out = bearing.values.data();
        const float* __restrict const in = ground_.values.data();
        for (int at = std::max(-shift, 0), end = size - std::max(shift, 0); at < end; ++at)
          out[at] = in[at + shift] + rise_m < out[at] ? in[at + shift] + rise_m : out[at];
      }
    }
    // A cell's height is a mean, so a stone's peak may be half a cell higher.
    const auto step_m = static_cast<float>(std::max(settings_.step_m - settings_.cell_m / 2, settings_.step_m / 2));
    to_bump_ = distances([&](int at) { return ground_.values[at] > bearing.values[at] + step_m / 2; }, most_room_);
    for_each_cell(ground_.width, ground_.height, kReach, [&](int x, int y) {
      FusedCell& cell = fused_(x, y);
      if (cell.hazard == kNever && ground_(x, y) > bearing(x, y) + step_m)
        std::tie(cell.hazard, cell.top_m) = std::pair(cell.ground, ground_(x, y));
    });
  }

  /// What the robot drove over after it was seen is no hazard. What has come there since cuts the track.
  void trust_the_track() {
    for_each_cell(fused_.width, fused_.height, 0, [&](int x, int y) {
      if (!fused_(x, y).is_mirror) return;
      for_each_within(x, y, radius_, [&](int near_x, int near_y) {
        FusedCell& near = fused_(near_x, near_y);
        if (near.driven != kNever && std::isnan(near.top_m)) near.hazard = kNever;
      });
    });
    for_each_cell(fused_.width, fused_.height, 0, [&](int x, int y) {
      const FusedCell& fused = fused_(x, y);
      TerrainCell& cell = cells_(x, y);
      cell.level_m = fused.level_m;
      const bool is_newer = fused.hazard < fused.passed && fused.is_near;
      if (fused.hazard != kNever && (fused.driven == kNever || is_newer)) {
        cell.footing = std::isnan(fused.top_m) ? Footing::kDrop : Footing::kObstacle;
        cell.top_m = fused.top_m;
      } else if (fused.ground != kNever || fused.driven != kNever) {
        cell.footing = Footing::kTight;
        cell.is_driven = fused.driven != kNever;
      }
      if (fused.ground != kNever || cell.is_driven) cell.ground_m = fused.level_m;
      if (fused.passed == kNever || !is_newer) return;
      for_each_within(x, y, radius_, [&](int near_x, int near_y) {
        const FusedCell& near = fused_(near_x, near_y);
        cells_(near_x, near_y).is_cut |= near.middle != kNever && near.middle > fused.hazard;
      });
    });
  }

  void sum_ground() {
    sums_ = {cells_.width, cells_.height, Sums::Zero()};
    unknown_ = {cells_.width, cells_.height};
    for (int y = 1; y < cells_.height - 1; ++y) {
      Sums row = Sums::Zero();
      int unknown = 0;
      for (int x = 1; x < cells_.width - 1; ++x) {
        if (cells_(x, y).footing == Footing::kTight) {
          const Sums sloped(1, 1, (ground_(x + 1, y) - ground_(x - 1, y)) / 2,
                            (ground_(x, y + 1) - ground_(x, y - 1)) / 2);
          row += std::isnan(sloped.sum()) ? Sums(1, 0, 0, 0) : sloped;
        }
        unknown += cells_(x, y).footing == Footing::kUnknown ? 1 : 0;
        sums_(x, y) = sums_(x, y - 1) + row;
        unknown_(x, y) = unknown_(x, y - 1) + unknown;
      }
    }
  }

  const MapSettings& settings_;
  float radius_ = std::max(static_cast<float>(settings_.robot_radius_m / settings_.cell_m) + 1e-3F, 1.0F);
  float rise_m_ = static_cast<float>(settings_.cell_m * std::tan(radians(settings_.slope_deg)));  ///< Over one cell.
  int most_room_ = most_room_cells(settings_);
  Plane<FusedCell> fused_;
  Plane<TerrainCell> cells_;  ///< Clear ground is `kTight`.
  Plane<float> ground_;       ///< Where it was seen.
  Plane<std::int16_t> to_hazard_, to_unknown_, to_bump_;
  Plane<Sums> sums_;    ///< From the corner to each cell,
  Plane<int> unknown_;  ///< as are these.
};

/// Each place is left in one floor only. Returns whether any is left in `later`.
bool merge_floors(Plane<TerrainCell>& earlier, Plane<TerrainCell>& later, const MapSettings& settings) {
  bool is_any_left = false;
  for (std::size_t at = 0; at < later.values.size(); ++at) {
    TerrainCell& kept = earlier.values[at];
    TerrainCell& other = later.values[at];
    if (kept.is_known() && other.is_known() && std::abs(kept.level_m - other.level_m) > settings.robot_height_m) {
      is_any_left = true;
      continue;
    }
    const bool is_better = kept.footing == Footing::kTight && !kept.is_cut && other.footing == Footing::kDrivable;
    if (other.footing == Footing::kDrivable && other.frontier == 0) kept.frontier = 0;  // It sees beyond.
    if ((!kept.is_known() && other.is_known()) || is_better) kept = other;
    other = {};
  }
  return is_any_left;
}

}  // namespace

Terrain assess_terrain(std::span<const PlacedLayer> layers, const CellWindow& window, const MapSettings& settings) {
  const int margin = terrain_margin_cells(settings);
  Terrain terrain;
  for (Plane<FusedCell>& floor : fuse_layers(layers, {window.first - margin, window.size + 2 * margin}, settings)) {
    const Survey survey(std::move(floor), settings);
    Plane<TerrainCell> cells(window.size.x(), window.size.y());
    for_each_cell(cells.width, cells.height, 0,
                  [&](int x, int y) { cells(x, y) = survey.under_robot(x + margin, y + margin); });
    const auto leaves_some = [&](Plane<TerrainCell>& earlier) { return merge_floors(earlier, cells, settings); };
    if (std::ranges::all_of(terrain, leaves_some)) terrain.push_back(std::move(cells));
  }
  if (terrain.empty()) terrain.emplace_back(window.size.x(), window.size.y());
  return terrain;
}

}  // namespace cairn
