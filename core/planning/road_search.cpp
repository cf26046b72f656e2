#include "core/planning/road_search.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr int kSide = TileKey::kCells;
constexpr int kRoughToil = 6;               ///< Each cell of room that is lacking counts one more.
constexpr std::uint32_t kTrackFactor = 13;  ///< More than that of the tightest cell.
/// Two vertices that are further apart are not joined: the robot was carried, or its map was moved.
constexpr double kLongestGapCells = 40;
constexpr std::size_t kBuckets = 8192;
static_assert(kBuckets > kLongestGapCells * kTrackFactor * RoadSearch::kCellCost + 1);

}  // namespace

RoadSearch::RoadSearch(const RoadMap& roads, const std::vector<TrackVertex>& track)
    : roads_(roads),
      track_(track),
      most_room_(most_room_cells(roads.settings)),
      most_step_(static_cast<int>(2 * roads.settings.robot_height_m / roads.settings.cell_m)) {
  for (const auto& [key, sheets] : roads.tiles) {
    for (const RoadMap::Sheet& sheet : sheets) sheets_.push_back({key, &sheet});
  }
  for (Sheet& sheet : sheets_) {
    for (int at = 0; at < 9; ++at)
      sheet.around[at] = sheets_of({sheet.key.map, sheet.key.x + at % 3 - 1, sheet.key.y + at / 3 - 1});
  }
  first_vertex_ = static_cast<Node>(sheets_.size()) * RoadMap::kSheetCells;
  has_vertex_.resize(first_vertex_);
  for (std::size_t at = 0; at < track.size(); ++at) {
    const Node cell = cells_under_.emplace_back(cell_under(track[at]));
    if (cell < 0 || spot(cell).is_cut) continue;
    vertices_.emplace_back(cell, vertex_node(at));
    has_vertex_[cell] = true;
  }
  std::ranges::sort(vertices_);
}

std::pair<int, int> RoadSearch::sheets_of(const TileKey& key) const {
  const auto found = std::ranges::equal_range(sheets_, key, {}, &Sheet::key);
  return {found.begin() - sheets_.begin(), found.end() - sheets_.begin()};
}

RoadSearch::Node RoadSearch::cell_under(const TrackVertex& vertex) const {
  const Eigen::Array3f in_cells = vertex.position / static_cast<float>(roads_.settings.cell_m);
  const VoxelIndex cell = VoxelGrid::round_down(in_cells);
  const VoxelIndex tile = VoxelGrid::round_down(in_cells / kSide);
  const auto [first, end] = sheets_of({vertex.map, tile.x(), tile.y()});
  for (int sheet = first; sheet < end; ++sheet) {
    const Node node = sheet * RoadMap::kSheetCells + (cell.y() & (kSide - 1)) * kSide + (cell.x() & (kSide - 1));
    const RoadMap::Spot under = spot(node);
    if ((under.is_cut || under.room_cells > 0) && std::abs(under.height - 2 * cell.z()) <= most_step_) return node;
  }
  return -1;
}

RoadMap::Spot RoadSearch::spot(Node node) const {
  if (node >= first_vertex_) node = cells_under_[node - first_vertex_];
  return node < 0 ? RoadMap::Spot{} : (*sheets_[node / RoadMap::kSheetCells].spots)[node % RoadMap::kSheetCells];
}

Vector3 RoadSearch::position(Node node) const {
  if (const TrackVertex* point = vertex(node)) return point->position.cast<double>();
  const Eigen::Array2i cell =
      sheets_[node / RoadMap::kSheetCells].key.window().first + Eigen::Array2i(node % kSide, node / kSide % kSide);
  return Vector3(cell.x() + 0.5, cell.y() + 0.5, spot(node).height / 2.0) * roads_.settings.cell_m;
}

MapId RoadSearch::map(Node node) const {
  const TrackVertex* const point = vertex(node);
  return point != nullptr ? point->map : sheets_[node / RoadMap::kSheetCells].key.map;
}

void RoadSearch::for_each_node(const std::function<void(Node)>& visit) const {
  Node node = 0;
  for (const Sheet& sheet : sheets_) {
    for (const RoadMap::Spot& cell : *sheet.spots) {
      if (cell.room_cells > 0) visit(node);
      ++node;
    }
  }
  for (std::size_t at = 0; at < track_.size(); ++at) visit(vertex_node(at));
}

