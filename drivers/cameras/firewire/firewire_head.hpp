#pragma once

#include <string>
#include <vector>

#include "drivers/calibration/calibration.hpp"
#include "drivers/cameras/camera_options.hpp"
#include "drivers/cameras/firewire/exposure.hpp"
#include "drivers/cameras/firewire/pair_stream.hpp"

namespace cairn {

/// A stereo head on the FireWire bus: a Videre, a Bumblebee2, or two cameras. Its methods throw `SensorFault` for what
/// may pass, and `InputError` for options that do not suit it.
class FirewireHead final : public CameraHead {
 public:
  /// Finds the head that `options` name. Until `configure`, it is only read from.
  explicit FirewireHead(CameraOptions options);

  [[nodiscard]] std::string name() const;
  [[nodiscard]] std::vector<std::uint64_t> guids() const;

  /// The text of the calibration that the head holds. Empty if there is none.
  [[nodiscard]] std::string stored_calibration() const;

  /// The mode to use with a calibration that was made at this size.
  [[nodiscard]] VideoMode choose_mode(int calibrated_width, int calibrated_height) const;

  /// Sets it up to send in that mode. All that follows needs this.
  void configure(const VideoMode& mode);

  [[nodiscard]] const StreamFormat& format() const { return format_; }

  [[nodiscard]] bool has_shutter() const { return exposure_controls_.front().has_shutter(); }

  Exposure expose(const Exposure& exposure) override;
  HeadStream& start() override;

 private:
  enum class Kind { kVidere, kBumblebee, kPair };

  [[nodiscard]] bool carries_pairs(const VideoMode& mode) const;
  [[nodiscard]] std::string_view read_tile(const VideoMode& mode) const;

  CameraOptions options_;
  std::vector<std::unique_ptr<IidcCamera>> cameras_;
  Kind kind_ = Kind::kPair;
  StreamFormat format_;
  std::vector<ExposureControl> exposure_controls_;
  std::unique_ptr<PairStream> stream_;
};

/// A head's mode, and its calibration in that mode.
struct CalibratedMode {
  VideoMode mode;
  StereoRig rig;
  std::string origin;  ///< For people: where the calibration came from.
  std::vector<std::string> notices;
};

/// Takes the `given` calibration, or else the head's own; scales it to the mode; and mounts it as `options` say.
/// It only reads from the head. Throws as that does.
CalibratedMode calibrate_head(const FirewireHead& head, const std::optional<Calibration>& given,
                              const CameraOptions& options);

}  // namespace cairn
