#include "core/stream/alerts/review.hpp"

#include <algorithm>
#include <cmath>

#include "core/outliers/variance_change.hpp"
#include "core/stream/alerts/course.hpp"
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
  constexpr double kWildInNoise = 30;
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
  // The model starts again from the change, and a wild reading must not be among its first.
  const double wild = square(kWildInNoise) * std::max(change->variance_after, square(old_sigma));
  for (std::size_t t = change->index; t < residuals.size(); ++t) {
    if (square(residuals[t]) > wild) change->index = t + 1;
  }
  if (change->index + kFewestPoints > residuals.size()) return std::nullopt;
  return change->variance_before > 0 ? change : std::nullopt;
}

class Reviewer {
 public:
  Reviewer(Event& event, std::int64_t end_slot, const WindowView& view)
      : event_(event), view_(view), stretch_(view.stretch()), sigma_(view.dynamics().sigma()) {
    const std::int64_t first_slot = event.cause.first_slot;
    const bool is_slow = view.step().length >= kDay;
    // Where the noise follows the level, the event's own may be far below the window's.
    own_noise_ = std::fmin(std::abs(event.cause.size / event.cause.statistic) / sigma_, 1);
    scope_ = {{stretch_.index_of(first_slot), stretch_.index_of(event.opened_slot + 1)},
              stretch_.index_of(std::max(end_slot, event.opened_slot + 1)),
              static_cast<std::size_t>(is_slow ? kSlowQuietPoints : kQuietPoints),
              sigma_,
              kExplainingCritical * (event.cause.is_sudden() ? own_noise_ : 1),
              event.opened_slot - first_slot > kLongestSuddenSpan};
  }

  Diagnosis run(bool is_noisier) {
    if (scope_.onsets.first >= scope_.onsets.end) return {};
    if (event_.cause.kind() == Alarm::Kind::kClosure) return of_closure();
    if (std::isnan(event_.level_before)) event_.level_before = level_before(scope_.onsets.first);
    const Explanation found = explain();
    residuals_ = view_.dynamics().residuals(stretch_);
    const bool is_noise = event_.cause.kind() == Alarm::Kind::kNoise;
    Diagnosis diagnosis;
    if (!is_noise) {
      const Course course = course_of(event_, view_, stretch_.slot_at(scope_.end));
      diagnosis = agrees(found, course) ? explained(found) : as_seen(course);
    }
    if (scope_.end == stretch_.values.size() && !event_.cause.is_habit &&
        (is_noise || (event_.age >= kQuietPoints && is_noisier))) {
      look_for_noise_change(diagnosis);
    }
    return diagnosis;
  }

 private:
  Explanation explain() {
    const Dynamics& dynamics = view_.dynamics();
    const auto explain_with = [&](auto fit, auto constant_of) {
      const Explanation found = explain_incident({stretch_.values}, fit, scope_);
      view_.send_back({Correction::Shape::kOutliers, stretch_.first_slot, constant_of(fit),
                       std::move(fit.outliers)});
      return found;
    };
    if (dynamics.product_weight()) {
      return explain_with(dynamics.bilinear_fit(stretch_),
                          [](const BilinearFit& fit) { return fit.model.mean; });
    }
    const auto constant_of = [](const JointFit& fit) { return fit.constant(); };
    const Explanation found = explain_with(dynamics.joint_fit(stretch_), constant_of);
    if (found.type != AlertType::kUnknown || event_.cause.kind() != Alarm::Kind::kLevel ||
        scope_.is_gradual)
      return found;
    return explain_with(fit_with_shift(), constant_of);
  }

  // Coefficients that were fitted without a modest shift take it for a level that wanders.
  [[nodiscard]] JointFit fit_with_shift() const {
    constexpr double kTolerance = 0.05;
    JointFit fit = view_.dynamics().joint_fit(stretch_);
    fit.outliers.push_back(
        {stretch_.index_of(event_.alert.revision > 0 ? event_.onset_slot
                                                     : event_.cause.first_slot + 1),
         OutlierType::kLevelShift});
    return fit_jointly({stretch_.values}, fit, kTolerance);
  }

