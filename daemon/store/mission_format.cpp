#include "daemon/store/mission_format.hpp"

#include <algorithm>

namespace cairn {
namespace {

template <typename Matrix>
void f64s(ByteCoder& coder, Matrix& matrix) {
  for (Eigen::Index i = 0; i < matrix.size(); ++i) coder.f64(matrix.data()[i]);
}

template <typename Matrix>
void f32s(ByteCoder& coder, Matrix& matrix) {
  for (Eigen::Index i = 0; i < matrix.size(); ++i) coder.f32(matrix.data()[i]);
}

template <typename Matrix>
void finite_f32s(ByteCoder& coder, Matrix& matrix) {
  f32s(coder, matrix);
  coder.require(matrix.allFinite(), "a figure of the rig is not finite");
}

void f16(ByteCoder& coder, float& value) {
  constexpr float kLargest = 65504;
  auto bits = Eigen::numext::bit_cast<std::uint16_t>(Eigen::half(std::clamp(value, -kLargest, kLargest)));
  coder.u16(bits);
  value = static_cast<float>(Eigen::numext::bit_cast<Eigen::half>(bits));
}

void code_text(ByteCoder& coder, std::string& text) {
  coder.count(text);
  for (char& letter : text) {
    auto byte = static_cast<std::uint8_t>(letter);
    coder.u8(byte);
    letter = static_cast<char>(byte);
  }
}

void code_covariance(ByteCoder& coder, Eigen::Ref<Eigen::MatrixXd> covariance) {
  for (int i = 0; i < covariance.rows(); ++i) {
    for (int j = i; j < covariance.rows(); ++j) {
      coder.f64(covariance(i, j));
      covariance(j, i) = covariance(i, j);
    }
  }
  coder.require(covariance.allFinite(), "a covariance is not finite");
}

void code_camera(ByteCoder& coder, Camera& camera) {
  CameraIntrinsics lens = camera.intrinsics();
  coder.varint(lens.width);
  coder.varint(lens.height);
  for (double* value : {&lens.fx, &lens.fy, &lens.cx, &lens.cy}) coder.f64(*value);
  // The first two models have a short form, with five coefficients. The long forms count on from those.
  constexpr int kShortForms = 2;
  constexpr std::ptrdiff_t kShortCount = 5;
  auto form = static_cast<int>(lens.distortion);
  const auto is_used = [](double value) { return value != 0; };
  if (form >= kShortForms || std::any_of(lens.coefficients.begin() + kShortCount, lens.coefficients.end(), is_used)) {
    form += kShortForms;
  }
  coder.varint(form);
  const int model = form < kShortForms ? form : form - kShortForms;
  coder.require(model >= 0 && model <= static_cast<int>(Distortion::kEquirectangular), "a lens model is not known");
  lens.distortion = static_cast<Distortion>(model);
  const std::ptrdiff_t count = form < kShortForms ? kShortCount : std::ssize(lens.coefficients);
  for (std::ptrdiff_t i = 0; i < count; ++i) coder.f64(lens.coefficients[i]);
  if (coder.is_reading()) camera = Camera(lens);
}

}  // namespace

const char* upgrade_to(int version) {
  if (version == 9)
    return "CREATE TABLE pictures (marker INTEGER PRIMARY KEY, x REAL, y REAL, jpeg BLOB, checksum INTEGER)";
  if (version == 8) return "ALTER TABLE markers RENAME COLUMN covariance TO detail";
  if (version == 7) {
    return R"(
      ALTER TABLE runs ADD COLUMN commits INTEGER;
      CREATE TABLE thinned (id INTEGER PRIMARY KEY, run INTEGER, keyframe INTEGER, heir INTEGER, heir_keyframe INTEGER,
                            pose BLOB, checksum INTEGER);
      CREATE TABLE events (id INTEGER PRIMARY KEY, run INTEGER, time_ns INTEGER, monotonic_ns INTEGER, unix_ns INTEGER,
                           kind TEXT, text TEXT, checksum INTEGER);
      ALTER TABLE mission ADD COLUMN checksum INTEGER;
      ALTER TABLE runs ADD COLUMN checksum INTEGER;
      ALTER TABLE frames ADD COLUMN checksum INTEGER;
      ALTER TABLE keyframes ADD COLUMN checksum INTEGER;
      ALTER TABLE local_maps ADD COLUMN checksum INTEGER;
      ALTER TABLE nodes ADD COLUMN checksum INTEGER;
      ALTER TABLE places ADD COLUMN checksum INTEGER;
      ALTER TABLE edges ADD COLUMN checksum INTEGER;
      ALTER TABLE rigs ADD COLUMN checksum INTEGER;
      ALTER TABLE node_rigs ADD COLUMN checksum INTEGER;
      ALTER TABLE submaps ADD COLUMN checksum INTEGER;
      ALTER TABLE markers ADD COLUMN checksum INTEGER)";
  }
  if (version == 6) return "ALTER TABLE submaps ADD COLUMN track BLOB";
  if (version == 5) return "ALTER TABLE markers ADD COLUMN covariance BLOB";
  if (version == 4) {
    return R"(
      ALTER TABLE runs ADD COLUMN rig BLOB;
      ALTER TABLE keyframes ADD COLUMN rig BLOB;
      CREATE TABLE rigs (id INTEGER PRIMARY KEY, content BLOB);
      CREATE TABLE node_rigs (node INTEGER PRIMARY KEY, rig INTEGER, content BLOB))";
  }
  if (version == 3) {
    return R"(
      CREATE TABLE markers (number INTEGER PRIMARY KEY, id TEXT, kind INTEGER, label TEXT, node INTEGER, x REAL, y REAL,
                            z REAL, placed_unix_s INTEGER, is_removed INTEGER))";
  }
  if (version == 2) {
    return "CREATE TABLE submaps (id INTEGER PRIMARY KEY, run INTEGER, keyframe INTEGER, outline BLOB, voxels BLOB)";
  }
  return R"(
    CREATE TABLE mission (id TEXT PRIMARY KEY);
    CREATE TABLE runs (id INTEGER PRIMARY KEY, version TEXT, source TEXT, estimator TEXT, frame TEXT,
                       time_shift_ns INTEGER, loops INTEGER, merges INTEGER, ending TEXT, setup BLOB);
    CREATE TABLE frames (run INTEGER, time_ns INTEGER, state INTEGER, reference INTEGER, is_keyframe INTEGER,
                         poses BLOB, PRIMARY KEY (run, time_ns)) WITHOUT ROWID;
    CREATE TABLE keyframes (run INTEGER, id INTEGER, time_ns INTEGER, state BLOB, window_poses BLOB, imu BLOB,
                            wheels BLOB, landmarks BLOB, features BLOB, PRIMARY KEY (run, id));
    CREATE TABLE local_maps (run INTEGER PRIMARY KEY, landmarks BLOB);
    CREATE TABLE nodes (id INTEGER PRIMARY KEY, run INTEGER, keyframe INTEGER, time_ns INTEGER, map INTEGER,
                        pose BLOB);
    CREATE TABLE places (node INTEGER PRIMARY KEY, content BLOB);
    CREATE TABLE edges (id INTEGER PRIMARY KEY, from_node INTEGER, to_node INTEGER, kind INTEGER, is_dropped INTEGER,
                        measurement BLOB);)";
}

