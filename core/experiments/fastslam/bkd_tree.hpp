#pragma once

#include <limits>
#include <memory>
#include <vector>

#include "core/experiments/fastslam/page_store.hpp"
#include "core/experiments/filters/detectors.hpp"

namespace cairn {

/// Descriptors in a Bkd-tree (Procopiuc et al.): a buffer, and balanced kd-trees whose sizes double, which are merged
/// as a binary counter carries. The search is best bin first (Beis and Lowe), through all trees at once. Leaves lie in
/// pages of 16.5 kB, and those least used leave memory when it is full.
class BkdTree {
 public:
  struct Neighbour {
    std::int32_t id = -1;
    int squared_distance = std::numeric_limits<int>::max();
  };
  using Neighbours = std::array<Neighbour, 3>;  ///< Nearest first.

  /// The leaves that a search usually looks at, of 16 descriptors each, beyond one for each tree.
  static constexpr int kUsualLeaves = 48;

  /// The pages in memory, those of a merge among them, take at most `most_bytes`. So a tree grows to at most a quarter
  /// of that. With no `store`, or one that fails to write, they all stay.
  BkdTree(std::size_t most_bytes, std::shared_ptr<PageStore> store);

  void insert(const SiftDescriptor& descriptor, std::int32_t id);

  /// Exact if `leaves` is all of them. A page that cannot be read back counts as empty.
  Neighbours search(const SiftDescriptor& query, int leaves = kUsualLeaves);

 private:
  struct Entry {
    SiftDescriptor descriptor;
    std::int32_t id = -1;
  };

  static constexpr std::size_t kLeafEntries = 16;
  static constexpr std::size_t kPageEntries = 128;
  static constexpr std::size_t kPageBytes = kPageEntries * sizeof(Entry);

  struct Split {
    std::uint8_t axis = 0;
    std::uint8_t value = 0;
  };

  struct Tree {
    std::vector<Split> splits;  ///< Node n has the children 2n and 2n + 1, and the root is 1. One for each leaf.
    std::vector<std::size_t> pages;
  };

  struct Page {
    std::vector<Entry> entries;  ///< Empty while it is out of memory, or free.
    bool is_stored = false;
    bool is_wanted = false;  ///< Since the clock's hand last passed.
  };

  static void divide(std::span<Entry> entries, std::size_t node, std::vector<Split>& splits);
  void merge();
  void make_room();
  std::span<const Entry> load(std::size_t number);

  std::size_t most_pages_;
  std::shared_ptr<PageStore> store_;
  std::vector<Entry> buffer_;
  std::vector<Tree> trees_;  ///< Largest first.
  std::vector<Page> pages_;
  std::vector<std::size_t> free_pages_;
  std::size_t resident_ = 0;
  std::size_t hand_ = 0;
};

}  // namespace cairn
