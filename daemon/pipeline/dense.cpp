#include "daemon/pipeline/dense.hpp"

#include <malloc.h>

#include <algorithm>

#include "core/slam/slam_parts.hpp"
#include "daemon/pipeline/ground_notices.hpp"
#include "daemon/pipeline/packed_terrain.hpp"
#include "daemon/store/database_files.hpp"

namespace cairn::stage {
namespace {

/// With these two, whatever comes into view is in the obstacles within a third of a second.
constexpr TimeNs kLookPeriod = 180'000'000;
constexpr TimeNs kObstaclePeriod = 130'000'000;
constexpr int kObstacleCells = 160;
/// Tiles near the robot change with every keyframe, and the radio is narrow. Routes have them sooner.
constexpr auto kTilePeriod = std::chrono::milliseconds(200);
constexpr double kTileShare = 0.2;
/// It bounds a tile's cost however often the robot comes by.
constexpr std::size_t kMostLiveLayers = 24;

std::optional<double> part_of(std::optional<double> share, double part) {
  return share ? std::optional(*share * part) : std::nullopt;
}

AtlasOptions live_options(const MissionDescription& mission) {
  AtlasOptions options = atlas_options(mission.source.rig, mission.estimator);
  options.most_layers = kMostLiveLayers;
  options.cached_submaps = 3;
  return options;
}

}  // namespace

Dense::Dense(const Ends& ends, DenseMapper mapper, const MissionWriter& writer, const MapSettings& settings,
             std::optional<double> cpu_share)
    : ends_(ends),
      settings_(settings),
      run_(writer.description().run),
      unlevelled_rig_(writer.description().estimator.imu ? std::nullopt
                                                         : std::optional(writer.description().source.rig)),
      pager_(writer.directory().lasting_path() / kDatabaseFile, static_cast<float>(settings.cell_m),
             first_paging_fault(paging_fault_)),
      mapper_(std::move(mapper)),
      atlas_(
          settings, [this](SubmapId id) { return pager_.load(id); }, live_options(writer.description())),
      for_keyframes_(part_of(cpu_share, 1 - kTileShare)),
      for_tiles_(part_of(cpu_share, kTileShare)),
      saver_([this](const Submap& submap) { ends_.submaps.push(pager_.record(submap)); }) {
  for (const SubmapOutline& outline : writer.past_submaps()) atlas_.update(outline);
  submaps_.set(writer.past_submaps().size());
  tiles_to_resend_.set(writer.past_submaps().size());  // Until they are placed.
}

void Dense::offer(const SmoothedKeyframe& smoothed) {
  const auto& [keyframe, estimate, counts, frame] = smoothed.job;
  DenseJob job{keyframe.time,
               keyframe.id,
               chain_.advance(keyframe, smoothed.refinement, smoothed.is_view),
               estimate.T_odom_body,
               {}};
  if (gives_depth(keyframe, estimate)) {
    job.frame = ends_.quota.share(frame);
    if (!job.frame) frames_refused_.add();
  }
  ends_.inbox.push(job);
}

void Dense::offer(const TrackedStep& step) {
  const PoseEstimate& estimate = step.tracked.estimate;
  if (step.keyframe != nullptr) offered_at_ = estimate.time;
  if (estimate.time - offered_at_ < kLookPeriod || estimate.state != TrackingState::kTracking ||
      !has_clear_eyes(estimate))
    return;
  const LookJob look{ends_.look_quota.share(step.frame), estimate.reference, estimate.T_reference_body,
                     estimate.T_odom_body};
  if (look.frame && ends_.look_inbox.push(look)) offered_at_ = estimate.time;
}

Instant Dense::step() {
  // A keyframe may end one submap and have the next saved.
  if (ends_.submaps.room() < 2 * kJobs) return kWhenWoken;
  ends_.thinned.consume_all([this](const std::vector<ThinnedNode>& nodes) {
    atlas_.for_each_outline([&](SubmapOutline& outline) {
      for (const ThinnedNode& node : nodes) outline.follow(node);
    });
  });
  if (const auto* nodes = ends_.node_poses.take()) {
    const bool is_first = std::exchange(nodes_, nodes) == nullptr;
    atlas_.for_each_outline([this](const SubmapOutline& outline) { place(outline); });
    if (is_first) tiles_to_resend_.set((unsent_ = atlas_.stale()).size());
  }
  take_jobs();
  if (Clock::now() >= for_tiles_.due() && ends_.terrain.room() > 0) for_tiles_.spend([this] { make_tile(); });
  publish_tile();
  const Instant soon = Clock::now() + std::chrono::milliseconds(1);
  const Instant later = soon + std::chrono::milliseconds(100);
  return std::min(atlas_.stale().empty() && !unfinished_tile_
                      ? kWhenWoken
                      : std::max(for_tiles_.due(), ends_.terrain.room() > 0 ? soon : later),
                  unpublished_.empty() ? kWhenWoken : std::max(next_tile_, ends_.tiles.room() > 0 ? soon : later));
}

void Dense::report(PipelineStatistics& statistics) const {
  statistics.map.submaps = submaps_.value();
  statistics.tiles_to_resend = tiles_to_resend_.value();
  own_parts_.report(statistics);
  paging_fault_.report(statistics);
  statistics.stages.push_back(tile_meter_.describe("tiles"));
  statistics.queues.push_back({"dense_frames", kFrames, frames_refused_.value() + frames_shed_.value()});
}

void Dense::take_jobs() {
  const Instant start = Clock::now();
  std::vector<DenseJob> jobs;
  while (jobs.size() < kJobs && ends_.jobs.consume([&](const DenseJob& job) { jobs.push_back(job); })) {
  }
  if (!jobs.empty()) (last_keyframe_ = jobs.back()).frame = {};
  const std::size_t keyframes = jobs.size();
  ends_.looks.consume_all([&](const LookJob& look) {
    if (look.reference != last_keyframe_.keyframe) return;
    DenseJob& job = jobs.emplace_back(
        DenseJob{look.frame->stereo.time, kNoKeyframe, last_keyframe_.pose, look.T_odom_body, look.frame});
    job.pose.T_chain_body = job.pose.T_chain_body * look.T_reference_body;
    job.pose.R_local_body *= look.T_reference_body.rotation;
  });
  if (jobs.empty()) return;
  const bool has_time = start >= for_keyframes_.due();
  for (std::size_t at = 0; at < jobs.size(); ++at) {
    // Short of time, it keeps only the track.
    if (Clock::now() < for_keyframes_.due() && std::exchange(jobs[at].frame, {}) && at < keyframes) frames_shed_.add();
    for_keyframes_.spend([&] { map(jobs[at]); });
    jobs[at].frame = {};
  }
  if (has_time && (!obstacles_at_ || time_ - *obstacles_at_ >= kObstaclePeriod)) {
    for_keyframes_.spend([&] {
      find_ground();
      publish_obstacles(jobs.back());
    });
  }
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

void Dense::map(const DenseJob& job) {
  time_ = job.time;
  DensePose pose = with_stored_anchor(job.pose);
  if (ends_.operator_heard != nullptr) pose.times_heard = ends_.operator_heard->value();
  const Submap* const submap = mapper_.add(pose, job.frame ? &job.frame->stereo : nullptr);
  saver_.add(time_, submap);
  if (const std::optional<Submap> finished = mapper_.take_finished()) ends_.finished.push(*finished);
  if (submap == nullptr) return;
  // A submap is many small blocks, and glibc would keep the holes that an old one leaves.
  if (submaps_.value() == static_cast<std::uint64_t>(submap->outline.id)) malloc_trim(0);
  submaps_.set(static_cast<std::uint64_t>(submap->outline.id) + 1);
  atlas_.update(submap->outline, submap->voxels);
  place(submap->outline);
}

void Dense::find_ground() {
  constexpr std::uint64_t kSubmapsToTell = 3;
  atlas_.find_ground();
  ends_.track.put({atlas_.R_level_map(), atlas_.track()});
  if (unlevelled_rig_ && atlas_.ride_m() && submaps_.value() >= kSubmapsToTell)
    log_info(level_notice(atlas_, *std::exchange(unlevelled_rig_, std::nullopt)));
  if (own_parts_.was_ever_raised() || !atlas_.maps_itself()) return;
  own_parts_.raise({"own_parts_mapped", kOwnPartsNotice});
  log_warning(kOwnPartsNotice);
}

void Dense::place(const SubmapOutline& outline) {
  if (nodes_ == nullptr) return;
  const auto name_of = [](const auto& thing) { return std::pair(thing.run, thing.keyframe); };
  const auto node = std::ranges::lower_bound(*nodes_, name_of(outline), {}, name_of);
  if (node == nodes_->end()) return;  // The global map is a little behind.
  if (name_of(*node) == name_of(outline)) atlas_.place(outline.id, node->map, node->T_map_body * outline.T_body_submap);
}

void Dense::publish_obstacles(const DenseJob& job) {
  obstacles_at_ = job.time;
  const Pose T_level_body = Pose{atlas_.R_level_map()} * job.T_odom_body;
  const Eigen::Array2i middle = (T_level_body.translation.head<2>() / settings_.cell_m).array().round().cast<int>();
  const CellWindow window{middle - kObstacleCells / 2, Eigen::Array2i::Constant(kObstacleCells)};
  const Terrain terrain = atlas_.terrain(mapper_.recent(job.pose, T_level_body), window);
  PackedGrid grid = pack_terrain(terrain.front(), window, settings_.cell_m, atlas_.R_level_map());
  grid.time = job.time;
  ends_.obstacles.put(grid);
}

void Dense::make_tile() {
  const std::optional<TileKey> key = unfinished_tile_ ? unfinished_tile_ : atlas_.take_stale();
  if (!key) return;
  const Instant start = Clock::now();
  // A tile over old ground needs many layers, and the obstacles must not wait for them all.
  std::optional<Terrain> terrain = atlas_.terrain_within(*key, /*new_layers=*/2);
  unfinished_tile_ = terrain ? std::nullopt : key;
  if (!terrain) return;
  const auto made = std::make_shared<const TerrainTile>(TerrainTile{*key, std::move(*terrain)});
  ends_.terrain.push(made);
  PackedTile tile = pack_tile(*key, made->terrain, settings_.cell_m, atlas_.R_level_map(), time_);
  const auto waiting = std::ranges::find(unpublished_, *key, &PackedTile::key);
  (waiting == unpublished_.end() ? unpublished_.emplace_back() : *waiting) = std::move(tile);
  tile_meter_.count_step(start);
}

void Dense::publish_tile() {
  if (unpublished_.empty() || Clock::now() < next_tile_ || ends_.tiles.room() == 0) return;
  if (!unpublished_.front().floors.front().is_blank) next_tile_ = Clock::now() + kTilePeriod;
  ends_.tiles.push(unpublished_.front());
  if (unsent_.erase(unpublished_.front().key) > 0) tiles_to_resend_.set(unsent_.size());
  unpublished_.pop_front();
}

}  // namespace cairn::stage
