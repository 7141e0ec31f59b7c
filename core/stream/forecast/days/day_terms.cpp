#include "core/stream/forecast/days/day_terms.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

using Kind = Cause::Kind;

constexpr std::size_t kMostNamesAtOnce = 8;
// A name gets effects for its weekdays and for the days beside it after this many points.
constexpr float kUsesForDetail = 5;

void add(std::vector<Term>& terms, const Cause& cause, double weight) {
  const auto known = std::ranges::find(terms, cause, &Term::cause);
  if (known == terms.end()) return terms.push_back({cause, weight});
  known->weight += weight;
}

// The hashes of the names at this time, with 0 for any that is muted.
std::vector<std::uint64_t> names_at(const Calendar& calendar, Micros local) {
  std::vector<std::uint64_t> names;
  for (const Calendar::Entry* entry : calendar.all_at(local))
    names.push_back(entry->muted ? 0 : stable_hash(entry->name));
  std::ranges::sort(names);
  names.erase(std::unique(names.begin(), names.end()), names.end());
  names.resize(std::min(names.size(), kMostNamesAtOnce));
  return names;
}

void add_month(DayTerms& terms, Day day, int days_in_step, const EffectFilter& filter) {
  const Cause cause = cause_of_day_of_month(day);
  const bool is_turn = cause.index <= 2;
  const bool is_middle = cause.index == 15 || cause.index == 16;
  if (is_turn || is_middle || filter.find(cause) != nullptr) add(terms.of_month, cause, 1);
  const Date date = date_on(day);
  const double angle = 2 * std::numbers::pi * (date.day - 1) / days_in_month(date.year, date.month);
  add(terms.of_month, {Kind::kMonthWave, 0}, std::cos(angle) / days_in_step);
  add(terms.of_month, {Kind::kMonthWave, 1}, std::sin(angle) / days_in_step);
}

void add_calendar(DayTerms& terms, Micros local, int days_in_step, const Calendar& calendar,
                  const EffectFilter& filter) {
  const auto is_familiar = [&](std::uint64_t name) {
    const auto* effect = filter.find({Kind::kName, 0, name});
    return name == 0 || (effect != nullptr && effect->uses >= kUsesForDetail);
  };
  for (int i = 0; i < days_in_step; ++i) {
    for (const std::uint64_t name : names_at(calendar, local + i * kDay)) {
      terms.is_muted |= name == 0;
      if (name != 0) add(terms.of_calendar, {Kind::kName, 0, name}, 1.0 / days_in_step);
    }
  }
  for (const Term& term : terms.of_calendar) terms.names.push_back(term.cause.name);
  const auto weekday = static_cast<std::int8_t>(weekday_of(terms.day));
  for (const std::uint64_t name : terms.names) {
    if (days_in_step == 1 && is_familiar(name))
      terms.of_calendar.push_back({{Kind::kNameOnWeekday, weekday, name}});
  }
  for (const std::int8_t side : {std::int8_t{-1}, std::int8_t{1}}) {
    for (int i = 0; i < days_in_step; ++i) {
      for (const std::uint64_t name :
           names_at(calendar, local + (i - side * days_in_step) * kDay)) {
        const Cause beside{Kind::kBeside, side, name};
        if (is_familiar(name) && std::ranges::count(terms.names, name) == 0 &&
            std::ranges::count(terms.of_calendar, beside, &Term::cause) == 0)
          terms.of_calendar.push_back({beside});
      }
    }
  }
}

}  // namespace

std::vector<Term> DayTerms::all() const {
  std::vector<Term> terms = of_week;
  for (const auto* more : {&of_month, &of_calendar})
    terms.insert(terms.end(), more->begin(), more->end());
  return terms;
}

Cause cause_of_day_of_month(Day day) {
  const Date date = date_on(day);
  const int from_end = date.day - days_in_month(date.year, date.month) - 1;
  return {Kind::kDayOfMonth, static_cast<std::int8_t>(from_end >= -2 ? from_end : date.day)};
}

DayTerms terms_of(Day day, Micros local, int days_in_step, const Calendar* calendar,
                  const EffectFilter& filter) {
  DayTerms terms{day};
  if (days_in_step == 1)
    terms.of_week.push_back({{Kind::kWeekday, static_cast<std::int8_t>(weekday_of(day))}});
  for (int i = 0; i < days_in_step; ++i) add_month(terms, day + i, days_in_step, filter);
  if (calendar != nullptr) add_calendar(terms, local, days_in_step, *calendar, filter);
  return terms;
}

}  // namespace outlierd
