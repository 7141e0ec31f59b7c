#pragma once

#include <array>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/norms.hpp"
#include "core/stream/judge/spread.hpp"
#include "core/stream/judge/statistic.hpp"

// The one score of every statistic: its size over its mean size, divided by the exponential of a
// weighted sum of features. No feature can veto, and `./run study weights` fits the weights.
namespace outlierd {

enum class Feature : std::uint8_t {
  kConstant,
  kSlow,
  // Logarithms of norms, each 0 in Gaussian noise:
  kUsualPeak,
  kHeavyTail,  // the same, up to twice the Gaussian peak
  kOtherPeak,  // on the other side
  kOften,
  kLately,
  kTimeOfDay,
  kSwing,
  kNotPlainNoise,  // from 0 to 1: it has a swing or a heavy tail
  kNoiseOfLate,
  kNoiseAtLevel,
  // Bounded, or nearly:
  kReturn,  // the share of it that leads back to the long mean
  kFaults,
  kRecord,  // it has had the like, if only in a fault
  kInexperience,
  kYouth,       // the same, of the first few dozen points
  kUnseenTime,  // of day
  kSmallInLevel,
  kRise,
  kShareLost,  // of the level
  kBeyondRange,
  kUnforeseen,
  // Logarithms of mean sizes over that of the errors: of the longest departure, and of this one.
  kWander,
  kSmoothness,
};
inline constexpr std::size_t kFeatures = 25;
using Features = std::array<float, kFeatures>;

// One sum cannot serve both plain noise and wild series, so there are two and the lesser counts.
struct Weights {
  // One for each statistic, and one that is added to it in daily and slower series.
  using Rows = std::array<Features, kStatistics + 1>;
  std::array<Rows, 2> variants{};

  // Whatever the features say, a size that Gaussian noise reaches within the budget is no event.
  // This is the logarithm of 4.3 deviations, in mean sizes.
  static constexpr double kLeastSum = 1.68;

  [[nodiscard]] double sum(std::size_t variant, Statistic statistic,
                           const Features& features) const;
  [[nodiscard]] double sum(Statistic statistic, const Features& features) const {
    return std::min(sum(0, statistic, features), sum(1, statistic, features));
  }
};
const Weights& fitted_weights();

// What the features need to know of the series as a whole.
struct Surroundings {
  const Forecast& forecast;
  const Spread& spread;
  // Mean sizes:
  double usual_error = 0;
  double error_of_late = 0;
  double long_departure = 0;
  double off_long_mean = 0;  // signed
  double hours_in_step = 0;
  bool is_slow = false;
};

struct Predictors {
  double size = 0;  // in mean sizes
  Features features{};
};
Predictors predictors_for(const Reading& reading, const Norms& norms,
                          const Surroundings& surroundings);

// The threshold is the logarithm of the points for each false alert, and then some for there being
// several statistics.
double threshold_for(double points_for_each_false_alert);
inline constexpr double kDefaultThreshold = 4.477;
// Not limited to the largest.
double score_of(Statistic statistic, const Predictors& predictors, const Weights& weights);

}  // namespace outlierd
