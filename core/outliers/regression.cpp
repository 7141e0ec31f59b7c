#include "core/outliers/regression.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

using enum OutlierType;

// A shape whose information the others explain but for this share is taken to be among them.
constexpr double kCollinearShare = 1e-7;
// Information is of order 1 for any shape that the data can show.
constexpr double kLeastInformation = 1e-7;
// Shapes that tie but for rounding, as all do on the last point, must not be ranked by it.
constexpr double kClearlyLarger = 1 + 1e-9;
// Stops a decay before it reaches the slow subnormal numbers.
constexpr double kNegligible = 1e-200;

bool is_distinct(double remaining, double whole) {
  return remaining > kLeastInformation && remaining > kCollinearShare * whole;
}

}  // namespace

std::vector<double> constant_column(const Order& order, std::size_t size) {
  std::vector<double> column(size, 1.0);
  for (int i = 0; i < order.d + order.seasonal_d; ++i) {
    for (std::size_t t = 1; t < size; ++t) column[t] += column[t - 1];
  }
  return column;
}

std::vector<double> outlier_effects(std::span<const Outlier> outliers, const Whitener& whitener,
                                    double delta) {
  const std::size_t n = whitener.size();
  std::vector<double> sum(n, 0.0);
  std::vector<double> shocks;
  for (const Outlier& outlier : outliers) {
    if (outlier.effect == 0) continue;
    if (outlier.type == kLevelShift) sum[outlier.index] += outlier.effect;
    if (outlier.type != kInnovational) continue;
    shocks.resize(n);
    shocks[outlier.index] += outlier.effect;
  }
  for (std::size_t t = 1; t < n; ++t) sum[t] += sum[t - 1];
  if (!shocks.empty()) {
    const auto response = whitener.response(shocks);
    for (std::size_t t = 0; t < n; ++t) sum[t] += response[t];
  }
  for (const Outlier& outlier : outliers) {
    if (outlier.type == kAdditive) sum[outlier.index] += outlier.effect;
    if (outlier.type != kTemporary || outlier.effect == 0) continue;
    constexpr double kBelowRounding = 1e-17;
    double share = 1;
    for (std::size_t t = outlier.index; t < n && share > kBelowRounding; ++t, share *= delta) {
      sum[t] += outlier.effect * share;
    }
  }
  return sum;
}

OutlierRegression::OutlierRegression(const Design& design, const ArimaModel& model,
                                     bool with_constant, TypeSet types)
    : values_(design.values.begin(), design.values.end()),
      delta_(design.delta),
      scanned_(types),
      scores_innovations_(types.contains(kInnovational)),
      whitener_(model, values_),
      value_errors_(whitener_.prediction_errors(values_)) {
  if (with_constant) add_fixed(constant_column(model.order, values_.size()));
  for (const auto& regressor : design.regressors) add_fixed(regressor);
}

void OutlierRegression::add_fixed(std::vector<double> column) {
  if (enter(column, std::nullopt)) fixed_.push_back({fixed_given_, std::move(column)});
  ++fixed_given_;
}

bool OutlierRegression::add(std::size_t index, OutlierType type) {
  if (index >= values_.size() || !whitener_.observed(index)) return false;
  scores_innovations_ |= type == kInnovational;
  const Outlier unit{index, type, 1, 0};
  return enter(outlier_effects({&unit, 1}, whitener_, delta_), Shape{index, type});
}

bool OutlierRegression::enter(std::span<const double> column, std::optional<Shape> shape) {
  const std::size_t n = values_.size();
  const std::size_t count = column_count();
  if (count + 1 >= whitener_.scored_count()) return false;
  const auto errors = whitener_.prediction_errors(column);
  double own = 0;
  double with_values = 0;
  for (std::size_t t = 0; t < n; ++t) {
    const double weighed = whitener_.precision(t) * errors[t];
    own += weighed * errors[t];
    with_values += weighed * value_errors_[t];
  }
  std::vector<double> cross;
  if (count > 0) {
    const ByType scores = scores_of(errors);
    const auto& pulses = scores[position(kAdditive)];
    for (const Fixed& fixed : fixed_) {
      double sum = 0;
      for (std::size_t t = 0; t < n; ++t) sum += fixed.column[t] * pulses[t];
      cross.push_back(sum);
    }
    for (const Shape& other : shapes_) cross.push_back(scores[position(other.type)][other.index]);
  }

  // The column less its projection on the others, as weights on all of them.
  std::vector<double> direction(count + 1, 0.0);
  double remaining = own;
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j < count; ++j) direction[i] -= inverse(i, j) * cross[j];
    remaining += direction[i] * cross[i];
    with_values -= cross[i] * effects_[i];
  }
  direction[count] = 1;
  // Regressors come in the user's units, so only their relative information counts.
  if (shape ? !is_distinct(remaining, own) : !(remaining > kCollinearShare * own)) return false;

  inverse_.resize(count + 1);
  effects_.push_back(0);
  for (std::size_t i = 0; i <= count; ++i) {
    inverse_[i].resize(count + 1, 0.0);
    for (std::size_t j = 0; j <= count; ++j)
      inverse_[i][j] += direction[i] * direction[j] / remaining;
    effects_[i] += direction[i] * with_values / remaining;
  }
  for (double& weight : direction) weight /= std::sqrt(remaining);
  unexplained_directions_.push_back(std::move(direction));
  if (shape) shapes_.push_back(*shape);
  errors_.clear();
  return true;
}

