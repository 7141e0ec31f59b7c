#pragma once

#include <fmt/format.h>

#include <random>
#include <string>

namespace outlierd {

// Sixteen random hexadecimal digits.
inline std::string random_id() {
  std::random_device device;
  return fmt::format("{:08x}{:08x}", device(), device());
}

}  // namespace outlierd
