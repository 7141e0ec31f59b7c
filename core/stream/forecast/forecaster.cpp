#include "core/stream/forecast/forecaster.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {

namespace {

using Shape = Correction::Shape;

// A root overstates a fall in counts: to zero, by two fifths. This is the fall's Poisson deviance
// residual over the difference of the roots.
double weight_of_fall(double count, double expected) {
  constexpr double kSmallFall = 0.99;
  const double share = count / expected;
  if (!(share >= 0 && share < kSmallFall && expected > 0)) return 1;
  return std::sqrt((1 - share + (share > 0 ? share * std::log(share) : 0)) / 2) /
         (1 - std::sqrt(share));
}

// Yesterday's values forecast a steady fall better than their mean does, but it has no season.
bool is_straight(std::span<const double> values) {
  constexpr double kLargestBend = 0.01;
  const std::size_t half = values.size() / 2;
  const double slope = (median_of(values.last(half)) - median_of(values.first(half))) /
                       static_cast<double>(values.size() - half);
  std::vector<double> rest(values.begin(), values.end());
  for (std::size_t t = 0; t < rest.size(); ++t) rest[t] -= slope * static_cast<double>(t);
  return variance_of(rest) < kLargestBend * variance_of(values);
}

}  // namespace

Forecaster::Forecaster(const Settings& settings, const Step& step, std::uint64_t seed)
    : schedule_(step.months > 0 ? 0 : seed), history_(settings, step, 0) {
  forget_model();
}

void Forecaster::forget_model() {
  schedule_.start_over(static_cast<std::int64_t>(count_present(window().values())));
  ready_ = identified_ = season_has_changed_ = false;
  first_slot_ = fit_from_ = window().first_slot();
  dynamics_ = {};
  noise_law_ = {};
  absurdities_ = {};
}

bool Forecaster::follows_noise_law(const Settings& settings) const {
  return history_.transform().kind() == Transform::Kind::kNone && settings.circular == 0 &&
         !history_.uses_reference();
}

double Forecaster::season_points() const {
  const Season* season = history_.seasons().in_use();
  return season != nullptr ? season->steps_in_cycle(history_.step()) : 0;
}

void Forecaster::compare(Forecast& forecast) const {
  const ReferenceEffect::Expectation& expectation = history_.expectation_at(forecast.slot);
  const double usual = history_.reference()->usual_noise();
  forecast.comparison = expectation.comparison();
  forecast.noise = expectation.noise / history_.transform().unit();
  forecast.is_at_rest = forecast.value == 0 && expectation.is_near_zero;
  // A day on which the peers are shut too, or open too, is no news of this series.
  const auto is_shared = [&] {
    if (forecast.opening == Opening::kOpen) return 3 * expectation.value > forecast.value;
    // Nor is a region's holiday, once it comes again.
    const DayEffects& days = *history_.calendar().days();
    return forecast.is_at_rest || (expectation.have_others_stopped &&
                                   days.anniversaries().closed_by(days.day_at(forecast.local), 1));
  };
  // A series at rest shows nothing of its health, so the point is as good as missing.
  if (forecast.opening != Opening::kAsUsual ? forecast.comparison.has_reference() && is_shared()
                                            : forecast.is_at_rest) {
    forecast.opening = Opening::kAsUsual;
    forecast.remainder = forecast.level = kMissing;
  }
  if (!(expectation.noise > 0 && usual > 0)) return;
  forecast.weight = forecast.weight_at_forecast = usual / expectation.noise;
  forecast.level += forecast.remainder * (forecast.weight - 1);
}

bool Forecaster::is_shared_by_peers(const Forecast& forecast) const {
  const ReferenceEffect::Expectation& expectation = history_.expectation_at(forecast.slot);
  if (expectation.with != Comparison::With::kPeers) return false;
  if (forecast.value == 0 && expectation.value == 0) return true;
  const double leap =
      std::abs(forecast.value - history_.transform().backward(forecast.working - forecast.error));
  return leap > 4 * expectation.noise && std::abs(forecast.value - expectation.value) < 0.4 * leap;
}

