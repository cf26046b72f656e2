#pragma once

#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "core/estimators/keyframe.hpp"
#include "core/places/map_graph.hpp"
#include "daemon/channels/bounded_queue.hpp"
#include "daemon/channels/evicting_queue.hpp"
#include "daemon/channels/frame_pool.hpp"
#include "daemon/channels/histogram.hpp"
#include "daemon/channels/latest_slot.hpp"
#include "daemon/channels/wakeup.hpp"
#include "daemon/mission/statistics.hpp"
#include "daemon/pipeline/check_channels.hpp"
#include "daemon/pipeline/dense_channels.hpp"
#include "daemon/pipeline/operator_channels.hpp"
#include "daemon/store/keyframe_record.hpp"
#include "daemon/store/submap_format.hpp"
#include "drivers/frame_source.hpp"

namespace cairn {

using MotionSample = std::variant<ImuSample, WheelSample>;

/// One thing that a source gave. With neither a frame nor a sample, it marks the source's end.
struct SourceEvent {
  TimeNs time = 0;
  Instant available_at{};
  PooledFrame* frame = nullptr;
  std::optional<MotionSample> sample{};
};

struct KeyframeJob {
  Keyframe keyframe;
  WorkCounts counts;
  PooledFrame* view_frame = nullptr;   ///< From `view_pool`, if the global map is to see this keyframe.
  PooledFrame* dense_frame = nullptr;  ///< From `dense_pool`, if the dense map is to.
  Pose T_odom_body{};
};

struct ViewJob {
  KeyframeView view;
  PooledFrame* frame = nullptr;  ///< Its first image is that of the view's eye, or empty at feature level.
};

/// The corrected path, thinned to a bounded number of the graph's nodes.
struct ThinnedPath {
  static constexpr std::size_t kMostNodes = 512;

  std::vector<GraphNode> nodes;
  std::uint64_t closures = 0;  ///< Loops and merges so far.
};

struct TrackedFrame {
  PoseEstimate estimate;
  WorkCounts counts;
  Instant captured_at;
  bool is_extrapolated = false;
};

/// What a stage sleeps on, and how long its steps took.
struct StageMeter {
  /// From the stage's own thread. Returns the time since `start`.
  Duration count_step(Instant start);

  Wakeup wakeup;
  Counter steps;
  Counter total_ns;
  Counter longest_ns;
};

struct ChannelOptions {
  std::size_t read_ahead_frames = 0;  ///< Decoded before they are due.
  std::size_t queue_frames = 1;       ///< Waiting for the track stage, before the oldest is dropped.
  bool publishing = false;            ///< Whether there is a publish stage to feed.
  bool publishing_imu_rate = false;   ///< Whether it gets poses between the frames too.
  bool is_live = false;               ///< Whether sensors feed it, and not a playback.
  bool is_dense = false;              ///< Whether there is a dense stage to feed.
  bool is_checked = false;            ///< Whether there is a check stage to feed.
};

/// Everything that the stages share. Each channel has one producer and one consumer.
struct Channels {
  /// Keyframes come a few frames apart, so more than this would only make the refinements staler.
  static constexpr std::size_t kKeyframeCapacity = 4;
  /// Two minutes of a stalled disk at 30 Hz.
  static constexpr std::size_t kStoredFrameCapacity = 4096;
  static constexpr std::size_t kStoredKeyframeCapacity = 512;
  static constexpr std::size_t kStoredChangeCapacity = 256;
  /// Sixteen seconds of a 200 Hz IMU and 50 Hz wheels.
  static constexpr std::size_t kSampleCapacity = 4096;
  /// Rides out the solving of a loop.
  static constexpr std::size_t kViewCapacity = 4;
  /// Four seconds at 30 Hz. Sending never blocks, so it fills only if the publish thread is starved.
  static constexpr std::size_t kPublishedFrameCapacity = 128;
  /// One is being mapped, and one waits.
  static constexpr std::size_t kDenseFrames = 2;
  static constexpr std::size_t kDenseJobCapacity = 16;
  static constexpr std::size_t kStoredSubmapCapacity = 64;
  static constexpr std::size_t kPublishedTileCapacity = 16;
  static constexpr std::size_t kMarkerEditCapacity = 4;

  Channels(const ChannelOptions& options, const SourceDescription& source);

  /// From any thread but capture and track: it allocates.
  [[nodiscard]] PipelineStatistics statistics() const;

  /// From the capture stage. If `captured` is full, the oldest frame goes back to the pool; returns whether one did.
  bool push_captured(PooledFrame* frame);

  const bool is_live;
  const bool is_dense;
  const bool publishing;
  const bool publishing_imu_rate;
  FramePool pool;
  FramePool view_pool;   ///< Lent by track, given back by global. While it is empty, views are skipped.
  FramePool dense_pool;  ///< Lent by track, given back by dense. While it is empty, keyframes give no depth.
  FramePool image_pool;  ///< Lent by track, given back by desk. While it is empty, the picture is put off.

