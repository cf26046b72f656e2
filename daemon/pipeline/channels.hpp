#pragma once

#include <optional>
#include <string>

#include "core/estimators/keyframe.hpp"
#include "daemon/channels/bounded_queue.hpp"
#include "daemon/channels/evicting_queue.hpp"
#include "daemon/channels/frame_pool.hpp"
#include "daemon/channels/latest_slot.hpp"
#include "daemon/channels/wakeup.hpp"
#include "daemon/mission/statistics.hpp"

namespace cairn {

struct KeyframeJob {
  Keyframe keyframe;
  WorkCounts counts;
};

struct TrackedFrame {
  FrameEstimate estimate;
  WorkCounts counts;
  Instant captured_at;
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
};

/// Everything that the stages share. Each channel has one producer and one consumer.
struct Channels {
  /// Keyframes come a few frames apart, so more than this would only make the refinements staler.
  static constexpr std::size_t kKeyframeCapacity = 4;
  /// Two minutes of a stalled disk at 30 Hz.
  static constexpr std::size_t kStoredFrameCapacity = 4096;
  static constexpr std::size_t kStoredWindowCapacity = 1024;
  /// Four seconds at 30 Hz. Sending never blocks, so it fills only if the publish thread is starved.
  static constexpr std::size_t kPublishedFrameCapacity = 128;

  Channels(const ChannelOptions& options, int width, int height);

  /// From any thread but capture and track: it allocates.
  [[nodiscard]] PipelineStatistics statistics() const;

  const bool publishing;
  FramePool pool;

  /// Playback to capture. Holds the whole pool, so it cannot overflow. Null marks the end of the source.
  BoundedQueue<PooledFrame*> decoded;
  /// Capture to track. Drops the oldest image.
  EvictingQueue<PooledFrame> captured;
  /// Track to smooth. Loses nothing: while it is full, the track stage puts off its next keyframe.
  BoundedQueue<KeyframeJob> keyframes{kKeyframeCapacity};
  /// Smooth to track. A newer local map replaces an older.
  LatestSlot<Refinement> refinements;
  /// Track and smooth to store. They drop the newest, which leaves a gap in the files.
  BoundedQueue<FrameEstimate> stored_frames{kStoredFrameCapacity};
  BoundedQueue<WindowPoses> stored_windows{kStoredWindowCapacity};
  /// Track to publish. Drops the newest.
  BoundedQueue<TrackedFrame> published_frames{kPublishedFrameCapacity};
  /// Smooth to publish. A newer local map replaces an older.
  LatestSlot<Refinement> published_map;
  /// Store to publish: what is wrong with the disk, or nothing. Replaced on each change.
  LatestSlot<std::string> store_fault;

  StageMeter playback, capture, track, smooth, publish, store;
  Counter late_frames;          ///< By capture: decoded after they were due.
  Counter keyframe_queue_full;  ///< By track: frames that could not have become keyframes.
  Counter budget_overruns;      ///< By track.
};

}  // namespace cairn