void code(ByteCoder& coder, Pose& pose) {
  f64s(coder, pose.translation);
  f64s(coder, pose.rotation.coeffs());
  coder.require(pose.is_finite() && std::abs(pose.rotation.squaredNorm() - 1) < 1e-3, "a pose is not a rigid motion");
}

void code(ByteCoder& coder, StoredMarker& marker) {
  code_covariance(coder, marker.covariance);
  Sightings& seen = marker.sightings;
  if (coder.is_reading() ? coder.is_at_end() : seen.count == 0 && marker.origin.mission.empty()) return;
  coder.varint(seen.count);
  coder.varint(seen.is_unconfirmed);
  coder.f32(seen.confidence);
  coder.varint(seen.last_time);
  code_text(coder, seen.source);
  if (coder.is_reading() && coder.is_at_end()) return;
  code_text(coder, marker.origin.mission);
  coder.varint(marker.origin.number);
  code_text(coder, marker.origin.robot);
}

void code(ByteCoder& coder, std::vector<TrackPoint>& track) {
  coder.count(track);
  coder.require(!track.empty(), "a submap has no track");
  for (TrackPoint& point : track) {
    f32s(coder, point.position);
    int way = point.is_start ? 2 : static_cast<int>(point.is_blind);
    coder.varint(way);
    std::tie(point.is_blind, point.is_start) = std::pair(way != 0, way == 2);
    coder.varint(point.has_link);
  }
}

