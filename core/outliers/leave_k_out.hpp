#pragma once

#include "core/outliers/influence.hpp"
#include "core/outliers/joint_fit.hpp"

namespace outlierd {

struct LeaveKOutOptions {
  std::size_t longest = 5;
  int period = 1;  // of a season that the order may have when it is checked again
  bool may_change_order = false;
  double least_sigma = 0;
};

// Fills in `dv`, `dc` and `dc_degrees` for a fit without outliers. Each deletion takes one Newton
// step from the full fit (section 8.2); those that move the coefficients most are refitted.
void first_round(std::span<const double> values, const JointFit& fit, std::size_t longest,
                 Influence& influence);

// The overall strategy of section 6.3: iterative deletion, a second look at the order, and the
// doubling search for changes of variance, after which each part is examined on its own.
Influence leave_k_out(std::span<const double> values, const JointFit& start,
                      const LeaveKOutOptions& options);

// The asymptotic information of one observation about the coefficients (appendix A).
std::vector<double> expected_information(const ArimaModel& model);

}  // namespace outlierd
