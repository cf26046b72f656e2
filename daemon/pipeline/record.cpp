#include "daemon/pipeline/record.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <system_error>
#include <utility>

#include "daemon/program/log.hpp"
#include "daemon/store/file_descriptor.hpp"
#include "drivers/input_error.hpp"

namespace cairn::stage {
namespace {

/// It looks for work by the clock, which spares the track stage a system call.
constexpr auto kPollPeriod = std::chrono::milliseconds(50);
/// With the polling and the sync itself, a power cut loses under a second.
constexpr auto kSyncPeriod = std::chrono::milliseconds(500);
constexpr auto kRetryPeriod = std::chrono::seconds(1);
constexpr std::uint64_t kLeastRoomBytes = 4U << 20U;

}  // namespace

Record::Record(FramePool& pool, const SlotReader<std::vector<PlacedMarker>>& markers, SourceDescription source,
               const EstimatorSettings& settings, RecordOptions options)
    : quota_(pool.reserve(kFrames)),
      marker_news_(markers),
      options_(std::move(options)),
      setup_{std::move(source), options_.settings},
      ring_name_(options_.is_ring ? new_mission_id() : "") {
  if (!setup_.source.front_end.has_images)
    throw InputError("--record", "this source has no images", "leave out one of them");
  if (std::error_code absent; std::filesystem::is_directory(options_.file, absent))
    throw InputError(options_.file, "it is a folder", "name a file, such as run.mcap");
  setup_.source.masks = settings.masks;
  setup_.source.rig_prior = settings.rig_prior;
}

void Record::begin_file() {
  const bool is_next = writer_.has_value();
  writer_.reset();
  file_ = next_black_box_file(options_);
  if (!options_.is_ring && file_.room_bytes < std::min(options_.max_bytes, kLeastRoomBytes))
    return give_up("the earlier black boxes beside it fill record.max_mib; move them away, or set record.ring");
  try {
    writer_.emplace(file_.path, setup_, ring_name_);
  } catch (const std::system_error& error) {
    next_try_ = Clock::now() + kRetryPeriod;
    return fault_.warn("black_box_waiting", fmt::format("the black box {} cannot be made: {}; waiting for its folder",
                                                        file_.path.string(), error.code().message()));
  }
  // So that its name survives a power cut.
  fsync(
      FileDescriptor(open(std::filesystem::absolute(file_.path).parent_path().c_str(), O_RDONLY | O_CLOEXEC)).number());
  are_markers_written_ = markers_.empty();
  if (is_next) return;
  fault_.clear();
  log_info("recording to " + file_.path.string());
}

void Record::write_markers(TimeNs time) {
  if (const std::vector<PlacedMarker>* news = marker_news_.take()) {
    std::vector<RecordedMarker> markers;
    for (const PlacedMarker& marker : *news)
      markers.push_back(
          {marker.stored.number, name_of(marker.stored.kind), marker.stored.label, marker.map, marker.position});
    const auto words = [](const RecordedMarker& marker) { return std::tie(marker.number, marker.kind, marker.label); };
    are_markers_written_ &= std::ranges::equal(markers, markers_, {}, words, words);
    markers_ = std::move(markers);
  }
  if (!std::exchange(are_markers_written_, true)) writer_->add(markers_, time);
}

void Record::add(const MotionSample& sample) {
  std::visit([this](const auto& value) { hand_on({value}, {}); }, sample);
}

void Record::add(const TrackedStep& step) {
  TrackStep taken{.time = step.frame->stereo.time,
                  .adopted = step.adopted,
                  .counts = step.tracked.counts,
                  .is_blind = step.frame->is_blind,
                  .has_room = step.had_room,
                  .seed = step.seed};
  taken.number = number_;
  hand_on({taken}, taken.is_blind ? SharedFrame() : step.frame);
}

void Record::hand_on(Entry entry, const SharedFrame& frame) {
  ++number_;
  if (has_ended_.load(std::memory_order_relaxed)) return;  // Relaxed: a late entry does no harm.
  entry.frame = quota_.share(frame);
  if ((frame && !entry.frame) || !entries_.push(entry)) lost_.add();
}

void Record::give_up(const std::string& cause) {
  has_ended_.store(true, std::memory_order_relaxed);  // Relaxed: see `hand_on`.
  writer_.reset();
  const std::string text = fmt::format("the black box {} has stopped: {}", file_.path.string(), cause);
  fault_.raise({"black_box_stopped", text});
  log_warning(text);
}

void Record::write(const Entry& entry) {
  if (!writer_) return;
  if (!options_.is_ring && writer_->size_bound() > file_.room_bytes) {
    writer_->finish();
    return give_up("it has reached record.max_mib");
  }
  if (const auto* imu = std::get_if<ImuSample>(&entry.value)) writer_->add(*imu);
  if (const auto* wheels = std::get_if<WheelSample>(&entry.value)) writer_->add(*wheels);
  if (const auto* step = std::get_if<TrackStep>(&entry.value)) {
    write_markers(step->time);
    writer_->add(*step, entry.frame ? &entry.frame->stereo : nullptr);
    if (!options_.is_ring || writer_->size_bound() <= file_.room_bytes) return;
    writer_->finish();
    begin_file();
  }
}

Instant Record::step() {
  const Instant start = Clock::now();
  Entry entry;
  const bool has_work = entries_.consume([&](const Entry& next) { entry = next; });
  if (!writer_ && !has_ended_ && start >= next_try_) begin_file();
  try {
    if (has_work) write(entry);
    if (writer_ && start >= next_sync_) {
      writer_->sync();
      next_sync_ = Clock::now() + kSyncPeriod;
    }
  } catch (const std::system_error& error) {
    give_up(error.code().message());
  }
  if (entry.frame) meter.count_step(start);
  if (lost_.value() > 0 && !fault_.is_raised()) {
    const std::string text = "the black box has lost frames to a slow disk, so its replay is exact only up to there";
    fault_.raise({"black_box_gap", text});
    log_warning(text);
  }
  if (has_work) return kAtOnce;
  return has_ended_ ? kWhenWoken : start + kPollPeriod;
}

void Record::finish(const MissionEnding& /*ending*/) {
  try {
    if (writer_) writer_->finish();
  } catch (const std::system_error& error) {
    give_up(error.code().message());
  }
}

}  // namespace cairn::stage
