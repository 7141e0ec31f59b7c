#pragma once

#include <sys/types.h>

#include <functional>
#include <string>

#include "daemon/descriptor.hpp"
#include "daemon/net/loop.hpp"

namespace outlierd {

// A reload that has an answer, which a signal has not. The socket is named after the process, so it
// can be found whatever the config says, and it serves those who could send that signal.
class ReloadSocket {
 public:
  // `reload` returns why the config was refused; empty if it was taken.
  ReloadSocket(Loop& loop, std::function<std::string()> reload);

 private:
  void answer_all() const;

  Descriptor listener_;
  std::function<std::string()> reload_;
};

// As `reload`. Throws std::runtime_error if that process does not answer.
std::string ask_to_reload(pid_t daemon, Micros patience);

}  // namespace outlierd
