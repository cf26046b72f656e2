#include "core/multimap/local_map.hpp"

#include <algorithm>

#include "core/geometry/uncertain_pose.hpp"

namespace cairn {
namespace {

/// A rig wanders by an ordinary calibration's error in about this much driving, which shakes it.
constexpr double kRigLifeS = 1e5;

/// The median of a keyframe's stereo residuals wanders by less than this without a knock.
constexpr double kLeastKnockPx = 0.4;
constexpr std::size_t kLeastKnockFeatures = 20;

/// The way on a velocity that fades, as the track stage goes it frame by frame.
UncertainPose coasted(ConstantVelocity steady, double duration_s) {
  constexpr int kSteps = 50;
  constexpr double kLongestS = 10;
  const double step_s = std::min(duration_s, kLongestS) / kSteps;
  UncertainPose motion;
  for (int step = 0; step < kSteps; ++step) {
    motion = compose(motion, steady.predict(step_s));
    steady.coast(step_s);
  }
  return motion;
}

}  // namespace

LocalMap::LocalMap(const StereoRig& rig, const EstimatorSettings& settings)
    : settings_(settings), window_keyframes_(static_cast<std::size_t>(settings.window_keyframes)) {
  settings_.masks = {};
  window_.sensors = {settings.imu.value_or(ImuCalibration{}), settings.wheels.value_or(WheelCalibration{})};
  WindowState& state = window_.state;
  state.state_size = settings.imu ? kInertialStateSize : kPoseSize;
  state.learnt.imu_time_offset_s = window_.sensors.imu.time_offset_s;
  state.learnt.rig = settings.rig_prior.correction;
  state.cameras = LearntRig(rig, state.learnt.rig);
  if (!settings.learns_rig) return;
  state.rig_size = settings.wheels ? kImuTurn : kCameraParameters;
  if (settings.imu) state.rig_size = kRigSize;
  uncertainty_.rig_root.diagonal().head(state.rig_size) = settings.rig_prior.sigma.head(state.rig_size);
}

void LocalMap::step(const KeyframeHead& keyframe, Features features, const MotionLinks& links, const WorkCounts& counts,
                    Refinement& refinement) {
  const WindowState& state = window_.state;
  const TimeNs previous_time = window_.keyframes.empty() ? keyframe.time : window_.keyframes.back().time;
  if (window_.keyframes.empty()) start(keyframe);
  if (keyframe.previous_twist && keyframe.id == window_.keyframes.back().id + 1)
    window_.state.keyframes.back().twist = *keyframe.previous_twist;
  if (keyframe.knock || shows_knock(keyframe, features))
    reopen_rig(keyframe.knock.value_or(Misalignment::of(state.learnt.rig)));
  if (keyframe.id != window_.keyframes.back().id) add_keyframe(keyframe, links);
  add_features(keyframe, features);
  if (const auto uncertainty =
          solve_window(window_, std::max(counts.solver_iterations, 1), odometry_.reference(window_)))
    uncertainty_ = *uncertainty;
  odometry_.advance(window_, uncertainty_, keyframe);
  drop_outliers();
  report(refinement);
  if (window_.keyframes.size() > window_keyframes_) marginalise_keyframe(window_, choose_leaving_keyframe(window_));
  const double elapsed_s = std::abs(to_seconds(keyframe.time - previous_time));
  window_.prior.loosen(0, CalibrationVector(kCalibrationWalk.data()).cwiseAbs2() * elapsed_s);
  if (state.rig_size > 0 && !keyframe.twist.isZero(0))
    window_.prior.loosen(state.rig_offset(),
                         ordinary_sigmas().head(state.rig_size).cwiseAbs2() * (elapsed_s / kRigLifeS));
}

/// Whether the known landmarks lie elsewhere in the right eye than they should, by more than the rig's uncertainty
/// allows. This also sees a turn about the vertical, which the image check takes for depth.
bool LocalMap::shows_knock(const KeyframeHead& keyframe, Features features) const {
  const WindowState& state = window_.state;
  if (state.rig_size == 0 || !keyframe.is_measured) return false;
  const Viewpoint view(state.keyframes.back().T_local_body * keyframe.T_previous_body);
  std::array<std::vector<double>, 2> misses;
  Eigen::Matrix<double, kCameraParameters, 2> d_rig = decltype(d_rig)::Zero();
  for (const KeyframeFeature& feature : features) {
    const auto landmark = std::ranges::lower_bound(window_.landmarks, feature.id, {}, &WindowLandmark::id);
    const auto& [left, right] = feature.pixels;
    if (!left || !right || landmark == window_.landmarks.end() || landmark->id != feature.id || !landmark->confirmed)
      continue;
    const Observation in_pixels{.first = *left, .second = right, .stereo_whitening = Matrix2::Identity(), .guess = {}};
    ObservationResidual residual;
    if (!observation_residual(in_pixels, landmark->point, view, keyframe.twist, state.cameras, residual)) continue;
    for (const int axis : {0, 1}) misses[axis].push_back(residual.value[2 + axis]);
    d_rig += residual.d_rig.rightCols<2>();
  }
  if (misses[0].size() < kLeastKnockFeatures) return false;
  d_rig /= static_cast<double>(misses[0].size());
  return std::ranges::any_of(std::array{0, 1}, [&](int axis) {
    const auto median = misses[axis].begin() + std::ssize(misses[axis]) / 2;
    std::ranges::nth_element(misses[axis], median);
    const double sigma_px =
        d_rig.col(axis).transpose().lazyProduct(uncertainty_.rig_root.topRows<kCameraParameters>()).norm();
    return std::abs(*median) > kLeastKnockPx + 3 * sigma_px;
  });
}

/// All that the right eye has seen so far goes into the prior, under the old turn, before that is forgotten.
void LocalMap::reopen_rig(const Misalignment& seed) {
  odometry_.reference(window_);
  odometry_.part_from_rig(uncertainty_.rig_root);
  while (window_.keyframes.size() > 1) marginalise_keyframe(window_, 0);
  for (WindowLandmark& landmark : window_.landmarks) {
    std::erase_if(landmark.observations, [](const Observation& observation) { return observation.eye == kRight; });
    for (Observation& observation : landmark.observations) observation.second.reset();
  }
  std::erase_if(window_.landmarks, [](const WindowLandmark& landmark) { return landmark.observations.empty(); });
  WindowState& state = window_.state;
  window_.prior.move_rig(seed.put_into(state.learnt.rig) - state.learnt.rig);
  state.cameras.correct(state.learnt.rig = seed.put_into(state.learnt.rig));
  const RigVector sigmas = kKnockSigmas.put_into(RigVector::Zero());
  window_.prior.loosen(state.rig_offset(), sigmas.head<kCameraParameters>().cwiseAbs2());
  ++knocks_;
}

void LocalMap::take_view(const KeyframeHead& keyframe, Features features, KeyframeView& view) {
  view = {};
  view.keyframe = keyframe.id;
  view.time = keyframe.time;
  view.segment = keyframe.segment;
  view.eye = keyframe.view_eye.value_or(kLeft);
  view.T_local_body = window_.state.keyframes.back().T_local_body;
  view.covariance = uncertainty_.pose;
  view.twist = keyframe.twist;
  view.correction = window_.state.learnt.rig;
  if (settings_.learns_rig) view.rig = {knocks_, uncertainty_.rig_root, RigJacobian::Zero(), Vector3::Zero()};
  odometry_.take(view);
  if (window_.state.state_size == kInertialStateSize) {
    view.up = {view.T_local_body.rotation.conjugate() * Vector3::UnitZ(),
               std::sqrt(std::max(uncertainty_.pose(3, 3), uncertainty_.pose(4, 4)))};
  }
  const Vector3 eye = view.T_local_body * window_.state.cameras.rig().T_body_camera[view.eye].translation;
  for (const KeyframeFeature& feature : features) {
    const auto& pixel = feature.pixels[view.eye];
    const auto landmark = std::ranges::lower_bound(window_.landmarks, feature.id, {}, &WindowLandmark::id);
    const bool is_known = landmark != window_.landmarks.end() && landmark->id == feature.id;
    if (!pixel || (is_known && landmark->rejected)) continue;
    ViewFeature seen{*pixel, feature.inverse_range, feature.inverse_range_sigma, feature.listed_id};
    if (is_known && landmark->confirmed) {
      seen.inverse_range = static_cast<float>(landmark->point.inverse_range_from(eye));
      seen.inverse_range_sigma =
          static_cast<float>(landmark->point.inverse_range_sigma_from(eye, landmark->covariance));
    }
    if (std::isfinite(seen.inverse_range + seen.inverse_range_sigma)) view.features.push_back(seen);
  }
}

void LocalMap::start(const KeyframeHead& keyframe) {
  window_.keyframes.push_back({keyframe.id, keyframe.time, {}});
  window_.state.keyframes.push_back({keyframe.T_previous_body, {}, keyframe.twist});
  Eigen::VectorXd sigmas = Eigen::VectorXd::Constant(window_.state.size(), kOriginSigma);
  sigmas.head<kCalibrationSize>() = CalibrationVector(kCalibrationSigma.data());
  sigmas.tail(window_.state.rig_size) = settings_.rig_prior.sigma.head(window_.state.rig_size);
  if (window_.state.state_size == kInertialStateSize) {
    sigmas.segment<12>(kCalibrationSize + 3) << kFirstTiltSigma, kFirstTiltSigma, kOriginSigma,
        Vector3::Constant(kSpeedSigma), Vector3::Constant(kGyroBiasSigma), Vector3::Constant(kAccelBiasSigma);
  }
  window_.prior.start(window_.state, sigmas);
}

void LocalMap::reckon(KeyframeHead& keyframe, const MotionLinks& links) const {
  constexpr double kUsableVelocityVariance = 0.25;
  const WindowState& state = window_.state;
  KeyframeState before = state.keyframes.back();
  const MotionLink link =
      links.make(window_.keyframes.back().time, before, keyframe, state.learnt, uncertainty_.inertial);
  UncertainPose motion = coasted(steady_, to_seconds(link.to - link.from));
  const bool is_inertial =
      link.imu && link.imu->is_measured && uncertainty_.inertial.velocity < kUsableVelocityVariance;
  if (link.wheels) motion.pose = body_motion(*link.wheels, state.learnt, window_.sensors.wheels).pose;
  if (link.imu && link.imu->is_turn_measured) motion.pose.rotation = link.imu->rotation;
  if (is_inertial)
    motion.pose =
        before.T_local_body.inverse() * propagate(before.T_local_body, before.inertial, *link.imu, window_.sensors.imu);
  if (is_inertial || link.wheels) motion.covariance = Matrix6::Identity() * kRepeatedMotionVariance;
  keyframe.T_previous_body = motion.pose;
  keyframe.motion_covariance = motion.covariance;
}

void LocalMap::add_keyframe(const KeyframeHead& keyframe, const MotionLinks& links) {
  WindowState& state = window_.state;
  for (std::size_t index = 1; index < window_.keyframes.size(); ++index) {
    if (auto& link = window_.keyframes[index].link) links.refresh(*link, state.keyframes[index - 1], state.learnt);
  }
  const KeyframeState before = state.keyframes.back();
  MotionLink link = links.make(window_.keyframes.back().time, before, keyframe, state.learnt, uncertainty_.inertial);
  const double duration_s = to_seconds(link.to - link.from);
  const bool is_inertial = link.imu && link.imu->is_measured;
  if (keyframe.is_measured) unchecked_ = {};
  if (link.wheels && !keyframe.is_measured && !is_inertial) unchecked_.widen(*link.wheels);
  if (keyframe.is_measured || is_inertial || link.wheels) {
    steady_.observe({keyframe.T_previous_body}, duration_s);
  } else {
    steady_.coast(duration_s);
  }
  const UncertainPose tracked =
      compose({before.T_local_body, uncertainty_.pose}, {keyframe.T_previous_body, keyframe.motion_covariance});
  KeyframeState added{tracked.pose, before.inertial, keyframe.twist};
  if (link.imu && is_inertial) {
    propagate(before.T_local_body, added.inertial, *link.imu, window_.sensors.imu);
  } else if (link.imu) {
    added.inertial.velocity = (added.T_local_body.translation - before.T_local_body.translation) / duration_s;
  }
  uncertainty_.pose = tracked.covariance;
  uncertainty_.since_reference += keyframe.motion_covariance;
  window_.keyframes.push_back({keyframe.id, keyframe.time, link});
  state.keyframes.push_back(added);
  window_.prior.append(added);
}

void LocalMap::add_features(const KeyframeHead& keyframe, Features features) {
  auto& landmarks = window_.landmarks;
  const auto known = static_cast<std::ptrdiff_t>(landmarks.size());
  for (const KeyframeFeature& feature : features) {
    auto observation = observe(feature, keyframe.twist, window_.state.cameras, settings_, variance_factor_);
    if (!observation) continue;
    observation->keyframe = static_cast<int>(window_.keyframes.size()) - 1;
    auto landmark =
        std::ranges::lower_bound(landmarks.begin(), landmarks.begin() + known, feature.id, {}, &WindowLandmark::id);
    if (landmark == landmarks.begin() + known || landmark->id != feature.id) {
      landmark = landmarks.emplace(landmarks.end());
      landmark->id = feature.id;
      landmark->observations.reserve(window_keyframes_ / 2);
    }
    if (landmark->rejected) continue;
    // A patch misses its epipolar curve by much the same each time, so that counts once.
    if (std::ranges::any_of(landmark->observations, [](const Observation& seen) { return seen.second.has_value(); }))
      observation->stereo_whitening.row(1).setZero();
    landmark->observations.push_back(*observation);
    if (feature.confirmed && !landmark->confirmed) {
      const Observation& oldest = landmark->observations.front();
      landmark->point = oldest.guess.transformed(window_.state.keyframes[oldest.keyframe].T_local_body);
      landmark->confirmed = true;
    }
  }
  std::ranges::sort(landmarks, {}, &WindowLandmark::id);
}

/// Also measures the noise: the a posteriori variance factor, over the last few windows.
void LocalMap::drop_outliers() {
  constexpr double kRememberedFreedom = 10'000;
  const LandmarkTerms terms(window_.state, window_.prior.pivot());
  double squares = 0;
  double freedom = 0;
  for (WindowLandmark& landmark : window_.landmarks) {
    if (!landmark.confirmed) continue;
    double own_squares = 0;
    int rows = 0;
    // A patch that has slipped once is not trusted again.
    landmark.rejected |= std::erase_if(landmark.observations, [&](const Observation& observation) {
                           const double squared = terms.error(landmark.point, observation).head<3>().squaredNorm() *
                                                  observation.strictness;
                           if (!(squared < kOutlierSigmas * kOutlierSigmas)) return true;
                           own_squares += squared;
                           rows += observation.second ? 3 : 2;
                           return false;
                         }) > 0;
    if (rows <= 3) continue;
    squares += own_squares;
    freedom += rows - 3;
  }
  if (!settings_.learns_rig) return;
  constexpr double kLeastFactor = 0.05;  // Noiseless images must not make the equations singular.
  variance_factor_ =
      std::max((variance_factor_ * kRememberedFreedom + squares) / (kRememberedFreedom + freedom), kLeastFactor);
}

void LocalMap::report(Refinement& refinement) const {
  refinement.time = window_.keyframes.back().time;
  refinement.covariance = uncertainty_.pose;
  refinement.view = odometry_.view();
  refinement.T_view_newest = odometry_.since_view().whole(uncertainty_.rig_root);
  refinement.uncertainty = uncertainty_.inertial;
  const WindowState& state = window_.state;
  refinement.inertial = state.keyframes.back().inertial;
  refinement.learnt = state.learnt;
  refinement.rig_sigma = uncertainty_.rig_root.rowwise().norm();
  refinement.knocks = knocks_;
  refinement.failed_solves = window_.failed_solves;
  const auto& link = window_.keyframes.back().link;
  refinement.is_at_rest = link && link->is_at_rest;
  refinement.keyframes.clear();
  for (std::size_t i = 0; i < state.keyframes.size(); ++i) {
    refinement.keyframes.push_back({window_.keyframes[i].id, state.keyframes[i].T_local_body});
  }
  report_landmarks(refinement);
}

void LocalMap::report_landmarks(Refinement& refinement) const {
  // If there are more than fit, the oldest are left out.
  auto excess = std::ranges::count_if(window_.landmarks, &WindowLandmark::confirmed) - kMaxWindowLandmarks;
  refinement.landmarks.clear();
  for (const WindowLandmark& landmark : window_.landmarks) {
    if (!landmark.confirmed || excess-- > 0) continue;
    const Vector3& direction = landmark.point.direction;
    const bool is_sound = landmark.covariance.allFinite();
    const Matrix3 covariance = is_sound ? landmark.covariance : Matrix3::Identity();
    refinement.landmarks.push_back({.id = landmark.id,
                                    .point = landmark.point,
                                    .inverse_range_sigma = std::sqrt(direction.dot(covariance * direction)),
                                    .covariance = covariance.cast<float>(),
                                    .rejected = landmark.rejected || !is_sound});
  }
}

}  // namespace cairn
