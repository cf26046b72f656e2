#include "drivers/cameras/firewire/iidc_camera.hpp"

#include <chrono>
#include <thread>

namespace cairn {
namespace {

constexpr std::uint64_t kVidereCalibration = 0xF0800;  ///< Flash memory: never write there.
constexpr std::uint64_t kVidereCalibrationBytes = 4096;
constexpr std::uint64_t kVidereCommand = 0xFF000;
constexpr std::uint64_t kVidereFirmware = 0xFF004;
constexpr std::uint64_t kVidereLevel = 0xFF008;
constexpr std::uint64_t kVidereProcessing = 0xFF028;
constexpr std::uint32_t kErased = 0xFFFFFFFF;

constexpr std::uint32_t kPointGreyVendor = 0x00B09D;
constexpr std::uint64_t kPointGreyBayerTile = 0x1040;
constexpr std::uint64_t kPointGreyByteOrder = 0x1048;

/// Firmware before version 2 has neither a calibration nor the other registers.
bool has_videre_registers(const IidcCamera& camera) {
  const std::uint32_t firmware = camera.read_register(kVidereFirmware);
  return firmware >= 0x0200 && firmware <= 0xFFFF;
}

}  // namespace

bool is_videre(const IidcCamera& camera) { return camera.model().starts_with("MDS-STH"); }

dc1394feature_info_t exposure_feature(const IidcCamera& camera, dc1394feature_t id) {
  constexpr std::uint32_t kFirstDeclaringFirmware = 0x0600;
  dc1394feature_info_t info = camera.feature(id);
  if (info.available == DC1394_TRUE || !is_videre(camera) || id == DC1394_FEATURE_SHUTTER) return info;
  if (has_videre_registers(camera) && camera.read_register(kVidereFirmware) >= kFirstDeclaringFirmware) return info;
  info.max = camera.read_register(id == DC1394_FEATURE_GAIN ? 0x520 : 0x504) & 0x3FFU;
  info.available = info.max > 0 ? DC1394_TRUE : DC1394_FALSE;
  return info;
}

void wait_before_command(const IidcCamera& camera) {
  if (is_videre(camera)) std::this_thread::sleep_for(std::chrono::milliseconds(50));
}

bool is_videre_head(const IidcCamera& camera) {
  constexpr std::uint32_t kStereo = 0x08;
  if (!is_videre(camera)) return false;
  const std::uint32_t level = has_videre_registers(camera) ? camera.read_register(kVidereLevel) : kErased;
  return level == kErased || (level >> 16U & 0xFFU) == kStereo;  // One that cannot say is taken at its name.
}

std::string read_videre_calibration(const IidcCamera& camera) {
  if (!has_videre_registers(camera)) return {};
  std::string text;
  for (std::uint64_t offset = 0; offset < kVidereCalibrationBytes; offset += 4) {
    const std::uint32_t quadlet = camera.read_register(kVidereCalibration + offset);
    if (quadlet == kErased) break;
    for (const unsigned shift : {24U, 16U, 8U, 0U}) {
      const auto byte = static_cast<unsigned char>(quadlet >> shift);
      if (byte == 0 || byte == 0xFF) return text;
      text += static_cast<char>(byte);
    }
  }
  return text;
}

void request_videre_raw_pair(IidcCamera& camera) {
  constexpr std::uint32_t kRawPair = 1;
  if (!has_videre_registers(camera)) return;
  const std::uint32_t version = (camera.read_register(kVidereProcessing) >> 8U) & 0xFFFFU;
  const std::uint32_t major = version >> 8U;
  if (major == 0 || major == 0xFF || (version & 0xFFU) == 0xFF) return;
  for (const std::uint32_t command : {0x08900000U | kRawPair << 16U, 0x089C0000U}) {
    wait_before_command(camera);
    camera.write_register(kVidereCommand, command);
  }
  camera.write_register(kVidereProcessing, version << 8U | kRawPair);
}

bool is_point_grey(const IidcCamera& camera) { return camera.handle()->vendor_id == kPointGreyVendor; }

bool is_bumblebee(const IidcCamera& camera) { return is_point_grey(camera) && camera.model().starts_with("Bumblebee"); }

std::string_view read_point_grey_tile(const IidcCamera& camera) {
  const std::uint32_t quadlet = camera.read_register(kPointGreyBayerTile);
  std::string letters;  // A mono sensor has YYYY.
  for (const unsigned shift : {24U, 16U, 8U, 0U}) letters += static_cast<char>(quadlet >> shift);
  for (const std::string_view tile : kBayerTiles) {
    if (tile == letters) return tile;
  }
  return {};
}

void request_bumblebee_right_byte_first(IidcCamera& camera) { camera.write_register(kPointGreyByteOrder, 0x80000000); }

}  // namespace cairn
