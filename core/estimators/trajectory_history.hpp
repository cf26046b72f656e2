#pragma once

#include <deque>
#include <functional>
#include <span>
#include <vector>

#include "core/estimators/estimate.hpp"
#include "core/estimators/keyframe.hpp"
#include "core/estimators/keyframe_view.hpp"

namespace cairn {

/// Every frame's pose, held relative to its keyframes so that it follows their later corrections.
/// Frames come in order, and so do windows; the two streams need not be in step, and either may have gaps.
class TrajectoryHistory {
 public:
  /// Gives each frame in order, and can do so again.
  using FrameReader = std::function<void(const std::function<void(const PoseEstimate&)>&)>;

  TrajectoryHistory() = default;
  /// It holds no frame, but reads them whenever it needs them. Add only windows.
  explicit TrajectoryHistory(FrameReader read);

  /// Where the last frame was tracked to be, with the covariance.
  void end_at(const UncertainPose& T_map_last) { T_map_last_ = T_map_last; }

  void add_frame(const PoseEstimate& estimate);
  void add_window(const WindowPoses& window);

  /// Calls `visit(time, T_map_body)` for each frame in order, with the best estimate so far.
  /// The path is bent to pass through the `anchors`, which are in order; with none, `map` is `local`.
  void for_each_pose(const std::function<void(TimeNs, const Pose&)>& visit,
                     std::span<const MapAnchor> anchors = {}) const;

  /// The same with each pose's covariance, which is that of the anchors around it.
  void for_each_uncertain_pose(const std::function<void(TimeNs, const UncertainPose&)>& visit,
                               std::span<const MapAnchor> anchors) const;

 private:
  struct Frame {
    explicit Frame(const PoseEstimate& estimate);

    TimeNs time = 0;
    KeyframeId reference = kNoKeyframe;
    bool is_keyframe = false;
    bool is_measured = false;
    Pose T_reference_body;
  };

  /// A keyframe that left the window while an older one stayed hangs on that one.
  struct Node {
    bool known = false;
    bool refined = false;
    KeyframeId parent = kNoKeyframe;
    Pose T_parent_body;
  };

  /// Where a frame lies between two anchors. Either is null beyond the ends.
  struct Between {
    const MapAnchor* before = nullptr;
    const MapAnchor* after = nullptr;
    double share = 0;                ///< Of the uncertainty that the way between them adds.
    Vector6 bend = Vector6::Zero();  ///< From where the one anchor would put the frame to where the other would.
  };

  Node& node(KeyframeId id);
  void note_keyframes(const PoseEstimate& estimate);
  [[nodiscard]] std::vector<Pose> keyframe_poses() const;
  void for_each_local_pose(const std::function<void(const Frame&, const Pose&)>& visit) const;
  void for_each_bent_pose(const std::function<void(TimeNs, const Pose&, const Between&)>& visit,
                          std::span<const MapAnchor> anchors) const;

  FrameReader read_;
  std::deque<Frame> frames_;  ///< Unless there is that.
  bool ends_blind_ = false;
  std::deque<Node> nodes_;
  WindowPoses window_;
  UncertainPose T_map_last_;  ///< As it was tracked.
};

}  // namespace cairn
