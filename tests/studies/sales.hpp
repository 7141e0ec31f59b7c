#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "core/calendar/dates.hpp"
#include "core/stream/settings.hpp"
#include "tests/support/simulate.hpp"

// Faults planted in the daily sales of a chain of shops, and false alerts in slow series.
namespace outlierd::studies {

struct Shop {
  std::string name;
  std::vector<Day> days;
  testing::Values sales;
};

struct Chain {
  std::vector<Shop> shops;
  std::shared_ptr<const Calendar> calendar;
};

// From sales.csv.gz and calendar.csv; without shops that have under 700 days.
Chain read_chain(const std::string& folder);
// Unlike a German one: open on Sundays, paid twice a month, with promotions at weekends, and a
// noise that grows as the shop shrinks.
Chain simulated_chain(int shops, std::uint64_t seed);

struct SalesScore {
  double alerts_a_year = 0;  // of an untouched shop, after its first year
  // A day without sales, a halved and a doubled one, each on its day; a fall of 30% in 14 days.
  std::array<double, 4> reported{};
};
SalesScore score_chain(const Chain& chain, const Settings& settings, int rounds);

struct SlowKind {
  const char* name;
  Step step;
  std::size_t length;
  testing::Values (*draw)(std::size_t count, testing::Random& random);
};
const std::vector<SlowKind>& slow_kinds();
// First messages at the defaults, warm-up included, over those that the budget allows.
double share_of_budget(const SlowKind& kind, int series);

void print_sales(const std::string& folder);

}  // namespace outlierd::studies
