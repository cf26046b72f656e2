#include "daemon/program/command_line.hpp"

#include <fmt/format.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <charconv>
#include <cmath>
#include <cstdio>

#include "daemon/program/log.hpp"
#include "daemon/program/spelling.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

constexpr int kExitFailure = 1;
constexpr int kExitBadInput = 2;

void assign(const Flag& /*flag*/, const std::string& /*text*/, bool& target) { target = true; }
void assign(const Flag& /*flag*/, const std::string& text, std::string& target) { target = text; }

void assign(const Flag& flag, const std::string& text, std::filesystem::path& target) {
  if (text.empty()) throw InputError(flag.name, "the path is empty", "name a file or a folder");
  target = text;
}

/// Stricter than the parser's own conversion, which wraps negative numbers and reads "010" as 8.
template <typename Number>
requires std::is_arithmetic_v<Number>
void assign(const Flag& flag, const std::string& text, Number& target) {
  const char* const end = text.data() + text.size();
  const auto result = std::from_chars(text.data(), end, target);
  if (result.ec != std::errc() || result.ptr != end || !std::isfinite(static_cast<double>(target))) {
    throw InputError(flag.name, fmt::format("cannot use '{}'", text),
                     std::is_integral_v<Number> ? "give a whole number, 0 or more" : "give a number such as 1.5");
  }
}

template <typename Item>
void assign(const Flag& flag, const std::string& text, std::vector<Item>& target) {
  assign(flag, text, target.emplace_back());
}

void take_values(const Flag& flag, const std::vector<std::string>& values) {
  for (const std::string& value : values) {
    if (!flag.choices.empty() && std::ranges::find(flag.choices, value) == flag.choices.end()) {
      throw InputError(flag.name, fmt::format("'{}' is not known", value), suggest(value, flag.choices));
    }
    std::visit([&](auto* target) { assign(flag, value, *target); }, flag.target);
  }
}

void declare(CLI::App& app, const Flag& flag) {
  if (bool* const* target = std::get_if<bool*>(&flag.target)) {
    app.add_flag_callback(
        flag.name, [on = *target] { *on = true; }, flag.help);
    return;
  }
  const CLI::callback_t take = [&flag](const CLI::results_t& values) {
    take_values(flag, values);
    return true;
  };
  CLI::Option* option = app.add_option(flag.name, take, flag.help);
  option->required(flag.required);
  option->type_name(flag.value_name.empty() ? fmt::format("{}", fmt::join(flag.choices, "|")) : flag.value_name);
  const bool is_vector = std::holds_alternative<std::vector<std::string>*>(flag.target) ||
                         std::holds_alternative<std::vector<std::filesystem::path>*>(flag.target);
  if (is_vector && !flag.at_most_once) {
    // A named flag takes one value each time, so that it cannot swallow a positional argument.
    option->expected(1, CLI::detail::expected_max_vector_size)->allow_extra_args(option->get_positional());
  }
}

void declare(CLI::App& app, const Command& command) {
  for (const Flag& flag : command.flags) declare(app, flag);
  for (const Command& sub : command.subcommands) declare(*app.add_subcommand(sub.name, sub.summary), sub);
  app.require_subcommand(0, 1);
  app.footer(command.examples.empty() ? "" : fmt::format("Examples:\n  {}", fmt::join(command.examples, "\n  ")));
}

/// The innermost command that the arguments name.
struct Chosen {
  const Command* command;
  const CLI::App* app;
  std::string words;
};

Chosen find_chosen(const Command& program, const CLI::App& app) {
  Chosen chosen{&program, &app, program.name};
  while (!chosen.app->get_subcommands().empty()) {
    chosen.app = chosen.app->get_subcommands().front();
    chosen.command = &*std::ranges::find(chosen.command->subcommands, chosen.app->get_name(), &Command::name);
    chosen.words += " " + chosen.command->name;
  }
  return chosen;
}

/// A misspelt word explains more than the missing argument that it leads to, so it is looked for first.
InputError usage_error(const Chosen& chosen, const std::string& cause) {
  std::vector<std::string> known(chosen.command->subcommands.size());
  std::ranges::transform(chosen.command->subcommands, known.begin(), &Command::name);
  for (const Flag& flag : chosen.command->flags) {
    if (flag.name.starts_with('-')) known.push_back(flag.name);
  }
  const std::string help = fmt::format("see '{} --help'", chosen.words);
  const std::vector<std::string> extra = chosen.app->remaining();
  if (extra.empty()) return {"usage", cause, help};
  const std::optional<std::string> near = nearest_word(extra.front(), known);
  return {"usage", fmt::format("'{}' was not expected", extra.front()),
          near ? fmt::format("did you mean '{}'?", *near) : help};
}

void parse_and_run(const Command& program, int argc, const char* const* argv) {
  CLI::App app(program.summary, program.name);
  app.get_formatter()->column_width(34);
  app.set_version_flag("--version", fmt::format("{} {}", program.name, version()), "Print the version and exit");
  declare(app, program);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help_or_version) {
    app.exit(help_or_version);
    return;
  } catch (const CLI::ParseError& error) {
    throw usage_error(find_chosen(program, app), error.what());
  }
  const Chosen chosen = find_chosen(program, app);
  if (!chosen.command->run) throw usage_error(chosen, "no subcommand was given");
  chosen.command->run();
}

}  // namespace

int run_program(const Command& program, int argc, const char* const* argv) {
  start_logging(program.name);
  try {
    parse_and_run(program, argc, argv);
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) throw std::runtime_error("cannot write to stdout");
    return 0;
  } catch (const InputError& error) {
    log_error(error.what());
    return kExitBadInput;
  } catch (const std::bad_alloc&) {
    log_error("out of memory; free some, or raise the limit that 'ulimit -v' shows");
    return kExitFailure;
  } catch (const std::exception& error) {
    log_error(error.what());
    return kExitFailure;
  }
}

std::string_view version() { return CAIRN_VERSION; }

}  // namespace cairn
