#include "core/stream/forecast/references/driver_regression.hpp"

#include <numbers>

namespace outlierd {
namespace {

constexpr std::size_t kDailyWaves = 4;
constexpr std::size_t kWeekendWaves = 2;
constexpr std::size_t kSeasonTerms = 2 + 2 * kDailyWaves + 2 * kWeekendWaves;
// Variances at the start, in that of the noise: of the level, of a line's slope over its whole
// range, of each of its bends, and of a season's term.
constexpr double kOfLevel = 1e4;
constexpr double kOfSlope = 1e4;
constexpr double kOfKnot = 30;
constexpr double kOfSeason = 10;
// What laying it anew adds to a knot's.
constexpr double kOfMovedKnot = 0.3;

constexpr double kLastKnot = DriverRegression::kKnots - 1;

// The knot at or below a place on the axis, and the way to the next. Outside, the line goes on.
std::pair<std::size_t, double> knot_at(double place) {
  const double knot = std::clamp(std::floor(place), 0.0, kLastKnot - 1);
  return {static_cast<std::size_t>(knot), place - knot};
}

}  // namespace

// The few regressors that are not zero at one point.
class DriverRegression::Terms {
 public:
  struct Term {
    std::size_t index;
    double weight;
  };

  void add(std::size_t index, double weight) { all_[count_++] = {index, weight}; }
  [[nodiscard]] const Term* begin() const { return all_.data(); }
  [[nodiscard]] const Term* end() const { return all_.data() + count_; }
  [[nodiscard]] double times(const double* values) const {
    double sum = 0;
    for (const Term& term : *this) sum += term.weight * values[term.index];
    return sum;
  }

