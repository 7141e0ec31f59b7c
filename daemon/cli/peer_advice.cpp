#include "daemon/cli/peer_advice.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/incidents/names.hpp"
#include "core/references/peer_group.hpp"

namespace outlierd::cli {
namespace {

constexpr std::size_t kMostSeries = 64;
constexpr std::size_t kMostPoints = 2048;
constexpr std::size_t kFewestPoints = 48;
// The correlation of a series' changes with those of the others.
constexpr double kPlain = 0.6;

using Changes = std::map<Micros, double>;

// Two series that merely wander look alike in their values, but not in their changes.
Changes changes_of(std::vector<Observation> points) {
  constexpr double kLargest = 4;
  std::ranges::stable_sort(points, {}, &Observation::time);
  Changes changes;
  double sum = 0;
  for (std::size_t t = 1; t < points.size(); ++t)
    sum += std::abs(changes[points[t].time.micros] = points[t].value - points[t - 1].value);
  if (changes.size() < kFewestPoints || !(sum > 0 && std::isfinite(sum))) return {};
  const double usual = sum / static_cast<double>(changes.size());
  for (auto& [time, change] : changes) change = std::clamp(change / usual, -kLargest, kLargest);
  return changes;
}

bool move_together(const std::vector<Changes>& group) {
  Changes total;
  for (const Changes& changes : group) {
    for (const auto& [time, change] : changes) total[time] += change;
  }
  const auto follows_others = [&](const Changes& changes) {
    double product = 0;
    double own = 0;
    double others = 0;
    for (const auto& [time, change] : changes) {
      const double rest = total.at(time) - change;
      product += change * rest;
      own += square(change);
      others += square(rest);
    }
    return product > kPlain * std::sqrt(own * others);
  };
  const auto count = static_cast<std::size_t>(std::ranges::count_if(group, follows_others));
  return count >= PeerGroup::kFewestMembers && 3 * count >= 2 * group.size();
}

// Where names have tags, `peers` keeps the metrics apart by itself. A table's columns need a glob.
std::string kind_of(std::string_view name) {
  if (has_tags(name)) return std::string(head_of(name)) + ",*";
  const std::size_t dot = name.rfind('.');
  const bool has_column = dot != std::string_view::npos &&
                          name.find_first_of("0123456789", dot) == std::string_view::npos;
  return has_column ? "*" + std::string(name.substr(dot)) : "*";
}

}  // namespace

std::string_view PeerAdvice::take(std::string_view series, const Observation& observation) {
  constexpr std::size_t kMostSeen = 2'000'000;
  is_done_ |= ++seen_ > kMostSeen;
  if (!is_done_ && !std::isnan(observation.value)) {
    auto sample = samples_.find(series);
    if (sample == samples_.end() && samples_.size() < kMostSeries)
      sample = samples_.try_emplace(std::string(series)).first;
    if (sample != samples_.end() && sample->second.size() < kMostPoints)
      sample->second.push_back(observation);
  }
  return sink_.take(series, observation);
}

std::string PeerAdvice::advice() const {
  std::map<std::string, std::vector<Changes>> kinds;
  for (const auto& [name, points] : samples_) {
    auto& kind = kinds[kind_of(name)];
    if (Changes changes = changes_of(points); !changes.empty()) kind.push_back(std::move(changes));
  }
  for (const auto& [glob, group] : kinds) {
    if (!move_together(group)) continue;
    const bool needs_rule = kinds.size() > 1 && !glob.ends_with(",*");
    return fmt::format(
        "{} move together. To judge each against the others, and have one alert for what they "
        "share, {}",
        kinds.size() > 1 ? "the series " + glob : "these series",
        needs_rule
            ? fmt::format(
                  R"(use --config with a [[series]] rule of match = "{}" and peers = "all")", glob)
            : "add --set peers=all");
  }
  return {};
}

}  // namespace outlierd::cli
