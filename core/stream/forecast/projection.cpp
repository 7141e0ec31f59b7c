#include "core/stream/forecast/projection.hpp"

#include <algorithm>
#include <cmath>

#include "core/stream/intake/angle_unwrapper.hpp"

namespace outlierd {
namespace {

constexpr double kDeviationsInBand = 1.96;
constexpr double kCriticalOfTrend = 3.5;

// The calendar of a slow series is learnt beside its reference, so without that it is learnt anew.
std::optional<Forecaster> without_references(const Forecaster& forecaster,
                                             const Settings& settings) {
  const History& history = forecaster.history();
  if (!history.uses_reference() || history.step().length < kDay) return std::nullopt;
  std::optional<Forecaster> alone = forecaster;
  alone->depend_on(settings, std::nullopt);
  return alone;
}

// Of the newest blocks of this length, over the steps from the newest point.
std::vector<Sample> block_means(std::span<const double> values, std::size_t length,
                                std::size_t most_blocks) {
  std::vector<Sample> means;
  for (std::size_t back = std::min(values.size() / length, most_blocks); back > 0; --back) {
    const auto block = values.last(back * length).first(length);
    const double middle = 0.5 - (static_cast<double>(back) - 0.5) * static_cast<double>(length);
    if (2 * count_present(block) > length) means.push_back({middle, mean_of(block)});
  }
  return means;
}

// The mean for each place in a cycle that ends with the newest value, less `level`. It is shrunk
// by how little one cycle says of the next.
std::vector<double> shape_of(std::span<const double> values, double level, std::size_t cycle) {
  constexpr double kKeptForCycle = 0.7;
  if (cycle < 2 || values.size() < 2 * cycle) return {};
  double products = 0;
  double squares = 0;
  std::vector<double> shape(cycle);
  std::vector<double> counts(cycle);
  for (std::size_t t = 0; t < values.size(); ++t) {
    if (std::isnan(values[t])) continue;
    const std::size_t place = (cycle - (values.size() - 1 - t) % cycle) % cycle;
    const std::size_t cycles_ago = (values.size() - 1 - t) / cycle;
    const double weight = std::pow(kKeptForCycle, static_cast<double>(cycles_ago));
    shape[place] += weight * (values[t] - level);
    counts[place] += weight;
    if (t < cycle || std::isnan(values[t - cycle])) continue;
    products += (values[t] - level) * (values[t - cycle] - level);
    squares += (square(values[t] - level) + square(values[t - cycle] - level)) / 2;
  }
  if (!(products > 0)) return {};
  for (std::size_t place = 0; place < cycle; ++place)
    shape[place] *= products / (squares + std::max(counts[place] - 1, 0.0) * products);
  return shape;
}

}  // namespace

std::int64_t Projection::reach(const Step& step) {
  constexpr std::int64_t kFewestPoints = 24;
  return std::clamp((2 * kYear + kDay) / step.length, kFewestPoints, kMostPoints);
}

bool Projection::has_season(const Forecaster& forecaster) {
  return forecaster.history().has_season() || forecaster.history().uses_reference() ||
         forecaster.dynamics().model().order.is_seasonal();
}

Projection::Projection(const Forecaster& forecaster, const Settings& settings, const Known& known)
    : alone_(without_references(forecaster, settings)),
      forecaster_(alone_ ? *alone_ : forecaster),
      settings_(settings),
      dynamics_(forecaster_.dynamics()) {
  const History& history = forecaster_.history();
  if (const Season* season = history.seasons().in_use())
    cycle_ = season->steps_in_cycle(history.step());
  if (history.has_weekdays()) cycle_ = kDaysInWeek;
  if (history.uses_reference()) cycle_ = std::max(cycle_, 24 * points_in_hour(history.step()));
  measure_remainders(alone_ ? Known{} : known);
  find_trend(known.line);
}

void Projection::measure_remainders(const Known& known) {
  constexpr double kFewestPointsOfLevel = 28;
  constexpr double kWild = 4;
  constexpr std::ptrdiff_t kPointsOfChanges = 256;
  const History& history = forecaster_.history();
  const Window& window = history.window();
  std::vector<double> values = history.remainders(window.first_slot());
  Micros local = 0;
  for (std::int64_t slot = window.first_slot(); slot < window.end_slot(); ++slot) {
    local = settings_.zone->local(window.time(slot));
    double& value = values[slot - window.first_slot()];
    value -= history.seasons().weekday_effect(local);
    // What the reference has suggested is no more known ahead than the remainder is.
    if (history.uses_reference())
      value += history.suggested_at(slot) - history.usually_suggested_at(local);
  }
  const Season* season = history.seasons().in_use();
  const double least =
      std::max(square(dynamics_.sigma()), season != nullptr ? season->usual_square() : 0);
  // The points before an open shift are brought to the present level.
  for (const auto& [onset, size] : known.shifts) {
    for (std::int64_t slot = window.first_slot(); slot < std::min(onset, window.end_slot()); ++slot)
      values[slot - window.first_slot()] += size;
  }
  if (!history.uses_reference()) values = winsorised(values, kWild);
  const auto present = present_values(values);
  const auto newest =
      std::min(present.size(), static_cast<std::size_t>(std::max(cycle_, kFewestPointsOfLevel)));
  usual_ = {median_of(std::span(present).last(newest)), std::max(variance_of(present), least)};
  newest_.assign(values.end() - std::min(std::ssize(values), kPointsOfChanges), values.end());
  const bool has_clock = history.uses_reference() || (season != nullptr && season->follows_clock());
  if (has_clock && kDay % history.step().length == 0)
    daily_shape_ = shape_of(values, usual_.mean, kDay / history.step().length);
  newest_shape_ = shape_at(0, local);
}

double Projection::shape_at(std::int64_t steps, Micros local) const {
  return forecaster_.history().seasons().weekday_effect(local) +
         (daily_shape_.empty() ? 0 : daily_shape_[steps % std::ssize(daily_shape_)]);
}

std::optional<SteadyLine> Projection::long_line(std::size_t blocks_in_one) const {
  const History& history = forecaster_.history();
  const auto step = static_cast<double>(history.step().length);
  const Micros newest = history.window().time(history.window().end_slot() - 1);
  const auto means = history.long_means().means();
  auto samples = block_means(means, blocks_in_one, means.size());
  for (Sample& each : samples)
    each.at = ((each.at - 0.5) * LongMeans::kLength +
               static_cast<double>(history.long_means().end() - newest)) /
              step;
  constexpr std::size_t kFewestInDay = 6;
  return blocks_in_one > 1 || samples.size() >= kFewestInDay
             ? steady_line(samples, kCriticalOfTrend)
             : std::nullopt;
}

void Projection::go_straight(SteadyLine line) {
  constexpr std::size_t kPointsOfLevel = 16;
  const History& history = forecaster_.history();
  const Window& window = history.window();
  std::vector<double> levels = history.remainders(window.first_slot());
  for (std::int64_t slot = window.first_slot(); slot < window.end_slot(); ++slot) {
    levels[slot - window.first_slot()] +=
        history.seasons().remembered(window.place_of(slot)) +
        line.slope * static_cast<double>(window.end_slot() - 1 - slot);
  }
  levels = present_values(levels);
  const auto newest = [&](double count) {
    return std::span(levels).last(std::min(levels.size(), static_cast<std::size_t>(count)));
  };
  line.last = {0, median_of(newest(kPointsOfLevel))};
  usual_.variance =
      std::max(variance_of(newest(std::fmin(line.span, 1e9))), square(dynamics_.sigma()));
  straight_ = line;
}

void Projection::find_trend(const std::optional<SteadyLine>& known) {
  constexpr std::size_t kBlocks = 12;
  constexpr std::size_t kBlocksInDay = kDay / LongMeans::kLength;
  const History& history = forecaster_.history();
  const Window& window = history.window();
  if (dynamics_.model().order.is_seasonal() || history.uses_reference()) return;
  if (known && history.transform().kind() == Transform::Kind::kNone) {
    const auto step = static_cast<double>(history.step().length);
    const double scale = step / history.transform().unit();
    return go_straight({known->slope * scale, known->slope_error * scale, {}, known->span / step});
  }
  if (const auto line = long_line(1)) return go_straight(*line);
  std::vector<double> values = history.remainders(window.first_slot());
  if (const Season* table = history.seasons().in_use()) {
    // A table takes in the trend as well as the season, so its whole cycles are compared.
    for (std::int64_t slot = window.first_slot(); slot < window.end_slot(); ++slot)
      values[slot - window.first_slot()] += history.seasons().remembered(window.place_of(slot));
    const auto cycle =
        static_cast<std::size_t>(std::max(std::round(table->steps_in_cycle(history.step())), 1.0));
    growth_ = steady_line(block_means(values, cycle, kBlocks), kCriticalOfTrend);
    if (!growth_) growth_ = long_line(kBlocksInDay);
    return;
  }
  // A rise that fills less of the window may be one of many that come and go.
  std::optional<SteadyLine> line;
  for (const std::size_t length : {values.size() / kBlocks, values.size() / kBlocks / 2}) {
    if (!line && length > 0)
      line = steady_line(block_means(values, length, kBlocks), kCriticalOfTrend);
  }
  if (line) go_straight(*line);
}

double Projection::seen_variance() {
  if (2 * steps_ > std::ssize(newest_)) return seen_variance_;
  auto squares = differenced(newest_, steps_);
  for (double& change : squares) change = square(change);
  return seen_variance_ = std::max(seen_variance_, mean_of(squares) / 2);
}

Projection::Gaussian Projection::next_remainder(Micros local) {
  const auto steps = static_cast<double>(steps_);
  // The slope is an estimate, and the level may wander about the line.
  if (straight_)
    return {straight_->value_at(steps),
            usual_.variance + square(straight_->slope_error) * steps * (steps + straight_->span)};
  const History& history = forecaster_.history();
  Gaussian own{dynamics_.forecast(), dynamics_.variance() * square(dynamics_.sigma())};
  dynamics_.skip(1);
  if (!std::isfinite(own.mean + own.variance)) own = usual_;
  if (history.uses_reference() && !newest_.empty() && !std::isnan(newest_.back())) {
    // The model is of what the reference leaves, so it knows nothing of how the reference moves.
    const double kept = std::max(1 - seen_variance() / usual_.variance, 0.0);
    own = {std::lerp(usual_.mean + newest_shape_, newest_.back(), kept),
           usual_.variance * (1 - square(kept))};
  } else if (history.uses_reference()) {
    own = usual_;
  }
  if (cycle_ == 0) {
    // A drift is an estimate, whose error grows with each step.
    const double doubt = dynamics_.has_drift() ? steps / dynamics_.degrees_of_freedom() : 0;
    // The model leaves out the events that it has found, and more will come.
    constexpr double kBeyondChance = 0.7;
    const bool is_plain = !dynamics_.has_drift() && !dynamics_.model().order.is_seasonal();
    return {own.mean,
            std::max(own.variance * (1 + doubt), is_plain ? kBeyondChance * seen_variance() : 0)};
  }
  // The level is an estimate too, and moves on as the window or the table does.
  const double usual =
      usual_.variance *
      (1 + steps / std::max(static_cast<double>(history.window().capacity()), cycle_));
  const double kept = std::max(1 - own.variance / (2 * usual_.variance), 0.0);
  Gaussian blend{std::lerp(usual_.mean, own.mean - newest_shape_, kept) + shape_at(steps_, local),
                 std::min(own.variance, usual)};
  blend.variance = std::max(blend.variance, usual * std::min(steps / cycle_, 1.0));
  if (growth_) {
    // The table lags by a cycle, which the remainder makes up for.
    const double cycle = history.seasons().in_use()->steps_in_cycle(history.step());
    const double later = cycle * std::floor(steps / cycle);
    blend.mean += growth_->slope * later;
    blend.variance += square(growth_->slope_error * later);
  }
  return blend;
}

ShownPoint Projection::next() {
  const History& history = forecaster_.history();
  const std::int64_t newest = history.window().end_slot() - 1;
  const Micros time = std::min(
      history.step().after(history.window().time(newest), ++steps_, *settings_.zone), kLatestTime);
  const Micros local = settings_.zone->local(time);
  const auto baseline = history.foresee(settings_, local, newest + steps_);
  const Gaussian remainder = next_remainder(local);
  if (baseline.calendar.is_closed) return {time, kMissing, 0, 0, 0};
  const double mean = (straight_ ? baseline.calendar.effect : baseline.value) + remainder.mean;
  // Where the model foresees most of the usual error, it foresees as much of an excess.
  const double excess =
      straight_ ? 0
                : baseline.excess_variance * std::min(remainder.variance / usual_.variance, 1.0);
  const double deviation =
      std::sqrt(remainder.variance + excess + baseline.calendar.doubt * square(dynamics_.sigma()));
  const auto at = [&](double error) {
    return wrapped(history.in_units(mean + error), settings_.circular);
  };
  return {time, kMissing, at(0),
          baseline.calendar.may_be_closed ? 0 : at(-kDeviationsInBand * deviation),
          at(kDeviationsInBand * deviation)};
}

}  // namespace outlierd
