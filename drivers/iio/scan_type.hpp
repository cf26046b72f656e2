#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace cairn {

/// How one channel is stored in a scan of an IIO buffer.
struct ScanType {
  bool is_big_endian = false;
  bool is_signed = false;
  unsigned bits = 0;
  unsigned storage_bits = 0;
  unsigned repeat = 1;
  unsigned shift = 0;

  /// The room that it takes, which is also its alignment.
  [[nodiscard]] std::size_t bytes() const { return std::size_t{storage_bits} / 8 * repeat; }

  /// The first of its values.
  [[nodiscard]] std::int64_t decode(const std::uint8_t* field) const;
};

/// Reads `[be|le]:[s|u]bits/storage[Xrepeat][>>shift]`. Empty if `text` is not that.
std::optional<ScanType> parse_scan_type(const std::string& text);

}  // namespace cairn
