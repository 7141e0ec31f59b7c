#include "core/outliers/regression.hpp"

#include <algorithm>
#include <array>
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

bool is_distinct(double remaining, double whole) {
  return remaining > kLeastInformation && remaining > kCollinearShare * whole;
}

template <class ByShape>
auto& of_type(ByShape& all, OutlierType type) {
  return *std::array{&all.pulse, &all.step, &all.decay, &all.innovation}[position(type)];
}

// An innovation is left to the caller.
void add_effect(std::span<double> sum, std::size_t index, OutlierType type, double effect,
                double delta) {
  constexpr double kBelowRounding = 1e-17;
  if (type == kAdditive) sum[index] += effect;
  if (type == kLevelShift) {
    for (double& x : sum.subspan(index)) x += effect;
  }
  if (type != kTemporary) return;
  double share = 1;
  for (std::size_t t = index; t < sum.size() && share > kBelowRounding; ++t, share *= delta)
    sum[t] += effect * share;
}

}  // namespace

std::vector<double> constant_column(const Order& order, std::size_t size) {
  std::vector<double> column(size, 1.0);
  for (int i = 0; i < order.d + order.seasonal_d; ++i) {
    for (std::size_t t = 1; t < size; ++t) column[t] += column[t - 1];
  }
  return column;
}

OutlierRegression::OutlierRegression(const Design& design, const ArimaModel& model,
                                     bool with_constant, TypeSet types, std::size_t first_scanned)
    : values_(design.values.begin(), design.values.end()),
      scanned_(types),
      scanned_shapes_{design.delta, types.contains(kInnovational), first_scanned},
      whitener_(model, values_),
      value_errors_(whitener_.prediction_errors(values_)) {
  if (with_constant) add_fixed(constant_column(model.order, values_.size()));
  for (const auto& regressor : design.regressors) add_fixed(regressor);
}

void OutlierRegression::add_fixed(std::vector<double> column) {
  work_ = column;
  if (enter(std::nullopt)) fixed_.push_back({fixed_given_, std::move(column), work_});
  ++fixed_given_;
}

void OutlierRegression::draw(const Shape& shape, double effect) {
  work_.assign(values_.size(), 0.0);
  if (shape.type != kInnovational)
    return add_effect(work_, shape.index, shape.type, effect, scanned_shapes_.rate);
  work_[shape.index] = effect;
  work_ = whitener_.response(work_);
}

bool OutlierRegression::add(std::size_t index, OutlierType type) {
  if (index >= values_.size() || !whitener_.observed(index)) return false;
  draw({index, type}, 1);
  return enter(Shape{index, type});
}

bool OutlierRegression::enter(std::optional<Shape> shape) {
  const std::size_t count = column_count();
  if (count + 1 >= whitener_.scored_count()) return false;
  whitener_.replace_by_errors(work_);
  const double own = whitener_.sum_of_squares(work_);
  double with_values = whitener_.product(work_, value_errors_);
  std::vector<double> cross;
  cross.reserve(count);
  for (const Fixed& fixed : fixed_) cross.push_back(whitener_.product(work_, fixed.errors));
  if (!shapes_.empty()) {
    const auto is_innovation = [](const Shape& other) { return other.type == kInnovational; };
    whitener_.smooth(work_,
                     {scanned_shapes_.rate, std::ranges::any_of(shapes_, is_innovation),
                      std::ranges::min(shapes_, {}, &Shape::index).index},
                     work_scores_);
    for (const Shape& other : shapes_)
      cross.push_back(of_type(work_scores_, other.type)[other.index]);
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
    explain(scores_of_combination(direction, scanned_shapes_.first), -1 / variance);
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
  draw({outlier.index, outlier.type}, outlier.effect);
  for (std::size_t t = 0; t < values_.size(); ++t) values_[t] -= work_[t];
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

void OutlierRegression::combine(std::span<const double> weights, std::vector<double>& sum) const {
  const std::size_t fixed_count = std::min(fixed_.size(), weights.size());
  const auto of_shapes = weights.subspan(fixed_count);
  sum.assign(values_.size(), 0.0);
  bool has_innovations = false;
  for (std::size_t i = 0; i < of_shapes.size(); ++i) {
    has_innovations |= shapes_[i].type == kInnovational;
    if (shapes_[i].type == kInnovational) sum[shapes_[i].index] += of_shapes[i];
  }
  if (has_innovations) sum = whitener_.response(sum);
  add_steps(of_shapes, sum);
  for (std::size_t i = 0; i < of_shapes.size(); ++i) {
    if (shapes_[i].type != kLevelShift && of_shapes[i] != 0)
      add_effect(sum, shapes_[i].index, shapes_[i].type, of_shapes[i], scanned_shapes_.rate);
  }
  for (std::size_t i = 0; i < fixed_count; ++i) {
    const double weight = weights[i];
    for (std::size_t t = 0; t < sum.size(); ++t) sum[t] += weight * fixed_[i].column[t];
  }
}

// In one pass, however many there are.
void OutlierRegression::add_steps(std::span<const double> weights, std::span<double> sum) const {
  std::vector<std::pair<std::size_t, double>> steps;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    if (shapes_[i].type == kLevelShift) steps.emplace_back(shapes_[i].index, weights[i]);
  }
  std::ranges::sort(steps);
  double level = 0;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const std::size_t end = i + 1 < steps.size() ? steps[i + 1].first : sum.size();
    add_effect(sum.first(end), steps[i].first, kLevelShift, level += steps[i].second, 1);
  }
}

