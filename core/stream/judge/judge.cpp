#include "core/stream/judge/judge.hpp"

#include <cmath>

#include "core/numeric/distributions.hpp"

namespace outlierd {
namespace {

// A stuck value has become the series' nature after this many windows.
constexpr std::int64_t kWindowsStuck = 8;
// In mean sizes. A larger reading counts towards what is common or a habit, even if it raises no
// alarm.
constexpr double kLeap = 10;
constexpr double kNearThreshold = 0.8;
// After so many points of an event in a row, the series has a new level.
constexpr std::uint32_t kPatience = 16;

constexpr auto kOfLevel = static_cast<std::size_t>(Statistic::kHighLevel);

const Weights& weights_in(const Settings& settings) {
  return settings.experiment != nullptr ? settings.experiment->weights : fitted_weights();
}

bool scores_all(const Settings& settings) {
  return settings.experiment != nullptr && settings.experiment->scores_all;
}

// Beside a Disagreement these statistics have only a share of the budget, which for slow series is
// loose to begin with.
double share_beside_reference(const Reading& reading, const Spans& spans) {
  if (spans.is_slow) return 0.7;
  return reading.is_brief() ? 0.85 : 1;
}

// Nothing limits what the first points teach, so a wild one would be the measure for months.
std::span<const Forecast> without_wild_start(std::span<const Forecast> past) {
  constexpr std::size_t kFirst = 24;
  constexpr double kWild = 100;
  std::vector<double> sizes;
  sizes.reserve(past.size());
  for (const Forecast& each : past) sizes.push_back(std::abs(each.error));
  const double usual = median_of(sizes);
  for (std::size_t t = std::min(kFirst, past.size() / 2); usual > 0 && t-- > 0;) {
    if (sizes[t] > kWild * std::max(usual, past[t].sigma)) return past.subspan(t + 1);
  }
  return past;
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
  fresh.norms_.resize(kStatistics);
  fresh.set_budget(settings);
  const std::int64_t forgotten =
      std::clamp<std::int64_t>(count - std::ssize(past), 0, kWeek / step.length);
  fresh.born_ = past.front().local - forgotten * step.length;
  for (const Forecast& forecast : without_wild_start(past)) fresh.assess(settings, forecast);
  if (is_ready()) {
    fresh.repeats_ = repeats_;
    fresh.findings_ = findings_;
    fresh.resting_hours_ = resting_hours_;
  }
  if (is_ready() && forgotten > 0) {
    fresh.born_ = born_;
    fresh.habits_ = habits_;
    fresh.frequent_leaps_ = frequent_leaps_;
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
  const bool is_warming_up =
      !knows_the_day(forecast) && present_.episode.alarm_slot() < forecast.slot - repeats_.run();
  // A stop is better described against a reference, until it has lasted for days.
  const bool is_compared = forecast.is_at_rest || forecast.is_shared ||
                           (forecast.comparison.has_reference() && repeats_.run() < 2 * spans_.day);
  judgement.condition = repeats_.observe(forecast, threshold_, is_warming_up || is_compared);
  const bool is_dark = (settings.is_of_group || settings.is_driver) && !spans_.is_slow &&
                       resting_hours_.ensure().observe(forecast);
  if (judgement.condition) {
    judgement.condition->band = band(settings, forecast, true);
    judgement.starts_over =
        repeats_.run() > kWindowsStuck * static_cast<std::int64_t>(settings.window);
  } else if ((forecast.is_set_apart() || is_dark) && !std::isnan(forecast.error)) {
    // However noisy the series is, this is no value of the kind that it has.
    Reading reading = Errors::newest(forecast, least_);
    if (!forecast.is_absurd && !is_dark) reading.basis = Basis::kOpening;
    judgement.alarm =
        alarm_for(reading, std::max(score_alone(settings, forecast), threshold_), forecast);
    judgement.alarm->is_gross = true;
    judgement.alarm->first_slot =
        forecast.slot - (forecast.opening == Opening::kClosed ? repeats_.run() - 1 : 1);
  } else if (!std::isnan(forecast.error)) {
    assess_moving(settings, forecast, judgement);
    if (forecast.comparison.has_reference()) {
      disagreement_.ensure().assess(forecast, finest_, threshold_, judgement);
    }
  }
  // What its group shares is raised for the group.
  if (forecast.is_shared && judgement.alarm && judgement.alarm->kind() <= Alarm::Kind::kLevel)
    judgement.alarm->is_habit = true;
  // A closed day does not end a drift.
  if (!judgement.condition) judgement.condition = trend_.unchanged();
  return judgement;
}

void Judge::follow_forecast(const Forecast& forecast) {
  const auto of_level = std::span(norms_).first(kOfLevel);
  if (forecast.growth != 1) {
    present_.errors.rescale(forecast.growth);
    for (Norms& each : of_level) each.rescale(forecast.growth);
  }
  // The edges of a season that was not yet learnt must not stay the measure of a surprise.
  if (forecast.season_points > longest_season_) {
    longest_season_ = forecast.season_points;
    for (Norms& each : of_level) each.start_again();
  }
  // Wherever a wandering level has got to during an outage, it has not jumped there.
  if (forecast.follows_outage) present_.departures = {};
  // A wild stretch inflates the model's deviation for long after, so the errors must bear it out.
  const double rounding = own_rounding_at(forecast.working - forecast.error);
  const double borne_out = 4 * present_.errors.usual();
  const bool is_known = norms_of(Statistic::kError).count() > 128;
  finest_ = std::max(resolution_.observe(forecast), 10 * rounding);
  least_ =
      std::max(0.5 * (is_known ? std::min(forecast.sigma, borne_out) : forecast.sigma), finest_);
}

void Judge::read(const Forecast& forecast, bool has_level, Readings& readings) {
  // Noise that has grown is the measure at once, long before the norms have followed.
  const double least = std::max(least_, 0.7 * present_.errors.lately());
  Reading error = Errors::newest(forecast, least);
  // Where the value has not moved, it may be the forecast that has: by a little after a constant's
  // blips, or by a jump while nothing was alarming.
  const bool is_off = repeats_.run() <= 1 || std::abs(error.value) > 0.5 * forecast.sigma;
  error.may_alarm = is_off && (repeats_.run() <= 3 || present_.held_points > 0);
  readings.add(error);
  // A reference's noise has its hours already.
  if (!spans_.is_slow && error.may_alarm && std::isnan(forecast.noise))
    hourly_noise_.read(forecast, std::max(present_.errors.usual(), least_), finest_, readings);
#pragma GCC unroll 4
  for (std::size_t i = 0; i < kDepartures.size(); ++i) {
    if (has_level || i < 2)
      present_.departures[i].observe(kDepartures[i], forecast, least, readings);
  }
  Reading mean = present_.errors.mean_with(forecast, least);
  mean.may_alarm &= is_off;
  readings.add(mean);
  if (has_level && !spans_.is_slow && std::isnan(forecast.noise)) {
    // Within one state, or at night, a series may be far steadier than its forecast errors.
    const double finest = std::max(resolution_.of_digit(), 0.003 * spread_.swing() + 0.01 * least_);
    states_.observe(forecast, spread_, finest, kDay / step_.length, readings);
    daily_low_.observe(forecast, spans_.day, 3 * finest, readings);
  }
  present_.errors.read_size(forecast, least_, readings);
}

Predictors Judge::predictors_of(const Reading& reading, const Forecast& forecast) const {
  const Errors& errors = present_.errors;
  return predictors_for(reading, norms_of(reading.statistic),
                        {forecast, spread_, std::max(errors.usual(), least_), errors.lately(),
                         norms_of(Statistic::kDeparture16).mean(),
                         forecast.level - present_.departures[3].level_before(),
                         static_cast<double>(step_.length) / kHour, spans_.is_slow});
}

Excuse Judge::excuse_for(const Reading& reading, const Forecast& forecast) const {
  constexpr double kFewestPatterns = 8;
  const Alarm alarm{.basis = reading.basis, .size = reading.size};
  const Norms& norms = norms_of(reading.statistic);
  const Episode& episode = present_.episode;
  const auto span = static_cast<std::int64_t>(reading.span);
  const std::int64_t onset =
      std::min(norms.onset(reading.value, forecast.slot), forecast.slot - span);
  // What has been idle in its first day may only be starting.
  const bool has_been_idle = spread_.beyond(spread_.floor_at(forecast.zero), false) <= least_;
  if (!knows_the_day(forecast) && has_been_idle && reading.value > 0) return Excuse::kWarmUp;
  if (alarm.kind() == Alarm::Kind::kPattern) {
    if (norms.count() < kFewestPatterns) return Excuse::kWarmUp;
    return onset - span <= episode.raised_slot() ? Excuse::kSameEvent : Excuse::kNone;
  }
  if (habits_.excuse(alarm, forecast.local, step_) ||
      episode.is_echo_of_habit(forecast.slot, reading.size))
    return Excuse::kHabit;
  const bool is_return = episode.is_return(forecast.level, reading.size);
  if ((is_return && episode.is_of_common_leap()) ||
      (reading.is_brief() && frequent_leaps_.is_common(forecast.slot, reading.size, spans_)))
    return Excuse::kCommon;
  // The life cycle knows better whether a jump belongs to an alert that is still open.
  if (alarm.is_sudden()) return Excuse::kNone;
  // A series that an event has put at another level has another noise there.
  if (reading.is_ratio && forecast.slot - episode.raised_slot() < spans_.day)
    return Excuse::kSameEvent;
  // A long mean is still moved by any alarm within its span, whichever way that went.
  const bool is_course =
      episode.is_under_way(reading.is_ratio ? onset : forecast.slot - span, 0) ||
      (!reading.is_ratio && (is_return || episode.is_under_way(onset, reading.size) ||
                             trend_.accounts_for(reading.size)));
  return is_course ? Excuse::kSameEvent : Excuse::kNone;
}

Alarm Judge::alarm_for(const Reading& reading, double score, const Forecast& forecast) const {
  constexpr double kGross = 1.5;
  const bool is_error = reading.statistic == Statistic::kError;
  const double mean = std::max(norms_of(reading.statistic).mean(), reading.least);
  Alarm alarm{.basis = reading.basis,
              .size = reading.size,
              .statistic = reading.value / (kDeviationInMeans * mean),
              .score = std::min(score, kLargestScore),
              .usual = std::isnan(reading.usual)
                           ? mean / (is_error ? forecast.weight_at_forecast : 1)
                           : reading.usual,
              .is_gross = !is_error || score > kGross * threshold_,
              .normal = reading.normal,
              .band = std::abs(reading.size) * threshold_ / score};
  // The level of a series with a reference is weighted, as its errors are.
  if (!std::isnan(forecast.noise) && reading.basis == Basis::kLevel) {
    for (double* size : {&alarm.size, &alarm.usual, &alarm.band}) *size /= forecast.weight;
    alarm.normal = forecast.working - (forecast.working - alarm.normal) / forecast.weight;
  }
  // A mean lags what has moved it by a few of its spans.
  double reach = alarm.is_sudden() ? 3 : std::max(4 * reading.span, 12.0);
  if (alarm.kind() == Alarm::Kind::kPattern) reach = reading.span - 1;
  alarm.first_slot = forecast.slot - static_cast<std::int64_t>(reach);
  return alarm;
}

Judge::Outcome Judge::weigh(const Settings& settings, std::span<const Reading> readings,
                            const Forecast& forecast) {
  // As a multiple of the least that is like it.
  constexpr double kAsLarge = 1.6;
  Outcome outcome;
  Finding finding{forecast.slot, forecast.value, static_cast<float>(forecast.error),
                  static_cast<float>(threshold_)};
  // No mean, however long, sees beneath the rounding of the seasons' tables.
  const double rounding = 200 * own_rounding_at(forecast.working);
  for (const Reading& reading : readings) {
    const auto which = static_cast<std::size_t>(reading.statistic);
    Norms& norms = norms_[which];
    const double size = std::abs(reading.value) / std::max(norms.mean(), reading.least);
    double score = 0;
    Excuse excuse = Excuse::kNone;
    const bool is_confirmed = reading.is_brief() && forecast.is_confirmed(reading.size);
    if ((size > Readings::kLeastScored || scores_all(settings)) && reading.may_alarm &&
        !(std::abs(reading.size) < rounding)) {
      const Predictors predictors = predictors_of(reading, forecast);
      score = score_of(reading.statistic, predictors, weights_in(settings));
      if (forecast.comparison.has_reference()) score *= share_beside_reference(reading, spans_);
      // What the norms learnt of its like before it was confirmed must not hide it.
      if (reading.statistic == Statistic::kError && forecast.is_confirmed(reading.size, kAsLarge))
        score = std::max(score, 1.01 * threshold_);
      excuse = excuse_for(reading, forecast);
      if (is_confirmed && excuse != Excuse::kSameEvent) excuse = Excuse::kNone;
      finding.scores[which] = static_cast<float>(std::copysign(score, reading.value));
      outcome.score = std::max(outcome.score, score);
      if (settings.experiment != nullptr && settings.experiment->hear)
        settings.experiment->hear(forecast, reading, predictors, excuse);
    }
    const bool is_noise = excuse == Excuse::kCommon || excuse == Excuse::kWarmUp;
    if (reading.is_complete && !is_confirmed)
      norms.learn(reading.value, reading.least, is_noise, forecast.slot, forecast.local);
    if (reading.span == 1 && !is_confirmed && (size > kLeap || score > threshold_))
      note_leap(reading, excuse, forecast);
    if (score <= threshold_) continue;
    outcome.is_event |= reading.is_brief() && !is_noise;
    // What excuses a leap holds for the means that it moves, but not for how often it comes.
    const bool is_apart = outcome.excuse == Excuse::kSameEvent ||
                          (outcome.excuse != Excuse::kNone && !reading.is_of_level());
    if (outcome.alarm && !(is_apart && excuse == Excuse::kNone)) continue;
    outcome.alarm = alarm_for(reading, score, forecast);
    finding.excuse = outcome.excuse = excuse;
  }
  if (outcome.score > kNearThreshold * threshold_ || scores_all(settings)) record(finding);
  return outcome;
}

void Judge::note_leap(const Reading& reading, Excuse excuse, const Forecast& forecast) {
  frequent_leaps_.note(forecast.slot, reading.size, spans_);
  if (habits_.excuse({.size = reading.size}, forecast.local, step_))
    present_.episode.note_habit(forecast.slot, reading.size);
  if (excuse == Excuse::kCommon && !present_.episode.is_return(forecast.level, reading.size))
    present_.episode.begin(forecast.level, reading.size, spans_.day, true);
}

void Judge::take_up(Alarm alarm, const Outcome& outcome, const Forecast& forecast,
                    Judgement& judgement) {
  const Alarm::Kind kind = alarm.kind();
  const bool is_raised = outcome.excuse == Excuse::kNone;
  alarm.score = std::min(outcome.score, kLargestScore);
  alarm.is_habit = outcome.excuse == Excuse::kHabit;
  present_.episode.note_alarm(forecast.slot, kind <= Alarm::Kind::kLevel ? alarm.size : 0,
                              is_raised || kind == Alarm::Kind::kPattern);
  if (is_raised && kind <= Alarm::Kind::kLevel) {
    present_.episode.begin(forecast.level, forecast.working - alarm.normal,
                           knows_the_day(forecast) ? spans_.day : 0, false);
  }
  if (is_raised || (alarm.is_habit && alarm.is_sudden())) judgement.alarm = alarm;
  if (outcome.excuse == Excuse::kSameEvent) judgement.course = alarm;
}

void Judge::assess_moving(const Settings& settings, const Forecast& forecast,
                          Judgement& judgement) {
  constexpr double kNoisier = 1.5;
  // An angle has no high or low.
  const bool has_level = settings.circular == 0;
  Episode& episode = present_.episode;
  follow_forecast(forecast);
  Readings readings(norms_, forecast,
                    scores_all(settings) || forecast.confirmed != std::array<float, 2>{});
  read(forecast, has_level, readings);
  judgement.displacement = episode.observe(forecast.level);
  const double departure = forecast.level - present_.departures[1].level_before();
  if (!forecast.is_confirmed(forecast.error) && !forecast.is_confirmed(judgement.displacement))
    habits_.observe(forecast, std::max(std::abs(forecast.error), std::abs(departure)), least_,
                    step_);

  forget_findings_before(forecast.slot - static_cast<std::int64_t>(settings.window) + 1);
  Excuse excuse = Excuse::kNone;
  bool is_event = false;
  if (!readings.kept().empty()) {
    const Outcome outcome = weigh(settings, readings.kept(), forecast);
    if (outcome.alarm) take_up(*outcome.alarm, outcome, forecast, judgement);
    excuse = outcome.excuse;
    is_event = outcome.is_event;
  }
  learn(forecast, is_event);

  if (has_level)
    judgement.condition = assess_trend(forecast, is_event && present_.held_points <= 3);
  if (judgement.condition) judgement.condition->band = band(settings, forecast, true);
  if (const auto missed = habits_.pass_time(forecast, least_, threshold_, step_);
      missed && !judgement.alarm) {
    judgement.alarm = missed;
    episode.note_alarm(forecast.slot, missed->size, true);
  }
  judgement.is_noisier = present_.errors.lately() > kNoisier * present_.errors.usual();
  // The least size follows a new scale at once, so it only says which errors count.
  const double size = std::abs(forecast.error) > 10 * least_ ? std::abs(forecast.error) : 0;
  judgement.has_new_scale =
      excuse != Excuse::kHabit &&
      present_.errors.has_new_scale(size / norms_of(Statistic::kError).mean(), spans_.day);
}

std::optional<Alarm> Judge::assess_trend(const Forecast& forecast, bool is_spike) {
  // The swing of slower series is their calendar and their growth, beside which much matters.
  const double least_rise =
      std::max(2.5 * present_.errors.usual(), spans_.is_slow ? 0 : 1.5 * spread_.swing());
  const Episode& episode = present_.episode;
  const bool is_recent = forecast.slot - episode.raised_slot() < spans_.day;
  return trend_.observe(
      forecast.slot, is_spike ? kMissing : forecast.level,
      {threshold_, critical_, least_rise, episode.alarm_size(), episode.alarm_slot(),
       static_cast<double>(kDay) / static_cast<double>(step_.length), knows_the_day(forecast),
       is_recent ? episode.level_before() : kMissing});
}

void Judge::learn(const Forecast& forecast, bool is_event) {
  present_.errors.learn(forecast, least_, is_event);
  std::uint32_t& held = present_.held_points;
  held = is_event ? held + 1 : held - std::min(held, 1U);
  if (held > kPatience) {
    spread_.shift_by(forecast.level - present_.departures[1].level_before());
    present_.departures = {};
    held = 0;
  }
  if (is_event) return;
  if (std::isnan(forecast.noise))
    hourly_noise_.learn(forecast, std::max(present_.errors.usual(), least_));
  spread_.learn(forecast.working, least_, 2 * static_cast<double>(spans_.day));
  for (std::size_t i = 0; i < kDepartures.size(); ++i)
    present_.departures[i].follow(kDepartures[i], forecast);
}

void Judge::forget_findings_before(std::int64_t slot) {
  if (findings_.empty() || findings_.front().slot >= slot) return;
  std::erase_if(findings_, [&](const Finding& old) { return old.slot < slot; });
  if (findings_.empty()) findings_.shrink_to_fit();
}

void Judge::record(const Finding& finding) {
  constexpr std::size_t kMostFindings = 16;
  if (findings_.size() >= kMostFindings) {
    // A long event must not push out the first point of every other.
    const auto run = std::ranges::adjacent_find(findings_, [](const Finding& a, const Finding& b) {
      return b.slot - a.slot <= 2 || b.excuse == Excuse::kSameEvent;
    });
    findings_.erase(run == findings_.end() ? findings_.begin() : run + 1);
  }
  findings_.push_back(finding);
}

std::optional<Finding> Judge::judge_again(Settings settings, std::span<const Forecast> past) const {
  if (!is_ready() || past.empty()) return std::nullopt;
  Judge again = *this;
  again.go_over(settings, past.first(past.size() - 1));
  again.findings_.clear();
  const Experiment experiment{.scores_all = true};
  settings.experiment = &experiment;
  // A habit also lowers the score, so it may be the cause where nothing needed excusing.
  const Excuse excuse = again.excuse_for(Errors::newest(past.back(), least_), past.back());
  again.assess(settings, past.back());
  if (again.findings_.empty()) return std::nullopt;
  Finding finding = again.findings_.back();
  if (finding.excuse == Excuse::kNone) finding.excuse = excuse;
  return finding;
}

// By the error, and by the departure that it would be from a steady level.
double Judge::score_alone(const Settings& settings, const Forecast& forecast) const {
  Reading reading = Errors::newest(forecast, least_);
  const double of_error =
      score_of(reading.statistic, predictors_of(reading, forecast), weights_in(settings));
  reading.statistic = Statistic::kDeparture1;
  reading.value = forecast.error / forecast.spread;
  return std::max(of_error, score_of(reading.statistic, predictors_of(reading, forecast),
                                     weights_in(settings)));
}

double Judge::band(const Settings& settings, Forecast forecast, bool is_up) const {
  if (!is_ready()) return kMissing;
  // The features are those of an error near the threshold.
  const double size = 6 * std::max(norms_of(Statistic::kError).mean(), least_);
  const double expected = forecast.working - (std::isnan(forecast.error) ? 0 : forecast.error);
  forecast.error = is_up ? size : -size;
  forecast.working = expected + forecast.error;
  forecast.weight = forecast.spread = 1;
  const double own = size * threshold_ / score_alone(settings, forecast);
  if (!disagreement_ || !forecast.comparison.has_reference()) return own;
  return std::min(own,
                  disagreement_->band(forecast, is_up, threshold_) * forecast.weight_at_forecast);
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
