#include "daemon/mission/mission_writer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <fstream>
#include <utility>

#include "daemon/program/command_line.hpp"
#include "daemon/program/log.hpp"
#include "daemon/store/mission_reader.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

/// Not from `getrusage`, whose figure starts at that of the process that launched this one.
double peak_memory_mib() {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kibibytes;
  }
  return kibibytes / 1024;
}

void keep_first(std::string& fault, std::string another) {
  if (fault.empty()) fault = std::move(another);
}

std::string gaps_left_by(const PipelineStatistics& statistics) {
  for (const QueueStatistics& queue : statistics.queues) {
    if (queue.name.starts_with("stored_") && queue.overflows > 0) {
      return fmt::format("the disk stalled, so the mission's files lack {} results", queue.overflows);
    }
  }
  return {};
}

MissionSummary first_summary(const MissionDescription& description, const MissionPast& past, bool has_truth) {
  MissionSummary summary;
  summary.description = description;
  summary.description.id = past.id;
  summary.description.run = static_cast<RunId>(past.runs.size());
  summary.description.estimator.first_map = past.graph.next_map();
  summary.description.estimator.rig_prior = past.rig.value_or(description.estimator.rig_prior);
  summary.simulated = has_truth && (past.runs.empty() || past.runs.front().is_simulated);
  return summary;
}

StoredRun stored_run(const MissionSummary& summary, const MissionPast& past) {
  const MissionDescription& description = summary.description;
  return {.id = description.run,
          .version = std::string(version()),
          .source = description.source.name,
          .frame = description.frame,
          .is_simulated = summary.simulated,
          .rig = description.source.rig,
          .settings = description.estimator,
          .ending = {},
          .robot = description.robot,
          .lender = past.borrowed ? past.borrowed->reader->id() : ""};
}

}  // namespace

MissionWriter::MissionWriter(const std::filesystem::path& folder, const MissionDescription& description,
                             TruePose true_pose, MissionOptions options)
    : output_frame_(description.frame, description.source.rig),
      true_pose_(std::move(true_pose)),
      directory_(folder),
      past_(resume_or_set_aside(directory_, description, {options.resumes, std::move(options.borrowed)},
                                true_pose_ != nullptr)),
      summary_(first_summary(description, past_, true_pose_ != nullptr)),
      database_(directory_.lasting_path() / kDatabaseFile, past_.id, stored_run(summary_, past_),
                std::move(past_.graph), past_.has_whole_copy),
      live_(directory_ / kLiveFile),
      odometry_(directory_ / kOdometryFile),
      covariance_(directory_ / kCovarianceFile),
      cap_(options.most_bytes, past_.frames) {
  if (past_.borrowed)
    database_.begin_with([loan = std::move(past_.borrowed)](SQLite::Database& database) { loan->write(database); });
  if (summary_.simulated) truth_.emplace(directory_ / kTruthFile);
  timeline_.note("start", fmt::format("run {} began, on {}", summary_.description.run, description.source.name),
                 /*is_logged=*/false);
  if (!past_.runs.empty() && past_.runs.back().ending.empty())
    log_warning("the run before this one was killed, or lost its power");
  take_events();
  // So that the run is on the disk before anyone hears of it. A fault comes again at the first flush.
  static_cast<void>(database_.commit());
  directory_.sync();
}

void MissionWriter::choose_time_shift(TimeNs first_time) {
  constexpr TimeNs kPause = 1'000'000'000;
  std::optional<TimeNs> last = past_.last_time;
  for (const StreamedFile* file : streamed_files()) {
    const std::string& line = file->inherited_line();
    last = std::max(last, parse_scaled(line.substr(0, line.find(' ')), 9));
  }
  if (!last || first_time > *last) return;
  time_shift_ = *last + kPause - first_time;
  database_.set_time_shift(time_shift_);
  log_info(fmt::format("the source's stamps have started again, so the text files add {} s to them",
                       format_seconds(time_shift_)));
}

