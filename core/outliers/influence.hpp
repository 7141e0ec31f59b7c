#pragma once

#include <cstddef>
#include <vector>

#include "core/arima/model.hpp"

// The results of Bruce and Martin's (1987) leave-k-out diagnostics. Places count from 0.
namespace outlierd {

struct Patch {
  std::size_t index = 0;
  std::size_t length = 1;
  double dv = 0;  // in the round that deleted it
  double p_value = 1;
};

// A stretch with one innovation variance.
struct Segment {
  std::size_t index = 0;
  std::size_t length = 0;
  double sigma = 0;
};

struct Influence {
  // [k - 1][t]: the influence of the k points centred on t, before any deletion, on the innovation
  // variance and on the coefficients. Chi-squared with 1 and `dc_degrees` degrees of freedom is
  // the reference.
  std::vector<std::vector<double>> dv;
  std::vector<std::vector<double>> dc;
  int dc_degrees = 0;
  std::vector<Patch> patches;
  Order order_after_deletion;
  std::vector<Segment> segments;  // one, unless the variance changes
};

}  // namespace outlierd
