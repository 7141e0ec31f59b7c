#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "core/numeric/steady_line.hpp"

namespace outlierd {

// The newest means of a series over blocks of 1, 2, 4... points, in which a steady rise shows
// whether it is quick and clean or slow and noisy.
class Approach {
 public:
  // No block is made much longer than `longest_block`.
  void add(Sample sample, double longest_block);
  struct Wanted {
    double critical = 0;  // as for steady_line()
    double least_rise = 0;
    double least_span = 0;
    double most_span = std::numeric_limits<double>::infinity();
  };
  // The line of the finest blocks that rise steadily, and for long enough to say when they will
  // reach 0.
  [[nodiscard]] std::optional<SteadyLine> rise(const Wanted& wanted) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(scales_);
  }

 private:
  struct Scale {
    std::vector<Sample> blocks;
    bool is_unpaired = false;  // the newest block

    template <class Archive>
    void visit(Archive& archive) {
      archive(blocks, is_unpaired);
      archive.require(!blocks.empty());
    }
  };

  std::vector<Scale> scales_;  // the finest first
};

}  // namespace outlierd
