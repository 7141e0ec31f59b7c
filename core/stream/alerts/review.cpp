#include "core/stream/alerts/review.hpp"

#include <algorithm>
#include <cmath>

#include "core/outliers/variance_change.hpp"
#include "core/stream/alerts/explanation.hpp"

namespace outlierd {
namespace {

// The alarm has already chosen the event, so its explanation need only be plainly real.
constexpr double kExplainingCritical = 3.2;
constexpr double kClearProbability = 0.7;
// An alarm that looks further back than this is not about single points.
constexpr std::int64_t kLongestSuddenSpan = 16;

// A change of variance must show in most points, not in a few large ones, and still be going on.
std::optional<VarianceChange> lasting_noise_change(std::span<const double> residuals,
                                                   IndexRange places, double sigma) {
  constexpr double kClipAt = 3;
  constexpr double kClearGain = 24;
  constexpr double kClearRatio = 1.5;
  constexpr double kMedianMagnitude = 0.6745;
  constexpr std::size_t kFewestPoints = 14;
  std::vector<double> magnitudes(residuals.size());
  for (std::size_t t = 0; t < residuals.size(); ++t) {
    magnitudes[t] = std::min(std::abs(residuals[t]), kClipAt * sigma);
  }
  auto change = likeliest_variance_change(magnitudes, places, kFewestPoints);
  if (!change || change->gain < kClearGain) return std::nullopt;
  const auto before = residuals.first(change->index);
  const auto after = residuals.subspan(change->index);
  const double old_sigma = std::sqrt(change->variance_before);
  const double lately = median_of(std::span(magnitudes).last(after.size() / 2)) / kMedianMagnitude;
  const bool rose = change->variance_after > change->variance_before;
  if (rose ? lately < kClearRatio * old_sigma : kClearRatio * lately > old_sigma)
    return std::nullopt;
  change->variance_before = variance_of(winsorised(before, 2 * kClipAt));
  change->variance_after = variance_of(winsorised(after, 2 * kClipAt));
  return change->variance_before > 0 ? change : std::nullopt;
}

class Reviewer {
 public:
  Reviewer(Event& event, std::int64_t end_slot, Forecaster& forecaster, const Settings& settings)
      : event_(event),
        forecaster_(forecaster),
        settings_(settings),
        stretch_(forecaster.stretch()),
        sigma_(forecaster.dynamics().sigma()) {
    const std::int64_t first_slot = event.cause.first_slot;
    const bool is_slow = forecaster.history().step().length >= kDay;
    // Where the noise follows the level, the event's own may be far below the window's.
    const double own_noise =
        std::fmin(std::abs(event.cause.size / event.cause.statistic) / sigma_, 1);
    scope_ = {{stretch_.index_of(first_slot), stretch_.index_of(event.opened_slot + 1)},
              stretch_.index_of(std::max(end_slot, event.opened_slot + 1)),
              static_cast<std::size_t>(is_slow ? kSlowQuietPoints : kQuietPoints),
              sigma_,
              kExplainingCritical * (event.cause.is_sudden() ? own_noise : 1),
              event.opened_slot - first_slot > kLongestSuddenSpan};
  }

  Verdict run(bool is_noisier) {
    if (scope_.onsets.first >= scope_.onsets.end) return {};
    if (event_.cause.basis == Basis::kOpening) return of_opening();
    const Explanation found = explain();
    residuals_ = forecaster_.dynamics().residuals(stretch_);
    const bool is_explained = found.type != AlertType::kUnknown;
    const bool is_noise = event_.cause.basis == Basis::kNoise;
    Verdict verdict;
    if (!is_noise) verdict = is_explained ? explained(found) : unexplained();
    if (scope_.end == stretch_.values.size() && !event_.cause.is_habit &&
        (is_noise || (event_.age >= kQuietPoints && is_noisier))) {
      look_for_noise_change(verdict);
    }
    return !verdict.draft && is_explained ? explained(found) : verdict;
  }

 private:
  Explanation explain() {
    const Dynamics& dynamics = forecaster_.dynamics();
    const auto explain_with = [&](auto fit, auto constant_of) {
      const Explanation found = explain_incident({stretch_.values}, fit, scope_);
      forecaster_.correct(settings_, {Correction::Shape::kOutliers, stretch_.first_slot,
                                      constant_of(fit), std::move(fit.outliers)});
      return found;
    };
    if (dynamics.product_weight()) {
      return explain_with(dynamics.bilinear_fit(stretch_),
                          [](const BilinearFit& fit) { return fit.model.mean; });
    }
    const auto constant_of = [](const JointFit& fit) { return fit.constant(); };
    const Explanation found = explain_with(dynamics.joint_fit(stretch_), constant_of);
    if (found.type != AlertType::kUnknown || event_.cause.basis != Basis::kRun) return found;
    return explain_with(fit_with_shift(), constant_of);
  }

  // Coefficients that were fitted without a modest shift take it for a level that wanders.
  [[nodiscard]] JointFit fit_with_shift() const {
    constexpr double kTolerance = 0.05;
    JointFit fit = forecaster_.dynamics().joint_fit(stretch_);
    fit.outliers.push_back(
        {stretch_.index_of(event_.alert.revision > 0 ? event_.onset_slot
                                                     : event_.cause.first_slot + 1),
         OutlierType::kLevelShift});
    return fit_jointly({stretch_.values}, fit, kTolerance);
  }

