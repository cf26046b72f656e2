#include "daemon/pipeline/dense.hpp"

#include <algorithm>
#include <ctime>

#include "daemon/pipeline/packed_terrain.hpp"
#include "daemon/store/database_files.hpp"

namespace cairn::stage {
namespace {

/// With the store's own delay, a kill loses about two seconds.
constexpr TimeNs kSavePeriod = 1'200'000'000;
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

SubmapOutline first_outline(const MissionWriter& writer, const MapSettings& settings) {
  SubmapOutline first;
  first.id = writer.past_submaps().empty() ? 0 : writer.past_submaps().back().id + 1;
  first.run = writer.description().run;
  first.settings = settings;
  return first;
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

Dense::Dense(Channels& channels, const MissionWriter& writer, const MapSettings& settings,
             std::optional<double> cpu_share)
    : channels_(channels),
      settings_(settings),
      run_(writer.description().run),
      T_level_map_{levelling_turn(writer.description().source.rig, writer.description().estimator.imu.has_value())},
      pager_(writer.directory() / kDatabaseFile, static_cast<float>(settings.cell_m)),
      mapper_(writer.description().source.rig, writer.description().estimator.masks, T_level_map_.rotation,
              first_outline(writer, settings)),
      atlas_(
          settings, [this](SubmapId id) { return pager_.load(id); }, kMostLiveLayers),
      for_keyframes_(part_of(cpu_share, 1 - kTileShare)),
      for_tiles_(part_of(cpu_share, kTileShare)) {
  for (const SubmapOutline& outline : writer.past_submaps()) atlas_.update(outline);
  channels_.submaps.set(writer.past_submaps().size());
}

Instant Dense::step() {
  // A keyframe may end one submap and have the next saved.
  if (channels_.stored_submaps.backlog() + 2 > channels_.stored_submaps.capacity()) return kWhenWoken;
  if (const auto* nodes = channels_.node_poses.take()) {
    nodes_ = nodes;
    atlas_.for_each_outline([this](const SubmapOutline& outline) { place(outline); });
  }
  take_jobs();
  if (!channels_.publishing) return kWhenWoken;
  if (Clock::now() >= next_tile_ && channels_.published_tiles.has_room() && !atlas_.stale().empty()) {
    for_tiles_.spend([this] { publish_tile(); });
    next_tile_ = std::max(next_tile_, for_tiles_.due());
  }
  if (atlas_.stale().empty()) return kWhenWoken;
  return std::max(next_tile_, Clock::now() + std::chrono::milliseconds(channels_.published_tiles.has_room() ? 1 : 100));
}

void Dense::take_jobs() {
  std::optional<DenseJob> newest;
  std::optional<DenseJob> seen;
  const auto leave_out = [&] {
    if (!seen) return;
    channels_.dense_pool.give_back(seen->frame);
    channels_.depths_shed.add();
  };
  const auto take = [&](const DenseJob& job) {
    newest = job;
    if (job.frame == nullptr) return;
    leave_out();
    seen = job;
  };
  while (channels_.dense_jobs.consume(take)) {
  }
  const Instant start = Clock::now();
  if (!newest || start < for_keyframes_.due()) return leave_out();
  time_ = newest->time;
  for_keyframes_.spend([&] {
    if (seen) map(*seen);
    if (time_ - saved_at_ >= kSavePeriod || time_ < saved_at_) save();
    if (channels_.publishing && (!obstacles_at_ || time_ - *obstacles_at_ >= kObstaclePeriod))
      publish_obstacles(*newest);
  });
  channels_.dense.count_step(start);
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

void Dense::map(const DenseJob& job) {
  const Submap* const submap = mapper_.add(with_stored_anchor(job.pose), job.frame->stereo);
  channels_.dense_pool.give_back(job.frame);
  if (submap == nullptr) return;
  if (unsaved_ && unsaved_->outline.id != submap->outline.id) save();
  unsaved_ = *submap;
  channels_.submaps.set(static_cast<std::uint64_t>(submap->outline.id) + 1);
  if (!channels_.publishing) return;
  atlas_.update(submap->outline, submap->voxels);
  place(submap->outline);
}

void Dense::save() {
  if (!unsaved_) return;
  channels_.stored_submaps.push(pager_.record(*unsaved_));
  unsaved_.reset();
  saved_at_ = time_;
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
  channels_.published_obstacles.draft() = pack(mapper_.surroundings(job.pose, T_level_body, window), window);
  channels_.published_obstacles.commit();
  channels_.publish.wakeup.notify();
}

void Dense::publish_tile() {
  const std::optional<TileKey> key = atlas_.take_stale();
  if (!key) return;
  const Instant start = Clock::now();
  const PackedTile tile{*key, pack(atlas_.terrain(*key), key->window())};
  if (!tile.grid.is_blank) next_tile_ = start + kTilePeriod;
  channels_.published_tiles.push(tile);
  channels_.tiles.count_step(start);
  channels_.publish.wakeup.notify();
}

}  // namespace cairn::stage
