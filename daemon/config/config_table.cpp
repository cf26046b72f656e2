#include "daemon/config/config_table.hpp"

#include "core/experiments/estimators.hpp"
#include "core/experiments/kalman/landmark_model.hpp"
#include "drivers/cameras/cameras.hpp"

namespace cairn {

std::vector<ConfigRow> config_table(Config& config) {  // NOLINT(readability-function-size): a line or two for each key.
  constexpr double kLongestMissionS = 4 * 3600;
  FilterSettings& filters = config.estimator.filters;
  EstimatorSettings& estimator = config.estimator;
  SensorOverrides& sensors = config.sensors;
  std::vector<std::string> sources{"sim", "input"};
  for (const auto& driver : camera_drivers()) sources.push_back(driver.first);

  std::vector<ConfigRow> rows;
  ConfigRow next;
  const auto section = [&](const char* title, const char* note = "", bool steers_odometry = false) {
    next = {{}, "", title, note, steers_odometry};
  };
  const auto add = [&](ConfigKey entry, const char* meaning) {
    rows.emplace_back(next).key = std::move(entry);
    rows.back().meaning = meaning;
  };

  section("The estimator", "", /*steers_odometry=*/true);
  add(key("estimator.name", estimator.name, {estimator_names().begin(), estimator_names().end()}),
      "See [estimators.md](estimators.md)");
  add(key("estimator.window_keyframes", estimator.window_keyframes, 3, kMaxWindowKeyframes - 1), "Of the local map");
  add(key("estimator.pixel_sigma_px", estimator.pixel_sigma_px, 0.01, 10),
      "How well a feature is located, beyond what the misfit of its patch shows");
  add(key("estimator.disparity_sigma_px", estimator.disparity_sigma_px, 0.01, 10), "Likewise");
  add(key("estimator.max_coast_s", estimator.max_coast_s, 0.01, 3600),
      "With no vision, IMU or wheels for longer, the state is `lost`");
  add(key("calibration.learn", estimator.learns_rig),
      "Whether `multimap` [learns the rig](calibration.md#learning-the-rig) as it drives");
  add(key("work.features", config.work.features, kLeastWork.features, kMaxFeatures), "Followed in each frame");
  add(key("work.hypotheses", config.work.hypotheses, kLeastWork.hypotheses, 4096), "Of the consensus search");
  add(key("work.solver_iterations", config.work.solver_iterations, kLeastWork.solver_iterations, 50),
      "Of the local map, for each keyframe");
  add(key("camera.position_m", config.camera.position_m, -10, 10),
      "Of the calibration's body frame on the robot: forward, left, up");
  add(key("camera.rpy_deg", config.camera.rpy_deg, -180, 180), "Its roll, pitch and yaw");
  add(key("use.imu", config.use_imu), "Whether to use an IMU that the source has");
  add(key("use.wheel", config.use_wheel), "Likewise");
  add(key("imu.time_offset_s", sensors.imu_time_offset_s, -0.2, 0.2),
      "The IMU's stamp less the camera's, to start from. Replaces the calibration's");
  add(key("imu.gyro_noise", sensors.gyro_noise, 1e-7, 1), "rad/s/√Hz. Replaces the calibration's, as do the next five");
  add(key("imu.accel_noise", sensors.accel_noise, 1e-6, 10), "m/s²/√Hz");
  add(key("imu.gyro_walk", sensors.gyro_walk, 1e-9, 1), "Of the bias: rad/s²/√Hz");
  add(key("imu.accel_walk", sensors.accel_walk, 1e-8, 1), "Of the bias: m/s³/√Hz");
  add(key("wheel.speed_noise", sensors.wheel_speed_noise, 1e-5, 10), "m/s/√Hz");
  add(key("wheel.yaw_rate_noise", sensors.wheel_yaw_rate_noise, 1e-5, 10), "rad/s/√Hz");

  section("The other estimators", "", /*steers_odometry=*/true);
  add(key("estimator.stereo", filters.uses_stereo),
      "With false, `ekf` and `ukf` use the left camera and the IMU alone");
  add(key("kalman.landmarks", filters.kalman_landmarks, 20, 250), "The most that the state holds");
  add(key("kalman.model", filters.kalman_model, {kKalmanModelNames.begin(), kKalmanModelNames.end()}),
      "Inverse depth against (u, v, disparity); positions against those; or positions against positions");
  add(key("kalman.correct_depth_bias", filters.corrects_depth_bias), "For the last two models");
  add(key("fastslam.particles", filters.fastslam_particles, 1, 1000), "Each has a map of its own");
  add(key("fastslam.index_mb", filters.fastslam_index_mb, 1, 2048), "More descriptors go to a file");
  add(key("bearing.particles", filters.bearing_particles, 1, 1000), "Each has a map of its own");
  add(key("bearing.match_all", filters.bearing_matches_all),
      "Potoček's remedy: match against all features, and start landmarks on a grid");
  add(key("bearing.method", filters.bearing_method, {"mended", "potocek"}),
      "The second has the settings of his thesis; with `match_all` off, it is his baseline");
  add(key("scanmatch.points", filters.scanmatch_points, {"canny", "harris"}), "The detector");
  add(key("scanmatch.method", filters.scanmatch_method, {"mended", "falamaki", "garcia"}),
      "The last two are as in Falamaki's thesis, with her stopping rule or with Garcia's");

  section("Calibration and recordings");
  add(key("calibration.files", config.calibration_files), "Instead of the recording's or the camera's own");
  add(key("calibration.unit", config.calibration_unit, {"m", "cm", "mm"}), "Of its lengths; metres if not given");
  add(key("calibration.images", config.recording.images, {"auto", "raw", "rectified"}),
      "Where the [calibration](calibration.md) describes both kinds");
  add(key("calibration.self_check", config.checks_rig), "See [self-checks](calibration.md#self-checks)");
  add(key("mask.left", config.mask_files[kLeft]),
      "An image of the camera's size. Pure black marks robot parts in view, so save it as PNG or PGM");
  add(key("mask.right", config.mask_files[kRight]), "The same for the right camera");
  add(key("recording.frame_rate_hz", config.recording.frame_rate_hz, 0.02, 1000), "If images have no times; or 15");
  add(text_key("recording.left_topic", config.recording.image_topics[kLeft]),
      "In a [bag](recordings.md#bags). It is found if not given, like the next three");
  add(text_key("recording.right_topic", config.recording.image_topics[kRight]), "The right images");
  add(text_key("recording.imu_topic", config.recording.imu_topic), "The IMU's samples");
  add(text_key("recording.wheel_topic", config.recording.wheel_topic), "The wheel odometry");

  section("Poses and maps",
          "A length of 0 follows from the baseline: see [maps.md](maps.md#where-the-robot-can-drive).");
  add(key("frame", config.frame, {"body", "camera"}),
      "Whose poses are written and published: the body's, or the left camera's");
  add(key("use.loops", config.use_loops), "Whether to close loops");
  add(key("use.dense", config.use_dense), "Whether to make a dense map");
  add(key("localize_in", config.localize_in), "An earlier mission, whose map a new one starts with");
  add(key("map.cell_m", config.map.cell_m, 0, 10), "A resumed mission keeps its own");
  add(key("map.most_nodes", config.most_nodes, 200, 1'000'000),
      "Of the pose graph, which is then [thinned](mission.md#long-missions)");
  add(key("state_max_mib", config.state_max_mib, 0, 1'000'000'000),
      "A [cap](mission.md#long-missions) on the mission directory; 0 is none");
  add(name_key("robot.name", config.robot_name), "For the console, the relay and merged missions");
  add(key("robot.radius_m", config.map.robot_radius_m, 0, 100), "Of a circle around it; at most 32 cells");
  add(key("robot.reach_m", config.map.robot_reach_m, 0, 100),
      "How far ahead of its middle its flippers or its arm swing. Nothing there is mapped or tracked");
  add(key("robot.height_m", config.map.robot_height_m, 0, 100), "At most 40 cells");
  add(key("robot.step_m", config.map.step_m, 0, 100), "The highest that it can climb or come down");
  add(key("robot.slope_deg", config.map.slope_deg, 1, 80), "The steepest that it can drive on");

  section("The daemon", "`cairn run` checks the keys from here on, but only `cairnd` uses them.");
  add(word_or_path_key("source", config.source, sources), "A camera, the simulator or a recording");
  add(key("state_dir", config.state_dir),
      "The mission directory; or else `$STATE_DIRECTORY`, `$XDG_STATE_HOME/cairn` or `~/.local/state/cairn`");
  add(key("resume", config.resumes), "Whether to go on with a mission that is there");
  add(key("record.file", config.record_file), "Where to write a [black box](black-box.md)");
  add(key("record.max_mib", config.record_max_mib, 1, 1'000'000'000), "Its greatest size");
  add(key("record.ring", config.records_ring), "Keep the newest data, in many short files, instead of the start");
  add(key("budget_ms", config.budget_ms, 0, 10000), "For tracking one frame. 0 is half the time between frames");
  add(key("map.cpu_share", config.map_cpu_share, 0.01, 1), "Of one core, for the dense map");
  add(key("capture.queue_frames", config.queue_frames, 1, 64), "Beyond it the oldest is dropped");
  add(key("playback.speed", config.playback_speed, 0.01, 100), "Times the recorded speed");
  add(key("realtime.priority", config.real_time.priority, 0, 99), "SCHED_FIFO; 0 is none");
  add(key("realtime.cpus", config.real_time.cpus, 0, 1023), "Of the threads that make a pose; or any");
  add(key("realtime.other_cpus", config.real_time.other_cpus, 0, 1023), "Those of the other threads");
  add(key("realtime.lock_memory", config.real_time.locks_memory), "See [real time](daemon.md#real-time)");

  section("The link");
  add(key("publish.endpoints", config.publish_endpoints), "See [protocol.md](protocol.md)");
  add(text_key("publish.camera_endpoint", config.camera_endpoint),
      "For [every frame](detectors.md); or else `ipc://@cairn/camera` beside the default publish endpoint");
  add(key("publish.status_hz", config.status_hz, 0.1, 100), "The rate of `status`");
  add(key("publish.landmarks_hz", config.landmarks_hz, 0.01, 100), "At most");
  add(key("publish.imu_rate", config.publish_imu_rate), "Also publish `pose` between frames, by the IMU");
  add(key("publish.image_hz", config.image_hz, 0.01, 30), "At most");
  add(key("publish.image_width", config.image_width, 40, kMaxImageSide), "The picture is halved to fit");
  add(key("publish.image_quality", config.image_quality, 5, 95), "Of its JPEG");
  add(key("control.endpoints", config.control_endpoints),
      "Or else one [beside each default publish endpoint](protocol.md#endpoints)");
  add(key("link.bandwidth_kbit", config.bandwidth_kbit, 16, 1e6),
      "For all remote clients together. Use three quarters of what the radio carries");
  add(key("link.loopback_is_remote", config.is_loopback_remote),
      "Loopback TCP too needs keys and keeps to the bandwidth: for a tunnel");
  add(key("security.key_file", config.key_file), "The `robot.key` of `cairn keygen`, which remote endpoints need");
  add(key("security.allow_unencrypted", config.allows_unencrypted),
      "Instead, anyone who can reach a remote endpoint may read and command");

  section("The simulator");
  add(key("sim.scene", config.sim.scene, {"arena", "corridors", "dust", "rooms", "tunnel"}),
      "See [scenes](simulator.md)");
  add(key("sim.driven", config.sim.is_driven),
      "Its robot [takes speed commands](simulator.md#driving-it), and follows no course");
  add(key("sim.collapse_s", config.sim.collapse_s, 0, kLongestMissionS),
      "When a wall falls across a driven robot's track; 0 is never");
  add(key("sim.collapse_m", config.sim.collapse_m, 0, 1000), "How far along the track that is");
  add(key("sim.flippers", config.sim.faults.has_flippers), "They swing through the view");
  add(key("sim.targets", config.sim.has_targets),
      "Five boards hang along the way, for a [detector](detectors.md) to find");
  add(key("sim.feature_level", config.sim.is_feature_level), "List features, and render no images");
  add(key("sim.seed", config.sim.seed), "Chooses the layout and the noise");
  add(key("sim.wear", config.sim.faults.wear, 0, 5), "How wrong the calibration is: 1 is a fair one, some months on");
  add(key("sim.readout_ms", config.sim.faults.readout_ms, 0, 50), "Of a rolling shutter");
  add(key("sim.right_delay_ms", config.sim.faults.right_delay_ms, -50, 50), "How late the right eye is");
  add(key("sim.projector", config.sim.faults.has_projector), "Dim light, and a dot projector on the head");
  add(key("sim.lift_m", config.sim.faults.lift_m, 0, 500), "How far the arena rises during the halt, as a lift does");
  add(key("sim.halt_s", config.sim.halt_s, 0, kLongestMissionS), "Of the arena's halt");
  add(key("sim.turn_back_s", config.sim.turn_back_s, 0, kLongestMissionS),
      "When the robot turns round, and drives back the way that it came; 0 is never");
  add(key("sim.start_s", config.sim.start_s, 0, kLongestMissionS), "So much of the course is left out");
  add(key("sim.laps", config.sim.laps), "Of the arena, up to 200");
  add(key("sim.frame_rate_hz", config.sim.frame_rate_hz, 1, 120), "Of the simulated camera");
  add(key("sim.duration_s", config.sim.duration_s, 0, kLongestMissionS), "0 is the whole course");

  section("The robot's sensors", "These are for a live camera; [sensors.md](sensors.md) explains them.");
  add(guids_key("camera.guids", config.camera.guids),
      "One head, or two cameras with the left one first; or else the only stereo head");
  add(key("camera.devices", config.camera.devices), "The same for `source: v4l2`, such as `/dev/v4l/by-id/...`");
  add(key("camera.layout", config.camera.layout, {"auto", "side_by_side", "stacked"}),
      "Of the eyes in one V4L2 device's image");
  add(key("camera.format", config.camera.format, {"auto", "grey", "y8i", "y16", "yuyv", "mjpeg"}),
      "The V4L2 pixel format");
  add(key("camera.width", config.camera.width, 0, kMaxImageSide),
      "Of one eye, in pixels. 0 is 640 for a Videre head, and otherwise the calibration's");
  add(key("camera.rate_hz", config.camera.rate_hz, 1.875, 240), "At most");
  add(key("camera.s800", config.camera.is_s800),
      "Send at 800 Mbit/s. The camera, the cable and the port must all be 1394b");
  add(key("camera.pixels", config.camera.pixels, {"auto", "mono", "bayer"}), "What the sensor sends");
  add(key("camera.swap_eyes", config.camera.swaps_eyes), "Exchange the two images");
  add(key("camera.auto_exposure", config.camera.exposure.is_automatic), "Of the shutter and the gain");
  add(key("camera.shutter_ms", config.camera.exposure.shutter_ms, 0.05, 500),
      "The most that auto exposure may use, or else the fixed value");
  add(key("camera.gain_db", config.camera.exposure.gain_db, 0, 48), "Likewise");
  add(key("imu.source", config.imu_source, {"none", "iio", "input"}), "Where its samples come from");
  add(key("imu.rate_hz", config.imu_rate_hz, 10, 2000),
      "Or else the calibration's, or 200. An IIO device is set to at least this, if it can");
  add(key("imu.devices", config.iio.devices), "IIO names, or folders such as `iio:device0`; or else the only IMU");
  add(text_key("imu.trigger", config.iio.trigger), "An IIO trigger; or else the one that is set, or the device's own");
  add(key("imu.iio_root", config.iio.root), "The folder that `sys` and `dev` are in");
  add(key("wheel.source", config.wheel_source, {"none", "input"}), "Where its samples come from");
  add(key("wheel.rate_hz", config.wheel_rate_hz, 1, 2000),
      "How often the controller sends; or else the calibration's, or 50");
  add(text_key("input.frames_endpoint", config.frames_endpoint),
      "Where `source: input` [takes its pairs](protocol.md#sending-frames)");
  add(text_key("input.endpoint", config.input_endpoint), "See [protocol.md](protocol.md#the-input-socket)");
  return rows;
}

}  // namespace cairn
