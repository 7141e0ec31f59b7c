#include "core/stream/judge/states.hpp"

#include <cmath>

namespace outlierd {
namespace {

constexpr float kSpan = 3;
constexpr float kSpellsRemembered = 64;
constexpr float kPointsRemembered = 256;
// The mean size of excess() in a series that keeps good time.
constexpr double kLeastExcess = 0.05;

}  // namespace

double States::excess() const {
  return std::log(length_) - sides_[is_high_ ? 1 : 0].log_length;
}

void States::observe(const Forecast& forecast, const Spread& spread, double least,
                     std::int64_t points_in_day, Readings& readings) {
  const double swing = spread.swing();
  // Once the swing has grown this much, the spells so far were only the noise within one state.
  if (swing > 3 * swing_) {
    sides_ = {};
    swing_ = static_cast<float>(swing);
  }
  swing_ = std::min(swing_, static_cast<float>(swing));
  const double away = forecast.working - spread.mean();
  const bool turns = std::abs(away) > swing / 3 && (away > 0) != is_high_;
  Side& side = sides_[is_high_ ? 1 : 0];
  // Noise crosses its mean every few points, and a season answers for spells that follow the day.
  const float log_spell = (sides_[0].log_length + sides_[1].log_length) / 2;
  const bool has_spells = side.spells >= 5 && log_spell > 1.5F &&
                          !(forecast.season_points > 0 && log_spell > std::log(points_in_day / 4));
  if (has_spells && length_ > 0 && (turns || forecast.slot % 4 == 0)) {
    const double gap = sides_[1].level - sides_[0].level;
    Reading spell{.statistic = Statistic::kSpell,
                  .basis = Basis::kSpells,
                  .value = excess(),
                  .least = kLeastExcess,
                  .span = length_,
                  .size = is_high_ ? gap : -gap,
                  .normal = forecast.working - (is_high_ ? gap : -gap),
                  .usual = std::exp(side.log_length),
                  .is_ratio = true,
                  .is_complete = turns};
    spell.may_alarm = !turns && spell.value > 0;
    if (turns || spell.may_alarm) readings.add(spell);
    if (turns) {
      pace_ += (static_cast<float>(spell.value) - pace_) / kSpan;
      readings.add({.statistic = Statistic::kCycling,
                    .basis = Basis::kCycling,
                    .value = pace_,
                    .least = kLeastExcess / 2,
                    .span = kSpan * length_,
                    .size = -spell.size,
                    .normal = forecast.working + spell.size,
                    .usual = std::exp(sides_[0].log_length) + std::exp(sides_[1].log_length),
                    .is_ratio = true,
                    .may_alarm = pace_ < 0 && spell.value < 0});
    }
  }
  if (turns) {
    // The first spells may be parts of one.
    if (length_ > 0) {
      side.spells = std::min(side.spells + 1, kSpellsRemembered);
      side.log_length += static_cast<float>(excess()) / std::max(side.spells - 2, 1.0F);
    }
    length_ = 0;
    is_high_ = !is_high_;
  }
  length_ = std::min(length_ + 1, 1e7F);
  // The first point of a spell may be on its way there.
  if (length_ > 1) follow_level(forecast, least, readings);
}

void States::follow_level(const Forecast& forecast, double least, Readings& readings) {
  Side& side = sides_[is_high_ ? 1 : 0];
  const auto off = static_cast<float>(forecast.working - side.level);
  const float gap = sides_[1].level - sides_[0].level;
  const bool is_apart = side.spells >= 4 && 8 * (sides_[0].scatter + sides_[1].scatter) < gap;
  side.departure = is_apart ? side.departure + (off - side.departure) / kSpan : 0;
  if (is_apart) {
    readings.add({.statistic = is_high_ ? Statistic::kHighLevel : Statistic::kLowLevel,
                  .basis = Basis::kState,
                  .value = side.departure,
                  .least = least / 2,
                  .span = kSpan,
                  .size = off,
                  .normal = side.level,
                  .may_alarm = off / side.departure > 0.5F});
  }
  const float most = std::max(4 * side.scatter, static_cast<float>(least));
  const float pull = is_apart ? std::clamp(off, -most, most) : off;
  side.points = std::min(side.points + 1, kPointsRemembered);
  side.level += pull / side.points;
  if (side.points > 1) side.scatter += (std::abs(pull) - side.scatter) / side.points;
}

}  // namespace outlierd
