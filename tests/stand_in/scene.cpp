#include "tests/stand_in/scene.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <iterator>
#include <sstream>

namespace stand_in {
namespace {

constexpr Nanoseconds kSecond = 1'000'000'000;
constinit std::atomic<Nanoseconds> wall_offset = 0;

Nanoseconds read_clock(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return now.tv_sec * kSecond + now.tv_nsec;
}

}  // namespace

Nanoseconds monotonic_ns() { return read_clock(CLOCK_MONOTONIC); }
Nanoseconds wall_ns() { return read_clock(CLOCK_REALTIME); }
void step_wall_clock(Nanoseconds step) { wall_offset += step; }

Scene& Scene::get() {
  static Scene scene;
  return scene;
}

Scene::Scene() {
  const char* const folder = std::getenv("CAIRN_STAND_IN");
  if (folder == nullptr) std::abort();
  folder_ = std::string(folder) + "/";
  std::ifstream bus(folder_ + "bus.txt");
  std::getline(bus, kind);
  for (std::string line, word; std::getline(bus, line);) {
    std::istringstream words(line);
    if (!(words >> word)) continue;
    lines_.emplace(word, std::vector<std::int64_t>(std::istream_iterator<std::int64_t>(words), {}));
  }
  std::getline(std::ifstream(folder_ + "calibration.txt"), calibration, '\0');
  width = static_cast<std::uint32_t>(number("width"));
  height = static_cast<std::uint32_t>(number("height"));
  const int file = open((folder_ + "frames.raw").c_str(), O_RDONLY | O_CLOEXEC);
  const auto bytes = static_cast<std::size_t>(2 * number("stored") * width * height);
  void* const mapping = mmap(nullptr, bytes, PROT_READ, MAP_SHARED, file, 0);
  if (mapping == MAP_FAILED) std::abort();
  close(file);
  // A camera that keeps time must not wait for the disk.
  if (number("impatient") != 0 && mlock(mapping, bytes) != 0) std::perror("the stand-in's frames are not locked");
  frames_ = static_cast<const std::uint8_t*>(mapping);
  log_file_ = open((folder_ + "log.txt").c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0644);
}

std::int64_t Scene::number(const std::string& word) const {
  const auto line = lines_.upper_bound(word);  // The last one counts.
  return lines_.contains(word) ? std::prev(line)->second.at(0) : 0;
}

bool Scene::during(const std::string& word, std::int64_t frame) const {
  const auto lines = lines_.equal_range(word);
  return std::any_of(lines.first, lines.second,
                     [&](const auto& line) { return line.second.at(0) <= frame && frame < line.second.at(1); });
}

std::int64_t Scene::at(const std::string& word, std::int64_t frame) const {
  const auto lines = lines_.equal_range(word);
  const auto line = std::find_if(lines.first, lines.second, [&](const auto& one) { return one.second.at(0) == frame; });
  return line == lines.second ? 0 : line->second.at(1);
}

void Scene::begin() {
  if (start_ != 0) return;
  start_ = monotonic_ns() + kSecond / 2;
  log("start " + std::to_string(start_));
}

Nanoseconds Scene::middle_of_exposure(std::int64_t frame) const { return start_ + frame * number("period_ns"); }

std::int64_t Scene::frame_now() const {
  const Nanoseconds now = monotonic_ns();
  return start_ == 0 || now < start_ ? -1 : (now - start_) / number("period_ns");
}

bool Scene::has_bus() const { return access((folder_ + "absent").c_str(), F_OK) != 0; }
bool Scene::is_plugged_in() const { return !during("unplug", frame_now()); }

int Scene::unplugs_so_far() const {
  const auto lines = lines_.equal_range("unplug");
  return static_cast<int>(
      std::count_if(lines.first, lines.second, [&](const auto& line) { return line.second.at(0) <= frame_now(); }));
}

void Scene::read_image(std::int64_t frame, int eye, std::vector<std::uint8_t>& pixels) const {
  const std::int64_t last = number("stored") - 1;
  const std::int64_t stored = last - std::abs(frame % (2 * last) - last);
  const std::uint8_t* const first = frames_ + (2 * stored + eye) * width * height;
  pixels.assign(first, first + std::size_t{width} * height);
}

void Scene::log(const std::string& line) const {
  if (write(log_file_, (line + "\n").c_str(), line.size() + 1) < 0) std::abort();
}

}  // namespace stand_in

// Null while earlier libraries start. It cannot be looked up at the first call, which may come from inside the loader.
static const auto kRealClock = reinterpret_cast<decltype(&clock_gettime)>(dlsym(RTLD_NEXT, "clock_gettime"));

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the C library's names are reserved ones.
extern "C" int clock_gettime(clockid_t clock, timespec* time) noexcept {
  const int result = kRealClock ? kRealClock(clock, time) : static_cast<int>(syscall(SYS_clock_gettime, clock, time));
  if (clock != CLOCK_REALTIME) return result;
  const stand_in::Nanoseconds stepped = time->tv_sec * stand_in::kSecond + time->tv_nsec + stand_in::wall_offset;
  time->tv_sec = static_cast<std::time_t>(stepped / stand_in::kSecond);
  time->tv_nsec = static_cast<long>(stepped % stand_in::kSecond);
  return result;
}
