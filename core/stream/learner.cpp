#include "core/stream/learner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/numeric/periods.hpp"
#include "core/outliers/identify.hpp"

namespace outlierd {
namespace {

using Kind = Transform::Kind;
using Work = RefitPlan::Work;

constexpr std::int64_t kSeasonCheckInterval = 8;
constexpr std::int64_t kRefitsForEachIdentification = 8;
// A constant's first change is a surprise only after this many points.
constexpr std::int64_t kPointsToTrustAConstant = 64;
// The fit has decayed once squared residuals, each capped, have run this far above twice their due.
constexpr double kMisfitCap = 9;
constexpr double kMisfitLimit = 60;
constexpr std::int64_t kFewestPointsBetweenRefits = 32;
constexpr std::size_t kPointsForNewCoefficients = 48;
// Taking a wandering level for a fixed one raises false alerts; the opposite mistake costs little.
constexpr double kCostOfFixedLevel = 4;
// Evidence, as twice the log-likelihood, for changing to or from logarithms: while the whole past
// can be learnt again, and once the change would forget part of it.
constexpr double kEvidenceWhileYoung = 4;
constexpr double kEvidenceLater = 60;
constexpr double kLargestCount = 1e5;

bool are_counts(std::span<const double> values) {
  return std::ranges::all_of(values, [](double x) {
    return std::isnan(x) || (x >= 0 && x < kLargestCount && x == std::floor(x));
  });
}

// The noise that rounding alone makes, in the sender's digits or in the seasons' floats.
double rounding_noise(const Transform& transform, std::span<const double> values) {
  constexpr double kSendersPrecision = 1e-11;
  constexpr double kOwnPrecision = 1e-6;
  constexpr std::size_t kRecentPoints = 15;
  const auto present = present_values(values);
  const double usual = median_of(std::span(present).last(std::min(present.size(), kRecentPoints)));
  const double working = transform.forward(usual);
  const double digit = transform.forward(usual * (1 + kSendersPrecision)) - working;
  return std::max(std::abs(digit), kOwnPrecision * std::max(std::abs(working), 1e-3));
}

double root_mean_square(std::span<const double> values) {
  return std::sqrt(variance_of(values) + square(mean_of(values)));
}

}  // namespace

Learner::Learner(const Settings& settings, const Step& step, std::int64_t first_slot,
                 std::uint64_t seed)
    : first_slot_(first_slot),
      fit_from_(first_slot),
      stagger_(static_cast<double>(seed >> 48) / 65536),
      history_(settings, step, first_slot) {
  start_over();
}

std::int64_t Learner::phase_in(std::int64_t interval) const {
  return static_cast<std::int64_t>(stagger_ * static_cast<double>(interval));
}

void Learner::start_over() {
  count_ = last_refit_at_ = 0;
  next_refit_ = kPointsForFirstModel;
  next_identification_ = std::llround(kPointsToIdentify * (1 + stagger_ / 2));
  ready_ = identified_ = false;
  season_ratio_.reset();
  first_slot_ = fit_from_ = history_.window().first_slot();
  dynamics_ = {};
  evidence_ = {};
}

Learner::Reading Learner::enter(const Settings& settings, const Point& point) {
  if (const std::int64_t gap = point.slot - history_.window().end_slot(); gap > 0) {
    history_.skip_to(point.slot, point.time.micros);
    dynamics_.skip(gap);
  }
  return {history_.append(settings, point.time.micros, point.value)};
}

Learner::Reading Learner::pass_over(const Settings& settings, const Point& point) {
  const Reading reading = enter(settings, point);
  history_.exclude_from(point.slot);
  return reading;
}

Learner::Reading Learner::read(const Settings& settings, const Point& point, Lookahead* ahead) {
  Reading reading = enter(settings, point);
  if (ahead != nullptr) ahead->fetch_some();
  const History::Entry& entry = reading.entry;
  reading.remainder = entry.working - entry.baseline;
  const double variance = dynamics_.variance();
  if (!ready_ || std::isnan(reading.remainder) || std::isinf(variance)) return reading;

  reading.error = reading.remainder - dynamics_.forecast();
  double residual = reading.error;
  if (variance != 1 || entry.excess_variance > 0 || entry.occasions_seen > 0) {
    const double of_occasion = entry.occasions_seen > 0 ? variance / entry.occasions_seen : 0;
    const double whole = variance + entry.excess_variance / square(dynamics_.sigma()) + of_occasion;
    reading.spread = std::sqrt(whole);
    reading.weight = variance / whole;
    residual /= reading.spread;
  }
  // Wherever a wandering level has got to during an outage, it has not jumped there.
  constexpr double kVarianceOfAnOutage = 2;
  if (variance > kVarianceOfAnOutage && !dynamics_.has_mean() &&
      std::abs(residual) < evidence_.band()) {
    evidence_.shift_level(reading.error);
  }
  reading.alarm = evidence_.observe(residual, reading.remainder,
                                    reading.weight == 1 ? 1 : std::sqrt(reading.weight));
  if (reading.alarm && noiseless_ && count_ < kPointsToTrustAConstant) {
    reading.alarm.reset();
    next_refit_ = 0;
  }
  // Until a calendar's season has been seen twice, its peaks cannot be told from events.
  constexpr double kGrossInBands = 10;
  if (reading.alarm && awaits_calendar_season(settings) &&
      std::abs(residual) < kGrossInBands * evidence_.band()) {
    reading.alarm.reset();
  }
  const double excess = std::min(square(residual / dynamics_.sigma()), kMisfitCap) - 2;
  misfit_ = std::max(misfit_ + excess, 0.0);
  if (misfit_ > kMisfitLimit) {
    next_refit_ = next_identification_ =
        std::min(next_refit_, last_refit_at_ + kFewestPointsBetweenRefits);
  }
  return reading;
}

void Learner::digest(const Reading& reading, bool set_aside) {
  const History::Entry& entry = reading.entry;
  if (std::isnan(entry.working)) return dynamics_.skip(1);
  const std::int64_t slot = history_.window().end_slot() - 1;
  if (ready_) {
    const double usual = entry.occasion == nullptr
                             ? 0
                             : history_.seasons().remembered(history_.window().place_of(slot));
    history_.learn(entry, entry.working - usual - dynamics_.forecast());
  }
  if (std::isnan(reading.remainder)) return dynamics_.skip(1);
  if (set_aside) {
    dynamics_.set_aside(slot, reading.error);
  } else {
    dynamics_.observe(reading.weight == 1
                          ? reading.remainder
                          : reading.remainder - (1 - reading.weight) * reading.error);
  }
  if (++count_ % kSeasonCheckInterval != phase_in(kSeasonCheckInterval) || !ready_) return;
  season_ratio_ = history_.seasons().reconsider();
  if (season_ratio_) next_refit_ = 0;
}

Stretch Learner::stretch() const {
  const Window& window = history_.window();
  const std::int64_t first = std::clamp(fit_from_, window.first_slot(), window.end_slot());
  return {first, history_.remainders(first)};
}

bool Learner::remembers_all() const {
  return history_.window().first_slot() <= first_slot_ && fit_from_ <= first_slot_;
}

SelectionOptions Learner::selection(const Settings& settings) const {
  if (settings.seasonal) return {settings.seasonal->period, true, settings.seasonal};
  // A calendar's few months are best modelled by seasonal ARIMA, and such series can afford it.
  if (history_.step().months == 0 || settings.seasons) return {1, true};
  const auto periods = likely_periods(history_.step());
  return {periods.empty() || awaits_calendar_season(settings) ? 1 : periods[0], false};
}

bool Learner::awaits_calendar_season(const Settings& settings) const {
  if (history_.step().months == 0 || settings.seasons || settings.seasonal) return false;
  const auto periods = likely_periods(history_.step());
  return !periods.empty() && count_ < 2 * periods[0] + 4;
}

Kind Learner::best_transform(const Settings& settings) const {
  if (settings.transform == TransformChoice::kLog) return Kind::kLog;
  if (settings.transform == TransformChoice::kNone || settings.family == Family::kBilinear) {
    return Kind::kNone;
  }
  // In telemetry a bent scale would shrink the very peaks that matter, and magnify idle noise.
  if (history_.step().length < kDay) return Kind::kNone;
  const Kind present = history_.transform().kind();
  const auto values = history_.window().values();
  const bool young = remembers_all();
  if (!young && history_.seasons().in_use() != nullptr) return present;
  const Kind plain = are_counts(values) ? Kind::kSquareRoot : Kind::kNone;
  if (!ready_) return plain;
  const Order order = settings.fixed_order().value_or(all_purpose_order(selection(settings)));
  const double evidence = evidence_for_logs(values, order);
  const double needed = young ? kEvidenceWhileYoung : kEvidenceLater;
  if (present == Kind::kLog) {
    const bool has_zeros = std::ranges::count_if(values, [](double x) { return x <= 0; }) > 8;
    const bool refuted = has_zeros || (std::isfinite(evidence) && evidence < (young ? 0 : -needed));
    return refuted ? plain : Kind::kLog;
  }
  if (evidence > needed) return Kind::kLog;
  return young ? plain : present;
}

bool Learner::reconsider_scale_and_period(const Settings& settings) {
  const Kind kind = best_transform(settings);
  int period = history_.found_period();
  const bool searches = ready_ && !settings.seasons && !settings.order && !settings.seasonal &&
                        history_.step().months == 0 && history_.seasons().in_use() == nullptr &&
                        (period == 1 || remembers_all());
  if (searches) {
    const auto remainders = history_.remainders(history_.window().first_slot());
    const int found = find_period(remainders, 2 * remainders.size() / 5);
    if (found > 1 && !history_.seasons().covers(found, history_.step())) period = found;
  }
  const bool rescaled = kind != history_.transform().kind();
  // After a change of step a season may be in use already, on the scale that it was learnt on.
  const bool first = !ready_ && history_.seasons().in_use() == nullptr;
  if (!first && !rescaled && period == history_.found_period()) return false;
  const Transform before = history_.transform();
  history_.relearn(
      settings, first || rescaled ? Transform(kind, history_.window().values()) : before, period);
  season_ratio_ = history_.seasons().reconsider();
  return first || rescaled;
}

RefitPlan Learner::plan(const Settings& settings, const Stretch& stretch, bool identifying) const {
  const auto values = history_.window().values();
  std::vector<double> working(stretch.values.size());
  for (std::size_t t = 0; t < working.size(); ++t) {
    const double value = values[values.size() - working.size() + t];
    working[t] = std::isnan(stretch.values[t]) ? kMissing : history_.transform().forward(value);
  }
  RefitPlan plan{Work::kEstimate, std::nullopt, selection(settings),
                 std::max(least_sigma_of(working), rounding_noise(history_.transform(), values))};
  plan.selection.cost_of_fixed_level = kCostOfFixedLevel;
  const std::size_t count = count_present(stretch.values);
  const Order whole = settings.fixed_order().value_or(all_purpose_order(plan.selection));
  const std::size_t needed = kPointsToIdentify + (settings.seasonal ? whole.differenced_away() : 0);
  if (identified_ && !remembers_all() && !identifying && count < kPointsForNewCoefficients) {
    plan.work = Work::kNoiseOnly;
  } else if (count < needed && !(identified_ && count > needed / 2)) {
    plan.work = Work::kSimpleModel;
  } else if (settings.family == Family::kBilinear) {
    plan.work = Work::kBilinear;
  } else if (settings.order) {
    plan.order = whole;
  } else if (identifying || !identified_) {
    plan.work = identifying ? Work::kIdentify : Work::kSimpleModel;
  }
  return plan;
}

void Learner::calibrate(const Settings& settings) {
  // The choice of a model uses up freedom too, which matters only while the series is short.
  constexpr double kFreedomForChoice = 10;
  const double freedom = dynamics_.degrees_of_freedom();
  evidence_.calibrate({dynamics_.sigma(), std::max(freedom - kFreedomForChoice, freedom / 3),
                       settings.points_for_each_false_alert(history_.step()), dynamics_.has_mean(),
                       dynamics_.level_gain()});
}

void Learner::schedule(const Settings& settings, bool identified) {
  const auto usual = static_cast<std::int64_t>(settings.refit_every);
  const auto capacity = static_cast<std::int64_t>(history_.window().capacity());
  const auto held = static_cast<std::int64_t>(std::min<double>(
      static_cast<double>(count_), static_cast<double>(history_.window().end_slot() - fit_from_)));
  // While the window fills, refits come at a steady ratio. After that each series keeps to its own
  // phase of the interval, so that a fleet that began or was disturbed together does not stay so.
  std::int64_t wait = std::clamp<std::int64_t>(held / 2, 1, usual);
  if (held >= capacity) {
    wait = 1 + floor_modulo(phase_in(usual) - count_ - 1, usual);
    // Rather than come again at once, it gets to its phase in two equal steps.
    if (4 * wait < usual) wait = (wait + usual) / 2;
  }
  if (identified) {
    const double while_young = static_cast<double>(held) * (0.9 + stagger_ / 5);
    const double later = static_cast<double>(usual * kRefitsForEachIdentification) * (1 + stagger_);
    next_identification_ = count_ + std::llround(4 * held < 3 * capacity ? while_young : later);
  }
  next_refit_ = count_ + std::max<std::int64_t>(std::min(wait, next_identification_ - count_), 4);
  last_refit_at_ = count_;
  misfit_ = 0;
}

bool Learner::refit(const Settings& settings) {
  const bool due = count_ >= next_identification_ || season_ratio_ ||
                   (identified_ && history_.step().months > 0 && wants_refit());
  const bool rescaled = (due || !ready_) && reconsider_scale_and_period(settings);
  const Stretch now = stretch();
  double old_size = 0;
  if (season_ratio_ || rescaled) {
    old_size = evidence_.usual_residual();
    dynamics_.drop_effects(std::numeric_limits<std::int64_t>::min(), now.end_slot());
  }
  const RefitPlan chosen = plan(settings, now, due);
  last_refit_ = dynamics_.refit(now, chosen);
  ++(last_refit_ == RefitOutcome::kDone ? refits_.done : refits_.failed);
  if (last_refit_ != RefitOutcome::kDone && (season_ratio_ || rescaled)) {
    // The old model is of other remainders, so it is no fallback.
    ready_ = dynamics_.refit(now, {Work::kSimpleModel, {}, {}, chosen.least_sigma}) ==
             RefitOutcome::kDone;
  } else if (last_refit_ != RefitOutcome::kDone) {
    schedule(settings, false);
    return false;
  }
  const bool first = !std::exchange(ready_, ready_ || last_refit_ == RefitOutcome::kDone);
  if (chosen.work != Work::kNoiseOnly) identified_ = chosen.work != Work::kSimpleModel;
  noiseless_ = dynamics_.sigma() <= chosen.least_sigma && chosen.least_sigma < 1e-4;
  calibrate(settings);
  const auto residuals = dynamics_.residuals(now);
  if (first || rescaled || remembers_all()) {
    evidence_.restart(residuals.as_met, now.values);
  } else if (season_ratio_) {
    // A weak season comes and goes, and must not wear the precedents down each time.
    constexpr double kWeakRatio = 0.8;
    if (*season_ratio_ > kWeakRatio && *season_ratio_ < 1 / kWeakRatio) season_ratio_ = 1;
    const double ratio = old_size > 0 ? root_mean_square(residuals.as_met) / old_size : 1;
    evidence_.rescale(
        std::clamp(ratio, std::min(*season_ratio_, 1.0), std::max(*season_ratio_, 1.0)),
        *season_ratio_, median_of(now.values));
  }
  evidence_.resmooth(residuals.adjusted);
  season_ratio_.reset();
  schedule(settings, due && identified_);
  return ready_;
}

Learner::Review Learner::explain(const Stretch& stretch, const IncidentScope& scope) {
  Review review{dynamics_.explain(stretch, scope), dynamics_.residuals(stretch)};
  evidence_.resmooth(review.residuals.adjusted);
  return review;
}

void Learner::settle_level(double level_before) {
  constexpr std::int64_t kRecentPoints = 32;
  const Window& window = history_.window();
  const auto recent =
      history_.remainders(std::max(window.first_slot(), window.end_slot() - kRecentPoints));
  if (count_present(recent) > 0) evidence_.shift_level(median_of(recent) - level_before);
}

void Learner::split_at(const Settings& settings, std::int64_t slot, double factor,
                       bool is_unprecedented) {
  fit_from_ = slot;
  dynamics_.drop_effects(slot + 1, history_.window().end_slot());
  next_identification_ = count_ + static_cast<std::int64_t>(2 * kPointsForNewCoefficients);
  refit(settings);
  if (is_unprecedented) evidence_.change_noise(factor);
}

void Learner::exclude_from(std::int64_t slot) {
  history_.exclude_from(slot);
  dynamics_.drop_effects(slot, history_.window().end_slot());
  if (!ready_) return;
  const Stretch now = stretch();
  dynamics_.refilter(now);
  evidence_.resmooth(dynamics_.residuals(now).adjusted);
}

void Learner::rewind_to(std::int64_t last_slot) {
  dynamics_.drop_effects(last_slot + 1, history_.window().end_slot());
  history_.end_at(last_slot + 1);
  fit_from_ = std::min(fit_from_, last_slot + 1);
  exclude_from(last_slot + 1);
}

bool Learner::fill(const Settings& settings, std::int64_t slot, const Point& point) {
  if (!std::isnan(history_.window().value(slot))) return false;
  history_.fill(settings, slot, point.time.micros, point.value);
  return true;
}

void Learner::reconfigure(const Settings& settings, bool model_changed) {
  if (!model_changed) {
    if (ready_) calibrate(settings);
    next_refit_ = std::min(next_refit_, count_ + static_cast<std::int64_t>(settings.refit_every));
    return;
  }
  const Window old = history_.window();
  history_ = History(settings, history_.step(), old.first_slot());
  for (std::int64_t slot = old.first_slot(); slot < old.end_slot(); ++slot) {
    history_.append(settings, old.time(slot), old.value(slot));
  }
  start_over();
  count_ = static_cast<std::int64_t>(count_present(history_.window().values()));
  // The first fit settles the scale; the next, at the next point, identifies the model.
  if (wants_refit() && refit(settings))
    next_refit_ = next_identification_ = std::max(count_, kPointsToIdentify);
}

void Learner::change_step(const Settings& settings, const Step& step, Micros time) {
  history_.change_step(settings, step, time);
  start_over();
}

}  // namespace outlierd
