#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace cairn {

/// The values of a YAML file, or of OpenCV's XML, by their dotted keys: "cam0.intrinsics". Lists of lists are
/// flattened, and a matrix's `data` stands for the matrix. Every failure is an `InputError` that names the file.
class KeyFile {
 public:
  static constexpr int kMaxDepth = 16;
  static constexpr int kMaxValues = 100'000;  ///< With every alias written out.

  using Values = std::map<std::string, std::vector<std::string>>;

  KeyFile(std::filesystem::path file, std::string text);

  /// Adds the keys of another file. A key that both have must have one value.
  void merge(const KeyFile& other);

  [[nodiscard]] const std::filesystem::path& file() const { return file_; }
  [[nodiscard]] bool has(const std::string& key) const { return values_.contains(key); }

  /// The first of `keys` that it has, or else the first.
  [[nodiscard]] std::string any_of(std::initializer_list<std::string> keys) const;

  /// In lower case; empty if the key is absent.
  [[nodiscard]] std::string word(const std::string& key) const;

  [[nodiscard]] std::vector<double> numbers(const std::string& key, std::size_t least, std::size_t most) const;
  [[nodiscard]] double number(const std::string& key) const { return numbers(key, 1, 1)[0]; }

  /// Empty if the key is absent.
  [[nodiscard]] std::optional<double> figure(const std::string& key, double least, double most) const;

  [[noreturn]] void fail(const std::string& cause, const std::string& remedy) const;

 private:
  std::filesystem::path file_;
  Values values_;
};

}  // namespace cairn
