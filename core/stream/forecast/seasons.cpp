#include "core/stream/forecast/seasons.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/stream/forecast/refit_policy.hpp"

namespace outlierd {
namespace {

constexpr double kMarginBesideReference = 0.5;
// Five minutes in a day, half an hour in a week, a week in a year.
constexpr std::size_t kDayBins = 288;
constexpr std::size_t kYearBins = 52;
constexpr std::size_t kFoundBins = 336;
// A season that was asked for may take more room.
constexpr std::size_t kRequestedBins = 2016;

constexpr double kFewestScored = 24;
// The share of its rival's mean squared error that a season must get under: after one cycle of
// forecasts, and after two. Once in use it only has to keep up.
constexpr double kOneCycleMargin = 0.4;
constexpr double kTwoCycleMargin = 0.7;
constexpr double kMarginInUse = 1.1;
constexpr double kSuspectMarginInUse = 0.5;
constexpr double kCyclesRemembered = 3;
// What no candidate foresaw says nothing about seasons, and is scaled down to this.
constexpr double kLargestCommonSquare = 16;

}  // namespace

Seasons::Seasons(const Settings& settings, const Step& step, Micros anchor, int found_period) {
  const auto clock = [&](Micros period, std::size_t bins) {
    if (period >= 2 * step.length) add(Season::of_clock(period, step.length, bins, anchor), step);
  };
  requested_ = settings.seasons.has_value();
  if (settings.seasons) {
    for (const Extent& cycle : *settings.seasons) {
      if (cycle.steps > 1) add(Season::of_steps(cycle.steps, kRequestedBins), step);
      clock(cycle.duration, cycle.duration == kYear ? kYearBins : kRequestedBins);
    }
  } else if (!settings.order && !settings.seasonal && settings.family == Family::kArima &&
             step.months == 0) {
    clock(kDay, kDayBins);
    clock(kWeek, refit_policy_for(step).week_bins);
    if (step.length >= kDay) clock(kYear, kYearBins);
    if (found_period > 1) add(Season::of_steps(found_period, kFoundBins), step);
  }
  std::ranges::stable_sort(candidates_, {}, &Candidate::cycle_points);
  candidates_.shrink_to_fit();
  for (std::size_t i = 1; i < candidates_.size(); ++i) {
    // A bin as long as the shorter cycle holds nothing of its shape.
    const double bin =
        candidates_[i].cycle_points / static_cast<double>(candidates_[i].season.bin_count());
    candidates_[i].adds_shorter = bin >= candidates_[i - 1].cycle_points;
  }
  if (!candidates_.empty()) lag_points_ = std::max(candidates_[0].cycle_points, kFewestScored);
}

void Seasons::add(Season season, const Step& step) {
  const double points = season.steps_in_cycle(step);
  if (candidates_.size() < kNone) candidates_.push_back({std::move(season), {}, points});
}

bool Seasons::covers(int period, const Step& step) const {
  return std::ranges::any_of(candidates_, [&](const Candidate& candidate) {
    const double cycle = candidate.season.steps_in_cycle(step);
    return std::abs(cycle - period) <= 0.04 * period || std::fmod(period, cycle) == 0;
  });
}

std::optional<std::pair<const Season*, std::int64_t>> Seasons::awaited() const {
  for (const Candidate& candidate : candidates_) {
    const double unseen = candidate.scored > 0 ? 0 : std::max(candidate.cycle_points - count_, 0.0);
    const double unscored = std::max(candidate.cycle_points, kFewestScored) - candidate.scored;
    if (unscored > 0) return std::pair(&candidate.season, std::llround(unseen + unscored));
  }
  return std::nullopt;
}

double Seasons::with_shorter(std::size_t which, double own, double shorter) const {
  if (which == 0 || !candidates_[which].adds_shorter) return own;
  return own + shorter - candidates_[which - 1].season.mean();
}

Season::Forecast Seasons::move_to(Micros local, std::int64_t slot, std::size_t place,
                                  std::size_t places) {
  Season::Forecast used{0, 0};
  double shorter = 0;
  for (std::size_t i = 0; i < candidates_.size(); ++i) {
    Candidate& candidate = candidates_[i];
    Season::Forecast forecast = candidate.season.move_to(local, slot);
    // Rounded as it will be remembered, so that a refit sees what the filter saw.
    auto rounded = static_cast<float>(with_shorter(i, forecast.value, shorter));
    // A bin that has never had a point must not leave the first one unjudged.
    if (std::isnan(rounded) && i == in_use_) rounded = static_cast<float>(candidate.newest);
    shorter = forecast.value;
    candidate.newest = forecast.value = rounded;
    if (candidate.forecasts.empty() && !std::isnan(rounded) && !is_slow_rival(i, places))
      candidate.forecasts.assign(places, static_cast<float>(kMissing));
    candidate.has_come_round = !candidate.forecasts.empty() &&
                               !std::isnan(std::exchange(candidate.forecasts[place], rounded));
    if (i == in_use_) used = forecast;
  }
  return used;
}

Season::Forecast Seasons::foresee(Micros local, std::int64_t slot) const {
  if (in_use() == nullptr) return {0, 0};
  Season::Forecast forecast = in_use()->peek(local, slot);
  if (in_use_ > 0)
    forecast.value = with_shorter(in_use_, forecast.value,
                                  candidates_[in_use_ - 1].season.peek(local, slot).value);
  if (std::isnan(forecast.value)) forecast.value = in_use()->mean();
  return forecast;
}

double Seasons::weekday_effect(Micros local) const {
  constexpr double kAsGood = 1.2;
  const auto is_of = [&](std::size_t which, Micros period) {
    return which < candidates_.size() && candidates_[which].season.follows_clock() &&
           candidates_[which].season.period() == period;
  };
  if (!is_of(in_use_, kDay) || !is_of(in_use_ + 1U, kWeek)) return 0;
  const Candidate& week = candidates_[in_use_ + 1U];
  if (week.scored < week.cycle_points || week.errors[in_use_ + 1U] > kAsGood * week.errors[in_use_])
    return 0;
  std::array<double, kWeek / kDay> days{};
  for (std::size_t i = 0; i < days.size(); ++i)
    days[i] = week.season.peek(local + static_cast<Micros>(i) * kDay, 0).value;
  return std::isnan(days[0]) ? 0 : days[0] - mean_of(days);
}

void Seasons::fill(Micros local, std::int64_t slot, std::size_t place) {
  double shorter = 0;
  for (std::size_t i = 0; i < candidates_.size(); ++i) {
    const double own = candidates_[i].season.peek(local, slot).value;
    auto& forecasts = candidates_[i].forecasts;
    if (!forecasts.empty()) forecasts[place] = static_cast<float>(with_shorter(i, own, shorter));
    shorter = own;
  }
}

double Seasons::remembered(std::size_t place) const {
  if (in_use_ >= candidates_.size()) return 0;
  const auto& forecasts = candidates_[in_use_].forecasts;
  return forecasts.empty() ? kMissing : forecasts[place];
}

void Seasons::learn(double value, double doubted) {
  if (candidates_.empty()) return;
  // Each rival has a slow level of its own, so that a trend or a shift favours none.
  const auto squared_error = [&](double error, double& lag, double seen) {
    error -= lag;
    if (doubted == 0) lag += error / std::min(seen + 1, lag_points_);
    return seen > 0 ? square(error) : 0;
  };
  std::array<double, kNone + 1> squares{};
  squares.fill(squared_error(value, plain_lag_, count_++));
  double least = squares[kNone];
  for (std::size_t i = 0; i < candidates_.size(); ++i) {
    Candidate& candidate = candidates_[i];
    // The shape of a shorter cycle would only be noise to a table that adds it back.
    const double shape = i > 0 ? with_shorter(i, 0, candidates_[i - 1].newest) : 0;
    candidate.season.learn(value - (std::isnan(shape) ? 0 : shape), doubted);
    if (std::isnan(candidate.newest)) continue;
    squares[i] = squared_error(value - candidate.newest, candidate.lag, candidate.scored);
    least = std::min(least, squares[i]);
  }
  for (Candidate& candidate : candidates_) {
    if (std::isnan(candidate.newest)) continue;
    const double memory = (is_suspect(candidate) ? 4 : 1) * kCyclesRemembered *
                          std::max(candidate.cycle_points, kFewestScored);
    const double limit = kLargestCommonSquare * candidate.errors[kNone];
    const bool common = least > limit && limit > 0 && candidate.scored >= kFewestScored;
    const double scale = common ? limit / least : 1;
    const double gain = 1 / std::min(++candidate.scored, memory);
    for (std::size_t i = 0; i < squares.size(); ++i) {
      candidate.errors[i] += gain * (scale * squares[i] - candidate.errors[i]);
    }
  }
}

std::size_t Seasons::best() const {
  std::size_t best = kNone;
  for (std::size_t i = 0; i < candidates_.size(); ++i) {
    const Candidate& candidate = candidates_[i];
    const double cycles = candidate.scored / std::max(candidate.cycle_points, kFewestScored);
    double margin = cycles < 2 ? kOneCycleMargin : kTwoCycleMargin;
    if (requested_) margin = 1;
    if (i == in_use_) margin = kMarginInUse;
    if (is_suspect(candidate)) margin = i == in_use_ ? kSuspectMarginInUse : kOneCycleMargin;
    if (has_rival && !requested_) margin *= kMarginBesideReference;
    if (cycles >= (is_suspect(candidate) ? 3 : 1) &&
        candidate.errors[i] < margin * candidate.errors[best])
      best = i;
  }
  return best;
}

bool Seasons::is_slow_rival(std::size_t which, std::size_t places) const {
  constexpr double kWindows = 16;
  const Candidate& candidate = candidates_[which];
  const double points = is_suspect(candidate) ? candidate.scored : candidate.cycle_points;
  return which != in_use_ && points > kWindows * static_cast<double>(places);
}

bool Seasons::prepare_better(std::size_t places) {
  const std::size_t wanted = best();
  bool is_due = wanted != in_use_;
  for (std::size_t i = 0; i < candidates_.size(); ++i) {
    if (!is_slow_rival(i, places)) continue;
    auto& forecasts = candidates_[i].forecasts;
    if (i == wanted) {
      forecasts.resize(places, static_cast<float>(kMissing));
      is_due = candidates_[i].has_come_round;
    } else {
      forecasts = std::vector<float>();
    }
  }
  return is_due;
}

void Seasons::use_best() {
  in_use_ = static_cast<std::uint8_t>(best());
}

void Seasons::drop_week() {
  const auto week = std::ranges::find_if(candidates_, [](const Candidate& candidate) {
    return candidate.season.follows_clock() && candidate.season.period() == kWeek;
  });
  if (week == candidates_.end()) return;
  const auto which = week - candidates_.begin();
  if (const auto next = week + 1; next != candidates_.end() && next->adds_shorter) {
    next->adds_shorter = false;
    for (std::size_t i = 0; i < std::min(next->forecasts.size(), week->forecasts.size()); ++i)
      next->forecasts[i] -= week->forecasts[i] - static_cast<float>(week->season.mean());
  }
  for (Candidate& candidate : candidates_) {
    // The week's errors are what is now left without any season.
    auto& errors = candidate.errors;
    errors[kNone] = std::min(errors[kNone], errors[which]);
    std::shift_left(errors.begin() + which, errors.end() - 1, 1);
  }
  candidates_.erase(week);
  if (in_use_ != kNone && in_use_ >= which) in_use_ = in_use_ == which ? kNone : in_use_ - 1;
}

bool Seasons::fits(std::size_t places) const {
  return std::ranges::all_of(candidates_, [&](const Candidate& candidate) {
    return candidate.forecasts.empty() || candidate.forecasts.size() == places;
  });
}

}  // namespace outlierd
