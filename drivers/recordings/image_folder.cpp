#include "drivers/recordings/recording_index.hpp"

#include <algorithm>
#include <cctype>

#include "drivers/input_error.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {

bool is_image_name(const std::filesystem::path& name) {
  std::string extension = name.extension();
  for (char& letter : extension) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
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

std::map<std::int64_t, std::string> images_by_number(const std::filesystem::path& folder) {
  std::map<std::int64_t, std::string> images;
  for (const auto& [stem, name] : images_by_stem(folder)) {
    if (const auto number = number_of_stem(stem)) images.emplace(*number, name);
  }
  if (images.empty()) throw InputError(folder, "no image is named by a number", "name them like 000042.png");
  return images;
}

}  // namespace cairn
