#include "drivers/recordings/columns.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

constexpr std::size_t kUnnamed = std::string::npos;
constexpr int kNanoseconds = -9;

struct Spellings {
  const char* for_people;
  std::vector<std::string_view> stems;  ///< The best first, without separators or the axis.
};

const Spellings& spellings_of(Quantity quantity) {
  static const std::array<Spellings, 8> spellings{{
      {"time", {"headerstamp", "timestamp", "stamp", "time", "t", "ts", "timestamps", "seconds"}},
      {"filename", {"filename", "file", "name", "image"}},
      {"", {"position", "translation", "pos", "trans", "prsr", "p", "t", ""}},
      {"q", {"orientation", "rotation", "quaternion", "quat", "ori", "rot", "qrs", "q"}},
      {"gyro_", {"angularvelocity", "angvel", "gyroscope", "gyro", "gyr", "omega", "wrss", "w", "g"}},
      {"accel_", {"linearacceleration", "linacc", "accelerometer", "acceleration", "accel", "acc", "arss", "a"}},
      {"speed", {"twistlinearx", "linearx", "linearvelocity", "speed", "velocity", "linear", "vx", "v"}},
      {"yaw_rate", {"twistangularz", "angularz", "angularvelocity", "yawrate", "omega", "angular", "wz", "w"}},
  }};
  return spellings[static_cast<std::size_t>(quantity)];
}

std::optional<int> power_of(std::string_view unit) {
  constexpr std::array<std::pair<std::string_view, int>, 8> kUnits{
      {{"ns", kNanoseconds}, {"us", -6}, {"ms", -3}, {"s", 0}, {"sec", 0}, {"mm", -3}, {"cm", -2}, {"m", 0}}};
  const auto* found = std::ranges::find_if(kUnits, [&](const auto& entry) { return entry.first == unit; });
  return found == kUnits.end() ? std::nullopt : std::optional(found->second);
}

struct ColumnName {
  std::string text;
  std::string letters{};                   ///< Without its separators and unit.
  std::vector<std::size_t> word_starts{};  ///< In those.
  std::optional<int> power{};
};

ColumnName parse_name(std::string_view text) {
  ColumnName name{std::string(text)};
  bool in_word = false;
  for (const char letter : text) {
    const bool was_in_word = std::exchange(in_word, std::isalnum(static_cast<unsigned char>(letter)) != 0);
    if (in_word && !was_in_word) name.word_starts.push_back(name.letters.size());
    if (in_word) name.letters += letter;
  }
  if (name.word_starts.size() > 1) name.power = power_of(name.letters.substr(name.word_starts.back()));
  if (name.power) name.letters.resize(name.word_starts.back());
  if (text == "%time" || text == "field.header.stamp") name.power = kNanoseconds;  // As rostopic writes them.
  return name;
}

std::ptrdiff_t leading_empty_fields(std::string_view line) {
  return std::ranges::count_if(line.substr(0, line.find_first_not_of(",;\t\"")),
                               [](char letter) { return letter != '"'; });
}

/// Empty unless `line` has a field for each column. That of pandas' index is blank.
std::vector<ColumnName> names_in(std::string_view line, const TextTable& table) {
  std::string header;
  std::optional<std::string> unit;
  for (const char written : line) {
    const auto letter = static_cast<char>(std::tolower(static_cast<unsigned char>(written)));
    if (letter == '[' || letter == '(') {
      unit.emplace();
    } else if (unit && (letter == ']' || letter == ')')) {
      header.resize(header.find_last_not_of(' ') + 1);
      if (power_of(*unit)) header += "_" + *unit;
      unit.reset();
    } else if (letter != '#') {
      (unit ? *unit : header) += letter;
    }
  }
  std::vector<std::string_view> fields = split_fields(header);
  if (!fields.empty() && fields.front() == "%") fields.erase(fields.begin());  // MATLAB's comment.
  if (!fields.empty() && fields.size() < table.size()) {
    const std::ptrdiff_t blanks = leading_empty_fields(header) - leading_empty_fields(table.line());
    fields.insert(fields.begin(), static_cast<std::size_t>(std::max<std::ptrdiff_t>(blanks, 0)), "");
    if (header.find_last_of(",;\t") == header.find_last_not_of('"'))
      fields.resize(std::max(fields.size(), table.size()));
  }
  std::vector<ColumnName> names;
  if (fields.size() == table.size()) std::ranges::transform(fields, std::back_inserter(names), parse_name);
  return names;
}

