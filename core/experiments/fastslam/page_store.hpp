#pragma once

#include <cstddef>
#include <span>

namespace cairn {

/// Room outside memory for pages of one size. Their numbers are small, and are used again.
class PageStore {
 public:
  virtual ~PageStore() = default;

  /// Each is false if it failed.
  virtual bool write(std::size_t page, std::span<const std::byte> bytes) = 0;
  virtual bool read(std::size_t page, std::span<std::byte> bytes) = 0;
};

}  // namespace cairn
