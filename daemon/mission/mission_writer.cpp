#include "daemon/mission/mission_writer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <fstream>
#include <utility>

#include "daemon/program/command_line.hpp"
#include "daemon/program/log.hpp"
#include "daemon/store/database_files.hpp"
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
  summary.simulated = has_truth && (past.runs.empty() || past.runs.front().stored.is_simulated);
  return summary;
}

StoredRun stored_run(const MissionSummary& summary) {
  const MissionDescription& description = summary.description;
  return {.id = description.run,
          .version = std::string(version()),
          .source = description.source.name,
          .frame = description.frame,
          .is_simulated = summary.simulated,
          .rig = description.source.rig,
          .settings = description.estimator,
          .ending = {}};
}

}  // namespace

MissionWriter::MissionWriter(const std::filesystem::path& folder, const MissionDescription& description,
                             TruePose true_pose, MissionOptions options)
    : output_frame_(description.frame, description.source.rig),
      true_pose_(std::move(true_pose)),
      directory_(folder),
      past_(resume_or_set_aside(directory_, description, std::move(options), true_pose_ != nullptr)),
      summary_(first_summary(description, past_, true_pose_ != nullptr)),
      database_(directory_ / kDatabaseFile, past_.id, stored_run(summary_), std::move(past_.graph)),
      live_(directory_ / kLiveFile),
      odometry_(directory_ / kOdometryFile),
      covariance_(directory_ / kCovarianceFile) {
  if (summary_.simulated) truth_.emplace(directory_ / kTruthFile);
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

void MissionWriter::add_frame(const PoseEstimate& estimate) {
  if (!latest_time_) choose_time_shift(estimate.time);
  history_.add_frame(estimate);
  database_.add_frame(estimate);
  const double elapsed_s = to_seconds(estimate.time - latest_time_.value_or(estimate.time));
  latest_time_ = estimate.time;
  summary_.time_in_state_s[static_cast<std::size_t>(estimate.state)] += elapsed_s;
  summary_.duration_s += elapsed_s;
  summary_.newest = estimate;
  for (const SensorLog::Line& line : sensor_log_.observe(estimate, elapsed_s)) {
    (line.is_warning ? log_warning : log_info)(fmt::format("at {:.1f} s, {}", summary_.duration_s, line.text));
  }

  const PoseEstimate output = output_frame_.express(estimate);
  const TimeNs time = estimate.time + time_shift_;
  live_.append(tum_line(time, output.T_map_body));
  odometry_.append(tum_line(time, output.T_odom_body));
  covariance_.append(covariance_line(time, output.covariance));
  if (truth_) truth_->append(tum_line(time, output_frame_.pose(true_pose_(estimate.time))));
}

void MissionWriter::add_keyframe(const KeyframeRecord& record) {
  history_.add_window(record.window);
  database_.add_keyframe(record);
}

MarkerReceipt MissionWriter::edit_marker(const MarkerEdit& edit) {
  MarkerReceipt receipt = edited_marker(edit, markers_, graph(), description().run, history_);
  if (!receipt.marker) return receipt;
  const StoredMarker& marker = receipt.marker->stored;
  if (std::string fault = database_.commit(marker); !fault.empty())
    return {.fault = std::move(fault), .may_pass = true};
  const auto known = std::ranges::find(markers_, marker.number, &StoredMarker::number);
  (known == markers_.end() ? markers_.emplace_back() : *known) = marker;
  return receipt;
}

std::vector<StreamedFile*> MissionWriter::streamed_files() {
  std::vector<StreamedFile*> files{&live_, &odometry_, &covariance_};
  if (truth_) files.push_back(&*truth_);
  return files;
}

std::string MissionWriter::flush() {
  std::string fault = database_.commit();  // First, as it matters most if the disk is nearly full.
  for (StreamedFile* file : streamed_files()) keep_first(fault, file->flush());
  return fault;
}

void MissionWriter::for_each_pose(const PoseVisitor& visit) const {
  history_.for_each_pose(
      [&](TimeNs time, const Pose& T_map_body) { visit(time + time_shift_, output_frame_.pose(T_map_body)); },
      graph().anchors(description().run));
}

std::string MissionWriter::write_trajectory() {
  return write_atomically(directory_ / kTrajectoryFile, [&](const TextSink& sink) {
    for (const PastRun& run : past_.runs) {
      const OutputFrame frame(run.stored.frame, run.stored.rig);
      run.history.for_each_pose(
          [&](TimeNs time, const Pose& pose) { sink(tum_line(time + run.stored.time_shift, frame.pose(pose))); },
          graph().anchors(run.stored.id));
    }
    std::optional<Vector3> previous;
    for_each_pose([&](TimeNs time, const Pose& pose) {
      sink(tum_line(time, pose));
      if (previous) summary_.path_length_m += (pose.translation - *previous).norm();
      previous = pose.translation;
    });
  });
}

std::string MissionWriter::write_covariances() const {
  return write_atomically(directory_ / kTrajectoryCovarianceFile, [&](const TextSink& sink) {
    const auto write = [&](const TrajectoryHistory& history, RunId run, const OutputFrame& frame, TimeNs shift) {
      history.for_each_uncertain_pose(
          [&](TimeNs time, const UncertainPose& body) {
            sink(covariance_line(time + shift, frame.covariance(body.pose, body.covariance)));
          },
          graph().anchors(run));
    };
    for (const auto& [stored, history] : past_.runs)
      write(history, stored.id, OutputFrame(stored.frame, stored.rig), stored.time_shift);
    write(history_, description().run, output_frame_, time_shift_);
  });
}

MissionSummary MissionWriter::finish(const PipelineStatistics& statistics, const MissionEnding& ending) {
  summary_.statistics = statistics;
  summary_.ending = ending;
  summary_.sensors = sensor_log_.histories();
  std::string& fault = summary_.store_fault;
  keep_first(fault, database_.finish(ending.name()));
  keep_first(fault, write_trajectory());
  for (StreamedFile* file : streamed_files()) keep_first(fault, file->finish());
  keep_first(fault, write_covariances());
  keep_first(fault, gaps_left_by(statistics));
  summary_.peak_memory_mib = peak_memory_mib();
  keep_first(fault, write_atomically(directory_ / kSummaryFile, summary_json(summary_)));
  directory_.sync();
  return summary_;
}

}  // namespace cairn