void MissionWriter::add_frame(const PoseEstimate& estimate, Instant captured_at) {
  if (!latest_time_) choose_time_shift(estimate.time);
  timeline_.follow(estimate, captured_at);
  database_.add_frame(estimate);
  const double elapsed_s = to_seconds(estimate.time - latest_time_.value_or(estimate.time));
  latest_time_ = estimate.time;
  summary_.time_in_state_s[static_cast<std::size_t>(estimate.state)] += elapsed_s;
  summary_.duration_s += elapsed_s;
  summary_.newest = estimate;
  for (const SensorLog::Line& line : sensor_log_.observe(estimate, elapsed_s)) {
    timeline_.note(line.is_warning ? "fault" : "notice", line.text);
  }
  cap_.count_frame();
  if (cap_.sieves_text() && !sieve_.passes(estimate.time)) return;

  const PoseEstimate output = output_frame_.express(estimate);
  const TimeNs time = estimate.time + time_shift_;
  live_.append(tum_line(time, output.T_map_body));
  odometry_.append(tum_line(time, output.T_odom_body));
  covariance_.append(covariance_line(time, output.covariance));
  if (truth_) truth_->append(tum_line(time, output_frame_.pose(true_pose_(estimate.time))));
}

void MissionWriter::add_keyframe(const KeyframeRecord& record) { database_.add_keyframe(record); }

void MissionWriter::add_changes(const MapChanges& changes) {
  if (!changes.thinned.empty() && graph().next_serial() == std::ssize(graph().nodes))
    timeline_.note("notice", "the pose graph has reached map.most_nodes, so its older parts are thinned from now on");
  for (StoredMarker& marker : markers_) {
    const auto gone =
        std::ranges::lower_bound(changes.thinned, graph().nodes[marker.node].serial, {}, &ThinnedNode::serial);
    if (gone != changes.thinned.end() && gone->serial == graph().nodes[marker.node].serial)
      marker.pass_to(marker.node - 1, gone->T_heir_node);
    marker.node -= static_cast<NodeId>(gone - changes.thinned.begin());
  }
  database_.add_changes(changes);
  if (changes.loops > 0) timeline_.note("loop", "a loop was closed");
  if (changes.merges > 0) timeline_.note("merge", "two maps were merged");
  if (changes.splits > 0) timeline_.note("fault", kSplitNotice);
}

std::optional<Pose> MissionWriter::stored_pose(TimeNs time) {
  const RunId run = description().run;
  TimeNs since = INT64_MIN;
  for (const GraphNode& node : graph().nodes) since = node.run == run && node.time <= time ? node.time : since;
  std::optional<Pose> found;
  std::optional<std::pair<TimeNs, Pose>> before;
  if (!database_.commit().empty()) return found;
  try {
    const MissionReader reader(directory_.path(), MissionReader::Reading::kUnchecked);
    reader.paged_history(run, since)
        .for_each_pose(
            [&](TimeNs other, const Pose& T_map_body) {
              constexpr TimeNs kLongestStep = 1'000'000'000;
              if (other == time) found = T_map_body;
              if (before && before->first < time && time < other && other - before->first <= kLongestStep)
                found = interpolate(before->second, T_map_body,
                                    to_seconds(time - before->first) / to_seconds(other - before->first));
              before.emplace(other, T_map_body);
            },
            graph().anchors(run));
  } catch (const InputError& error) {
    log_warning(error.what());
  }
  return found;
}

MarkerReceipt MissionWriter::edit_marker(const MarkerEdit& edit) {
  MarkerReceipt receipt =
      edited_marker(edit, markers_, graph(), description().run, [this](TimeNs time) { return stored_pose(time); });
  if (!receipt.marker || edit.action == MarkerEdit::Action::kAsk) return receipt;
  std::string fault = store_marker(receipt.marker->stored, edit.by, edit.picture);
  if (fault.empty() && receipt.duplicate)
    fault = store_marker(*receipt.duplicate, "Cairn, as it is " + std::to_string(receipt.marker->stored.number));
  return fault.empty() ? receipt : MarkerReceipt{.fault = std::move(fault), .may_pass = true};
}

std::string MissionWriter::store_marker(const StoredMarker& marker, const std::string& by,
                                        const std::optional<MarkerPicture>& picture) {
  if (std::string fault = database_.commit(marker, picture); !fault.empty()) return fault;
  if (const std::string news = keep_marker(marker, by, markers_); !news.empty()) timeline_.note("marker", news);
  return {};
}

std::vector<StreamedFile*> MissionWriter::streamed_files() {
  std::vector<StreamedFile*> files{&live_, &odometry_, &covariance_};
  if (truth_) files.push_back(&*truth_);
  return files;
}

void MissionWriter::take_events() {
  for (const StoredEvent& event : timeline_.take()) database_.add_event(event);
}