  [[nodiscard]] double error_at(std::size_t index) const {
    return residuals_.as_met[index] * residuals_.spread[index];
  }

  // From the first point at or after `index` that shows the effect; at the latest, from the alarm.
  Alert measured(std::size_t index, double effect, double std_error) {
    const std::size_t last = std::max(index, stretch_.index_of(event_.opened_slot));
    const auto shows = [&](std::size_t t) {
      return error_at(t) / effect > 0.4 ||
             (stretch_.values[t] - event_.level_before) / effect > 0.4;
    };
    while (index < last && !shows(index)) ++index;
    const std::int64_t slot = stretch_.slot_at(index);
    double error = error_at(index);
    if (!(error / effect > 0.4)) error = view_.remainder(slot) - event_.level_before;
    return describe(event_, {slot, std::isfinite(error) ? error : effect, effect, std_error},
                    view_);
  }

  [[nodiscard]] bool is_plain() const { return event_.cause.is_gross && event_.cause.is_sudden(); }

  // A fit may refine an event, but not swap it for one that is smaller, or was over before it.
  [[nodiscard]] bool agrees(const Explanation& found, const Course& course) const {
    if (found.type == AlertType::kUnknown || found.effect * event_.direction() <= 0) return false;
    if (event_.cause.is_sudden() && found.over_at &&
        found.over_at <= stretch_.index_of(event_.opened_slot))
      return false;
    if (view_.are_remainders_seasonal()) return true;
    // The event itself may have raised the window's noise.
    const double noise = is_plain() ? own_noise_ * sigma_ : sigma_;
    if (event_.peak < kLargestInNoise * noise) return true;
    const double size = std::abs(found.effect);
    const bool is_shift = found.type == AlertType::kLevelShift;
    if (size < (is_plain() && !is_shift ? 0.8 : 0.5) * (event_.peak - 3 * noise)) return false;
    if (is_shift) return !course.end_slot;
    const std::size_t over_at = found.over_at.value_or(scope_.end);
    // Nor may it add what the plot does not show: a greater depth, or the unrest after the end.
    const bool outlasts = found.type == AlertType::kPatch && course.end_slot &&
                          over_at > stretch_.index_of(*course.end_slot) + 2;
    if (event_.cause.is_gross && (outlasts || size > 1.2 * event_.peak + 3 * noise)) return false;
    return over_at + 2 > stretch_.index_of(course.last_alarm);
  }

  [[nodiscard]] double level_before(std::size_t index) const {
    constexpr std::size_t kPointsOfOldLevel = 16;
    const auto before = std::span(stretch_.values).first(index);
    return median_of(before.last(std::min(before.size(), kPointsOfOldLevel)));
  }

  Diagnosis explained(const Explanation& found) {
    // Every type explains the newest point alike.
    const bool is_newest = found.index + 1 == stretch_.values.size();
    Alert draft = measured(found.index, found.effect, found.std_error);
    draft.type = is_newest ? AlertType::kUnknown : found.type;
    draft.type_probabilities = is_newest ? std::nullopt : found.probabilities;
    draft.length = static_cast<std::int64_t>(found.length);
    draft.ended_at.reset();
    if (found.over_at && *found.over_at < stretch_.values.size()) {
      draft.ended_at = Time{view_.window().time(stretch_.slot_at(*found.over_at))};
    }
    event_.last_slot = std::max(event_.last_slot, stretch_.slot_at(found.last_part));
    if (found.type == AlertType::kLevelShift) event_.level_before = level_before(found.index);
    event_.shift = found.type == AlertType::kLevelShift ? found.lasting_shift : 0;
    const bool is_clear =
        !found.probabilities || std::ranges::max(*found.probabilities) > kClearProbability;
    return {draft, is_clear};
  }

