#include "core/stream/forecast/days/day_effects.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

using Kind = Cause::Kind;

// A forecast that is less sure than this is none.
constexpr double kLargestDoubt = 1000;

std::uint64_t fingerprint_of(const Settings& settings) {
  return settings.calendar ? settings.calendar->fingerprint() : 0;
}

}  // namespace

bool DayEffects::suits(const Settings& settings, const Step& step) {
  return (step.length == kDay || step.length == kWeek) && settings.family == Family::kArima;
}

bool DayEffects::has_the_week(const Settings& settings) {
  return !settings.order && !settings.seasonal && !settings.seasons;
}

DayEffects::DayEffects(const Step& step, Micros anchor, bool zero_is_closed)
    : anniversaries_(static_cast<int>(step.length / kDay)),
      time_of_day_(floor_modulo(anchor, kDay)),
      days_in_step_(static_cast<std::int32_t>(step.length / kDay)),
      zero_is_closed_(zero_is_closed) {}

// Times that jitter about midnight must not change the day.
Day DayEffects::day_at(Micros local) const {
  return floor_divide(local - time_of_day_ + kDay / 2, kDay);
}

DayTerms DayEffects::terms_at(const Settings& settings, Micros local) const {
  return terms_of(day_at(local), local, days_in_step_, settings.calendar.get(), filter_);
}

std::vector<Term> DayEffects::in_use(const DayTerms& terms) const {
  DayTerms used = terms;
  if (!week_.is_used) used.of_week.clear();
  if (!month_.is_used) used.of_month.clear();
  return used.all();
}

// What the weekdays have in common cannot be told from the level, so it is left there.
std::vector<Term> DayEffects::centred(std::vector<Term> used) const {
  if (!week_.is_used) return used;
  double uses = 0;
  for (const auto& effect : filter_.effects())
    uses += effect.cause.kind == Kind::kWeekday ? effect.uses : 0;
  for (const auto& effect : filter_.effects()) {
    if (effect.cause.kind == Kind::kWeekday && uses > 0)
      used.push_back({effect.cause, -effect.uses / uses});
  }
  return used;
}

double DayEffects::doubt_in(const std::vector<Term>& used) const {
  // So much misfit is chance.
  constexpr double kUsualMisfit = 1.4;
  double misfit = kUsualMisfit;
  for (const Term& term : used) {
    const auto* effect = filter_.find(term.cause);
    if (effect != nullptr && term.cause.kind != Kind::kMonthWave)
      misfit = std::max<double>(misfit, effect->misfit);
  }
  return filter_.variance(centred(used)) + misfit / kUsualMisfit - 1;
}

double DayEffects::error_of(const DayTerms& terms, double working) const {
  return working - filter_.level_on(terms.day) - filter_.sum(terms.all());
}

std::optional<Anniversaries::Recurrence> DayEffects::anniversary(const Settings& settings, Day day,
                                                                 double error) const {
  if (settings.calendar_effects == CalendarChoice::kOff) return std::nullopt;
  return anniversaries_.match(day, error, filter_.noise());
}

bool DayEffects::is_yearly_closure(const Settings& settings, Day day) const {
  return settings.calendar_effects != CalendarChoice::kOff && anniversaries_.closed_by(day);
}

DayEffects::Outlook DayEffects::expect(const Settings& settings, const Reading& reading) const {
  const DayTerms terms = terms_at(settings, reading.local);
  const bool is_shut = is_closed(reading.value);
  if (terms.is_muted || (is_shut && is_yearly_closure(settings, terms.day)))
    return {.effect = kMissing, .is_in_calendar = true};
  if (is_shut && closures_.is_usual(terms.day, terms.names))
    return {.effect = kMissing, .is_in_calendar = !terms.names.empty()};
  const auto used = in_use(terms);
  Outlook outlook{.effect = filter_.sum(centred(used)), .is_in_calendar = !terms.names.empty()};
  if (is_shut) {
    outlook.opening = Opening::kClosed;
    return outlook;
  }
  if (zero_is_closed_ && reading.value > 0 && terms.names.empty() &&
      closures_.has_never_opened_on(weekday_of(terms.day)))
    return {.opening = Opening::kOpen};
  outlook.doubt = doubt_in(used);
  if (outlook.doubt > kLargestDoubt) {
    outlook.effect = kMissing;
  } else if (const auto found =
                 anniversary(settings, terms.day, error_of(terms, reading.working))) {
    outlook.effect += found->size;
    outlook.doubt += Anniversaries::doubt_in(*found, filter_.noise());
  }
  return outlook;
}

