#include "drivers/text/key_file.hpp"

#include <fmt/core.h>
#include <tinyxml2.h>

#include <algorithm>
#include <cctype>
#include <sstream>

#include "drivers/input_error.hpp"
#include "drivers/text/decimal.hpp"
#include "drivers/text/text_file.hpp"

namespace cairn {
namespace {

constexpr const char* kRestore = "correct it, or restore the file as its tool wrote it";
constexpr std::size_t kMaxKeyBytes = 256;

void add_key(const KeyFile& file, KeyFile::Values& values, const std::string& key,
             const std::vector<std::string>& words) {
  const auto is_same = [](const std::string& a, const std::string& b) {
    return a == b || (parse_number(a) && parse_number(a) == parse_number(b));
  };
  if (!std::ranges::equal(values.emplace(key, words).first->second, words, is_same)) {
    file.fail(key + " is given twice, with different values", "remove one of them");
  }
}

/// Gathers the values of a tree, within the limits.
class Flattener {
 public:
  Flattener(const KeyFile& file, KeyFile::Values& values) : file_(file), values_(values) {}

  void add(const YAML::Node& map, const std::string& prefix, int depth) {
    for (const auto& entry : map) {
      const std::string key = prefix + entry.first.Scalar();
      count(key, depth);
      std::vector<std::string> words;
      gather(entry.second, words, depth);
      add_key(file_, values_, key, words);
      if (entry.second.IsMap()) add(entry.second, key + ".", depth + 1);
    }
  }

  void add(const tinyxml2::XMLElement& parent, const std::string& prefix, int depth) {
    for (const auto* child = parent.FirstChildElement(); child != nullptr; child = child->NextSiblingElement()) {
      const std::string key = prefix + child->Name();
      count(key, depth);
      if (key.ends_with("._")) continue;  // The items of a sequence, which no calibration uses.
      std::vector<std::string> words;
      std::istringstream text(child->GetText() == nullptr ? "" : child->GetText());
      for (std::string word; text >> word; count(word, depth)) words.push_back(word);
      add_key(file_, values_, key, words);
      add(*child, key + ".", depth + 1);
    }
  }

 private:
  void gather(const YAML::Node& node, std::vector<std::string>& words, int depth) {
    count("", depth);
    if (node.IsScalar()) words.push_back(node.Scalar().substr(0, kMaxKeyBytes));
    if (!node.IsSequence()) return;
    for (const YAML::Node& item : node) {
      if (item.IsNull()) words.emplace_back();
      gather(item, words, depth + 1);
    }
  }

  void count(const std::string& name, int depth) {
    if (depth <= KeyFile::kMaxDepth && ++count_ <= KeyFile::kMaxValues && name.size() <= kMaxKeyBytes) return;
    file_.fail(fmt::format("it is over the limit of {} levels, {} values or {} bytes in a key", KeyFile::kMaxDepth,
                           KeyFile::kMaxValues, kMaxKeyBytes),
               "check that it is the right file");
  }

  const KeyFile& file_;
  KeyFile::Values& values_;
  int count_ = 0;
};

}  // namespace

KeyFile::KeyFile(std::filesystem::path file, std::string text) : file_(std::move(file)) {
  Flattener flattener(*this, values_);
  if (const std::size_t root = text.find("<opencv_storage"); root != std::string::npos) {
    // Blanking what is above keeps the numbers of the lines.
    std::replace_if(
        text.begin(), text.begin() + static_cast<std::ptrdiff_t>(root), [](char c) { return c != '\n'; }, ' ');
    tinyxml2::XMLDocument document;
    if (document.Parse(text.data(), text.size()) != tinyxml2::XML_SUCCESS) {
      fail(fmt::format("line {}: it is not valid XML ({})", document.ErrorLineNum(), document.ErrorName()), kRestore);
    }
    flattener.add(*document.RootElement(), "", 0);
    return;
  }
  for (const YAML::Node& document : parse_yaml(file_, text)) {
    if (!document.IsMap()) fail("it is not a list of keys and values", kRestore);
    flattener.add(document, "", 0);
  }
}

void KeyFile::merge(const KeyFile& other) {
  for (const auto& [key, words] : other.values_) {
    // Only the matrices have to agree: two files of one rig may differ in a date or a comment.
    if (words.size() > 1) add_key(other, values_, key, words);
    values_.emplace(key, words);
  }
  file_ = file_.string() + " with " + other.file_.filename().string();
}

std::string KeyFile::any_of(std::initializer_list<std::string> keys) const {
  const auto* found = std::ranges::find_if(keys, [&](const std::string& key) { return has(key); });
  return found == keys.end() ? *keys.begin() : *found;
}

std::string KeyFile::word(const std::string& key) const {
  std::string value = has(key) && values_.at(key).size() == 1 ? values_.at(key)[0] : "";
  for (char& letter : value) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return value;
}

std::vector<double> KeyFile::numbers(const std::string& key, std::size_t least, std::size_t most) const {
  if (!has(key)) fail(key + " is missing", kRestore);
  std::vector<double> values;
  for (const std::string& text : values_.at(any_of({key + ".data", key}))) {
    const std::optional<double> value = parse_number(text);
    if (!value) fail(fmt::format("{} holds \"{}\", not a finite number", key, text.substr(0, 40)), kRestore);
    values.push_back(*value);
  }
  if (values.size() > most) fail(fmt::format("{} has more than {} numbers", key, most), kRestore);
  if (values.size() < least) fail(fmt::format("{} has {} numbers and needs {}", key, values.size(), least), kRestore);
  return values;
}

std::optional<double> KeyFile::figure(const std::string& key, double least, double most) const {
  if (!has(key)) return std::nullopt;
  const std::optional<double> value = parse_number(word(key));
  if (!value || *value < least || *value > most) {
    fail(fmt::format("{} is \"{}\"", key, word(key).substr(0, 40)),
         fmt::format("give a number from {} to {}, in SI units", least, most));
  }
  return value;
}

void KeyFile::fail(const std::string& cause, const std::string& remedy) const {
  throw InputError(file_, cause, remedy);
}

}  // namespace cairn