void code(ByteCoder& coder, StereoRig& rig) {
  for (const std::size_t eye : {kLeft, kRight}) {
    code_camera(coder, rig.cameras[eye]);
    code(coder, rig.T_body_camera[eye]);
  }
}

void code(ByteCoder& coder, RunRig& rig) {
  coder.varint(rig.is_learnt);
  for (RigVector* part : {&rig.prior.correction, &rig.prior.sigma}) finite_f32s(coder, *part);
  coder.require(rig.prior.sigma.minCoeff() > 0, "a rig's prior has no width");
}

void code(ByteCoder& coder, KeyframeRig& rig) {
  coder.varint(rig.knocks);
  finite_f32s(coder, rig.twist);
  for (RigVector* part : {&rig.belief.correction, &rig.belief.sigma}) finite_f32s(coder, *part);
}

void code(ByteCoder& coder, RigReading& reading) {
  finite_f32s(coder, reading.correction);
  finite_f32s(coder, reading.d_motion);
}

void code(ByteCoder& coder, RigEpoch& epoch) {
  code(coder, epoch.calibrated);
  finite_f32s(coder, epoch.correction);
  finite_f32s(coder, epoch.root);
}

void code(ByteCoder& coder, StoredRun& run) {
  code(coder, run.rig);
  EstimatorSettings& settings = run.settings;
  coder.varint(settings.window_keyframes);
  for (double* value : {&settings.pixel_sigma_px, &settings.disparity_sigma_px, &settings.max_coast_s})
    coder.f64(*value);
  settings.is_feature_level |= !settings.front_end.has_images;
  coder.varint(settings.is_feature_level);
  settings.front_end.has_images = !settings.is_feature_level;
  coder.varint(settings.first_map);
  coder.varint(run.is_simulated);
  if (coder.has(settings.imu)) {
    ImuCalibration& imu = *settings.imu;
    code(coder, imu.T_body_imu);
    for (double* value :
         {&imu.rate_hz, &imu.gyro_noise, &imu.accel_noise, &imu.gyro_walk, &imu.accel_walk, &imu.time_offset_s}) {
      coder.f64(*value);
    }
  }
  if (coder.has(settings.wheels)) {
    WheelCalibration& wheels = *settings.wheels;
    code(coder, wheels.T_body_wheels);
    for (double* value : {&wheels.rate_hz, &wheels.speed_noise, &wheels.yaw_rate_noise}) coder.f64(*value);
  }
  if (coder.is_reading() && coder.is_at_end()) return;
  for (std::string* text : {&run.robot, &run.origin, &run.lender}) code_text(coder, *text);
}

void code(ByteCoder& coder, FramePoses& poses) {
  code(coder, poses.T_reference_body);
  f32s(coder, poses.T_local_body.translation);
  f32s(coder, poses.T_local_body.rotation.coeffs());
  poses.T_local_body.rotation.normalize();
}

void code(ByteCoder& coder, StoredKeyframe& keyframe) {
  code(coder, keyframe.T_previous_body);
  code_covariance(coder, keyframe.motion_covariance);
  coder.varint(keyframe.segment);
  coder.varint(keyframe.is_measured);
  coder.varint(keyframe.is_at_rest);
  InertialState& inertial = keyframe.inertial;
  for (Vector3* vector : {&inertial.velocity, &inertial.gyro_bias, &inertial.accel_bias}) f32s(coder, *vector);
  SelfCalibration& learnt = keyframe.learnt;
  for (double* value : {&learnt.imu_time_offset_s, &learnt.wheel_speed_scale, &learnt.wheel_turn_scale})
    coder.f32(*value);
}

