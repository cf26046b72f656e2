#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/mapping/submap.hpp"
#include "daemon/store/byte_coder.hpp"
#include "daemon/store/keyframe_record.hpp"
#include "daemon/store/stored_marker.hpp"
#include "daemon/store/stored_run.hpp"

// The tables of `mission.db` and the layout of its blobs, as `docs/mission-format.md` describes them.
// Any change needs a new `kFormatVersion`, and the reader must go on taking the old ones.

namespace cairn {

constexpr int kApplicationId = 0x43524E31;  // "CRN1"
constexpr int kFormatVersion = 9;

/// Of one run: over a week of them. A larger id is damage, and would take all memory to believe.
constexpr KeyframeId kMostKeyframes = 20'000'000;

/// The SQL that takes a database from the format before `version` to that one. Format 0 is an empty file.
const char* upgrade_to(int version);

/// What `TrajectoryHistory` needs of a frame's poses.
struct FramePoses {
  Pose T_reference_body;
  Pose T_local_body;  ///< Used only after a gap.
};

/// What format 4 added to a run and to a keyframe, each in a column of its own.
struct RunRig {
  bool is_learnt = true;
  RigBelief prior;
};
struct KeyframeRig {
  int knocks = 0;
  Vector6 twist = Vector6::Zero();
  RigBelief belief{RigVector::Zero(), RigVector::Zero()};
};
inline KeyframeRig rig_of(const StoredKeyframe& keyframe) {
  return {keyframe.knocks, keyframe.twist, {keyframe.learnt.rig, keyframe.rig_sigma}};
}

// Each codes what the row of its table has no column for.
void code(ByteCoder& coder, Pose& pose);
void code(ByteCoder& coder, StoredMarker& marker);
void code(ByteCoder& coder, StoredRun& run);
void code(ByteCoder& coder, FramePoses& poses);
void code(ByteCoder& coder, StoredKeyframe& keyframe);
void code(ByteCoder& coder, WindowPoses& window);
void code(ByteCoder& coder, std::vector<KeyframeFeature>& features);
void code(ByteCoder& coder, std::vector<ImuSample>& samples);
void code(ByteCoder& coder, std::vector<WheelSample>& samples);
void code(ByteCoder& coder, std::vector<StoredLandmark>& landmarks);
void code(ByteCoder& coder, GraphNode& node);
void code(ByteCoder& coder, GraphEdge& edge);
void code(ByteCoder& coder, Place& place);
void code(ByteCoder& coder, std::vector<TrackPoint>& track);
void code(ByteCoder& coder, StereoRig& rig);
void code(ByteCoder& coder, RunRig& rig);
void code(ByteCoder& coder, KeyframeRig& rig);
void code(ByteCoder& coder, RigReading& reading);
void code(ByteCoder& coder, RigEpoch& epoch);

template <typename Value>
std::string encode(Value value) {
  ByteCoder coder;
  code(coder, value);
  return coder.written();
}

/// Throws `MalformedBytes`.
template <typename Value>
void decode(std::string_view bytes, Value& value) {
  ByteCoder coder(bytes);
  code(coder, value);
  coder.require(coder.is_at_end(), "a record is too long");
}

}  // namespace cairn
