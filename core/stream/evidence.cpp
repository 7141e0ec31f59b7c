#include "core/stream/evidence.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <tuple>

#include "core/numeric/distributions.hpp"
#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

using Source = Evidence::Source;

struct Kind {
  Source source;
  double span;  // of the exponential average
};

constexpr std::array<Kind, Evidence::kChannels> kKinds{{{Source::kResidual, 1},
                                                        {Source::kResidual, 4},
                                                        {Source::kResidual, 16},
                                                        {Source::kResidual, 64},
                                                        {Source::kLevel, 1},
                                                        {Source::kLevel, 8},
                                                        {Source::kLevel, 48},
                                                        {Source::kActivity, 24}}};
constexpr std::size_t kResidualChannels = 4;
constexpr std::size_t kMiddleLevel = 5;
constexpr std::size_t kLongestLevel = 6;

// The statistics overlap, and on Gaussian data together raise about as many alerts as this many
// independent tests would.
constexpr double kIndependentTests = 3;

// To be news, an episode must beat the record by this margin, or else the habitual size by this
// factor, so that a few large incidents cannot hide the next.
constexpr double kOverRecord = 1.05;
constexpr double kOverHabit = 1.6;
// Averages of residuals repeat what single residuals and levels show, except for small shifts.
// They are for series that follow their model, and must beat their own past by this much more.
constexpr double kOverPrecedentOfAverages = 1.5;
// New records among n points come at a rate of 1 / n. Remembering this many budgets' worth of
// points therefore holds all the statistics together to about the budget, whatever the tails.
constexpr double kBudgetsRemembered = 8;
// A precedent is extrapolated along its Pareto tail to this many points while the series has fewer,
// and further by as much as the budget exceeds the default.
constexpr double kFewestPointsForPrecedent = 1000;
constexpr double kDefaultBudget = 10'000;
constexpr std::uint32_t kShortestQuiet = 24;
constexpr std::uint32_t kShortestPause = 16;
// A Gaussian series' habit stays below this share of its threshold.
constexpr double kHeavyShare = 0.85;

// Levels and activity are judged against their own spread, over this long and after so long, and
// levels against their mean over so long.
constexpr double kLongRun = 4000;
constexpr double kPointsToKnowSpread = 200;
constexpr double kLevelMemory = 1000;
constexpr double kLargestScore = 300;

// The deviation of an exponential average of independent values.
double smoothing(double span) {
  return std::sqrt(1 / (2 * span - 1));
}

std::size_t side_of(double deviation) {
  return deviation > 0 ? 0 : 1;
}

}  // namespace

Source Evidence::Alarm::source() const {
  return kKinds[channel].source;
}

std::int64_t Evidence::Alarm::span() const {
  return static_cast<std::int64_t>(kKinds[channel].span);
}

double Evidence::gaussian_threshold() const {
  return gaussian_critical(1 / (kIndependentTests * calibration_.points_for_each_false_alert));
}

void Evidence::calibrate(const Calibration& calibration) {
  calibration_ = calibration;
  critical_ = student_from_gaussian(gaussian_threshold(), calibration.degrees_of_freedom);
  set_gates();
}

Tail::Clock Evidence::clock(std::size_t channel) const {
  constexpr double kLongestMemory = 1e9;
  const double memory = kBudgetsRemembered * calibration_.points_for_each_false_alert;
  const auto span = static_cast<std::uint32_t>(kKinds[channel].span);
  return {now_, std::max(kShortestQuiet, span), std::max(kShortestPause, span),
          static_cast<std::uint32_t>(memory > 0 ? std::min(memory, kLongestMemory) : 0)};
}

// The statistic's deviation if the residuals are what the model says.
double Evidence::modelled_scale(std::size_t channel) const {
  // Of the magnitude of a Gaussian: its deviation over its mean.
  constexpr double kMagnitudeVariation = 0.7555;
  const auto [source, span] = kKinds[channel];
  if (source == Source::kActivity) return smoothing(span) * kMagnitudeVariation;
  const double of_mean = calibration_.mean_is_estimated ? 1 / calibration_.degrees_of_freedom : 0;
  const double gain = source == Source::kResidual ? std::min(calibration_.level_gain, span) : 1;
  return gain * calibration_.sigma * std::sqrt(1 / (2 * span - 1) + of_mean);
}

double Evidence::scale(std::size_t channel) const {
  const double modelled = modelled_scale(channel);
  if (channel == 0) return modelled;
  const double mean_square = channels_[channel].mean_square;
  if (kKinds[channel].source == Source::kActivity)
    return std::max(std::sqrt(mean_square), modelled);
  if (kKinds[channel].source == Source::kResidual) {
    // A series that strays from its model has tails that grow much faster than its spread: 20% more
    // spread than the model allows doubles the threshold.
    const double excess =
        std::max({1.0, std::sqrt(mean_square) / modelled, usual_residual() / calibration_.sigma});
    return modelled * square(square(excess));
  }
  // A level that wanders slowly has shown few independent values, so its spread is in doubt.
  const double wander = channels_[kLongestLevel].mean_square;
  const double memory = 2 * kKinds[kLongestLevel].span * std::fmax(wander / swing_, 1);
  const double independent = std::fmax(std::min(seen_, kLongRun) / memory, 1);
  return std::max(std::sqrt(mean_square + wander / independent), modelled);
}