void Forecaster::weigh(Forecast& forecast) const {
  forecast.zero = history_.transform().forward(0);
  const bool is_in_roots = history_.transform().kind() == Transform::Kind::kSquareRoot;
  if ((noise_law_.law() == NoiseLaw::Law::kConstant && !is_in_roots) || std::isnan(forecast.error))
    return;
  const double expected = history_.transform().backward(forecast.working - forecast.error);
  if (is_in_roots) {
    forecast.weight = weight_of_fall(forecast.value, expected);
    return;
  }
  forecast.weight_at_forecast = noise_law_.weight_at(expected);
  // A quiet hour makes a fall count for more, but not a rise: idle series come to life all the
  // time.
  forecast.weight = forecast.error > 0 ? std::min(forecast.weight_at_forecast, 1.0)
                                       : noise_law_.weight_of(forecast.value, expected);
}

double Forecaster::bound(double expected, double error) const {
  const Transform& transform = history_.transform();
  if (noise_law_.law() == NoiseLaw::Law::kConstant) return history_.in_units(expected + error);
  const double base = transform.backward(expected);
  if (error > 0)
    return history_.in_units(expected + error / std::min(noise_law_.weight_at(base), 1.0));
  return history_.in_units(transform.forward(noise_law_.value_at(base, error * transform.unit())));
}

// A model without a season, in a series that has had no time to show one, cannot know whether last
// year's surprise in this month was an event or the month itself.
double Forecaster::doubt_of_unseen_year(const Forecast& forecast) const {
  constexpr std::int64_t kYearsToShowSeason = 5;
  const auto periods = likely_periods(history_.step());
  if (periods.empty() || dynamics_.model().order.seasonal_d > 0 ||
      schedule_.count() > kYearsToShowSeason * periods[0])
    return 0;
  const Stretch now = stretch();
  if (forecast.slot - periods[0] < now.first_slot) return 0;
  const std::size_t then = now.index_of(forecast.slot - periods[0]);
  // The first point has no forecast, so it is set against the second.
  const double surprise =
      then == 0 ? now.values[0] - now.values[1] : dynamics_.residuals(now).as_met[then];
  return surprise * forecast.error > 0 ? square(surprise) : 0;
}

Forecast Forecaster::expect(const Settings& settings, const Point& point,
                            const References* references) {
  if (const std::int64_t gap = point.slot - window().end_slot(); gap > 0) {
    history_.skip_to(point.slot, point.time.micros);
    dynamics_.skip(gap);
  }
  entry_ = history_.append(settings, point.time.micros, point.value, references);
  trust_ = 1;
  const double remainder = entry_.reading.working - entry_.baseline;
  Forecast forecast{.slot = point.slot,
                    .local = entry_.reading.local,
                    .value = point.value,
                    .working = entry_.reading.working,
                    .remainder = remainder,
                    .level = remainder + season_level_,
                    .sigma = dynamics_.sigma(),
                    .season_points = season_points(),
                    .is_in_calendar = entry_.calendar.is_in_calendar,
                    .opening = entry_.calendar.opening};
  forecast.is_absurd = absurdities_.take(point.value);
  if (history_.uses_reference()) {
    forecast.working = history_.transform().forward(point.value);
    compare(forecast);
  }
  const double variance = dynamics_.variance();
  if (!ready_ || std::isnan(forecast.remainder) || std::isinf(variance)) return forecast;

  forecast.error = forecast.opening == Opening::kOpen
                       ? forecast.working - history_.transform().forward(0)
                       : remainder - dynamics_.forecast();
  if (history_.reference() != nullptr && !history_.uses_reference())
    forecast.is_shared = is_shared_by_peers(forecast);
  forecast.growth = noise_law_.take_growth();
  constexpr double kVarianceOfAnOutage = 2;
  forecast.follows_outage = variance > kVarianceOfAnOutage && !dynamics_.has_mean();
  weigh(forecast);
  if (history_.step().months > 0) entry_.excess_variance += doubt_of_unseen_year(forecast);
  const double doubt = entry_.calendar.doubt;
  if (variance != 1 || entry_.excess_variance > 0 || doubt > 0) {
    // Where the table's errors come in long waves, the model foresees most of any excess too.
    constexpr double kMostInWhiteNoise = 4;
    const Season* season = history_.seasons().in_use();
    const double noise = std::max(
        square(forecast.sigma), season != nullptr ? season->usual_square() / kMostInWhiteNoise : 0);
    const double whole = variance * (1 + doubt) + entry_.excess_variance / noise;
    forecast.spread = std::sqrt(whole);
    trust_ = variance / whole;
    if (doubt > 0) forecast.level -= forecast.error * (1 - 1 / std::sqrt(1 + doubt));
  }
  return forecast;
}