void OutlierRegression::remove(std::size_t which) {
  const std::size_t column = fixed_.size() + which;
  const std::vector<double> direction = inverse_[column];
  const double variance = direction[column];
  if (column + 1 == column_count() && !unexplained_directions_.empty()) {
    unexplained_directions_.pop_back();
  } else {
    refresh_explained();
    const ByType scores = scores_of_combination(direction);
    for (std::size_t type = 0; type < scores.size(); ++type) {
      for (std::size_t t = 0; t < explained_[type].size(); ++t) {
        explained_[type][t] -= square(scores[type][t]) / variance;
      }
    }
  }
  const double effect = effects_[column];
  const auto offset = static_cast<std::ptrdiff_t>(column);
  for (std::size_t i = 0; i < direction.size(); ++i) {
    effects_[i] -= direction[i] * effect / variance;
    for (std::size_t j = 0; j < direction.size(); ++j) {
      inverse_[i][j] -= direction[i] * direction[j] / variance;
    }
    inverse_[i].erase(inverse_[i].begin() + offset);
  }
  inverse_.erase(inverse_.begin() + offset);
  effects_.erase(effects_.begin() + offset);
  shapes_.erase(shapes_.begin() + static_cast<std::ptrdiff_t>(which));
  errors_.clear();
}

void OutlierRegression::subtract(const Outlier& outlier) {
  const auto effect = outlier_effects({&outlier, 1}, whitener_, delta_);
  for (std::size_t t = 0; t < values_.size(); ++t) values_[t] -= effect[t];
  value_errors_ = whitener_.prediction_errors(values_);
  errors_.clear();
}

Outlier OutlierRegression::outlier(std::size_t which, double sigma) const {
  const std::size_t column = fixed_.size() + which;
  return {shapes_[which].index, shapes_[which].type, effects_[column],
          sigma * std::sqrt(inverse(column, column))};
}

std::vector<Outlier> OutlierRegression::outliers(double sigma) const {
  std::vector<Outlier> all;
  all.reserve(shapes_.size());
  for (std::size_t which = 0; which < shapes_.size(); ++which) all.push_back(outlier(which, sigma));
  return all;
}

std::vector<double> OutlierRegression::fixed_errors(double sigma) const {
  std::vector<double> errors(fixed_given_, 0.0);
  for (std::size_t i = 0; i < fixed_.size(); ++i)
    errors[fixed_[i].given] = sigma * std::sqrt(inverse(i, i));
  return errors;
}

std::vector<double> OutlierRegression::fixed_effects() const {
  std::vector<double> all(fixed_given_, 0.0);
  for (std::size_t i = 0; i < fixed_.size(); ++i) all[fixed_[i].given] = effects_[i];
  return all;
}

double OutlierRegression::degrees_of_freedom() const {
  return static_cast<double>(whitener_.scored_count()) - static_cast<double>(column_count());
}

std::vector<double> OutlierRegression::combination(std::span<const double> weights) const {
  std::vector<Outlier> parts;
  for (std::size_t i = fixed_.size(); i < weights.size(); ++i) {
    const Shape& shape = shapes_[i - fixed_.size()];
    parts.push_back({shape.index, shape.type, weights[i], 0});
  }
  auto sum = outlier_effects(parts, whitener_, delta_);
  for (std::size_t i = 0; i < std::min(fixed_.size(), weights.size()); ++i) {
    for (std::size_t t = 0; t < sum.size(); ++t) sum[t] += weights[i] * fixed_[i].column[t];
  }
  return sum;
}

OutlierRegression::ByType OutlierRegression::scores_of(std::span<const double> errors) const {
  auto smoothed = whitener_.smooth(errors, scores_innovations_);
  ByType scores;
  auto& shift = scores[position(kLevelShift)];
  auto& decay = scores[position(kTemporary)];
  shift.resize(errors.size());
  decay.resize(errors.size());
  double shift_sum = 0;
  double decay_sum = 0;
  for (std::size_t t = errors.size(); t-- > 0;) {
    shift[t] = shift_sum += smoothed.pulse[t];
    decay[t] = decay_sum = smoothed.pulse[t] + delta_ * decay_sum;
    if (t % 64 == 0 && std::abs(decay_sum) < kNegligible) decay_sum = 0;
  }
  scores[position(kAdditive)] = std::move(smoothed.pulse);
  scores[position(kInnovational)] = std::move(smoothed.innovation);
  return scores;
}

