#include "daemon/mission/mission_writer.hpp"

#include <fmt/format.h>

#include <fstream>
#include <span>
#include <utility>

#include "daemon/mission/summary_json.hpp"
#include "daemon/program/log.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

/// With every digit, since a covariance that is rounded may no longer be positive definite.
std::string covariance_line(TimeNs time, const Matrix6& covariance) {
  const Eigen::Matrix<double, 6, 6, Eigen::RowMajor> rows = covariance;
  return fmt::format("{} {}\n", format_seconds(time), fmt::join(std::span(rows.data(), 36), " "));
}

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

}  // namespace

MissionWriter::MissionWriter(const std::filesystem::path& folder, const MissionDescription& description,
                             TruePose true_pose)
    : output_frame_(description.frame, description.source.rig),
      true_pose_(std::move(true_pose)),
      directory_(folder, true_pose_ != nullptr),
      live_(directory_ / kLiveFile),
      odometry_(directory_ / kOdometryFile),
      covariance_(directory_ / kCovarianceFile) {
  summary_.description = description;
  summary_.simulated = true_pose_ != nullptr;
  if (true_pose_) truth_.emplace(directory_ / kTruthFile);
}

void MissionWriter::add_frame(const FrameEstimate& estimate) {
  history_.add_frame(estimate);
  const double elapsed_s = to_seconds(estimate.time - latest_time_.value_or(estimate.time));
  latest_time_ = estimate.time;
  summary_.time_in_state_s[static_cast<std::size_t>(estimate.state)] += elapsed_s;
  summary_.duration_s += elapsed_s;
  summary_.newest = estimate;
  for (const SensorLog::Line& line : sensor_log_.observe(estimate, elapsed_s)) {
    (line.is_warning ? log_warning : log_info)(fmt::format("at {:.1f} s, {}", summary_.duration_s, line.text));
  }

  const FrameEstimate output = output_frame_.express(estimate);
  live_.append(tum_line(output.time, output.T_map_body));
  odometry_.append(tum_line(output.time, output.T_odom_body));
  covariance_.append(covariance_line(output.time, output.covariance));
  if (truth_) truth_->append(tum_line(output.time, output_frame_.pose(true_pose_(output.time))));
}

void MissionWriter::add_keyframe(const KeyframeRecord& record) { history_.add_window(record.window); }

void MissionWriter::add_changes(const MapChanges& changes) { graph_.apply(changes); }

std::vector<StreamedFile*> MissionWriter::streamed_files() {
  std::vector<StreamedFile*> files{&live_, &odometry_, &covariance_};
  if (truth_) files.push_back(&*truth_);
  return files;
}

std::string MissionWriter::flush() {
  std::string fault;
  for (StreamedFile* file : streamed_files()) keep_first(fault, file->flush());
  return fault;
}

void MissionWriter::for_each_pose(const std::function<void(TimeNs, const Pose&)>& visit) const {
  history_.for_each_pose([&](TimeNs time, const Pose& T_map_body) { visit(time, output_frame_.pose(T_map_body)); },
                         graph_.anchors(description().run));
}

std::string MissionWriter::write_trajectory() {
  std::string text;
  std::optional<Vector3> previous;
  for_each_pose([&](TimeNs time, const Pose& pose) {
    text += tum_line(time, pose);
    if (previous) summary_.path_length_m += (pose.translation - *previous).norm();
    previous = pose.translation;
  });
  return write_atomically(directory_ / kTrajectoryFile, text);
}

MissionSummary MissionWriter::finish(const PipelineStatistics& statistics, const MissionEnding& ending) {
  summary_.statistics = statistics;
  summary_.ending = ending;
  summary_.sensors = sensor_log_.histories();
  std::string& fault = summary_.store_fault;
  keep_first(fault, write_trajectory());  // First, as it matters most if the disk is nearly full.
  for (StreamedFile* file : streamed_files()) keep_first(fault, file->finish());
  keep_first(fault, gaps_left_by(statistics));
  summary_.peak_memory_mib = peak_memory_mib();
  keep_first(fault, write_atomically(directory_ / kSummaryFile, summary_json(summary_)));
  directory_.sync();
  return summary_;
}

}  // namespace cairn
