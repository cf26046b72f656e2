#include "tests/system/process.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <system_error>

#include "tests/support/eventually.hpp"

namespace cairn {

std::string cairn_program() { return CAIRN_BIN_DIR "/cairn"; }
std::string cairnd_program() { return CAIRN_BIN_DIR "/cairnd"; }

Process::Process(const std::vector<std::string>& command) {
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);
  const std::filesystem::path out_file = folder_.write("out", "");
  const std::filesystem::path err_file = folder_.write("err", "");
  id_ = fork();
  if (id_ < 0) throw std::system_error(errno, std::generic_category(), "fork");
  if (id_ > 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  dup2(open(out_file.c_str(), O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
  dup2(open(err_file.c_str(), O_WRONLY | O_CLOEXEC), STDERR_FILENO);
  execvp(arguments[0], arguments.data());
  _exit(127);
}

Process::~Process() {
  send_signal(SIGKILL);
  exit_code();
}

void Process::send_signal(int number) const {
  if (!exit_code_) kill(id_, number);
}

std::optional<int> Process::exit_code() {
  int status = 0;
  if (!exit_code_ && eventually([&] { return waitpid(id_, &status, WNOHANG) == id_; })) {
    exit_code_ = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
  }
  return exit_code_;
}

bool Process::says(const std::string& text) const {
  return eventually([&] { return err().find(text) != std::string::npos; });
}

}  // namespace cairn
