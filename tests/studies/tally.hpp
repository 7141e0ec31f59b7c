#pragma once

#include <functional>

#include "tests/studies/sources.hpp"
#include "tests/studies/weight_fit.hpp"

// What a Monitor with given weights makes of a source.
namespace outlierd::studies {

struct Tally {
  double events = 0;
  double found = 0;
  double raised_of_found = 0;
  double stray = 0;
  double stray_while_young = 0;
  double points = 0;
  std::vector<std::pair<double, bool>> scores;  // and whether the alert was about an event
  Examples examples;

  [[nodiscard]] double f1() const { return 2 * found / (found + stray + events); }
  [[nodiscard]] double precision() const { return found / (found + stray); }
  [[nodiscard]] double recall() const { return found / events; }
};

// Of another detector, which gives the times at which it notifies about a subject.
Tally tally_of(const Source& source,
               const std::function<std::vector<Micros>(const Subject&)>& detect);

// `budget` is a multiple of the default.
Tally tally_of(const Source& source, const Weights& weights, double budget = 1);

}  // namespace outlierd::studies
