#include "core/mapping/layer_fusion.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// So many cells must be common to two layers for their heights to be compared.
constexpr std::size_t kLeastOverlap = 12;
constexpr std::size_t kMostFloors = 4;

/// A layer on the window's lattice.
struct LayerView {
  LayerView(const PlacedLayer& placed, const CellWindow& window, double cell_m, FusedCell::Age its_age)
      : layer(*placed.layer), age(its_age), cells(window.size.x(), window.size.y()) {
    const Matrix3 turn = placed.T_grid_layer.rotation.toRotationMatrix();
    const Vector3 corner =
        placed.T_grid_layer * Vector3(layer.first.x() * cell_m, layer.first.y() * cell_m, layer.track_m);
    Eigen::Affine2f to_window(turn.topLeftCorner<2, 2>().cast<float>());
    to_window.translation() = (corner.head<2>() / cell_m - window.first.cast<double>().matrix()).cast<float>();
    const Eigen::Affine2f to_layer = to_window.inverse();
    const Eigen::Vector2f tilt = (turn.row(2).head<2>() * cell_m).cast<float>();
    slope = to_layer.linear().transpose() * tilt;
    lift_m = static_cast<float>(corner.z()) - layer.track_m + tilt.dot(to_layer * Eigen::Vector2f(0.5F, 0.5F));
    const Eigen::Array2f size(layer.cells.width, layer.cells.height);
    for (int y = 0; y < cells.height; ++y) {
      Eigen::Array2f at = to_layer * Eigen::Vector2f(0.5F, static_cast<float>(y) + 0.5F);
      for (int x = 0; x < cells.width; ++x, at += to_layer.linear().col(0).array()) {
        if (at.minCoeff() >= 0 && (at < size).all())
          cells(x, y) = &layer.cells(static_cast<int>(at.x()), static_cast<int>(at.y()));
      }
    }
    // Turning a lattice skips some of its cells, and none that is a hazard may be lost.
    for (const Eigen::Array2i& hazard : layer.hazards) {
      const Eigen::Array2i at = (to_window * Eigen::Vector2f(hazard.cast<float>() + 0.5F)).array().floor().cast<int>();
      if (!cells.contains(at.x(), at.y())) continue;
      const LayerCell*& cell = cells(at.x(), at.y());
      if (cell == nullptr || !(cell->is_obstacle() || cell->is_middle)) cell = &layer.cells(hazard.x(), hazard.y());
    }
  }

  /// What takes the layer's heights to the window's.
  [[nodiscard]] float lift_at(int x, int y) const {
    return lift_m + slope.x() * static_cast<float>(x) + slope.y() * static_cast<float>(y);
  }

  const GroundLayer& layer;
  FusedCell::Age age;
  Plane<const LayerCell*> cells;
  Eigen::Vector2f slope;
  float lift_m = 0;
  float shift_m = 0;  ///< To agree with the floor that is being fused.
  std::size_t ground_cells = 0;
  bool is_used = false;
};

/// Gathers the layers that show one floor.
class FloorLayers {
 public:
  FloorLayers(const CellWindow& window, const MapSettings& settings)
      : height_m_(static_cast<float>(settings.robot_height_m)),
        most_scatter_m_(static_cast<float>(settings.step_m / 3)),
        levels_(window.size.x(), window.size.y(), NAN) {}

  /// Unless it shows another floor above or below some of this one.
  void offer(LayerView& view) {
    std::vector<float> gaps;
    std::vector<std::pair<float*, float>> added;
    for (int y = 0; y < levels_.height; ++y) {
      for (int x = 0; x < levels_.width; ++x) {
        const LayerCell* const cell = view.cells(x, y);
        if (cell == nullptr || !(cell->is_ground || cell->is_driven)) continue;
        const float level_m = cell->level_m + view.lift_at(x, y);
        if (std::isnan(levels_(x, y))) {
          added.emplace_back(&levels_(x, y), level_m);
        } else {
          gaps.push_back(levels_(x, y) - level_m);
        }
      }
    }
    const std::size_t apart = std::erase_if(gaps, [&](float gap_m) { return std::abs(gap_m) > height_m_; });
    if (apart > kLeastOverlap + gaps.size() / 20) return;
    view.shift_m = 0;
    if (gaps.size() >= kLeastOverlap) {
      const auto quartile = [&](int which) {
        const auto found = gaps.begin() + std::ssize(gaps) * which / 4;
        std::ranges::nth_element(gaps, found);
        return *found;
      };
      // Drift lifts all cells alike. Gaps that scatter are rubble, whose top one layer took for the ground.
      if (quartile(3) - quartile(1) < most_scatter_m_) view.shift_m = quartile(2);
    }
    for (const auto& [level, level_m] : added) *level = level_m + view.shift_m;
    view.ground_cells = gaps.size() + added.size();
    view.is_used = true;
    views_.push_back(&view);
  }

