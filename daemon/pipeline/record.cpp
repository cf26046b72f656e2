#include "daemon/pipeline/record.hpp"

#include <fmt/core.h>

#include <system_error>
#include <utility>

#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"

namespace cairn::stage {
namespace {

/// It looks for work by the clock, which spares the track stage a system call.
constexpr auto kPollPeriod = std::chrono::milliseconds(50);
/// What a power cut loses at most.
constexpr auto kSyncPeriod = std::chrono::seconds(1);
constexpr std::uint64_t kLeastRoomBytes = 4U << 20U;

}  // namespace

Record::Record(FramePool& pool, SourceDescription source, const EstimatorSettings& settings,
               const RecordOptions& options)
    : quota_(pool.reserve(kFrames)), file_(options.file), room_bytes_(options.max_bytes) {
  if (!source.front_end.has_images) throw InputError("--record", "this source has no images", "leave out one of them");
  std::error_code absent;
  if (std::filesystem::is_directory(file_, absent))
    throw InputError(file_, "it is a folder", "name a file, such as run.mcap");
  for (int number = 2; std::filesystem::exists(file_, absent); ++number) {
    room_bytes_ -= std::min<std::uint64_t>(room_bytes_, std::filesystem::file_size(file_, absent));
    file_.replace_filename(
        fmt::format("{}-{}{}", options.file.stem().string(), number, options.file.extension().string()));
  }
  if (room_bytes_ < options.max_bytes && room_bytes_ < kLeastRoomBytes) {
    give_up("the earlier black boxes beside it fill record.max_mib; move them away");
    return;
  }
  source.masks = settings.masks;
  source.rig_prior = settings.rig_prior;
  try {
    writer_.emplace(file_, BlackBoxSetup{std::move(source), options.settings});
  } catch (const std::system_error& error) {
    throw InputError(file_, "the black box cannot be made: " + error.code().message(), "check its folder");
  }
  log_info("recording to " + file_.string());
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
  const std::string text = fmt::format("the black box {} has stopped: {}", file_.string(), cause);
  fault_.raise({"black_box_stopped", text});
  log_warning(text);
}

void Record::write(const Entry& entry) {
  if (!writer_) return;
  if (writer_->size_bound() > room_bytes_) {
    writer_->finish();
    return give_up("it has reached record.max_mib");
  }
  if (const auto* imu = std::get_if<ImuSample>(&entry.value)) writer_->add(*imu);
  if (const auto* wheels = std::get_if<WheelSample>(&entry.value)) writer_->add(*wheels);
  if (const auto* step = std::get_if<TrackStep>(&entry.value))
    writer_->add(*step, entry.frame ? &entry.frame->stereo : nullptr);
}

Instant Record::step() {
  const Instant start = Clock::now();
  Entry entry;
  const bool has_work = entries_.consume([&](const Entry& next) { entry = next; });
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
  if (lost_.value() > 0 && !fault_.was_ever_raised()) {
    const std::string text = "the black box has lost frames to a slow disk, so its replay is exact only up to there";
    fault_.raise({"black_box_gap", text});
    log_warning(text);
  }
  if (has_work) return kAtOnce;
  return writer_ ? start + kPollPeriod : kWhenWoken;
}

void Record::finish(const MissionEnding& /*ending*/) {
  try {
    if (writer_) writer_->finish();
  } catch (const std::system_error& error) {
    give_up(error.code().message());
  }
}

}  // namespace cairn::stage
