#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

namespace cairn {

static_assert(std::endian::native == std::endian::little);

/// Bytes end before what they promise, or say what cannot be.
class SpoiltBytes : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Takes values from bytes: packed and little-endian as in ROS 1 and MCAP, or as in ROS 2's CDR.
/// Throws `SpoiltBytes`.
class WireReader {
 public:
  explicit WireReader(std::string_view bytes, bool is_cdr = false) : bytes_(bytes), is_cdr_(is_cdr) {
    if (!is_cdr) return;
    const std::string_view encapsulation = take(4);
    if (encapsulation[0] != 0 || (encapsulation[1] != 0 && encapsulation[1] != 1))
      throw SpoiltBytes("it is not plain CDR");
    is_big_endian_ = encapsulation[1] == 0;
  }

  [[nodiscard]] bool is_cdr() const { return is_cdr_; }
  [[nodiscard]] std::size_t position() const { return at_; }
  [[nodiscard]] std::size_t left() const { return bytes_.size() - at_; }

  std::string_view take(std::uint64_t size) {
    if (size > left()) throw SpoiltBytes("it is cut short");
    at_ += static_cast<std::size_t>(size);
    return bytes_.substr(at_ - static_cast<std::size_t>(size), static_cast<std::size_t>(size));
  }

  template <typename Number>
  Number number() {
    if (is_cdr_) take((sizeof(Number) - (at_ - 4) % sizeof(Number)) % sizeof(Number));
    std::array<char, sizeof(Number)> raw{};
    take(raw.size()).copy(raw.data(), raw.size());
    if (is_big_endian_) std::ranges::reverse(raw);
    return std::bit_cast<Number>(raw);
  }

  /// Bytes that follow their count.
  std::string_view block() { return take(number<std::uint32_t>()); }

  std::string text() {
    const std::string_view letters = block();
    return std::string(letters.substr(0, letters.find('\0')));
  }

 private:
  std::string_view bytes_;
  std::size_t at_ = 0;
  bool is_cdr_;
  bool is_big_endian_ = false;
};

/// The reverse, always little-endian.
class WireWriter {
 public:
  explicit WireWriter(bool is_cdr = false) : bytes_(is_cdr ? std::string("\0\1\0\0", 4) : ""), is_cdr_(is_cdr) {}

  [[nodiscard]] const std::string& bytes() const { return bytes_; }

  WireWriter& append(std::string_view bytes) {
    bytes_ += bytes;
    return *this;
  }

  template <typename Number>
  WireWriter& number(Number value) {
    if (is_cdr_) bytes_.append((sizeof(Number) - (bytes_.size() - 4) % sizeof(Number)) % sizeof(Number), '\0');
    const auto raw = std::bit_cast<std::array<char, sizeof(Number)>>(value);
    return append({raw.data(), raw.size()});
  }

  WireWriter& count(std::size_t size) { return number(static_cast<std::uint32_t>(size)); }
  WireWriter& block(std::string_view bytes) { return count(bytes.size()).append(bytes); }
  WireWriter& text(const std::string& letters) { return block({letters.c_str(), letters.size() + (is_cdr_ ? 1 : 0)}); }

 private:
  std::string bytes_;
  bool is_cdr_;
};

}  // namespace cairn
