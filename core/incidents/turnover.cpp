#include "core/incidents/turnover.hpp"

#include <algorithm>

#include "core/incidents/names.hpp"
#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

constexpr std::ptrdiff_t kRemembered = 1024;
// The series that a fleet starts with come within a scrape or two of each other.
constexpr Micros kStepsOfFounding = 3;
constexpr Micros kStepsOfShortLife = 256;

template <class Value>
void remember(std::vector<Value>& values, const Value& value) {
  if (std::ssize(values) >= kRemembered + kRemembered / 4)
    values.erase(values.begin(), values.end() - kRemembered);
  values.push_back(value);
}

}  // namespace

void Turnover::arrive(std::string_view name, Micros first, Micros at) {
  Family& family = families_.try_emplace(family_of(name), Family{first}).first->second;
  ++family.members;
  if (first > family.founded) remember(family.births, {stable_hash(name), first, at});
  family.founded = std::min(family.founded, first);
}

void Turnover::leave(std::string_view name) {
  const auto family = families_.find(family_of(name));
  if (family != families_.end() && --family->second.members <= 0) families_.erase(family);
}

void Turnover::fall_silent(std::string_view name, Micros since) {
  if (const auto family = families_.find(family_of(name)); family != families_.end())
    remember(family->second.silences, since);
}

Turnover::Evidence Turnover::about(const Question& question) const {
  const auto found = families_.find(family_of(question.name));
  if (found == families_.end()) return {};
  const Family& family = found->second;
  const std::uint64_t own = stable_hash(question.name);
  Evidence evidence{family.members};
  for (const Birth& birth : family.births) {
    if ((birth.first - family.founded) / kStepsOfFounding <= question.step) continue;
    const Micros age = question.since - birth.at;
    ++evidence.newcomers;
    evidence.newcomers_of_the_day += age < kDay ? 1 : 0;
    // In a rolling update the new one is up a little before the old one stops.
    evidence.successors += birth.series != own && age <= question.wait / 2 ? 1 : 0;
    if (birth.series == own && age / kStepsOfShortLife < question.step) evidence.short_lives = 1;
  }
  for (const Micros since : family.silences)
    ++(question.since - since <= question.wait ? evidence.silent_with_it : evidence.silent_before);
  return evidence;
}

bool Turnover::Evidence::shows_turnover(std::string_view name) const {
  if (newcomers < (is_named_as_passing(name) ? 1 : 3)) return false;
  const bool is_replaced = successors > 0 && 2 * successors >= silent_with_it;
  const bool is_scaled_down = 4 * newcomers_of_the_day >= members && 5 * silent_with_it <= members;
  const bool is_a_job = short_lives > 0 && silent_with_it <= silent_before;
  return is_replaced || (silent_before >= 2 && (is_scaled_down || is_a_job));
}

}  // namespace outlierd
