#pragma once

#include <deque>
#include <optional>

#include "core/mapping/atlas.hpp"
#include "core/mapping/dense_mapper.hpp"
#include "daemon/mission/mission_writer.hpp"
#include "daemon/pipeline/smooth.hpp"
#include "daemon/pipeline/submap_saver.hpp"
#include "daemon/store/pagers.hpp"

namespace cairn::stage {

/// Holds some work to a share of one core, by the thread's own CPU time.
class CpuAllowance {
 public:
  /// With no `share` there is no limit.
  explicit CpuAllowance(std::optional<double> share) : share_(share) {}

  /// When the work may next be done.
  [[nodiscard]] Instant due() const { return due_; }

  void spend(const std::function<void()>& work);

 private:
  std::optional<double> share_;
  Instant due_{};
};

/// Builds the dense map from keyframes, has it stored, and makes the grids that are published.
class Dense final : public Stage {
 public:
  /// One is being mapped, and one waits.
  static constexpr std::size_t kFrames = 2;

  struct Ends {
    FrameQuota& quota;
    Sender<DenseJob> inbox{};  ///< For `offer`.
    Receiver<DenseJob> jobs{};
    SlotReader<std::vector<NodePose>> node_poses{};
    Sender<SubmapRecord> submaps{};
    Sender<PackedTile> tiles{};
    SlotWriter<PackedGrid> obstacles{};
  };

  /// It starts from the writer's earlier submaps. With a `cpu_share`, keyframes are left out to keep to that.
  Dense(const Ends& ends, DenseMapper mapper, const MissionWriter& writer, const MapSettings& settings,
        std::optional<double> cpu_share);

  /// A tap of the smooth stage.
  void offer(const SmoothedKeyframe& smoothed);

  /// Takes in the newest keyframe that is waiting, or else makes one tile.
  Instant step() override;
  void report(PipelineStatistics& statistics) const override;
  void finish(const MissionEnding& ending) override {
    if (!ending.failure) saver_.save();
  }

 private:
  void take_jobs();
  const Submap* map(const DenseJob& job);
  /// The global map may be behind. A submap hangs on a node that it has, so that a kill cannot leave it without one.
  DensePose with_stored_anchor(DensePose pose);
  void publish_obstacles(const DenseJob& job);
  void place(const SubmapOutline& outline);
  void publish_tile();
  [[nodiscard]] PackedGrid pack(const Plane<TerrainCell>& terrain, const CellWindow& window) const;

  Ends ends_;
  PoseChain chain_;  ///< The smooth stage's.
  MapSettings settings_;
  RunId run_;
  Pose T_level_map_;  ///< Likewise from `odom`.
  SubmapPager pager_;
  DenseMapper mapper_;
  Atlas atlas_;
  CpuAllowance for_keyframes_;
  CpuAllowance for_tiles_;
  const std::vector<NodePose>* nodes_ = nullptr;
  std::deque<DensePose> anchors_;  ///< From the newest that has its node.
  SubmapSaver saver_;
  TimeNs time_ = 0;  ///< Of the newest keyframe.
  std::optional<TimeNs> obstacles_at_;
  Instant next_tile_{};
  StageMeter tile_meter_;
  Counter frames_refused_, frames_shed_, submaps_;
};

}  // namespace cairn::stage