void code(ByteCoder& coder, WindowPoses& window) {
  coder.count(window);
  KeyframeId previous = 0;
  KeyframeId least = 0;
  for (KeyframePose& keyframe : window) {
    coder.delta(keyframe.id, previous);
    coder.require(keyframe.id >= least && keyframe.id < kMostKeyframes, "a window's keyframes are out of order");
    least = keyframe.id + 1;
    code(coder, keyframe.T_local_body);
  }
}

void code(ByteCoder& coder, std::vector<KeyframeFeature>& features) {
  coder.count(features);
  LandmarkId previous = 0;
  for (KeyframeFeature& feature : features) {
    coder.delta(feature.id, previous);
    auto flags = static_cast<std::uint8_t>((feature.pixels[kLeft] ? 1 : 0) + (feature.pixels[kRight] ? 2 : 0) +
                                           (feature.confirmed ? 4 : 0));
    coder.u8(flags);
    feature.confirmed = (flags & 4U) != 0;
    for (const std::size_t eye : {kLeft, kRight}) {
      if ((flags & (1U << eye)) == 0) continue;
      Pixel pixel = feature.pixels[eye].value_or(Pixel::Zero());
      f32s(coder, pixel);
      feature.pixels[eye] = pixel;
    }
    Eigen::Matrix2f& covariance = feature.covariance;
    for (float* value : {&covariance(0, 0), &covariance(0, 1), &covariance(1, 1)}) f16(coder, *value);
    covariance(1, 0) = covariance(0, 1);
    coder.f32(feature.inverse_range);
    f16(coder, feature.inverse_range_sigma);
    coder.varint(feature.listed_id);
  }
}

void code(ByteCoder& coder, std::vector<ImuSample>& samples) {
  coder.count(samples);
  TimeNs previous = 0;
  for (ImuSample& sample : samples) {
    coder.delta(sample.time, previous);
    f32s(coder, sample.gyro);
    f32s(coder, sample.accel);
    coder.varint(sample.quality);
  }
}

void code(ByteCoder& coder, std::vector<WheelSample>& samples) {
  coder.count(samples);
  TimeNs previous = 0;
  for (WheelSample& sample : samples) {
    coder.delta(sample.time, previous);
    coder.f32(sample.speed);
    coder.f32(sample.yaw_rate);
  }
}

void code(ByteCoder& coder, std::vector<StoredLandmark>& landmarks) {
  coder.count(landmarks);
  LandmarkId previous_id = 0;
  KeyframeId previous_keyframe = 0;
  for (StoredLandmark& landmark : landmarks) {
    coder.delta(landmark.id, previous_id);
    coder.delta(landmark.keyframe, previous_keyframe);
    f32s(coder, landmark.point.anchor);
    f32s(coder, landmark.point.direction);
    landmark.point.direction.normalize();
    coder.f32(landmark.point.inverse_range);
    coder.f32(landmark.inverse_range_sigma);
    coder.varint(landmark.rejected);
  }
}

void code(ByteCoder& coder, GraphNode& node) {
  code(coder, node.T_map_body);
  if (coder.has(node.up)) {
    f64s(coder, node.up->direction);
    coder.f64(node.up->sigma_rad);
  }
}

void code(ByteCoder& coder, GraphEdge& edge) {
  code(coder, edge.T_from_to.pose);
  code_covariance(coder, edge.T_from_to.covariance);
}

void code(ByteCoder& coder, Place& place) {
  f64s(coder, place.eye);
  coder.count(place.landmarks);
  for (PlaceLandmark& landmark : place.landmarks) {
    f32s(coder, landmark.direction);
    coder.f32(landmark.inverse_range);
    coder.f32(landmark.inverse_range_sigma);
    f32s(coder, landmark.patch_axes);
    coder.varint(landmark.appearance.scale);
    for (Descriptor& descriptor : landmark.appearance.descriptors) {
      for (std::uint64_t& word : descriptor) coder.u64(word);
    }
  }
  coder.count(place.patches);
  coder.require(place.patches.empty() || place.patches.size() == place.landmarks.size(), "a place lacks patches");
  for (StoredPatch& patch : place.patches) coder.u8s(patch);
}

}  // namespace cairn
