#pragma once

#include "cairn/v1/route.pb.h"
#include "core/slam/slam_parts.hpp"
#include "daemon/mission/mission_writer.hpp"
#include "daemon/pipeline/capture.hpp"
#include "daemon/pipeline/playback.hpp"
#include "daemon/pipeline/record.hpp"
#include "daemon/pipeline/stage_graph.hpp"
#include "drivers/cameras/live_camera.hpp"

namespace cairn {

struct PipelineOptions {
  SlamOptions slam{};                     ///< Completed.
  std::size_t queue_frames = 1;           ///< Waiting for the track stage, before the oldest is dropped.
  double speed = 1;                       ///< Of a playback.
  std::optional<double> budget_ms{};      ///< See `stage::Track`.
  std::optional<double> map_cpu_share{};  ///< See `stage::Dense`.
  bool publishes_imu_rate = false;
  bool serves_frames = false;
  std::optional<RecordOptions> record{};
  Wakeup* operator_wakeup = nullptr;        ///< What the stage with the `OperatorEnds` sleeps on.
  const Counter* operator_heard = nullptr;  ///< See `stage::Dense`.
  const Counter* wants_ground = nullptr;    ///< See `stage::Global`.
};

// The ends of the stages that need the link, and so are made by the daemon.

struct Navigation {
  v1::Route route;
  v1::Frontiers frontiers;
};

struct PublishEnds {
  Receiver<TrackedFrame> poses;
  SlotReader<Refinement> local_map;
  SlotReader<ThinnedPath> path;
  Receiver<PackedTile> tiles;
  SlotReader<std::vector<PlacedGround>> ground;
  SlotReader<PackedGrid> obstacles;
  SlotReader<PackedImage> image;
  SlotReader<Navigation> navigation;
  SlotReader<std::vector<PlacedMarker>> markers;
  SlotReader<std::string> store_fault, motion_fault;
  SlotReader<CameraReport> camera;
  Counter* images_asked = nullptr;
  std::function<PipelineStatistics()> statistics;
};

constexpr std::size_t kMostMarkerEdits = 4;  ///< That may wait for the store.

struct NavigatorEnds {
  Receiver<std::shared_ptr<const TerrainTile>> terrain;
  SlotReader<MissionTrack> track;
  SlotReader<PoseEstimate> pose;
  SlotReader<std::vector<PlacedMarker>> markers;
  SlotWriter<Navigation> navigation;
};

struct OperatorEnds {
  Receiver<ImageJob> image_jobs;
  SlotWriter<PackedImage> image;
  Sender<MarkerEdit> marker_edits;
  Receiver<MarkerReceipt> marker_receipts;
  Sender<MarkerPicture> marker_pictures{};
  Counter* pictures_asked = nullptr;  ///< Null if there are no images.
  NavigatorEnds navigator{};
};

struct ServedFrameEnds {
  Receiver<ServedFrame> frames{};
  Counter* is_wanted = nullptr;
};

/// Only for a live camera. A playback brings its own samples.
struct MotionEnds {
  Sender<MotionSample> samples{};
  SlotWriter<std::string> fault{};
  Counter* last_sample_ns = nullptr;
};

/// The stages of `Slam`, each on a thread, with lock-free channels between them, a source before them and the store
/// after. `pipeline.cpp` has every channel, its size and what happens when it is full.
class Pipeline {
 public:
  /// `source`, `writer` and `stop` must outlive it. The global map starts from the writer's graph.
  Pipeline(FrameSource& source, Estimator estimator, MissionWriter& writer, const PipelineOptions& options,
           StopRequest& stop);

  /// Runs until the source ends, a stage fails, the hooks say so or the stop is raised. Every captured frame that was
  /// not dropped has reached the mission writer when it returns.
  MissionEnding run(ThreadHooks hooks = {});

  [[nodiscard]] PipelineStatistics statistics() const { return graph_.statistics(); }
  [[nodiscard]] bool is_still_busy() const { return graph_.is_still_busy(); }

  /// Where the daemon puts those stages.
  [[nodiscard]] StageGraph::Node& publish_node() const { return *publish_; }
  [[nodiscard]] StageGraph::Node& motion_node() const { return *motion_; }
  [[nodiscard]] StageGraph::Node& frames_node() const { return *frames_; }

  ServedFrameEnds frame_ends;
  PublishEnds publish_ends;
  OperatorEnds operator_ends;
  MotionEnds motion_ends;

 private:
  struct Wiring;

  StopRequest& stop_;
  FramePool pool_;
  StageGraph graph_;
  StageGraph::Node* publish_ = nullptr;
  StageGraph::Node* motion_ = nullptr;
  StageGraph::Node* frames_ = nullptr;
  Stage* store_ = nullptr;
  const stage::Playback* playback_ = nullptr;  ///< Null for a live camera, like the next.
  const stage::Capture* capture_ = nullptr;
};

}  // namespace cairn
