#include "daemon/mission/mission_directory.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>

#include <cerrno>
#include <utility>
#include <vector>

#include "daemon/program/log.hpp"
#include "daemon/store/database_files.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

void sync_folder(const fs::path& path) {
  const FileDescriptor folder(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder.is_open()) fsync(folder.number());
}

/// As `create_directories`, but each new name survives a power cut.
void make_folders(const fs::path& path, std::error_code& error) {
  fs::path made;
  for (const fs::path& part : fs::absolute(path, error)) {
    if (fs::create_directory(made / part, error)) sync_folder(made);
    if (error) return;
    made /= part;
  }
}

int open_folder(const fs::path& path) {
  std::error_code error;
  if (fs::exists(path, error) && !fs::is_directory(path, error)) {
    throw InputError(path, "it is a file", "name a folder for the mission");
  }
  make_folders(path, error);
  if (!error && access(path.c_str(), R_OK | W_OK | X_OK) == 0) {
    const int folder = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder >= 0) return folder;
  }
  if (!error) error.assign(errno, std::generic_category());
  throw InputError(path, "a mission cannot be written there: " + error.message(),
                   "name a folder that you can write to");
}

bool is_taken(const fs::path& path) { return fs::exists(fs::symlink_status(path)); }

}  // namespace

MissionDirectory::MissionDirectory(fs::path path) : path_(std::move(path)), folder_(open_folder(path_)) {
  // Any other error means that the file system has no locks, which is no reason not to run.
  if (flock(folder_.number(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw InputError(path_, "another process is writing a mission there", "stop it, or name another folder");
  }
}

fs::path MissionDirectory::lasting_path() const { return fmt::format("/proc/self/fd/{}", folder_.number()); }

fs::path MissionDirectory::path() const {
  std::error_code error;
  if (fs::equivalent(path_, lasting_path(), error)) return path_;
  const fs::path renamed = fs::canonical(lasting_path(), error);
  return error ? path_ : renamed;
}

void MissionDirectory::sync() const { fsync(folder_.number()); }

void MissionDirectory::set_aside(bool with_truth) const {
  // The database goes first, so that a mission is never resumed with a part of it gone.
  std::vector<const char*> files(kDatabaseFiles.begin(), kDatabaseFiles.end());
  files.insert(files.end(), {kTrajectoryFile, kTrajectoryCovarianceFile, kLiveFile, kOdometryFile, kCovarianceFile,
                             kKeyframeCovarianceFile, kSummaryFile, kPathPlotFile, kMapPictureFile});
  if (with_truth) files.push_back(kTruthFile);
  if (const fs::path aside = move_aside(files, "previous"); !aside.empty())
    log_info(fmt::format("{} held an earlier mission, which is now in {}", path_.string(), aside.string()));
}

fs::path MissionDirectory::set_damaged_aside() const {
  return move_aside({kDatabaseFiles.begin(), kDatabaseFiles.end()}, "damaged");
}

fs::path MissionDirectory::move_aside(std::vector<const char*> files, const char* prefix) const {
  std::erase_if(files, [&](const char* file) { return !is_taken(*this / file); });
  if (files.empty()) return {};
  fs::path aside;
  for (int number = 1; aside.empty() || is_taken(aside); ++number)
    aside = path() / fmt::format("{}-{}", prefix, number);
  fs::create_directory(aside);
  for (const char* file : files) fs::rename(*this / file, aside / file);
  sync_folder(aside);
  sync();
  return aside;
}

}  // namespace cairn
