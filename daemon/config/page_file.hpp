#pragma once

#include <fcntl.h>

#include <filesystem>
#include <optional>

#include "core/experiments/fastslam/page_store.hpp"
#include "daemon/store/file_descriptor.hpp"

namespace cairn {

/// Pages in a file with no name, which is made in `folder` when the first is written, and goes with the process.
class PageFile final : public PageStore {
 public:
  explicit PageFile(std::filesystem::path folder) : folder_(std::move(folder)) {}

  bool write(std::size_t page, std::span<const std::byte> bytes) override {
    if (!file_) file_.emplace(open(folder_.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600));
    return pwrite(file_->number(), bytes.data(), bytes.size(), offset(page, bytes.size())) == std::ssize(bytes);
  }

  bool read(std::size_t page, std::span<std::byte> bytes) override {
    return file_ && pread(file_->number(), bytes.data(), bytes.size(), offset(page, bytes.size())) == std::ssize(bytes);
  }

 private:
  static off_t offset(std::size_t page, std::size_t size) { return static_cast<off_t>(page * size); }

  std::filesystem::path folder_;
  std::optional<FileDescriptor> file_;
};

}  // namespace cairn
