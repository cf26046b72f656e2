#include "core/experiments/fastslam/bkd_tree.hpp"

#include <algorithm>
#include <queue>
#include <utility>

namespace cairn {

BkdTree::BkdTree(std::size_t most_bytes, std::shared_ptr<PageStore> store)
    : most_pages_(std::max<std::size_t>(most_bytes / kPageBytes, 4)), store_(std::move(store)) {}

void BkdTree::insert(const SiftDescriptor& descriptor, std::int32_t id) {
  buffer_.push_back({descriptor, id});
  if (buffer_.size() == kPageEntries) merge();
}

/// At the median of the axis along which a sample of the entries varies most.
void BkdTree::divide(std::span<Entry> entries, std::size_t node, std::vector<Split>& splits) {
  if (entries.size() == kLeafEntries) return;
  constexpr std::size_t kSample = 128;
  const std::size_t count = std::min(entries.size(), kSample);
  std::array<int, sizeof(SiftDescriptor)> sums{};
  std::array<int, sizeof(SiftDescriptor)> spreads{};
  for (std::size_t index = 0; index < entries.size(); index += entries.size() / count) {
    const SiftDescriptor descriptor = entries[index].descriptor;
    for (std::size_t axis = 0; axis < sums.size(); ++axis) {
      sums[axis] += descriptor[axis];
      spreads[axis] += descriptor[axis] * descriptor[axis];
    }
  }
  for (std::size_t axis = 0; axis < sums.size(); ++axis)
    spreads[axis] -= sums[axis] * sums[axis] / static_cast<int>(count);
  const auto axis = static_cast<std::uint8_t>(std::ranges::max_element(spreads) - spreads.begin());
  const std::size_t half = entries.size() / 2;
  std::nth_element(entries.data(), entries.data() + half, entries.data() + entries.size(),
                   [&](const Entry& a, const Entry& b) { return a.descriptor[axis] < b.descriptor[axis]; });
  splits[node] = {axis, entries[half].descriptor[axis]};
  divide(entries.first(half), 2 * node, splits);
  divide(entries.last(half), 2 * node + 1, splits);
}

void BkdTree::merge() {
  std::vector<Entry> entries;
  entries.swap(buffer_);
  while (!trees_.empty() && trees_.back().pages.size() * kPageEntries == entries.size() &&
         2 * trees_.back().pages.size() <= most_pages_ / 4) {
    entries.reserve(2 * entries.size());
    for (const std::size_t number : trees_.back().pages) {
      const std::span<const Entry> page = load(number);
      entries.insert(entries.end(), page.begin(), page.end());
      pages_[number] = {};
      free_pages_.push_back(number);
      --resident_;
    }
    trees_.pop_back();
  }

  Tree& tree = trees_.emplace_back();
  tree.splits.resize(entries.size() / kLeafEntries);
  divide(entries, 1, tree.splits);
  for (std::size_t first = 0; first < entries.size(); first += kPageEntries) {
    make_room();
    if (free_pages_.empty()) {
      free_pages_.push_back(pages_.size());
      pages_.emplace_back();
    }
    tree.pages.push_back(free_pages_.back());
    pages_[free_pages_.back()].entries.assign(entries.data() + first, entries.data() + first + kPageEntries);
    free_pages_.pop_back();
    ++resident_;
  }
}

/// For one more page. A quarter of the memory is kept for a merge.
void BkdTree::make_room() {
  while (store_ && resident_ >= most_pages_ - most_pages_ / 4) {
    hand_ = (hand_ + 1) % pages_.size();
    Page& page = pages_[hand_];
    if (page.entries.empty() || std::exchange(page.is_wanted, false)) continue;
    page.is_stored = page.is_stored || store_->write(hand_, std::as_bytes(std::span(page.entries)));
    if (!page.is_stored) return;
    page.entries = std::vector<Entry>();
    --resident_;
  }
}

std::span<const BkdTree::Entry> BkdTree::load(std::size_t number) {
  Page& page = pages_[number];
  if (page.entries.empty()) {
    make_room();
    page.entries.resize(kPageEntries);
    if (!store_->read(number, std::as_writable_bytes(std::span(page.entries)))) page.entries.assign(kPageEntries, {});
    ++resident_;
  }
  page.is_wanted = true;
  return page.entries;
}

BkdTree::Neighbours BkdTree::search(const SiftDescriptor& query, int leaves) {
  Neighbours nearest;
  const auto scan = [&](std::span<const Entry> entries) {
    for (const Entry& entry : entries) {
      const int distance = squared_distance(query, entry.descriptor);
      if (distance >= nearest.back().squared_distance || entry.id < 0) continue;
      nearest.back() = {entry.id, distance};
      std::ranges::sort(nearest, {}, &Neighbour::squared_distance);
    }
  };
  scan(buffer_);

  // A bin is as far as the sum of the squared distances to the borders that were crossed on the way to it.
  using Bin = std::array<int, 3>;  // That distance, the tree and the node.
  std::priority_queue<Bin, std::vector<Bin>, std::greater<>> bins;
  for (int tree = 0; tree < std::ssize(trees_); ++tree) bins.push({0, tree, 1});
  for (auto left = leaves + std::ssize(trees_); left > 0 && !bins.empty(); --left) {
    auto [distance, index, node] = bins.top();
    bins.pop();
    const Tree& tree = trees_[index];
    while (node < std::ssize(tree.splits)) {
      const int beyond = query[tree.splits[node].axis] - tree.splits[node].value;
      node = 2 * node + (beyond < 0 ? 0 : 1);
      bins.push({distance + beyond * beyond, index, node ^ 1});
    }
    const std::size_t first = (static_cast<std::size_t>(node) - tree.splits.size()) * kLeafEntries;
    scan(load(tree.pages[first / kPageEntries]).subspan(first % kPageEntries, kLeafEntries));
  }
  return nearest;
}

}  // namespace cairn
