#include <gmock/gmock.h>

#include <random>

#include "drivers/iio/iio_imu.hpp"
#include "drivers/monotonic_time.hpp"
#include "drivers/sensor_fault.hpp"
#include "tests/support/iio_tree.hpp"

namespace cairn {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;

const IioTree::Channel kStamp{"timestamp", 9, "le:s64/64>>0"};

class Iio : public testing::Test {
 protected:
  Iio() { options.root = tree.root(); }

  /// Laid out as an InvenSense MPU-6050: big-endian, with the temperature between the two.
  void add_mpu(int number) {
    tree.add_device(number, "mpu6050",
                    IioTree::axes("accel", 0, "be:s16/16>>0",
                                  IioTree::axes("anglvel", 4, "be:s16/16>>0", {{"temp", 3, "be:s16/16>>0"}, kStamp})),
                    {{"in_accel_scale", "0.000598"},
                     {"in_anglvel_scale", "0.001064724"},
                     {"sampling_frequency", "50"},
                     {"sampling_frequency_available", "10 20 50 100 200 500"},
                     {"current_timestamp_clock", "realtime"},
                     {"trigger/current_trigger", ""}});
  }

  static std::vector<ImuSample> read(IioImu& imu) {
    std::vector<ImuSample> samples;
    imu.read(samples);
    return samples;
  }

  std::string fault() {
    try {
      const IioImu imu(options);
    } catch (const SensorFault& error) {
      return error.what();
    }
    return "(no fault)";
  }

