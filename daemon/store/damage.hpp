#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace outlierd {

// What has been found wrong with the state since the process began.
struct Damage {
  std::vector<std::string> reports;  // the first few
  std::uint64_t count = 0;
  std::uint64_t snapshots = 0;  // that were lost

  void report(std::string text) {
    constexpr std::size_t kMostKept = 20;
    ++count;
    if (reports.size() < kMostKept) reports.push_back(std::move(text));
  }
};

}  // namespace outlierd
