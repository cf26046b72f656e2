#include "drivers/iio/scan_type.hpp"

#include <charconv>
#include <string_view>

namespace cairn {
namespace {

bool skip(std::string_view& rest, std::string_view start) {
  if (!rest.starts_with(start)) return false;
  rest.remove_prefix(start.size());
  return true;
}

bool read_number(std::string_view& rest, unsigned& number) {
  const auto result = std::from_chars(rest.data(), rest.data() + rest.size(), number);
  rest.remove_prefix(static_cast<std::size_t>(result.ptr - rest.data()));
  return result.ec == std::errc() && number <= 255;
}

}  // namespace

std::int64_t ScanType::decode(const std::uint8_t* field) const {
  const unsigned count = storage_bits / 8;
  std::uint64_t word = 0;
  for (unsigned i = 0; i < count; ++i) word = word << 8U | field[is_big_endian ? i : count - 1 - i];
  word <<= 64 - bits - shift;  // The bits around the value may hold anything.
  return is_signed ? static_cast<std::int64_t>(word) >> (64 - bits) : static_cast<std::int64_t>(word >> (64 - bits));
}

std::optional<ScanType> parse_scan_type(const std::string& text) {
  std::string_view rest = text;
  ScanType type;
  type.is_big_endian = skip(rest, "be:");
  if (!type.is_big_endian && !skip(rest, "le:")) return std::nullopt;
  type.is_signed = skip(rest, "s");
  if (!type.is_signed && !skip(rest, "u")) return std::nullopt;
  if (!read_number(rest, type.bits) || !skip(rest, "/") || !read_number(rest, type.storage_bits)) return std::nullopt;
  if (skip(rest, "X") && !read_number(rest, type.repeat)) return std::nullopt;
  if (skip(rest, ">>") && !read_number(rest, type.shift)) return std::nullopt;
  const bool fits = type.storage_bits % 8 == 0 && type.storage_bits <= 64 && type.bits > 0 &&
                    type.bits + type.shift <= type.storage_bits && type.repeat > 0;
  return rest.empty() && fits ? std::optional(type) : std::nullopt;
}

}  // namespace cairn
