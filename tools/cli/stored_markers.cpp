#include "tools/cli/stored_markers.hpp"

#include "core/places/reduced_graph.hpp"
#include "daemon/link/link_server.hpp"
#include "daemon/link/marker_request.hpp"
#include "daemon/link/messages.hpp"
#include "daemon/mission/mission_directory.hpp"
#include "daemon/mission/stored_mission.hpp"
#include "daemon/store/amend.hpp"

namespace cairn {
namespace {

struct StoredMarkers {
  explicit StoredMarkers(const MissionReader& reader)
      : id(reader.id()), graph(reader.graph()), markers(reader.markers()) {
    find_covariances(graph);
  }

  std::string id;
  MapGraph graph;
  std::vector<StoredMarker> markers;
};

v1::Reply stored_snapshot(const StoredMarkers& stored) {
  v1::Reply reply = make_reply(v1::OUTCOME_OK);
  reply.set_mission_id(as_utf8(stored.id));
  *reply.mutable_snapshot()->mutable_markers() =
      markers_message(place_markers(stored.markers, stored.graph, /*with_removed=*/true));
  if (!stored.graph.nodes.empty()) *reply.mutable_snapshot()->mutable_pose() = pose_message(stored.graph.nodes.back());
  return reply;
}

}  // namespace

v1::Reply ask_stored_mission(const std::filesystem::path& folder, const v1::Request& request, const std::string& by) {
  if (request.has_snapshot()) return stored_snapshot(StoredMarkers(StoredMission(folder)));
  if (!is_marker_command(request))
    return make_reply(v1::OUTCOME_INVALID, "only the markers of a stored mission can be changed");
  if (request.put_marker().has_in_image()) return make_reply(v1::OUTCOME_INVALID, "a stored mission has no picture");
  const std::variant<MarkerEdit, std::string> edit = marker_edit_in(request);
  if (const auto* fault = std::get_if<std::string>(&edit)) return make_reply(v1::OUTCOME_INVALID, *fault);

  std::ignore = MissionReader(folder, MissionReader::Reading::kUnchecked);  // So that no folder is made.
  const MissionDirectory held(folder);
  StoredMarkers stored{MissionReader(folder)};
  if (!request.mission_id().empty() && request.mission_id() != as_utf8(stored.id))
    return make_reply(v1::OUTCOME_INVALID, "it was meant for another mission");
  const MarkerReceipt receipt = edited_marker(std::get<MarkerEdit>(edit), stored.markers, stored.graph, 0, {});
  if (receipt.marker) {
    StoredMarker marker = receipt.marker->stored;
    const std::string news = keep_marker(marker, by, stored.markers);
    marker.node = stored.graph.nodes[marker.node].serial;
    if (const std::string fault = amend_mission(folder, marker, news); !fault.empty())
      return make_reply(v1::OUTCOME_UNAVAILABLE, as_utf8(fault));
  }
  return marker_reply(receipt);
}

}  // namespace cairn