  IioTree tree;
  IioOptions options;
};

TEST_F(Iio, SetsUpABigEndianDeviceAndSkipsThePaddingBeforeItsStamp) {
  add_mpu(1);
  tree.add_trigger(0, "mpu6050-dev11");
  tree.add_trigger(1, "mpu6050-dev1");
  options.rate_hz = 150;
  {
    IioImu imu(options);
    for (const auto& [attribute, value] :
         std::map<std::string, std::string>{{"buffer/enable", "1"},
                                            {"buffer/watermark", "1"},
                                            {"sampling_frequency", "200"},
                                            {"current_timestamp_clock", "monotonic"},
                                            {"trigger/current_trigger", "mpu6050-dev1"},
                                            {"scan_elements/in_temp_en", "0"},
                                            {"scan_elements/in_timestamp_en", "1"}}) {
      EXPECT_EQ(tree.get(1, attribute), value) << attribute;
    }
    EXPECT_TRUE(read(imu).empty());
    const std::string scan =
        "\x00\x01\xFF\xFE\x40\x00\x80\x00\x7F\xFF\x01\x02"s + "junk" + little_endian({1LL << 40}, 8);
    ASSERT_TRUE(tree.send(1, scan + scan.substr(0, 5)));
    const std::vector<ImuSample> samples = read(imu);
    ASSERT_EQ(samples.size(), 1);
    EXPECT_TRUE(samples[0].accel.isApprox(Vector3(1, -2, 16384) * 0.000598));
    EXPECT_TRUE(samples[0].gyro.isApprox(Vector3(-32768, 32767, 258) * 0.001064724));
    ASSERT_TRUE(tree.send(1, scan.substr(5)));
    EXPECT_EQ(read(imu).at(0).gyro, samples[0].gyro);
  }
  EXPECT_EQ(tree.get(1, "buffer/enable"), "0");
}

TEST_F(Iio, AlignsMixedSizesAndAppliesShiftOffsetAndEachAxissScale) {
  // The accelerometer's three 16-bit fields leave two bytes free before the gyro's 32-bit ones.
  tree.add_device(0, "mixed",
                  IioTree::axes("anglvel", 3, "le:s24/32>>8", IioTree::axes("accel", 0, "le:u12/16>>2", {kStamp})),
                  {{"in_accel_scale", "0.01"},
                   {"in_accel_z_scale", "0.02"},
                   {"in_accel_offset", "-2048"},
                   {"in_anglvel_scale", "1e-6"},
                   {"current_timestamp_clock", "realtime"}});
  IioImu imu(options);
  ASSERT_TRUE(tree.send(0, little_endian({2048 * 4 + 0xC003, 0, 4095 * 4, -1}, 2) +
                               little_endian({-5 * 256 + 0xFF, 0x7FFFFF00, 256, -1}, 4) + little_endian({77}, 8)));
  const ImuSample sample = read(imu).at(0);
  EXPECT_TRUE(sample.accel.isApprox(Vector3(0, -20.48, 40.94)));
  EXPECT_TRUE(sample.gyro.isApprox(Vector3(-5e-6, 8.388607, 1e-6), 1e-12));
}

TEST_F(Iio, JoinsAGyroAndAnAccelerometerThatAreTwoDevicesAtTwoRates) {
  for (const int number : {0, 1}) {
    const std::string kind = number == 0 ? "accel" : "anglvel";
    tree.add_device(number, "lsm6dsl_" + kind, IioTree::axes(kind, 0, "le:s16/16>>0", {kStamp}),
                    {{"in_" + kind + "_scale", "1"},
                     {"sampling_frequency", "12.500"},
                     {"sampling_frequency_available", "12.500 104.000 208.000 416.000"},
                     {"current_timestamp_clock", "realtime"}});
  }
  IioImu imu(options);
  EXPECT_EQ(tree.get(0, "sampling_frequency"), "208.000");
  const auto send = [&](int number, std::int64_t x, TimeNs time) {
    EXPECT_TRUE(tree.send(number, little_endian({x, 0, 0, 0}, 2) + little_endian({time}, 8)));
  };
  // The chip's clock is its own. Each value is the time, so what is joined should agree.
  constexpr TimeNs kChipStart = 1'000'000'000'000'000;
  const TimeNs start = monotonic_now();
  std::vector<double> errors;
  for (int step = 0; step < 200; ++step) {
    const TimeNs since = monotonic_now() - start;
    send(1, since / 1'000'000, kChipStart + since);
    if (step % 4 == 0) send(0, since / 1'000'000, kChipStart + since);
    for (const ImuSample& sample : read(imu)) {
      EXPECT_THAT(sample.time, testing::AllOf(testing::Ge(start), testing::Le(monotonic_now())));
      errors.push_back(std::abs(sample.accel.x() - sample.gyro.x()));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  ASSERT_GT(errors.size(), 50);
  std::ranges::sort(errors);
  EXPECT_LT(errors[errors.size() / 2], 1.5);
}

TEST_F(Iio, StampsOnArrivalWhereTheKernelGivesOneStampForAll) {
  add_mpu(1);
  IioImu imu(options);
  const std::string scan = std::string(16, '\1') + little_endian({5000}, 8);
  ASSERT_TRUE(tree.send(1, scan + scan + scan));
  const TimeNs before = monotonic_now();
  const std::vector<ImuSample> samples = read(imu);
  ASSERT_EQ(samples.size(), 3);
  EXPECT_GE(samples[2].time, before);
  EXPECT_EQ(samples[2].time - samples[0].time, 10'000'000);
}

TEST_F(Iio, StampsOnArrivalWhereTheDeviceHasNoStamps) {
  tree.add_device(0, "plain", IioTree::axes("accel", 3, "le:s16/16", IioTree::axes("anglvel", 0, "le:s16/16")),
                  {{"in_accel_scale", "1"}, {"in_anglvel_scale", "1"}, {"in_anglvel_sampling_frequency", "25"}});
  IioImu imu(options);
  EXPECT_EQ(tree.get(0, "in_anglvel_sampling_frequency"), "200");
  ASSERT_TRUE(tree.send(0, little_endian({1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}, 2)));
  const TimeNs before = monotonic_now();
  const std::vector<ImuSample> samples = read(imu);
  ASSERT_EQ(samples.size(), 2);
  EXPECT_EQ(samples[1].gyro, Vector3(7, 8, 9));
  EXPECT_EQ(samples[1].accel, Vector3(10, 11, 12));
  EXPECT_GE(samples[1].time, before);
  EXPECT_EQ(samples[1].time - samples[0].time, 5'000'000);
}

TEST_F(Iio, NamesWhatIsWrong) {
  EXPECT_THAT(fault(), HasSubstr("no IIO device has a buffered gyro (there are: none)"));
  add_mpu(0);
  add_mpu(1);
  EXPECT_THAT(fault(), HasSubstr("mpu6050 (iio:device0), mpu6050 (iio:device1); name the IMU's in imu.devices"));
  options.devices = {"bmi160"};
  EXPECT_THAT(fault(), HasSubstr("there is no IIO device 'bmi160'"));
  options.devices = {"iio:device1"};
  options.trigger = "timer";
  EXPECT_THAT(fault(), HasSubstr("there is no IIO trigger 'timer'"));
  tree.add_trigger(0, "timer");
  {
    IioImu imu(options);
    EXPECT_EQ(tree.get(1, "trigger/current_trigger"), "timer");
    EXPECT_EQ(tree.get(0, "current_timestamp_clock"), "realtime");
    tree.unplug(1);
    EXPECT_THROW(read(imu), SensorFault);
  }
  tree.set(1, "scan_elements/in_accel_y_type", "le:s17/16>>0");
  EXPECT_THAT(fault(), HasSubstr("'le:s17/16>>0' as the type of in_accel_y"));
  tree.set(1, "in_anglvel_scale", "");
  EXPECT_THAT(fault(), HasSubstr("no number as the scale of in_anglvel_x"));
}

TEST(ScanType, DecodesAnyLayoutWhateverSurroundsTheValue) {
  std::mt19937_64 random(5);
  for (int round = 0; round < 2000; ++round) {
    const unsigned storage = 8U << (random() % 4);
    const auto bits = static_cast<unsigned>(1 + random() % std::min(storage, 62U));
    const auto shift = static_cast<unsigned>(random() % (storage - bits + 1));
    const bool is_big = random() % 2 == 0;
    const bool is_signed = random() % 2 == 0;
    const std::int64_t value =
        static_cast<std::int64_t>(random() % (1ULL << bits)) - (is_signed ? 1LL << (bits - 1) : 0);
    std::vector<std::uint8_t> field(storage / 8);
    for (unsigned bit = 0; bit < storage; ++bit) {
      const bool is_set = bit >= shift && bit < shift + bits ? (value >> (bit - shift) & 1) != 0 : random() % 2 == 0;
      field[is_big ? field.size() - 1 - bit / 8 : bit / 8] |= is_set ? 1U << (bit % 8) : 0;
    }
    const std::string text = (is_big ? "be:"s : "le:"s) + (is_signed ? "s" : "u") + std::to_string(bits) + "/" +
                             std::to_string(storage) + ">>" + std::to_string(shift);
    ASSERT_EQ(parse_scan_type(text).value_or(ScanType{.bits = 1}).decode(field.data()), value) << text;
  }
  EXPECT_EQ(parse_scan_type("le:s16/16X4>>0").value_or(ScanType{}).bytes(), 8);
  for (const char* text : {"", "le:s16", "xe:s8/8", "le:s0/8", "le:s8/12", "le:s8/8>>1", "le:s8/128", "le:s8/8 x"}) {
    EXPECT_FALSE(parse_scan_type(text)) << text;
  }
}

}  // namespace
}  // namespace cairn
