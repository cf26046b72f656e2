#pragma once

#include <cstdint>
#include <string_view>

namespace cairn::mcap {

constexpr std::string_view kMagic = "\x89MCAP0\r\n";

/// A record is one of these bytes, its length in eight, and its content.
enum Opcode : std::uint8_t {
  kHeader = 0x01,
  kFooter = 0x02,
  kSchema = 0x03,
  kChannel = 0x04,
  kMessage = 0x05,
  kChunk = 0x06,
  kMessageIndex = 0x07,
  kChunkIndex = 0x08,
  kStatistics = 0x0B,
  kDataEnd = 0x0F,
};

constexpr std::size_t kRecordHeadBytes = 9;
constexpr std::size_t kFooterBytes = 20;

}  // namespace cairn::mcap
