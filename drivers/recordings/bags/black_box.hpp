#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <variant>

#include "core/estimators/estimator_settings.hpp"
#include "core/vision/rig/misalignment.hpp"
#include "drivers/frame_source.hpp"

namespace cairn {

// The black box: an MCAP file of all that reached the tracker in a live run, in the order in which it did.
// `docs/black-box.md` gives the format.

constexpr std::string_view kSetupType = "cairn_msgs/Setup";

/// What a run started from.
struct BlackBoxSetup {
  SourceDescription source;
  std::map<std::string, std::vector<std::string>> settings;  ///< The config's keys that were set.
};

/// What the daemon decided for one step of the tracker.
struct TrackStep {
  std::uint64_t number = 0;  ///< Counts steps and samples together, so that a gap shows any loss.
  TimeNs time = 0;
  std::int64_t adopted = -1;  ///< The keyframe whose refinement was taken over just before, if one was.
  WorkCounts counts{};
  bool is_blind = false;
  bool has_room = true;                ///< For a keyframe.
  std::optional<Misalignment> seed{};  ///< Of a knock.
};

/// Throws `SpoiltBytes`, or `InputError` for a later format.
BlackBoxSetup read_setup(std::string_view message);

/// A marker, where the map had it when the list was recorded.
struct RecordedMarker {
  int number = 0;
  std::string kind;
  std::string label;
  int map = 0;
  Vector3 position = Vector3::Zero();
};

/// The files of a ring's newest run, in order, if `folder` holds any.
std::vector<std::filesystem::path> ring_files(const std::filesystem::path& folder);

class McapWriter;

/// A call that the disk refuses throws `std::system_error`.
class BlackBoxWriter {
 public:
  /// The files of one run in a ring share a `ring_name`, of up to 40 characters. They are finished at all times.
  BlackBoxWriter(const std::filesystem::path& path, const BlackBoxSetup& setup, const std::string& ring_name = {});
  BlackBoxWriter(const BlackBoxWriter&) = delete;
  BlackBoxWriter& operator=(const BlackBoxWriter&) = delete;
  ~BlackBoxWriter();

  void add(const ImuSample& sample);
  void add(const WheelSample& sample);
  void add(const TrackStep& step, const StereoFrame* frame);          ///< With no frame if it is blind.
  void add(const std::vector<RecordedMarker>& markers, TimeNs time);  ///< All that there are.

  /// Waits until the disk has all that was added.
  void sync();
  void finish();

  /// The most that the file would take if it were finished after one more step.
  [[nodiscard]] std::uint64_t size_bound() const;

 private:
  void add(std::uint16_t channel, TimeNs time, const std::string& message);

  std::unique_ptr<McapWriter> file_;
  std::size_t eyes_;
  std::size_t step_bytes_;
  std::array<std::uint16_t, 2> images_{};
  std::uint16_t imu_ = 0;
  std::uint16_t wheels_ = 0;
  std::uint16_t steps_ = 0;
  std::uint16_t setup_ = 0;
  std::uint16_t markers_ = 0;
  std::string setup_message_;
  int spare_setups_ = 0;
};

/// A step, and the samples that came since the one before.
struct ScriptedStep {
  TrackStep step;
  std::vector<std::variant<ImuSample, WheelSample>> samples;
};

struct BlackBox {
  BlackBoxSetup setup;
  std::vector<ScriptedStep> script;
  std::size_t exact_steps = 0;          ///< Those before the first loss.
  std::unique_ptr<FrameSource> frames;  ///< One for each step, and no samples.
};

/// Empty if `path` is neither a black box nor the folder of a ring, or if damage has taken its setup. Throws
/// `InputError`.
std::optional<BlackBox> open_black_box(const std::filesystem::path& path);

}  // namespace cairn