const Whitener::ByShape& OutlierRegression::scores_of_combination(std::span<const double> weights,
                                                                  std::size_t first) {
  combine(weights, work_);
  whitener_.replace_by_errors(work_);
  whitener_.smooth(work_, {scanned_shapes_.rate, scanned_shapes_.with_innovations, first},
                   work_scores_);
  return work_scores_;
}

void OutlierRegression::refresh_errors() {
  if (!errors_.empty()) return;
  combine(effects_, adjusted_);
  for (std::size_t t = 0; t < values_.size(); ++t) adjusted_[t] = values_[t] - adjusted_[t];
  errors_ = adjusted_;
  whitener_.replace_by_errors(errors_);
  sum_of_squares_ = whitener_.sum_of_squares(errors_);
  scores_are_fresh_ = false;
}

void OutlierRegression::explain(const ByShape& scores, double weight) {
  for (const OutlierType type : kOutlierTypes) {
    if (!scanned_.contains(type)) continue;
    const auto& added = of_type(scores, type);
    auto& explained = of_type(explained_, type);
    for (std::size_t t = scanned_shapes_.first; t < explained.size(); ++t)
      explained[t] += weight * square(added[t]);
  }
}

void OutlierRegression::refresh_explained() {
  explained_.resize(values_.size(), scanned_shapes_);
  for (const auto& direction : unexplained_directions_)
    explain(scores_of_combination(direction, scanned_shapes_.first), 1);
  unexplained_directions_.clear();
}

void OutlierRegression::refresh_scan() {
  if (information_.pulse.empty()) information_ = whitener_.information(scanned_shapes_);
  refresh_errors();
  if (scores_are_fresh_) return;
  refresh_explained();
  whitener_.smooth(errors_, scanned_shapes_, scores_);
  scores_are_fresh_ = true;
}

const std::vector<double>& OutlierRegression::errors() {
  refresh_errors();
  return errors_;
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
  const double whole = of_type(information_, type)[index];
  const bool possible = whitener_.observed(index) && is_distinct(whole - explained, whole);
  return {index, type, score, possible ? whole - explained : 0};
}

bool OutlierRegression::is_free(std::size_t index) const {
  return std::ranges::none_of(shapes_, [&](const Shape& shape) { return shape.index == index; });
}

Candidate OutlierRegression::candidate(std::size_t index, OutlierType type) {
  refresh_scan();
  return priced(index, type, of_type(scores_, type)[index], of_type(explained_, type)[index]);
}

std::optional<Candidate> OutlierRegression::strongest(TypeSet types, IndexRange range) {
  refresh_scan();
  std::optional<Candidate> best;
  double to_beat = 0;
  for (const OutlierType type : kOutlierTypes) {
    if (!types.contains(type) || !scanned_.contains(type)) continue;
    const auto& scores = of_type(scores_, type);
    const auto& whole = of_type(information_, type);
    const auto& explained = of_type(explained_, type);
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
  const ByShape& along = scores_of_combination(inverse_[column], range.first);
  std::vector<Candidate> all;
  all.reserve(kOutlierTypes.size() * (std::min(range.end, values_.size()) - range.first));
  for (const OutlierType type : kOutlierTypes) {
    if (!scanned_.contains(type)) continue;
    for (std::size_t t = range.first; t < std::min(range.end, values_.size()); ++t) {
      if (t != shapes_[which].index && !is_free(t)) continue;
      const double shared = of_type(along, type)[t];
      all.push_back(priced(t, type,
                           of_type(scores_, type)[t] + shared * effects_[column] / variance,
                           of_type(explained_, type)[t] - square(shared) / variance));
    }
  }
  return all;
}

}  // namespace outlierd