 private:
  std::array<Term, 2 * kMostDrivers + kSeasonTerms> all_{};
  std::size_t count_ = 0;
};

std::size_t DriverRegression::size_for(std::size_t drivers) {
  return drivers == 0 ? 0 : drivers * kKnots + kSeasonTerms;
}

DriverRegression::DriverRegression(std::size_t drivers)
    : axes_(drivers),
      coefficients_(size_for(drivers)),
      covariance_(size_for(drivers) * size_for(drivers)) {
  const std::size_t size = coefficients_.size();
  const auto centred = [](std::size_t i) {
    return static_cast<double>(i % kKnots) / kLastKnot - 0.5;
  };
  for (std::size_t i = 0; i < drivers * kKnots; ++i) {
    for (std::size_t j = i - i % kKnots; j < i - i % kKnots + kKnots; ++j)
      covariance_[i * size + j] = kOfSlope * centred(i) * centred(j) + (i == j ? kOfKnot : 0);
  }
  for (std::size_t i = drivers * kKnots; i < size; ++i)
    covariance_[i * size + i] = i == drivers * kKnots ? kOfLevel : kOfSeason;
}

DriverRegression::Terms DriverRegression::terms_at(const Phase& phase, const Step& step,
                                                   std::span<const Reference> drivers) const {
  // In knots. Further out, nothing is known of the line.
  constexpr double kFurthest = 3;
  Terms terms;
  for (std::size_t d = 0; d < axes_.size(); ++d) {
    const auto& [low, high, stops] = axes_[d];
    const double place = high > low ? (drivers[d].value - low) / (high - low) * kLastKnot : 0;
    if (!(high > low) || std::isnan(place)) continue;
    const auto [knot, onward] = knot_at(std::clamp(place, -kFurthest, kLastKnot + kFurthest));
    terms.add(d * kKnots + knot, 1 - onward);
    terms.add(d * kKnots + knot + 1, onward);
  }
  std::size_t index = axes_.size() * kKnots;
  terms.add(index++, 1);
  if (step.length >= kDay) {
    terms.add(index + phase.bin, 1);
    return terms;
  }
  const double angle =
      2 * std::numbers::pi * (static_cast<double>(phase.bin) + phase.onward) / Phase::kBins;
  if (phase.is_weekend) terms.add(index, 1);
  for (std::size_t wave = 0; wave < kDailyWaves; ++wave) {
    const double turn = static_cast<double>(wave + 1) * angle;
    for (const double value : {std::cos(turn), std::sin(turn)}) {
      terms.add(++index, value);
      if (phase.is_weekend && wave < kWeekendWaves) terms.add(index + 2 * kDailyWaves, value);
    }
  }
  return terms;
}

// No sum of lines can say that a closed shop sells nothing, whatever its prices are.
bool DriverRegression::is_stopped_by(std::span<const Reference> drivers) const {
  constexpr double kFewestStops = 3;
  for (std::size_t d = 0; d < axes_.size(); ++d) {
    if (drivers[d].value == 0 && axes_[d].stops >= kFewestStops) return true;
  }
  return false;
}

bool DriverRegression::is_in_range(std::span<const Reference> drivers, double reach) const {
  for (std::size_t d = 0; d < axes_.size(); ++d) {
    const auto& [low, high, stops] = axes_[d];
    const double room = reach * (high - low);
    if (high > low && (drivers[d].value < low - room || drivers[d].value > high + room))
      return false;
  }
  return true;
}

DriverRegression::Fit DriverRegression::fit_at(const Phase& phase, const Step& step,
                                               std::span<const Reference> drivers) const {
  if (is_stopped_by(drivers)) return {0};
  const Terms terms = terms_at(phase, step, drivers);
  Fit fit{mean_ + terms.times(coefficients_.data())};
  for (const auto& [index, weight] : terms)
    fit.doubt += weight * terms.times(&covariance_[index * coefficients_.size()]);
  for (std::size_t d = 0; d < axes_.size(); ++d) {
    const auto& [low, high, stops] = axes_[d];
    if (!(high > low)) continue;
    const double per_unit = kLastKnot / (high - low);
    const double place = (drivers[d].value - low) * per_unit;
    const std::size_t knot = d * kKnots + knot_at(place).first;
    const double beyond = std::max({-place, place - kLastKnot, 0.0});
    fit.spread +=
        std::abs(coefficients_[knot + 1] - coefficients_[knot]) * drivers[d].spread * per_unit;
    fit.doubt += beyond * beyond;
  }
  return fit;
}

void DriverRegression::widen(std::size_t driver, double value) {
  // So that a driver that keeps rising need not move the knots at each point.
  constexpr double kRoom = 0.1;
  Axis& axis = axes_[driver];
  const Axis old = axis;
  if (std::isnan(old.low)) axis.low = axis.high = value;
  const double room = kRoom * (old.high - old.low);
  if (value < old.low) axis.low = value - room;
  if (value > old.high) axis.high = value + room;
  if (!(old.high > old.low) || (axis.low == old.low && axis.high == old.high)) return;

  const std::size_t size = coefficients_.size();
  std::array<double, kKnots> places{};
  for (std::size_t k = 0; k < kKnots; ++k) {
    const double at = std::lerp(axis.low, axis.high, static_cast<double>(k) / kLastKnot);
    places[k] = (at - old.low) / (old.high - old.low) * kLastKnot;
  }
  const auto resample = [&](double* values, std::size_t stride) {
    std::array<double, kKnots> before{};
    for (std::size_t k = 0; k < kKnots; ++k) before[k] = values[(driver * kKnots + k) * stride];
    for (std::size_t k = 0; k < kKnots; ++k) {
      const auto [knot, onward] = knot_at(std::clamp(places[k], 0.0, kLastKnot));
      const double beyond = places[k] - std::clamp(places[k], 0.0, kLastKnot);
      values[(driver * kKnots + k) * stride] = std::lerp(before[knot], before[knot + 1], onward) +
                                               beyond * (before.back() - before[0]) / kLastKnot;
    }
  };
  resample(coefficients_.data(), 1);
  for (std::size_t i = 0; i < size; ++i) resample(&covariance_[i * size], 1);
  for (std::size_t i = 0; i < size; ++i) resample(&covariance_[i], size);
  for (std::size_t k = 0; k < kKnots; ++k) {
    const bool is_new = places[k] < -0.5 || places[k] > kLastKnot + 0.5;
    covariance_[(driver * kKnots + k) * (size + 1)] += is_new ? kOfKnot : kOfMovedKnot;
  }
}

void DriverRegression::learn(const Phase& phase, const Step& step,
                             std::span<const Reference> drivers, double value, double trust) {
  constexpr double kNothing = 0.02;
  constexpr double kMostStops = 24;
  constexpr double kPointsForRange = 24;
  constexpr std::uint32_t kMostWild = 4;
  const double memory = memory_for(step);
  if (count_ == 0) mean_ = value;
  count_ = std::min(count_ + 1, memory);
  size_ += trust * (std::abs(value) - size_) / count_;
  const bool was_stopped = is_stopped_by(drivers);
  for (std::size_t d = 0; d < axes_.size(); ++d) {
    double& stops = axes_[d].stops;
    if (drivers[d].value == 0 && !(was_stopped && stops < 1 && value == 0))
      stops = std::clamp(stops + (std::abs(value) <= kNothing * size_ ? 1 : -2), 0.0, kMostStops);
  }
  if (was_stopped || trust == 0) return;
  // One wild reading would leave all others between two knots.
  const bool is_wild = count_ > kPointsForRange && !is_in_range(drivers, 1);
  wild_points_ = is_wild ? wild_points_ + 1 : 0;
  if (is_wild && wild_points_ <= kMostWild) return;
  for (std::size_t d = 0; d < axes_.size(); ++d) widen(d, drivers[d].value);

  const std::size_t size = coefficients_.size();
  const Terms terms = terms_at(phase, step, drivers);
  std::array<double, kMostDrivers * kKnots + kSeasonTerms> gain{};
  for (std::size_t i = 0; i < size; ++i) gain[i] = terms.times(&covariance_[i * size]);
  const double variance = 1 / trust + terms.times(gain.data());
  const double error = value - mean_ - terms.times(coefficients_.data());
  if (!(variance > 0) || !std::isfinite(error / variance)) return;
  for (std::size_t i = 0; i < size; ++i) {
    coefficients_[i] += gain[i] * error / variance;
    for (std::size_t j = 0; j < size; ++j)
      covariance_[i * size + j] -= gain[i] * gain[j] * (1 / variance);
    // A knot sees only its share of the points, so it must wander faster to forget as soon.
    covariance_[i * (size + 1)] += (i < axes_.size() * kKnots ? kKnots : 2) / square(memory);
  }
}

}  // namespace outlierd
