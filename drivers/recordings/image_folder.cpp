#include "drivers/recordings/recording_index.hpp"

#include <algorithm>
#include <cctype>

#include "drivers/calibration/calibration_files.hpp"
#include "drivers/input_error.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {

std::string lower_case(std::string text) {
  for (char& letter : text) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return text;
}

std::vector<std::filesystem::path> entries_of(const std::filesystem::path& folder) {
  std::error_code ignored;
  std::vector<std::filesystem::path> entries(std::filesystem::directory_iterator(folder, ignored), {});
  std::ranges::sort(entries);
  return entries;
}

std::filesystem::path find_entry(const std::filesystem::path& folder, std::initializer_list<const char*> names) {
  for (const std::filesystem::path& entry : entries_of(folder)) {
    if (std::ranges::find(names, lower_case(entry.filename())) != names.end()) return entry;
  }
  return {};
}

void add_companions(const std::filesystem::path& folder, RecordingIndex& index) {
  constexpr std::array kExtensions{".yaml", ".yml", ".xml", ".ini", ".txt", ".conf"};
  for (const std::filesystem::path& entry : entries_of(folder)) {
    const bool is_text = std::ranges::find(kExtensions, lower_case(entry.extension())) != kExtensions.end();
    if (is_text && looks_like_calibration(entry)) index.calibration_files.push_back(entry);
  }
  index.times_file = find_entry(folder, {"times.txt", "timestamps.txt"});
  index.imu_folder = folder / "imu0";
  index.wheel_folder = folder / "wheel0";
}

bool is_image_name(const std::filesystem::path& name) {
  const std::string extension = lower_case(name.extension());
  return !name.native().starts_with('.') &&
         (extension == ".png" || extension == ".jpg" || extension == ".jpeg" || extension == ".pgm");
}

std::optional<std::int64_t> number_of_stem(const std::string& stem) {
  return stem.find_first_not_of("0123456789") == std::string::npos ? parse_scaled(stem, 0) : std::nullopt;
}

std::map<std::string, std::string> images_by_stem(const std::filesystem::path& folder) {
  std::error_code error;
  std::map<std::string, std::string> images;
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    const std::filesystem::path name = entry.path().filename();
    if (!is_image_name(name)) continue;
    // Of two encodings of one image, take the same one whatever the order of the listing: PNG before JPEG.
    std::string& kept = images[name.stem()];
    kept = std::max(kept, name.string());
  }
  if (error) {
    throw InputError(folder, "the image folder cannot be read: " + error.message(),
                     "a recording needs the images of both cameras");
  }
  if (images.empty()) throw InputError(folder, "it holds no PNG, JPEG or PGM images", "copy the recording again");
  return images;
}

NumberedImages images_by_number(const std::filesystem::path& folder, const std::string& word) {
  NumberedImages images;
  for (const auto& [stem, name] : images_by_stem(folder)) {
    const std::size_t last = stem.find_last_of("0123456789");
    if (last == std::string::npos || lower_case(stem).find(word) == std::string::npos) continue;
    const std::size_t first = stem.find_first_not_of('.', stem.find_last_not_of("0123456789.", last) + 1);
    const std::string digits = stem.substr(first, last + 1 - first);
    const auto number = parse_scaled(digits, digits.find('.') == std::string::npos ? 0 : 9);
    if (number && !images.emplace(*number, ListedImage{*number, name}).second) {
      throw InputError(folder / name, "it ends in the same number as " + images[*number].name,
                       "give each frame a number of its own, at the end of its name");
    }
  }
  if (images.empty() && word.empty())
    throw InputError(folder, "no image has a number in its name", "name them like 000042.png");
  return images;
}

}  // namespace cairn
