#include "tests/studies/baseline.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "core/numeric/statistics.hpp"
#include "tests/studies/tally.hpp"

namespace outlierd::studies {
namespace {

struct ZScoreRule {
  bool is_of_changes;  // from point to point, and not of the values
  double memory;       // of the running mean and variance, in points
  double threshold;
  Micros quiet_steps;  // without an alarm, after which it notifies again
};

std::vector<ZScoreRule> all_rules() {
  std::vector<ZScoreRule> rules;
  for (const bool is_of_changes : {false, true}) {
    for (const double memory : {100, 300, 1000, 3000}) {
      for (const double threshold : {3, 4, 5, 6, 8, 10, 14, 20}) {
        for (const Micros quiet_steps : {6, 30})
          rules.push_back({is_of_changes, memory, threshold, quiet_steps});
      }
    }
  }
  return rules;
}

std::vector<Micros> alarms_in(const Stream& stream, const ZScoreRule& rule) {
  constexpr std::size_t kWarmUp = 30;
  std::vector<Micros> alarms;
  double mean = 0;
  double variance = 0;
  const auto& points = stream.observations;
  for (std::size_t t = 1; t < points.size(); ++t) {
    const double error = points[t].value - (rule.is_of_changes ? points[t - 1].value : 0) - mean;
    if (t > kWarmUp && square(error) > square(rule.threshold) * variance)
      alarms.push_back(points[t].time.micros);
    const double weight = 1 / std::min(static_cast<double>(t), rule.memory);
    mean += weight * error;
    variance = (1 - weight) * (variance + weight * square(error));
  }
  return alarms;
}

// As for an incident, `size` series of a host must have had an alarm within six steps.
std::vector<Micros> notifications_of(const Subject& subject, const ZScoreRule& rule,
                                     std::int64_t size) {
  constexpr Micros kStepsTogether = 6;
  std::vector<std::pair<Micros, const Stream*>> alarms;
  for (const Stream& stream : subject.streams) {
    for (const Micros time : alarms_in(stream, rule)) alarms.emplace_back(time, &stream);
  }
  std::ranges::sort(alarms);
  std::vector<Micros> notifications;
  std::map<const Stream*, Micros> recent;
  Micros quiet_from = kEarliestTime;
  for (const auto& alarm : alarms) {
    const Micros time = alarm.first;
    recent[alarm.second] = time;
    std::erase_if(recent, [&](const auto& each) {
      return each.second < time - kStepsTogether * subject.step;
    });
    if (std::ssize(recent) < size) continue;
    if (time > quiet_from) notifications.push_back(time);
    quiet_from = time + rule.quiet_steps * subject.step;
  }
  return notifications;
}

}  // namespace

void print_baseline(const std::string& folder) {
  std::vector<Source> sources = all_sources(folder);
  std::erase_if(sources,
                [](const Source& each) { return each.origin != Source::Origin::kLabelled; });
  const std::vector<ZScoreRule> rules = all_rules();
  std::vector<std::vector<double>> f1(sources.size());
  std::vector<double> sum_of_all(rules.size());
  for (std::size_t i = 0; i < sources.size(); ++i) {
    for (std::size_t r = 0; r < rules.size(); ++r) {
      const auto detect = [&](const Subject& subject) {
        return notifications_of(subject, rules[r], sources[i].incident_size);
      };
      sum_of_all[r] += f1[i].emplace_back(tally_of(sources[i], detect).f1());
    }
  }
  fmt::print("| source | F1, left out | its rule | F1 of the best rule for this source |\n");
  for (std::size_t i = 0; i < sources.size(); ++i) {
    std::size_t best = 0;
    for (std::size_t r = 0; r < rules.size(); ++r) {
      if (sum_of_all[r] - f1[i][r] > sum_of_all[best] - f1[i][best]) best = r;
    }
    const ZScoreRule& rule = rules[best];
    fmt::print("| {} | {:.2f} | {} deviations of {} {}, quiet for {} | {:.2f} |\n", sources[i].name,
               f1[i][best], rule.threshold, rule.memory, rule.is_of_changes ? "changes" : "values",
               rule.quiet_steps, std::ranges::max(f1[i]));
  }
}

}  // namespace outlierd::studies
