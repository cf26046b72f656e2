#include "daemon/config/config_key.hpp"

#include <fmt/format.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <utility>

#include "daemon/program/spelling.hpp"
#include "drivers/input_error.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

[[noreturn]] void refuse(const Setting& setting, const std::string& value, const std::string& remedy) {
  throw InputError(setting.origin, fmt::format("{} cannot be '{:.80}'", setting.key, value), remedy);
}

const std::string& single_value(const Setting& setting) {
  if (setting.is_list) throw InputError(setting.origin, setting.key + " cannot be a list", "give one value");
  return setting.values.front();
}

double read_number(const Setting& setting, const std::string& text, double least, double most, bool whole) {
  // "1,000" is one in some countries and a thousand in others.
  if (text.find(',') != std::string::npos) refuse(setting, text, "write it with a decimal point and no commas");
  const std::optional<double> number = parse_number(text);
  if (!number || *number < least || *number > most || (whole && *number != std::floor(*number))) {
    refuse(setting, text, fmt::format("give a {}number from {} to {}", whole ? "whole " : "", least, most));
  }
  return *number;
}

std::uint64_t read_guid(const Setting& setting, const std::string& text) {
  const char* const start = text.data() + (text.starts_with("0x") || text.starts_with("0X") ? 2 : 0);
  const char* const end = text.data() + text.size();
  std::uint64_t guid = 0;
  const auto result = std::from_chars(start, end, guid, 16);
  if (result.ec != std::errc() || result.ptr != end) refuse(setting, text, "copy a GUID from 'cairn doctor'");
  return guid;
}

std::filesystem::path read_path(const Setting& setting, const std::string& text) {
  if (text.empty()) refuse(setting, text, "give a path");
  if (text.starts_with("~/")) refuse(setting, text, "write the home folder out in full");
  return setting.folder / text;
}

std::string range(double least, double most) { return fmt::format("{} to {}", least, most); }

template <typename Values>
std::string listed(const Values& values) {
  return fmt::to_string(fmt::join(values, ", "));
}

template <typename Number, typename Target>
ConfigKey number_key(std::string name, Target& target, std::string initial, double least, double most) {
  return {std::move(name), std::move(initial), range(least, most), [=, &target](const Setting& setting) {
            target =
                static_cast<Number>(read_number(setting, single_value(setting), least, most, std::integral<Number>));
          }};
}

}  // namespace

ConfigKey key(std::string name, int& target, int least, int most) {
  return number_key<int>(std::move(name), target, fmt::to_string(target), least, most);
}

ConfigKey key(std::string name, double& target, double least, double most) {
  return number_key<double>(std::move(name), target, fmt::to_string(target), least, most);
}

ConfigKey key(std::string name, std::optional<double>& target, double least, double most) {
  return number_key<double>(std::move(name), target, "", least, most);
}

ConfigKey key(std::string name, std::uint64_t& target) {
  return {std::move(name), fmt::to_string(target), "a whole number", [&target](const Setting& setting) {
            const std::string& text = single_value(setting);
            const char* const end = text.data() + text.size();
            const auto result = std::from_chars(text.data(), end, target);
            if (result.ec != std::errc() || result.ptr != end) refuse(setting, text, "give a whole number, 0 or more");
          }};
}

ConfigKey key(std::string name, bool& target) {
  return {std::move(name), fmt::to_string(target), "true, false", [&target](const Setting& setting) {
            const std::string& text = single_value(setting);
            if (!YAML::convert<bool>::decode(YAML::Node(text), target)) refuse(setting, text, "give true or false");
          }};
}

ConfigKey key(std::string name, std::string& target, const std::vector<std::string>& choices) {
  return {std::move(name), target, listed(choices), [choices, &target](const Setting& setting) {
            target = single_value(setting);
            if (std::ranges::find(choices, target) == choices.end()) refuse(setting, target, suggest(target, choices));
          }};
}

ConfigKey name_key(std::string name, std::string& target) {
  return {std::move(name), target, "a name", [&target](const Setting& setting) {
            const auto is_allowed = [](unsigned char byte) {
              return std::isalnum(byte) != 0 || byte == '-' || byte == '_';
            };
            target = single_value(setting);
            if (target.size() > 32 || !std::ranges::all_of(target, is_allowed) ||
                std::isalpha(static_cast<unsigned char>(target[0])) == 0)
              refuse(setting, target, "give up to 32 of a-z, A-Z, 0-9, - and _, with a letter first");
          }};
}

ConfigKey key(std::string name, std::filesystem::path& target) {
  return {std::move(name), target.string(), "a path",
          [&target](const Setting& setting) { target = read_path(setting, single_value(setting)); }};
}

ConfigKey key(std::string name, std::vector<std::string>& target) {
  return {std::move(name), listed(target), "a list", [&target](const Setting& setting) { target = setting.values; }};
}

ConfigKey key(std::string name, std::vector<std::filesystem::path>& target) {
  return {std::move(name), "", "paths", [&target](const Setting& setting) {
            target.clear();
            for (const std::string& text : setting.values) target.push_back(read_path(setting, text));
          }};
}

ConfigKey key(std::string name, std::vector<int>& target, int least, int most) {
  return {std::move(name), listed(target), "a list, " + range(least, most), [=, &target](const Setting& setting) {
            target.clear();
            for (const std::string& text : setting.values) {
              target.push_back(static_cast<int>(read_number(setting, text, least, most, /*whole=*/true)));
            }
          }};
}

ConfigKey key(std::string name, std::array<double, 3>& target, double least, double most) {
  return {std::move(name), listed(target), "three of " + range(least, most), [=, &target](const Setting& setting) {
            if (setting.values.size() != target.size()) {
              throw InputError(setting.origin, setting.key + " needs three numbers", "write them as [0.1, 0, 0.3]");
            }
            for (std::size_t i = 0; i < target.size(); ++i) {
              target[i] = read_number(setting, setting.values[i], least, most, /*whole=*/false);
            }
          }};
}

ConfigKey text_key(std::string name, std::string& target) {
  return {std::move(name), target, "text", [&target](const Setting& setting) { target = single_value(setting); }};
}

ConfigKey guids_key(std::string name, std::vector<std::uint64_t>& target) {
  return {std::move(name), "", "one or two GUIDs", [&target](const Setting& setting) {
            target.clear();
            for (const std::string& text : setting.values) target.push_back(read_guid(setting, text));
            if (target.size() > 2 || (target.size() == 2 && target[0] == target[1])) {
              refuse(setting, setting.values.back(), "name one head, or two different cameras");
            }
          }};
}

ConfigKey word_or_path_key(std::string name, std::string& target, const std::vector<std::string>& words) {
  return {std::move(name), target, listed(words) + ", or a path", [words, &target](const Setting& setting) {
            target = single_value(setting);
            if (std::ranges::find(words, target) == words.end()) target = read_path(setting, target);
          }};
}

}  // namespace cairn
