#include "core/stream/forecast/days/effect_filter.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

using Kind = Cause::Kind;

// By Kind. Chosen on half of the stores of `./run study sales`.
constexpr auto kBeliefs = std::to_array<Belief>({{1e8, 0.02},
                                                 {1e-3, 1e-6},
                                                 {1e6, 3e-4},
                                                 {1e6, 3e-4},
                                                 {4, 2e-4},
                                                 {2, 2e-4},
                                                 {1, 1e-4},
                                                 {0.2, 2e-5}});

// In deviations.
constexpr double kFullLesson = 2.5;
constexpr double kSurprise = 3;
// An error says something of the noise only where the effects are about known.
constexpr double kLargestScoredVariance = 12;
constexpr double kPointsToKnowNoise = 6;
constexpr double kNoiseMemory = 150;
constexpr double kLeastNoise = 1e-6;

}  // namespace

const Belief& belief_in(const Cause& cause) {
  return kBeliefs[static_cast<std::size_t>(cause.kind)];
}

EffectFilter::EffectFilter() {
  admit({Kind::kLevel}, 0);
  admit({Kind::kSlope}, 0);
}

std::size_t EffectFilter::index_of(const Cause& cause) const {
  return static_cast<std::size_t>(std::ranges::find(effects_, cause, &Effect::cause) -
                                  effects_.begin());
}

const EffectFilter::Effect* EffectFilter::find(const Cause& cause) const {
  const std::size_t index = index_of(cause);
  return index < effects_.size() ? &effects_[index] : nullptr;
}

double EffectFilter::sum(std::span<const Term> terms) const {
  double total = 0;
  for (const Term& term : terms) {
    if (const Effect* effect = find(term.cause)) total += term.weight * effect->size;
  }
  return total;
}

double EffectFilter::variance(std::span<const Term> terms) const {
  std::vector<std::pair<std::size_t, double>> known;
  double total = 0;
  for (const Term& term : terms) {
    const std::size_t index = index_of(term.cause);
    if (index < effects_.size()) {
      known.emplace_back(index, term.weight);
    } else {
      total += square(term.weight) * belief_in(term.cause).prior;
    }
  }
  for (const auto& [i, first] : known) {
    for (const auto& [j, second] : known) total += first * second * covariance_[place(i, j)];
  }
  return std::fmax(total, 0);
}

// A slope is not carried across a long gap.
double EffectFilter::days_of_slope(Day day) const {
  return static_cast<double>(std::clamp<Day>(day - day_, 0, 2 * Day{kDaysInWeek}));
}

double EffectFilter::level_on(Day day) const {
  return effects_[0].size + days_of_slope(day) * effects_[1].size;
}

double EffectFilter::noise() const {
  constexpr double kDeviationInMeans = 1.25;
  return scored_ < kPointsToKnowNoise ? 0 : std::max(kDeviationInMeans * mean_error_, kLeastNoise);
}

void EffectFilter::admit(const Cause& cause, Day day) {
  if (find(cause) != nullptr) return;
  if (effects_.size() >= kMostEffects) {
    const auto stalest =
        std::ranges::min_element(effects_.begin() + 2, effects_.end(), {}, &Effect::last_used);
    forget(static_cast<std::size_t>(stalest - effects_.begin()));
  }
  effects_.reserve(effects_.size() + 1);
  effects_.push_back({.cause = cause, .last_used = day});
  covariance_.reserve(place(effects_.size(), 0));
  covariance_.resize(place(effects_.size(), 0));
  covariance_.back() = belief_in(cause).prior;
}

void EffectFilter::forget(std::size_t which) {
  std::size_t kept = 0;
  for (std::size_t i = 0; i < effects_.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      if (i != which && j != which) covariance_[kept++] = covariance(i, j);
    }
  }
  covariance_.resize(kept);
  effects_.erase(effects_.begin() + static_cast<std::ptrdiff_t>(which));
}

void EffectFilter::seed(const Cause& cause, double size, double uses) {
  admit(cause, day_);
  const std::size_t index = index_of(cause);
  effects_[index].size = size;
  effects_[index].uses = static_cast<float>(uses);
  covariance(index, index) = 1 / std::max(uses, 1.0);
}