/// Lower is better. A name may end in a long stem, as one from a ROS message does, but a short stem must be all of it.
std::size_t rank_of(const ColumnName& name, const Column& column) {
  constexpr std::size_t kLeastEnding = 3;
  const std::vector<std::string_view>& stems = spellings_of(column.quantity).stems;
  std::size_t best = kUnnamed;
  for (std::size_t rank = 0; rank < stems.size(); ++rank) {
    const std::string spelt = std::string(stems[rank]) + std::string(column.axis == 0 ? 0 : 1, column.axis);
    if (name.letters == spelt) best = std::min(best, rank);
    if (stems[rank].size() >= kLeastEnding && name.letters.ends_with(spelt) &&
        std::ranges::binary_search(name.word_starts, name.letters.size() - spelt.size())) {
      // When a message was made is a better stamp than when it was heard.
      best = std::min(best, column.quantity == Quantity::kStamp && rank == 0 ? 0 : stems.size() + rank);
    }
  }
  return best;
}

/// Its index is `kUnnamed` if no name fits, or two fit equally.
ColumnPlace place_of(const std::vector<ColumnName>& names, const Column& column) {
  ColumnPlace place{kUnnamed};
  std::size_t best = kUnnamed;
  for (std::size_t index = 0; index < names.size(); ++index) {
    const std::size_t rank = rank_of(names[index], column);
    if (rank <= best) place = rank == best ? ColumnPlace{kUnnamed} : ColumnPlace{index, names[index].power};
    best = std::min(best, rank);
  }
  return place;
}

struct Header {
  std::string_view line;
  std::vector<ColumnName> names;
  std::vector<ColumnPlace> places;
  std::ptrdiff_t unnamed = 0;  ///< Of those.
};

Header read_header(std::string_view line, const TextTable& table, std::span<const Column> wanted) {
  Header header{line, names_in(line, table), {}};
  for (const Column& column : wanted) header.places.push_back(place_of(header.names, column));
  header.unnamed = std::ranges::count(header.places, kUnnamed, &ColumnPlace::index);
  return header;
}

/// The line that names most, since one of units or remarks may follow it.
Header best_header(const TextTable& table, std::span<const Column> wanted) {
  Header best = read_header("", table, wanted);
  for (const std::string_view line : table.headers()) {
    Header header = read_header(line, table, wanted);
    if (header.unnamed <= best.unnamed && !header.names.empty()) best = std::move(header);
  }
  return best;
}

}  // namespace

std::optional<std::vector<ColumnPlace>> named_columns(const TextTable& table, std::span<const Column> wanted) {
  Header header = best_header(table, wanted);
  if (header.unnamed > 0) return std::nullopt;
  return std::move(header.places);
}

std::vector<ColumnPlace> find_columns(const TextTable& table, std::span<const Column> wanted,
                                      std::vector<std::string>& notices) {
  auto [line, names, places, unnamed] = best_header(table, wanted);
  std::vector<std::string> order;
  std::vector<std::string> missing;
  bool is_out_of_order = !names.empty() && names.front().text.empty();
  for (std::size_t index = 0; index < wanted.size(); ++index) {
    std::string& name = order.emplace_back(spellings_of(wanted[index].quantity).for_people);
    if (wanted[index].axis != 0) name += wanted[index].axis;
    if (places[index].index == kUnnamed) {
      missing.push_back(name);
      places[index] = {index, index < names.size() ? names[index].power : std::nullopt};
    }
    is_out_of_order = is_out_of_order || places[index].index != index;
  }
  if (unnamed == 0) return places;
  const std::string cause = fmt::format("its header \"{:.200}\" names no column as {}", line, fmt::join(missing, ", "));
  if (is_out_of_order) throw InputError(table.path(), cause, fmt::format("name them {}", fmt::join(order, ", ")));
  // Where all others are in their places, one odd name leaves no doubt. A title seldom has a word for each column.
  if (!names.empty() && unnamed > 1) {
    notices.push_back(fmt::format("{}: {}, so the columns are assumed to be {}; if they are not, rename them",
                                  table.path().string(), cause, fmt::join(order, ", ")));
  }
  return places;
}

TimeNs read_stamp(const TextTable& table, const ColumnPlace& column, int power) {
  const int to_nanoseconds = column.power.value_or(power) - kNanoseconds;
  const std::string_view text = table.field(column.index);
  // A stamp in a wrong unit may have a fraction. It is let through, so that the unit can be named once all are known.
  const bool is_plain_fraction = text.find_first_of(".,") != kUnnamed && text.find_first_of("eE") == kUnnamed;
  if (to_nanoseconds == 0 && !is_plain_fraction) return table.integer(column.index);
  return table.scaled(column.index, to_nanoseconds);
}

}  // namespace cairn
