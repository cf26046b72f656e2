#include "daemon/pipeline/replay.hpp"

#include <deque>
#include <list>
#include <utility>

#include "daemon/pipeline/run_status.hpp"
#include "daemon/pipeline/store.hpp"
#include "daemon/pipeline/submap_saver.hpp"
#include "daemon/store/database_files.hpp"
#include "drivers/input_error.hpp"
#include "drivers/play.hpp"

namespace cairn {
namespace {

/// More than a live tracker can be behind by.
constexpr std::size_t kMostHeldRefinements = 80;

class ScriptedTrack final : public Tracker {
 public:
  ScriptedTrack(std::unique_ptr<Tracker> tracker, const BlackBox& black_box)
      : tracker_(std::move(tracker)), black_box_(black_box) {}

  /// Those of the last step.
  [[nodiscard]] const WorkCounts& counts() const { return black_box_.script[next_ - 1].step.counts; }

  void adopt(const Refinement& refinement) override {
    if (held_.size() == kMostHeldRefinements) held_.pop_front();
    if (!refinement.keyframes.empty()) held_.push_back(refinement);
  }
  void adopt(const MapCorrection& correction) override { tracker_->adopt(correction); }
  void add(const ImuSample& /*sample*/) override {}
  void add(const WheelSample& /*sample*/) override {}
  PoseEstimate step(const StereoFrame& frame, const WorkCounts& /*counts*/, Keyframe* keyframe) override {
    const TrackStep& live = begin_step();
    return tracker_->step(frame, live.counts, live.has_room ? keyframe : nullptr);
  }
  PoseEstimate step_blind(TimeNs time, Keyframe* keyframe) override {
    return tracker_->step_blind(time, begin_step().has_room ? keyframe : nullptr);
  }
  [[nodiscard]] std::optional<PoseEstimate> extrapolate(TimeNs time) const override {
    return tracker_->extrapolate(time);
  }

 private:
  const TrackStep& begin_step() {
    // After a loss the keyframes are no longer those of the live run, so each refinement is taken as it comes.
    const bool is_exact = next_ < black_box_.exact_steps;
    const ScriptedStep& scripted = black_box_.script.at(next_++);
    for (const auto& sample : scripted.samples) std::visit([&](const auto& value) { tracker_->add(value); }, sample);
    for (; !held_.empty() && (!is_exact || held_.front().keyframes.back().id <= scripted.step.adopted);
         held_.pop_front()) {
      if (!is_exact || held_.front().keyframes.back().id == scripted.step.adopted) tracker_->adopt(held_.front());
    }
    if (scripted.step.seed) tracker_->seed_knock(*scripted.step.seed);
    return scripted.step;
  }

  std::unique_ptr<Tracker> tracker_;
  const BlackBox& black_box_;
  std::size_t next_ = 0;
  std::deque<Refinement> held_;
};

class ScriptedSmooth final : public Smoother {
 public:
  ScriptedSmooth(std::unique_ptr<Smoother> smoother, const ScriptedTrack& track)
      : smoother_(std::move(smoother)), track_(track) {}

  void step(const Keyframe& keyframe, const WorkCounts& /*counts*/, Refinement& refinement) override {
    smoother_->step(keyframe, track_.counts(), refinement);
  }
  void take_view(const Keyframe& keyframe, KeyframeView& view) override { smoother_->take_view(keyframe, view); }

 private:
  std::unique_ptr<Smoother> smoother_;
  const ScriptedTrack& track_;
};

/// Writes a `Slam`'s results into a mission, and times its stages.
class Replay final : public SlamObserver {
 public:
  Replay(Estimator estimator, MissionWriter& writer, const SlamOptions& options)
      : writer_(writer),
        pager_(writer.directory().lasting_path() / kDatabaseFile, first_paging_fault(paging_fault_)),
        submap_pager_(
            writer.directory().lasting_path() / kDatabaseFile,
            static_cast<float>(completed(options, writer.description().source.rig).map.value_or(MapSettings{}).cell_m),
            first_paging_fault(paging_fault_)),
        slam_(writer.description().source.rig, options, {std::move(estimator), earlier_runs(writer, pager_), this}) {
    statistics_.map.submaps = writer.past_submaps().size();
    counts_.take(slam_.global_map().graph(), {});
  }

  /// False once there is no point in going on.
  bool step(FrameSource& source, StereoFrame& frame) {
    on_stage("playback");
    const bool has_frame = source.read(frame);
    source_faults_.take(source);
    if (!has_frame) return false;
    play_frame(source, frame, std::array{&slam_});
    on_stage("store");
    pager_.close();
    flush_.flush_if_due(writer_, Clock::now());
    bool is_usable = true;
    for (const Event& event : slam_.take_events()) {
      is_usable &= event.kind != Event::Kind::kRigUnusable;
      rig_faults_.take(event, /*is_logged=*/is_usable);  // Otherwise it is said once, as the error.
      if (!rig_failure && (event.kind == Event::Kind::kRigFault || !is_usable))
        rig_failure = std::make_exception_ptr(InputError(source.description().name, event.cause, event.remedy));
    }
    return is_usable;
  }

