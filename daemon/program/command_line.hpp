#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace cairn {

/// One argument of a command. Described as plain data, so that only one file has to compile the parser.
struct Flag {
  /// A `bool` takes no value, and a vector may be given again and again. What it holds before is the default.
  using Target = std::variant<bool*, std::uint64_t*, double*, std::string*, std::filesystem::path*,
                              std::vector<std::string>*, std::vector<std::filesystem::path>*>;

  std::string name;  ///< "--out", or "RECORDING" for a positional argument.
  Target target;
  std::string value_name{};  ///< "DIR", for the help.
  std::string help{};
  bool required = false;
  std::vector<std::string> choices{};  ///< If there are any, the value must be one of them.
  bool at_most_once = false;           ///< For a vector, which then shows whether the flag was given.
};

/// A program, or one of its subcommands.
struct Command {
  std::string name;
  std::string summary;
  std::vector<std::string> examples{};  ///< Whole command lines.
  std::vector<Flag> flags{};
  std::function<void()> run{};  ///< Called once the flags are filled in. It owns what they point to. Throws to fail.
  std::vector<Command> subcommands{};
};

/// Parses the arguments and runs the command that they name. Returns the exit code: 0 when done, 2 for bad usage
/// or an `InputError`, and 1 for any other exception, each with one message on stderr.
int run_program(const Command& program, int argc, const char* const* argv);

std::string_view version();

}  // namespace cairn
