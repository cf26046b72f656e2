#include "core/mapping/ground_layer.hpp"

#include <algorithm>
#include <numeric>

#include "core/mapping/integration.hpp"

namespace cairn {
namespace {

/// Over this many cells of unseen ground its level is still roughly known.
constexpr int kCarryCells = 6;
/// The robot fills this much of its radius to each side of its track, as the circle holds its corners too.
constexpr float kFootprintShare = 0.7F;

/// The surfaces above each cell, lowest first.
class Columns {
 public:
  struct Point {
    float z_m = 0;
    float weight = 0;
    int cell = 0;
  };

  Columns(const std::vector<Point>& points, std::size_t cells) : starts_(cells + 1), points_(points.size()) {
    for (const Point& point : points) ++starts_[point.cell];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (const Point& point : points) points_[--starts_[point.cell]] = point;
    for (std::size_t cell = 0; cell < cells; ++cell) {
      if (starts_[cell + 1] > starts_[cell] + 1)
        std::ranges::sort(&points_[starts_[cell]], points_.data() + starts_[cell + 1], {}, &Point::z_m);
    }
  }

  [[nodiscard]] std::span<const Point> at(int cell) const {
    return {points_.data() + starts_[cell], points_.data() + starts_[cell + 1]};
  }

 private:
  std::vector<int> starts_;
  std::vector<Point> points_;
};

class LayerSurvey {
 public:
  LayerSurvey(const VoxelGrid& voxels, const std::vector<TrackPoint>& track, const MapSettings& settings,
              GroundLayer& layer)
      : voxels_(voxels),
        settings_(settings),
        layer_(layer),
        cells_(layer.cells),
        turn_(layer.R_layer_submap.toRotationMatrix().cast<float>()),
        track_(levelled(track)),
        columns_(gather_columns()),
        unseen_(cells_.values.size()),
        leads_m_(cells_.values.size()) {
    spread_ground(lay_track());
    for (int y = 0; y < cells_.height; ++y) {
      for (int x = 0; x < cells_.width; ++x) finish(x, y);
    }
  }

 private:
  /// In cells along x and y. Its height is that of the ground.
  [[nodiscard]] std::vector<TrackPoint> levelled(std::vector<TrackPoint> track) const {
    for (TrackPoint& point : track) {
      point.position = turn_ * point.position;
      point.position.head<2>() /= cell_m_;
      point.position.z() -= layer_.ride_m;
      layer_.track_m += point.position.z() / static_cast<float>(track.size());
    }
    return track;
  }

  /// It also sizes the layer.
  Columns gather_columns() {
    std::vector<Columns::Point> points;
    std::vector<Eigen::Array2i> places;
    Eigen::AlignedBox2i box;
    voxels_.for_each_surface([&](const Surface& surface) {
      const Eigen::Vector3f point = turn_ * surface.position;
      points.push_back({point.z(), surface.weight});
      box.extend(places.emplace_back(voxels_.voxel_of(point).head<2>()).matrix());
    });
    for (const TrackPoint& point : track_) box.extend(VoxelGrid::round_down(point.position).head<2>().matrix());
    const int margin = std::max(kCarryCells, static_cast<int>(settings_.robot_radius_m / settings_.cell_m) + 2);
    layer_.first = box.min().array() - margin;
    cells_ = {box.sizes().x() + 2 * margin + 1, box.sizes().y() + 2 * margin + 1};
    for (std::size_t at = 0; at < points.size(); ++at) points[at].cell = index_of(places[at] - layer_.first);
    return {points, cells_.values.size()};
  }

  [[nodiscard]] int index_of(const Eigen::Array2i& place) const { return place.y() * cells_.width + place.x(); }

  /// Calls `visit` with each cell within `reach` of a line, how far off it is, and the line's height there.
  template <typename Visit>
  void for_each_beside(const Eigen::Vector3f& from, const Eigen::Vector3f& to, float reach, const Visit& visit) {
    const Eigen::Vector2f along = (to - from).head<2>();
    const Eigen::Array2i last(cells_.width - 1, cells_.height - 1);
    const Eigen::Array2i low =
        (VoxelGrid::round_down(from.cwiseMin(to).array() - reach).head<2>() - layer_.first).max(0);
    const Eigen::Array2i high =
        (VoxelGrid::round_down(from.cwiseMax(to).array() + reach).head<2>() - layer_.first).min(last);
    for (int y = low.y(); y <= high.y(); ++y) {
      for (int x = low.x(); x <= high.x(); ++x) {
        const Eigen::Vector2f offset =
            (layer_.first + Eigen::Array2i(x, y)).cast<float>() + 0.5F - from.head<2>().array();
        const float share = std::clamp(offset.dot(along) / std::max(along.squaredNorm(), 1e-6F), 0.0F, 1.0F);
        const float squared = (offset - share * along).squaredNorm();
        if (squared <= reach * reach) visit(index_of({x, y}), squared, std::lerp(from.z(), to.z(), share));
      }
    }
  }

