#include "protocol/text/calendar_text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "core/numeric/hash.hpp"
#include "core/stream/forecast/history.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

using Kind = Cause::Kind;
using Rule = Anniversaries::Rule;

struct Wording {
  std::string_view name;
  std::string_view words;
};

constexpr auto kRegressors = std::to_array<Wording>({
    {"Monday", "Each Monday, against the mean day"},
    {"Tuesday", "Each Tuesday, against the mean day"},
    {"Wednesday", "Each Wednesday, against the mean day"},
    {"Thursday", "Each Thursday, against the mean day"},
    {"Friday", "Each Friday, against the mean day"},
    {"Saturday", "Each Saturday, against the mean day"},
    {"workday", "Each day from Monday to Friday, against the mean day"},
    {"leap year", "A leap day"},
    {"Easter[1]", "The day before Easter"},
    {"Easter[8]", "The 8 days before Easter"},
    {"Easter[15]", "The 15 days before Easter"},
    {"last of month", "The last day of the month"},
    {"first of month", "The first day of the month"},
    {"middle of month", "The 15th and 16th of the month"},
});
static_assert(kRegressors.size() ==
              static_cast<std::size_t>(CalendarRegressor::kMiddleOfMonth) + 1);

constexpr std::array kWeekdays{"Monday", "Tuesday",  "Wednesday", "Thursday",
                               "Friday", "Saturday", "Sunday"};
constexpr std::array kMonths{"January", "February", "March",     "April",   "May",      "June",
                             "July",    "August",   "September", "October", "November", "December"};
// In standard errors.
constexpr double kClear = 2;

std::string ordinal(int number) {
  constexpr std::array kEndings{"th", "st", "nd", "rd"};
  const int last = number % 10;
  return fmt::format("{}{}", number, kEndings[number / 10 == 1 || last > 3 ? 0 : last]);
}

// "a promotion", but "Black Friday" and "school holidays".
std::string with_article(const std::string& name) {
  if (name.front() < 'a' || name.front() > 'z' || name.back() == 's') return name;
  return (std::string_view("aeiou").find(name.front()) == std::string::npos ? "a " : "an ") + name;
}

std::string date_in_words(Day day, Rule rule) {
  const Date date = date_on(day);
  const auto* month = kMonths[date.month - 1];
  if (rule == Rule::kDate) return fmt::format("{} {}", date.day, month);
  if (rule != Rule::kEaster) {
    return fmt::format("The {} {} of {}",
                       rule == Rule::kLastWeekday ? "last" : ordinal((date.day + 6) / kDaysInWeek),
                       kWeekdays[weekday_of(day)], month);
  }
  const Day offset = day - easter_sunday(date.year);
  if (offset == 0) return "Easter Sunday";
  return fmt::format("{} day{} {} Easter", std::abs(offset), std::abs(offset) == 1 ? "" : "s",
                     offset < 0 ? "before" : "after");
}

class Lines {
 public:
  Lines(const History& history, const Settings& settings) : history_(history), settings_(settings) {
    if (settings.calendar) names_ = settings.calendar->names();
    const Window& window = history.window();
    const auto remainders = present_values(history.remainders(window.first_slot()));
    constexpr std::size_t kPointsOfLevel = 28;
    level_ = median_of(std::span(remainders).last(std::min(remainders.size(), kPointsOfLevel)));
    if (const Season* season = history.seasons().in_use()) level_ += season->mean();
  }

  std::vector<std::string> all() && {
    const CalendarEffects& calendar = history_.calendar();
    for (const CalendarEffect& each : calendar.of_months()) {
      if (std::abs(each.effect) > kClear * each.std_error)
        add(in_words(each.regressor), each.effect);
    }
    for (const std::string& name : names_) {
      if (const auto* known = calendar.named().find(name))
        add("With " + with_article(name), known->effect);
    }
    if (const DayEffects* days = calendar.days()) {
      add_week(*days);
      for (const std::string& name : names_) add_name(*days, name);
      add_beside(*days, 0, "a muted day");
      if (days->uses_month()) add_month(*days);
      if (settings_.calendar_effects != CalendarChoice::kOff) add_year(*days);
    }
    return std::move(lines_);
  }

 private:
  [[nodiscard]] bool is_daily() const { return history_.step().length == kDay; }

  // The effect is on the working scale.
  void add(std::string_view what, double effect) {
    const Transform& transform = history_.transform();
    const double without = transform.backward(level_);
    const double change = transform.backward(level_ + effect) - without;
    const double share = change / without;
    const bool is_share = transform.kind() != Transform::Kind::kNone && without > 0;
    lines_.push_back(
        is_share ? fmt::format("{}: {:+.{}f}%", what, 100 * share, std::abs(share) < 0.1 ? 1 : 0)
                 : fmt::format("{}: {}{}", what, change > 0 ? "+" : "", format_quantity(change)));
  }

  void add_if_clear(const EffectFilter& filter, std::string_view what,
                    const std::vector<Term>& terms) {
    const double effect = filter.sum(terms);
    if (std::abs(effect) > kClear * filter.noise() * std::sqrt(filter.variance(terms)))
      add(what, effect);
  }

