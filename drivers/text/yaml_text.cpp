#include "drivers/text/text_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <sstream>

#include "drivers/input_error.hpp"

namespace cairn {
namespace {

constexpr std::size_t kNotFound = std::string::npos;
constexpr int kMaxBracketDepth = 32;
constexpr std::size_t kMaxDocuments = 16;
constexpr std::size_t kTabColumns = 8;

/// "[1,5; 2,5]" becomes "[1.5, 2.5]". Only a list of nothing but numbers is touched.
void repair_semicolon_lists(std::string& text) {
  for (std::size_t open = text.find('['); open != kNotFound; open = text.find('[', open + 1)) {
    const std::size_t close = text.find_first_not_of("0123456789eE+-.,; \t\n", open + 1);
    if (close == kNotFound || text[close] != ']') continue;
    const auto first = text.begin() + static_cast<std::ptrdiff_t>(open);
    const auto last = text.begin() + static_cast<std::ptrdiff_t>(close);
    if (std::find(first, last, ';') == last) continue;
    std::replace(first, last, ',', '.');
    std::replace(first, last, ';', ',');
  }
}

/// Words with no colon and no equals sign. A key that lacks its colon, such as "work.features 150", is not one.
bool is_title(const std::string& line) {
  const std::string first_word = line.substr(0, line.find(' '));
  return !line.empty() && line.front() >= 'A' && line.front() <= 'Z' && line.find_first_of(":=") == kNotFound &&
         first_word.find_first_of("._") == kNotFound;
}

std::string mended(std::string line, bool is_in_brackets) {
  const std::size_t indent = std::min(line.find_first_not_of(" \t"), line.size());
  const auto tabs = std::count(line.begin(), line.begin() + static_cast<std::ptrdiff_t>(indent), '\t');
  line.replace(0, indent, indent + static_cast<std::size_t>(tabs) * (kTabColumns - 1), ' ');
  const std::size_t key = line.find_first_not_of(' ');
  const std::size_t colon = line.find_first_of(" :#", key);
  const bool is_tight = colon != kNotFound && line[colon] == ':' && line[colon + 1] != ' ' && line[colon + 1] != '/';
  if (is_tight && !is_in_brackets) line.insert(colon + 1, " ");
  return line;
}

}  // namespace

std::vector<YAML::Node> parse_yaml(const std::filesystem::path& file, const std::string& text) {
  std::string whole = text;
  repair_semicolon_lists(whole);

  // The documents are split here, as `YAML::LoadAll` never returns from a stray comma. Each is padded with the
  // lines above it, so that its marks are those of the file.
  std::vector<std::string> sources{""};
  std::istringstream lines(whole);
  std::size_t number = 0;
  int depth = 0;
  bool has_keys = false;
  for (std::string line; std::getline(lines, line);) {
    ++number;
    if (line.starts_with("---") && sources.size() <= kMaxDocuments) {
      sources.emplace_back(number - 1, '\n');
      line.erase(0, 3);
    }
    if (line.starts_with("%YAML") || (!has_keys && is_title(line))) line.clear();
    sources.back() += mended(line, depth > 0) + "\n";
    const std::string code = line.substr(0, line.find('#'));
    has_keys |= code.find(':') != kNotFound;
    for (const char letter : code) {
      if (letter == ']' || letter == '}') depth = std::max(depth - 1, 0);
      if (letter == '[' || letter == '{') ++depth;
      if (depth > kMaxBracketDepth || sources.size() > kMaxDocuments) {
        throw InputError(
            fmt::format("{}:{}", file.string(), number),
            fmt::format("it is over the limit of {} nested brackets or {} documents", kMaxBracketDepth, kMaxDocuments),
            "check that it is the right file");
      }
    }
  }

  std::vector<YAML::Node> documents;
  try {
    for (const std::string& source : sources) {
      if (const YAML::Node document = YAML::Load(source); !document.IsNull()) documents.push_back(document);
    }
  } catch (const YAML::Exception& error) {
    throw InputError(fmt::format("{}:{}", file.string(), error.mark.line + 1), "it is not valid YAML: " + error.msg,
                     "check that line's colons, quotes, brackets and indentation");
  }
  return documents;
}

}  // namespace cairn
