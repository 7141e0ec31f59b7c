#include "tests/studies/kinds.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "tests/studies/faults.hpp"
#include "tests/support/live.hpp"

namespace outlierd::studies {
namespace {

using enum AlertType;

Trial frozen(Trial trial, const Fault& fault) {
  const double value = trial.values[fault.start];
  return with_fault(std::move(trial), fault, [&](double, double) { return value; });
}

// Ten of them, at no fixed time.
Trial with_outages(Trial trial, Size every, Size length, double factor, Random& random) {
  for (Size k = 0; k < 10; ++k) {
    const Fault fault{trial.learning + k * every + random.below(every / 2), length, 1};
    trial = scaled(std::move(trial), fault, factor);
  }
  return trial;
}

Trial short_outages(Random& random) {
  const auto orders = [&](Size t) { return random.poisson(80 + 120 * daylight(t, kDayOfFives)); };
  return with_outages({kFiveMinutes, each_by(19 * kDayOfFives, orders), {}, 4 * kDayOfFives}, 430,
                      6, 0.1, random);
}

Trial long_outages(Random& random) {
  const auto load = [&](Size t) {
    return (500 + 100 * daylight(t, kDayOfFives)) * (1 + 0.04 * random.gaussian());
  };
  return with_outages({kFiveMinutes, each_by(36 * kDayOfFives, load), {}, 6 * kDayOfFives}, 860,
                      100, 0.3, random);
}

Trial weekly_outages(Random& random) {
  const auto orders = [&](Size t) {
    return (300 + 500 * daylight(t, 24)) * (1 + 0.06 * random.gaussian());
  };
  return with_outages({kHour, each_by(120 * 24, orders), {}, 21 * 24}, 220, 3, 0.15, random);
}

Trial empty_days(Random& random) {
  const auto sales = [&](Size t) {
    return std::round((t % 7 == 5 ? 1400 : 1000) * (1 + 0.08 * random.gaussian()));
  };
  return with_outages({kDay, each_by(700, sales), {}, 100}, 60, 1, 0, random);
}

Trial failing_flag(Random& random) {
  return with_outages({kFiveMinutes, Values(14 * kDayOfFives, 1), {}, 2 * kDayOfFives}, 330, 3, 0,
                      random);
}

Trial skewed_counts(Random& random) {
  const auto visits = [&](Size) { return std::round(300 * std::exp(0.35 * random.gaussian())); };
  return scaled({kHour, each_by(900, visits), {}, 300}, {800, 5, 2}, 0);
}

Trial quiet_night(Random& random) {
  const double least = between(25, 45, random);
  const Values mood = wander(50, 0.3, between(0, 0.12, random), random);
  const auto sales = [&](Size t) {
    return random.poisson((least + 450 * square(daylight(t, 24))) * (1 + mood[t / 24]));
  };
  return scaled({kHour, each_by(50 * 24, sales), {}, 14 * 24}, {45 * 24 + 2, 3, 2}, 0);
}

Trial growth(Random& random) {
  const auto orders = [&](Size t) {
    return (50 + 200 * daylight(t, 24)) *
           std::exp(static_cast<double>(t) / 1200 + 0.05 * random.gaussian());
  };
  return scaled({kHour, each_by(110 * 24, orders), {}, 14 * 24}, {100 * 24 + 14, 3, 1}, 0.5);
}

Trial first_days(Random& random) {
  const Size day = random.below(2) == 0 ? kDayOfFives : kDayOfMinutes;
  const Size offset = random.below(day);
  const auto requests = [&](Size t) {
    return random.poisson(15 + 500 * square(daylight(t + offset, day)));
  };
  const Size peak = day + (5 * day / 8 + day - offset) % day;
  return scaled({kDay / static_cast<Micros>(day), each_by(5 * day, requests)}, {peak, 3, 1}, 0);
}

// It starts within half an hour of 02:00. Once it comes at noon too, and its last run fails.
Trial job(Size every_days, Size runs, Size to_learn, Random& random) {
  const Size cycle = every_days * kDayOfFives;
  Trial trial{kFiveMinutes,
              each_by(runs * cycle, [&](Size) { return 10 + random.gaussian(); }),
              {},
              to_learn * cycle};
  for (Size run = 0; run + 1 < runs; ++run) {
    const Size start = run * cycle + 18 + random.below(13);
    for (Size t = start; t < start + 9; ++t) trial.values[t] += 70;
  }
  trial.faults.push_back({(runs - 1) * cycle + 18, 22, 26});
  return raised(std::move(trial), {(runs - 3) * cycle + 144, 9, 0}, 70);
}

Trial glitches(Random& random) {
  Trial trial{kFiveMinutes,
              testing::planted(wander(14 * kDayOfFives, 0.8, 0.3, random), 0, -18, 1),
              {},
              kDayOfFives};
  for (Size k = 0; k < 9; ++k) {
    const double code = std::array{127.0, -9999.0, 3.4e38}[k % 3];
    trial = with_fault(std::move(trial), {(2 + k) * kDayOfFives + random.below(200), 1 + k % 2},
                       [&](double, double) { return code; });
  }
  return with_fault(std::move(trial), {12 * kDayOfFives, 40, 4},
                    [](double value, double t) { return value + std::min(t + 1, 6.0); });
}

Trial garbage(Random& random) {
  Trial trial{kMinute, testing::planted(random.gaussians(1500), 0, 40, 1), {}, 60};
  trial.values[random.below(14)] = -1e20;
  trial = with_fault(std::move(trial), {900, 30},
                     [&](double, double) { return between(1e12, 2e12, random); });
  return raised(std::move(trial), {1050}, -25);
}

Trial meter(Random& random) {
  Trial trial = scaled({kFiveMinutes,
                        each_by(3000, [&](Size) { return 2 + 0.2 * random.gaussian(); }),
                        {},
                        300,
                        {"counter=true"}},
                       {2800, 20, 1}, 3);
  // It is reset once, and reads zero now and then.
  for (Size t = 1; t < trial.values.size(); ++t)
    trial.values[t] += t == 1500 ? 0 : trial.values[t - 1];
  for (Size k = 1; k < 9; ++k)
    std::fill_n(&trial.values[300 * k + 20 + random.below(200)], k % 3 + 1, 0);
  return trial;
}

Trial solar(Random& random) {
  const Values cloud = wander(20 * kDayOfFives, 0.97, 0.06, random);
  const auto power = [&](Size t) {
    return std::round(1000 * std::max(daylight(t, kDayOfFives) - 0.5, 0.0) * (1 + cloud[t]));
  };
  return frozen({kFiveMinutes, each_by(cloud.size(), power), {}, 5 * kDayOfFives},
                {17 * kDayOfFives + 140, 400, 30, kStuck});
}

Trial freezes(Random& random) {
  Trial trial{kFiveMinutes, wander(14 * kDayOfFives, 0.7, 1, random), {}, kDayOfFives};
  for (Size k = 1; k < 6; ++k)
    trial = frozen(std::move(trial), {k * 700 + random.below(200), 60, 20, kStuck});
  return trial;
}

Trial vane(Random& random) {
  Trial trial{10 * kMinute, wander(3000, 0.97, 40, random), {}, 300, {"circular=360"}};
  for (Size k = 1; k < 4; ++k) trial = raised(std::move(trial), {900 * k, k}, 175);
  for (double& angle : trial.values) angle = std::fmod(angle + 720, 360);
  return trial;
}

Trial on_change(Random& random) {
  const Values drift = wander(20 * kDayOfMinutes, 0.996, 1, random);
  const auto humidity = [&](Size t) { return 45 + 6 * daylight(t, kDayOfMinutes) + drift[t]; };
  const double pace = random.below(2) == 0 ? 1.5 : -1.5;
  Trial trial =
      with_fault({kMinute, each_by(drift.size(), humidity), {}, 3 * kDayOfMinutes},
                 {17 * kDayOfMinutes + random.below(kDayOfMinutes), 3 * kDayOfMinutes, 20},
                 [&](double value, double t) { return value + pace * std::min(t + 1, 10.0); });
  double sent = 0;
  for (double& value : trial.values) value = std::abs(value - sent) < 0.7 ? kMissing : sent = value;
  return trial;
}

Trial leak(Random& random) {
  return with_fault(
      {kFiveMinutes, wander(26 * kDayOfFives, 0.5, 1, random), {}, kDayOfFives},
      {16 * kDayOfFives + random.below(kDayOfFives), 10 * kDayOfFives, 5 * kDayOfFives, kDrift},
      [](double value, double t) { return value - t / kDayOfFives; });
}

Trial compressor(Random& random) {
  Trial trial{kMinute, {}, {}, kDayOfMinutes};
  for (bool is_on = false; trial.values.size() < 5 * kDayOfMinutes; is_on = !is_on) {
    auto length = static_cast<Size>(is_on ? between(30, 50, random) : between(60, 120, random));
    if (is_on && trial.faults.empty() && trial.values.size() > 4 * kDayOfMinutes)
      trial.faults.push_back({trial.values.size(), length = 400, 300});
    for (Size t = 0; t < length; ++t) trial.values.push_back((is_on ? 90 : 4) + random.gaussian());
  }
  return trial;
}

Trial saw_tooth(Random& random) {
  Trial trial{kMinute, {}, {}, kDayOfMinutes};
  while (trial.faults.empty()) {
    auto length = static_cast<Size>(between(70, 110, random));
    if (trial.values.size() > 4 * kDayOfMinutes)
      trial.faults.push_back({trial.values.size() + 90, length = 500, 150});
    for (Size t = 0; t < length; ++t)
      trial.values.push_back(300 + 4 * static_cast<double>(t) + 3 * random.gaussian());
  }
  return trial;
}

Trial deep_excursion(Random& random) {
  const auto dip = [](double depth, double length) {
    return [=](double value, double t) {
      return value - depth * square(std::sin(std::numbers::pi * t / length));
    };
  };
  Trial trial{kFiveMinutes, wander(30 * kDayOfFives, 0.98, 2, random), {}, 26 * kDayOfFives};
  for (Size k = 1; k < 7; ++k)
    trial =
        with_fault(std::move(trial), {4 * k * kDayOfFives, 150}, dip(between(6, 12, random), 150));
  trial.faults.clear();
  return with_fault(std::move(trial), {28 * kDayOfFives, 300, 150}, dip(40, 300));
}

// Traffic that wanders far by itself drains away over a quarter of an hour.
Trial collapse(Random& random) {
  const Values mood = wander(8 * kDayOfMinutes, 0.995, 0.25, random);
  const Values bursts = wander(mood.size(), 0.8, 0.04, random);
  const auto traffic = [&](Size t) {
    return (100 + 100 * daylight(t, kDayOfMinutes)) * std::exp(mood[t] + bursts[t]);
  };
  return with_fault({kMinute, each_by(mood.size(), traffic), {}, 2 * kDayOfMinutes},
                    {6 * kDayOfMinutes + random.below(kDayOfMinutes), 90, 25},
                    [](double value, double t) { return value * std::max(1 - t / 15, 0.01); });
}

Trial frequent_bursts(Random& random) {
  const auto traffic = [&](Size) {
    return 50 + random.gaussian() + (random.below(25) == 0 ? between(900, 1000, random) : 0);
  };
  return raised({kFiveMinutes, each_by(10 * kDayOfFives, traffic), {}, 2 * kDayOfFives},
                {9 * kDayOfFives}, 1e4);
}

Trial small_shift(Random& random) {
  const Size start = 400 + random.below(600);
  return raised({kHour, random.gaussians(start + 200), {}, 100}, {start, 200, 36},
                random.below(2) == 0 ? 1.5 : -1.5);
}

Trial step_in_a_walk(Random& random) {
  return raised({kDay, testing::simulate(testing::ima(0), 600, random), {}, 100}, {400, 200, 0}, 8);
}

Trial spike(Random& random) {
  const double level = random.below(2) == 0 ? 0 : 500;
  Trial trial{kHour,
              testing::planted(testing::simulate(testing::arma(0.6), 1500, random), 0, level, 1)};
  for (const Size at : {600, 1000, 1400})
    trial = raised(std::move(trial), {at}, (random.below(2) == 0 ? 1 : -1) * (at == 600 ? 40 : 8));
  return trial;
}

Trial after_many_dips(Random& random) {
  Trial trial{kHour,
              testing::planted(random.gaussians(4000), 0, random.below(2) == 0 ? 0 : 500, 1),
              {},
              3600};
  for (Size k = 2; k < 18; ++k) trial.values[200 * k + random.below(100)] -= 20;
  return raised(raised(std::move(trial), {3700}, -9), {3850}, 8);
}

Trial spikes_in_a_walk(Random& random) {
  Trial trial{kHour, testing::simulate(testing::ima(-0.3), 1500, random), {}, 100};
  for (const Size at : {700, 1300}) trial = raised(std::move(trial), {at}, at == 700 ? 9 : -9);
  return trial;
}

Trial shift_in_slow_noise(Random& random) {
  return raised({kHour, testing::simulate(testing::arma(0.6), 800, random), {}, 100},
                {600, 200, 40}, 3);
}

Trial missing_peak(Random& random) {
  const Size day = random.below(2) == 0 ? kDayOfFives : kDayOfMinutes;
  const Values noise = testing::simulate(testing::arma(0.5), 9 * day, random);
  const auto load = [&](Size t) {
    return noise[t] + (t / day == 8 ? 0 : 45 * std::max(daylight(t, day) - 0.5, 0.0));
  };
  return {kDay / static_cast<Micros>(day),
          each_by(noise.size(), load),
          {{8 * day + 3 * day / 8, day / 2, day / 6}},
          4 * day};
}

// Its first weekends were surprises of the same kind.
Trial missing_workday(Random& random) {
  const Size day = random.below(3) > 0 ? kDayOfFives : kDayOfMinutes;
  const Values noise = testing::simulate(testing::arma(0.4), 31 * day, random);
  const auto load = [&](Size t) {
    const double peak = t / day == 30 ? 0 : t / day % 7 < 5 ? 60 : 15;
    return noise[t] + peak * std::max(daylight(t, day) - 0.5, 0.0);
  };
  return {kDay / static_cast<Micros>(day),
          each_by(noise.size(), load),
          {{30 * day + 3 * day / 8, day / 2, day / 6}},
          22 * day};
}

Trial modest_fall(Random& random) {
  const auto sales = [&](Size t) {
    return (t % 7 == 5 ? 7000 : 5000) * (1 + 0.04 * random.gaussian());
  };
  return scaled({kDay, each_by(460, sales), {}, 100}, {420, 40, 14}, 0.92);
}

Trial odd_week(Random& random) {
  return raised({kWeek, testing::planted(random.gaussians(160), 0, 300, 1), {}, 20}, {150}, 6.5);
}

Trial spike_in_youth(Random& random) {
  const Trial trial{kHour,
                    testing::planted(random.gaussians(200), 0, random.below(2) == 0 ? 0 : 1e4, 1)};
  return random.below(2) == 0 ? raised(trial, {24}, 30) : raised(trial, {90}, 10);
}

Trial slow_seller(Random& random) {
  return raised({kDay, each_by(700, [&](Size) { return random.poisson(0.25); }), {}, 60}, {650},
                12);
}

Trial last_digit(Random& random) {
  const auto reading = [&](Size) { return random.below(20) == 0 ? 18.6 : 18.5; };
  return raised({kHour, each_by(3000, reading)}, {2900}, 1);
}

Trial louder_noise(Random& random) {
  return scaled({kHour, random.gaussians(900), {}, 100}, {600, 300, 40, kVarianceChange}, 4);
}

Trial calmer_noise(Random& random) {
  return scaled({kHour, random.gaussians(1200), {}, 100}, {1000, 200, 100, kVarianceChange}, 0.2);
}

}  // namespace

const std::vector<SeriesKind>& series_kinds() {
  static const auto kKinds =
      with_machine_kinds({{"short outages", short_outages, 0.5, 3},
                          {"long outages", long_outages},
                          {"weekly outages", weekly_outages, 0.5, 2},
                          {"empty days", empty_days},
                          {"a failing flag", failing_flag},
                          {"zero in skewed counts", skewed_counts},
                          {"zero at night", quiet_night, 0.5, 6},
                          {"growth", growth},
                          {"first days", first_days, 0.15},
                          {"a nightly job", [](Random& random) { return job(1, 20, 3, random); }},
                          {"a weekly job", [](Random& random) { return job(7, 7, 3, random); }},
                          {"glitches", glitches},
                          {"garbage", garbage},
                          {"a meter", meter},
                          {"frozen by day", solar},
                          {"repeated freezes", freezes},
                          {"a wind vane", vane},
                          {"reports on change", on_change, 0.5, 2},
                          {"a leak", leak},
                          {"a compressor", compressor, 0.5, 6},
                          {"a saw-tooth", saw_tooth},
                          {"a deep excursion", deep_excursion},
                          {"a collapse", collapse, 0.5, 2},
                          {"frequent bursts", frequent_bursts},
                          {"a small shift", small_shift, 0.3, 3},
                          {"a step in a random walk", step_in_a_walk},
                          {"a spike", spike, 0.3, 4},
                          {"after many dips", after_many_dips, 0.3, 2},
                          {"a spike in youth", spike_in_youth, 0.05, 2},
                          {"spikes in a walk", spikes_in_a_walk, 0.3, 3},
                          {"a shift in slow noise", shift_in_slow_noise, 0.3, 3},
                          {"a missing peak", missing_peak, 0.5, 2},
                          {"a missing workday", missing_workday, 0.5, 3},
                          {"a modest fall", modest_fall, 0.5, 3},
                          {"an odd week", odd_week, 0.5, 2},
                          {"a slow seller", slow_seller, 0.15, 2},
                          {"a last digit", last_digit},
                          {"louder noise", louder_noise, 0.3, 2},
                          {"calmer noise", calmer_noise, 0.5, 3}});
  return kKinds;
}

KindResult run_kind(const SeriesKind& kind, int series) {
  KindResult result;
  for (int seed = 0; seed < series; ++seed) {
    Random random(seed);
    const Trial trial = kind.make(random);
    testing::Live live(testing::settings_of(trial.settings), trial.step, std::to_string(seed));
    const auto reported = live.feed(trial.values).notified();
    const auto outcomes = live.outcomes();
    const auto is_about = [&](Size i, const Fault& fault, Size until) {
      return static_cast<Size>(reported[i]) >= fault.start &&
             static_cast<Size>(reported[i]) <= fault.start + until;
    };
    for (const Fault& fault : trial.faults) {
      bool is_in_time = false;
      bool is_typed = !fault.type;
      for (Size i = 0; i < reported.size(); ++i) {
        if (outcomes[i].state == AlertState::kRetracted && !outcomes[i].superseded_by) continue;
        is_in_time |= is_about(i, fault, fault.within);
        is_typed |= is_about(i, fault, fault.length) && outcomes[i].type == fault.type;
      }
      result.found +=
          is_in_time && is_typed ? 1.0 / series / static_cast<double>(trial.faults.size()) : 0;
    }
    for (Size i = 0; i < reported.size(); ++i) {
      const bool is_true = std::ranges::any_of(trial.faults, [&](const Fault& fault) {
        return is_about(i, fault, std::max(fault.length + kGrace, fault.within));
      });
      result.others +=
          !is_true && static_cast<Size>(reported[i]) >= trial.learning ? 1.0 / series : 0;
    }
  }
  // Sums of tenths fall just short.
  result.found = std::round(1e6 * result.found) / 1e6;
  return result;
}

}  // namespace outlierd::studies