void Forecaster::learn(const Settings& settings, const Forecast& forecast,
                       const std::optional<Correction>& correction) {
  if (std::isnan(forecast.working)) return dynamics_.skip(1);
  const bool is_stuck = correction && correction->shape == Shape::kNoMeasurement;
  if (history_.reference() != nullptr && !is_stuck && !forecast.is_absurd)
    history_.teach_reference(forecast.value, forecast.remainder);
  if (std::isnan(forecast.remainder) && !is_stuck &&
      !std::isnan(entry_.reading.working - entry_.baseline)) {
    if (history_.is_closed(forecast.value)) history_.learn(settings, entry_, 0, 0);
    history_.exclude(forecast.slot, forecast.slot + 1);
    return dynamics_.skip(1);
  }
  // A fault that comes daily must not become the season while the reference does not share it.
  const bool is_unsound = is_stuck || forecast.is_absurd ||
                          (history_.uses_reference() && history_.reference()->is_off() &&
                           history_.step().length < kDay);
  const bool is_confirmed = correction && forecast.is_confirmed(correction->size);
  if (ready_ && !is_confirmed && (!is_unsound || history_.is_closed(forecast.value)))
    history_.learn(settings, entry_, dynamics_.forecast(), correction ? correction->size : 0);
  if (is_stuck) {
    dynamics_.skip(1);
    return correct(settings, *correction);
  }
  if (forecast.is_set_apart()) history_.exclude(forecast.slot, forecast.slot + 1);
  const double remainder = forecast.remainder;
  if (forecast.is_set_apart() || std::isnan(remainder)) return dynamics_.skip(1);
  const bool is_set_aside = correction && correction->shape == Shape::kUnknown;
  if (is_set_aside) {
    dynamics_.set_aside(forecast.slot, forecast.error);
  } else {
    dynamics_.observe(trust_ == 1 ? remainder : remainder - (1 - trust_) * forecast.error);
    if (!correction && !std::isnan(forecast.error) && follows_noise_law(settings))
      noise_law_.observe(forecast.value,
                         history_.transform().backward(forecast.working - forecast.error),
                         history_.step(), history_.has_been_negative());
  }
  schedule_.count_point(forecast.error / (forecast.spread * forecast.sigma));
  if (ready_) follow_season(settings);
}

void Forecaster::follow_season(const Settings& settings) {
  constexpr std::int64_t kCheckInterval = 8;
  Seasons& seasons = history_.seasons();
  if (const Season* season = seasons.in_use()) {
    // A bin that moves far is learning a habit, not the level. To cut ordinary moves as well would
    // make a drift out of errors that are skewed.
    const double limit = std::max(dynamics_.sigma(), 3 * std::sqrt(season->usual_square())) /
                         static_cast<double>(season->bin_count());
    const double moved = season->mean() - std::exchange(season_mean_, season->mean());
    season_level_ += std::clamp(moved, -limit, limit);
  }
  const DayEffects* days = history_.calendar().days();
  const bool has_better_days = days != nullptr && days->has_better(settings);
  if (!has_better_days &&
      (!schedule_.is_turn_in(kCheckInterval) || !seasons.prepare_better(window().capacity())))
    return;
  const Stretch now = stretch();
  if (!has_better_days && seasons.in_use() == nullptr && is_straight(now.values)) return;
  const double before = median_of(now.values);
  has_better_days ? history_.use_best_days(settings) : seasons.use_best();
  season_level_ += before - median_of(stretch().values);
  season_has_changed_ = true;
  schedule_.refit_within(0);
}

void Forecaster::correct(const Settings& settings, const Correction& correction) {
  const std::int64_t first = correction.first_slot;
  switch (correction.shape) {
    case Shape::kUnknown:
    case Shape::kStillOff:
      break;
    case Shape::kNoMeasurement:
      history_.exclude(first, window().end_slot());
      dynamics_.drop_effects(first, window().end_slot());
      // The filter has not seen the newest point in any case.
      if (ready_ && first + 1 != window().end_slot()) dynamics_.refilter(stretch());
      break;
    case Shape::kOutliers:
      dynamics_.adopt({first, history_.remainders(first)}, correction.outliers, correction.size);
      break;
    case Shape::kNewScale:
      noise_law_ = {};
      [[fallthrough]];
    case Shape::kNoiseChange:
      fit_from_ = first;
      dynamics_.drop_effects(first + 1, window().end_slot());
      schedule_.identify_in(3 * RefitSchedule::kPointsToIdentify);
      refit(settings);
      break;
  }
}

