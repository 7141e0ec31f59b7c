#include "core/stream/forecast/references/reference_effect.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

namespace outlierd {
namespace {

using With = Comparison::With;

// A regression's first fits are kept out of the window, and out of its record.
constexpr double kPointsToSettle = 12;
constexpr double kPointsToCompare = 36;
constexpr double kBiasSpan = 100;
// After so many points without its reference, a series is better off with its own whole model.
constexpr std::uint32_t kLongestStandIn = 48;
// Peers also keep what the group shares from being raised for each member, so they are used unless
// they do harm. Drivers must do good.
constexpr double kBarForPeers = 1.15;
constexpr double kBarForDrivers = 0.9;
// In mean sizes of the noise: within it, trusted in full, and part of an event.
constexpr double kNear = 3;
constexpr double kTrusted = 3.5;
constexpr double kOff = 5;

void count_up(std::uint32_t& count) {
  count = std::min(count + 1, UINT32_MAX / 2);
}

}  // namespace

void ReferenceEffect::Trial::set_fit(const Phase& phase, const DriverRegression::Fit& found) {
  fit = std::isinf(found.value) ? kMissing : found.value;
  spread = found.spread;
  doubt = found.doubt > 0 ? std::sqrt(1 + found.doubt) : 1;
  size = noise.at({phase, fit, spread}) * doubt;
}

bool ReferenceEffect::Trial::is_usable() const {
  return helps && missed < kLongestStandIn;
}

void ReferenceEffect::Trial::score(double value, double own, double memory, double bar) {
  constexpr double kHysteresis = 1.08;
  constexpr double kAnyError = 1e300;
  const double most = count > kPointsToSettle ? 4 * std::max(error, own_error) : kAnyError;
  const double miss = std::clamp(value - fit - bias, -most, most);
  count = std::min(count + 1, memory);
  bias += miss / std::min(count, kBiasSpan);
  error += (std::abs(miss) - error) / count;
  own_error += (std::min(std::abs(own), most) - own_error) / count;
  helps = count >= kPointsToCompare && error <= bar * own_error * (helps ? kHysteresis : 1);
}

const ReferenceEffect::Trial* ReferenceEffect::best_trial() const {
  if (peers_trial_.is_usable()) return &peers_trial_;
  return drivers_trial_.is_usable() ? &drivers_trial_ : nullptr;
}

void ReferenceEffect::fit_to_peers(double value) {
  const Reference& middle = references_[0];
  Trial& trial = peers_trial_;
  trial.fit = kMissing;
  if (std::isnan(middle.value)) return;
  ratio_ = middle.ratio;
  // No regression has seen the whole group stop.
  const double fit = peers_.ensure().fit_at(phase_, middle.value);
  trial.set_fit(phase_, {middle.is_suspect && value == 0 ? 0 : fit, middle.spread});
  // Where most of its group has stopped, a member at work is at fault only if it rests as a rule.
  if (middle.is_suspect && std::abs(value - usual_) < 2 * std::abs(trial.fit - usual_) &&
      std::abs(value - trial.fit) > kNear * trial.size)
    trial.fit = kMissing;
}

void ReferenceEffect::fit_to_drivers(const Step& step, double value) {
  const auto causes = std::span(references_).subspan(1, driver_count());
  Trial& trial = drivers_trial_;
  trial.fit = kMissing;
  if (causes.empty() ||
      std::ranges::any_of(causes, [](const Reference& each) { return std::isnan(each.value); }))
    return;
  trial.set_fit(phase_, drivers_.fit_at(phase_, step, causes));
  // A driver with an alert of its own is not believed against a series that goes on as it did.
  const double miss = std::abs(value - trial.fit);
  if (std::ranges::any_of(causes, &Reference::is_suspect) &&
      (!drivers_.is_in_range(causes) ||
       miss > std::max(kNear * trial.size, 1.5 * std::abs(value - stand_in_))))
    trial.fit = kMissing;
}

ReferenceEffect::Expectation ReferenceEffect::expect(const Phase& phase, const Step& step,
                                                     double value, const References& references) {
  phase_ = phase;
  std::copy_n(references.begin(), 1 + driver_count(), references_.begin());
  usual_ = own_.usual_at(phase);
  stand_in_ = own_.stand_in_for(usual_);
  fit_to_peers(value);
  fit_to_drivers(step, value);

  const bool any_helps = best_trial() != nullptr;
  for (const Trial* trial : {&peers_trial_, &drivers_trial_}) {
    if (std::isnan(trial->fit) || trial->noise.count() < kPointsToSettle ||
        (any_helps && !trial->helps))
      continue;
    with_ = trial == &peers_trial_ ? With::kPeers : With::kDrivers;
    const bool is_near = std::abs(value - trial->fit) < trial->size;
    const double factor = is_near ? 1 : trial->noise.factor_toward(trial->fit, value);
    return {trial->fit,
            static_cast<float>(trial->size * factor),
            static_cast<std::uint16_t>(std::min<std::uint32_t>(references[0].peers, UINT16_MAX)),
            with_,
            references[0].have_others_stopped,
            trial->is_near_zero()};
  }
  with_ = With::kAlone;
  const bool has_come = !std::isnan(peers_trial_.fit) || !std::isnan(drivers_trial_.fit);
  if (!is_in_use_) return {.with = has_come ? With::kNothing : with_};
  const double noise = std::max(own_noise_.at({phase, stand_in_}), usual_noise());
  return {.value = stand_in_, .noise = static_cast<float>(noise), .with = with_};
}

double ReferenceEffect::judge(Trial& trial, const Step& step, double value, double remainder) {
  constexpr double kTrustInStop = 0.1;
  // Only what is in use has a judge, which makes sure that a lasting departure is heard of.
  const bool is_judged = !std::isnan(remainder);
  const double error = is_judged ? remainder : value - trial.fit;
  const bool has_settled = trial.size > 0 && trial.noise.count() > kPointsToSettle;
  const double off = has_settled ? std::abs(error) / trial.size : 0;
  const bool is_at_rest = value == 0 && trial.is_near_zero();
  const bool is_stop = value == 0 && !is_at_rest && off > kNear;
  const bool is_event = is_stop || (is_judged && off > kOff && points_off_ > 0);
  if (is_judged && !is_at_rest) {
    is_off_ = is_event;
    // However long a stop lasts, it does not become the series' nature.
    if (off > kOff && (!is_stop || points_off_ == 0)) count_up(points_off_);
    if (off <= kOff / 2) points_off_ /= 2;
  }
  const double own = value - usual_ - own_bias_;
  if (trial.noise.count() >= kPointsToSettle && !is_event && !is_at_rest && !std::isnan(own))
    trial.score(value, own, memory_for(step),
                &trial == &peers_trial_ ? kBarForPeers : kBarForDrivers);
  is_event ? trial.noise.skip(trial.fit)
           : trial.noise.learn({phase_, trial.fit, trial.spread}, error / trial.doubt,
                               memory_for(step), is_at_rest);
  return (is_stop ? kTrustInStop : 1) * (off > kTrusted ? square(kTrusted / off) : 1);
}

void ReferenceEffect::learn_own(const Step& step, double value) {
  // While a reference bears the series out, its noise alone is needed only now and then.
  constexpr std::uint32_t kStride = 5;
  const bool is_borne_out = is_in_use_ && with_ != With::kAlone && points_off_ == 0;
  double trust = 1;
  if (!std::isnan(stand_in_) && (value != 0 || stand_in_ != 0)) {
    const double error = std::abs(value - stand_in_);
    if (!is_borne_out && own_noise_.count() > kPointsToSettle)
      trust = std::fmin(kOff * own_noise_.at({phase_, stand_in_}) / error, 1);
    const double span = std::min(own_noise_.count() + 1, kBiasSpan);
    own_bias_ += trust * (value - usual_ - own_bias_) / span;
    is_borne_out&& span == kBiasSpan&& points_since_change_ % kStride != 0
        ? own_noise_.skip(stand_in_)
        : own_noise_.learn({phase_, stand_in_}, error, memory_for(step), false);
  }
  own_.learn(phase_, step, value, trust > 0 ? trust : 1);
}

void ReferenceEffect::learn(const Step& step, double value, double remainder) {
  is_off_ = false;
  count_up(points_since_change_);
  // Returns how far the point is trusted, if the regression had a fit for it.
  const auto trust_for = [&](Trial& trial, With with) -> std::optional<double> {
    count_up(trial.missed);
    if (std::isnan(trial.fit)) return std::nullopt;
    trial.missed = 0;
    return judge(trial, step, value, with == with_ ? remainder : kMissing);
  };
  if (const auto trust = trust_for(peers_trial_, With::kPeers))
    peers_->learn(phase_, step, references_[0].value, value, *trust);
  if (const auto trust = trust_for(drivers_trial_, With::kDrivers))
    drivers_.learn(phase_, step, std::span(references_).subspan(1), value, *trust);
  learn_own(step, value);
}

bool ReferenceEffect::is_change_due() const {
  // Each change costs the series what it has learnt of longer seasons.
  constexpr std::uint32_t kPointsBeforeReturn = 128;
  const Trial* best = best_trial();
  if (is_in_use_) return best == nullptr;
  return best != nullptr && best->missed == 0 && points_since_change_ >= kPointsBeforeReturn;
}

void ReferenceEffect::change_use() {
  is_in_use_ = !is_in_use_;
  points_since_change_ = points_off_ = 0;
}

bool ReferenceEffect::is_outdated(const Step& step) const {
  constexpr std::uint32_t kFewestPoints = 96;
  constexpr std::int64_t kMostPoints = 4320;
  return points_off_ > kFewestPoints && points_off_ > std::min(3 * kDay / step.length, kMostPoints);
}

double ReferenceEffect::usual_noise() const {
  const Trial* best = best_trial();
  return (best != nullptr ? best->noise : own_noise_).usual();
}

ReferenceEffect::Standing ReferenceEffect::standing_of(const Trial& trial) const {
  const bool is_known = trial.count >= kPointsToCompare && trial.own_error > 0;
  return {is_known ? std::max(1 - square(trial.error / trial.own_error), 0.0) : kMissing,
          is_in_use_ && trial.is_usable(), trial.missed};
}

}  // namespace outlierd
