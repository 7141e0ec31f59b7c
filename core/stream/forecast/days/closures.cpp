#include "core/stream/forecast/days/closures.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr std::uint8_t kOccasions = 16;
// Public holidays begin on at most one day in twenty, even in spring.
constexpr float kCommonShare = 0.08F;

}  // namespace

bool zero_means_closed(std::span<const double> values) {
  constexpr double kFewestGrains = 10;
  constexpr double kLargestUsualChange = 0.3;
  constexpr std::size_t kFewestPairs = 4;
  if (std::ranges::any_of(values, [](double x) { return x < 0; })) return false;
  std::vector<double> logs;
  for (const double value : values) logs.push_back(value > 0 ? std::log(value) : kMissing);
  if (std::exp(median_of(logs)) < kFewestGrains * resolution_of(values)) return false;
  return std::ranges::any_of(std::array{1, kDaysInWeek, 2 * kDaysInWeek}, [&](std::size_t lag) {
    if (logs.size() <= lag) return false;
    auto changes = present_values(differenced(logs, lag));
    for (double& change : changes) change = std::abs(change);
    return changes.size() >= kFewestPairs && median_of(changes) < kLargestUsualChange;
  });
}

void Closures::Record::note(bool is_closed) {
  closed = static_cast<std::uint16_t>(closed << 1 | (is_closed ? 1 : 0));
  if (seen < kOccasions) ++seen;
}

bool Closures::Record::is_usual() const {
  constexpr unsigned kLastFour = 0b1111;
  return 3 * std::popcount(closed) >= seen || std::popcount(closed & kLastFour) >= 3;
}

bool Closures::is_usual_for(std::uint64_t name) const {
  const auto record = std::ranges::find(names_, name, &Record::name);
  return record == names_.end() || record->is_usual();
}

bool Closures::is_known_to_close_for(std::uint64_t name) const {
  return std::ranges::count(names_, name, &Record::name) > 0 && is_usual_for(name);
}

bool Closures::is_usual(Day day, std::span<const std::uint64_t> names) const {
  return is_usual_on(weekday_of(day)) || stray_share_ > kCommonShare ||
         std::ranges::any_of(names, [&](std::uint64_t name) { return is_usual_for(name); });
}

bool Closures::has_never_opened_on(int weekday) const {
  const Record& record = weekdays_[weekday];
  return 2 * record.seen >= kOccasions && std::popcount(record.closed) == record.seen;
}

void Closures::note(Day day, std::span<const std::uint64_t> names, bool is_closed) {
  constexpr std::size_t kMostNames = 64;
  constexpr float kDaysRemembered = 160;
  constexpr float kWeightOfPrior = 24;
  // A long closure says nothing of its weekdays.
  constexpr std::uint8_t kLongestWeekend = 6;
  run_ = is_closed ? std::min<std::uint8_t>(run_ + 1, kLongestWeekend + 1) : 0;
  if (run_ > kLongestWeekend) return;
  Record& weekday = weekdays_[weekday_of(day)];
  if (is_closed && weekday.is_usual()) return weekday.note(true);
  const bool is_for_name = is_closed && std::ranges::any_of(names, [&](std::uint64_t name) {
                             return is_usual_for(name);
                           });
  for (const std::uint64_t name : names) {
    const auto known = std::ranges::find(names_, name, &Record::name);
    Record record = known == names_.end() ? Record{name} : *known;
    if (known != names_.end()) names_.erase(known);
    if (names_.size() >= kMostNames) names_.erase(names_.begin());
    record.note(is_closed);
    names_.push_back(record);
  }
  if (is_for_name) return;
  weekday.note(is_closed);
  days_seen_ = std::min(days_seen_ + 1, kDaysRemembered);
  const bool begins = is_closed && run_ <= 2;
  stray_share_ += ((begins ? 1.0F : 0.0F) - stray_share_) / std::max(days_seen_, kWeightOfPrior);
}

}  // namespace outlierd
