#include "daemon/config/setting.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "daemon/program/spelling.hpp"
#include "drivers/input_error.hpp"
#include "drivers/text/text_file.hpp"

namespace cairn {
namespace {

bool is_key(const std::string& name, const std::vector<std::string>& known_keys) {
  return std::ranges::find(known_keys, name) != known_keys.end();
}

bool is_section(const std::string& name, const std::vector<std::string>& known_keys) {
  return std::ranges::any_of(known_keys, [&](const std::string& key) { return key.starts_with(name + "."); });
}

[[noreturn]] void refuse_unknown(const Setting& setting, const std::vector<std::string>& known_keys) {
  std::vector<std::string> names = known_keys;
  std::vector<std::string> members;
  for (const std::string& key : known_keys) {
    if (const std::size_t dot = key.find('.'); dot != std::string::npos) names.push_back(key.substr(0, dot));
    if (key.starts_with(setting.key + ".")) members.push_back(key);
  }
  if (!members.empty()) {
    throw InputError(setting.origin, fmt::format("'{}' is a section, not a key", setting.key), suggest("", members));
  }
  const std::optional<std::string> near = nearest_word(setting.key, names);
  throw InputError(setting.origin, fmt::format("the key '{:.80}' is not known", setting.key),
                   near ? fmt::format("did you mean '{}'?", *near) : suggest("", known_keys));
}

void take_values(const YAML::Node& node, Setting& setting) {
  const auto take = [&](const YAML::Node& value) {
    if (!value.IsScalar()) {
      throw InputError(setting.origin, fmt::format("'{}' has no plain value", setting.key),
                       "give it one, or remove it to keep the default");
    }
    setting.values.push_back(value.Scalar());
  };
  setting.is_list = node.IsSequence();
  if (!setting.is_list) return take(node);
  constexpr std::size_t kMaxListItems = 64;
  if (node.size() > kMaxListItems) {
    throw InputError(setting.origin, fmt::format("'{}' has over {} items", setting.key, kMaxListItems), "give fewer");
  }
  for (const YAML::Node& item : node) take(item);
}

class FileReader {
 public:
  FileReader(const std::filesystem::path& file, const std::vector<std::string>& known_keys)
      : file_(file), known_keys_(known_keys) {}

  std::vector<Setting> read() {
    const std::vector<YAML::Node> documents = parse_yaml(file_, read_text(file_, kMebibyte));
    if (documents.size() > 1) {
      throw InputError(place(documents[1].Mark()), "a second YAML document starts here", "remove the '---' above it");
    }
    if (documents.empty()) return {};
    if (!documents[0].IsMap()) {
      throw InputError(place(documents[0].Mark()), "this is not a 'key: value' line",
                       "check that it is the right file, with a space after each colon");
    }
    read_section(documents[0], "");
    return settings_;
  }

 private:
  [[nodiscard]] std::string place(const YAML::Mark& mark) const {
    return mark.is_null() ? file_.string() : fmt::format("{}:{}", file_.string(), mark.line + 1);
  }

  /// Descends only into known sections, and into each once, so aliases cannot make the work grow.
  void read_section(const YAML::Node& section, const std::string& prefix) {
    for (const auto& entry : section) {
      Setting setting{.key = prefix + entry.first.Scalar(),
                      .values = {},
                      .origin = place(entry.first.Mark()),
                      .folder = file_.parent_path()};
      if (!seen_.insert(setting.key).second) {
        throw InputError(setting.origin, fmt::format("'{}' is given twice", setting.key), "keep one of them");
      }
      if (is_key(setting.key, known_keys_)) {
        take_values(entry.second, setting);
        settings_.push_back(setting);
      } else if (is_section(setting.key, known_keys_) && (entry.second.IsMap() || entry.second.IsNull())) {
        read_section(entry.second, setting.key + ".");
      } else {
        refuse_unknown(setting, known_keys_);
      }
    }
  }

  const std::filesystem::path& file_;
  const std::vector<std::string>& known_keys_;
  std::set<std::string> seen_;
  std::vector<Setting> settings_;
};

}  // namespace

std::vector<Setting> read_settings(const std::filesystem::path& file, const std::vector<std::string>& known_keys) {
  return FileReader(file, known_keys).read();
}

Setting parse_assignment(const std::string& text, const std::vector<std::string>& known_keys) {
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos) {
    throw InputError("--set", fmt::format("'{}' has no value", text), "write KEY=VALUE, as in work.features=150");
  }
  Setting setting{.key = text.substr(0, equals), .values = {}, .origin = "--set"};
  if (!is_key(setting.key, known_keys)) refuse_unknown(setting, known_keys);
  const std::string value = text.substr(equals + 1);
  try {
    take_values(value.starts_with('[') && value.ends_with(']') ? YAML::Load(value) : YAML::Node(value), setting);
  } catch (const YAML::Exception& error) {
    throw InputError("--set", fmt::format("'{}' is not a valid list: {}", value, error.msg), "write [first, second]");
  }
  return setting;
}

}  // namespace cairn
