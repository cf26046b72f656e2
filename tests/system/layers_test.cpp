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

/// A list of what is allowed, so that no header for threads, clocks, files, sockets or logs can be overlooked.
const Names kCoreStandardHeaders{
    "algorithm", "array",   "bit",        "bitset",           "cassert",       "cfloat",       "climits",
    "cmath",     "compare", "complex",    "concepts",         "cstddef",       "cstdint",      "cstdlib",
    "cstring",   "deque",   "functional", "iterator",         "limits",        "list",         "map",
    "memory",    "numbers", "numeric",    "optional",         "queue",         "random",       "ranges",
    "set",       "span",    "stdexcept",  "string",           "string_view",   "tuple",        "type_traits",
    "utility",   "variant", "vector",     "initializer_list", "unordered_map", "unordered_set"};
const Names kCoreLibraries{"Eigen/", "boost/container/", "ceres/", "hwy/", "opencv2/"};

/// Ways out of `core` that those headers leave open.
const Names kCoreForbiddenWords{"std::chrono", "std::thread", "std::mutex", "thread_local", "random_device",
                                "getenv",      "printf",      "std::cout",  "std::cerr",    "fopen"};

bool starts_with_any(const std::string& text, const Names& prefixes) {
  return std::ranges::any_of(prefixes, [&](const std::string& prefix) { return text.starts_with(prefix); });
}

bool may_include(const std::string& layer, const std::string& header) {
  std::string owner = header.substr(0, header.find('/'));
  if (owner == "cairn") owner = "proto";
  if (header.find("..") != std::string::npos || owner == "tests") return false;
  if (kLayersBelow.contains(owner)) return owner == layer || kLayersBelow.at(layer).contains(owner);
  if (layer == "core") return kCoreStandardHeaders.contains(header) || starts_with_any(header, kCoreLibraries);
  const bool is_standard = header.find_first_of("./") == std::string::npos;
  return layer != "proto" || is_standard || starts_with_any(header, {"zmq", "zstd.h", "google/protobuf/"});
}

std::vector<std::string> offending_lines(const std::string& layer, std::istream&& source) {
  std::vector<std::string> lines;
  for (std::string line; std::getline(source, line);) {
    const std::string code = line.substr(0, line.find("//"));
    const std::size_t open = code.find_first_of("<\"");
    if (code.find("#include") != std::string::npos && open != std::string::npos) {
      if (!may_include(layer, code.substr(open + 1, code.find_last_of(">\"") - open - 1))) lines.push_back(line);
    } else if (layer == "core" && std::ranges::any_of(kCoreForbiddenWords, [&](const std::string& word) {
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
      EXPECT_THAT(offending_lines(layer, std::ifstream(entry.path())), testing::IsEmpty()) << entry.path();
    }
    EXPECT_GT(files, 0) << layer;
  }
}

TEST(Layers, TheCheckCatchesEachKindOfOffence) {
  const std::vector<std::pair<std::string, std::string>> offences{
      {"core", R"(#include "drivers/input_error.hpp")"},
      {"core", R"(#include "cairn/v1/pose.pb.h")"},
      {"core", R"(#include "core/../daemon/program/log.hpp")"},
      {"core", "#include <chrono>"},
      {"core", "#include <sys/socket.h>"},
      {"core", "std::mt19937 random(std::random_device()());"},
      {"proto", R"(#include "core/geometry/time.hpp")"},
      {"proto", "#include <fmt/core.h>"},
      {"drivers", R"(#include "daemon/program/log.hpp")"},
      {"daemon", R"(#include "tools/cli/progress_bar.hpp")"}};
  for (const auto& [layer, line] : offences) {
    EXPECT_THAT(offending_lines(layer, std::istringstream(line)), testing::ElementsAre(line));
  }
}

}  // namespace
}  // namespace cairn
