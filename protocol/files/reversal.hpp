#pragma once

#include <cstdio>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/stream/intake/grid.hpp"

namespace outlierd {

// Takes observations and gives them back last row first, through a temporary file once they are
// many.
class Reversal {
 public:
  struct Item {
    std::string series;
    Observation observation;
    std::uint64_t line = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(series, observation, line);
    }
  };

  void add(Item item);
  void drain(const std::function<void(const Item&)>& take);

 private:
  struct Closer {
    void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
  };

  std::vector<Item> block_;
  std::unique_ptr<std::FILE, Closer> spill_;
  std::vector<long> block_ends_{0};  // as fseek takes them
};

}  // namespace outlierd
