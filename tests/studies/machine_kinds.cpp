// Faults that are small beside a swing, that lie in one of several states, in the rate of cycling
// or in the lower envelope.
#include "tests/studies/faults.hpp"

namespace outlierd::studies {
namespace {

constexpr Micros kQuarterHour = 15 * kMinute;
constexpr Size kDayOfQuarters = 96;

double either_sign(double size, Random& random) {
  return random.below(2) == 0 ? size : -size;
}

bool is_between_hours(Size t, Size in_day, Size first, Size last) {
  return t % in_day * 24 >= first * in_day && t % in_day * 24 < last * in_day;
}

// Two waves whose periods the clock does not suggest.
Trial spike_on_a_swell(Random& random) {
  const double period = between(50, 110, random);
  const Values slow = wander(20 * kDayOfFives, 0.995, 6, random);
  const auto height = [&](Size t) {
    const double phase = 2 * std::numbers::pi * static_cast<double>(t) / period;
    return 400 + 160 * std::sin(phase) + 45 * std::sin(phase / 2.17) + slow[t] + random.gaussian();
  };
  return raised({kFiveMinutes, each_by(slow.size(), height), {}, 4 * kDayOfFives},
                {18 * kDayOfFives + random.below(kDayOfFives), 1, 1}, either_sign(36, random));
}

Trial spikes_on_shifts(Random& random) {
  const auto power = [&](Size t) {
    return (is_between_hours(t, kDayOfFives, 6, 22) ? 260 : 200) + random.gaussian();
  };
  Trial trial{kFiveMinutes, each_by(12 * kDayOfFives, power), {}, 3 * kDayOfFives};
  for (const Size day : {6, 8, 10})
    trial = raised(std::move(trial), {day * kDayOfFives + 90 + random.below(150), 1, 1}, 25);
  return trial;
}

// The other days are hot or mild, which the series cannot know.
Trial loss_of_demand(Random& random) {
  const Values weather = wander(60 * 48, 0.99, 0.08, random);
  const auto demand = [&](Size t) {
    return (700 + 400 * daylight(t, 48) * (t / 48 % 7 < 5 ? 1 : 0.6)) * (1 + weather[t]);
  };
  return scaled({30 * kMinute, each_by(weather.size(), demand), {}, 22 * 48},
                {55 * 48 + random.below(48), 48, 4}, 0.75);
}

Trial weak_fan(Random& random) {
  Trial trial{kMinute, {}, {}, 2 * kDayOfMinutes};
  for (bool is_on = false; trial.values.size() < 9 * kDayOfMinutes; is_on = !is_on) {
    const Size now = trial.values.size();
    if (is_on && trial.faults.empty() && now > 8 * kDayOfMinutes)
      trial.faults.push_back({now, 400, 90});
    const bool is_weak = !trial.faults.empty() && now < trial.faults[0].start + 300;
    const auto length =
        static_cast<Size>(is_on ? between(15, 45, random) : between(30, 90, random));
    for (Size t = 0; t < length; ++t)
      trial.values.push_back(is_on ? (is_weak ? 320 : 400) + 4 * random.gaussian() : 0);
  }
  return trial;
}

Trial short_cycles(Random& random) {
  const Fault fault{8 * kDayOfMinutes + random.below(600), 500, 120};
  const Values pace = wander(9 * kDayOfMinutes, 0.98, 0.2, random);
  double phase = 0;
  const auto power = [&](Size t) {
    phase += std::exp(pace[t]) / (t - fault.start < fault.length ? 16 : 60);
    const double duty = 0.35 + 0.2 * daylight(t, kDayOfMinutes);
    return phase - std::floor(phase) < duty ? 140 + 4 * random.gaussian() : 8 + random.gaussian();
  };
  return {kMinute, each_by(pace.size(), power), {fault}, 2 * kDayOfMinutes};
}

Values home(Size days, Random& random) {
  const Values mood = wander(days * kDayOfQuarters, 0.5, 0.45, random);
  return each_by(mood.size(), [&](Size t) {
    const double use = (is_between_hours(t, kDayOfQuarters, 6, 23) ? 300 : 0) +
                       (is_between_hours(t, kDayOfQuarters, 18, 22) ? 700 : 0);
    return between(60, 90, random) + use * std::exp(mood[t]);
  });
}

Trial rising_base_load(Random& random) {
  return raised(
      {kQuarterHour, home(50, random), {}, 10 * kDayOfQuarters},
      {40 * kDayOfQuarters + random.below(kDayOfQuarters), 10 * kDayOfQuarters, 3 * kDayOfQuarters},
      110);
}

// Draws that are rare at night, and then a trickle that never stops.
Trial night_flow(Random& random) {
  const auto drawn = [&](Size t) {
    double litres = 0;
    for (double left = random.poisson(is_between_hours(t, 24, 6, 22) ? 3 : 0.04); left > 0; --left)
      litres += 8 * std::exp(0.5 * random.gaussian());
    return std::round(litres);
  };
  return with_fault(
      {kHour, each_by(70 * 24, drawn), {}, 14 * 24}, {60 * 24 + random.below(24), 4 * 24, 24},
      [&](double value, double) { return value + std::round(50 + 2 * random.gaussian()); });
}

// A heater comes on in some evenings, and once for a night.
Trial heater_at_night(Random& random) {
  Trial trial{kQuarterHour, home(70, random), {}, 21 * kDayOfQuarters};
  for (Size day = 0; day < 70; ++day) {
    const Size start = day * kDayOfQuarters + 56 + random.below(20);
    const Size length = random.below(2) == 0 ? 8 + random.below(12) : 0;
    for (Size t = start; t < start + length; ++t) trial.values[t] += 1800;
  }
  return raised(std::move(trial), {66 * kDayOfQuarters + 6, 14, 2}, 4000);
}

// An oven is on for some hours of some days, and once in the small hours at full power.
Trial oven(Random& random) {
  const Values noise = wander(50 * kDayOfFives, 0.6, 0.3, random);
  const auto power = [&](Size t) {
    return 2 + 0.2 * random.uniform() + 8 * square(daylight(t, kDayOfFives)) * std::exp(noise[t]);
  };
  Trial trial{kFiveMinutes, each_by(noise.size(), power), {}, 20 * kDayOfFives};
  for (Size day = 0; day < 50; ++day) {
    const Size start = day * kDayOfFives + 100 + random.below(70);
    const Size length = random.below(2) == 0 ? 30 + random.below(60) : 0;
    for (Size t = start; t < start + length; ++t) trial.values[t] += 35 + 2 * random.gaussian();
  }
  return raised(std::move(trial), {47 * kDayOfFives + 30, 30, 4}, 90);
}

Trial lights_left_on(Random& random) {
  const Fault fault{(42 + random.below(4)) * 48 + 40, 20, 6};
  const auto power = [&](Size t) {
    const bool is_open = t / 48 % 7 < 5 && is_between_hours(t, 48, 7, 20);
    const bool is_lit = is_open || t - fault.start < fault.length;
    return (20 + (is_lit ? 30 : 0) + (is_open ? 50 * daylight(t, 48) : 0)) *
           (1 + 0.04 * random.gaussian());
  };
  return {30 * kMinute, each_by(50 * 48, power), {fault}, 22 * 48};
}

// A share of few at night, and of many by day.
Trial share_of_failures(Random& random) {
  const auto share = [&](Size t) {
    const double tries = 30 + 4000 * std::pow(daylight(t, kDayOfQuarters), 3);
    return random.poisson(0.03 * tries) / tries;
  };
  return scaled({kQuarterHour, each_by(40 * kDayOfQuarters, share), {}, 7 * kDayOfQuarters},
                {36 * kDayOfQuarters + 56, 5, 4}, 3);
}

// It has been watched for ten minutes.
Trial throttled_flow(Random& random) {
  const auto flow = [&](Size t) {
    return std::round(60 - (t < 600 ? 0 : 1.4) + 0.45 * random.gaussian());
  };
  return {kSecond, each_by(900, flow), {{600, 300, 60}}};
}

}  // namespace

std::vector<SeriesKind> with_machine_kinds(std::vector<SeriesKind> kinds) {
  kinds.insert(kinds.end(), {{"a spike on a swell", spike_on_a_swell},
                             {"spikes on shifts", spikes_on_shifts, 0.5, 2},
                             {"a loss of demand", loss_of_demand},
                             {"a weak fan", weak_fan},
                             {"short cycles", short_cycles, 0.5, 3},
                             {"a rising base load", rising_base_load},
                             {"a night flow", night_flow},
                             {"a heater at night", heater_at_night},
                             {"an oven", oven, 1, 2},
                             {"lights left on", lights_left_on},
                             {"a share of failures", share_of_failures, 0.25, 3},
                             {"a throttled flow", throttled_flow}});
  return kinds;
}

}  // namespace outlierd::studies
