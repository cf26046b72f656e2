#include "tools/cli/same_places.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

/// How well people put a robot down, or mark one thing twice.
constexpr double kHandSigmaM = 0.2;
constexpr double kHandSigmaRad = radians(10);
constexpr double kLeastPairGapM = 1;

using Ends = std::array<SamePlace::End, 2>;

SamePlace::End parse_end(const std::string& text, const MissionSet& set) {
  const std::size_t colon = text.find(':');
  const double mission = parse_number(text.substr(0, colon)).value_or(0);
  if (colon == std::string::npos || !(mission >= 1 && mission <= static_cast<double>(set.parts.size())) ||
      mission != std::floor(mission))
    throw InputError("--same", fmt::format("'{}' names none of the missions", text),
                     "write 1:start=2:start or 1:3=2:5");
  const MissionSet::Part& part = set.parts[static_cast<std::size_t>(mission) - 1];
  const std::string name = text.substr(colon + 1);
  if (name == "start" && part.start) return {*part.start, Vector3::Zero(), true};
  for (const auto& [old, number] : part.numbers) {
    if (name == std::to_string(old)) return {set.markers[number - 1].node, set.markers[number - 1].position};
  }
  throw InputError("--same", fmt::format("mission {} has no start or marker '{}'", mission, name),
                   "'cairn export --format csv' lists its markers");
}

/// The turn from the second map to the first.
std::optional<Quaternion> turn_of(const std::vector<Ends>& pairs, const MapGraph& graph) {
  std::optional<Quaternion> turn;
  double longest_m = kLeastPairGapM;
  for (const auto& [first, second] : pairs) {
    if (first.is_start && second.is_start)
      return graph.nodes[first.node].T_map_body.rotation * graph.nodes[second.node].T_map_body.rotation.conjugate();
    const Vector3 there = first.in_map(graph) - pairs[0][0].in_map(graph);
    const Vector3 here = second.in_map(graph) - pairs[0][1].in_map(graph);
    if (std::min(there.head<2>().norm(), here.head<2>().norm()) < longest_m) continue;
    longest_m = here.head<2>().norm();
    turn = rotation_exp({0, 0, std::atan2(there.y(), there.x()) - std::atan2(here.y(), here.x())});
  }
  return turn;
}

}  // namespace

SamePlace::SamePlace(const std::string& said, const MissionSet& set) : text(said) {
  const std::size_t sign = said.find('=');
  ends = {parse_end(said.substr(0, sign), set), parse_end(sign == std::string::npos ? "" : said.substr(sign + 1), set)};
}

std::string SamePlace::doubt(const MapGraph& graph) const {
  if (graph.nodes[ends[0].node].map != graph.nodes[ends[1].node].map)
    return fmt::format("--same {} gives no heading, and joins nothing; add a second pair, at least 1 m from it", text);
  const double gap_m = (ends[0].in_map(graph) - ends[1].in_map(graph)).norm();
  if (gap_m < 4 * kHandSigmaM) return {};
  return fmt::format("--same {} is contradicted: all else that is known puts the two {:.1f} m apart", text, gap_m);
}

std::vector<Revisit> next_join(const std::vector<SamePlace>& places, const MapGraph& graph) {
  std::map<std::pair<MapId, MapId>, std::vector<Ends>> by_maps;
  for (const SamePlace& place : places) {
    const auto map_of = [&](const SamePlace::End& end) { return graph.nodes[end.node].map; };
    const auto [first, second] = std::ranges::minmax(place.ends, {}, map_of);
    if (map_of(first) != map_of(second)) by_maps[{map_of(first), map_of(second)}].push_back({first, second});
  }
  std::vector<Revisit> revisits;
  for (const auto& [maps, pairs] : by_maps) {
    const std::optional<Quaternion> turn = turn_of(pairs, graph);
    if (!turn) continue;
    for (const auto& [first, second] : pairs) {
      // Markers give the heading by their positions, so each one's own turn is nearly free.
      Vector6 sigmas;
      sigmas << Vector3::Constant(kHandSigmaM),
          Vector3::Constant(kHandSigmaRad * (first.is_start && second.is_start ? 1 : 3));
      const Quaternion R_from_to = graph.nodes[first.node].T_map_body.rotation.conjugate() * *turn *
                                   graph.nodes[second.node].T_map_body.rotation;
      revisits.push_back({first.node, second.node,
                          compose({{R_from_to, first.position}, sigmas.cwiseAbs2().asDiagonal()},
                                  {{.translation = -second.position}})});
    }
    break;
  }
  return revisits;
}

}  // namespace cairn
