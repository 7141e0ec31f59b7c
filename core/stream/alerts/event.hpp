#pragma once

#include <vector>

#include "core/stream/alerts/triage.hpp"
#include "core/stream/forecast/window_view.hpp"
#include "core/stream/judge/judgement.hpp"

namespace outlierd {

// In points since an event opened. In between it is reviewed at each power of two.
inline constexpr std::int64_t kConfirmingAge = 8;
inline constexpr std::int64_t kFinalAge = 64;

// Where the alerts of one input go, and what they are stamped with.
struct Outbox {
  const Settings& settings;
  Time now;  // becomes `detected_at`
  bool history = false;
  std::vector<Alert>& alerts;
  const Triage* triage = nullptr;
};

// One happening in one series, from its first sign until its alert is final.
struct Event {
  // As last sent; with revision 0 while the settings or a held shift keep it quiet.
  Alert alert;
  Alarm cause = {};
  std::int64_t opened_slot = 0;
  std::int64_t onset_slot = 0;
  std::int64_t last_slot = 0;  // that surprised
  std::int64_t age = 0;        // in points since it opened
  // On the working scale:
  double band = 0;
  double peak = 0;   // the largest distance from normal, in the direction of its cause
  double shift = 0;  // how far it has moved the level for good
  double level_before = kMissing;  // of the remainders: what was normal
  double held_share = 1;           // of the shift that is still there, smoothed
  bool is_muted = false;
  bool is_frozen = false;  // it is not explained again
  bool is_held = false;
  bool is_surprised = false;  // by the newest point
  // The worst point and the highest score so far, which the next message takes up.
  std::optional<Peak> worst = {};
  double score = 0;
  bool has_returned = false;  // to normal, as of its last review
  // The slot at which a shift that has not returned becomes the level; 0 for other events.
  std::int64_t held_until = 0;
  double total = kMissing;  // in the series' units
  // The forecaster's, when it opened; NaN if another release raised it.
  double season_level = kMissing;

  [[nodiscard]] double direction() const { return cause.size < 0 ? -1 : 1; }

  // It stays open after its last review, to see whether the level returns.
  [[nodiscard]] bool awaits_return() const { return is_held || held_until > 0; }
  void release() {
    is_held = false;
    held_until = 0;
  }
  // It stays open for as long as the judge says that it holds.
  [[nodiscard]] bool is_condition() const {
    return alert.type == AlertType::kStuck || alert.type == AlertType::kDrift;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(alert, cause, opened_slot, onset_slot, last_slot, age, band, peak, shift, level_before,
            held_share, is_muted, is_frozen, is_held, is_surprised);
    for (const std::int64_t slot : {opened_slot, onset_slot, last_slot, age}) {
      archive.require(is_plausible_time(slot));
    }
    if (archive.version() >= 2) archive(alert.peak, worst, score, has_returned, held_until);
    if (archive.version() >= 3) archive(alert.comparison);
    if (archive.version() >= 4) archive(alert.total_effect, total, season_level);
    if (archive.version() < 2 && shift == 0) level_before = kMissing;
  }
};

// What keeps an alert from being sent.
enum class Filter : std::uint8_t { kNone, kDismissal, kWatch, kDirection, kMinEffect };
Filter filter_for(const Alert& alert, const Settings& settings, const Triage* triage, Micros now);

// Whether that is worth a message.
bool has_total_grown(const Alert& alert, double total);

// Makes `draft` the alert and sends it, if the settings let it through and the state, type, place
// or size has really changed.
void publish(Alert& alert, Alert draft, Reason reason, const Outbox& outbox);
void publish(Event& event, const Alert& draft, Reason reason, const Outbox& outbox);
// Ends the alert under its id, though its event goes on. Under a new one it is raised at once if it
// is let through, or else when it has grown.
void begin_anew(Alert& alert, Reason reason, const Outbox& outbox);
// Sends the event's last message.
void conclude(Event& event, AlertState state, Reason reason, const Outbox& outbox);

// An event's first point and size on the working scale.
struct Measurement {
  std::int64_t slot = 0;
  double error = 0;  // of the forecast at that slot
  double effect = 0;
  double std_error = 0;
};

// The event's alert with the measurement's place and numbers, in the series' own units.
Alert describe(Event& event, const Measurement& measurement, const WindowView& view);
// Takes the point for its worst, if it lies further from normal than any before.
void note_departure(Event& event, std::int64_t slot, double departure, const WindowView& view);

}  // namespace outlierd