  /// Newest first. The floor gets its height from the newest that saw more than a corner of it.
  std::span<const LayerView* const> levelled_views() {
    std::ranges::sort(views_, {}, &LayerView::age);
    const std::size_t most = std::ranges::max(views_, {}, &LayerView::ground_cells)->ground_cells;
    const auto saw_enough = [&](const LayerView* view) { return 4 * view->ground_cells >= most; };
    const float shift_m = (*std::ranges::find_if(views_, saw_enough))->shift_m;
    for (LayerView* view : views_) view->shift_m -= shift_m;
    return {views_.data(), views_.size()};
  }

 private:
  std::vector<LayerView*> views_;
  float height_m_;
  float most_scatter_m_;
  Plane<float> levels_;
};

/// One layer's word on one cell.
struct Witness {
  const LayerView* view = nullptr;
  const LayerCell* cell = nullptr;
  float lift_m = 0;

  [[nodiscard]] float level_m() const { return cell->level_m + lift_m; }
};

/// `witnesses` come most trusted first. What one has seen through, those after it cannot say is there.
FusedCell fuse_cell(std::span<const Witness> witnesses, const MapSettings& settings) {
  const auto is_gone = [&](const Witness& witness, float z_m) {
    return std::any_of(witnesses.data(), &witness, [&](const Witness& other) {
      return other.view->layer.is_free(*other.cell, z_m - other.lift_m);
    });
  };
  const auto below_m = static_cast<float>(settings.cell_m);
  const auto step_m = static_cast<float>(settings.step_m);
  const auto height_m = static_cast<float>(settings.robot_height_m);
  FusedCell fused;
  const auto ground = std::ranges::find_if(witnesses, [&](const Witness& witness) {
    return witness.cell->is_ground && !is_gone(witness, witness.level_m() - below_m);
  });
  auto basis = ground;
  if (basis == witnesses.end())
    basis = std::ranges::find_if(witnesses, [](const Witness& any) { return any.cell->is_passed; });
  if (basis == witnesses.end())
    basis = std::ranges::find_if(witnesses, [](const Witness& any) { return any.cell->is_known(); });
  if (basis == witnesses.end()) return fused;
  fused.level_m = basis->level_m();
  if (ground != witnesses.end())
    std::tie(fused.ground, fused.is_near) = std::pair(ground->view->age, +ground->cell->is_near);

  const Witness* hazard = nullptr;
  for (const Witness& witness : witnesses) {
    const LayerCell& cell = *witness.cell;
    const float highest_m = cell.highest_m + witness.lift_m;
    if (std::isnan(fused.top_m) && highest_m > fused.level_m + step_m && highest_m < fused.level_m + height_m &&
        !is_gone(witness, highest_m)) {
      hazard = &witness;
      fused.top_m = cell.top_m + witness.lift_m;
    }
    if (std::abs(witness.level_m() - fused.level_m) > height_m) continue;
    if (hazard == nullptr && cell.is_drop && ground == witnesses.end()) hazard = &witness;
    if (cell.is_passed) fused.passed = std::min(fused.passed, witness.view->age);
    if (cell.is_driven) fused.driven = std::min(fused.driven, witness.view->age);
    if (cell.is_middle) fused.middle = std::min(fused.middle, witness.view->age);
  }
  if (hazard != nullptr) std::tie(fused.hazard, fused.is_near) = std::pair(hazard->view->age, +hazard->cell->is_near);
  fused.is_mirror = std::ranges::any_of(
      witnesses, [&](const Witness& witness) { return witness.cell->is_drop && witness.view->age >= fused.driven; });
  return fused;
}

Plane<FusedCell> fuse_floor(std::span<const LayerView* const> views, const CellWindow& window,
                            const MapSettings& settings) {
  Plane<FusedCell> floor(window.size.x(), window.size.y());
  std::vector<Witness> witnesses;
  for (int y = 0; y < floor.height; ++y) {
    for (int x = 0; x < floor.width; ++x) {
      witnesses.clear();
      for (const bool is_near : {true, false}) {
        for (const LayerView* view : views) {
          const LayerCell* const cell = view->cells(x, y);
          if (cell != nullptr && cell->is_near == is_near && (cell->free_air != 0 || cell->is_known()))
            witnesses.push_back({view, cell, view->lift_at(x, y) + view->shift_m});
        }
      }
      if (!witnesses.empty()) floor(x, y) = fuse_cell(witnesses, settings);
    }
  }
  return floor;
}

}  // namespace

std::vector<Plane<FusedCell>> fuse_layers(std::span<const PlacedLayer> layers, const CellWindow& window,
                                          const MapSettings& settings) {
  std::vector<LayerView> views;
  views.reserve(layers.size());
  for (const PlacedLayer& layer : layers)
    views.emplace_back(layer, window, settings.cell_m, static_cast<FusedCell::Age>(views.size()));
  std::vector<Plane<FusedCell>> floors;
  for (LayerView& first : views) {
    if (first.is_used || floors.size() == kMostFloors) continue;
    // A layer that fits two floors, as that of a ramp may, is part of both.
    FloorLayers floor(window, settings);
    floor.offer(first);
    for (LayerView& other : views) {
      if (&other != &first) floor.offer(other);
    }
    floors.push_back(fuse_floor(floor.levelled_views(), window, settings));
  }
  return floors;
}

}  // namespace cairn
