#include "core/stream/intake/whole_series.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/statistics.hpp"
#include "core/stream/intake/aggregator.hpp"
#include "core/stream/intake/angle_unwrapper.hpp"
#include "core/stream/intake/counter_increase.hpp"

namespace outlierd {
namespace {

// Gaps may make a series this many times longer, beyond which the longest are cut short.
constexpr std::int64_t kMostStretch = 20;
constexpr std::int64_t kFreeSlots = 2000;
constexpr std::size_t kMostRegressors = 64;

std::vector<Observation> aggregated(const std::vector<Observation>& events,
                                    const Settings& settings, const Step& step) {
  Aggregator aggregator;
  std::vector<Observation> slots;
  Tally ignored;
  const auto drain = [&] {
    while (const auto closed = aggregator.take_closed(settings, step, ignored))
      slots.push_back(*closed);
  };
  for (const Observation& event : events) {
    aggregator.add(settings, step, event, {}, ignored);
    aggregator.raise_watermark(event.time.micros);
    drain();
  }
  aggregator.flush(settings, step);
  drain();
  return slots;
}

std::int64_t longest_advance(const std::vector<std::int64_t>& advances) {
  std::int64_t longest = std::ranges::max(advances);
  const auto length = [&] {
    std::int64_t sum = 0;
    for (const std::int64_t advance : advances) sum += std::min(advance, longest);
    return sum;
  };
  while (length() > kMostStretch * std::ssize(advances) + kFreeSlots) longest /= 2;
  return longest;
}

void apply_calendar(const Settings& settings, WholeSeries& series) {
  for (std::size_t t = 0; t < series.times.size(); ++t) {
    const Calendar::Entry* entry =
        settings.calendar->at(settings.zone->local(series.times[t].micros));
    if (entry == nullptr) continue;
    auto& names = series.regressor_names;
    const auto column =
        static_cast<std::size_t>(std::ranges::find(names, entry->name) - names.begin());
    if (entry->muted || column >= kMostRegressors) {
      series.values[t] = kMissing;
      continue;
    }
    if (column == names.size()) {
      names.push_back(entry->name);
      series.regressors.emplace_back(series.times.size(), 0.0);
    }
    series.regressors[column][t] = 1;
  }
}

}  // namespace

WholeSeries lay_out(std::vector<Observation> observations, const Settings& settings) {
  const auto time_of = [](const Observation& observation) { return observation.time.micros; };
  if (!std::ranges::is_sorted(observations, {}, time_of))
    std::ranges::stable_sort(observations, {}, time_of);
  const std::vector<Micros> times = distinct_times(observations);
  AngleUnwrapper angles;
  for (Observation& observation : observations) {
    if (settings.is_invalid(observation.value)) observation.value = kMissing;
    if (settings.circular > 0)
      observation.value = angles.unwound(observation.value, settings.circular);
  }
  WholeSeries series;
  series.step = settings.step.value_or(times.size() > 1 ? infer_step(times) : Step{kDay});
  if (settings.aggregate == Aggregate::kNone) {
    series.duplicates = observations.size() - times.size();
    const auto same_time = [&](const Observation& a, const Observation& b) {
      return time_of(a) == time_of(b);
    };
    if (settings.replaces_duplicates) std::ranges::reverse(observations);
    observations.erase(std::unique(observations.begin(), observations.end(), same_time),
                       observations.end());
    if (settings.replaces_duplicates) std::ranges::reverse(observations);
  } else {
    series.step = settings.step.value_or(round_step_up(series.step.length));
    observations = aggregated(observations, settings, series.step);
  }
  if (observations.empty()) return series;

  Grid grid(series.step, true);
  std::vector<std::int64_t> advances;
  for (const Observation& observation : observations) {
    const std::int64_t before = grid.end_slot() - 1;
    advances.push_back(grid.advance(time_of(observation)) - before);
  }
  const std::int64_t longest = longest_advance(advances);
  series.gaps_were_shortened = longest < std::ranges::max(advances);
  CounterIncrease counter;
  for (std::size_t i = 0; i < observations.size(); ++i) {
    for (std::int64_t empty = 1; empty < std::min(advances[i], longest); ++empty) {
      series.times.push_back(
          {series.step.after(time_of(observations[i - 1]), empty, *settings.zone)});
      series.values.push_back(kMissing);
    }
    series.times.push_back(observations[i].time);
    series.values.push_back(settings.counter ? counter.increase_to(observations[i].value,
                                                                   static_cast<double>(advances[i]))
                                             : observations[i].value);
  }
  if (settings.calendar) apply_calendar(settings, series);
  return series;
}

}  // namespace outlierd
