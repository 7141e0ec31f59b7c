#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "core/stream/alerts/silence.hpp"
#include "core/stream/intake/intake.hpp"
#include "core/stream/intake/waiting_points.hpp"
#include "core/stream/limits/limit_watch.hpp"
#include "core/stream/pipeline.hpp"

namespace outlierd {

// Everything that is known about one series: a deterministic state machine, with observations
// and clock readings in and alerts out. Its memory and its work for each input are bounded.
//
// The settings are not stored. Every call must be given the same ones until reconfigure().
class Monitor {
 public:
  Monitor() = default;
  Monitor(std::string_view name, const Settings& settings);

  using Arrival = outlierd::Arrival;
  Admission observe(const Settings& settings, const Observation& observation,
                    const Arrival& arrival, std::vector<Alert>& alerts);

  // From now on its points wait for these references. Those that are waiting go without.
  void depend_on(const Settings& settings, const Dependence& dependence,
                 std::vector<Alert>& alerts);
  // From a Collector, for its point at this time.
  void refer(const Settings& settings, std::size_t place, Time time, const Reference& reference,
             std::vector<Alert>& alerts);
  // No reference will come for the points that are waiting.
  void stop_waiting(const Settings& settings, std::vector<Alert>& alerts);
  // Of a derived series' next observation.
  void note(Breakdown breakdown);

  // After the last of its observations in one message, if its intake has a backlog.
  void end_message(const Settings& settings, std::vector<Alert>& alerts);
  // The sending of this file has ended, so its rows can be set against those of earlier ones.
  void end_file(const Settings& settings, const Arrival& arrival, std::vector<Alert>& alerts);
  // Forgets all, unless this file has had that done already.
  void make_way_for(const Settings& settings, const Arrival& arrival, std::vector<Alert>& alerts);

  // The wall-clock time from which tick() has something to do.
  [[nodiscard]] Micros next_deadline(const Settings& settings) const;
  // Returns false once the series has been idle for so long that it should be dropped.
  bool tick(const Settings& settings, Micros now, std::vector<Alert>& alerts);
  // Time during which nothing could arrive, or that the clock has stepped over, is neither silence
  // nor idleness. After a step back, the timers run from `now`.
  void excuse_downtime(Micros duration, Micros now);
  // Time during which input was kept out is not silence. A series may still expire, to make room.
  void excuse_hold(Micros duration, Micros now);

  // The data has ended: judges a backlog, and closes the slots that are still open if asked to.
  void flush(const Settings& settings, std::vector<Alert>& alerts, bool closes_slots = true);
  // Returns whether a shift was being held.
  bool accept(const Settings& settings, Micros now, std::vector<Alert>& alerts);
  // Also resolves the alert, if it is open.
  void dismiss(const Settings& settings, Dismissal dismissal, Micros now,
               std::vector<Alert>& alerts);
  void confirm(const Settings& settings, const Confirmation& confirmation);
  // Muted alerts that last until something ends them are raised again, under new ids.
  void end_mute(const Settings& settings, Micros now, std::vector<Alert>& alerts);
  // Makes every open alert final, before the series is dropped.
  void close(const Settings& settings, Micros now, std::vector<Alert>& alerts);
  // Keeps what has been learnt, as far as the new settings allow. Returns whether that is nothing.
  bool reconfigure(const Settings& settings, Micros now, std::vector<Alert>& alerts);
  // After replaying points that another version has judged: these are the alerts that it left
  // open. They go on under their ids, and nothing more is said of any others.
  void adopt(const Settings& settings, std::vector<Alert> published);

  // What a series has of others.
  struct Relations {
    WaitingPoints waiting;
    // Of the newest point that has been judged, of later ones, and of those that alerts are about.
    std::deque<Breakdown> breakdowns;