// Residuals share one tail, since the end of a burst is as abrupt as its start. Levels share theirs
// only if both are alike, so that a dip still shows in a series that is used to spikes.
Tail Evidence::tail_for(std::size_t channel, std::size_t side) const {
  constexpr double kAlike = 1.5;
  const Tail& own = tails_[channel][side];
  const Tail& other = tails_[channel][1 - side];
  const bool pools =
      kKinds[channel].source == Source::kResidual || other.habit() < kAlike * own.habit();
  return pools ? own.pooled_with(other) : own;
}

double Evidence::precedent(std::size_t channel, std::size_t side) const {
  const Tail tail = tail_for(channel, side);
  const double reach =
      std::max(calibration_.points_for_each_false_alert / std::max(seen_, kDefaultBudget), 1.0) *
      std::max(kFewestPointsForPrecedent / (seen_ + 1), 1.0);
  const bool is_average = channel > 0 && channel < kResidualChannels;
  return std::min(kOverRecord * tail.record(), kOverHabit * tail.habit()) *
         (reach > 1 ? std::pow(reach, tail.shape()) : 1) *
         (is_average ? kOverPrecedentOfAverages : 1);
}

double Evidence::threshold(std::size_t channel, std::size_t side) const {
  return std::max(critical_ * scale(channel), precedent(channel, side));
}

void Evidence::set_gates() {
  // Values this ordinary can neither alarm nor set a precedent above the Gaussian threshold.
  constexpr double kOrdinaryShare = 0.35;
  for (std::size_t channel = 0; channel < kChannels; ++channel) {
    const double floor = critical_ * scale(channel);
    for (std::size_t side = 0; side < 2; ++side) {
      tails_[channel][side].age(clock(channel));
      const double entry =
          std::max(tails_[channel][side].least_of_interest(), kOrdinaryShare * floor);
      channels_[channel].gate[side] = static_cast<float>(std::min(entry, floor));
    }
  }
}

double Evidence::score(std::size_t channel, std::size_t side, double size) const {
  const double z = gaussian_from_student(size / scale(channel), calibration_.degrees_of_freedom);
  double surprise = gaussian_surprise(std::min(z, kLargestScore));
  const Tail tail = tail_for(channel, side);
  // Only a habit that a Gaussian series would not have formed is evidence of a heavier tail.
  if (tail.habit() > gaussian_critical(1 / (seen_ + 2)) * scale(channel)) {
    const double beyond = std::log10(size / tail.habit()) / tail.shape();
    surprise = std::min(surprise, std::log10((seen_ + 1) / Tail::kHabitRank) + beyond);
  }
  return std::clamp(surprise, 0.0, kLargestScore);
}

double Evidence::score_of(double statistic) const {
  return score(0, side_of(statistic), std::abs(statistic) * calibration_.sigma);
}

bool Evidence::alarms_in_hindsight(double effect, double std_error) const {
  // A refit tries every place and type at once, with coefficients that have seen the data.
  constexpr double kSearchAllowance = 1.2;
  const double critical = kSearchAllowance * critical_;
  // A t statistic means what it says only in a series that follows its model.
  for (std::size_t channel = 0; channel < kResidualChannels; ++channel) {
    const double habit = kOverHabit * tail_for(channel, 0).habit();
    if (std::max(critical_ * scale(channel), habit) >
        kSearchAllowance * critical * modelled_scale(channel))
      return false;
  }
  return std::abs(effect) > critical * std::max(std_error, modelled_scale(kResidualChannels - 1) /
                                                               calibration_.level_gain);
}

double Evidence::usual_residual() const {
  return std::sqrt(channels_[0].mean_square);
}

double Evidence::deviation(std::size_t channel) const {
  const Channel& state = channels_[channel];
  if (kKinds[channel].source != Source::kActivity) return state.smoothed - state.centre;
  // Close to the logarithm of the ratio, but bounded, and nil where both are far below the noise.
  return 2 * (state.smoothed - state.centre) /
         (state.smoothed + state.centre + 0.1 * calibration_.sigma);
}

double Evidence::standing(const Alarm& alarm) const {
  return (alarm.deviation > 0 ? 1 : -1) * deviation(alarm.channel) /
         threshold(alarm.channel, side_of(alarm.deviation));
}

bool Evidence::noise_is_unusual() const {
  return seen_ <= kPointsToKnowSpread || standing({kChannels - 1, 1}) > 1;
}

// A residual outside the band is an event of its own, and must not carry the averages with it.
double Evidence::clipped(double residual) const {
  return std::abs(residual) <= critical_ * calibration_.sigma
             ? residual
             : std::clamp(residual, -band(), band());
}

