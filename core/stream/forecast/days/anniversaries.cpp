#include "core/stream/forecast/days/anniversaries.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

using Rule = Anniversaries::Rule;

constexpr std::array kRules{Rule::kDate, Rule::kEaster, Rule::kNthWeekday, Rule::kLastWeekday};
constexpr std::uint16_t kUnknown = 0x7fc0;
// From the Thursday of Carnival to the Friday after Corpus Christi.
constexpr Day kFirstMovable = -52;
constexpr Day kLastMovable = 61;
// In deviations of the noise.
constexpr double kSurprise = 2.5;
constexpr double kAgreement = 1.5;
constexpr double kCertainty = 5;
// How much one year's festival differs from another's, as a share of its size.
constexpr double kScatter = 0.2;

std::optional<Day> years_before(Day day, Rule rule, int years) {
  const Date date = date_on(day);
  const int year = date.year - years;
  const auto weekday_from = [&](Day first) {
    return first + floor_modulo(day - first, kDaysInWeek);
  };
  switch (rule) {
    case Rule::kDate:
      return day_of({year, date.month, date.day});
    case Rule::kEaster: {
      const Day offset = day - easter_sunday(date.year);
      if (offset < kFirstMovable || offset > kLastMovable) return std::nullopt;
      return easter_sunday(year) + offset;
    }
    case Rule::kNthWeekday:
      if (date.day > 4 * kDaysInWeek) return std::nullopt;
      return weekday_from(day_of({year, date.month, date.day - (date.day - 1) % kDaysInWeek}));
    case Rule::kLastWeekday:
      if (date.day + kDaysInWeek <= days_in_month(date.year, date.month)) return std::nullopt;
      return weekday_from(day_of({year, date.month + 1, 1}) - kDaysInWeek);
  }
  return std::nullopt;
}

}  // namespace

// Easter may have been five weeks earlier in the year.
Anniversaries::Anniversaries(int days_in_step)
    : errors_((kYears * 366 + 35) / days_in_step + 1, kUnknown), days_in_step_(days_in_step) {}

void Anniversaries::note(Day day, double error) {
  const std::int64_t step = floor_divide(day, days_in_step_);
  const std::int64_t size = std::ssize(errors_);
  if (std::abs(step - newest_) >= size) {
    std::ranges::fill(errors_, kUnknown);
    newest_ = step;
  }
  while (newest_ < step) errors_[floor_modulo(++newest_, size)] = kUnknown;
  errors_[floor_modulo(step, size)] =
      static_cast<std::uint16_t>(std::bit_cast<std::uint32_t>(static_cast<float>(error)) >> 16);
}

void Anniversaries::note_closed(Day day) {
  note(day, -std::numeric_limits<double>::infinity());
}

void Anniversaries::forget(Day day) {
  if (!std::isnan(stored(floor_divide(day, days_in_step_)))) note(day, kMissing);
}

double Anniversaries::stored(std::int64_t step) const {
  if (step > newest_ || step <= newest_ - std::ssize(errors_)) return kMissing;
  return std::bit_cast<float>(std::uint32_t{errors_[floor_modulo(step, std::ssize(errors_))]}
                              << 16);
}

double Anniversaries::error_on(Day day) const {
  const double error = stored(floor_divide(day, days_in_step_));
  return std::isinf(error) ? kMissing : error;
}

std::vector<double> Anniversaries::past_of(Day day, Rule rule) const {
  // A week is looked up by its middle.
  const Day middle = day + days_in_step_ / 2;
  std::vector<double> past;
  for (int years = 1; years <= kYears; ++years) {
    const auto then = years_before(middle, rule, years);
    if (!then) break;
    const std::int64_t back = (middle - *then + days_in_step_ / 2) / days_in_step_;
    const double error = stored(floor_divide(day, days_in_step_) - back);
    if (!std::isnan(error)) past.push_back(error);
  }
  return past;
}

std::vector<Anniversaries::Recurrence> Anniversaries::recurrences(Day day, double noise) const {
  std::vector<Recurrence> found;
  for (const Rule rule : kRules) {
    std::vector<double> past = past_of(day, rule);
    std::erase_if(past, [](double error) { return std::isinf(error); });
    if (past.empty()) continue;
    const std::size_t seen = past.size();
    const double largest = std::ranges::max(past, {}, [](double x) { return std::abs(x); });
    std::erase_if(past, [&](double error) {
      return error * largest < 0 || std::abs(error) < kAgreement * noise;
    });
    if (std::abs(largest) < kSurprise * noise || 2 * past.size() <= seen) continue;
    const double size = mean_of(past);
    const bool is_close = std::ranges::all_of(
        past, [&](double error) { return std::abs(error / size - 1) < kScatter; });
    // The weekday rules often land on a date's festival by chance, and a week holds either.
    const bool is_exact = rule <= Rule::kEaster && days_in_step_ == 1;
    found.push_back({rule, size, static_cast<int>(past.size()),
                     is_exact && is_close && seen >= 2 && past.size() == seen &&
                         std::abs(size) > kCertainty * noise});
  }
  return found;
}

double Anniversaries::doubt_in(const Recurrence& recurrence, double noise) {
  const double scatter = kScatter * (recurrence.is_certain ? 0.5 : recurrence.years > 1 ? 1 : 1.5);
  return 1.0 / recurrence.years + square(scatter * recurrence.size / noise);
}

std::optional<Anniversaries::Recurrence> Anniversaries::match(Day day, double error,
                                                              double noise) const {
  if (!(noise > 0) || std::isnan(error)) return std::nullopt;
  const auto rivals = recurrences(day, noise);
  const bool must_recur = std::ranges::any_of(rivals, &Recurrence::is_certain);
  if (!must_recur && std::abs(error) < kSurprise * noise) return std::nullopt;
  std::optional<Recurrence> best;
  double least_cost = must_recur ? std::numeric_limits<double>::infinity() : square(error / noise);
  for (const Recurrence& rival : rivals) {
    const double variance = 1 + doubt_in(rival, noise);
    const double misfit = square((error - rival.size) / noise) / variance;
    const double cost = misfit + std::log(variance);
    // What may have been chance must not soften a surprise that is unlike it.
    const bool is_alike = error * rival.size > 0 && misfit < square(kSurprise);
    if (cost >= least_cost || !(rival.is_certain || is_alike)) continue;
    best = rival;
    least_cost = cost;
  }
  return best;
}

std::optional<Rule> Anniversaries::closed_by(Day day, int years) const {
  // Easter Monday is the first Monday of April in some years, and a year between refutes that.
  const auto was_closed = [&](Day which, Rule rule, int count) {
    const auto past = past_of(which, rule);
    return std::ranges::find_if(past, [](double error) { return !std::isinf(error); }) -
               past.begin() >=
           count;
  };
  for (const Rule rule : kRules) {
    if (!was_closed(day, rule, years)) continue;
    // Two days of Christmas are a Thursday two years running, and belong to their dates.
    const Day last = years_before(day, rule, 1).value_or(day);
    if (rule <= Rule::kEaster ||
        !(was_closed(last, Rule::kDate, 1) || was_closed(last, Rule::kEaster, 1)))
      return rule;
  }
  return std::nullopt;
}

}  // namespace outlierd
