#include "daemon/store/byte_coder.hpp"

#include <algorithm>
#include <bit>

namespace cairn {

void ByteCoder::require(bool holds, const char* otherwise) const {
  if (is_reading_ && !holds) throw MalformedBytes(otherwise);
}

std::uint64_t ByteCoder::code_fixed(std::uint64_t value, std::size_t bytes) {
  if (!is_reading_) {
    for (std::size_t i = 0; i < bytes; ++i) written_.push_back(static_cast<char>(value >> (8 * i)));
    return value;
  }
  require(bytes <= unread_.size(), "a record is cut short");
  value = 0;
  for (std::size_t i = 0; i < bytes; ++i) value |= std::uint64_t{static_cast<unsigned char>(unread_[i])} << (8 * i);
  unread_.remove_prefix(bytes);
  return value;
}

void ByteCoder::u8s(std::span<std::uint8_t> values) {
  if (!is_reading_) {
    written_.append(values.begin(), values.end());
    return;
  }
  require(values.size() <= unread_.size(), "a record is cut short");
  std::copy_n(unread_.begin(), values.size(), values.begin());
  unread_.remove_prefix(values.size());
}

std::int64_t ByteCoder::code_varint(std::int64_t value) {
  constexpr std::uint64_t kMore = 0x80;
  std::uint64_t rest = (static_cast<std::uint64_t>(value) << 1U) ^ (value < 0 ? ~std::uint64_t{0} : 0);
  std::uint64_t zigzag = 0;
  for (unsigned shift = 0;; shift += 7, rest >>= 7U) {
    require(shift < 64, "a number is too long");
    const std::uint64_t byte = code_fixed(rest < kMore ? rest : rest % kMore + kMore, 1);
    zigzag |= (byte % kMore) << shift;
    if (byte < kMore) return static_cast<std::int64_t>((zigzag >> 1U) ^ (0 - (zigzag & 1U)));
  }
}

void ByteCoder::delta(std::int64_t& value, std::int64_t& previous) {
  // Unsigned, so that any step wraps round and comes back.
  const auto base = static_cast<std::uint64_t>(previous);
  const std::int64_t step = code_varint(static_cast<std::int64_t>(static_cast<std::uint64_t>(value) - base));
  previous = value = static_cast<std::int64_t>(base + static_cast<std::uint64_t>(step));
}

void ByteCoder::f32(float& value) {
  value = std::bit_cast<float>(static_cast<std::uint32_t>(code_fixed(std::bit_cast<std::uint32_t>(value), 4)));
}

void ByteCoder::f32(double& value) {
  auto narrow = static_cast<float>(value);
  f32(narrow);
  value = narrow;
}

void ByteCoder::f64(double& value) {
  value = std::bit_cast<double>(code_fixed(std::bit_cast<std::uint64_t>(value), 8));
}

}  // namespace cairn
