#pragma once

#include <functional>
#include <optional>
#include <string>
#include <variant>

#include "daemon/store/stored_marker.hpp"

namespace cairn {

/// That are not removed. Every client is sent all of them at each change.
constexpr std::size_t kMostMarkers = 500;

/// What an operator wants done to one marker. To do it again changes nothing.
struct MarkerEdit {
  struct InMap {
    MapId map = 0;
    Vector3 position;
  };
  struct AtFrame {
    TimeNs time = 0;   ///< Of a frame of this run,
    Vector3 position;  ///< in whose body frame this is.
    Matrix3 covariance = Matrix3::Zero();
  };
  /// It does not matter if the marker was made by an earlier try.
  struct Unplaced {
    std::string why;
  };

  enum class Action {
    kPut,
    kRemove,
    kRestore,
    kConfirm,
    kSight,  ///< Of `sighting`, at a frame. The id is not used.
    kAsk,    ///< Where that place is. Nothing is changed.
  };

  std::string id;
  Action action = Action::kPut;
  MarkerKind kind = MarkerKind::kNote;
  std::string label{};
  std::variant<std::monostate, InMap, AtFrame, Unplaced> place{};  ///< With none, the kind and the label are changed.
  std::string by{};                                                ///< For the timeline.
  Sightings sighting{};
  std::optional<MarkerPicture> picture{};  ///< That its place is in.
};

struct MarkerReceipt {
  std::optional<PlacedMarker> marker{};
  std::string fault{};                      ///< If there is no marker: the cause and the remedy.
  bool may_pass = false;                    ///< The same edit may work later.
  Pose T_map_frame{};                       ///< Of the body, if the place was at a frame.
  std::optional<StoredMarker> duplicate{};  ///< Has turned out to be the same thing, and is removed.
};

/// Gives `T_map_body` of the run at that time, if frames around it are stored.
using FramePose = std::function<std::optional<Pose>(TimeNs)>;

/// Puts `marker` in its place among `markers`. Returns the timeline's words for that, or nothing if it is no news.
std::string keep_marker(const StoredMarker& marker, const std::string& by, std::vector<StoredMarker>& markers);

/// The marker as `edit` would leave it. `markers` are in order of number.
MarkerReceipt edited_marker(const MarkerEdit& edit, const std::vector<StoredMarker>& markers, const MapGraph& graph,
                            RunId run, const FramePose& frame_pose);

}  // namespace cairn
