#pragma once

#include <deque>
#include <optional>

#include "core/mapping/atlas.hpp"
#include "core/mapping/dense_mapper.hpp"
#include "daemon/mission/mission_writer.hpp"
#include "daemon/pipeline/cpu_allowance.hpp"
#include "daemon/pipeline/smooth.hpp"
#include "daemon/pipeline/submap_saver.hpp"
#include "daemon/pipeline/track.hpp"
#include "daemon/store/pagers.hpp"

namespace cairn::stage {

/// Builds the dense map from keyframes, has it stored, and makes the grids that are published.
class Dense final : public Stage {
 public:
  /// One is being mapped, and one waits.
  static constexpr std::size_t kFrames = 2;
  static constexpr std::size_t kJobs = 16;  ///< That may wait.

  struct Ends {
    FrameQuota& quota;
    FrameQuota& look_quota;
    const Counter* operator_heard = nullptr;  ///< It rises whenever a remote operator is.
    Sender<LookJob> look_inbox{};
    Receiver<LookJob> looks{};
    Sender<DenseJob> inbox{};  ///< For `offer`.
    Receiver<DenseJob> jobs{};
    SlotReader<std::vector<NodePose>> node_poses{};
    Receiver<std::vector<ThinnedNode>> thinned{};
    Sender<SubmapRecord> submaps{};
    Sender<Submap> finished{};
    Sender<PackedTile> tiles{};
    SlotWriter<PackedGrid> obstacles{};
    Sender<std::shared_ptr<const TerrainTile>> terrain{};
    SlotWriter<MissionTrack> track{};
  };

  /// It starts from the writer's earlier submaps. With a `cpu_share`, keyframes are left out to keep to that.
  Dense(const Ends& ends, DenseMapper mapper, const MissionWriter& writer, const MapSettings& settings,
        std::optional<double> cpu_share);

  /// A tap of the smooth stage.
  void offer(const SmoothedKeyframe& smoothed);
  /// A tap of the track stage. Where keyframes are few, as at a halt, it passes on frames between them.
  void offer(const TrackedStep& step);

  /// Takes in the keyframes that are waiting, and makes one tile.
  Instant step() override;
  void report(PipelineStatistics& statistics) const override;
  void finish(const MissionEnding& ending) override {
    if (!ending.failure) saver_.save();
  }

 private:
  void take_jobs();
  void map(const DenseJob& job);
  void find_ground();
  /// The global map may be behind. A submap hangs on a node that it has, so that a kill cannot leave it without one.
  DensePose with_stored_anchor(DensePose pose);
  void publish_obstacles(const DenseJob& job);
  void place(const SubmapOutline& outline);
  void make_tile();
  void publish_tile();

  Ends ends_;
  PoseChain chain_;        ///< The smooth stage's.
  TimeNs offered_at_ = 0;  ///< The track stage's: of the last keyframe or look.
  MapSettings settings_;
  RunId run_;
  std::optional<StereoRig> unlevelled_rig_;  ///< With no IMU, until the user has been told what was found.
  FaultSlot paging_fault_;
  SubmapPager pager_;
  DenseMapper mapper_;
  Atlas atlas_;
  CpuAllowance for_keyframes_;
  CpuAllowance for_tiles_;
  const std::vector<NodePose>* nodes_ = nullptr;
  std::deque<DensePose> anchors_;  ///< From the newest that has its node.
  DenseJob last_keyframe_;         ///< Without its frame.
  FaultSlot own_parts_;
  SubmapSaver saver_;
  TimeNs time_ = 0;  ///< Of the newest frame.
  std::optional<TimeNs> obstacles_at_;
  std::deque<PackedTile> unpublished_;
  std::optional<TileKey> unfinished_tile_;
  Instant next_tile_{};
  StageMeter tile_meter_;
  Counter frames_refused_, frames_shed_, submaps_, tiles_to_resend_;
  std::set<TileKey> unsent_;  ///< Those of earlier runs.
};

}  // namespace cairn::stage
