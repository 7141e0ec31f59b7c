#pragma once

#include <functional>

#include "config/config.hpp"

namespace outlierd {

// Runs the daemon until SIGTERM or SIGINT. `load` gives the config, at the start and on each
// SIGHUP, and throws InputError if it is bad.
void run_service(const std::function<Config()>& load);

}  // namespace outlierd