/// With each neighbour and the cost of the step, which is the same both ways.
template <typename Visit>
void RoadSearch::for_each_step(Node node, const Visit& visit) const {
  if (const TrackVertex* point = vertex(node)) {
    for (const Node other : {node - 1, node + 1}) {
      if (other < first_vertex_ || other >= vertex_node(track_.size()) || vertex(std::max(node, other))->is_start)
        continue;
      const double cells = (vertex(other)->position - point->position).norm() / roads_.settings.cell_m;
      if (cells <= kLongestGapCells) visit(other, 1 + static_cast<std::uint32_t>(cells * kTrackFactor * kCellCost));
    }
    if (spot(node).room_cells > 0) visit(cells_under_[node - first_vertex_], kCellCost);
    return;
  }
  const Sheet& sheet = sheets_[node / RoadMap::kSheetCells];
  const RoadMap::Spot here = (*sheet.spots)[node % RoadMap::kSheetCells];
  const auto toil = [&](RoadMap::Spot at) { return (at.is_rough ? kRoughToil : 0) + most_room_ - at.room_cells; };
  const auto try_step = [&](Node other, RoadMap::Spot there, int length) {
    if (there.room_cells != 0 && std::abs(there.height - here.height) <= most_step_)
      visit(other, length * (2 + toil(here) + toil(there)));
  };
  const int column = node & (kSide - 1);
  const int row = node / kSide & (kSide - 1);
  const bool is_plain = sheet.around[4].second == sheet.around[4].first + 1 && std::min(column, row) > 0 &&
                        std::max(column, row) < kSide - 1;
#pragma GCC unroll 9
  for (int at = 0; at < 9; ++at) {
    const int dx = at % 3 - 1;
    const int dy = at / 3 - 1;
    const int length = dx != 0 && dy != 0 ? 7 : 5;
    if (at == 4) continue;
    if (is_plain) {
      try_step(node + dy * kSide + dx, (*sheet.spots)[(row + dy) * kSide + column + dx], length);
      continue;
    }
    const int x = column + dx + kSide;
    const int y = row + dy + kSide;
    const int place = y % kSide * kSide + x % kSide;
    for (auto [other, end] = sheet.around[y / kSide * 3 + x / kSide]; other < end; ++other)
      try_step(other * RoadMap::kSheetCells + place, (*sheets_[other].spots)[place], length);
  }
  if (!has_vertex_[node]) return;
  for (const auto& link : std::ranges::equal_range(vertices_, node, {}, &std::pair<Node, Node>::first))
    visit(link.second, kCellCost);
}

void RoadSearch::bar(const KeepOut& keep_out) {
  const auto consider = [&](Node node) {
    const Vector3 offset = keep_out.middle - position(node);
    // It may be on a wall, or in a hole.
    if (map(node) == keep_out.map && offset.head<2>().norm() < keep_out.radius_m &&
        std::abs(offset.z()) < 2 * roads_.settings.robot_height_m)
      costs_[node] = kBarred;
  };
  const double tile_m = kSide * roads_.settings.cell_m;
  for (Node sheet = 0; sheet < std::ssize(sheets_); ++sheet) {
    const Vector2 corner = Vector2(sheets_[sheet].key.x, sheets_[sheet].key.y) * tile_m;
    const Eigen::AlignedBox2d box(corner, corner + Vector2::Constant(tile_m));
    if (box.exteriorDistance(keep_out.middle.head<2>()) > keep_out.radius_m) continue;
    for (Node cell = 0; cell < RoadMap::kSheetCells; ++cell) consider(sheet * RoadMap::kSheetCells + cell);
  }
  for (std::size_t at = 0; at < track_.size(); ++at) consider(vertex_node(at));
}

void RoadSearch::run(Node start, std::span<const KeepOut> keep_outs, bool heeds_cuts) {
  costs_.assign(vertex_node(track_.size()), kUnreached);
  for (const KeepOut& keep_out : keep_outs) bar(keep_out);
  for (std::size_t at = 0; heeds_cuts && at < track_.size(); ++at) {
    if (spot(vertex_node(at)).is_cut) costs_[vertex_node(at)] = kBarred;
  }
  std::vector<std::vector<Node>> buckets(kBuckets);
  buckets[costs_[start] = 0].push_back(start);
  std::size_t waiting = 1;
  for (std::uint32_t cost = 0; waiting > 0; ++cost) {
    std::vector<Node>& bucket = buckets[cost % kBuckets];
    for (const Node node : bucket) {
      if (costs_[node] != cost) continue;
      for_each_step(node, [&](Node other, std::uint32_t step) {
        if (cost + step >= costs_[other] || costs_[other] == kBarred) return;
        buckets[(costs_[other] = cost + step) % kBuckets].push_back(other);
        ++waiting;
      });
    }
    waiting -= bucket.size();
    bucket.clear();
  }
}

std::vector<RoadSearch::Node> RoadSearch::way_to(Node node) const {
  std::vector<Node> way{node};
  while (costs_[node] > 0) {
    // Of ways that cost the same, that which steps along an axis and aslant in turn keeps nearest to a straight line.
    const Vector3 ahead = position(way[way.size() - std::min<std::size_t>(way.size(), 2)]) - position(node);
    double straightest = INFINITY;
    Node before = node;
    for_each_step(node, [&](Node other, std::uint32_t step) {
      if (costs_[other] >= kBarred || costs_[other] + step != costs_[node]) return;
      const double sameness = ahead.dot((position(node) - position(other)).normalized());
      if (sameness < straightest) std::tie(straightest, before) = std::pair(sameness, other);
    });
    way.push_back(node = before);
  }
  std::ranges::reverse(way);
  return way;
}

}  // namespace cairn
