#include "daemon/program/spelling.hpp"

#include <algorithm>
#include <cctype>
#include <numeric>
#include <utility>

namespace cairn {
namespace {

constexpr std::size_t kLongestWord = 200;

bool same_letter(unsigned char a, unsigned char b) { return std::tolower(a) == std::tolower(b); }

/// Levenshtein's distance, blind to case.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (same_letter(letter, b[j - 1]) ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({replaced, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return row.back();
}

/// "a.b.c" gives "c", so that a key in the wrong section is still recognised.
std::string_view last_part(std::string_view word) { return word.substr(word.rfind('.') + 1); }

}  // namespace

std::optional<std::string> nearest_word(std::string_view typed, const std::vector<std::string>& known) {
  if (typed.empty() || typed.size() > kLongestWord) return std::nullopt;
  std::optional<std::string> best;
  std::size_t best_distance = std::max<std::size_t>(2, last_part(typed).size() / 3) + 1;
  for (const std::string& word : known) {
    std::size_t distance = std::min(edit_distance(typed, word), edit_distance(last_part(typed), last_part(word)) + 1);
    if (typed.size() >= 4 && word.find(typed) != std::string::npos) distance = std::min<std::size_t>(distance, 2);
    if (distance < best_distance) {
      best = word;
      best_distance = distance;
    }
  }
  return best;
}

std::string suggest(std::string_view typed, const std::vector<std::string>& known) {
  if (const std::optional<std::string> near = nearest_word(typed, known)) return "did you mean '" + *near + "'?";
  std::string list;
  for (const std::string& word : known) list += (list.empty() ? "" : ", ") + word;
  return "use one of: " + list;
}

}  // namespace cairn