OutlierRegression::ByType OutlierRegression::scores_of_combination(
    std::span<const double> weights) const {
  return scores_of(whitener_.prediction_errors(combination(weights)));
}

void OutlierRegression::refresh_errors() {
  if (!errors_.empty()) return;
  adjusted_ = combination(effects_);
  for (std::size_t t = 0; t < values_.size(); ++t) adjusted_[t] = values_[t] - adjusted_[t];
  errors_ = whitener_.prediction_errors(adjusted_);
  sum_of_squares_ = whitener_.sum_of_squares(errors_);
  scores_are_fresh_ = false;
}

void OutlierRegression::refresh_explained() {
  for (const OutlierType type : kOutlierTypes) {
    if (scanned_.contains(type)) explained_[position(type)].resize(values_.size(), 0.0);
  }
  for (const auto& direction : unexplained_directions_) {
    const ByType scores = scores_of_combination(direction);
    for (std::size_t type = 0; type < scores.size(); ++type) {
      for (std::size_t t = 0; t < explained_[type].size(); ++t) {
        explained_[type][t] += square(scores[type][t]);
      }
    }
  }
  unexplained_directions_.clear();
}

void OutlierRegression::refresh_scan() {
  if (information_[position(kAdditive)].empty()) {
    auto found =
        whitener_.information(std::array{1.0, delta_}, 1, scanned_.contains(kInnovational));
    information_[position(kAdditive)] = std::move(found.band[0]);
    information_[position(kLevelShift)] = std::move(found.decay[0]);
    information_[position(kTemporary)] = std::move(found.decay[1]);
    information_[position(kInnovational)] = std::move(found.innovation);
  }
  refresh_errors();
  if (scores_are_fresh_) return;
  refresh_explained();
  scores_ = scores_of(errors_);
  scores_are_fresh_ = true;
}

const std::vector<double>& OutlierRegression::adjusted() {
  refresh_errors();
  return adjusted_;
}

std::vector<double> OutlierRegression::residuals() {
  refresh_errors();
  std::vector<double> scaled(errors_.size());
  for (std::size_t t = 0; t < scaled.size(); ++t) {
    const double precision = whitener_.precision(t);
    scaled[t] = precision > 0 ? errors_[t] * std::sqrt(precision) : kMissing;
  }
  return scaled;
}

double OutlierRegression::sum_of_squares() {
  refresh_errors();
  return sum_of_squares_;
}

double OutlierRegression::log_likelihood() {
  return concentrated_log_likelihood(sum_of_squares(), whitener_.log_determinant(),
                                     whitener_.scored_count());
}

Candidate OutlierRegression::priced(std::size_t index, OutlierType type, double score,
                                    double explained) const {
  const double whole = information_[position(type)][index];
  const bool possible = whitener_.observed(index) && is_distinct(whole - explained, whole);
  return {index, type, score, possible ? whole - explained : 0};
}

bool OutlierRegression::is_free(std::size_t index) const {
  return std::ranges::none_of(shapes_, [&](const Shape& shape) { return shape.index == index; });
}

Candidate OutlierRegression::candidate(std::size_t index, OutlierType type) {
  refresh_scan();
  return priced(index, type, scores_[position(type)][index], explained_[position(type)][index]);
}

std::optional<Candidate> OutlierRegression::strongest(TypeSet types, IndexRange range) {
  refresh_scan();
  std::optional<Candidate> best;
  double to_beat = 0;
  for (const OutlierType type : kOutlierTypes) {
    if (!types.contains(type) || !scanned_.contains(type)) continue;
    const auto& scores = scores_[position(type)];
    const auto& whole = information_[position(type)];
    const auto& explained = explained_[position(type)];
    for (std::size_t t = range.first; t < std::min(range.end, values_.size()); ++t) {
      if (square(scores[t]) <= to_beat * (whole[t] - explained[t])) continue;
      const Candidate found = priced(t, type, scores[t], explained[t]);
      if (found.information == 0 || !is_free(t)) continue;
      best = found;
      to_beat = found.reduction() * kClearlyLarger;
    }
  }
  return best;
}

std::vector<Candidate> OutlierRegression::replacements(std::size_t which, IndexRange range) {
  refresh_scan();
  const std::size_t column = fixed_.size() + which;
  const double variance = inverse(column, column);
  const ByType along = scores_of_combination(inverse_[column]);
  std::vector<Candidate> all;
  for (const OutlierType type : kOutlierTypes) {
    if (!scanned_.contains(type)) continue;
    const std::size_t at = position(type);
    for (std::size_t t = range.first; t < std::min(range.end, values_.size()); ++t) {
      if (t != shapes_[which].index && !is_free(t)) continue;
      all.push_back(priced(t, type, scores_[at][t] + along[at][t] * effects_[column] / variance,
                           explained_[at][t] - square(along[at][t]) / variance));
    }
  }
  return all;
}

}  // namespace outlierd
