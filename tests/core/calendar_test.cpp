#include <catch2/catch.hpp>
#include <cmath>

#include "core/analysis.hpp"
#include "core/calendar/regressors.hpp"
#include "core/numeric/statistics.hpp"
#include "core/stream/forecast/days/effect_filter.hpp"
#include "tests/support/files.hpp"

// The mathematics of the calendar. sales_test.cpp has what a Monitor makes of it.
namespace outlierd::testing {
namespace {

using enum CalendarRegressor;

DaySpan month_of(int year, int month) {
  return {day_of({year, month, 1}), days_in_month(year, month)};
}

TEST_CASE("Easter falls on its dates, the earliest, the latest and the exceptions among them") {
  const Date date =
      GENERATE(Date{1818, 3, 22}, Date{1943, 4, 25}, Date{1954, 4, 18}, Date{1981, 4, 19},
               Date{2008, 3, 23}, Date{2024, 3, 31}, Date{2025, 4, 20}, Date{2038, 4, 25});
  CHECK(date_on(easter_sunday(date.year)) == date);
}

TEST_CASE("a month's regressors count its days") {
  // March 2024 had five Fridays, Saturdays and Sundays, and ended on Easter Sunday.
  CHECK(value_of(kMondays, month_of(2024, 3)) == -1);
  CHECK(value_of(kFridays, month_of(2024, 3)) == 0);
  CHECK(value_of(kWorkdays, month_of(2024, 3)) == 21 - 2.5 * 10);
  CHECK(value_of(kEaster15, month_of(2024, 3)) == 1);
  CHECK(value_of(kEaster8, month_of(2021, 4)) == 3.0 / 8);
  CHECK(value_of(kLeapYear, month_of(2024, 2)) == 0.75);
  CHECK(value_of(kLeapYear, month_of(2100, 2)) == -0.25);
}

AnalysisOptions monthly(std::size_t count) {
  AnalysisOptions options{.likely_periods = {12}};
  for (int month = 1; options.spans.size() < count; ++month)
    options.spans.push_back(month_of(2005, month));
  return options;
}

TEST_CASE("calendar effects are chosen where they are, with honest standard errors") {
  constexpr int kSeries = 20;
  constexpr std::size_t kMonths = 144;
  const double size = GENERATE(0.0, 1.0);
  const auto truth = [&](CalendarRegressor regressor) {
    return size * (regressor == kSaturdays ? 1.0 : 0) + size * (regressor == kEaster8 ? 4 : 0);
  };
  Random random(1);
  AnalysisOptions options = monthly(kMonths);
  options.transform = TransformChoice::kNone;
  double with_effects = 0;
  Values errors;
  for (int i = 0; i < kSeries; ++i) {
    Values values = simulate({{0, 1, 1, 0, 1, 1, 12}, {}, {-0.5}, {}, {-0.6}}, kMonths, random);
    for (std::size_t t = 0; t < kMonths; ++t) {
      for (const auto each : {kSaturdays, kEaster8})
        values[t] += truth(each) * value_of(each, options.spans[t]);
    }
    with_effects += analyze(values, options).calendar_effects.empty() ? 0 : 1;
    AnalysisOptions fixed = options;
    fixed.order = Order{0, 1, 1, 0, 1, 1, 12};
    fixed.calendar_effects = CalendarChoice::kOn;
    for (const CalendarEffect& each : analyze(values, fixed).calendar_effects)
      errors.push_back((each.effect - truth(each.regressor)) / each.std_error);
  }
  CHECK(with_effects / kSeries == Approx(size).margin(0.2));
  CHECK(std::sqrt(variance_of(errors)) == Approx(1).margin(0.25));
}

TEST_CASE("US retail sales have the noise that R finds with calendar regressors") {
  const auto all = read_series(fixture("us_retail.csv"));
  for (const auto& row : read_rows(fixture("us_retail_sigma.csv"))) {
    CAPTURE(row[0]);
    const Values& values = all.at(row[0]);
    AnalysisOptions options = monthly(values.size());
    options.order = Order{0, 1, 1, 0, 1, 1, 12};
    options.transform = TransformChoice::kLog;
    options.types = {};
    CHECK(analyze(values, options).sigma == Approx(std::stod(row[1])).epsilon(0.01));
    options.calendar_effects = CalendarChoice::kOn;
    CHECK(analyze(values, options).sigma == Approx(std::stod(row[2])).epsilon(0.01));
  }
}

using Kind = Cause::Kind;

// Of the values on two days, from the model's definition. Each cause drifts from its first day.
long double covariance_of(const std::vector<std::vector<Term>>& days, std::size_t s,
                          std::size_t t) {
  const auto of_walk = [](const Cause& cause, std::size_t steps) {
    return belief_in(cause).prior + belief_in(cause).drift * static_cast<long double>(steps);
  };
  long double sum = (s == t ? 1 : 0) + of_walk({Kind::kLevel}, std::min(s, t));
  for (std::size_t i = 0; i < s * t; ++i) sum += of_walk({Kind::kSlope}, std::min(i / t, i % t));
  for (const Term& term : days[s]) {
    const auto other = std::ranges::find(days[t], term.cause, &Term::cause);
    if (other == days[t].end()) continue;
    std::size_t first = 0;
    while (std::ranges::count(days[first], term.cause, &Term::cause) == 0) ++first;
    sum += term.weight * other->weight * of_walk(term.cause, std::min(s, t) - first);
  }
  return sum;
}

TEST_CASE("the filter of effects forecasts as the whole covariance matrix does") {
  constexpr std::size_t kDays = 60;
  Random random(GENERATE(1, 2, 3));
  std::vector<std::vector<Term>> days(kDays);
  Values values(kDays);
  for (std::size_t t = 0; t < kDays; ++t) {
    days[t] = {{{Kind::kWeekday, static_cast<std::int8_t>(t % 7)}},
               {{Kind::kMonthWave}, random.uniform()}};
    if (random.below(4) == 0) days[t].push_back({{Kind::kName, 0, 1}});
    // Noise of one size, so that no point is a surprise that teaches less.
    values[t] = 50 + 3.0 * static_cast<double>(t % 7 + 5 * days[t].size()) + (t % 2 == 0 ? 1 : -1);
  }
  std::vector<std::vector<long double>> covariance(kDays);
  for (std::size_t i = 0; i < kDays * kDays; ++i)
    covariance[i / kDays].push_back(covariance_of(days, i / kDays, i % kDays));
  std::vector<long double> means(kDays);
  EffectFilter filter;
  for (std::size_t t = 0; t < kDays; ++t) {
    const auto day = static_cast<Day>(t);
    CHECK(filter.level_on(day) + filter.sum(days[t]) == Approx(means[t]).margin(1e-5));
    filter.learn(day, days[t], values[t], 0);
    for (std::size_t i = t + 1; i < kDays; ++i) {
      const long double gain = covariance[i][t] / covariance[t][t];
      means[i] += gain * (values[t] - means[t]);
      for (std::size_t j = t + 1; j < kDays; ++j) covariance[i][j] -= gain * covariance[t][j];
    }
  }
}

}  // namespace
}  // namespace outlierd::testing
