#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

#include "daemon/store/file_descriptor.hpp"

namespace cairn {

/// A text file that grows by whole lines. What the disk refuses is kept, and written once the disk takes it.
/// Each call that writes returns what went wrong, or nothing.
class StreamedFile {
 public:
  /// Ten minutes of the longest lines at 30 Hz. Beyond this, new lines are lost.
  static constexpr std::size_t kMaxUnwrittenBytes = std::size_t{16} << 20U;

  /// Makes the file, or goes on after its last whole line. Throws `std::system_error` if it cannot.
  explicit StreamedFile(std::filesystem::path path);

  /// The last whole line that was there at the start, or nothing.
  [[nodiscard]] const std::string& inherited_line() const { return inherited_line_; }

  /// Takes a line with its newline. Does no I/O.
  void append(std::string_view line);

  [[nodiscard]] std::string flush();

  /// Flushes and syncs. If anything is missing, the file still ends with a whole line.
  [[nodiscard]] std::string finish();

 private:
  std::filesystem::path path_;
  FileDescriptor file_;
  std::string inherited_line_;
  std::string unwritten_;
  std::size_t written_bytes_ = 0;
  std::size_t whole_line_bytes_ = 0;
  std::size_t lost_lines_ = 0;
};

/// Writes a file so that even a power cut leaves all of it or none. Returns what went wrong, or nothing.
[[nodiscard]] std::string write_atomically(const std::filesystem::path& path, std::string_view content);

using TextSink = std::function<void(std::string_view)>;

/// The same for a text that need not fit in memory: `produce` gives it to the sink piece by piece.
[[nodiscard]] std::string write_atomically(const std::filesystem::path& path,
                                           const std::function<void(const TextSink&)>& produce);

/// The first, but throws `std::runtime_error`.
void write_or_throw(const std::filesystem::path& path, std::string_view content);

/// For libraries that want a file's name: `write` makes one beside `path`, which then takes its place. It may throw
/// `std::runtime_error`, and then so does this, with nothing left behind.
void write_through_partial(const std::filesystem::path& path,
                           const std::function<void(const std::filesystem::path&)>& write);

}  // namespace cairn