    template <class Archive>
    void visit(Archive& archive) {
      archive(waiting, breakdowns);
    }
  };
  // visit() leaves these three out, since few series have any.
  [[nodiscard]] const Boxed<Relations>& relations() const { return relations_; }
  [[nodiscard]] Boxed<Relations>& relations() { return relations_; }
  [[nodiscard]] const Triage& triage() const { return triage_; }
  [[nodiscard]] Triage& triage() { return triage_; }
  [[nodiscard]] const Boxed<LimitWatch>& limit_watch() const { return limit_watch_; }
  [[nodiscard]] Boxed<LimitWatch>& limit_watch() { return limit_watch_; }
  [[nodiscard]] std::span<const Limit> limits() const {
    return limit_watch_ ? limit_watch_->limits() : std::span<const Limit>{};
  }
  [[nodiscard]] const Intake& intake() const { return intake_; }
  // Absent until the step is known.
  [[nodiscard]] const std::optional<Pipeline>& pipeline() const { return pipeline_; }
  // The last message of each alert that is not final.
  [[nodiscard]] std::vector<Alert> open_alerts() const;
  [[nodiscard]] bool is_silent() const { return silence_.alert() != nullptr; }
  // Whether its newest point is part of an event, whatever the settings let through.
  [[nodiscard]] bool is_alarmed() const;
  // The wall-clock time without a valid value that raises SILENCE, if any does.
  [[nodiscard]] std::optional<Micros> silence_after(const Settings& settings) const;
  [[nodiscard]] std::uint64_t observation_count() const {
    return taken_before_tally_ + intake_.tally()[Admission::kTaken];
  }
  // As if it had had no gaps.
  [[nodiscard]] Micros likely_first_time(const Settings& settings) const;
  [[nodiscard]] std::uint64_t invalid_count() const {
    return invalid_before_tally_ + intake_.tally()[Admission::kInvalid];
  }
  [[nodiscard]] RefitCounts refits() const {
    return pipeline_ ? pipeline_->forecaster().refits() : RefitCounts{};
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(seed_, intake_fingerprint_, model_fingerprint_, taken_before_tally_,
            invalid_before_tally_, last_arrival_, last_valid_arrival_, is_live_, silence_);
    archive.section(intake_);
    archive(pipeline_);
  }
  // Whether what has been read fits together.
  [[nodiscard]] bool is_consistent() const;

 private:
  class Feed;

  [[nodiscard]] bool waits() const {
    return relations_ && !relations_->waiting.dependence.is_none();
  }
  // Those that have their references, or are due at `now`, or all.
  void judge_waiting(const Settings& settings, std::optional<Micros> now, bool all,
                     std::vector<Alert>& alerts);
  [[nodiscard]] std::span<Limit> limits_to_change() {
    return limit_watch_ ? limit_watch_->limits() : std::span<Limit>{};
  }
  void take_up_limits(const Outbox& outbox);
  // The limits must not wait until the step is known.
  void show_early_to_limits(const Observation& observation, const Outbox& outbox);
  void drop_old_breakdowns(const std::vector<Alert>& alerts);
  [[nodiscard]] bool keeps_its_points(const Settings& settings) const;
  [[nodiscard]] std::optional<Micros> silence_deadline(const Settings& settings) const;
  bool waits_for_muted_span(const Settings& settings, Micros now);
  [[nodiscard]] std::optional<Micros> expiry(const Settings& settings) const;

  std::uint64_t seed_ = 0;
  std::uint64_t intake_fingerprint_ = 0;
  std::uint64_t model_fingerprint_ = 0;
  // From a snapshot whose intake kept no counts.
  std::uint64_t taken_before_tally_ = 0;
  std::uint64_t invalid_before_tally_ = 0;
  std::optional<Micros> last_arrival_;
  std::optional<Micros> last_valid_arrival_;
  bool is_live_ = false;  // the last arrival was not history
  Silence silence_;
  Triage triage_;
  Intake intake_;
  Boxed<Relations> relations_;
  Boxed<LimitWatch> limit_watch_;
  std::optional<Pipeline> pipeline_;
};

}  // namespace outlierd
