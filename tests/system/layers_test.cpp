#include <gmock/gmock.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>
#include <set>
#include <sstream>

namespace cairn {
namespace {

using Names = std::set<std::string>;

/// The folders that each may include from, besides itself.
const std::map<std::string, Names> kLayersBelow{{"tools", {"daemon", "drivers", "proto", "core"}},
                                                {"daemon", {"drivers", "proto", "core"}},
                                                {"drivers", {"proto", "core"}},
                                                {"proto", {}},
                                                {"core", {}}};

/// The same for the folders within `core` and `daemon`. What one of those may use, so may all that use it.
const std::map<std::string, Names> kFoldersBelow{{"core/geometry", {}},
                                                 {"core/vision", {"core/geometry"}},
                                                 {"core/motion", {"core/geometry"}},
                                                 {"core/evaluation", {"core/geometry"}},
                                                 {"core/estimators", {"core/motion", "core/vision"}},
                                                 {"core/multimap", {"core/estimators"}},
                                                 {"core/places", {"core/estimators"}},
                                                 {"core/mapping", {"core/estimators"}},
                                                 {"core/planning", {"core/mapping"}},
                                                 {"core/registration", {"core/mapping", "core/places"}},
                                                 {"core/slam", {"core/multimap", "core/registration"}},
                                                 {"core/batch", {"core/multimap", "core/places"}},
                                                 {"core/experiments", {"core/mapping", "core/multimap"}},
                                                 {"daemon/channels", {}},
                                                 {"daemon/store", {}},
                                                 {"daemon/program", {"daemon/channels"}},
                                                 {"daemon/service", {"daemon/program"}},
                                                 {"daemon/mission", {"daemon/program", "daemon/store"}},
                                                 {"daemon/pipeline", {"daemon/mission"}},
                                                 {"daemon/link", {"daemon/pipeline"}},
                                                 {"daemon/config", {"daemon/mission", "daemon/service"}},
                                                 {"daemon/robot", {"daemon/config", "daemon/link"}},
                                                 {"daemon", {"daemon/robot"}}};

/// A list of what is allowed, so that no header for threads, clocks, files, sockets or logs can be overlooked.
const Names kCoreStandardHeaders{
    "algorithm", "array",   "bit",        "bitset",           "cassert",       "cfloat",       "climits",
    "cmath",     "compare", "complex",    "concepts",         "cstddef",       "cstdint",      "cstdlib",
    "cstring",   "deque",   "functional", "iterator",         "limits",        "list",         "map",
    "memory",    "numbers", "numeric",    "optional",         "queue",         "random",       "ranges",
    "set",       "span",    "stdexcept",  "string",           "string_view",   "tuple",        "type_traits",
    "utility",   "variant", "vector",     "initializer_list", "unordered_map", "unordered_set"};
const Names kCoreLibraries{"Eigen/", "boost/container/", "ceres/", "fmt/core.h", "hwy/", "opencv2/"};

/// Ways out of `core` that those headers leave open.
const Names kCoreForbiddenWords{"std::chrono", "std::thread", "std::mutex", "thread_local", "random_device", "getenv",
                                "printf",      "std::cout",   "std::cerr",  "fopen",        "fmt::print"};

bool starts_with_any(const std::string& text, const Names& prefixes) {
  return std::ranges::any_of(prefixes, [&](const std::string& prefix) { return text.starts_with(prefix); });
}

/// "core/vision" for "core/vision/rig/rig_check.hpp", and "daemon" for "daemon/main.cpp".
std::string folder_of(const std::string& file) {
  const std::size_t first = file.find('/');
  const std::size_t second = file.find('/', first + 1);
  return file.substr(0, second == std::string::npos ? first : second);
}

bool may_use(const std::string& folder, const std::string& other) {
  return kFoldersBelow.contains(folder) &&
         (folder == other || std::ranges::any_of(kFoldersBelow.at(folder),
                                                 [&](const std::string& below) { return may_use(below, other); }));
}

bool may_include(const std::string& file, const std::string& header) {
  const std::string layer = file.substr(0, file.find('/'));
  // Only the table of config keys and the mission's set-up choose among the estimators.
  if (layer == "daemon" && header.starts_with("core/experiments/")) return folder_of(file) == "daemon/config";
  if ((layer == "core" || layer == "daemon") && header.starts_with(layer + "/"))
    return header.find("..") == std::string::npos && may_use(folder_of(file), folder_of(header));
  std::string owner = header.substr(0, header.find('/'));
  if (owner == "cairn") owner = "proto";
  if (header.find("..") != std::string::npos || owner == "tests") return false;
  if (kLayersBelow.contains(owner)) return owner == layer || kLayersBelow.at(layer).contains(owner);
  if (layer == "core") return kCoreStandardHeaders.contains(header) || starts_with_any(header, kCoreLibraries);
  const bool is_standard = header.find_first_of("./") == std::string::npos;
  return layer != "proto" || is_standard || starts_with_any(header, {"zmq", "zstd.h", "google/protobuf/"});
}

std::vector<std::string> offending_lines(const std::string& file, std::istream&& source) {
  std::vector<std::string> lines;
  for (std::string line; std::getline(source, line);) {
    const std::string code = line.substr(0, line.find("//"));
    const std::size_t open = code.find_first_of("<\"");
    if (code.find("#include") != std::string::npos && open != std::string::npos) {
      if (!may_include(file, code.substr(open + 1, code.find_last_of(">\"") - open - 1))) lines.push_back(line);
    } else if (file.starts_with("core/") && std::ranges::any_of(kCoreForbiddenWords, [&](const std::string& word) {
                 return code.find(word) != std::string::npos;
               })) {
      lines.push_back(line);
    }
  }
  return lines;
}

TEST(Layers, IncludesPointOnlyDownAndCoreTouchesNothingOutside) {
  for (const auto& [layer, below] : kLayersBelow) {
    int files = 0;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(layer)) {
      if (entry.path().extension() != ".cpp" && entry.path().extension() != ".hpp") continue;
      ++files;
      EXPECT_THAT(offending_lines(entry.path(), std::ifstream(entry.path())), testing::IsEmpty()) << entry.path();
    }
    EXPECT_GT(files, 0) << layer;
  }
}

TEST(Layers, TheCheckCatchesEachKindOfOffence) {
  const std::vector<std::pair<std::string, std::string>> offences{
      {"core/geometry", R"(#include "drivers/input_error.hpp")"},
      {"core/geometry", R"(#include "cairn/v1/pose.pb.h")"},
      {"core/geometry", R"(#include "core/../daemon/program/log.hpp")"},
      {"core/geometry", "#include <chrono>"},
      {"core/geometry", "#include <sys/socket.h>"},
      {"core/geometry", "std::mt19937 random(std::random_device()());"},
      {"core/places", R"(#include "core/multimap/tracker.hpp")"},
      {"core/slam", R"(#include "core/experiments/estimators.hpp")"},
      {"core/unlisted", R"(#include "core/geometry/pose.hpp")"},
      {"daemon/store", R"(#include "daemon/pipeline/jobs.hpp")"},
      {"daemon/pipeline", R"(#include "core/experiments/estimators.hpp")"},
      {"proto", R"(#include "core/geometry/time.hpp")"},
      {"proto", "#include <fmt/core.h>"},
      {"drivers", R"(#include "daemon/program/log.hpp")"},
      {"daemon", R"(#include "tools/cli/progress_bar.hpp")"}};
  for (const auto& [folder, line] : offences) {
    EXPECT_THAT(offending_lines(folder + "/file.cpp", std::istringstream(line)), testing::ElementsAre(line));
  }
}

}  // namespace
}  // namespace cairn
