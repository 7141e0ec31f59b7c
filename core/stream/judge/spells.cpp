#include "core/stream/judge/spells.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

constexpr float kPointsOfEntry = 3;

}  // namespace

bool Spells::has_states() const {
  const float shorter = std::min(sides_[0].usual, sides_[1].usual);
  const bool is_regular = sides_[0].scatter + sides_[1].scatter < 0.4 * cycle();
  const bool is_two_valued = between_ < 0.03F;
  // A state that takes a small share of the time is an event.
  return shorter > 0.07 * cycle() && shorter > 2.5F && (is_regular || is_two_valued);
}

void Spells::turn() {
  constexpr float kSpellsRemembered = 32;
  Side& side = sides_[is_high_ ? 1 : 0];
  side.count = std::min(side.count + 1, kSpellsRemembered);
  // A failure teaches nothing, but two long spells in a row are the new way of things.
  const bool is_long = is_told_ && length_ > side.longest;
  const float length = is_long && !side.was_long && side.count > 4 ? side.longest : length_;
  side.was_long = is_long;
  side.longest = std::max(length, 0.99F * side.longest);
  if (side.count > 1)
    side.scatter += (std::abs(length - side.usual) - side.scatter) / (side.count - 1);
  side.usual += (length - side.usual) / side.count;
  // Close to a median, so that only what most turns bring counts.
  const float entry = side.count > 2 && side.entry > 0 ? std::min(entry_, 2 * side.entry) : entry_;
  side.entry += (entry - side.entry) / std::min(side.count, 8.0F);
  last_length_ = std::exchange(length_, 0);
  entry_ = 0;
  is_high_ = !is_high_;
  is_told_ = false;
}

void Spells::observe(const Forecast& forecast, double least) {
  constexpr float kLongestSpell = 1e7;
  // The mean must not follow a spell that will not end.
  count_ = std::min(count_ + 1, static_cast<float>(std::max(12 * cycle(), tuning::kLongRun)));
  // Once the swing has grown this much, the spells so far were only the noise within one state.
  if (swing_ > 3 * swing_of_spells_) {
    sides_ = {};
    swing_of_spells_ = swing_;
  }
  swing_of_spells_ = std::min(swing_of_spells_, swing_);
  double away = forecast.working - mean_;
  if (const double limit = 10 * std::max(swing_, least); count_ > 16)
    away = std::clamp(away, -limit, limit);
  mean_ += away / count_;
  if (count_ > 1) swing_ += (std::abs(away) - swing_) / count_;
  const bool is_between = std::abs(away) <= swing_ / 3;
  between_ += ((is_between ? 1.0F : 0.0F) - between_) / std::min(count_, 256.0F);
  if (!is_between && (away > 0) != is_high_) turn();
  length_ = std::min(length_ + 1, kLongestSpell);
  if (length_ <= kPointsOfEntry)
    entry_ = std::max(entry_, static_cast<float>(std::abs(forecast.error)));
}

std::optional<Alarm> Spells::assess(const Forecast& forecast, const Bar& bar) const {
  constexpr float kFewestSpells = 10;
  constexpr double kShortestSpell = 12;
  const Side& side = sides_[is_high_ ? 1 : 0];
  if (is_told_ || length_ <= side.longest || side.count < kFewestSpells || !has_states())
    return std::nullopt;
  // Where lengths vary much, so does the longest.
  const double times = std::max(2.0F, 0.8F * side.longest / side.usual);
  const double strength = length_ / std::max(times * side.longest * bar.strictness, kShortestSpell);
  if (strength <= 1) return std::nullopt;
  return Alarm{.basis = Basis::kSpells,
               .first_slot = forecast.slot - static_cast<std::int64_t>(length_) + 1,
               .size = std::copysign(std::max(std::abs(forecast.working - mean_), swing_),
                                     is_high_ ? 1 : -1),
               .statistic = length_ / side.usual,
               .score = bar.score(strength),
               .usual = side.longest};
}

bool Spells::excuse(const Alarm& alarm) const {
  const Side& side = sides_[is_high_ ? 1 : 0];
  const Side& other = sides_[is_high_ ? 0 : 1];
  const bool is_on_time =
      last_length_ > other.usual - std::max(3 * other.scatter, 0.2F * other.usual) &&
      length_ <= 2 * side.longest && (length_ <= kPointsOfEntry || !alarm.is_sudden());
  return side.count >= 3 && has_states() && is_on_time && (alarm.size > 0) == is_high_ &&
         std::abs(alarm.size) <= 2 * side.entry;
}

}  // namespace outlierd