DayEffects::Prospect DayEffects::foresee(const Settings& settings, Micros local) const {
  // A cause that has never been seen would otherwise make the band boundless.
  constexpr double kMostDoubtShown = 16;
  const DayTerms terms = terms_at(settings, local);
  const auto used = in_use(terms);
  Prospect prospect{filter_.sum(centred(used)), std::min(doubt_in(used), kMostDoubtShown),
                    terms.is_muted};
  if (zero_is_closed_) {
    const auto closes = [&](std::uint64_t name) { return closures_.is_known_to_close_for(name); };
    prospect.is_closed = closures_.is_usual_on(weekday_of(terms.day)) ||
                         std::ranges::any_of(terms.names, closes) ||
                         is_yearly_closure(settings, terms.day);
    prospect.may_be_closed =
        closures_.is_usual(terms.day, terms.names) || anniversaries_.closed_by(terms.day, 1);
  }
  if (settings.calendar_effects == CalendarChoice::kOff || !(filter_.noise() > 0)) return prospect;
  const auto rivals = anniversaries_.recurrences(terms.day, filter_.noise());
  if (rivals.empty()) return prospect;
  const auto best = std::ranges::max(
      rivals, {}, [](const auto& each) { return std::pair(each.is_certain, each.years); });
  // One year's surprise is as likely to have been chance.
  const double share = best.years > 1 ? 1 : 0.5;
  prospect.effect += share * best.size;
  prospect.doubt += Anniversaries::doubt_in(best, filter_.noise()) +
                    square((1 - share) * best.size / filter_.noise());
  return prospect;
}

void DayEffects::unlearn(Micros local, std::int64_t points) {
  for (std::int64_t i = 0; i < std::min<std::int64_t>(points, 366); ++i)
    anniversaries_.forget(day_at(local) + i * days_in_step_);
}

double DayEffects::effect_of(const Settings& settings, const Reading& reading) const {
  const DayTerms terms = terms_at(settings, reading.local);
  if (terms.is_muted || is_closed(reading.value)) return kMissing;
  const auto found = anniversary(settings, terms.day, anniversaries_.error_on(terms.day));
  return filter_.sum(centred(in_use(terms))) + (found ? found->size : 0);
}

bool DayEffects::comes_monthly(Day day, double error) const {
  constexpr double kSurprise = 3.5;
  const Date date = date_on(day);
  const double before = anniversaries_.error_on(day_of({date.year, date.month - 1, date.day}));
  return days_in_step_ == 1 && filter_.noise() > 0 && error / before > 0.5 && error / before < 2 &&
         std::min(std::abs(error), std::abs(before)) > kSurprise * filter_.noise();
}

void DayEffects::learn(const Settings& settings, const Reading& reading) {
  DayTerms terms = terms_at(settings, reading.local);
  if (terms.is_muted) return;
  const bool is_shut = is_closed(reading.value);
  if (is_shut && !closures_.is_usual(terms.day, terms.names)) anniversaries_.note_closed(terms.day);
  closures_.note(terms.day, terms.names, is_shut);
  if (is_shut) return;

  const double noise = filter_.noise();
  const double error = error_of(terms, reading.working);
  const auto found = anniversary(settings, terms.day, error);
  std::vector<Term> with_level = terms.all();
  with_level.push_back({{Kind::kLevel}});
  const bool is_forecast = filter_.variance(with_level) < kLargestDoubt;
  const double rest = is_forecast ? error - (found ? found->size : 0) : kMissing;
  const double change = rest - std::exchange(last_error_, rest);
  week_.score(filter_.sum(terms.of_week), change, noise);
  month_.score(filter_.sum(terms.of_month), change, noise);
  anniversaries_.note(terms.day, is_forecast ? error : kMissing);
  if (const Cause monthly = cause_of_day_of_month(terms.day);
      is_forecast && filter_.find(monthly) == nullptr && comes_monthly(terms.day, rest)) {
    filter_.seed(monthly, rest, 1);
    terms.of_month.push_back({monthly});
  }
  filter_.learn(terms.day, terms.all(), reading.working - (found ? found->size : 0),
                found ? Anniversaries::doubt_in(*found, noise) : 0);
}

// Changes are compared rather than errors, since any model of the level takes out what is slow.
void DayEffects::Trial::score(double effect, double change, double noise) {
  constexpr double kLargestSquare = 16;
  constexpr double kLeastEvidence = -8;
  constexpr double kMostEvidence = 48;
  const double change_without = change + effect - std::exchange(last_effect, effect);
  if (std::isnan(change)) return;
  // While the noise is unknown, the two errors are their own measure.
  const double unit = noise > 0 ? 2 * square(noise) : (square(change) + square(change_without)) / 4;
  const auto loss = [&](double x) { return std::fmin(square(x) / unit, kLargestSquare); };
  evidence =
      std::clamp(evidence + loss(change_without) - loss(change), kLeastEvidence, kMostEvidence);
}

std::pair<bool, bool> DayEffects::best(const Settings& settings) const {
  constexpr double kEvidenceToUse = 8;
  const auto helps = [](const Trial& trial) {
    return trial.evidence > (trial.is_used ? 0 : kEvidenceToUse);
  };
  const CalendarChoice choice = settings.calendar_effects;
  return {has_the_week(settings) && helps(week_),
          choice == CalendarChoice::kAuto ? helps(month_) : choice == CalendarChoice::kOn};
}

bool DayEffects::has_new_name(const Settings& settings, Micros local) const {
  return std::ranges::any_of(terms_at(settings, local).names, [&](std::uint64_t name) {
    return filter_.find({Kind::kName, 0, name}) == nullptr;
  });
}

bool DayEffects::uses_names() const {
  return std::ranges::any_of(filter_.effects(),
                             [](const auto& effect) { return effect.cause.kind == Kind::kName; });
}

bool DayEffects::follows(const Settings& settings) const {
  return calendar_ == fingerprint_of(settings);
}

void DayEffects::follow(const Settings& settings) {
  calendar_ = fingerprint_of(settings);
}

}  // namespace outlierd