  Alert measured(std::size_t index, double effect, double std_error) {
    const double spread = residuals_.spread[index];
    const double error = residuals_.as_met[index] * spread;
    const bool forecast = std::isfinite(error);
    return describe(event_,
                    {stretch_.slot_at(index), forecast ? error : effect, forecast ? spread : 1,
                     effect, std_error},
                    forecaster_);
  }

  [[nodiscard]] double level_before(std::size_t index) const {
    constexpr std::size_t kPointsOfOldLevel = 16;
    const auto before = std::span(stretch_.values).first(index);
    return median_of(before.last(std::min(before.size(), kPointsOfOldLevel)));
  }

  Verdict explained(const Explanation& found) {
    // Every type explains the newest point alike.
    const bool is_newest = found.index + 1 == stretch_.values.size();
    Alert draft = measured(found.index, found.effect, found.std_error);
    draft.type = is_newest ? AlertType::kUnknown : found.type;
    draft.type_probabilities = is_newest ? std::nullopt : found.probabilities;
    draft.length = static_cast<std::int64_t>(found.length);
    draft.ended_at.reset();
    if (found.over_at && *found.over_at < stretch_.values.size()) {
      draft.ended_at = Time{forecaster_.window().time(stretch_.slot_at(*found.over_at))};
    }
    event_.last_slot = std::max(event_.last_slot, stretch_.slot_at(found.last_part));
    event_.peak = std::max(event_.peak, std::abs(found.effect));
    event_.level_before = level_before(found.index);
    event_.shift = found.type == AlertType::kLevelShift ? found.lasting_shift : 0;
    const bool is_clear =
        !found.probabilities || std::ranges::max(*found.probabilities) > kClearProbability;
    return {draft, is_clear};
  }

  // The fit has not seen the days of a closure, and they need no explaining.
  Verdict of_opening() {
    const std::int64_t after = event_.last_slot + 1;
    if (after >= forecaster_.window().end_slot()) return {event_.alert, false};
    Alert draft = event_.alert;
    draft.length = after - event_.onset_slot;
    draft.type = draft.length > 1 ? AlertType::kPatch : AlertType::kAdditive;
    draft.ended_at = Time{forecaster_.window().time(after)};
    return {draft, true};
  }

  // The fit finds nothing where a series has left its range by steps that were each unremarkable,
  // or where it has not seen the points. What was plain to see then stands.
  Verdict unexplained() {
    event_.shift = 0;
    if (!event_.cause.is_gross && event_.cause.basis != Basis::kLevel) return {};
    const Window& window = forecaster_.window();
    const std::int64_t end_slot = stretch_.slot_at(scope_.end);
    const double before = level_before(scope_.onsets.first);
    const auto is_back = [&](std::int64_t slot) {
      const History& history = forecaster_.history();
      const double working = history.transform().forward(window.value(slot));
      const double season = history.is_excluded(slot)
                                ? history.seasons().remembered(window.place_of(slot))
                                : history.baseline(slot);
      return (working - season - before) / event_.cause.size < 0.3;
    };
    std::int64_t back = std::max(event_.last_slot + 1, stretch_.first_slot);
    while (back < end_slot && !is_back(back)) ++back;
    Alert draft = event_.alert;
    draft.type = AlertType::kLevelShift;
    draft.type_probabilities.reset();
    draft.ended_at.reset();
    if (back >= end_slot) return {draft, false};
    draft.ended_at = Time{window.time(back)};
    draft.length = event_.cause.is_sudden() ? back - event_.onset_slot : 1;
    draft.type = draft.length > 1 ? AlertType::kPatch : AlertType::kAdditive;
    if (!event_.cause.is_sudden()) draft.type = AlertType::kTemporary;
    return {draft, false};
  }

  void look_for_noise_change(Verdict& verdict) {
    constexpr std::size_t kLookBack = 32;
    const IndexRange places{scope_.onsets.first - std::min(scope_.onsets.first, kLookBack),
                            scope_.onsets.end};
    const auto change = lasting_noise_change(residuals_.as_met, places, sigma_);
    if (!change ||
        (change->variance_after < change->variance_before && event_.cause.basis != Basis::kNoise))
      return;
    const double before = std::sqrt(change->variance_before);
    const double after = std::sqrt(change->variance_after);
    verdict.noise_change = stretch_.slot_at(change->index);
    verdict.type_is_clear = true;
    if (verdict.draft && std::abs(event_.shift) > 2 * std::max(before, after)) return;
    event_.shift = 0;
    const auto count =
        static_cast<double>(count_present(std::span(stretch_.values).subspan(change->index)));
    Alert draft =
        measured(change->index, after - before, std::max(before, after) / std::sqrt(2 * count));
    draft.type = AlertType::kVarianceChange;
    draft.type_probabilities.reset();
    draft.ended_at.reset();
    draft.length = 1;
    verdict.draft = draft;
  }

  Event& event_;
  Forecaster& forecaster_;
  const Settings& settings_;
  Stretch stretch_;
  double sigma_;
  IncidentScope scope_;
  Dynamics::Residuals residuals_;
};

}  // namespace

Verdict review(Event& event, std::int64_t end_slot, bool is_noisier, Forecaster& forecaster,
               const Settings& settings) {
  return Reviewer(event, end_slot, forecaster, settings).run(is_noisier);
}

}  // namespace outlierd
