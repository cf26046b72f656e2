#include "drivers/recordings/sample_file.hpp"

#include "drivers/calibration/formats.hpp"
#include "drivers/recordings/euroc_writer.hpp"
#include "drivers/recordings/recording.hpp"
#include "tests/support/input_files.hpp"

namespace cairn {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::Field;
using testing::HasSubstr;
using testing::IsEmpty;

/// Two frames at 1000 and 1000.1 s, with 30 IMU samples at 250 Hz and 6 of the wheels at 50 Hz.
class MotionRecording : public testing::Test {
 protected:
  static constexpr TimeNs kStart = 1'000'000'000'000;

  MotionRecording() {
    const Camera camera({64, 48, 70, 70, 32, 24});
    EurocWriter writer(folder.path(), {{camera, camera}, {Pose{}, Pose{.translation = {0.09, 0, 0}}}}, 10);
    StereoFrame frame(64, 48);
    for (const TimeNs time : {kStart, kStart + 100'000'000}) {
      frame.time = time;
      writer.add_frame(frame);
    }
    for (TimeNs index = 0; index < 30; ++index) {
      imu.push_back({kStart + index * 4'000'000, {index / 3.0, -200, 1e-7}, {0.1, 0.2, 1.0 / 7}});
      if (index < 6) wheels.push_back({kStart + index * 20'000'000, -index / 7.0, 0.25});
    }
    writer.add_imu(imu_calibration);
    writer.add_wheels({.T_body_wheels = {.translation = {0, 0, -0.1}}, .speed_noise = 0.02, .yaw_rate_noise = 0.03});
    writer.add_samples(imu, wheels);
  }

  [[nodiscard]] SourceDescription describe(const RecordingOptions& options = {}) const {
    return open_recording(folder.path(), options)->description();
  }

  std::vector<WheelSample> read_wheels(const std::string& text) {
    notices.clear();
    return read_wheel_file(folder.write("log.csv", text), {kStart, kStart + 100'000'000}, notices).samples;
  }

