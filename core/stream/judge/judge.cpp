#include "core/stream/judge/judge.hpp"

#include <cmath>

#include "core/numeric/distributions.hpp"

namespace outlierd {
namespace {

// A stuck value has become the series' nature after this many windows.
constexpr std::int64_t kWindowsStuck = 8;
// In mean sizes. A smaller reading is within the noise whatever the weights say, and is not scored.
constexpr double kLeastScored = 3.5;
constexpr double kLeap = 10;
// After so many points of an event in a row, the series has a new level.
constexpr std::uint32_t kPatience = 16;

constexpr auto kOfLevel = static_cast<std::size_t>(Statistic::kHighLevel);

const Weights& weights_in(const Settings& settings) {
  return settings.experiment != nullptr ? settings.experiment->weights : fitted_weights();
}

}  // namespace

void Judge::set_budget(const Settings& settings) {
  if (!is_ready()) return;
  threshold_ = threshold_for(settings.points_for_each_false_alert(step_));
  critical_ = gaussian_critical(std::pow(10, -threshold_));
}

void Judge::learn_from(const Settings& settings, const Step& step, std::span<const Forecast> past,
                       std::int64_t count) {
  if (past.empty()) return;
  Judge fresh;
  fresh.step_ = step;
  fresh.spans_ = Spans::of(step);
  fresh.set_budget(settings);
  const std::int64_t forgotten =
      std::clamp<std::int64_t>(count - std::ssize(past), 0, kWeek / step.length);
  fresh.born_ = past.front().local - forgotten * step.length;
  for (const Forecast& forecast : past) fresh.assess(settings, forecast);
  if (is_ready()) {
    fresh.repeats_ = repeats_;
    fresh.findings_ = findings_;
  }
  if (is_ready() && forgotten > 0) {
    fresh.born_ = born_;
    fresh.habits_ = habits_;
    fresh.chatter_ = chatter_;
  }
  *this = std::move(fresh);
}

void Judge::go_over(const Settings& settings, std::span<const Forecast> past) {
  if (!is_ready() || past.empty()) return;
  Judge fresh;
  fresh.learn_from(settings, step_, past, std::ssize(past));
  present_ = fresh.present_;
  repeats_.take_present_of(fresh.repeats_);
}

Judgement Judge::assess(const Settings& settings, const Forecast& forecast) {
  Judgement judgement;
  if (std::isnan(forecast.value) || !is_ready()) return judgement;
  const bool is_warming_up = !knows_the_day(forecast) &&
                             present_.episode.alarm_slot() < forecast.slot - repeats_.run();
  judgement.condition = repeats_.observe(forecast, threshold_, is_warming_up);
  if (judgement.condition) {
    judgement.condition->band = band(settings, forecast, true);
    judgement.starts_over =
        repeats_.run() > kWindowsStuck * static_cast<std::int64_t>(settings.window);
  } else if (forecast.is_set_apart() && !std::isnan(forecast.error)) {
    // However noisy the series is, this is no value of the kind that it has.
    Reading reading = Errors::newest(forecast, least_);
    if (!forecast.is_absurd) reading.basis = Basis::kOpening;
    judgement.alarm = alarm_for(reading, std::max(score_alone(settings, forecast), threshold_), forecast);
    judgement.alarm->is_gross = true;
    judgement.alarm->first_slot =
        forecast.slot - (forecast.opening == Opening::kClosed ? repeats_.run() - 1 : 1);
  } else if (!std::isnan(forecast.error)) {
    assess_moving(settings, forecast, judgement);
  }
  return judgement;
}

Readings Judge::read(const Forecast& forecast, bool has_level) {
  if (forecast.growth != 1) {
    present_.errors.rescale(forecast.growth);
    for (References& each : std::span(references_).first(kOfLevel)) each.rescale(forecast.growth);
  }
  // The edges of a season that was not yet learnt must not stay the measure of a surprise.
  if (forecast.season_points > longest_season_) {
    longest_season_ = forecast.season_points;
    for (References& each : std::span(references_).first(kOfLevel)) each.start_again();
  }
  // A wild stretch inflates the model's deviation for long after, so the errors must bear it out.
  const double borne_out =
      std::max(4 * present_.errors.usual(), own_rounding_at(forecast.working - forecast.error));
  const bool is_known = references_of(Statistic::kError).count() > 128;
  least_ = std::max(0.5 * (is_known ? std::min(forecast.sigma, borne_out) : forecast.sigma),
                    resolution_.observe(forecast));
  // Wherever a wandering level has got to during an outage, it has not jumped there.
  if (forecast.follows_outage) {
    present_.departures = {};
    trend_.shift_by(forecast.error);
  }
  Readings readings;
  readings.add(Errors::newest(forecast, least_));
  for (std::size_t i = 0; i < kDepartures.size() && (has_level || i < 2); ++i)
    present_.departures[i].observe(kDepartures[i], forecast, least_, readings);
  present_.errors.read(forecast, least_, readings);
  if (has_level && !spans_.is_slow) {
    states_.observe(forecast, spread_.mean(), spread_.swing(),
                    std::max(resolution_.of_digit(), 0.003 * spread_.swing() + 0.01 * least_),
                    kDay / step_.length, readings);
    lowest_.observe(forecast, spans_.day, std::max(resolution_.of_digit(), 0.01 * spread_.swing() + 0.01 * least_), readings);
  }
  return readings;
}

Predictors Judge::predictors_of(const Reading& reading, const Forecast& forecast) const {
  const Errors& errors = present_.errors;
  return predictors_for(reading, references_of(reading.statistic),
                      {forecast, spread_, std::max(errors.usual(), least_), errors.lately(),
                       static_cast<double>(step_.length) / kHour, spans_.is_slow});
}

Excuse Judge::excuse_for(const Reading& reading, const Forecast& forecast) const {
  const Alarm alarm{.basis = reading.basis, .size = reading.size};
  const Episode& episode = present_.episode;
  if (!knows_the_day(forecast) && resolution_.has_only_been_zero()) return Excuse::kWarmUp;
  if (alarm.kind() == Alarm::Kind::kPattern && references_of(reading.statistic).count() < 8) return Excuse::kWarmUp;
  if (alarm.kind() <= Alarm::Kind::kNoise && (habits_.excuse(alarm, forecast.local, step_) || episode.is_echo_of_habit(forecast.slot, reading.size)))
    return Excuse::kHabit;
  if (reading.is_brief() && chatter_.is_common(forecast.slot, reading.size, spans_))
    return Excuse::kCommon;
  if (alarm.is_sudden()) return Excuse::kNone;
  const std::int64_t onset =
      std::min(references_of(reading.statistic).onset(reading.value, forecast.slot),
               forecast.slot - static_cast<std::int64_t>(reading.span));
  if (alarm.kind() == Alarm::Kind::kPattern)
    return onset <= episode.raised_slot() ? Excuse::kSameEvent : Excuse::kNone;
  const double size = reading.is_ratio ? 0 : reading.size;
  const bool is_course = episode.is_under_way(onset, size) || trend_.accounts_for(size) ||
                         (alarm.kind() == Alarm::Kind::kLevel &&
                          episode.is_return(forecast.level, reading.size));
  return is_course ? Excuse::kSameEvent : Excuse::kNone;
}

Alarm Judge::alarm_for(const Reading& reading, double score, const Forecast& forecast) const {
  constexpr double kGross = 1.5;
  const double mean = std::max(references_of(reading.statistic).mean(), reading.least);
  const bool is_of_errors = reading.basis == Basis::kForecast;
  Alarm alarm{.basis = reading.basis,
              .size = reading.size,
              .statistic = reading.value / (kDeviationInMeans * mean),
              .score = std::min(score, kLargestScore),
              .usual = std::isnan(reading.usual)
                           ? mean / (is_of_errors ? forecast.weight_at_forecast : 1)
                           : reading.usual,
              .is_gross = !is_of_errors || score > kGross * threshold_,
              .normal = reading.normal,
              .band = std::abs(reading.size) * threshold_ / score};
  const double reach = alarm.is_sudden()                        ? 3
                       : alarm.kind() == Alarm::Kind::kPattern ? reading.span - 1
                                                                : std::max(4 * reading.span, 12.0);
  alarm.first_slot = forecast.slot - std::llround(reach);
  return alarm;
}

void Judge::assess_moving(const Settings& settings, const Forecast& forecast,
                          Judgement& judgement) {
  constexpr double kNoisier = 1.8;
  // An angle has no high or low.
  const bool has_level = settings.circular == 0;
  const Readings readings = read(forecast, has_level);
  const double level_before = present_.departures[1].level_before();
  judgement.displacement = present_.episode.observe(forecast.level);
  habits_.observe(forecast,
                  std::max(std::abs(forecast.error), std::abs(forecast.level - level_before)),
                  least_, step_);

  Finding finding{forecast.slot, forecast.value, static_cast<float>(forecast.error),
                  static_cast<float>(threshold_)};
  Scored first;
  double highest = 0;
  bool is_event = false;
  for (const Reading& reading : readings) {
    const auto which = static_cast<std::size_t>(reading.statistic);
    References& references = references_[which];
    Scored scored{&reading};
    const double size = std::abs(reading.value) / std::max(references.mean(), reading.least);
    if (size > kLeastScored) {
      const Predictors predictors = predictors_of(reading, forecast);
      scored.score = score_of(reading.statistic, predictors, weights_in(settings));
      finding.scores[which] = static_cast<float>(std::copysign(scored.score, reading.value));
      if (reading.may_alarm) scored.excuse = excuse_for(reading, forecast);
      if (reading.may_alarm && settings.experiment != nullptr && settings.experiment->hear)
        settings.experiment->hear(forecast, reading, predictors, scored.excuse);
    }
    const bool is_noise = scored.excuse == Excuse::kCommon || scored.excuse == Excuse::kWarmUp;
    if (reading.is_complete)
      references.learn(reading.value, reading.least, is_noise,
                       forecast.slot, forecast.local);
    if (reading.may_alarm) highest = std::max(highest, scored.score);
    if (reading.statistic <= Statistic::kDeparture1 && (size > kLeap || scored.score > threshold_)) {
      chatter_.note(forecast.slot, reading.size, spans_);
      if (habits_.excuse({.size = reading.size}, forecast.local, step_))
        present_.episode.note_habit(forecast.slot, reading.size);
    }
    if (!reading.may_alarm || scored.score <= threshold_) continue;
    is_event |= reading.is_brief() && !is_noise;
    if (first.reading == nullptr || (first.excuse == Excuse::kSameEvent && scored.excuse == Excuse::kNone))
      first = scored;
  }
  finding.excuse = first.excuse;
  if (highest > 0.8 * threshold_) record(finding, settings.window);

  if (first.reading != nullptr) {
    Alarm alarm = alarm_for(*first.reading, first.score, forecast);
    alarm.score = std::min(highest, kLargestScore);
    alarm.is_habit = first.excuse == Excuse::kHabit;
    present_.episode.note_alarm(forecast.slot, first.reading->is_ratio ? 0 : alarm.size,
 first.excuse == Excuse::kNone || alarm.kind() == Alarm::Kind::kPattern);

    if (first.excuse == Excuse::kNone && alarm.kind() <= Alarm::Kind::kLevel)
      present_.episode.begin(first.reading->normal - forecast.working + forecast.level,
                             forecast.level, knows_the_day(forecast) ? spans_.day : kPatience);
    if (first.excuse == Excuse::kNone || (alarm.is_habit && alarm.is_sudden()))
      judgement.alarm = alarm;
    if (first.excuse == Excuse::kSameEvent) judgement.course = alarm;
  }
  learn(forecast, is_event);

  if (has_level) {
    judgement.condition =
        trend_.observe(forecast.slot, is_event ? kMissing : forecast.level,
                       {threshold_, critical_,
                        std::max(2.5 * present_.errors.usual(), 1.5 * (spans_.is_slow ? 0 : spread_.swing())),
                        present_.episode.alarm_size(), present_.episode.alarm_slot(),
                        static_cast<double>(kDay / step_.length), knows_the_day(forecast)});
    if (judgement.condition) judgement.condition->band = band(settings, forecast, true);
  }
  if (const auto missed = habits_.pass_time(forecast, least_, threshold_, step_);
      missed && !judgement.alarm) {
    judgement.alarm = missed;
    present_.episode.note_alarm(forecast.slot, missed->size, true);
  }
  judgement.is_noisier = present_.errors.lately() > kNoisier * present_.errors.usual();
  judgement.has_new_scale =
      first.excuse != Excuse::kHabit &&
      present_.scale_watch.observe(std::abs(forecast.error),
                                   std::max(references_of(Statistic::kError).mean(), least_), spans_);
}

void Judge::learn(const Forecast& forecast, bool is_event) {
  present_.errors.learn(forecast, least_, is_event);
  if (!is_event) spread_.learn(forecast.working, least_, 2 * static_cast<double>(spans_.day));
  std::uint32_t& held = present_.held_points;
  held = is_event ? held + 1 : held - std::min(held, 1U);
  if (held > kPatience) {
    spread_.shift_by(forecast.level - present_.departures[1].level_before());
    present_.departures = {};
    held = 0;
  }
  for (std::size_t i = 0; i < kDepartures.size() && !is_event; ++i)
    present_.departures[i].follow(kDepartures[i], forecast);
}

void Judge::record(const Finding& finding, std::size_t window) {
  constexpr std::size_t kMostFindings = 16;
  std::erase_if(findings_, [&](const Finding& old) {
    return old.slot + static_cast<std::int64_t>(window) <= finding.slot;
  });
  if (findings_.size() >= kMostFindings) findings_.erase(findings_.begin());
  findings_.push_back(finding);
}

// By the error, and by the departure that it would be from a steady level.
double Judge::score_alone(const Settings& settings, const Forecast& forecast) const {
  Reading reading = Errors::newest(forecast, least_);
  const double of_error = score_of(reading.statistic, predictors_of(reading, forecast), weights_in(settings));
  reading.statistic = Statistic::kDeparture1;
  reading.value = forecast.error / forecast.spread;
  return std::max(of_error, score_of(reading.statistic, predictors_of(reading, forecast), weights_in(settings)));
}

double Judge::band(const Settings& settings, Forecast forecast, bool is_up) const {
  // The features are those of an error near the threshold.
  const double size = 6 * std::max(references_of(Statistic::kError).mean(), least_);
  const double expected = forecast.working - (std::isnan(forecast.error) ? 0 : forecast.error);
  forecast.error = is_up ? size : -size;
  forecast.working = expected + forecast.error;
  forecast.weight = forecast.spread = 1;
  return size * threshold_ / score_alone(settings, forecast);
}

std::optional<Alarm> Judge::assess_late(const Settings& settings, const Forecast& forecast) const {
  if (!is_ready() || std::isnan(forecast.error)) return std::nullopt;
  const double score = score_alone(settings, forecast);
  if (!(score > threshold_)) return std::nullopt;
  Alarm alarm = alarm_for(Errors::newest(forecast, least_), score, forecast);
  alarm.first_slot = forecast.slot;
  return alarm;
}

std::optional<Alarm> Judge::assess_shift(std::int64_t slot, double size, double statistic) const {
  const double strength = square(statistic / critical_);
  if (strength <= 1 || !spans_.is_slow) return std::nullopt;
  return Alarm{.basis = Basis::kRefit,
               .first_slot = slot,
               .size = size,
               .statistic = statistic,
               .score = std::min(threshold_ * strength, kLargestScore),
               .usual = present_.errors.usual(),
               .band = std::abs(size) / strength};
}

}  // namespace outlierd
