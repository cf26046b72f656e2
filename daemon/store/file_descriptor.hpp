#pragma once

#include <unistd.h>

namespace cairn {

/// Closes a file, folder or socket when it goes out of scope.
class FileDescriptor {
 public:
  /// Takes what `open` returned, which is negative if that failed.
  explicit FileDescriptor(int number) : number_(number) {}
  FileDescriptor(const FileDescriptor&) = delete;
  FileDescriptor& operator=(const FileDescriptor&) = delete;
  ~FileDescriptor() {
    if (is_open()) close(number_);
  }

  [[nodiscard]] bool is_open() const { return number_ >= 0; }
  [[nodiscard]] int number() const { return number_; }

 private:
  int number_;
};

}  // namespace cairn
