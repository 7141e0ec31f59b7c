// The Forecaster's choices at a refit: the transform, the period, and how much of the model to
// estimate.
#include <algorithm>
#include <cmath>
#include <limits>

#include "core/calendar/regressors.hpp"
#include "core/numeric/periods.hpp"
#include "core/outliers/identify.hpp"
#include "core/stream/forecast/forecaster.hpp"

namespace outlierd {
namespace {

using Kind = Transform::Kind;
using Work = RefitPlan::Work;

constexpr std::size_t kPointsForNewCoefficients = 48;
// Taking a wandering level for a fixed one raises false alerts; the opposite mistake costs little.
constexpr double kCostOfFixedLevel = 4;
// Evidence, as twice the log-likelihood, for changing to or from logarithms: while the whole past
// can be learnt again, and once the change would forget part of it.
constexpr double kEvidenceWhileYoung = 4;
constexpr double kEvidenceLater = 60;
constexpr double kEvidenceAgainstLogs = 8;
constexpr double kLargestCount = 1e5;

bool are_counts(std::span<const double> values) {
  return std::ranges::all_of(values, [](double x) {
    return std::isnan(x) || (x >= 0 && x < kLargestCount && x == std::floor(x));
  });
}

// The noise that rounding alone makes, in the sender's digits or in the seasons' floats.
double rounding_noise(const Transform& transform, std::span<const double> values) {
  constexpr double kSendersPrecision = 1e-11;
  const auto present = present_values(values);
  const double usual = median_of(std::span(present).last(
      std::min<std::size_t>(present.size(), RefitSchedule::kPointsForFirstModel)));
  const double working = transform.forward(usual);
  const double digit = transform.forward(usual * (1 + kSendersPrecision)) - working;
  return std::max(std::abs(digit), own_rounding_at(working));
}

}  // namespace

SelectionOptions Forecaster::selection(const Settings& settings) const {
  if (settings.seasonal) return {settings.seasonal->period, true, settings.seasonal};
  // A calendar's few months are best modelled by seasonal ARIMA, and such series can afford it.
  if (history_.step().months == 0 || settings.seasons) return {1, true};
  const auto periods = likely_periods(history_.step());
  return {periods.empty() || schedule_.count() < 2 * periods[0] + 4 ? 1 : periods[0], false};
}

bool Forecaster::follows_days() const {
  const DayEffects* days = history_.calendar().days();
  return days != nullptr && (days->uses_week() || days->uses_month() || days->uses_names());
}

Kind Forecaster::best_transform(const Settings& settings) const {
  // A reference has its own law of the noise, and adds to the series in its units.
  if (history_.uses_reference()) return Kind::kNone;
  if (settings.transform == TransformChoice::kLog) return Kind::kLog;
  // In telemetry a bent scale would shrink the very peaks that matter, and magnify idle noise.
  if (settings.transform == TransformChoice::kNone || settings.family == Family::kBilinear ||
      settings.circular > 0 || history_.step().length < kDay) {
    return Kind::kNone;
  }
  const Kind present = history_.transform().kind();
  const auto values = window().values();
  const bool young = remembers_all();
  if (!young && (history_.has_season() || follows_days())) return present;
  const Kind plain = are_counts(values) ? Kind::kSquareRoot : Kind::kNone;
  if (!ready_) return plain;
  if (follows_days()) {
    // A calendar's effects are most often shares of the level, so the doubt goes to logarithms.
    const bool allows_logs =
        std::ranges::none_of(values, [&](double x) { return x <= 0 && !history_.is_closed(x); });
    return allows_logs && history_.misfit_of_days(settings, Kind::kLog) <
                              history_.misfit_of_days(settings, plain) + kEvidenceAgainstLogs
               ? Kind::kLog
               : plain;
  }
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

bool Forecaster::reconsider_scale_and_period(const Settings& settings) {
  history_.reconsider_closures(settings);
  const Kind kind = best_transform(settings);
  int period = history_.found_period();
  const bool has_season = history_.seasons().in_use() != nullptr;
  if (ready_ && !settings.seasons && !settings.order && !settings.seasonal && !has_season &&
      history_.step().months == 0 && (period == 1 || remembers_all())) {
    const auto remainders = history_.remainders(window().first_slot());
    const int found = find_period(remainders, 2 * remainders.size() / 5);
    const bool is_of_weeks = history_.step().length == kDay && found % kDaysInWeek == 0;
    if (found > 1 && !is_of_weeks && !history_.seasons().covers(found, history_.step()))
      period = found;
  }
  const Transform before = history_.transform();
  // After a change of step a season may be in use already, on the scale that it was learnt on.
  const bool rescales = kind != before.kind() || (!ready_ && !has_season);
  if (!rescales && period == history_.found_period()) return false;
  if (kind != before.kind()) noise_law_ = {};
  history_.relearn(settings,
                   rescales ? std::optional(Transform(kind, window().values())) : std::nullopt,
                   period);
  return rescales || history_.seasons().in_use() != nullptr;
}

RefitPlan Forecaster::plan(const Settings& settings, const Stretch& stretch,
                           bool identifying) const {
  const auto values = window().values();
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
  const std::size_t needed =
      RefitSchedule::kPointsToIdentify + (settings.seasonal ? whole.differenced_away() : 0);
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
  plan.selection.hasty = refit_policy_for(history_.step()).is_hasty;
  return plan;
}

void Forecaster::exclude_absurdities() {
  if (ready_) {
    // What has been excluded must not set the scale.
    Stretch kept = stretch();
    for (std::size_t t = 0; t < kept.values.size(); ++t)
      kept.values[t] = std::isnan(kept.values[t]) ? kMissing : window().value(kept.slot_at(t));
    return absurdities_.learn_from(kept.values);
  }
  absurdities_.learn_from(window().values());
  for (std::int64_t slot = window().first_slot(); slot < window().end_slot(); ++slot) {
    if (absurdities_.is_absurd(window().value(slot))) history_.exclude(slot, slot + 1);
  }
}

void Forecaster::estimate_month_effects(const Settings& settings) {
  const Step& step = history_.step();
  if (!step.is_month_or_quarter() || settings.family != Family::kArima) return;
  Stretch whole = stretch();
  const auto taken_out = history_.month_effects_from(settings, whole.first_slot);
  std::vector<DaySpan> spans;
  for (std::size_t t = 0; t < whole.values.size(); ++t) {
    whole.values[t] += taken_out[t];
    spans.push_back(step.days_at(settings.zone->local(window().time(whole.slot_at(t)))));
  }
  const std::size_t count = count_present(whole.values);
  const CalendarTest test{spans,
                          settings.fixed_order().value_or(all_purpose_order(selection(settings))),
                          {.critical = critical_for_length(count),
                           .least_sigma = plan(settings, whole, true).least_sigma,
                           .most_outliers = 12},
                          settings.calendar_effects == CalendarChoice::kOn};
  history_.set_month_effects(settings,
                             settings.calendar_effects == CalendarChoice::kOff
                                 ? std::vector<CalendarEffect>{}
                                 : choose_calendar_effects({whole.values}, test),
                             count);
}

std::int64_t Forecaster::refit_interval(const Settings& settings) const {
  const RefitPolicy& policy = refit_policy_for(history_.step());
  return static_cast<std::int64_t>(
      settings.refit_every.value_or(dynamics_.effects().empty() ? policy.points_between_quiet_refits
                                                                : policy.points_between_refits));
}

bool Forecaster::refit(const Settings& settings) {
  exclude_absurdities();
  const bool identifying = schedule_.is_identification_due() || season_has_changed_ ||
                           (identified_ && history_.step().months > 0 && is_refit_due());
  bool is_outdated = (identifying || !ready_) && reconsider_scale_and_period(settings);
  is_outdated |= std::exchange(season_has_changed_, false);
  if (identifying) estimate_month_effects(settings);
  const Stretch now = stretch();
  if (is_outdated) dynamics_.drop_effects(std::numeric_limits<std::int64_t>::min(), now.end_slot());
  const RefitPlan chosen = plan(settings, now, identifying);
  last_refit_ = dynamics_.refit(now, chosen);
  bool is_renewed = last_refit_ == RefitOutcome::kDone;
  ++(is_renewed ? refits_.done : refits_.failed);
  if (!is_renewed && is_outdated) {
    // The old model is of other remainders, so it is no fallback.
    const RefitPlan simple{Work::kSimpleModel, {}, {}, chosen.least_sigma};
    ready_ = is_renewed = dynamics_.refit(now, simple) == RefitOutcome::kDone;
  }
  ready_ |= is_renewed;
  if (is_renewed && chosen.work != Work::kNoiseOnly)
    identified_ = chosen.work != Work::kSimpleModel;
  schedule_.plan_after({refit_interval(settings), window().end_slot() - fit_from_,
                        static_cast<std::int64_t>(window().capacity()),
                        is_renewed && identifying && identified_,
                        refit_policy_for(history_.step())});
  // In a short series of months it is often the refit that finds a shift, and it is cheap.
  constexpr std::int64_t kMonthsBetweenRefits = 6;
  if (history_.step().months > 0 && identified_ && remembers_all())
    schedule_.refit_within(kMonthsBetweenRefits);
  return is_renewed;
}

}  // namespace outlierd
