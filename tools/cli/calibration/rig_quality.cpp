#include "tools/cli/calibration/rig_quality.hpp"

#include <algorithm>
#include <numbers>

#include "core/vision/image_feature_tracker.hpp"
#include "core/vision/pose_fit.hpp"
#include "core/vision/rig/misalignment.hpp"

namespace cairn {
namespace {

constexpr int kFeatures = 200;
constexpr std::size_t kLeastFeatures = 20;
constexpr double kSpanS = 0.2;

double quantile(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  std::ranges::sort(values);
  return values[static_cast<std::size_t>(share * static_cast<double>(values.size() - 1))];
}

std::vector<double> sizes_of(std::vector<double> values) {
  for (double& value : values) value = std::abs(value);
  return values;
}

/// Of one image, from differences between two, with no regard to outliers.
double sigma_of(const std::vector<double>& differences) {
  constexpr double kSigmasPerMedian = 1.4826;
  return kSigmasPerMedian * quantile(sizes_of(differences), 0.5) / std::numbers::sqrt2;
}

/// Follows stereo features over short spans, and gathers what a rigid motion leaves unexplained.
class NoiseMeter {
 public:
  NoiseMeter(const StereoRig& rig, const std::array<Image, 2>& masks)
      : rig_(rig), tracker_(rig, masks, kFeatures, kFeatures) {}

  void add(const StereoFrame& frame, const Misalignment& corrected) {
    tracker_.begin(frame);
    std::erase_if(tracks_, [&](Track& track) {
      const auto sighting = tracker_.follow(track.slot, kLeft, track.left.pixel, track.left, kAnyRadiusPx);
      if (sighting) track.left = *sighting;
      return !sighting;
    });
    if (tracks_.size() < kLeastFeatures || to_seconds(frame.time - started_) >= kSpanS - 1e-3) {
      if (tracks_.size() >= kLeastFeatures) finish_span();
      started_ = frame.time;
      start_span(corrected);
    }
    tracker_.keep(kLeft);
  }

  std::vector<double> epipolar;
  std::array<std::vector<double>, 3> uvd;

 private:
  struct Track {
    std::size_t slot = 0;
    Sighting left;
    AnchoredPoint point;
    double per_pixel = 0;
  };

  void start_span(const Misalignment& corrected) {
    // A match in a corrected image is as far off in the raw one as the correction moved it.
    const StereoRig as_given = Misalignment{-corrected.turn, -corrected.shift_px}.applied_to(rig_);
    tracks_.clear();
    for (const Pixel& pixel : tracker_.detect(kLeft, {}, kFeatures)) {
      const auto match = tracks_.size() < kFeatures ? tracker_.start(tracks_.size(), kLeft, pixel) : std::nullopt;
      const auto left = make_ray(rig_, kLeft, pixel);
      const auto right = match ? make_ray(rig_, kRight, match->pixel) : std::nullopt;
      const auto range = left && right ? triangulate(*left, *right) : std::nullopt;
      if (!range) continue;
      if (const auto fit = fit_epipolar(as_given, {pixel, match->pixel})) epipolar.push_back(fit->error_px);
      tracks_.push_back(
          {tracks_.size(), {.pixel = pixel}, {left->origin, left->direction, range->inverse_range}, range->per_pixel});
    }
  }

  [[nodiscard]] std::optional<Vector2> project(const AnchoredPoint& point, const Pose& T_start_body,
                                               std::size_t eye) const {
    const Pose T_start_camera = T_start_body * rig_.T_body_camera[eye];
    return rig_.cameras[eye].project(T_start_camera.rotation.conjugate() * point.seen_from(T_start_camera.translation));
  }

  void finish_span() {
    std::vector<PointMatch> matches;
    for (const Track& track : tracks_) {
      if (const auto ray = make_ray(rig_, kLeft, track.left.pixel))
        matches.push_back({.ray = *ray, .point = track.point});
    }
    std::vector<const PointMatch*> all;
    all.reserve(matches.size());
    for (const PointMatch& match : matches) all.push_back(&match);
    Pose T_start_body;
    for (const double robust_px : {5.0, 0.3}) {
      T_start_body =
          fit_pose(all, {.T_map_body = {}, .information = Matrix6::Identity()}, T_start_body, 15, robust_px).T_map_body;
    }
    for (const Track& track : tracks_) {
      AnchoredPoint nearer = track.point;
      nearer.inverse_range += track.per_pixel;
      const auto left = project(track.point, T_start_body, kLeft);
      const auto right = project(track.point, T_start_body, kRight);
      const auto moved = project(nearer, T_start_body, kLeft);
      // With more parallax than the baseline gives, the error of the range would pass for noise.
      if (!left || !right || !moved || (*moved - *left).norm() > 1) continue;
      const Vector2 error = track.left.pixel.cast<double>() - *left;
      uvd[0].push_back(error.x());
      uvd[1].push_back(error.y());
      const Pixel expected = (*right + error).cast<float>();
      if (const auto found = tracker_.find(track.slot, kRight, {.pixel = expected, .warp = track.left.warp})) {
        uvd[2].push_back(expected.x() - found->pixel.x());
      }
    }
  }

  StereoRig rig_;
  ImageFeatureTracker tracker_;
  std::vector<Track> tracks_;
  TimeNs started_ = 0;
};

}  // namespace

RigQuality measure_rig(FrameSource& source, const std::array<Image, 2>& masks, std::size_t most_frames) {
  const StereoRig& rig = source.description().rig;
  const Camera& right = rig.cameras[kRight];
  RigCheck check(rig, masks, /*period_s=*/0.5);
  NoiseMeter meter(rig, masks);
  RigQuality quality;
  StereoFrame frame(right.width(), right.height());
  Image redrawn(right.width(), right.height());
  for (TimeNs wanted = 0; quality.frames < most_frames && check.fault() == RigFault::kNone && source.read(frame);
       ++quality.frames) {
    if (frame.time >= wanted) wanted = check.examine(frame);
    if (const ImageWarp warp(right, check.correction()); !warp.is_identity()) {
      warp.apply(frame.images[kRight], redrawn);
      std::swap(frame.images[kRight], redrawn);
    }
    meter.add(frame, check.correction());
  }
  quality.fault = check.fault();
  quality.fault_error_px = check.error_px();
  quality.misalignment = check.confirmed_correction();
  quality.matches = meter.epipolar.size();
  quality.epipolar_median_px = quantile(sizes_of(meter.epipolar), 0.5);
  quality.epipolar_p95_px = quantile(sizes_of(meter.epipolar), 0.95);
  quality.epipolar_bias_px = quantile(meter.epipolar, 0.5);
  quality.tracks = meter.uvd[2].size();
  quality.sigma_u_px = sigma_of(meter.uvd[0]);
  quality.sigma_v_px = sigma_of(meter.uvd[1]);
  quality.sigma_d_px = sigma_of(meter.uvd[2]);
  return quality;
}

}  // namespace cairn
