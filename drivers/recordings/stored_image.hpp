#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "drivers/input_error.hpp"

namespace cairn {

/// An image with a longer side is refused before any pixel is allocated.
constexpr int kMaxImageFileSide = 4096;

/// How pixels lie that are not compressed.
struct RawLayout {
  std::uint32_t width = 0;
  std::uint32_t height = 0;
  std::uint32_t step = 0;  ///< Bytes from row to row.
  std::string encoding;    ///< As ROS names them: "mono8".
  bool is_big_endian = false;
};

/// An image as a file or a message holds it.
struct StoredImage {
  std::filesystem::path name;  ///< For messages.
  std::string bytes;
  std::optional<RawLayout> raw{};  ///< Otherwise it is a PNG, JPEG or PGM, recognised by its content.
};

struct ImageShape {
  int width = 0;
  int height = 0;
  bool is_coloured = false;
  bool is_deep = false;  ///< It has 16 bits a sample.
};

/// One image cannot be decoded. The others of its recording may be sound.
class DamagedImage : public InputError {
 public:
  DamagedImage(const std::filesystem::path& name, const std::string& cause)
      : InputError(name, cause, "copy it again, or delete it") {}
};

}  // namespace cairn
