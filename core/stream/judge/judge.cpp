#include "core/stream/judge/judge.hpp"

#include <cmath>

#include "core/numeric/distributions.hpp"

namespace outlierd {
namespace {

// A stuck value has become the series' nature after this many windows.
constexpr std::int64_t kWindowsStuck = 8;

std::optional<Alarm> if_used(const Bar& bar, Part part, const std::optional<Alarm>& alarm) {
  return alarm && bar.parts.has(part) ? alarm : std::nullopt;
}

}  // namespace

void Judge::set_budget(const Settings& settings) {
  if (!is_ready()) return;
  const double tests = 3 * settings.points_for_each_false_alert(step_);
  critical_ = gaussian_critical(1 / tests);
  bar_.strictness = std::log10(tests) / Bar::kDefaultScore;
}

void Judge::learn_from(const Settings& settings, const Step& step, std::span<const Forecast> past,
                       std::int64_t count) {
  if (past.empty()) return;
  Judge fresh;
  fresh.step_ = step;
  fresh.set_budget(settings);
  const std::int64_t forgotten =
      std::clamp<std::int64_t>(count - std::ssize(past), 0, kWeek / step.length);
  fresh.born_ = past.front().local - forgotten * step.length;
  for (const Forecast& forecast : past) fresh.assess(settings, forecast);
  if (is_ready()) fresh.repeats_ = repeats_;
  *this = std::move(fresh);
}

void Judge::raise_bar(const Forecast& forecast) {
  if (forecast.growth != 1) {
    departures_.rescale(forecast.growth);
    errors_.rescale(forecast.growth);
    excursions_.rescale(forecast.growth);
  }
  bar_.least = std::max(tuning::kLeastShareOfSigma * forecast.sigma, grain_.observe(forecast));
  bar_.swing = spells_.swing();
  bar_.noise_growth = std::max(0.9 * errors_.growth(), 1.0);
}

Judgement Judge::assess(const Settings& settings, const Forecast& forecast) {
  Judgement judgement;
  if (std::isnan(forecast.value) || !is_ready()) return judgement;
  bar_.parts = settings.parts;
  bar_.knows_the_day = forecast.local - born_ > kDay + kDay / 2;
  const bool may_be_first_night =
      !bar_.knows_the_day && alarmed_at_ < forecast.slot - repeats_.run();
  judgement.condition =
      if_used(bar_, Part::kRepeats, repeats_.observe(forecast, bar_, may_be_first_night));
  if (judgement.condition) {
    judgement.starts_over =
        repeats_.run() > kWindowsStuck * static_cast<std::int64_t>(settings.window);
    spells_.mark_told();
  } else if (!std::isnan(forecast.error)) {
    raise_bar(forecast);
    judgement.alarm = assess_point(forecast);
    const bool is_excused = judgement.alarm && judgement.alarm->is_habit;
    const bool is_event = judgement.alarm && (judgement.alarm->is_sudden() || is_excused);
    // An angle has no high or low.
    const bool has_level = settings.circular == 0;
    if (has_level) judgement.condition = assess_trend(forecast, is_event);
    const auto slow =
        assess_stretch(forecast, is_event, is_excused, has_level && !judgement.condition);
    // A slow departure needs no alarm where a habit or a trend accounts for it.
    if (judgement.alarm && !judgement.alarm->is_sudden() &&
        (is_excused ||
         (judgement.condition && judgement.condition->size * judgement.alarm->size > 0)))
      judgement.alarm.reset();
    if (!judgement.alarm) judgement.alarm = slow;
    if (judgement.alarm && !judgement.alarm->is_habit) {
      alarmed_at_ = forecast.slot;
      told_size_ = judgement.alarm->basis == Basis::kNoise ? 0 : judgement.alarm->size;
      spells_.mark_told();
    }
    judgement.is_noisier = errors_.local_growth() > 1.8;
  }
  if (judgement.alarm || judgement.condition) judgement.band = band(forecast.local);
  // A leap lies outside its band, whichever test has found it.
  if (judgement.alarm && judgement.alarm->is_sudden()) {
    const double strength = judgement.alarm->score / bar_.score(1);
    judgement.band = std::min(
        judgement.band, std::abs(forecast.error) * forecast.weight / forecast.spread / strength);
  }
  return judgement;
}

std::optional<Alarm> Judge::assess_point(const Forecast& forecast) {
  const double surprise =
      std::max(std::abs(forecast.error), std::abs(forecast.level - departures_.level()));
  auto alarm = if_used(bar_, Part::kDepartures, departures_.observe(forecast, bar_));
  if (departures_.has_settled()) excursions_.settle_at(departures_.level());
  if (alarm && alarm->is_sudden() && errors_.is_plain_noise(forecast)) alarm.reset();
  if (auto error = if_used(bar_, Part::kErrors, errors_.assess(forecast, bar_))) {
    error->is_gross |= alarm.has_value();
    error->score = std::max(error->score, alarm.value_or(*error).score);
    alarm = error;
  }
  habits_.observe(forecast, surprise, bar_.least, step_);
  spells_.observe(forecast, bar_.least);
  if (alarm && bar_.parts.has(Part::kChatter) && chatter_.note(forecast.slot, alarm->size, step_))
    alarm.reset();
  if (alarm) alarm->is_habit = is_habit(*alarm, forecast.local);
  if (alarm && alarm->is_habit) habit_at_ = forecast.slot;
  return alarm;
}

bool Judge::is_habit(const Alarm& alarm, Micros local) {
  return (bar_.parts.has(Part::kHabits) && habits_.excuse(alarm, local, step_)) ||
         (bar_.parts.has(Part::kSpells) && spells_.excuse(alarm));
}

std::optional<Alarm> Judge::assess_trend(const Forecast& forecast, bool is_event) {
  const double least_rise =
      std::max(2.5 * errors_.yardstick().mean(), tuning::kLeastDepartureInSwings * bar_.swing);
  const auto ramp = trend_.observe(forecast.slot, is_event ? departures_.level() : forecast.level,
                                   {bar_, critical_, least_rise, told_size_, alarmed_at_,
                                    static_cast<double>(kDay) / static_cast<double>(step_.length)});
  if (!ramp || !bar_.parts.has(Part::kTrend)) return std::nullopt;
  excursions_.follow();
  return ramp;
}

std::optional<Alarm> Judge::assess_stretch(const Forecast& forecast, bool is_event, bool is_excused,
                                           bool has_level) {
  // A day's table already answers for spells that follow the clock.
  const bool follows_day =
      forecast.has_season && spells_.cycle() * static_cast<double>(step_.length) > 0.75 * kDay;
  const auto missed = if_used(bar_, Part::kHabits, habits_.pass_time(forecast, bar_, step_));
  const auto spell = if_used(bar_, Part::kSpells, spells_.assess(forecast, bar_));
  const auto excursion =
      if_used(bar_, Part::kLevel,
              excursions_.observe(forecast, is_event ? kMissing : forecast.level, bar_));
  const auto noise = is_excused
                         ? std::nullopt
                         : if_used(bar_, Part::kNoise, errors_.learn(forecast, bar_, is_event));
  if (missed) return missed;
  if (!bar_.knows_the_day) return std::nullopt;
  // Slow means are still catching up with what has just been told or excused.
  const auto is_news = [&](const Alarm& alarm) {
    return std::max(alarmed_at_, habit_at_) < alarm.first_slot && !is_habit(alarm, forecast.local);
  };
  if (excursion && has_level) {
    if (habit_at_ < excursion->first_slot) excursions_.mark_told();
    if (is_news(*excursion)) return excursion;
  }
  if (noise && is_news(*noise)) return noise;
  return has_level && !follows_day ? spell : std::nullopt;
}

std::optional<Alarm> Judge::assess_late(const Forecast& forecast) const {
  if (!is_ready() || std::isnan(forecast.error)) return std::nullopt;
  auto alarm = errors_.assess(forecast, bar_);
  if (alarm) alarm->first_slot = forecast.slot;
  return alarm;
}

std::optional<Alarm> Judge::assess_shift(std::int64_t slot, double size, double statistic) const {
  // A refit tries every place at once, with coefficients that have seen the data.
  constexpr double kSearchAllowance = 1.2;
  const Yardstick& errors = errors_.yardstick();
  const double strength =
      square(statistic / (kSearchAllowance * critical_ * square(errors.heaviness())));
  if (strength <= 1 || std::abs(size) < bar_.swing || !bar_.knows_the_day) return std::nullopt;
  return Alarm{.basis = Basis::kRefit,
               .first_slot = slot,
               .size = size,
               .statistic = statistic,
               .score = bar_.score(strength),
               .usual = errors.mean()};
}

}  // namespace outlierd