  /// Playback to capture, in order of time. Loses nothing: playback waits for room.
  BoundedQueue<SourceEvent> decoded{kSampleCapacity};
  /// Capture to track, in order of time. Loses nothing: capture waits for room.
  /// Live, it is from the motion stage, which drops the newest.
  BoundedQueue<MotionSample> samples{kSampleCapacity};
  /// Capture to track. Drops the oldest image.
  EvictingQueue<PooledFrame> captured;
  /// Track to smooth. Loses nothing: while it is full, the track stage puts off its next keyframe.
  BoundedQueue<KeyframeJob> keyframes{kKeyframeCapacity};
  /// Smooth to track. A newer local map replaces an older.
  LatestSlot<Refinement> refinements;
  /// Smooth to global. Holds the whole of `view_pool`, so it cannot overflow.
  BoundedQueue<ViewJob> views{kViewCapacity + 1};
  /// Smooth to dense. Drops the newest.
  BoundedQueue<DenseJob> dense_jobs{kDenseJobCapacity};
  /// Global to dense, in order of run and keyframe. A newer one replaces an older.
  LatestSlot<std::vector<NodePose>> node_poses;
  /// Dense to store, and to publish. They lose nothing: dense waits for room.
  BoundedQueue<SubmapRecord> stored_submaps{kStoredSubmapCapacity};
  BoundedQueue<PackedTile> published_tiles{kPublishedTileCapacity};
  /// Dense to publish. A newer one replaces an older.
  LatestSlot<PackedGrid> published_obstacles;
  /// Global to track. A newer one replaces an older.
  LatestSlot<MapCorrection> corrections;
  /// Global to store. Loses nothing: while it is full, the global stage takes no view.
  BoundedQueue<MapChanges> stored_changes{kStoredChangeCapacity};
  /// Track and smooth to store. They drop the newest, which leaves a gap in the files.
  BoundedQueue<PoseEstimate> stored_frames{kStoredFrameCapacity};
  BoundedQueue<std::shared_ptr<const KeyframeRecord>> stored_keyframes{kStoredKeyframeCapacity};
  /// Track to publish. Drops the newest.
  BoundedQueue<TrackedFrame> published_frames{kPublishedFrameCapacity};
  /// Smooth to publish. A newer local map replaces an older.
  LatestSlot<Refinement> published_map;
  /// Global to publish. A newer one replaces an older.
  LatestSlot<ThinnedPath> published_path;
  /// Track to desk. Holds the whole of `image_pool`, so it cannot overflow.
  BoundedQueue<ImageJob> image_jobs{2};
  /// Operator to publish. A newer one replaces an older.
  LatestSlot<PackedImage> published_image;
  /// Operator to store, and a receipt back for each. They lose nothing: desk waits for room.
  BoundedQueue<MarkerEdit> marker_edits{kMarkerEditCapacity + 1};
  BoundedQueue<MarkerReceipt> marker_receipts{kMarkerEditCapacity + 1};
  /// Store to publish: only those that are on the disk. A newer list replaces an older.
  LatestSlot<std::vector<PlacedMarker>> published_markers;
  /// Store to publish: what is wrong with the disk, or nothing. Replaced on each change.
  LatestSlot<std::string> store_fault;
  /// Camera and motion to publish. A newer one replaces an older.
  LatestSlot<CameraReport> camera_report;
  LatestSlot<std::string> motion_fault;
  CheckChannels checks;
  FaultSlot rig_fault, knock;  ///< By check.
  FaultSlot source_fault;      ///< By playback.
  FaultSlot record_fault;      ///< By record.

  StageMeter playback, capture, track, smooth, global, publish, store;
  StageMeter dense, tiles;  ///< Both on one thread, which sleeps on the first.
  StageMeter check, record;
  StageMeter camera, motion;                   ///< Live, in place of playback.
  Wakeup* operator_wakeup = nullptr;           ///< Set before the threads start, if there is a desk.
  Counter images_asked;                        ///< By publish.
  Counter dropped_frames;                      ///< By capture.
  Counter late_frames;                         ///< By capture: decoded after they were due.
  Counter keyframe_queue_full;                 ///< By track: frames that could not have become keyframes.
  Counter blind_steps;                         ///< By track.
  Counter views_skipped;                       ///< By track.
  Counter loops, merges, maps, nodes, places;  ///< By global.
  Counter stored_nodes;                        ///< By store: their places are on the disk.
  Counter depths_refused;                      ///< By track: keyframes that found no free image.
  Counter depths_shed, submaps;                ///< By dense.
  Counter budget_overruns;                     ///< By track.
  Counter missed_frames;                       ///< By capture.
  Counter refused_inputs, last_sample_ns;      ///< By motion.
  Counter is_real_time;                        ///< By the thread that starts the others.
  Histogram track_time;                        ///< By track.
  Histogram latency;                           ///< By publish.
};

}  // namespace cairn
