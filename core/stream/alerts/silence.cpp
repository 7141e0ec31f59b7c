#include "core/stream/alerts/silence.hpp"

#include <algorithm>
#include <utility>

#include "core/numeric/hash.hpp"

namespace outlierd {

void Silence::raise(std::uint64_t seed, Micros since, const Outbox& outbox) {
  Alert draft;
  draft.id = mix_bits(mix_bits(~seed) ^ static_cast<std::uint64_t>(since));
  // A silence that has been dismissed may be raised again, when it has lasted longer.
  if (const Micros excused = outbox.triage != nullptr ? outbox.triage->excused_silence() : 0)
    draft.id = mix_bits(draft.id ^ static_cast<std::uint64_t>(excused));
  draft.state = AlertState::kConfirmed;
  draft.type = AlertType::kSilence;
  draft.basis = Basis::kArrivals;
  draft.time = {since};
  publish(open_.emplace_back(), draft, Reason::kNoData, outbox);
}

void Silence::end(Reason reason, const Outbox& outbox) {
  for (Alert& alert : std::exchange(open_, {})) {
    Alert draft = alert;
    draft.state = AlertState::kResolved;
    draft.ended_at = std::max(outbox.now, draft.time);
    publish(alert, draft, reason, outbox);
  }
}

}  // namespace outlierd