Stretch Forecaster::stretch() const {
  const std::int64_t first = std::clamp(fit_from_, window().first_slot(), window().end_slot());
  return {first, history_.remainders(first)};
}

std::vector<Forecast> Forecaster::recall(const Settings& settings) const {
  const Stretch now = stretch();
  const auto residuals = dynamics_.residuals(now);
  std::vector<Forecast> all;
  all.reserve(now.values.size());
  for (std::size_t t = 0; t < now.values.size(); ++t) {
    const std::int64_t slot = now.slot_at(t);
    const double value = window().value(slot);
    const double spread = residuals.spread[t];
    weigh(all.emplace_back(Forecast{.slot = slot,
                                    .local = settings.zone->local(window().time(slot)),
                                    .value = value,
                                    .working = history_.transform().forward(value),
                                    .remainder = now.values[t],
                                    .level = now.values[t] + season_level_,
                                    .error = ready_ ? residuals.as_met[t] * spread : kMissing,
                                    .sigma = dynamics_.sigma(),
                                    .spread = spread,
                                    .season_points = season_points()}));
    if (history_.uses_reference()) compare(all.back());
  }
  return all;
}

bool Forecaster::remembers_all() const {
  return window().first_slot() <= first_slot_ && fit_from_ <= first_slot_;
}

void Forecaster::rewind_to(std::int64_t last_slot) {
  dynamics_.drop_effects(last_slot + 1, window().end_slot());
  history_.end_at(last_slot + 1);
  fit_from_ = std::min(fit_from_, last_slot + 1);
  if (ready_) dynamics_.refilter(stretch());
}

void Forecaster::revise(const Settings& settings, const Point& point,
                        const References* references) {
  history_.fill(settings, point.slot, point.time.micros, point.value, references);
}

void Forecaster::doubt_events_in(std::int64_t first_slot, std::int64_t last_slot) {
  dynamics_.drop_effects(first_slot, last_slot + 1);
  if (fit_from_ >= first_slot && fit_from_ <= last_slot)
    fit_from_ = std::max(first_slot_, window().first_slot());
}

bool Forecaster::take_up_calendar(const Settings& settings) {
  if (!history_.take_up_calendar(settings)) return false;
  season_has_changed_ = true;
  return refit(settings);
}

void Forecaster::relearn_window(const Settings& settings) {
  noise_law_ = {};
  season_level_ = 0;
  const auto kind = history_.uses_reference() ? Transform::Kind::kNone : best_transform(settings);
  history_.relearn(settings, Transform(kind, window().values()), 1);
  if (const Season* season = history_.seasons().in_use()) season_mean_ = season->mean();
  season_has_changed_ = true;
  refit(settings);
}

bool Forecaster::depend_on(const Settings& settings, std::optional<std::size_t> drivers) {
  const bool was_in_use = history_.uses_reference();
  history_.depend_on(drivers);
  if (was_in_use) relearn_window(settings);
  return was_in_use;
}

bool Forecaster::reconsider_reference(const Settings& settings, bool is_calm) {
  const ReferenceEffect& reference = *history_.reference();
  if (!ready_) return false;
  if (!settings.holds_shifts && reference.is_outdated(history_.step()))
    return depend_on(settings, reference.driver_count());
  if (!is_calm || !reference.is_change_due()) return false;
  history_.change_reference_use();
  relearn_window(settings);
  return true;
}

void Forecaster::reconfigure(const Settings& settings, bool model_changed) {
  if (!model_changed) return schedule_.refit_within(refit_interval(settings));
  const Window old = window();
  const ReferenceEffect* reference = history_.reference();
  const auto drivers =
      reference != nullptr ? std::optional(reference->driver_count()) : std::nullopt;
  history_ = History(settings, history_.step(), old.first_slot());
  for (std::int64_t slot = old.first_slot(); slot < old.end_slot(); ++slot) {
    history_.append(settings, old.time(slot), old.value(slot));
  }
  history_.depend_on(drivers);
  forget_model();
  // The first fit settles the scale; the next identifies the model.
  if (!is_refit_due() || !refit(settings)) return;
  const auto wait = std::max<std::int64_t>(RefitSchedule::kPointsToIdentify - schedule_.count(), 0);
  schedule_.identify_in(wait);
  schedule_.refit_within(wait);
}

void Forecaster::start_over(const Settings& settings, const Step& step, Micros time) {
  history_.change_step(settings, step, time);
  forget_model();
}

}  // namespace outlierd