void Evidence::examine(std::size_t channel, double deviation, std::optional<Alarm>& strongest) {
  const std::size_t side = side_of(deviation);
  const double size = std::abs(deviation);
  Tail& tail = tails_[channel][side];
  examined_ |= 1U << (2 * channel + side);
  tail.age(clock(channel));
  const bool is_ready = channel < kResidualChannels || seen_ > kPointsToKnowSpread;
  const double floor = critical_ * scale(channel);
  const bool alarms = is_ready && size > floor && size > precedent(channel, side);
  const bool is_bursty = channel >= kResidualChannels || tail.habit() > kHeavyShare * floor;
  const bool is_news = tail.note(size, alarms, is_bursty, clock(channel));
  if (!alarms) return;
  const Alarm alarm{channel, deviation, deviation / scale(channel), score(channel, side, size),
                    is_news};
  const auto rank = [](const Alarm& each) {
    return std::tuple(each.is_sudden(), each.is_news, each.score);
  };
  const bool any_is_news = is_news || (strongest && strongest->is_news);
  if (!strongest || rank(alarm) > rank(*strongest)) strongest = alarm;
  strongest->is_news = any_is_news;
}

std::optional<Evidence::Alarm> Evidence::observe(double residual, double level,
                                                 double level_weight) {
  constexpr std::uint32_t kGateInterval = 128;
  if (++now_ % kGateInterval == 0) set_gates();
  examined_ = 0;
  const double gain = 1 / std::min(++seen_, kLongRun);
  const double ordinary = clipped(residual);
  std::optional<Alarm> strongest;
#pragma GCC unroll 8
  for (std::size_t channel = 0; channel < kChannels; ++channel) {
    const auto [source, span] = kKinds[channel];
    Channel& state = channels_[channel];
    double input = channel == 0 ? residual : ordinary;
    if (source == Source::kLevel) input = state.centre + level_weight * (level - state.centre);
    if (source == Source::kActivity)
      input = std::min(std::abs(residual), critical_ * calibration_.sigma);
    if (source != Source::kResidual && seen_ == 1) state.centre = input;
    const double pace = source == Source::kResidual ? 1 / span : std::max(1 / span, gain);
    state.smoothed = span == 1 ? input : state.smoothed + pace * (input - state.smoothed);
    const double away = deviation(channel);
    if (std::abs(away) > state.gate[side_of(away)]) examine(channel, away, strongest);

    // One gross value must not blunt the long-run spread; a lasting change still gets through.
    double counted = channel == 0 ? ordinary : away;
    if (source == Source::kLevel) {
      const double limit =
          square(critical_) * std::max(state.mean_square, square(calibration_.sigma));
      if (square(away) > limit) counted = std::copysign(std::sqrt(limit), away);
    }
    if (source != Source::kResidual)
      state.centre += source == Source::kLevel ? std::max(gain, 1 / kLevelMemory) * counted
                                               : gain * (state.smoothed - state.centre);
    state.mean_square += gain * (square(counted) - state.mean_square);
  }
  swing_ += gain *
            (square(channels_[kMiddleLevel].smoothed - channels_[kLongestLevel].smoothed) - swing_);
  return strongest;
}

void Evidence::foresee(Lookahead& ahead) const {
  for (std::uint32_t rest = examined_; rest != 0; rest &= rest - 1) {
    const int which = std::countr_zero(rest);
    const Tail& tail = tails_[which / 2][which % 2];
    ahead.add(&tail, sizeof tail);
  }
}

void Evidence::resmooth(std::span<const double> residuals) {
  std::array<double, kResidualChannels> averages{};
  for (const double residual : residuals) {
    if (std::isnan(residual)) continue;
    const double ordinary = clipped(residual);
    for (std::size_t channel = 1; channel < kResidualChannels; ++channel) {
      averages[channel] += (1 / kKinds[channel].span) * (ordinary - averages[channel]);
    }
  }
  for (std::size_t channel = 1; channel < kResidualChannels; ++channel)
    channels_[channel].smoothed = averages[channel];
}

void Evidence::restart(std::span<const double> residuals, std::span<const double> levels) {
  channels_ = {};
  tails_ = {};
  seen_ = swing_ = 0;
  set_gates();
  for (std::size_t t = 0; t < residuals.size(); ++t) {
    if (!std::isnan(residuals[t] + levels[t])) observe(residuals[t], levels[t], 1);
  }
}

void Evidence::rescale(double residual_factor, double level_factor, double level) {
  for (std::size_t channel = 0; channel < kChannels; ++channel) {
    Channel& state = channels_[channel];
    const Source source = kKinds[channel].source;
    if (source == Source::kActivity) {
      state.smoothed = state.centre *= residual_factor;
      continue;
    }
    const double factor = source == Source::kLevel ? level_factor : residual_factor;
    for (Tail& tail : tails_[channel]) tail.rescale(factor);
    state.mean_square *= square(factor);
    if (source == Source::kLevel) state.smoothed = state.centre = level;
  }
  swing_ *= square(level_factor);
  set_gates();
}

void Evidence::change_noise(double factor) {
  rescale(factor, 1, channels_[kLongestLevel].centre);
}

void Evidence::shift_level(double shift) {
  rescale(1, 1, channels_[kLongestLevel].centre + shift);
}

}  // namespace outlierd