  /// Returns the cells under the robot's middle.
  std::vector<int> lay_track() {
    const float footprint = std::max(kFootprintShare * static_cast<float>(settings_.robot_radius_m) / cell_m_, 1.0F);
    std::vector<int> middles;
    for (std::size_t at = 0; at < track_.size(); ++at) {
      const Eigen::Vector3f& from = track_[at == 0 ? 0 : at - 1].position;
      for_each_beside(from, track_[at].position, footprint, [&](int index, float squared, float level_m) {
        LayerCell& cell = cells_.values[index];
        cell.is_passed = true;
        cell.is_driven |= !track_[at].is_blind;
        if (squared > 1 || cell.is_middle) return;
        cell.is_middle = true;
        settle(index, level_m, kCarryCells + 1);
        middles.push_back(index);
      });
      if (at % 8 != 0 && at + 1 != track_.size()) continue;
      for_each_beside(track_[at].position, track_[at].position, kNearCells,
                      [&](int index, float /*squared*/, float /*level_m*/) { cells_.values[index].is_near = true; });
    }
    return middles;
  }

  [[nodiscard]] Eigen::Vector3f in_submap(int index, float z_m) const {
    const Eigen::Array2i place = layer_.first + Eigen::Array2i(index % cells_.width, index / cells_.width);
    const Eigen::Array2f middle = (place.cast<float>() + 0.5F) * cell_m_;
    return turn_.transpose() * Eigen::Vector3f(middle.x(), middle.y(), z_m);
  }

  /// Whether the surface at that height goes on around a cell, as a floor's does and a ledge's does not.
  [[nodiscard]] bool is_broad(int index, float z_m) const {
    int count = 0;
    for (int at = 0; at < 9; ++at) {
      const auto is_level = [&](const Columns::Point& point) { return std::abs(point.z_m - z_m) < cell_m_; };
      count += std::ranges::any_of(columns_.at(index + (at / 3 - 1) * cells_.width + at % 3 - 1), is_level) ? 1 : 0;
    }
    return count >= 7;
  }

  /// The top surface within `tolerance_m` of a level, if the robot would have room on it. Otherwise not a number.
  float ground_of(int index, float level_m, float tolerance_m) {
    const std::span column = columns_.at(index);
    const auto above = std::ranges::upper_bound(column, level_m + tolerance_m, {}, &Columns::Point::z_m);
    if (above == column.begin() || above[-1].z_m < level_m - tolerance_m) return NAN;
    const auto ground = above - 1;
    const float z_m = ground->z_m;
    const bool is_face = std::any_of(column.begin(), ground, [&](const Columns::Point& point) {
      return point.z_m > level_m - cell_m_ && point.z_m < z_m - step_m_;
    });
    if (is_face || (above != column.end() && above->z_m < z_m + height_m_)) return NAN;
    const auto is_air = [&](float cells) { return is_free(in_submap(index, z_m + cells * cell_m_)); };
    if (z_m > level_m + cell_m_ && is_air(-2) && !is_air(2)) return NAN;  // An underside.
    // A surface near a voxel's floor leaves points on both sides of it.
    if (ground == column.begin() || z_m - ground[-1].z_m >= cell_m_ / 2) return z_m;
    return std::lerp(z_m, ground[-1].z_m, ground[-1].weight / (ground[-1].weight + ground->weight));
  }

  /// Looks for the ground of a cell, where that of `unseen` cells away is at `level_m`.
  void settle(int index, float level_m, int unseen) {
    LayerCell& cell = cells_.values[index];
    const float ground_m =
        ground_of(index, level_m, step_m_ + rise_m_ * static_cast<float>(std::min(unseen, kCarryCells)));
    const float apart_m = std::abs(ground_m - level_m);
    // Only a floor leads on to another level, or the search would climb walls.
    const bool leads_on = apart_m <= rise_m_ || (apart_m > rise_m_ && is_broad(index, ground_m));
    cell.is_ground = leads_on || apart_m <= step_m_;
    if (!cell.is_ground && !std::isnan(cell.level_m) && unseen_[index] <= unseen + 1) return;
    cell.level_m = cell.is_ground ? ground_m : level_m;
    leads_m_[index] = leads_on ? ground_m : level_m;
    unseen_[index] = static_cast<std::uint8_t>(cell.is_ground ? 0 : std::min(unseen + 1, kCarryCells + 1));
  }

  /// Breadth first: over all ground that is joined to what is known, then over one more unseen cell, and so on.
  void spread_ground(const std::vector<int>& seeds) {
    std::vector<int> now;
    std::vector<int> later;
    for (const int index : seeds) (cells_.values[index].is_ground ? now : later).push_back(index);
    for (; !now.empty() || !later.empty(); now = std::exchange(later, {})) {
      for (std::size_t next = 0; next < now.size(); ++next) {
        const int index = now[next];
        const LayerCell& cell = cells_.values[index];
        const int x = index % cells_.width;
        for (const int other : {x > 0 ? index - 1 : -1, x + 1 < cells_.width ? index + 1 : -1, index - cells_.width,
                                index + cells_.width}) {
          if (other < 0 || other >= std::ssize(cells_.values)) continue;
          const LayerCell& neighbour = cells_.values[other];
          const bool is_new = std::isnan(neighbour.level_m);
          if (!is_new && (neighbour.is_ground || !cell.is_ground)) continue;
          settle(other, leads_m_[index], unseen_[index]);
          if (is_new || neighbour.is_ground) (neighbour.is_ground ? now : later).push_back(other);
        }
      }
    }
  }

