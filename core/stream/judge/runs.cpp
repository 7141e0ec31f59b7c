#include "core/stream/judge/runs.hpp"

#include <cmath>

namespace outlierd {
namespace {

constexpr std::size_t kLongestRun = 12;
constexpr std::size_t kUsualRun = 6;
constexpr double kMemory = 300;

}  // namespace

Runs::Run Runs::run_of(std::size_t newest, std::size_t onset, double critical) const {
  const Point& first = points_[onset];
  Run run{static_cast<double>(onset + 1 - newest)};
  // One point alone is the error test's business.
  const double most = std::max(critical, 5 * wander_);
  for (std::size_t i = newest; i <= onset; ++i) {
    const double distance = (points_[i].level - first.level_before) / first.deviation;
    run.error += std::clamp(points_[i].error / first.deviation, -critical, critical) / run.length;
    run.distance += std::clamp(distance, -2 * most, 2 * most) / run.length;
    run.level += points_[i].level / run.length;
  }
  return run;
}

// Points count only once they are too old to be part of a run, or each would hide itself.
void Runs::retire_oldest(double critical) {
  constexpr double kLargestLesson = 2.5;
  const std::size_t oldest = points_.size() - 1;
  const Run run = run_of(oldest + 1 - kUsualRun, oldest, critical);
  retired_ = std::min(retired_ + 1, kMemory);
  sum_square_ +=
      (std::min(square(run.error) * run.length, 9 * sum_square_) - sum_square_) / kMemory;
  skew_ += (std::pow(run_of(oldest, oldest, critical).error, 3) - skew_) /
           std::max(retired_, kMemory / 4);
  const double distance = std::abs(run.distance);
  wander_ += ((retired_ > kLongestRun ? std::min(distance, kLargestLesson * wander_) : distance) -
              wander_) /
             retired_;
  points_.pop_back();
}

// Cornish and Fisher's correction to the deviate of a mean, for small counts above all.
double Runs::skew_allowance(double mean, double length, double critical) const {
  return std::max(mean > 0 ? skew_ : -skew_, 0.0) * (square(critical) - 1) /
         (6 * std::sqrt(length));
}

double Runs::strength_of_errors(const Run& run, const Demands& demands) const {
  const double critical = demands.critical;
  // To first order: a young series has estimated the deviation and the level from its own errors.
  const double for_youth = 1 + ((square(critical) + 1) / 2 + run.length) /
                                   (2 * std::max(demands.count - run.length, 1.0));
  const double for_skew = skew_allowance(run.error, run.length, critical);
  return std::abs(run.error) * std::sqrt(run.length) /
         (tuning::kRunThreshold * for_youth *
          (critical * std::sqrt(std::max(sum_square_, 1.0)) + for_skew));
}

double Runs::strength_of_distance(const Run& run, const Demands& demands) const {
  if (run.length < tuning::kShortestDistantRun) return 0;
  const double of_level = std::max(square(kDeviationInMeans * wander_) - 1.0 / kUsualRun, 0.0);
  const double for_youth = 1 + tuning::kYoungRuns / std::max(retired_, 1.0);
  const double limit =
      tuning::kDistanceThreshold *
      (demands.critical + skew_allowance(run.distance, run.length, demands.critical)) * for_youth *
      std::sqrt(of_level + 1 / run.length);
  return std::abs(run.distance) / std::max(limit, tuning::kLeastDistance);
}

std::optional<Alarm> Runs::observe(const Forecast& forecast, const Demands& demands) {
  if (!(demands.deviation > 0)) return std::nullopt;
  if (points_.size() >= kLongestRun) retire_oldest(demands.critical);
  if (std::isnan(level_)) level_ = forecast.level;
  points_.insert(points_.begin(), {forecast.slot, forecast.weighted_error(), forecast.level,
                                   demands.deviation, level_});
  level_ += (forecast.level - level_) / std::min(demands.count + 1, tuning::kSpanBeforeRun);
  std::optional<Alarm> alarm;
  double strongest = 1;
  double level = level_;
  for (std::size_t onset = 1; onset < points_.size(); ++onset) {
    const Point& first = points_[onset];
    const Run run = run_of(0, onset, demands.critical);
    const double of_errors = strength_of_errors(run, demands);
    const double of_distance = strength_of_distance(run, demands);
    if (std::max(of_errors, of_distance) <= strongest) continue;
    strongest = std::max(of_errors, of_distance);
    const double mean = of_distance > of_errors ? run.distance : run.error;
    const double unit =
        first.deviation / (of_distance > of_errors ? 1 : forecast.weight_at_forecast);
    level = run.level;
    alarm = {.basis = Basis::kRun,
             .first_slot = first.slot - 1,
             .size = mean * unit,
             .statistic = mean * std::sqrt(run.length),
             .score = demands.bar.score(strongest),
             .usual = first.deviation / forecast.weight_at_forecast / kDeviationInMeans,
             .is_gross = of_distance > 1};
  }
  level_ = level;
  return alarm;
}

}  // namespace outlierd
