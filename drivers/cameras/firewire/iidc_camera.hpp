#pragma once

#include <dc1394/dc1394.h>
#include <array>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "drivers/sensor_fault.hpp"

// What Videre and Point Grey added to IIDC. All that talk to the camera throw `SensorFault`.

namespace cairn {

/// In the order of `dc1394color_filter_t`.
constexpr std::array<std::string_view, 4> kBayerTiles{"RGGB", "GBRG", "GRBG", "BGGR"};

/// One way in which a camera can send its images.
struct VideoMode {
  dc1394video_mode_t id{};
  dc1394color_coding_t coding{};
  int width = 0;
  int height = 0;
  std::vector<dc1394framerate_t> rates;  ///< Empty for Format 7, where the size of the packets sets the rate.

  [[nodiscard]] bool is_scalable() const { return id >= DC1394_VIDEO_MODE_FORMAT7_MIN; }

  /// For people: "640x480 YUV422 at 15, 30 Hz".
  [[nodiscard]] std::string text() const;
};

/// The part of the bus that one camera may use.
struct BusShare {
  bool is_s800 = false;
  int cameras = 1;
};

/// One camera, through libdc1394. Whatever talks to it throws `SensorFault` if it does not answer, unless noted.
class IidcCamera {
 public:
  /// A quarter of a second at 30 Hz.
  static constexpr std::uint32_t kDmaBuffers = 8;

  /// Owns `handle`, which came from `bus`.
  IidcCamera(std::shared_ptr<dc1394_t> bus, dc1394camera_t* handle) : bus_(std::move(bus)), handle_(handle) {}
  IidcCamera(const IidcCamera&) = delete;
  IidcCamera& operator=(const IidcCamera&) = delete;
  ~IidcCamera();

  [[nodiscard]] dc1394camera_t* handle() const { return handle_; }
  [[nodiscard]] std::uint64_t guid() const { return handle_->guid; }
  [[nodiscard]] std::string_view model() const { return handle_->model == nullptr ? "" : handle_->model; }

  /// For people: the vendor, the model and the GUID.
  [[nodiscard]] std::string name() const;

  /// Throws unless `result` is a success. `action` follows "cannot".
  void check(dc1394error_t result, std::string_view action) const;

  [[nodiscard]] std::uint32_t read_register(std::uint64_t offset) const;
  void write_register(std::uint64_t offset, std::uint32_t value);

  [[nodiscard]] dc1394feature_info_t feature(dc1394feature_t id) const;

  /// Format 7 modes are listed at their full size, once for each coding.
  [[nodiscard]] std::vector<VideoMode> modes() const;

  /// Stops any transmission, and sets the mode at the highest rate up to `rate_hz` that fits the bus. Returns that
  /// rate. Throws `InputError` if there is none.
  double set_mode(const VideoMode& mode, double rate_hz, const BusShare& share);

  void start();

  // Once started, these three are for the capture thread. They do not throw, wait or allocate.

  /// Readable when there may be a frame.
  [[nodiscard]] int descriptor() const { return descriptor_; }

  /// False if the camera is gone. `frame` is null if there was none after all.
  [[nodiscard]] bool dequeue(dc1394video_frame_t*& frame);
  [[nodiscard]] bool enqueue(dc1394video_frame_t* frame);

 private:
  double set_fixed_rate(const VideoMode& mode, double rate_hz, double most_packet_bytes);
  double lift_rate_limit(double rate_hz);
  double set_scalable_rate(const VideoMode& mode, double rate_hz, double most_packet_bytes);

  std::shared_ptr<dc1394_t> bus_;
  dc1394camera_t* handle_;
  int descriptor_ = -1;
  unsigned char* ring_ = nullptr;  ///< The DMA buffers, known once a frame has come.
  std::size_t ring_bytes_ = 0;
};

/// Every camera that answers now, in order of GUID. It only reads from them, so a running capture is not disturbed.
std::vector<std::unique_ptr<IidcCamera>> find_cameras();

/// Why none was found, as far as the nodes in `device_folder` show: to libdc1394, no bus, no permission and no camera
/// look alike.
SensorFault no_camera_fault(const std::filesystem::path& device_folder = "/dev");

/// As it is printed and typed: sixteen hexadecimal digits.
std::string guid_text(std::uint64_t guid);

bool is_videre(const IidcCamera& camera);

/// As `IidcCamera::feature`, for the exposure and the gain. It also finds those that an early Videre does not declare.
dc1394feature_info_t exposure_feature(const IidcCamera& camera, dc1394feature_t id);

/// A Videre loses a command that comes within 50 ms of the one before. For other cameras it returns at once.
void wait_before_command(const IidcCamera& camera);

/// An STH-MDCS, an STH-MDCS2 or a STOC, and not one of the single cameras that have the same model name.
bool is_videre_head(const IidcCamera& camera);

/// The calibration text in the head's flash memory. Empty if it has none.
std::string read_videre_calibration(const IidcCamera& camera);

/// Makes a STOC send its two raw images, in place of a rectified one and its disparities. Others are left alone.
void request_videre_raw_pair(IidcCamera& camera);

bool is_point_grey(const IidcCamera& camera);
bool is_bumblebee(const IidcCamera& camera);

/// One of `kBayerTiles`, for the mode that is set. Empty if that gives no mosaic.
std::string_view read_point_grey_tile(const IidcCamera& camera);

/// The order is kept from whichever program last set it, so it cannot be assumed.
void request_bumblebee_right_byte_first(IidcCamera& camera);

}  // namespace cairn
