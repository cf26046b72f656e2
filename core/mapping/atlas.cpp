#include "core/mapping/atlas.hpp"

#include <algorithm>
#include <climits>
#include <utility>

namespace cairn {
namespace {

/// Those of a live tile, and of the obstacles.
constexpr std::size_t kCachedLayers = 32;
constexpr double kLeastMoveCells = 0.25;
constexpr int kPatchCells = 16;
/// A tile needs no more layers for a patch that newer ones show this many times over, or once if it is far.
constexpr int kEnoughPercent = 300;
/// A smaller change of the level is not worth making every tile anew,
constexpr double kLeastTiltRad = radians(0.4);
/// nor one of this size making a layer anew.
constexpr double kMostLayerTiltRad = radians(2);

/// Moves it to the front. Null if it is not there.
template <typename Cache>
auto take_cached(Cache& cache, SubmapId id) {
  const auto cached = std::ranges::find_if(cache, [&](const auto& item) { return item.first == id; });
  if (cached == cache.end()) return decltype(cached->second)();
  cache.splice(cache.begin(), cache, cached);
  return cached->second;
}

/// Null removes it.
template <typename Cache>
void put_cached(Cache& cache, std::size_t capacity, SubmapId id, typename Cache::value_type::second_type value) {
  cache.remove_if([&](const auto& cached) { return cached.first == id; });
  if (value) cache.emplace_front(id, std::move(value));
  if (cache.size() > capacity) cache.pop_back();
}

/// Above the body's origin.
float camera_m(const SubmapOutline& outline) { return outline.path.front().z() - outline.track.front().position.z(); }

Vector3 moved(const Pose& T_new_old, const Eigen::Vector3f& point) { return T_new_old * Vector3(point.cast<double>()); }

}  // namespace

Atlas::Atlas(const MapSettings& settings, Loader load, const AtlasOptions& options)
    : settings_(settings),
      given_height_m_(settings.robot_height_m),
      load_(std::move(load)),
      options_(options),
      R_level_map_(options.R_level_map) {}

std::set<TileKey> Atlas::tiles_of(const Entry& entry) const {
  std::set<TileKey> tiles;
  if (!entry.map) return tiles;
  const auto add = [&](const Eigen::Array3f& least, const Eigen::Array3f& most) {
    const auto per_m = static_cast<float>(1 / (settings_.cell_m * TileKey::kCells));
    VoxelIndex low = VoxelGrid::round_down(least * per_m);
    VoxelIndex high = VoxelGrid::round_down(most * per_m);
    low.z() = high.z() = 0;
    for_each_index(low, high, [&](const VoxelIndex& tile) { tiles.insert({*entry.map, tile.x(), tile.y()}); });
  };
  if (entry.patches) {
    const auto reach_m = static_cast<float>(kPatchCells * settings_.cell_m);
    for (const Patch& patch : *entry.patches) {
      const Eigen::Array3f middle = moved(entry.T_level_submap, patch.middle).cast<float>();
      add(middle - reach_m, middle + reach_m);
    }
  } else if (!entry.bounds.isEmpty()) {
    add(entry.bounds.min(), entry.bounds.max());
  }
  return tiles;
}

void Atlas::update(const SubmapOutline& outline, std::shared_ptr<const VoxelGrid> voxels) {
  Entry& entry = entries_[outline.id];
  entry.outline = outline;
  entry.bounds = moved_box(outline.bounds, entry.T_level_submap);
  entry.is_floor_stale = true;
  stale_.merge(tiles_of(entry));
  put_cached(voxels_, options_.cached_submaps, outline.id, std::move(voxels));
  put_cached(layers_, kCachedLayers, outline.id, nullptr);
}

void Atlas::move(Entry& entry, MapId map, const Pose& T_map_submap) {
  stale_.merge(tiles_of(entry));
  entry.map = map;
  entry.T_map_submap = T_map_submap;
  entry.T_level_submap = Pose{R_level_map_} * T_map_submap;
  entry.bounds = moved_box(entry.outline.bounds, entry.T_level_submap);
  stale_.merge(tiles_of(entry));
}

void Atlas::place(SubmapId id, MapId map, const Pose& T_map_submap) {
  Entry& entry = entries_.at(id);
  const Vector6 change = pose_error(T_map_submap, entry.T_map_submap);
  const double reach_m = entry.bounds.isEmpty() ? 0 : entry.bounds.diagonal().norm() / 2;
  const double most_m = change.head<3>().norm() + change.tail<3>().norm() * reach_m;
  if (entry.map != map || most_m >= kLeastMoveCells * settings_.cell_m) move(entry, map, T_map_submap);
}

void Atlas::for_each_outline(const std::function<void(SubmapOutline&)>& visit) {
  for (auto& [id, entry] : entries_) visit(entry.outline);
}

void Atlas::survey_floor(Entry& entry, const VoxelGrid& voxels) const {
  if (std::exchange(entry.is_floor_stale, false))
    entry.floor = find_floor(voxels, entry.outline, radians(options_.finds_level ? 55 : 10));
}

void Atlas::find_level() {
  std::vector<LevelLine> lines;
  std::vector<Vector3> places;
  for (const auto& [id, entry] : entries_) {
    if (!entry.map) continue;
    if (places.empty()) places.push_back(moved(entry.T_map_submap, entry.outline.track.front().position));
    places.push_back(moved(entry.T_map_submap, entry.outline.track.back().position));
    for (std::size_t back = 1; back < places.size() && back <= 4; back *= 2)
      lines.push_back(chord(places[places.size() - 1 - back], places.back(), settings_.cell_m));
    for (const LevelLine& line : entry.floor.value_or(Floor{}).lines)
      lines.push_back({entry.T_map_submap.rotation * line.direction, line.weight});
  }
  const Quaternion& guess = options_.R_level_map;
  const Vector3 up = find_up(lines, guess.conjugate() * Vector3::UnitZ());
  if ((R_level_map_ * up).z() > std::cos(kLeastTiltRad)) return;
  R_level_map_ = Quaternion::FromTwoVectors(guess * up, Vector3::UnitZ()) * guess;
  for (auto& [id, entry] : entries_) {
    if (entry.map) move(entry, *entry.map, entry.T_map_submap);
  }
}

void Atlas::find_ground(bool loads) {
  for (const auto& [id, voxels] : voxels_) survey_floor(entries_.at(id), *voxels);
  std::vector<std::pair<float, float>> rides;
  float support = 0;
  for (auto& [id, entry] : entries_) {
    if (const auto voxels = loads && entry.is_floor_stale ? fetch(id) : nullptr) survey_floor(entry, *voxels);
    if (entry.floor && entry.floor->support > 0)
      support += rides.emplace_back(entry.floor->ride_m, entry.floor->support).second;
  }
  if (options_.finds_level) find_level();
  const float before_m = ride_m_.value_or(INFINITY);
  // Their weighted median.
  std::ranges::sort(rides);
  support /= 2;
  for (auto ride = rides.begin(); ride != rides.end() && support > 0; support -= ride++->second) ride_m_ = ride->first;
  if (ride_m_ && std::abs(*ride_m_ - before_m) > settings_.cell_m) {
    for (const auto& [id, entry] : entries_) stale_.merge(tiles_of(entry));
  }
  // A head that is carried, or is on a mast, makes the robot that tall.
  const auto is_start = [](const auto& item) { return item.first == 0 || item.second.outline.track.front().is_start; };
  if (const auto own = std::find_if(entries_.rbegin(), entries_.rend(), is_start); ride_m_ && own != entries_.rend())
    settings_.robot_height_m = std::max<double>(given_height_m_, *ride_m_ + camera_m(own->second.outline));
}

float Atlas::ride_of(const Entry& entry) const {
  if (entry.floor && entry.floor->is_sure) return entry.floor->ride_m;
  // Until any floor is seen, the camera is taken to be near the top of the robot.
  return ride_m_.value_or(static_cast<float>(0.75 * given_height_m_) - camera_m(entry.outline));
}

bool Atlas::maps_itself() const {
  constexpr std::size_t kLeastSubmaps = 3;
  const auto count = static_cast<std::size_t>(
      std::ranges::count_if(entries_, [](const auto& item) { return item.second.maps_itself; }));
  return count >= std::max(kLeastSubmaps, entries_.size() / 5);
}

std::vector<TrackVertex> Atlas::track() const {
  std::vector<TrackVertex> track;
  for (const auto& [id, entry] : entries_) {
    if (!entry.map) continue;
    for (const TrackPoint& point : entry.outline.track) {
      TrackVertex& vertex = track.emplace_back(TrackVertex{point, *entry.map});
      vertex.position = (moved(entry.T_level_submap, point.position) - ride_of(entry) * Vector3::UnitZ()).cast<float>();
    }
  }
  return track;
}

std::optional<TileKey> Atlas::take_stale() {
  if (stale_.empty()) return std::nullopt;
  const auto next = stale_.upper_bound(last_taken_);
  return last_taken_ = stale_.extract(next == stale_.end() ? stale_.begin() : next).value();
}

std::shared_ptr<const VoxelGrid> Atlas::fetch(SubmapId id) {
  std::shared_ptr<const VoxelGrid> voxels = take_cached(voxels_, id);
  if (!voxels) put_cached(voxels_, options_.cached_submaps, id, voxels = load_(id));
  return voxels;
}

VoxelGrid Atlas::voxels(const TileKey& tile) {
  const auto cell_m = static_cast<float>(settings_.cell_m);
  const Eigen::Array2f low = (tile.window().first.cast<float>() + 0.5F) * cell_m;
  const Eigen::Array2f high = low + (TileKey::kCells - 1) * cell_m;
  const Eigen::AlignedBox3f window(Eigen::Vector3f(low.x(), low.y(), -INFINITY),
                                   Eigen::Vector3f(high.x(), high.y(), INFINITY));
  VoxelGrid grid(cell_m);
  for (const auto& [id, entry] : entries_) {
    if (entry.map != tile.map || !entry.bounds.intersects(window)) continue;
    if (const auto voxels = fetch(id)) grid.overlay(*voxels, entry.T_level_submap, window);
  }
  return grid;
}

std::vector<Surface> Atlas::take_surfaces() {
  std::vector<Surface> surfaces;
  while (const std::optional<TileKey> tile = take_stale())
    voxels(*tile).for_each_surface([&](const Surface& surface) { surfaces.push_back(surface); });
  return surfaces;
}

void Atlas::note_patches(Entry& entry, const GroundLayer& layer) {
  const std::set<TileKey> before = tiles_of(entry);
  entry.patches.emplace();
  const Plane<LayerCell>& cells = layer.cells;
  for (int top = 0; top < cells.height; top += kPatchCells) {
    for (int left = 0; left < cells.width; left += kPatchCells) {
      int known = 0;
      int near = 0;
      for (int y = top; y < std::min(top + kPatchCells, cells.height); ++y) {
        for (int x = left; x < std::min(left + kPatchCells, cells.width); ++x) {
          known += cells(x, y).is_known() ? 1 : 0;
          near += cells(x, y).is_known() && cells(x, y).is_near ? 1 : 0;
        }
      }
      if (known == 0) continue;
      const Vector2 middle =
          (layer.first + Eigen::Array2i(left, top) + kPatchCells / 2).cast<double>() * settings_.cell_m;
      entry.patches->push_back(
          {(layer.R_layer_submap.conjugate() * Vector3(middle.x(), middle.y(), layer.track_m)).cast<float>(),
           static_cast<std::uint8_t>(100 * known / (kPatchCells * kPatchCells)), near > 0});
    }
  }
  entry.patches->shrink_to_fit();
  std::ranges::set_difference(tiles_of(entry), before, std::inserter(stale_, stale_.end()));
  constexpr int kLeastCells = 10;
  entry.maps_itself = layer.obstacles_driven_through >= kLeastCells;
}

bool Atlas::has_layer(const Entry& entry, const Pose& T_grid_submap) {
  const std::shared_ptr<const GroundLayer> layer = take_cached(layers_, entry.outline.id);
  return layer &&
         (layer->R_layer_submap * T_grid_submap.rotation.conjugate() * Vector3::UnitZ()).z() >=
             std::cos(kMostLayerTiltRad) &&
         std::abs(layer->ride_m - ride_of(entry)) <= settings_.step_m / 2;
}

std::optional<PlacedLayer> Atlas::layer_of(Entry& entry, const Pose& T_grid_submap) {
  const Vector3 up = T_grid_submap.rotation.conjugate() * Vector3::UnitZ();
  const SubmapId id = entry.outline.id;
  std::shared_ptr<const GroundLayer> layer = take_cached(layers_, id);
  if (!has_layer(entry, T_grid_submap)) {
    const std::shared_ptr<const VoxelGrid> voxels = fetch(id);
    if (!voxels) return std::nullopt;
    survey_floor(entry, *voxels);
    // The submap's own lattice leaves fewer gaps, if it is level enough.
    const Vector3 layer_up = up.z() > std::cos(kMostLayerTiltRad / 2) ? Vector3::UnitZ() : up;
    layer = std::make_shared<const GroundLayer>(*voxels, entry.outline.track, settings_,
                                                Quaternion::FromTwoVectors(layer_up, Vector3::UnitZ()), ride_of(entry));
    put_cached(layers_, kCachedLayers, id, layer);
    note_patches(entry, *layer);
  }
  return PlacedLayer{layer, T_grid_submap * Pose{layer->R_layer_submap.conjugate()}};
}

Terrain Atlas::terrain(std::span<const std::pair<SubmapId, Pose>> submaps, const CellWindow& window) {
  std::vector<PlacedLayer> layers;
  for (const auto& [id, T_grid_submap] : submaps) {
    if (auto layer = layer_of(entries_.at(id), T_grid_submap)) layers.push_back(std::move(*layer));
  }
  return assess_terrain(layers, window, settings_);
}

Terrain Atlas::terrain(const TileKey& tile) { return terrain_within(tile, INT_MAX).value_or(Terrain()); }

std::optional<Terrain> Atlas::terrain_within(const TileKey& tile, int new_layers) {
  // False if it has had its share. One that cannot be loaded costs nothing, or the tile would never be made.
  const auto make_layer = [&](Entry& entry) {
    if (has_layer(entry, entry.T_level_submap)) return true;
    if (new_layers == 0) return false;
    new_layers -= layer_of(entry, entry.T_level_submap) && &entry != &entries_.rbegin()->second ? 1 : 0;
    return true;
  };
  const CellWindow window = tile.window();
  const int margin = terrain_margin_cells(settings_);
  const Eigen::AlignedBox2d source(((window.first - margin).cast<double>() * settings_.cell_m).matrix(),
                                   ((window.first + window.size + margin).cast<double>() * settings_.cell_m).matrix());
  const double patch_m = kPatchCells * settings_.cell_m;
  std::map<std::array<int, 4>, int> shown_percent;  // By place, and whether it is from near by.
  std::vector<std::pair<SubmapId, Pose>> chosen;
  for (auto item = entries_.rbegin(); item != entries_.rend() && chosen.size() < options_.most_layers; ++item) {
    Entry& entry = item->second;
    const Eigen::AlignedBox2d bounds(entry.bounds.min().head<2>().cast<double>(),
                                     entry.bounds.max().head<2>().cast<double>());
    if (entry.map != tile.map || !bounds.intersects(source)) continue;
    if (!entry.patches || entry.is_floor_stale || item == entries_.rbegin()) {
      if (!make_layer(entry)) return std::nullopt;
    }
    bool is_needed = false;
    for (const Patch& patch : entry.patches.value_or(std::vector<Patch>())) {
      const Vector3 middle = moved(entry.T_level_submap, patch.middle);
      if (source.exteriorDistance(middle.head<2>()) > patch_m / 2) continue;
      const Eigen::Array3i at = (middle / patch_m).array().floor().cast<int>();
      is_needed |=
          shown_percent[{at.x(), at.y(), at.z(), patch.is_near ? 1 : 0}] < (patch.is_near ? kEnoughPercent : 100);
      shown_percent[{at.x(), at.y(), at.z(), 0}] += patch.known_percent;
      if (patch.is_near) shown_percent[{at.x(), at.y(), at.z(), 1}] += patch.known_percent;
    }
    if (!is_needed) continue;
    if (!make_layer(entry)) return std::nullopt;
    chosen.emplace_back(item->first, entry.T_level_submap);
  }
  return terrain(chosen, window);
}

}  // namespace cairn
