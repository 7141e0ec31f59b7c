#include "tests/studies/limits.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numbers>

#include "tests/support/live.hpp"

namespace outlierd::studies {
namespace {

using testing::Random;
using testing::Values;

constexpr Micros kStep = 10 * kMinute;
constexpr int kPointsInDay = 144;
constexpr double kLimit = 100;

// `level` is called for each point in turn, with its time in days.
Values noisy(Random& random, int days, double noise, const std::function<double(double)>& level) {
  Values values(static_cast<std::size_t>(days) * kPointsInDay);
  for (std::size_t t = 0; t < values.size(); ++t)
    values[t] = level(static_cast<double>(t) / kPointsInDay) + noise * random.gaussian();
  return values;
}

// It rises by 10 in twelve hours.
LimitKind ramp(double noise) {
  return {fmt::format("ramp, noise {}% of its rise in 12 hours", 10 * noise),
          [noise](Random& random) {
            const double start = 3 + random.uniform();
            return noisy(random, 9, noise,
                         [&](double day) { return 20 + 20 * std::max(day - start, 0.0); });
          }};
}

// From 40 to about 85 each day, by a varying amount, and cleaned within half an hour of one time.
Values disk(Random& random, double growth, double fails_from) {
  double used = 0;
  double rate = 45;
  double cleaning = 1;
  return noisy(random, 30, 0.3, [&](double day) {
    if (day >= cleaning && day < fails_from) {
      used = 0;
      rate = 45 + 2 * random.gaussian();
      cleaning = std::round(day) + 1 + (random.uniform() - 0.5) / 24;
    }
    used += rate / kPointsInDay;
    return 40 + growth * day + used;
  });
}

// It is emptied somewhere between 75 and 90, and fills at another pace each time.
Values tank(Random& random, double fails_from) {
  double level = 10;
  double rate = 40;
  double emptied_at = 85;
  return noisy(random, 60, 0.3, [&](double day) {
    if (level > emptied_at && day < fails_from) {
      level = 10;
      rate = 30 + 30 * random.uniform();
      emptied_at = 75 + 15 * random.uniform();
    }
    return level += rate / kPointsInDay;
  });
}

Values wave(Random& random, double growth) {
  return noisy(random, 30, 0.5, [&](double day) {
    return 60 + growth * day + 25 * std::sin(2 * std::numbers::pi * day);
  });
}

// It is turned back just short of the limit, so that it is often near and every warning is false.
Values walk(Random& random, double memory) {
  double level = 80;
  double change = 0;
  return noisy(random, 60, 0, [&](double /*day*/) {
    change = memory * change + (1 - memory) * random.gaussian();
    level += change;
    level = level > 99 ? 198 - level : level < 50 ? 100 - level : level;
    return level;
  });
}

}  // namespace

std::vector<LimitKind> limit_kinds() {
  constexpr double kNever = 1e9;
  constexpr std::int64_t kTwoTurns = 9 * kPointsInDay / 4;
  return {
      ramp(0.1),
      ramp(1),
      ramp(3),
      {"disk, cleaned each night", [](Random& r) { return disk(r, 0, kNever); }, kTwoTurns},
      {"the same, until the cleaning fails", [](Random& r) { return disk(r, 0, 20.5); }, kTwoTurns},
      {"the same, with files that pile up", [](Random& r) { return disk(r, 0.7, kNever); },
       kTwoTurns},
      {"tank, emptied when nearly full", [](Random& r) { return tank(r, kNever); }, 2 * kTwoTurns},
      {"the same, until that fails", [](Random& r) { return tank(r, 40); }, 2 * kTwoTurns},
      {"daily wave", [](Random& r) { return wave(r, 0); }, kTwoTurns},
      {"daily wave that grows", [](Random& r) { return wave(r, 0.7); }, kTwoTurns},
      {"random walk", [](Random& r) { return walk(r, 0); }},
      {"smooth random walk", [](Random& r) { return walk(r, 0.5); }}};
}

Warnings warnings_on(const LimitKind& kind, int series, std::uint64_t first_seed) {
  const auto hours = [](Micros time) { return static_cast<double>(time) / kHour; };
  Warnings found;
  Values leads;
  Values errors;
  double days = 0;
  for (int i = 0; i < series; ++i) {
    Random random(first_seed + i);
    Values values = kind.make(random);
    const auto past = std::ranges::find_if(values, [](double value) { return value > kLimit; });
    const bool reaches = past != values.end();
    if (reaches) values.erase(past + 1, values.end());
    testing::Live live(testing::settings_of({"above=100", "warn_ahead=12h"}), kStep);
    live.feed(values);
    const Micros end = live.time_of(std::ssize(values) - 1);
    found.reached += reaches ? 1 : 0;
    days += static_cast<double>(std::ssize(values) - kind.learning) / kPointsInDay;
    for (const Alert& last : live.outcomes()) {
      const Alert& first = *std::ranges::find(live.alerts, last.id, &Alert::id);
      if (!first.reaches_at || live.place_of(first.time) < kind.learning) continue;
      if (last.reason != Reason::kLimitReached) {
        ++found.false_rate;
        continue;
      }
      leads.push_back(hours(end - first.time.micros));
      errors.push_back(hours(std::abs(end - first.reaches_at->micros)));
    }
  }
  return {found.reached, static_cast<int>(leads.size()), median_of(leads), median_of(errors),
          100 * found.false_rate / days};
}

void print_warnings(const std::string& /*folder*/) {
  fmt::print(
      "| series | warned of | hours ahead | error of `reaches_at`, hours | other warnings in 100 "
      "days |\n"
      "|---|---|---|---|---|\n");
  for (const LimitKind& kind : limit_kinds()) {
    const Warnings found = warnings_on(kind, 100, 1000);
    const std::string warned = found.reached == 0
                                   ? " | |"
                                   : fmt::format("{} of {} | {:.1f} | {:.1f}", found.warned,
                                                 found.reached, found.lead, found.error);
    fmt::print("| {} | {} | {:.2f} |\n", kind.name, warned, found.false_rate);
  }
}

}  // namespace outlierd::studies