  void finish(bool is_stopped) {
    on_stage({});
    saver_.save();
    statistics_.is_graph_solved = !is_stopped || !counts_.is_large();
    if (statistics_.is_graph_solved) slam_.finish();
  }

  PipelineStatistics statistics() {
    PipelineStatistics result = statistics_;
    for (const auto& [name, meter] : meters_) result.stages.push_back(meter.describe(std::string(name)));
    result.frames_captured = result.frames_tracked;
    result.track_time = percentiles_of(track_times_);
    counts_.report(result);
    rig_faults_.report(result);
    source_faults_.report(result);
    paging_fault_.report(result);
    flush_.report(result);
    return result;
  }

  std::exception_ptr rig_failure;  ///< The first.

 private:
  struct NamedMeter {
    std::string_view name;
    StageMeter meter{};
  };

  void on_stage(std::string_view name) override {
    if (meter_ != nullptr) meter_->count_step(start_);
    start_ = Clock::now();
    const auto known = std::ranges::find(meters_, name, &NamedMeter::name);
    meter_ = name.empty() ? nullptr : &(known == meters_.end() ? meters_.emplace_back(name) : *known).meter;
  }

  void on_pose(const PoseEstimate& estimate, bool is_blind) override {
    if (!is_blind) track_times_.add(Clock::now() - start_);
    ++(is_blind ? statistics_.blind_steps : statistics_.frames_tracked);
    on_stage("store");
    writer_.add_frame(estimate);
  }

  void on_keyframe(const Keyframe& keyframe, const Refinement& refinement) override {
    ++statistics_.keyframes;
    statistics_.failed_solves = static_cast<std::uint64_t>(refinement.failed_solves);
    writer_.add_keyframe(recorder_.record(keyframe, refinement));
  }

  void on_map_changes(const MapChanges& changes) override {
    writer_.add_changes(changes);
    counts_.take(slam_.global_map().graph(), changes);
    slam_.global_map().page_out(writer_.stored_nodes());
  }

  void on_dense_keyframe(TimeNs time, const Submap* submap) override {
    if (submap != nullptr) statistics_.map.submaps = static_cast<std::uint64_t>(submap->outline.id) + 1;
    saver_.add(time, submap);
  }

  std::shared_ptr<const VoxelGrid> voxels_of(SubmapId id) override { return submap_pager_.load(id); }

  MissionWriter& writer_;
  FaultSlot paging_fault_;
  PlacePager pager_;
  SubmapPager submap_pager_;
  Slam slam_;
  KeyframeRecorder recorder_;
  SubmapSaver saver_{[this](const Submap& submap) { writer_.add_submap(submap_pager_.record(submap)); }};
  PeriodicFlush flush_;
  PipelineStatistics statistics_;
  MapCounts counts_;
  RigFaults rig_faults_;
  SourceFaults source_faults_;
  Histogram track_times_;
  std::list<NamedMeter> meters_;
  StageMeter* meter_ = nullptr;  ///< Of the stage that is running,
  Instant start_;                ///< which began then.
};

}  // namespace

Estimator follow_script(Estimator estimator, const BlackBox& black_box) {
  auto track = std::make_unique<ScriptedTrack>(std::move(estimator.track), black_box);
  auto smooth = std::make_unique<ScriptedSmooth>(std::move(estimator.smooth), *track);
  return {std::move(track), std::move(smooth)};
}

EarlierRuns earlier_runs(const MissionWriter& writer, PlacePager& pager) {
  return {writer.description().run, writer.graph(), [&pager](NodeId id) { return pager.load(id); },
          writer.past_submaps()};
}

MissionSummary replay(FrameSource& source, Estimator estimator, MissionWriter& writer, const SlamOptions& options,
                      const StopRequest& stop, const std::function<void()>& after_frame) {
  auto run = std::make_unique<Replay>(std::move(estimator), writer, options);
  MissionEnding ending;
  const auto attempt = [&](const auto& work) {
    try {
      work();
    } catch (const std::exception&) {
      if (!ending.failure) ending.failure = std::current_exception();
    }
  };
  attempt([&] {
    StereoFrame frame = source.description().blank_frame(/*wants_colour=*/options.map.has_value());
    while (!(ending.stopped = stop.raised()) && run->step(source, frame)) after_frame();
  });
  attempt([&] { run->finish(ending.stopped); });
  if (!ending.failure && run->rig_failure) ending = {.failure = run->rig_failure};
  const PipelineStatistics statistics = run->statistics();
  run.reset();  // The store is to be the last to close the database.
  return writer.finish(statistics, ending);
}

}  // namespace cairn