  void find_obstacle(int index) {
    LayerCell& cell = cells_.values[index];
    for (const Columns::Point& point : columns_.at(index)) {
      if (point.z_m > cell.level_m + step_m_ && point.z_m < cell.level_m + height_m_) cell.highest_m = point.z_m;
      if (point.z_m == cell.highest_m || point.z_m < cell.top_m + 4 * cell_m_) cell.top_m = point.z_m;
    }
  }

  /// Not merely beside a ledge.
  [[nodiscard]] bool is_beside_a_floor(int x, int y) const {
    constexpr int kReach = kCarryCells + 3;
    int count = 0;
    for (int row = std::max(y - kReach, 0); row <= std::min(y + kReach, cells_.height - 1); ++row) {
      for (int column = std::max(x - kReach, 0); column <= std::min(x + kReach, cells_.width - 1); ++column) {
        const LayerCell& near = cells_(column, row);
        count += near.is_ground && std::abs(near.level_m - cells_(x, y).level_m) < step_m_ ? 1 : 0;
      }
    }
    return count >= 5 * kReach;
  }

  void finish(int x, int y) {
    LayerCell& cell = cells_(x, y);
    const int index = index_of({x, y});
    if (!cell.is_ground) find_obstacle(index);
    if (!cell.is_near && unseen_[index] > kCarryCells) return;

    const Eigen::Array3f lowest = in_submap(index, cell.level_m - layer_.depth_m);
    const Eigen::Array3f bin = turn_.row(2).transpose() * layer_.bin_m;
    for (unsigned at = 0; at < LayerCell::kBins; ++at) {
      if (is_free(lowest + bin * (static_cast<float>(at) + 0.5F))) cell.free_air |= 1U << at;
    }
    // It is a drop only where no step or slope that the robot can take would keep the ground below that air.
    const float deepest_m = cell.level_m - step_m_ - rise_m_ * static_cast<float>(std::max(unseen_[index] - 2, 0));
    if (!cell.is_ground && !cell.is_obstacle() && unseen_[index] <= kCarryCells) {
      const auto is_air = [&](float below_m) { return is_free(in_submap(index, deepest_m - below_m)); };
      cell.is_drop = (is_air(0) || is_air(cell_m_)) && is_beside_a_floor(x, y);
    }
    if (cell.is_obstacle() && cell.is_driven) ++layer_.obstacles_driven_through;
  }

  bool is_free(const Eigen::Vector3f& point) {
    const VoxelIndex voxel = voxels_.voxel_of(point);
    const VoxelIndex block = VoxelBlock::holding(voxel);
    auto& [index, found] = looked_up_[block.z() & 3];
    if ((index != block).any()) found = voxels_.find(index = block);
    return found != nullptr && found->evidence[VoxelBlock::place_of(voxel)] <= kFreeFrom;
  }

  const VoxelGrid& voxels_;
  const MapSettings& settings_;
  GroundLayer& layer_;
  Plane<LayerCell>& cells_;
  float cell_m_ = voxels_.cell_m();
  float step_m_ = static_cast<float>(settings_.step_m);
  float height_m_ = static_cast<float>(settings_.robot_height_m);
  float rise_m_ = cell_m_ * static_cast<float>(std::tan(radians(settings_.slope_deg)));  ///< Over one cell, at most.
  Eigen::Matrix3f turn_;
  std::vector<TrackPoint> track_;
  Columns columns_;
  std::vector<std::uint8_t> unseen_;  ///< How many cells from seen ground each one's level comes.
  std::vector<float> leads_m_;        ///< The level at which its neighbours' ground is looked for.
  struct Lookup {
    VoxelIndex index = VoxelIndex::Constant(INT32_MAX);
    const VoxelBlock* found = nullptr;
  };
  std::array<Lookup, 4> looked_up_;
};

}  // namespace

GroundLayer::GroundLayer(const VoxelGrid& voxels, const std::vector<TrackPoint>& track, const MapSettings& settings,
                         const Quaternion& levelling, float ride_height_m)
    : R_layer_submap(levelling),
      ride_m(ride_height_m),
      depth_m(static_cast<float>(2 * settings.step_m)),
      bin_m((depth_m + static_cast<float>(settings.robot_height_m)) / LayerCell::kBins) {
  const LayerSurvey survey(voxels, track, settings, *this);
  for (int y = 0; y < cells.height; ++y) {
    for (int x = 0; x < cells.width; ++x) {
      if (cells(x, y).is_obstacle() || cells(x, y).is_drop) hazards.emplace_back(x, y);
    }
  }
}

}  // namespace cairn
