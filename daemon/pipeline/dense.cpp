#include "daemon/pipeline/dense.hpp"

#include <algorithm>
#include <ctime>

#include "core/slam/slam_parts.hpp"
#include "daemon/pipeline/packed_terrain.hpp"
#include "daemon/store/database_files.hpp"

namespace cairn::stage {
namespace {

constexpr TimeNs kObstaclePeriod = 300'000'000;
constexpr int kObstacleCells = 160;
/// Tiles near the robot change with every keyframe, and the radio is narrow.
constexpr auto kTilePeriod = std::chrono::milliseconds(200);
constexpr double kTileShare = 0.2;
/// Several passes over one spot. It bounds a tile's cost however often the robot comes by; exports use them all.
constexpr std::size_t kMostLiveLayers = 24;

std::optional<double> part_of(std::optional<double> share, double part) {
  return share ? std::optional(*share * part) : std::nullopt;
}

Duration thread_cpu_time() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

void CpuAllowance::spend(const std::function<void()>& work) {
  constexpr auto kSavedUp = std::chrono::milliseconds(500);  // Keyframes come in bursts.
  const Instant start = Clock::now();
  const Duration used = thread_cpu_time();
  work();
  if (share_)
    due_ =
        std::max(due_, start - kSavedUp) + std::chrono::duration_cast<Duration>((thread_cpu_time() - used) / *share_);
}

Dense::Dense(const Ends& ends, DenseMapper mapper, const MissionWriter& writer, const MapSettings& settings,
             std::optional<double> cpu_share)
    : ends_(ends),
      settings_(settings),
      run_(writer.description().run),
      T_level_map_{levelling_turn(writer.description().source.rig, writer.description().estimator.imu.has_value())},
      pager_(writer.directory() / kDatabaseFile, static_cast<float>(settings.cell_m)),
      mapper_(std::move(mapper)),
      atlas_(
          settings, [this](SubmapId id) { return pager_.load(id); }, kMostLiveLayers),
      for_keyframes_(part_of(cpu_share, 1 - kTileShare)),
      for_tiles_(part_of(cpu_share, kTileShare)),
      saver_([this](const Submap& submap) { ends_.submaps.push(pager_.record(submap)); }) {
  for (const SubmapOutline& outline : writer.past_submaps()) atlas_.update(outline);
  submaps_.set(writer.past_submaps().size());
}

void Dense::offer(const SmoothedKeyframe& smoothed) {
  const auto& [keyframe, estimate, counts, frame] = smoothed.job;
  DenseJob job{
      keyframe.time, chain_.advance(keyframe, smoothed.refinement, smoothed.is_view), estimate.T_odom_body, {}};
  if (gives_depth(keyframe, estimate)) {
    job.frame = ends_.quota.share(frame);
    if (!job.frame) frames_refused_.add();
  }
  ends_.inbox.push(job);
}

Instant Dense::step() {
  // A keyframe may end one submap and have the next saved.
  if (ends_.submaps.room() < 2) return kWhenWoken;
  if (const auto* nodes = ends_.node_poses.take()) {
    nodes_ = nodes;
    atlas_.for_each_outline([this](const SubmapOutline& outline) { place(outline); });
  }
  take_jobs();
  if (Clock::now() >= next_tile_ && ends_.tiles.room() > 0 && !atlas_.stale().empty()) {
    for_tiles_.spend([this] { publish_tile(); });
    next_tile_ = std::max(next_tile_, for_tiles_.due());
  }
  if (atlas_.stale().empty()) return kWhenWoken;
  return std::max(next_tile_, Clock::now() + std::chrono::milliseconds(ends_.tiles.room() > 0 ? 1 : 100));
}

void Dense::report(PipelineStatistics& statistics) const {
  statistics.map.submaps = submaps_.value();
  statistics.stages.push_back(tile_meter_.describe("tiles"));
  statistics.queues.push_back({"dense_frames", kFrames, frames_refused_.value() + frames_shed_.value()});
}

void Dense::take_jobs() {
  std::optional<DenseJob> newest;
  std::optional<DenseJob> seen;
  ends_.jobs.consume_all([&](const DenseJob& job) {
    newest = DenseJob{job.time, job.pose, job.T_odom_body, {}};
    if (job.frame && std::exchange(seen, job)) frames_shed_.add();
  });
  const Instant start = Clock::now();
  if (!newest || start < for_keyframes_.due()) return frames_shed_.add(seen ? 1 : 0);
  time_ = newest->time;
  for_keyframes_.spend([&] {
    saver_.add(time_, seen ? map(*seen) : nullptr);
    seen.reset();
    if (!obstacles_at_ || time_ - *obstacles_at_ >= kObstaclePeriod) publish_obstacles(*newest);
  });
  meter.count_step(start);
}

DensePose Dense::with_stored_anchor(DensePose pose) {
  if (nodes_ == nullptr || nodes_->empty() || nodes_->back().run != run_) return pose;
  const KeyframeId newest_node = nodes_->back().keyframe;
  std::erase_if(anchors_, [&](const DensePose& other) {
    return other.segment != pose.segment || other.blind_keyframes != pose.blind_keyframes;
  });
  if (anchors_.empty() || anchors_.back().anchor != pose.anchor) anchors_.push_back(pose);
  while (anchors_.size() > 1 && (anchors_[1].anchor <= newest_node || anchors_[0].anchor == kNoKeyframe))
    anchors_.pop_front();
  pose.anchor = anchors_.front().anchor;
  pose.T_chain_anchor = anchors_.front().T_chain_anchor;
  return pose;
}

const Submap* Dense::map(const DenseJob& job) {
  const Submap* const submap = mapper_.add(with_stored_anchor(job.pose), job.frame->stereo);
  if (submap == nullptr) return nullptr;
  submaps_.set(static_cast<std::uint64_t>(submap->outline.id) + 1);
  atlas_.update(submap->outline, submap->voxels);
  place(submap->outline);
  return submap;
}

void Dense::place(const SubmapOutline& outline) {
  if (nodes_ == nullptr) return;
  const auto name_of = [](const auto& thing) { return std::pair(thing.run, thing.keyframe); };
  const auto node = std::ranges::lower_bound(*nodes_, name_of(outline), {}, name_of);
  if (node == nodes_->end()) return;  // The global map is a little behind.
  if (name_of(*node) == name_of(outline))
    atlas_.place(outline.id, node->map, T_level_map_ * node->T_map_body * outline.T_body_submap);
}

PackedGrid Dense::pack(const Plane<TerrainCell>& terrain, const CellWindow& window) const {
  PackedGrid grid = pack_terrain(terrain, window, settings_.cell_m, T_level_map_.rotation);
  grid.time = time_;
  return grid;
}

void Dense::publish_obstacles(const DenseJob& job) {
  obstacles_at_ = job.time;
  const Pose T_level_body = T_level_map_ * job.T_odom_body;
  const Eigen::Array2i middle = (T_level_body.translation.head<2>() / settings_.cell_m).array().round().cast<int>();
  const CellWindow window{middle - kObstacleCells / 2, Eigen::Array2i::Constant(kObstacleCells)};
  ends_.obstacles.put(pack(mapper_.surroundings(job.pose, T_level_body, window), window));
}

void Dense::publish_tile() {
  const std::optional<TileKey> key = atlas_.take_stale();
  if (!key) return;
  const Instant start = Clock::now();
  const PackedTile tile{*key, pack(atlas_.terrain(*key), key->window())};
  if (!tile.grid.is_blank) next_tile_ = start + kTilePeriod;
  tile_meter_.count_step(start);
  ends_.tiles.push(tile);
}

}  // namespace cairn::stage
