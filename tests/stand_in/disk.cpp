// A disk that can stall, and that remembers what has been synced. It is preloaded into a program, and CAIRN_DISK names
// a folder. While that has a file "stall", no sync returns. Each sync copies its file there, named by its inode.

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <string>

namespace {

std::string in_folder(const std::string& name) { return std::getenv("CAIRN_DISK") + ("/" + name); }

int sync_file(int file) {
  while (access(in_folder("stall").c_str(), F_OK) == 0) usleep(10'000);
  struct stat status {};
  if (fstat(file, &status) != 0 || !S_ISREG(status.st_mode) || access(in_folder("remember").c_str(), F_OK) != 0)
    return 0;
  // Opening the file again would release SQLite's locks on closing.
  std::string bytes(static_cast<std::size_t>(status.st_size), '\0');
  const std::string name = in_folder(std::to_string(status.st_ino));
  if (pread(file, bytes.data(), bytes.size(), 0) < 0) {
    std::filesystem::copy_file("/proc/self/fd/" + std::to_string(file), name + ".partial",
                               std::filesystem::copy_options::overwrite_existing);
  } else {
    const int copy = open((name + ".partial").c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (write(copy, bytes.data(), bytes.size()) < 0) std::abort();
    close(copy);
  }
  return rename((name + ".partial").c_str(), name.c_str());
}

int remove_file(const char* path) {
  struct stat status {};
  const bool is_known = lstat(path, &status) == 0;
  const auto result =
      static_cast<int>(syscall(SYS_unlinkat, AT_FDCWD, path, is_known && S_ISDIR(status.st_mode) ? AT_REMOVEDIR : 0));
  // Another file may get its inode.
  if (result == 0 && is_known) syscall(SYS_unlinkat, AT_FDCWD, in_folder(std::to_string(status.st_ino)).c_str(), 0);
  return result;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved ones.
extern "C" int fsync(int file) { return sync_file(file); }
extern "C" int fdatasync(int file) { return sync_file(file); }
extern "C" int unlink(const char* path) noexcept { return remove_file(path); }
extern "C" int remove(const char* path) noexcept { return remove_file(path); }
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
