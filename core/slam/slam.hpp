#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/estimators/estimator_settings.hpp"
#include "core/geometry/stereo_rig.hpp"
#include "core/geometry/time.hpp"
#include "core/mapping/map_settings.hpp"

namespace cairn {

/// Something that the user should hear of. Each sensor's health is in `PoseEstimate::sensors`.
struct Event {
  enum class Kind {
    kRigUnusable,  ///< The images have never fitted the calibration, so the poses mean nothing.
    kRigFault,     ///< They no longer fit it,
    kRigSound,     ///< or fit it again.
    kKnock,        ///< The right camera has turned a little, and that is corrected,
    kKnockGone,    ///< or it has turned back.
    kLost,         ///< Poses go on, in a new map.
    kLoop,
    kMerge,             ///< Of two maps into one.
    kStaleCalibration,  ///< What has been learnt of the rig is far from its calibration.
    kSplit,             ///< A merge has proved wrong, and is undone.
  };

  Kind kind = Kind::kLoop;
  TimeNs time = 0;
  std::string cause{};
  std::string remedy{};  ///< Empty if there is nothing to do.
  std::string fault{};   ///< For a fault of the rig, its name in `status.proto`, such as "eyes_swapped".

  [[nodiscard]] std::string text() const { return remedy.empty() ? cause : cause + "; " + remedy; }
};

struct SlamOptions {
  EstimatorSettings estimator{};  ///< With the IMU's and the wheels' calibrations, if they are to be used.
  WorkCounts work{};
  /// Once the camera owes four frames, poses go on at this rate without it. With 0 there are poses for frames alone.
  double frame_rate_hz = 0;
  bool checks_rig = true;  ///< Hold the frames against the calibration, and correct a knock.
  bool closes_loops = true;
  std::optional<MapSettings> map = MapSettings{};  ///< Empty for no dense map.
  int most_nodes = 2000;                           ///< Of the pose graph, which is then thinned. At least 200.
};

static_assert(alignof(Matrix6) <= 16, "Cairn's types are aligned to 16 bytes: define EIGEN_MAX_ALIGN_BYTES=16");

struct SlamParts;
class GlobalMap;

struct TrajectoryPose {
  TimeNs time = 0;
  Pose T_map_body;
};

/// The mean of what was seen in one occupied cell of the dense map.
struct MapPoint {
  Eigen::Vector3f position;  ///< In `map`.
  Eigen::Vector3f colour;    ///< Red, green and blue, from 0 to 255.
};

/// Stereo SLAM, with an IMU and wheels if there are any: frames and samples in; poses, the map and events out.
/// It does all its work in the caller's thread, and the same calls give the same bits. For one thread at a time.
class Slam {
 public:
  /// A frame is tracked with the samples up to this far past it, which covers an IMU whose clock is ahead.
  static constexpr TimeNs kSampleLead = 50'000'000;

  /// Throws `std::invalid_argument` for a rig or options that it cannot work with.
  explicit Slam(const StereoRig& rig, const SlamOptions& options = {});
  Slam(Slam&&) noexcept;
  Slam& operator=(Slam&&) noexcept;
  ~Slam();

  /// Samples may come in any order, and as early as you like. Late ones miss their frame, but still refine the map.
  void add(const ImuSample& sample);
  void add(const WheelSample& sample);

  /// How far past the next frame to read a recording's samples: `kSampleLead`, or more for an IMU on another clock.
  [[nodiscard]] TimeNs sample_lead() const;

  /// Throws `std::invalid_argument` unless the images have the rig's size. The frame is free as soon as this returns.
  PoseEstimate track(const StereoFrame& frame);

  /// A pose with no image, for a camera that is silent now.
  PoseEstimate track_blind(TimeNs time);

  /// Solves the pose graph once more, for the final trajectory and map.
  void finish();

  /// Every pose so far, with all corrections since.
  [[nodiscard]] std::vector<TrajectoryPose> trajectory() const;
  [[nodiscard]] std::vector<MapPoint> map() const;

  /// Those since the last call, in order.
  std::vector<Event> take_events();

  // For Cairn's own programs: see `slam_parts.hpp`.
  Slam(const StereoRig& rig, const SlamOptions& options, SlamParts parts);
  [[nodiscard]] GlobalMap& global_map() const;

 private:
  class Stages;
  std::unique_ptr<Stages> stages_;
};

}  // namespace cairn
