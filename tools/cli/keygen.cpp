#include <fmt/core.h>
#include <sys/stat.h>
#include <zmq.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <map>

#include "daemon/link/security.hpp"
#include "daemon/mission/output_file.hpp"
#include "drivers/input_error.hpp"
#include "drivers/text/text_file.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

struct KeygenOptions {
  fs::path out;
  std::vector<std::string> controllers;
  std::vector<std::string> viewers;
};

std::string new_secret() {
  std::array<char, 41> public_key{};
  std::array<char, 41> secret{};
  if (zmq_curve_keypair(public_key.data(), secret.data()) != 0) throw std::runtime_error("this ZeroMQ has no CURVE");
  return secret.data();
}

/// The role of each by its name.
std::map<std::string, std::string> wanted_keys(const KeygenOptions& options) {
  std::map<std::string, std::string> roles;
  const auto add = [&](const std::string& name, const std::string& role) {
    const auto is_plain = [](unsigned char byte) { return std::isalnum(byte) != 0 || byte == '-' || byte == '_'; };
    if (name.empty() || name.size() > 64 || name == "robot" || !std::ranges::all_of(name, is_plain))
      throw InputError("--" + role, "that cannot be a key's name",
                       "use up to 64 letters, digits, '-' and '_', but not 'robot'");
    if (!roles.emplace(name, role).second) throw InputError("--" + role, name + " is given twice", "keep one of them");
    if (const fs::path file = options.out / (name + ".key"); fs::exists(fs::symlink_status(file)))
      throw InputError(file, "it exists, and a key is never replaced", "name a new key with --control or --view");
  };
  for (const std::string& name : options.controllers) add(name, "control");
  for (const std::string& name : options.viewers) add(name, "view");
  if (roles.empty()) {
    add("operator", "control");
    add("viewer", "view");
  }
  return roles;
}

void make_keys(const KeygenOptions& options) {
  const std::map<std::string, std::string> roles = wanted_keys(options);
  const fs::path robot_file = options.out / "robot.key";
  const bool is_new = !fs::exists(robot_file);
  const std::string robot_secret = is_new ? new_secret() : read_server_keys(robot_file).secret;
  std::string robot_text =
      is_new
          ? "# The robot's own key, then who may connect. To shut a key out, delete its line.\nsecret " + robot_secret
          : read_text(robot_file, kMebibyte);
  if (!robot_text.ends_with('\n')) robot_text += '\n';

  umask(S_IRWXG | S_IRWXO);
  if (std::error_code error; !fs::create_directories(options.out, error) && error)
    throw InputError(options.out, "the folder cannot be made: " + error.message(), "name one that you can write to");
  std::map<fs::path, std::string> files;
  for (const auto& [name, role] : roles) {
    const std::string secret = new_secret();
    robot_text += fmt::format("{} {} {}\n", role, public_key_of(secret), name);
    files[options.out / (name + ".key")] =
        fmt::format("# A Cairn key to {} one robot. Keep it secret.\nsecret {}\nserver {}\n", role, secret,
                    public_key_of(robot_secret));
  }
  write_or_throw(robot_file, robot_text);  // First, so that no key is ever handed out that the robot does not know.
  for (const auto& [file, text] : files) write_or_throw(file, text);

  for (const auto& [name, role] : roles) print("{}: to {}\n", (options.out / (name + ".key")).string(), role);
  print("{}: for the robot. Copy it beside the config there, and restart cairnd with\n\n", robot_file.string());
  print(
      "security:\n  key_file: robot.key\n"
      "control:\n  endpoints: [ipc://@cairn/control, \"tcp://*:7621\"]\n\n"
      "Then: cairn console --connect tcp://ROBOT:7621 --key {}\n",
      files.begin()->first.string());
}

}  // namespace

Command keygen_command() {
  const auto options = std::make_shared<KeygenOptions>();
  return {
      .name = "keygen",
      .summary = "Make the keys for a robot and its operators, or add to them",
      .examples = {"cairn keygen --out keys", "cairn keygen --out keys --control pilot --view tablet"},
      .flags = {{"--out", &options->out, "DIR", "Where the files go. A robot.key that is there is added to", true},
                {"--control", &options->controllers, "NAME", "A key that may also send commands (default: operator)"},
                {"--view", &options->viewers, "NAME", "A key that may only look (default: viewer)"}},
      .run = [options] { make_keys(*options); }};
}

}  // namespace cairn
