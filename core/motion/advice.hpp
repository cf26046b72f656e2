#pragma once

#include <string_view>

/// What Cairn says of a sensor. Each names a cause only where the data have shown it.
namespace cairn::advice {

// Mended.
constexpr std::string_view kGyroInDegrees = "the gyro reads in degrees, which is corrected; give it in rad/s";
constexpr std::string_view kGyroScale = "the gyro's scale is wrong, which is corrected; check its range and units";
constexpr std::string_view kImuAxes =
    "its axes are not as its mounting (T_BS) says, which is corrected; mend the mounting";
constexpr std::string_view kGyroAxes =
    "the gyro's axes or signs are not as the IMU's mounting (T_BS) says, which is corrected; check both";
constexpr std::string_view kImuClockOffset =
    "its clock is set apart from the camera's, which is corrected; stamp both from one clock";
constexpr std::string_view kImuClockRate =
    "its clock runs at another rate than the camera's, which is corrected; stamp both from one clock";
constexpr std::string_view kImuBursts =
    "its stamps come in bursts, and are spread out; stamp each sample when it is measured";
constexpr std::string_view kImuSpikes = "single bad samples (spikes) were replaced by their neighbours' mean";
constexpr std::string_view kAccelInG = "the accelerometer reads in g, which is corrected; give it in m/s^2";
constexpr std::string_view kAccelScale =
    "the accelerometer's scale is wrong, which is corrected; check its range, and give it in m/s^2";
constexpr std::string_view kAccelSign =
    "the accelerometer has the opposite sign, which is corrected; at rest it should read +9.81 upwards";
constexpr std::string_view kAccelAxes =
    "the accelerometer's axes are not the gyro's, which is corrected; check its driver";
constexpr std::string_view kAccelWithoutGravity =
    "gravity has been taken out of the accelerometer, so it is used but cannot level the map; give it raw";
constexpr std::string_view kWheelsReversed =
    "their speed has the opposite sign, which is corrected; forward is positive";
constexpr std::string_view kWheelsScale = "their speed has the wrong unit or scale, which is corrected; give it in m/s";
constexpr std::string_view kYawReversed = "their yaw rate has the opposite sign, which is corrected; left is positive";
constexpr std::string_view kYawInDegrees = "their yaw rate is in degrees, which is corrected; give it in rad/s";

// Not mended.
constexpr std::string_view kImuFrozen = "it repeats one reading, as if frozen, and is ignored; restart it";
constexpr std::string_view kAccelDead = "the accelerometer reads zero, so only the gyro is used; record it too";
constexpr std::string_view kAccelUnlikely =
    "the accelerometer does not show gravity as an upright robot's would, and is ignored until motion shows why";
constexpr std::string_view kAccelTooLate =
    "the accelerometer shows that the map is far from level, too late to turn it, and is ignored; check its axes";
constexpr std::string_view kUnproven =
    "it has not yet agreed with another sensor, so it cannot stand in for the camera";
constexpr std::string_view kGyroUnknown =
    "the gyro disagrees with the camera, and the IMU is ignored; the cause is unknown";
constexpr std::string_view kAccelUnknown =
    "the accelerometer disagrees with the camera, so only the gyro is used; the cause is unknown";
constexpr std::string_view kWheelsUnknown =
    "they disagree with the camera, and are ignored; they are slipping, or the cause is unknown";
constexpr std::string_view kStillImages =
    "the gyro turns while the images stand still, and is ignored; if the head has a pattern projector, turn it off";
constexpr std::string_view kCarried =
    "the robot seems to have been carried, as in a lift: only the accelerometer felt it, so the map does not show it";

// Of the camera.
constexpr std::string_view kPatternOnHead =
    "what it sees moves with the head, so the IMU and the wheels carry the pose; turn the pattern projector off";
constexpr std::string_view kCameraOutvoted =
    "the IMU and the wheels agree against it, so they carry the pose; the cause is unknown";
constexpr std::string_view kRepeatedImages =
    "it repeats one image, as if frozen; while the robot moves, such images are ignored";
constexpr std::string_view kStampJitter =
    "its stamps jitter, so the IMU cannot be matched to its frames and is ignored; stamp each frame when it is exposed";

}  // namespace cairn::advice
