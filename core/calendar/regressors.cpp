#include "core/calendar/regressors.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/calendar/dates.hpp"
#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

using enum CalendarRegressor;
using Set = std::vector<CalendarRegressor>;

constexpr int kShortestMonth = 28;
// X-13 asks for none, and so finds Easter in about one series in four that has no such effect.
constexpr double kAiccMargin = 3;
constexpr double kTolerance = 0.02;

template <class Test>
double days_with(const DaySpan& span, Test holds) {
  double count = 0;
  for (Day day = span.first; day < span.first + span.count; ++day) count += holds(day) ? 1 : 0;
  return count;
}

double share_before_easter(const DaySpan& span, int days) {
  const Day easter = easter_sunday(date_on(span.first + span.count / 2).year);
  return days_with(span, [&](Day day) { return day >= easter - days && day < easter; }) / days;
}

// Each question has rival answers, the fullest first.
std::vector<std::vector<Set>> questions_for(const DaySpan& span) {
  if (span.count < kShortestMonth) return {{{kLastOfMonth, kFirstOfMonth, kMiddleOfMonth}}};
  return {{{kMondays, kTuesdays, kWednesdays, kThursdays, kFridays, kSaturdays, kLeapYear},
           {kWorkdays, kLeapYear}},
          {{kEaster8}, {kEaster1}, {kEaster15}}};
}

// A design with some of the calendar's regressors after its own.
class Rival {
 public:
  Rival(const Design& design, std::span<const DaySpan> spans, const std::vector<Set>& answers)
      : given_(design), columns_(design.regressors.begin(), design.regressors.end()) {
    for (const Set& answer : answers) set_.insert(set_.end(), answer.begin(), answer.end());
    for (const CalendarRegressor regressor : set_) columns_.push_back(column_of(regressor, spans));
  }

  [[nodiscard]] Design design() const { return {given_.values, columns_, given_.delta}; }

  [[nodiscard]] double aicc(const JointFit& start) const {
    const JointFit fit = fit_jointly(design(), start, kTolerance);
    const auto count = static_cast<double>(fit.scored_count);
    const auto estimated = static_cast<double>(fit.fixed_effects.size() + fit.outliers.size()) +
                           fit.model.order.coefficient_count() + 1;
    if (count < 2 * estimated + 2) return std::numeric_limits<double>::infinity();
    return 2 * estimated * count / (count - estimated - 1) - 2 * fit.log_likelihood;
  }

  // Without those that the data cannot determine, such as Easter where it was always in April.
  [[nodiscard]] std::vector<CalendarEffect> effects(const JointFit& start) const {
    const JointFit fit = fit_jointly(design(), start, kTolerance);
    const auto errors = regression_of(design(), fit).fixed_errors(fit.sigma);
    std::vector<CalendarEffect> all;
    for (std::size_t i = 0, at = errors.size() - set_.size(); i < set_.size(); ++i, ++at) {
      if (errors[at] > 0) all.push_back({set_[i], fit.fixed_effects[at], errors[at]});
    }
    return all;
  }

 private:
  Design given_;
  Set set_;
  std::vector<std::vector<double>> columns_;
};

}  // namespace

double value_of(CalendarRegressor regressor, const DaySpan& span) {
  constexpr int kSaturday = 5;
  constexpr int kSunday = 6;
  const auto weekdays = [&](int weekday) {
    return days_with(span, [&](Day day) { return weekday_of(day) == weekday; });
  };
  const auto dates = [&](int month, int of_month) {
    return days_with(span, [&](Day day) {
      const Date date = date_on(day);
      return date.day == of_month && (month == 0 || date.month == month);
    });
  };
  switch (regressor) {
    case kWorkdays:
      return span.count - 3.5 * (weekdays(kSaturday) + weekdays(kSunday));
    case kLeapYear:
      return dates(2, 29) - dates(2, 28) / 4;
    case kEaster1:
      return share_before_easter(span, 1);
    case kEaster8:
      return share_before_easter(span, 8);
    case kEaster15:
      return share_before_easter(span, 15);
    case kLastOfMonth:
      return days_with(span, [](Day day) { return date_on(day + 1).day == 1; });
    case kFirstOfMonth:
      return dates(0, 1);
    case kMiddleOfMonth:
      return dates(0, 15) + dates(0, 16);
    default:
      return weekdays(static_cast<int>(regressor)) - weekdays(kSunday);
  }
}

std::vector<double> column_of(CalendarRegressor regressor, std::span<const DaySpan> spans) {
  std::vector<double> column;
  column.reserve(spans.size());
  for (const DaySpan& span : spans) column.push_back(value_of(regressor, span));
  return column;
}

std::vector<CalendarEffect> choose_calendar_effects(const Design& design,
                                                    const CalendarTest& test) {
  constexpr std::size_t kFewestScored = 24;
  if (test.spans.size() != design.values.size() ||
      count_present(design.values) < kFewestScored + test.order.differenced_away())
    return {};
  const auto questions = questions_for(test.spans.front());
  std::vector<Set> answers;
  answers.reserve(questions.size());
  for (const auto& rivals : questions) answers.push_back(rivals.front());
  // The outliers are found with every regressor in, or they would stand in for Easter.
  const Rival fullest(design, test.spans, answers);
  SearchOptions search = test.search;
  search.tolerance = kTolerance;
  const JointFit start = search_outliers(fullest.design(), first_guess(design, test.order), search);
  if (!(start.sigma > search.least_sigma)) return {};
  for (std::size_t i = 0; i < questions.size() && !test.takes_all; ++i) {
    Set best;
    answers[i] = best;
    double to_beat = Rival(design, test.spans, answers).aicc(start) - kAiccMargin;
    for (const Set& answer : questions[i]) {
      answers[i] = answer;
      const double aicc = Rival(design, test.spans, answers).aicc(start);
      if (!(aicc < to_beat)) continue;
      best = answer;
      to_beat = aicc;
    }
    answers[i] = best;
  }
  return Rival(design, test.spans, answers).effects(start);
}

}  // namespace outlierd
