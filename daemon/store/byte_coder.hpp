#pragma once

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
  void delta(std::int64_t& value, std::int64_t& previous);

  // Little-endian; the floats are IEEE 754. Writing rounds `value` to what reading will give.
  void u8(std::uint8_t& value) { value = static_cast<std::uint8_t>(code_fixed(value, 1)); }
  void u8s(std::span<std::uint8_t> values);
  void u16(std::uint16_t& value) { value = static_cast<std::uint16_t>(code_fixed(value, 2)); }
  void u64(std::uint64_t& value) { value = code_fixed(value, 8); }
  void f32(float& value);
  void f32(double& value);
  void f64(double& value);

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
  void require(bool holds, const char* otherwise) const;

  [[nodiscard]] bool is_reading() const { return is_reading_; }
  [[nodiscard]] bool is_at_end() const { return unread_.empty(); }
  [[nodiscard]] const std::string& written() const { return written_; }

 private:
  std::uint64_t code_fixed(std::uint64_t value, std::size_t bytes);
  std::int64_t code_varint(std::int64_t value);

  bool is_reading_ = false;
  std::string_view unread_;
  std::string written_;
};

}  // namespace cairn
