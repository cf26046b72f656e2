#include "core/mapping/atlas.hpp"

#include <algorithm>
#include <utility>

namespace cairn {
namespace {

constexpr std::size_t kCachedSubmaps = 12;
constexpr double kLeastMoveCells = 0.25;

}  // namespace

Atlas::Atlas(const MapSettings& settings, Loader load, std::size_t most_layers)
    : settings_(settings), load_(std::move(load)), most_layers_(most_layers) {}

void Atlas::mark_stale(Entry& entry) {
  entry.bounds = moved_box(entry.outline.bounds, entry.T_grid_submap);
  if (!entry.map || entry.bounds.isEmpty()) return;
  const auto per_m = static_cast<float>(1 / (settings_.cell_m * TileKey::kCells));
  VoxelIndex low = VoxelGrid::round_down(entry.bounds.min() * per_m);
  VoxelIndex high = VoxelGrid::round_down(entry.bounds.max() * per_m);
  low.z() = high.z() = 0;
  for_each_index(low, high, [&](const VoxelIndex& tile) { stale_.insert({*entry.map, tile.x(), tile.y()}); });
}

void Atlas::update(const SubmapOutline& outline, std::shared_ptr<const VoxelGrid> voxels) {
  Entry& entry = entries_[outline.id];
  entry.outline = outline;
  mark_stale(entry);
  cache_.remove_if([&](const auto& cached) { return cached.first == outline.id; });
  if (voxels) cache_.emplace_front(outline.id, std::move(voxels));
  if (cache_.size() > kCachedSubmaps) cache_.pop_back();
}

void Atlas::place(SubmapId id, MapId map, const Pose& T_grid_submap) {
  Entry& entry = entries_.at(id);
  const Vector6 move = pose_error(T_grid_submap, entry.T_grid_submap);
  const double reach_m = entry.bounds.isEmpty() ? 0 : entry.bounds.diagonal().norm() / 2;
  if (entry.map == map && move.head<3>().norm() + move.tail<3>().norm() * reach_m < kLeastMoveCells * settings_.cell_m)
    return;
  mark_stale(entry);
  entry.map = map;
  entry.T_grid_submap = T_grid_submap;
  mark_stale(entry);
}

void Atlas::for_each_outline(const std::function<void(const SubmapOutline&)>& visit) const {
  for (const auto& [id, entry] : entries_) visit(entry.outline);
}

std::optional<TileKey> Atlas::take_stale() {
  if (stale_.empty()) return std::nullopt;
  const auto next = stale_.upper_bound(last_taken_);
  return last_taken_ = stale_.extract(next == stale_.end() ? stale_.begin() : next).value();
}

const VoxelGrid* Atlas::fetch(SubmapId id) {
  const auto cached = std::ranges::find_if(cache_, [&](const auto& item) { return item.first == id; });
  if (cached != cache_.end()) {
    cache_.splice(cache_.begin(), cache_, cached);
    return cached->second.get();
  }
  std::shared_ptr<const VoxelGrid> voxels = load_(id);
  if (!voxels) return nullptr;
  if (cache_.size() >= kCachedSubmaps) cache_.pop_back();
  return cache_.emplace_front(id, std::move(voxels)).second.get();
}

VoxelGrid Atlas::compose(MapId map, const Eigen::AlignedBox3f& window, std::vector<Eigen::Vector3f>& path) {
  std::vector<const Entry*> layers;
  for (const auto& [id, entry] : entries_) {
    if (entry.map == map && entry.bounds.intersects(window)) layers.push_back(&entry);
  }
  VoxelGrid grid(static_cast<float>(settings_.cell_m));
  for (const Entry* entry : std::span(layers).last(std::min(layers.size(), most_layers_))) {
    if (const VoxelGrid* voxels = fetch(entry->outline.id)) grid.overlay(*voxels, entry->T_grid_submap, window);
    for (const Eigen::Vector3f& eye : entry->outline.path)
      path.emplace_back((entry->T_grid_submap * Vector3(eye.cast<double>())).cast<float>());
  }
  return grid;
}

VoxelGrid Atlas::voxels(const TileKey& tile) {
  const auto cell_m = static_cast<float>(settings_.cell_m);
  const Eigen::Array2f low = (tile.window().first.cast<float>() + 0.5F) * cell_m;
  const Eigen::Array2f high = low + (TileKey::kCells - 1) * cell_m;
  std::vector<Eigen::Vector3f> path;
  return compose(tile.map,
                 {Eigen::Vector3f(low.x(), low.y(), -INFINITY), Eigen::Vector3f(high.x(), high.y(), INFINITY)}, path);
}

Plane<TerrainCell> Atlas::terrain(const TileKey& tile) {
  std::vector<Eigen::Vector3f> path;
  const VoxelGrid grid = compose(tile.map, terrain_source(tile.window(), settings_), path);
  if (grid.blocks().empty()) return {TileKey::kCells, TileKey::kCells};
  return assess_terrain(grid, path, tile.window(), settings_);
}

std::vector<Surface> Atlas::take_surfaces() {
  std::vector<Surface> surfaces;
  while (const std::optional<TileKey> tile = take_stale()) {
    const VoxelGrid grid = voxels(*tile);
    for (const VoxelBlock& block : grid.blocks()) {
      std::ranges::copy_if(block.surfaces, std::back_inserter(surfaces),
                           [&](const Surface& surface) { return block.evidence[surface.voxel] >= kOccupiedFrom; });
    }
  }
  return surfaces;
}

}  // namespace cairn
