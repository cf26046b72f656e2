#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

namespace cairn {

/// Bytes that are not what the format says.
class MalformedBytes : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Writes values to bytes, or reads them back, by the same calls, so that one function defines each layout.
/// The bytes are the same on every machine. Reading throws `MalformedBytes`.
class ByteCoder {
 public:
  /// For writing.
  ByteCoder() = default;
  /// For reading `bytes`, which must outlive it.
  explicit ByteCoder(std::string_view bytes) : is_reading_(true), unread_(bytes) {}

  /// Zigzag, then seven bits to a byte, lowest first, as protobuf's `sint64`. Also for enumerations and flags.
  template <typename Integer>
  void varint(Integer& value) {
    const std::int64_t coded = code_varint(static_cast<std::int64_t>(value));
    value = static_cast<Integer>(coded);
    require(static_cast<std::int64_t>(value) == coded, "a number is out of range");
  }

  /// A varint of the step from `previous`, which then becomes `value`.
  void delta(std::int64_t& value, std::int64_t& previous) {
    // Unsigned, so that any step wraps round and comes back.
    const auto base = static_cast<std::uint64_t>(previous);
    const std::int64_t step = code_varint(static_cast<std::int64_t>(static_cast<std::uint64_t>(value) - base));
    previous = value = static_cast<std::int64_t>(base + static_cast<std::uint64_t>(step));
  }

  // Little-endian; the floats are IEEE 754. Writing rounds `value` to what reading will give.
  void u8(std::uint8_t& value) { value = static_cast<std::uint8_t>(code_fixed(value, 1)); }
  void u8s(std::span<std::uint8_t> values) {
    if (!is_reading_) {
      written_.append(values.begin(), values.end());
      return;
    }
    require(values.size() <= unread_.size(), "a record is cut short");
    std::copy_n(unread_.begin(), values.size(), values.begin());
    unread_.remove_prefix(values.size());
  }

  void u16(std::uint16_t& value) { value = static_cast<std::uint16_t>(code_fixed(value, 2)); }
  void u64(std::uint64_t& value) { value = code_fixed(value, 8); }
  void f32(float& value) {
    value = std::bit_cast<float>(static_cast<std::uint32_t>(code_fixed(std::bit_cast<std::uint32_t>(value), 4)));
  }

  void f32(double& value) {
    auto narrow = static_cast<float>(value);
    f32(narrow);
    value = narrow;
  }

  void f64(double& value) { value = std::bit_cast<double>(code_fixed(std::bit_cast<std::uint64_t>(value), 8)); }

  /// Codes how many `items` there are, and makes them that many.
  template <typename Items>
  void count(Items& items) {
    std::size_t size = items.size();
    varint(size);
    require(!is_reading_ || (size <= unread_.size() && size <= items.max_size()), "a list is too long");
    items.resize(size);
  }

  /// Codes whether `value` is there, and makes it so.
  template <typename Optional>
  bool has(Optional& value) {
    bool is_there = value.has_value();
    varint(is_there);
    if (is_there && !value) value = typename Optional::value_type();
    return is_there;
  }

  /// When reading, throws unless `holds`.
  void require(bool holds, const char* otherwise) const {
    if (is_reading_ && !holds) throw MalformedBytes(otherwise);
  }

  [[nodiscard]] bool is_reading() const { return is_reading_; }
  [[nodiscard]] bool is_at_end() const { return unread_.empty(); }
  [[nodiscard]] const std::string& written() const { return written_; }

 private:
  std::uint64_t code_fixed(std::uint64_t value, std::size_t bytes) {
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

  std::int64_t code_varint(std::int64_t value) {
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

  bool is_reading_ = false;
  std::string_view unread_;
  std::string written_;
};

}  // namespace cairn