void MissionWriter::tell_of_cap() {
  if (cap_.sieves_text() && !std::exchange(has_told_of_text_, true))
    log_warning("to keep to state_max_mib, the text files but trajectory.tum have one line a second from now on");
  if (database_.has_dropped_detail() && !std::exchange(has_told_of_detail_, true))
    log_warning("to keep to state_max_mib, the oldest keyframes are losing the detail that 'cairn refine' needs");
  if (!database_.is_overfull() || !cap_fault_.empty()) return;
  log_warning(cap_fault_ =
                  "the mission directory is outgrowing state_max_mib, and maps are never dropped; move its previous-* "
                  "folders away, or raise the cap");
}

std::string MissionWriter::flush() {
  take_events();
  if (const auto room = cap_.room_for_database(directory_.path())) database_.keep_within(*room);
  std::string fault = database_.commit();  // First, as it matters most if the disk is nearly full.
  for (StreamedFile* file : streamed_files()) keep_first(fault, file->flush());
  tell_of_cap();
  return fault;
}

/// From the database, so that no run's frames need be in memory.
std::string MissionWriter::write_trajectories() {
  const MissionReader reader(directory_.path(), MissionReader::Reading::kUnchecked);
  std::string fault;
  for (const bool are_covariances : {false, true}) {
    keep_first(
        fault,
        write_atomically(
            directory_ / (are_covariances ? kTrajectoryCovarianceFile : kTrajectoryFile), [&](const TextSink& sink) {
              for (const StoredRun& run : reader.runs_by_time()) {
                const OutputFrame frame(run.frame, run.rig);
                const bool is_own = run.id == description().run;
                TrajectoryHistory history = reader.paged_history(run.id);
                if (is_own) history.end_at({summary_.newest.T_map_body, summary_.newest.map_covariance});
                std::optional<Vector3> previous;
                const auto write_pose = [&](TimeNs time, const Pose& body) {
                  const Pose pose = frame.pose(body);
                  sink(tum_line(time + run.time_shift, pose));
                  if (is_own && previous) summary_.path_length_m += (pose.translation - *previous).norm();
                  previous = pose.translation;
                };
                const auto write_covariance = [&](TimeNs time, const UncertainPose& body) {
                  if (!cap_.sieves_text() || sieve_.passes(time))
                    sink(covariance_line(time + run.time_shift, frame.covariance(body.pose, body.covariance)));
                };
                are_covariances ? history.for_each_uncertain_pose(write_covariance, graph().anchors(run.id))
                                : history.for_each_pose(write_pose, graph().anchors(run.id));
              }
            }));
  }
  return fault;
}

MissionSummary MissionWriter::finish(const PipelineStatistics& statistics, const MissionEnding& ending) {
  summary_.statistics = statistics;
  summary_.ending = ending;
  summary_.sensors = sensor_log_.histories();
  std::string& fault = summary_.store_fault;
  if (timeline_.was_long_blind()) {
    const auto& time_s = summary_.time_in_state_s;
    summary_.statistics.faults.push_back(
        {"blind", fmt::format("the camera did not track for {:.1f} s; 'cairn info' tells when",
                              time_s[static_cast<std::size_t>(TrackingState::kCoasting)] +
                                  time_s[static_cast<std::size_t>(TrackingState::kLost)])});
  }
  const auto is_found = [&](const GraphNode& node) {
    return node.run != kBorrowedRun && graph().is_borrowed(node.map);
  };
  if (!graph().nodes.empty() && graph().nodes.front().run == kBorrowedRun &&
      std::ranges::none_of(graph().nodes, is_found))
    log_warning(
        "the robot never found its place in the mission of --localize-in, so its path and markers are in a map of "
        "their own");
  timeline_.note("end", fmt::format("run {} ended: {}", description().run, ending.name()), /*is_logged=*/false);
  take_events();
  if (const auto room = cap_.room_for_database(directory_.path())) database_.keep_within(*room);
  keep_first(fault, database_.finish(ending.name()));
  tell_of_cap();
  try {
    keep_first(fault, write_trajectories());
  } catch (const InputError& error) {
    keep_first(fault, error.what());
  }
  for (StreamedFile* file : streamed_files()) keep_first(fault, file->finish());
  keep_first(fault, gaps_left_by(statistics));
  summary_.peak_memory_mib = peak_memory_mib();
  keep_first(fault, write_atomically(directory_ / kSummaryFile, summary_json(summary_)));
  directory_.sync();
  return summary_;
}

}  // namespace cairn