  // The fit has not seen the days of a closure, and they need no explaining.
  Diagnosis of_closure() {
    const std::int64_t after = event_.last_slot + 1;
    if (after >= view_.window().end_slot()) return {event_.alert, false};
    Alert draft = event_.alert;
    draft.length = after - event_.onset_slot;
    draft.type = draft.length > 1 ? AlertType::kPatch : AlertType::kAdditive;
    draft.ended_at = Time{view_.window().time(after)};
    return {draft, true};
  }

  // The fit finds nothing where a series has left its range by steps that were each unremarkable,
  // or where it has not seen the points. What was plain to see then stands.
  Diagnosis as_seen(const Course& course) {
    event_.shift = 0;
    if (!event_.cause.is_gross) return {};
    if (view_.are_remainders_seasonal()) {
      Alert draft = event_.alert;
      if (draft.type == AlertType::kUnknown) draft.type = AlertType::kAdditive;
      return {draft, false};
    }
    const std::int64_t length = course.end_slot.value_or(0) - course.first_slot;
    const double effect = course.end_slot ? event_.direction() * event_.peak : course.shift;
    const double noise = std::abs(event_.cause.size / event_.cause.statistic);
    Alert draft =
        describe(event_, {course.first_slot, course.first_departure, effect, noise}, view_);
    draft.type_probabilities.reset();
    draft.ended_at.reset();
    draft.length = std::max<std::int64_t>(length, 1);
    if (!course.end_slot) {
      draft.type = AlertType::kLevelShift;
      event_.shift = course.shift;
      return {draft, event_.age >= kConfirmingAge};
    }
    draft.type = length > 1 ? AlertType::kPatch : AlertType::kAdditive;
    draft.ended_at = Time{view_.window().time(*course.end_slot)};
    return {draft, true};
  }

  // Noise lies on both sides of the level. An event that is long and rough does not.
  [[nodiscard]] bool is_one_sided(std::size_t first) const {
    const auto values = std::span(stretch_.values).subspan(first);
    return square(mean_of(values) - level_before(first)) > 0.2 * variance_of(values);
  }

  void look_for_noise_change(Diagnosis& diagnosis) {
    constexpr std::size_t kLookBack = 32;
    const IndexRange places{scope_.onsets.first - std::min(scope_.onsets.first, kLookBack),
                            scope_.onsets.end};
    const auto change = lasting_noise_change(residuals_.as_met, places, sigma_);
    if (!change || (change->variance_after < change->variance_before &&
                    event_.cause.kind() != Alarm::Kind::kNoise))
      return;
    if (event_.cause.kind() != Alarm::Kind::kNoise && is_one_sided(change->index)) return;
    const double before = std::sqrt(change->variance_before);
    const double after = std::sqrt(change->variance_after);
    diagnosis.noise_change = stretch_.slot_at(change->index);
    diagnosis.type_is_clear = true;
    diagnosis.noise = std::max(before, after);
    if (diagnosis.draft && (std::abs(event_.shift) > 2 * diagnosis.noise ||
                            event_.peak > kLargestInNoise * diagnosis.noise))
      return;
    event_.shift = 0;
    const auto count =
        static_cast<double>(count_present(std::span(stretch_.values).subspan(change->index)));
    std::size_t first = change->index;
    while (after > before && first + 1 < scope_.end && !(std::abs(error_at(first)) > after / 2))
      ++first;
    const double error = std::isfinite(error_at(first)) ? error_at(first) : 0;
    Alert draft = describe(
        event_,
        {stretch_.slot_at(first), error, after - before, diagnosis.noise / std::sqrt(2 * count)},
        view_);
    draft.type = AlertType::kVarianceChange;
    draft.type_probabilities.reset();
    draft.ended_at.reset();
    draft.length = 1;
    diagnosis.draft = draft;
  }

  Event& event_;
  const WindowView& view_;
  Stretch stretch_;
  double sigma_;
  double own_noise_;  // as a share of that
  IncidentScope scope_;
  Dynamics::Residuals residuals_;
};

}  // namespace

Diagnosis review(Event& event, std::int64_t end_slot, bool is_noisier, const WindowView& view) {
  return Reviewer(event, end_slot, view).run(is_noisier);
}

}  // namespace outlierd
