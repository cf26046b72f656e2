#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>

#include "core/estimators/estimate.hpp"
#include "core/geometry/robot_outline.hpp"
#include "core/vision/image.hpp"

namespace cairn {

/// How much work one frame may take. The same counts and samples always give the same bits.
/// The defaults are the full budget.
struct WorkCounts {
  int features = 180;         ///< Followed from frame to frame; at most 512.
  int hypotheses = 64;        ///< Tried by the consensus search, which stops sooner when it is sure.
  int solver_iterations = 4;  ///< Of the keyframe window, for each keyframe.

  bool operator==(const WorkCounts&) const = default;
};

/// The least work with which tracking still holds.
constexpr WorkCounts kLeastWork{.features = 60, .hypotheses = 16, .solver_iterations = 1};

class PageStore;

/// What a user may set of the estimators other than `multimap`.
struct FilterSettings {
  bool uses_stereo = true;                 ///< `ekf` and `ukf`: otherwise the left camera and the IMU alone.
  int kalman_landmarks = 60;               ///< The most that their state holds.
  std::string kalman_model = "uvd";        ///< Or "triangulated".
  bool corrects_depth_bias = false;        ///< Of triangulated points.
  int fastslam_particles = 100;            ///< As Wu's.
  int fastslam_index_mb = 64;              ///< The descriptors beyond this go to `pages`.
  std::shared_ptr<PageStore> pages{};      ///< If there is none, they all stay in memory.
  int bearing_particles = 20;              ///< As Potoček's.
  bool bearing_matches_all = true;         ///< Otherwise only the features that stand out, as in his thesis.
  std::string scanmatch_points = "canny";  ///< Or "harris".

  std::string scanmatch_method = "mended";  ///< Or as published, with the stopping rule of "falamaki" or "garcia".
  std::string bearing_method = "mended";    ///< Or "potocek", as published.
};

/// What a user may set. Everything else follows from the calibration and the frame rate.
struct EstimatorSettings {
  std::string name = "multimap";
  int window_keyframes = 8;           ///< From 3 to `kMaxWindowKeyframes - 1`.
  double pixel_sigma_px = 0.15;       ///< How well a feature is located, beyond what the misfit of its patch shows.
  double disparity_sigma_px = 0.08;   ///< The same for its shift between the eyes, whose errors partly cancel.
  double max_coast_s = 2;             ///< With no sensor at all for longer than this, the state is `lost`.
  std::array<Image, 2> masks;         ///< For each eye, empty or of the rig's size. Zero marks robot parts in view.
  std::optional<ImuCalibration> imu;  ///< Empty if there is none, or it is not to be used.
  std::optional<WheelCalibration> wheels;  ///< Likewise.
  FrontEnd front_end{};
  bool is_feature_level = false;  ///< Only in a stored run: its front end had no images.
  MapId first_map = 0;            ///< Above those of a mission that is resumed, or localised in.
  FilterSettings filters{};
  bool learns_rig = true;  ///< `multimap` alone can. Otherwise the rig is held at its prior's correction.
  RigBelief rig_prior{};
  RobotOutline moving_parts{};  ///< `multimap` starts no feature in it. `Slam` takes it from the map's settings.

  [[nodiscard]] bool is_learning() const { return learns_rig && name == "multimap"; }
};

}  // namespace cairn
