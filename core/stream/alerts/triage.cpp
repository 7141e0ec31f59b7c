#include "core/stream/alerts/triage.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace outlierd {
namespace {

constexpr std::size_t kMostDismissals = 8;
constexpr std::size_t kMostMuted = 32;
constexpr double kLarger = 1.25;
constexpr Micros kLifeOfDismissal = 90 * kDay;

Micros somewhat_longer(Micros duration) {
  return duration + duration / 2;
}

}  // namespace

Dismissal Dismissal::of(std::span<const Alert> revisions) {
  const Alert& last = revisions.back();
  Dismissal dismissal{.id = last.id, .type = last.type, .length = last.length};
  dismissal.duration =
      std::max<Micros>(last.ended_at.value_or(last.time).micros - last.time.micros, 0);
  for (const Alert& alert : revisions) {
    // Its like comes with other noise.
    const double noise = std::fmax((alert.upper - alert.lower) / 4, 0);
    const double peak = alert.peak ? alert.peak->value - alert.peak->expected : 0;
    for (const double size : {alert.effect, alert.value - alert.expected, peak}) {
      if (size * last.effect <= 0) continue;
      double& most = size > 0 ? dismissal.rise : dismissal.fall;
      most = std::fmax(most, kLarger * std::abs(size) + noise);
    }
  }
  if (last.expected > last.upper - last.lower) dismissal.level = last.expected;
  return dismissal;
}

bool Dismissal::covers(const Alert& alert, Micros now) const {
  using enum AlertType;
  if (alert.type == kSilence || type == kSilence || alert.type == kLimit) return false;
  if (alert.type == kStuck)
    return type == kStuck && now - alert.time.micros <= somewhat_longer(duration);
  const double scale = level > 0 ? alert.expected / level : 1;
  const double peak = alert.peak ? alert.peak->value - alert.peak->expected : 0;
  for (const double size : {alert.effect, alert.type == kVarianceChange ? 0 : peak}) {
    if (!(size <= scale * rise && -size <= scale * fall)) return false;
  }
  const bool lasts = type == kLevelShift || type == kStuck || type == kDrift;
  if (alert.type == kVarianceChange || alert.type == kDrift) return alert.type == type;
  if (alert.type == kPatch) return lasts || alert.length <= 2 * length;
  return alert.type != kLevelShift || lasts;
}

Confirmation Confirmation::of(std::span<const Alert> revisions) {
  using enum AlertType;
  const Alert& last = revisions.back();
  Confirmation confirmation{last.id, last.type, last.time.micros};
  if (last.ended_at) confirmation.last = std::max(last.ended_at->micros - 1, last.time.micros);
  if (last.type == kAdditive || last.type == kUnknown) confirmation.last = last.time.micros;
  if (last.type == kSilence || last.type == kStuck || last.type == kLimit) return confirmation;
  const Peak worst = last.peak.value_or(Peak{last.time, last.value, last.expected});
  const double size = last.type == kVarianceChange ? last.effect : worst.value - worst.expected;
  if (std::isfinite(size + worst.expected))
    std::tie(confirmation.size, confirmation.expected) = std::tie(size, worst.expected);
  return confirmation;
}

bool Confirmation::is_hidden_by(const Dismissal& dismissal) const {
  if (dismissal.id == id) return true;
  if (size == 0 || dismissal.type == AlertType::kSilence) return dismissal.type == type;
  const double scale = dismissal.level > 0 ? expected / dismissal.level : 1;
  return 2 * scale * (size > 0 ? dismissal.rise : dismissal.fall) >= std::abs(size);
}

void Triage::confirm(const Confirmation& confirmation) {
  std::erase_if(dismissals_, [&](const Dismissal& old) { return confirmation.is_hidden_by(old); });
  std::erase_if(confirmations_, [&](const Confirmation& old) { return old.id == confirmation.id; });
  if (confirmations_.size() >= kMostDismissals) confirmations_.erase(confirmations_.begin());
  confirmations_.push_back(confirmation);
}

void Triage::dismiss(const Dismissal& dismissal) {
  std::erase_if(confirmations_, [&](const Confirmation& old) {
    return old.id == dismissal.id ||
           (old.size != 0 && old.size <= dismissal.rise && -old.size <= dismissal.fall);
  });
  std::erase_if(dismissals_, [&](const Dismissal& old) { return old.id == dismissal.id; });
  if (dismissals_.size() >= kMostDismissals) dismissals_.erase(dismissals_.begin());
  dismissals_.push_back(dismissal);
}

void Triage::let_lapse(Micros time) {
  if (dismissals_.empty()) return;
  for (Dismissal& each : dismissals_) {
    if (!each.lapses_at) each.lapses_at = time + kLifeOfDismissal;
  }
  std::erase_if(dismissals_, [&](const Dismissal& each) { return time >= each.lapses_at; });
}

bool Triage::excuses(const Alert& alert, Micros now) const {
  return std::ranges::any_of(dismissals_,
                             [&](const Dismissal& each) { return each.covers(alert, now); });
}

Micros Triage::excused_silence() const {
  Micros longest = 0;
  for (const Dismissal& each : dismissals_) {
    if (each.type == AlertType::kSilence) longest = std::max(longest, each.duration);
  }
  return somewhat_longer(longest);
}

bool Triage::is_muted(const Alert& alert, bool is_series_muted) {
  const bool was_muted = std::erase(muted_, alert.id) > 0;
  const bool mutes = alert.revision == 1 ? is_series_muted : was_muted;
  if (muted_.size() >= kMostMuted) muted_.erase(muted_.begin());
  if (mutes && !alert.final) muted_.push_back(alert.id);
  return mutes;
}

}  // namespace outlierd