void EffectFilter::loosen() {
  for (std::size_t i = 0; i < effects_.size(); ++i) {
    if (effects_[i].cause.kind <= Kind::kWeekday)
      covariance(i, i) += belief_in(effects_[i].cause).prior;
  }
}

void EffectFilter::advance_to(Day day) {
  const Day days = effects_[0].uses > 0 ? std::max<Day>(day - day_, 0) : 0;
  const double run = days > 0 ? days_of_slope(day) : 0;
  effects_[0].size += run * effects_[1].size;
  covariance(0, 0) += run * (2 * covariance(1, 0) + run * covariance(1, 1));
  for (std::size_t i = 1; i < effects_.size(); ++i) covariance(i, 0) += run * covariance(i, 1);
  for (std::size_t i = 0; i < effects_.size(); ++i)
    covariance(i, i) += static_cast<double>(days) * belief_in(effects_[i].cause).drift;
}

void EffectFilter::note_surprise(std::span<const Term> terms, double error, double deviations) {
  constexpr float kMisfitMemory = 24;
  constexpr float kWeightOfPrior = 4;
  const int sign = deviations < kSurprise ? 0 : (error > 0 ? 1 : -1);
  constexpr float kUsesToBeSure = 8;
  for (const Term& term : terms) {
    const std::size_t index = index_of(term.cause);
    Effect& effect = effects_[index];
    const float gain = 1 / std::min(effect.uses + kWeightOfPrior, kMisfitMemory);
    effect.misfit +=
        gain * (static_cast<float>(square(std::min(deviations, kSurprise))) - effect.misfit);
    effect.streak = static_cast<std::int8_t>(
        effect.streak * sign > 0 ? std::clamp(effect.streak + sign, -3, 3) : sign);
    // Of surprises side by side, the level is the likelier cause.
    const bool is_apart =
        index == 0 || (std::abs(effects_[0].streak) == 1 && effect.last_used != day_);
    const bool has_changed =
        is_apart && term.cause.kind != Kind::kMonthWave &&
        std::abs(effect.streak) >= (index > 0 && effect.uses < kUsesToBeSure ? 2 : 3);
    if (has_changed) {
      covariance(index, index) += std::min(square(error / noise()), belief_in({}).prior);
      // One surprise the other way undoes it.
      effect.streak = static_cast<std::int8_t>(-2 * sign);
    }
  }
}

void EffectFilter::update(std::span<const Term> terms, double error, double variance) {
  std::vector<double> with_value(effects_.size(), 0.0);
  for (const Term& term : terms) {
    const std::size_t index = index_of(term.cause);
    for (std::size_t i = 0; i < effects_.size(); ++i)
      with_value[i] += term.weight * covariance(i, index);
  }
  for (std::size_t i = 0; i < effects_.size(); ++i) {
    const double gain = with_value[i] / variance;
    effects_[i].size += gain * error;
    for (std::size_t j = 0; j <= i; ++j) covariance(i, j) -= gain * with_value[j];
  }
}

void EffectFilter::learn(Day day, std::span<const Term> terms, double value, double doubt) {
  advance_to(day);
  std::vector<Term> all{{{Kind::kLevel}}};
  all.insert(all.end(), terms.begin(), terms.end());
  for (const Term& term : all) admit(term.cause, day);
  // On a day with more causes than there is room for, the first ones have been pushed out again.
  std::erase_if(all, [&](const Term& term) { return find(term.cause) == nullptr; });
  const double error = value - sum(all);
  const double expected_variance = 1 + doubt + variance(all);
  const double size = std::abs(error) / std::sqrt(expected_variance);
  const double scale = noise();
  if (scale > 0) note_surprise(all, error, size / scale);
  const double whole = 1 + doubt + variance(all);
  update(all, error, scale > 0 ? std::max(whole, square(error / (kFullLesson * scale))) : whole);
  for (const Term& term : all) {
    Effect& effect = effects_[index_of(term.cause)];
    effect.uses = std::min(effect.uses + 1, 1e6F);
    effect.last_used = day;
  }
  day_ = day;
  if (expected_variance > kLargestScoredVariance) return;
  scored_ = std::min(scored_ + 1, kNoiseMemory);
  mean_error_ += ((scale > 0 ? std::min(size, kSurprise * scale) : size) - mean_error_) / scored_;
}

}  // namespace outlierd
