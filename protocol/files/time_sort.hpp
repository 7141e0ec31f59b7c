#pragma once

#include <cstdio>
#include <functional>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "core/stream/intake/point.hpp"

namespace outlierd {

// Takes observations and gives them back by time, through a temporary file once they are many.
// Those of one time keep the order of their lines, or its reverse.
class TimeSort {
 public:
  explicit TimeSort(bool reverses_lines) : reverses_lines_(reverses_lines) {}

  void add(const std::string& series, const Observation& observation, std::size_t line);
  using Take = std::function<void(const std::string& series, const Observation&, std::size_t line)>;
  void drain(const Take& take);

 private:
  struct Item {
    Micros time = 0;
    std::int64_t line = 0;  // negative if they are reversed
    double value = 0;
    std::uint32_t series = 0;
    std::int32_t nanos = 0;

    [[nodiscard]] auto key() const { return std::pair(time, line); }
  };
  struct Closer {
    void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
  };
  class Run;

  void spill();

  bool reverses_lines_;
  std::unordered_map<std::string, std::uint32_t> numbers_;
  std::vector<const std::string*> names_;
  std::vector<Item> block_;
  std::unique_ptr<std::FILE, Closer> spill_;
  std::vector<std::size_t> run_ends_;  // in items
};

}  // namespace outlierd
