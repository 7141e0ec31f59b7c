#include "core/stream/judge/judge.hpp"

#include <cmath>

#include "core/numeric/distributions.hpp"

namespace outlierd {
namespace {

// A stuck value has become the series' nature after this many windows.
constexpr std::int64_t kWindowsStuck = 8;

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
  if (is_ready() && forgotten > 0) {
    fresh.habits_ = habits_;
    fresh.chatter_ = chatter_;
  }
  *this = std::move(fresh);
}

void Judge::go_over(const Settings& settings, std::span<const Forecast> past) {
  if (!is_ready() || past.empty()) return;
  Judge fresh;
  fresh.learn_from(settings, step_, past, std::ssize(past));
  displacement_ = fresh.displacement_;
  scale_watch_ = fresh.scale_watch_;
  repeats_.take_present_of(fresh.repeats_);
  departures_.take_present_of(fresh.departures_);
  excursions_.take_present_of(fresh.excursions_);
  errors_.take_present_of(fresh.errors_);
  runs_.take_present_of(fresh.runs_);
}

void Judge::raise_bar(const Forecast& forecast) {
  if (forecast.growth != 1) {
    departures_.rescale(forecast.growth);
    errors_.rescale(forecast.growth);
    excursions_.rescale(forecast.growth);
  }
  if (forecast.is_absurd) return;
  // A lenient budget lowers the thresholds, but one more grain is no rarer for that.
  bar_.least =
      std::max(tuning::kLeastShareOfSigma * errors_.believed(forecast, bar_),
               grain_.observe(forecast) / (bar_.is_slow ? std::min(bar_.strictness, 1.0) : 1));
  // The swing of slower series is their calendar and their growth, beside which much matters.
  bar_.swing = bar_.is_slow ? 0 : swing_.size();
  bar_.noise_growth = std::max(0.9 * errors_.growth(), 1.0);
}

Judgement Judge::assess(const Settings& settings, const Forecast& forecast) {
  Judgement judgement;
  if (std::isnan(forecast.value) || !is_ready()) return judgement;
  bar_.parts = settings.parts;
  judgement.is_slow = bar_.is_slow = step_.length >= kDay;
  bar_.knows_the_day = forecast.local - born_ > kDay + kDay / 2;
  const bool may_be_first_night =
      !bar_.knows_the_day && alarmed_at_ < forecast.slot - repeats_.run();
  if (const auto stuck = repeats_.observe(forecast, bar_, may_be_first_night);
      stuck && bar_.parts.has(Part::kRepeats)) {
    judgement.condition = stuck;
    judgement.starts_over =
        repeats_.run() > kWindowsStuck * static_cast<std::int64_t>(settings.window);
    spells_.mark_told();
    if (bar_.is_slow && forecast.value == 0) shut_at_ = forecast.slot;
  } else if (forecast.opening != Opening::kAsUsual && !std::isnan(forecast.error)) {
    judgement.alarm = errors_.of_opening(forecast, bar_);
    judgement.alarm->first_slot -= forecast.opening == Opening::kClosed ? repeats_.run() - 1 : 1;
  } else if (!std::isnan(forecast.error)) {
    // An angle has no high or low.
    assess_moving(forecast, settings.circular == 0, judgement);
  }
  if (judgement.alarm || judgement.condition) judgement.band = band(forecast.local);
  // A leap lies outside its band, whichever test has found it.
  if (judgement.alarm && judgement.alarm->is_sudden()) {
    const double strength = judgement.alarm->score / bar_.score(1);
    judgement.band = std::min(judgement.band, std::abs(forecast.weighted_error()) / strength);
  }
  return judgement;
}

void Judge::assess_moving(const Forecast& forecast, bool has_level, Judgement& judgement) {
  constexpr double kNoisier = 1.8;
  raise_bar(forecast);
  // Wherever a wandering level has got to during an outage, it has not jumped there.
  if (forecast.follows_outage && !errors_.assess(forecast, bar_)) {
    departures_.shift_by(forecast.error);
    excursions_.shift_by(forecast.error);
    trend_.shift_by(forecast.error);
    runs_.shift_by(forecast.error);
  }
  judgement.displacement = displacement_.observe(forecast.level);
  bar_.is_displaced = judgement.displacement != 0;
  const double level_before = departures_.level();
  auto alarm = assess_point(forecast);
  const bool is_excused = alarm && alarm->is_habit;
  const bool is_event = forecast.is_absurd || is_excused || (alarm && alarm->is_sudden());
  if (alarm && !is_excused && bar_.knows_the_day)
    displacement_.begin(level_before, forecast.level, step_);
  if (has_level) assess_trend(forecast, is_event, judgement);
  // A slow departure needs no alarm where a habit or a trend accounts for it.
  const bool follows_habit = static_cast<double>(forecast.slot - habit_at_) < tuning::kSlowSpan;
  const bool follows_trend =
      alarm && judgement.condition && judgement.condition->size * alarm->size > 0;
  if (alarm && !alarm->is_sudden() && (is_excused || follows_habit || follows_trend)) alarm.reset();
  if (!forecast.is_absurd) {
    const auto run = bar_.is_slow ? assess_run(forecast, is_event) : std::nullopt;
    const auto slow =
        assess_stretch(forecast, is_event, is_excused, has_level && !judgement.condition);
    if (!alarm && (run || slow)) alarm = run ? run : slow;
  }
  if (alarm && is_reopening(*alarm)) alarm->is_habit = true;
  if (alarm && !alarm->is_habit) {
    alarmed_at_ = forecast.slot;
    told_size_ = alarm->basis == Basis::kNoise ? 0 : alarm->size;
    spells_.mark_told();
  }
  if (alarm) judgement.alarm = alarm;
  judgement.is_noisier = errors_.local_growth() > kNoisier;
  judgement.has_new_scale =
      !is_excused && !forecast.is_absurd &&
      scale_watch_.observe(std::abs(forecast.error),
                           std::max(errors_.yardstick().mean(), bar_.least), step_);
}

std::optional<Alarm> Judge::test_sizes(const Forecast& forecast) {
  auto alarm = departures_.observe(forecast, bar_);
  if (const double shift = departures_.new_shift(); shift != 0) {
    excursions_.settle_at(departures_.level());
    swing_.shift_by(shift);
    runs_.shift_by(shift);
  }
  if (alarm && (!bar_.parts.has(Part::kDepartures) || errors_.is_busy_noise(forecast)))
    alarm.reset();
  if (auto error = errors_.assess(forecast, bar_); error && bar_.parts.has(Part::kErrors)) {
    error->is_gross |= alarm.has_value();
    error->score = std::max(error->score, alarm.value_or(*error).score);
    alarm = error;
  }
  spells_.observe(forecast, bar_.least);
  if ((!alarm && !bar_.is_displaced) || !bar_.knows_the_day)
    swing_.observe(forecast.working, bar_.least, step_);
  return alarm;
}

std::optional<Alarm> Judge::assess_point(const Forecast& forecast) {
  const double departure = forecast.level - departures_.level();
  habits_.observe(forecast, std::max(std::abs(forecast.error), std::abs(departure)), bar_.least,
                  step_);
  auto alarm = forecast.is_absurd ? errors_.assess(forecast, bar_) : test_sizes(forecast);
  if (alarm && bar_.parts.has(Part::kChatter) &&
      chatter_.note(forecast.slot, alarm->size,
                    !forecast.has_season && spells_.is_in_range(forecast), step_))
    alarm.reset();
  if (alarm) alarm->is_habit = is_habit(*alarm, forecast);
  return alarm;
}

bool Judge::is_habit(const Alarm& alarm, const Forecast& forecast) {
  if (!bar_.parts.has(Part::kHabits) || !habits_.excuse(alarm, forecast.local, step_))
    return bar_.parts.has(Part::kSpells) && spells_.excuse(alarm);
  habit_at_ = forecast.slot;
  return true;
}

std::optional<Alarm> Judge::assess_run(const Forecast& forecast, bool is_event) {
  const Yardstick& errors = errors_.yardstick();
  const double deviation = kDeviationInMeans * std::max(errors.mean(), bar_.least);
  auto run = is_event ? std::nullopt
                      : runs_.observe(forecast, {bar_, deviation, errors.count(), critical_});
  if (is_event || run) runs_.start_over();
  if (!bar_.parts.has(Part::kRuns)) run.reset();
  return run;
}

// A shop that opens again after weeks draws a crowd, which is the same happening.
bool Judge::is_reopening(const Alarm& alarm) const {
  return alarm.size > 0 && alarm.first_slot <= shut_at_ + 1;
}

void Judge::assess_trend(const Forecast& forecast, bool is_event, Judgement& judgement) {
  const double least_rise =
      std::max(2.5 * errors_.yardstick().mean(), tuning::kLeastDepartureInSwings * bar_.swing);
  const auto& ramp =
      trend_.observe(forecast.slot, is_event ? kMissing : forecast.level,
                     {bar_, critical_, least_rise, told_size_, alarmed_at_,
                      static_cast<double>(kDay) / static_cast<double>(step_.length)});
  if (!ramp || !bar_.parts.has(Part::kTrend)) return;
  excursions_.follow();
  judgement.condition = ramp;
}

std::optional<Alarm> Judge::assess_stretch(const Forecast& forecast, bool is_event, bool is_excused,
                                           bool has_level) {
  // A day's table already answers for spells that follow the clock.
  const bool follows_day =
      forecast.has_season && spells_.cycle() * static_cast<double>(step_.length) > 0.75 * kDay;
  const auto missed = habits_.pass_time(forecast, bar_, step_);
  const auto spell = spells_.assess(forecast, bar_);
  const auto excursion = excursions_.observe(forecast, is_event ? kMissing : forecast.level, bar_);
  const auto noise = is_excused ? std::nullopt : errors_.learn(forecast, bar_, is_event);
  if (missed && bar_.parts.has(Part::kHabits)) return missed;
  if (bar_.is_displaced) excursions_.mark_told();
  // Slow means must have been round the clock twice.
  if (forecast.local - born_ < 3 * kDay || bar_.is_displaced) return std::nullopt;
  // Slow means are still catching up with what has just been told or excused.
  const auto is_news = [&](const Alarm& alarm) {
    return std::max(alarmed_at_, habit_at_) < alarm.first_slot && !is_habit(alarm, forecast);
  };
  if (excursion && has_level && bar_.parts.has(Part::kLevel)) {
    if (habit_at_ < excursion->first_slot) excursions_.mark_told();
    if (is_news(*excursion)) return excursion;
  }
  if (noise && bar_.parts.has(Part::kNoise) && is_news(*noise)) return noise;
  if (spell && has_level && !follows_day && bar_.parts.has(Part::kSpells)) return spell;
  return std::nullopt;
}

std::optional<Alarm> Judge::assess_late(const Forecast& forecast) const {
  if (!is_ready() || std::isnan(forecast.error)) return std::nullopt;
  auto alarm = errors_.assess(forecast, bar_);
  if (alarm) alarm->first_slot = forecast.slot;
  return alarm;
}

std::optional<Alarm> Judge::assess_shift(std::int64_t slot, double size, double statistic) const {
  const Yardstick& errors = errors_.yardstick();
  const double strength = square(statistic / (critical_ * square(errors.heaviness(bar_))));
  if (strength <= 1 || !bar_.is_slow) return std::nullopt;
  return Alarm{.basis = Basis::kRefit,
               .first_slot = slot,
               .size = size,
               .statistic = statistic,
               .score = bar_.score(strength),
               .usual = errors.mean()};
}

}  // namespace outlierd