  const ImuCalibration imu_calibration{
      {rotation_exp({0.1, 2, 0.3}), {0.1, 0.2, 0.3}}, 100, 1e-4, 2e-3, 3e-5, 4e-3, 0.02};
  ScratchFolder folder;
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  std::vector<std::string> notices;
};

TEST_F(MotionRecording, GivesEachSampleOnceAndUnchangedUpToTheTimeAsked) {
  const auto source = open_recording(folder.path());
  std::vector<ImuSample> got_imu;
  std::vector<WheelSample> got_wheels;
  source->read_samples(kStart + 20'000'000, got_imu, got_wheels);
  EXPECT_EQ(got_imu.size(), 6);
  EXPECT_EQ(got_wheels.size(), 2);
  source->read_samples(2 * kStart, got_imu, got_wheels);
  EXPECT_TRUE(std::ranges::equal(got_imu, imu, [](const ImuSample& a, const ImuSample& b) {
    return a.time == b.time && a.gyro == b.gyro && a.accel == b.accel;
  }));
  EXPECT_TRUE(std::ranges::equal(got_wheels, wheels, [](const WheelSample& a, const WheelSample& b) {
    return a.time == b.time && a.speed == b.speed && a.yaw_rate == b.yaw_rate;
  }));
}

TEST_F(MotionRecording, ReadsTheCalibrationsButMeasuresTheRate) {
  const SourceDescription source = describe();
  const ImuCalibration read = source.imu.value_or(ImuCalibration{});
  EXPECT_THAT(source.notices, IsEmpty());
  EXPECT_LT(pose_error(read.T_body_imu, imu_calibration.T_body_imu).norm(), 1e-12);
  EXPECT_NEAR(read.rate_hz, 250, 1e-9);
  EXPECT_THAT((std::array{read.gyro_noise, read.accel_noise, read.gyro_walk, read.accel_walk, read.time_offset_s}),
              ElementsAre(1e-4, 2e-3, 3e-5, 4e-3, 0.02));
  const WheelCalibration tracks = source.wheels.value_or(WheelCalibration{});
  EXPECT_THAT((std::array{tracks.T_body_wheels.translation.z(), tracks.speed_noise, tracks.yaw_rate_noise}),
              ElementsAre(-0.1, 0.02, 0.03));
}

TEST_F(MotionRecording, AGivenCalibrationReplacesOnlyItsOwnSensorsAndHasItsOwnUnit) {
  const auto file = folder.write("imu.yaml", format_euroc_imu({.T_body_imu = {.translation = {50, 0, 0}}}));
  const SourceDescription source = describe({{file}, 1e-3});
  EXPECT_NEAR(source.imu.value_or(ImuCalibration{}).T_body_imu.translation.x(), 0.05, 1e-12);
  EXPECT_NEAR(source.rig.baseline_m(), 0.09, 1e-12);
  EXPECT_THAT(refusal_of([&] { (void)describe({{file}, {}}); }), HasSubstr("--calib-unit"));
  EXPECT_THAT(refusal_of([&] { (void)describe({{file, file}, 1e-3}); }), HasSubstr("second calibration"));
}

TEST_F(MotionRecording, StatesTheDefaultsOfAMissingCalibrationAndRefusesABadFigure) {
  std::filesystem::remove(folder.path() / "mav0/imu0/sensor.yaml");
  EXPECT_TRUE(describe().imu);
  EXPECT_THAT(describe().notices, ElementsAre(AllOf(HasSubstr("sensor.yaml is missing"), HasSubstr("0.0003 rad/s"))));
  folder.write("mav0/imu0/sensor.yaml", format_euroc_imu({.T_body_imu = {}, .gyro_noise = 0}));
  EXPECT_THAT(refusal_of([&] { (void)describe(); }), HasSubstr("gyroscope_noise_density is \"0\""));
}

TEST_F(MotionRecording, DoesNotOpenTheFilesOfASensorThatIsOff) {
  folder.write("mav0/imu0/data.csv", "1,2,3\n");
  folder.write("mav0/wheel0/sensor.yaml", "[");
  EXPECT_THAT(refusal_of([&] { (void)describe(); }), HasSubstr("3 columns and needs 7"));
  const SourceDescription source = describe({{}, {}, false, false});
  EXPECT_FALSE(source.imu || source.wheels);
}

TEST_F(MotionRecording, SortsRowsAndKeepsTheFirstOfARepeatedStamp) {
  const auto speed = [](double value) { return Field(&WheelSample::speed, value); };
  EXPECT_THAT(read_wheels("1000040000000,3,0\n1000000000000,1,0\n1000020000000,2,0\n1000000000000,9,0\n1000060"),
              ElementsAre(speed(1), speed(2), speed(3)));
  EXPECT_THAT(notices, ElementsAre(HasSubstr("cut short"), HasSubstr("sorted 2 rows"), HasSubstr("skipped 1 rows")));
  EXPECT_THAT(read_wheels("w;timestamp [ns];v\r\n0;1000000000000;1,5\r\n0;1000020000000;2,5\r\n"),
              ElementsAre(speed(1.5), speed(2.5)));
}

TEST_F(MotionRecording, NamesWhyALogIsOfNoUse) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"1000000000,1,0\n1000020000,1,0\n", "in microseconds"},
      {"1000000,1,0\n1000020,1,0\n", "in milliseconds"},
      {"1000.00,1,0\n1000.02,1,0\n", "in seconds"},
      {"1037100000000,1,0\n1037120000000,1,0\n", "begin 37.000 s after the last frame, as if from another clock"},
      {"1000000000000,1,0\n1000000000020,1,0\n", "5e+07 samples a second"},
      {"#timestamp [ns],v,w\n", "no samples"}};
  for (const auto& [text, cause] : cases) {
    EXPECT_THAT(read_wheels(text), IsEmpty());
    EXPECT_THAT(notices, ElementsAre(AllOf(HasSubstr("is not used"), HasSubstr(cause))));
  }
}

TEST_F(MotionRecording, RefusesASpoiltRowByItsLine) {
  for (const std::string row : {"1000020000000,nan,0", "1000020000000,1", "1.00002E+12,1,0", "-5,1,0"}) {
    EXPECT_THAT(refusal_of([&] { read_wheels("1000000000000,1,0\n" + row + "\n"); }), HasSubstr("line 2")) << row;
  }
}

}  // namespace
}  // namespace cairn
