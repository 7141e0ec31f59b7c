#include "core/stream/alerts/review.hpp"

#include <algorithm>
#include <cmath>

#include "core/outliers/variance_change.hpp"

namespace outlierd {
namespace {

using Source = Evidence::Source;

// The alarm has already chosen the event, so its explanation need only be plainly real.
constexpr double kExplainingCritical = 3.2;
constexpr double kClearProbability = 0.7;
constexpr std::int64_t kLongestSuddenSpan = 4;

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
  Reviewer(Event& event, Learner& learner, std::int64_t end_slot)
      : event_(event),
        learner_(learner),
        stretch_(learner.stretch()),
        sigma_(learner.dynamics().sigma()) {
    scope_ = {{stretch_.index_of(event.earliest_slot), stretch_.index_of(event.opened_slot + 1)},
              stretch_.index_of(std::max(end_slot, event.opened_slot + 1)),
              kQuietPoints,
              sigma_,
              kExplainingCritical,
              event.cause.span() > kLongestSuddenSpan};
  }

  Verdict run() {
    if (scope_.onsets.first >= scope_.onsets.end) return {};
    review_ = learner_.explain(stretch_, scope_);
    const Explanation& found = review_.explanation;
    // Every type explains the newest point alike.
    const bool is_newest = found.index + 1 == stretch_.values.size();
    Verdict verdict;
    if (found.type != AlertType::kUnknown && event_.cause.source() != Source::kActivity) {
      verdict = explained(found, is_newest);
    } else if (event_.cause.source() == Source::kLevel) {
      verdict = drifted();
    }
    const bool ends_series = scope_.end == stretch_.values.size();
    if (ends_series && ((event_.age >= kQuietPoints && learner_.evidence().noise_is_unusual()) ||
                        event_.cause.source() == Source::kActivity)) {
      look_for_noise_change(verdict);
    }
    if (!verdict.draft && found.type != AlertType::kUnknown) verdict = explained(found, is_newest);
    return verdict;
  }

 private:
  Alert measured(std::size_t index, double effect, double std_error) {
    const double spread = review_.residuals.spread[index];
    const double error = review_.residuals.as_met[index] * spread;
    const bool forecast = std::isfinite(error);
    return describe(event_,
                    {stretch_.slot_at(index), forecast ? error : effect, forecast ? spread : 1,
                     effect, std_error},
                    learner_.history());
  }

  Verdict explained(const Explanation& found, bool is_newest) {
    constexpr std::size_t kPointsOfOldLevel = 16;
    Alert draft = measured(found.index, found.effect, found.std_error);
    draft.type = is_newest ? AlertType::kUnknown : found.type;
    draft.type_probabilities = is_newest ? std::nullopt : found.probabilities;
    draft.length = static_cast<std::int64_t>(found.length);
    draft.score = std::max(draft.score, learner_.evidence().score_of(draft.statistic));
    draft.ended_at.reset();
    if (found.over_at && *found.over_at < stretch_.values.size()) {
      draft.ended_at = Time{learner_.history().window().time(stretch_.slot_at(*found.over_at))};
    }
    event_.last_slot = std::max(event_.last_slot, stretch_.slot_at(found.last_part));
    event_.peak = std::max(event_.peak, std::abs(found.effect));
    const auto before = std::span(stretch_.values).first(found.index);
    event_.level_before = median_of(before.last(std::min(before.size(), kPointsOfOldLevel)));
    event_.shift = found.type == AlertType::kLevelShift ? found.lasting_shift : 0;
    const bool is_clear =
        !found.probabilities || std::ranges::max(*found.probabilities) > kClearProbability;
    return {draft, is_clear};
  }

  // The series has left its usual range by steps that were each unremarkable.
  Verdict drifted() {
    constexpr double kStillOutside = 0.6;
    event_.shift = 0;
    const bool is_outside = learner_.evidence().standing(event_.cause) > kStillOutside;
    if (!is_outside && event_.alert.state == AlertState::kProvisional) return {};
    Alert draft = event_.alert;
    draft.type = is_outside ? AlertType::kLevelShift : AlertType::kTemporary;
    draft.type_probabilities.reset();
    if (!is_outside && !draft.ended_at) {
      draft.ended_at = Time{learner_.history().window().time(stretch_.end_slot() - 1)};
    }
    return {draft, false};
  }

  void look_for_noise_change(Verdict& verdict) {
    constexpr std::size_t kLookBack = 32;
    const IndexRange places{scope_.onsets.first - std::min(scope_.onsets.first, kLookBack),
                            scope_.onsets.end};
    const auto change = lasting_noise_change(review_.residuals.as_met, places, sigma_);
    if (!change || (change->variance_after < change->variance_before &&
                    event_.cause.source() != Source::kActivity))
      return;
    const double before = std::sqrt(change->variance_before);
    const double after = std::sqrt(change->variance_after);
    verdict.noise_change = {stretch_.slot_at(change->index), after / before};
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
  Learner& learner_;
  Stretch stretch_;
  double sigma_;
  IncidentScope scope_;
  Learner::Review review_;
};

}  // namespace

Verdict review(Event& event, Learner& learner, std::int64_t end_slot) {
  const double before = event.shift;
  const Verdict verdict = Reviewer(event, learner, end_slot).run();
  learner.shift_season(event.shift - before);
  return verdict;
}

}  // namespace outlierd
