#pragma once

#include <list>

#include "core/registration/map_ties.hpp"
#include "core/registration/submap_loops.hpp"

namespace cairn {

/// What came of two maps that had something in common. The second takes the id of the first if they are joined.
struct MapVerdict {
  enum class Kind : std::uint8_t { kJoined, kJoinedByHand, kTooLittle, kAmbiguous, kContradicted };

  Kind kind = Kind::kJoined;
  MapId first = 0;
  MapId second = 0;
  int ground_loops = 0;  ///< Between submaps,
  int place_loops = 0;   ///< and between places.
  int rival_loops = 0;   ///< For the next likeliest way to join them.
  double sigma_m = 0;    ///< Of the second map's first pose, once they are joined.

  [[nodiscard]] bool is_joined() const { return kind <= Kind::kJoinedByHand; }
};

/// Joins the maps of a stored graph wherever they show the same places or the same ground, with no guess.
class MapMerger {
 public:
  /// The graph holds its places, and has no borrowed node. It and `submaps` must outlive this. `known` are loops
  /// between two maps that were closed live.
  MapMerger(MapGraph& graph, std::span<const SubmapOutline> submaps, VoxelLoader load,
            std::span<const Revisit> known = {});

  /// The surest pair first, until none is left. Gives those that it joined, and then those that it would not.
  std::vector<MapVerdict> join_recognised();

  /// On somebody's word. All the `revisits` are from one map to one other, and agree.
  MapVerdict join_by_hand(const std::vector<Revisit>& revisits);

 private:
  struct Candidate {
    Revisit revisit;
    Vector3 spot = Vector3::Zero();  ///< In the body frame of its `to`.
    std::optional<std::pair<std::size_t, std::size_t>> submaps{};
    int weight = MapTie::kOfGround;
    bool is_proved = false;
    bool is_refuted = false;
  };

  /// The candidates between two maps.
  struct Pairing {
    std::vector<Candidate*> candidates;
    std::vector<MapTie> ties;  ///< Beside them.
  };

  bool match_places(NodeId from, NodeId to);
  void find_places();
  void find_ground();
  std::shared_ptr<const SurfelCloud> cloud(std::size_t submap);
  [[nodiscard]] MapTie tie_of(const Candidate& candidate, MapId first) const;
  std::map<std::pair<MapId, MapId>, Pairing> pairings();
  void prove(const Pairing& pairing, TieGroup& group);
  bool is_contradicted(const Pairing& pairing, const TieGroup& group, MapId first, MapId second);
  MapVerdict judge(const Pairing& pairing, MapId first, MapId second, TieGroup& best);
  void join(const Pairing& pairing, const TieGroup& group, MapVerdict& verdict);

  MapGraph& graph_;
  std::span<const SubmapOutline> submaps_;
  std::vector<std::optional<NodeId>> nodes_;  ///< Beside them.
  VoxelLoader load_;
  double cell_m_;
  std::list<Candidate> candidates_;
  std::list<std::pair<std::size_t, std::shared_ptr<const SurfelCloud>>> clouds_;  ///< The last used first.
};

}  // namespace cairn
