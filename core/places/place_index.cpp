#include "core/places/place_index.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr int kBucketBits = 19;
/// A key that more places share says nothing.
constexpr std::size_t kLongestRead = 48;

/// A key is 16 bits of one word of a descriptor: at one wrong bit in eight, a true match keeps about one key in eight.
template <typename Use>
void for_each_bucket(const Appearance& appearance, const Use& use) {
  std::uint64_t scale = static_cast<std::uint8_t>(appearance.scale + 128);
  for (const Descriptor& descriptor : appearance.descriptors) {
    for (std::uint64_t key = 0; key < descriptor.size(); ++key) {
      const std::uint64_t piece = descriptor[key] & 0xFFFF;
      const std::uint64_t tagged = piece | key << 16 | scale << 24;
      use(tagged * 0x9E3779B97F4A7C15 >> (64 - kBucketBits));
    }
    ++scale;
  }
}

}  // namespace

PlaceIndex::PlaceIndex() : newest_(std::size_t{1} << kBucketBits), blocks_(1) {}

void PlaceIndex::add(NodeId node, const Place& place) {
  votes_.resize(std::max(votes_.size(), static_cast<std::size_t>(node) + 1));
  std::size_t entry = blocks_.size() * kBlockEntries;
  for (const PlaceLandmark& landmark : place.landmarks) {
    for_each_bucket(landmark.appearance, [&](std::size_t bucket) {
      if (newest_[bucket] != 0 && block_of(newest_[bucket]).node == node) return;
      if (entry % kBlockEntries == 0) blocks_.push_back({.node = node});
      blocks_.back().older[entry % kBlockEntries] = newest_[bucket];
      newest_[bucket] = static_cast<std::uint32_t>(entry++);
    });
  }
}

void PlaceIndex::follow(const Thinning& thinning) {
  std::vector<std::uint32_t> firsts(blocks_.size());  // Of each block's entries afterwards, or 0 if it goes.
  std::uint32_t kept = 1;
  for (std::size_t block = 1; block < blocks_.size(); ++block) {
    if (thinning.nodes[blocks_[block].node]) firsts[block] = kBlockEntries * kept++;
  }
  const auto relink = [&](std::uint32_t& at) {
    while (at != 0 && firsts[at / kBlockEntries] == 0) at = block_of(at).older[at % kBlockEntries];
    if (at != 0) at = firsts[at / kBlockEntries] + at % kBlockEntries;
  };
  std::ranges::for_each(newest_, relink);
  for (std::size_t block = 1; block < blocks_.size(); ++block) {
    if (firsts[block] != 0) std::ranges::for_each(blocks_[block].older, relink);
  }
  for (std::size_t block = 1; block < blocks_.size(); ++block) {
    if (firsts[block] == 0) continue;
    blocks_[block].node = thinning.kept_from(blocks_[block].node);
    blocks_[firsts[block] / kBlockEntries] = blocks_[block];
  }
  blocks_.resize(kept);
}

std::vector<NodeId> PlaceIndex::query(const SceneView& view, std::size_t count,
                                      const std::function<bool(NodeId)>& is_wanted) {
  std::vector<NodeId> voted;
  std::vector<NodeId> sharing;
  for (const SceneView::Feature& feature : view.features()) {
    for_each_bucket(feature.appearance, [&](std::size_t bucket) {
      sharing.clear();
      for (std::uint32_t at = newest_[bucket]; at != 0 && sharing.size() < kLongestRead;) {
        const Block& block = block_of(at);
        sharing.push_back(block.node);
        at = block.older[at % kBlockEntries];
      }
      for (const NodeId node : sharing) {
        if (votes_[node] == 0) voted.push_back(node);
        votes_[node] += 1 / static_cast<float>(sharing.size() + 1);
      }
    });
  }
  std::vector<std::pair<float, NodeId>> ranked;
  for (const NodeId node : voted) {
    if (is_wanted(node)) ranked.emplace_back(-votes_[node], node);
    votes_[node] = 0;
  }
  count = std::min(count, ranked.size());
  std::partial_sort(ranked.begin(), ranked.begin() + static_cast<std::ptrdiff_t>(count), ranked.end());
  std::vector<NodeId> best(count);
  for (std::size_t i = 0; i < count; ++i) best[i] = ranked[i].second;
  return best;
}

std::shared_ptr<const Place> HeldPlaces::peek(const MapGraph& graph, NodeId id) const {
  const std::shared_ptr<const Place>& place = graph.nodes[id].place;
  return place || !load_ ? place : load_(graph.nodes[id].serial);
}

std::shared_ptr<const Place> HeldPlaces::use(MapGraph& graph, NodeId id) {
  std::shared_ptr<const Place> place = peek(graph, id);
  if (!place) return nullptr;
  graph.nodes[id].place = place;
  std::erase(held_, id);
  held_.push_back(id);
  return place;
}

void HeldPlaces::follow(const Thinning& thinning) {
  std::erase_if(held_, [&](NodeId id) { return !thinning.nodes[id]; });
  for (NodeId& id : held_) id = thinning.kept_from(id);
}

void HeldPlaces::page_out(MapGraph& graph, std::size_t stored_nodes) {
  for (auto id = held_.begin(); id != held_.end() && held_.size() > most_;) {
    if (static_cast<std::size_t>(graph.nodes[*id].serial) < stored_nodes) {
      graph.nodes[*id].page_out();
      id = held_.erase(id);
    } else {
      ++id;
    }
  }
}

}  // namespace cairn
