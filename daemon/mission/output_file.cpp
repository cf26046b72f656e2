#include "daemon/mission/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <system_error>
#include <utility>

namespace cairn {
namespace {

constexpr mode_t kFileMode = 0666;  // Less the umask.

std::string last_fault(const std::filesystem::path& path) {
  const int error = errno;
  return fmt::format("cannot write {}: {}", path.string(), std::generic_category().message(error));
}

/// Returns the number of bytes that were written. If that is not all, `errno` says why.
std::size_t write_fully(const FileDescriptor& file, std::string_view bytes) {
  std::size_t done = 0;
  while (done < bytes.size()) {
    const ssize_t count = write(file.number(), bytes.data() + done, bytes.size() - done);
    if (count > 0) {
      done += static_cast<std::size_t>(count);
    } else if (count == 0 || errno != EINTR) {
      break;
    }
  }
  return done;
}

/// Throws for the failure that `errno` holds, unless `has_worked`.
void check(bool has_worked, const std::filesystem::path& path) {
  if (!has_worked) throw std::system_error(errno, std::generic_category(), "cannot write " + path.string());
}

/// The bytes before `end`: more than any line has, if there are so many.
std::string bytes_before(const FileDescriptor& file, off_t end, const std::filesystem::path& path) {
  const off_t count = std::min<off_t>(end, 4096);
  std::string bytes(static_cast<std::size_t>(count), '\0');
  check(pread(file.number(), bytes.data(), bytes.size(), end - count) == count, path);
  return bytes;
}

}  // namespace

StreamedFile::StreamedFile(std::filesystem::path path)
    : path_(std::move(path)),
      file_(open(path_.c_str(), O_RDWR | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, kFileMode)) {
  check(file_.is_open(), path_);
  const off_t size = lseek(file_.number(), 0, SEEK_END);
  check(size >= 0, path_);
  // A kill can leave half a line, and a power cut a long run of zeros.
  off_t end = size;
  for (std::size_t kept = 0; end > 0 && kept == 0;) {
    const std::string tail = bytes_before(file_, end, path_);
    kept = tail.rfind('\n') + 1;
    end -= static_cast<off_t>(tail.size() - kept);
  }
  if (end < size) check(ftruncate(file_.number(), end) == 0, path_);
  written_bytes_ = whole_line_bytes_ = static_cast<std::size_t>(end);
  if (end == 0) return;
  const std::string tail = bytes_before(file_, end - 1, path_);
  inherited_line_ = tail.substr(tail.rfind('\n') + 1);
}

void StreamedFile::append(std::string_view line) {
  if (unwritten_.size() + line.size() > kMaxUnwrittenBytes) {
    ++lost_lines_;
  } else {
    unwritten_ += line;
  }
}

std::string StreamedFile::flush() {
  const std::size_t count = write_fully(file_, unwritten_);
  std::string fault = count < unwritten_.size() ? last_fault(path_) : "";
  if (struct stat status{}; fstat(file_.number(), &status) == 0 && status.st_nlink == 0)
    fault = path_.string() + " has been deleted";
  const std::size_t last_newline = std::string_view(unwritten_).substr(0, count).rfind('\n');
  if (last_newline != std::string_view::npos) whole_line_bytes_ = written_bytes_ + last_newline + 1;
  written_bytes_ += count;
  unwritten_.erase(0, count);
  return fault;
}

std::string StreamedFile::finish() {
  std::string fault = flush();
  if (!unwritten_.empty() && ftruncate(file_.number(), static_cast<off_t>(whole_line_bytes_)) != 0) {
    fault += ", and its last line is cut short";
  }
  if (fdatasync(file_.number()) != 0 && fault.empty()) return last_fault(path_);
  if (fault.empty() && lost_lines_ > 0) {
    return fmt::format("{} lacks {} lines from when the disk was failing", path_.string(), lost_lines_);
  }
  return fault;
}

std::string write_atomically(const std::filesystem::path& path, std::string_view content) {
  return write_atomically(path, [&](const TextSink& sink) { sink(content); });
}

std::string write_atomically(const std::filesystem::path& path, const std::function<void(const TextSink&)>& produce) {
  constexpr std::size_t kBatchBytes = 1U << 16U;
  const std::string partial = path.string() + ".partial";
  const FileDescriptor file(open(partial.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, kFileMode));
  std::string fault = file.is_open() ? "" : last_fault(path);
  std::string batch;
  const auto put = [&](std::string_view bytes) {
    if (fault.empty() && write_fully(file, bytes) != bytes.size()) fault = last_fault(path);
  };
  produce([&](std::string_view piece) {
    if (batch.size() + piece.size() <= kBatchBytes) {
      batch += piece;
    } else {
      put(batch);
      put(piece);
      batch.clear();
    }
  });
  put(batch);
  if (fault.empty() && (fdatasync(file.number()) != 0 || std::rename(partial.c_str(), path.c_str()) != 0))
    fault = last_fault(path);
  if (!fault.empty()) unlink(partial.c_str());
  return fault;
}

void write_or_throw(const std::filesystem::path& path, std::string_view content) {
  if (const std::string fault = write_atomically(path, content); !fault.empty()) throw std::runtime_error(fault);
}

void write_through_partial(const std::filesystem::path& path,
                           const std::function<void(const std::filesystem::path&)>& write) {
  const std::filesystem::path partial = path.string() + ".partial";
  try {
    write(partial);
    std::filesystem::rename(partial, path);
  } catch (const std::runtime_error& error) {
    std::error_code absent;
    std::filesystem::remove(partial, absent);
    throw std::runtime_error("cannot write " + path.string() + ": " + error.what());
  }
}

}  // namespace cairn
