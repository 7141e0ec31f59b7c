#pragma once

#include <cstdint>

#include "core/numeric/statistics.hpp"

namespace outlierd {

// Turns a running total into its increase for each step. Across a fall that is unknown. The fall
// was a reset if the total goes on from where it fell to, and a bad reading if it goes on from
// where it stood before: whichever gives the more usual increase.
class CounterIncrease {
 public:
  // `steps` have passed since the last call. NaN where the increase is unknown.
  double increase_to(double total, double steps);

  template <class Archive>
  void visit(Archive& archive) {
    archive(last_, before_fall_, usual_, doubtful_);
  }

 private:
  struct Reading {
    double total = kMissing;
    double age = 0;  // in steps

    [[nodiscard]] double rate_to(double later) const;

    template <class Archive>
    void visit(Archive& archive) {
      archive(total, age);
    }
  };

  Reading last_;
  Reading before_fall_;  // NaN unless a fall is in doubt
  double usual_ = 0;
  std::uint32_t doubtful_ = 0;  // readings since the fall
};

}  // namespace outlierd
