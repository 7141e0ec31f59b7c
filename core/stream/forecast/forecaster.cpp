#include "core/stream/forecast/forecaster.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {

using Shape = Correction::Shape;

Forecaster::Forecaster(const Settings& settings, const Step& step, std::uint64_t seed)
    : schedule_(seed), history_(settings, step, 0) {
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
         settings.parts.has(Part::kNoiseLaw);
}

void Forecaster::weigh(Forecast& forecast) const {
  if (noise_law_.law() == NoiseLaw::Law::kConstant || std::isnan(forecast.error)) return;
  const double expected = history_.transform().backward(forecast.working - forecast.error);
  forecast.weight = noise_law_.weight_of(forecast.value, expected);
  forecast.weight_at_forecast = noise_law_.weight_at(expected);
}

double Forecaster::bound(double expected, double error) const {
  const Transform& transform = history_.transform();
  if (noise_law_.law() == NoiseLaw::Law::kConstant) return history_.in_units(expected + error);
  return history_.in_units(transform.forward(
      noise_law_.value_at(transform.backward(expected), error * transform.unit())));
}

Forecast Forecaster::expect(const Settings& settings, const Point& point) {
  if (const std::int64_t gap = point.slot - window().end_slot(); gap > 0) {
    history_.skip_to(point.slot, point.time.micros);
    dynamics_.skip(gap);
  }
  entry_ = history_.append(settings, point.time.micros, point.value);
  trust_ = 1;
  const double remainder = entry_.working - entry_.baseline;
  Forecast forecast{.slot = point.slot,
                    .local = entry_.local,
                    .value = point.value,
                    .working = entry_.working,
                    .remainder = remainder,
                    .level = remainder + season_level_,
                    .sigma = dynamics_.sigma(),
                    .has_season = history_.seasons().in_use() != nullptr,
                    .is_in_calendar = entry_.in_calendar != nullptr};
  forecast.is_absurd = absurdities_.take(point.value);
  const double variance = dynamics_.variance();
  if (!ready_ || std::isnan(remainder) || std::isinf(variance)) return forecast;

  forecast.error = remainder - dynamics_.forecast();
  forecast.growth = noise_law_.take_growth();
  constexpr double kVarianceOfAnOutage = 2;
  forecast.follows_outage = variance > kVarianceOfAnOutage && !dynamics_.has_mean();
  weigh(forecast);
  if (variance != 1 || entry_.excess_variance > 0 || entry_.times_seen > 0) {
    const double of_calendar = entry_.times_seen > 0 ? variance / entry_.times_seen : 0;
    const double whole = variance + entry_.excess_variance / square(forecast.sigma) + of_calendar;
    forecast.spread = std::sqrt(whole);
    trust_ = variance / whole;
  }
  return forecast;
}

void Forecaster::learn(const Settings& settings, const Forecast& forecast,
                       const std::optional<Correction>& correction) {
  if (std::isnan(entry_.working)) return dynamics_.skip(1);
  if (correction && correction->shape == Shape::kNoMeasurement) {
    dynamics_.skip(1);
    return correct(settings, *correction);
  }
  if (forecast.is_absurd) {
    history_.exclude(forecast.slot, forecast.slot + 1);
    return dynamics_.skip(1);
  }
  const bool is_set_aside = correction && correction->shape == Shape::kUnknown;
  if (ready_) {
    const double usual = forecast.is_in_calendar
                             ? history_.seasons().remembered(window().place_of(forecast.slot))
                             : 0;
    history_.learn(entry_, entry_.working - usual - dynamics_.forecast(),
                   correction ? correction->size : 0);
  }
  const double remainder = entry_.working - entry_.baseline;
  if (std::isnan(remainder)) return dynamics_.skip(1);
  if (is_set_aside) {
    dynamics_.set_aside(forecast.slot, forecast.error);
  } else {
    dynamics_.observe(trust_ == 1 ? remainder : remainder - (1 - trust_) * forecast.error);
    if (!correction && !std::isnan(forecast.error) && follows_noise_law(settings))
      noise_law_.observe(forecast.value,
                         history_.transform().backward(forecast.working - forecast.error),
                         history_.step());
  }
  schedule_.count_point(forecast.error / (forecast.spread * forecast.sigma));
  if (ready_) follow_season();
}

void Forecaster::follow_season() {
  constexpr std::int64_t kCheckInterval = 8;
  Seasons& seasons = history_.seasons();
  if (const Season* season = seasons.in_use()) {
    // A bin that moves far is learning a habit, not the level.
    const double limit = dynamics_.sigma() / static_cast<double>(season->bin_count());
    const double moved = season->mean() - std::exchange(season_mean_, season->mean());
    season_level_ += std::clamp(moved, -limit, limit);
  }
  if (!schedule_.is_turn_in(kCheckInterval) || !seasons.has_better()) return;
  const double before = median_of(stretch().values);
  seasons.use_best();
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
                                    .spread = spread}));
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

bool Forecaster::fill(const Settings& settings, const Point& point) {
  if (!std::isnan(window().value(point.slot))) return false;
  history_.fill(settings, point.slot, point.time.micros, point.value);
  return true;
}

void Forecaster::reconfigure(const Settings& settings, bool model_changed) {
  if (!model_changed)
    return schedule_.refit_within(static_cast<std::int64_t>(settings.refit_every));
  const Window old = window();
  history_ = History(settings, history_.step(), old.first_slot());
  for (std::int64_t slot = old.first_slot(); slot < old.end_slot(); ++slot) {
    history_.append(settings, old.time(slot), old.value(slot));
  }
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