  void add_week(const DayEffects& days) {
    std::vector<Term> open;
    for (std::int8_t weekday = 0; weekday < kDaysInWeek && is_daily(); ++weekday) {
      if (days.zero_is_closed() && days.closures().is_usual_on(weekday)) {
        lines_.push_back(fmt::format("{}s: closed", kWeekdays[weekday]));
      } else if (days.filter().find({Kind::kWeekday, weekday}) != nullptr) {
        open.push_back({{Kind::kWeekday, weekday}});
      }
    }
    if (!days.uses_week()) return;
    std::vector<Term> less_mean = open;
    for (Term& term : less_mean) term.weight = -1 / static_cast<double>(open.size());
    for (const Term& weekday : open) {
      less_mean.push_back(weekday);
      add_if_clear(days.filter(), fmt::format("{}s", kWeekdays[weekday.cause.index]), less_mean);
      less_mean.pop_back();
    }
  }

  void add_name(const DayEffects& days, const std::string& name) {
    const std::uint64_t hash = stable_hash(name);
    const EffectFilter& filter = days.filter();
    const std::string with = with_article(name);
    if (days.closures().is_known_to_close_for(hash))
      return lines_.push_back(fmt::format("Days with {}: closed", with));
    if (filter.find({Kind::kName, 0, hash}) == nullptr) return;
    const std::size_t before = lines_.size();
    for (std::int8_t weekday = 0; weekday < kDaysInWeek; ++weekday) {
      const Cause on_weekday{Kind::kNameOnWeekday, weekday, hash};
      if (filter.find(on_weekday) == nullptr) continue;
      add_if_clear(filter, fmt::format("{}s with {}", kWeekdays[weekday], with),
                   {{{Kind::kName, 0, hash}}, {on_weekday}});
    }
    if (lines_.size() == before)
      add(fmt::format("{} with {}", is_daily() ? "Days" : "Weeks", with),
          filter.find({Kind::kName, 0, hash})->size);
    add_beside(days, hash, with);
  }

  void add_beside(const DayEffects& days, std::uint64_t name, std::string_view what) {
    for (const std::int8_t side : {std::int8_t{-1}, std::int8_t{1}}) {
      add_if_clear(days.filter(),
                   fmt::format("The {} {} {}", is_daily() ? "day" : "week",
                               side < 0 ? "before" : "after", what),
                   {{{Kind::kBeside, side, name}}});
    }
  }

  void add_month(const DayEffects& days) {
    // Any month of 31 days will do.
    for (Day day = 0; day < 31; ++day) {
      const Cause cause = cause_of_day_of_month(day);
      if (days.filter().find(cause) == nullptr) continue;
      const std::string which = cause.index > 0
                                    ? ordinal(cause.index)
                                    : (cause.index == -1 ? "last day" : "last day but one");
      add_if_clear(
          days.filter(),
          fmt::format("{} {} of the month", is_daily() ? "The" : "The week with the", which),
          is_daily() ? terms_of(day, 0, 1, nullptr, days.filter()).of_month
                     : std::vector<Term>{{cause}});
    }
  }

  // The coming year's closures, and its largest surprises of those that have come twice. The lesser
  // ones are often chance.
  void add_year(const DayEffects& days) {
    constexpr std::size_t kMostDates = 12;
    const Window& window = history_.window();
    const Day today = days.day_at(settings_.zone->local(window.time(window.end_slot() - 1)));
    const Day step = history_.step().length / kDay;
    const auto when = [&](Day day, Rule rule) {
      return is_daily() ? date_in_words(day, rule)
                        : "The week of " + date_in_words(day, Rule::kDate);
    };
    std::vector<std::pair<Day, Anniversaries::Recurrence>> dates;
    for (Day day = today + step; day <= today + 365; day += step) {
      const auto found = days.anniversaries().recurrences(day, days.filter().noise());
      const auto surest = std::ranges::max_element(found, {}, &Anniversaries::Recurrence::years);
      if (const auto rule = days.anniversaries().closed_by(day)) {
        lines_.push_back(when(day, *rule) + ": closed");
      } else if (surest != found.end() && surest->years >= 2) {
        dates.emplace_back(day, *surest);
      }
    }
    std::ranges::stable_sort(dates, {},
                             [](const auto& date) { return -std::abs(date.second.size); });
    dates.resize(std::min(dates.size(), kMostDates));
    std::ranges::sort(dates, {}, [](const auto& date) { return date.first; });
    for (const auto& [day, recurrence] : dates) add(when(day, recurrence.rule), recurrence.size);
  }

  const History& history_;
  const Settings& settings_;
  std::vector<std::string> names_;
  double level_ = 0;  // of an ordinary day, on the working scale
  std::vector<std::string> lines_;
};

}  // namespace

std::string_view name_of(CalendarRegressor regressor) {
  return kRegressors[static_cast<std::size_t>(regressor)].name;
}

std::string_view in_words(CalendarRegressor regressor) {
  return kRegressors[static_cast<std::size_t>(regressor)].words;
}

std::vector<std::string> calendar_in_words(const History& history, const Settings& settings) {
  return Lines(history, settings).all();
}

}  // namespace outlierd
