#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "core/stream/intake/aggregator.hpp"
#include "core/stream/watcher.hpp"

namespace outlierd {

// Everything that is known about one series: a deterministic state machine, with observations
// and clock readings in and alerts out. Its memory and its work for each input are bounded.
//
// The settings are not stored. Every call must be given the same ones until reconfigure().
class Monitor {
 public:
  Monitor() = default;
  Monitor(std::string_view name, const Settings& settings);

  struct Arrival {
    // Absent where there is no wall clock, as in a backtest.
    std::optional<Micros> wall_clock = {};
    bool history = false;
    Lookahead* ahead = nullptr;
  };
  enum class Intake : std::uint8_t { kTaken, kLate, kDuplicate };

  Intake observe(const Settings& settings, const Observation& observation, const Arrival& arrival,
                 std::vector<Alert>& alerts);

  // The wall-clock time from which tick() has something to do.
  [[nodiscard]] Micros next_deadline(const Settings& settings) const;
  // Returns false once the series has been idle for so long that it should be dropped.
  bool tick(const Settings& settings, Micros now, std::vector<Alert>& alerts);
  // Time during which nothing could arrive is not silence.
  void excuse_downtime(Micros duration);

  // The data has ended: closes the slots that are still open.
  void flush(const Settings& settings, std::vector<Alert>& alerts);
  // Returns whether a shift was being held.
  bool accept(const Settings& settings, Micros now, std::vector<Alert>& alerts);
  // Makes every open alert final, before the series is dropped.
  void close(const Settings& settings, Micros now, std::vector<Alert>& alerts);
  // Keeps what has been learnt, as far as the new settings allow.
  void reconfigure(const Settings& settings, Micros now, std::vector<Alert>& alerts);

  // Absent until the step is known.
  [[nodiscard]] const std::optional<Watcher>& watcher() const { return watcher_; }
  [[nodiscard]] const std::vector<Observation>& early_observations() const { return early_; }
  // The last message of each alert that is not final.
  [[nodiscard]] std::vector<Alert> open_alerts() const;
  [[nodiscard]] Micros last_time() const;
  [[nodiscard]] bool is_silent() const { return !silence_.empty(); }
  [[nodiscard]] std::uint64_t observation_count() const { return observation_count_; }
  [[nodiscard]] RefitCounts refits() const {
    return watcher_ ? watcher_->learner().refits() : RefitCounts{};
  }

  // What the next observation will touch, this many pointers away.
  void foresee(int depth, Lookahead& ahead) const {
    if (watcher_) watcher_->learner().foresee(depth, ahead);
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(seed_, intake_fingerprint_, model_fingerprint_, observation_count_, last_arrival_,
            is_live_, keeps_time_, silence_, early_, grid_, aggregator_, last_total_, watcher_);
    archive.require(is_consistent());
  }

 private:
  [[nodiscard]] bool is_consistent() const;
  [[nodiscard]] std::optional<Step> known_step(const Settings& settings) const;
  [[nodiscard]] std::optional<Micros> silence_deadline(const Settings& settings) const;
  [[nodiscard]] std::optional<Micros> expiry(const Settings& settings) const;
  Intake collect(const Observation& observation, const Occasion& occasion);
  void begin(const Occasion& occasion);
  Intake admit(const Observation& observation, const Occasion& occasion);
  void drain(const Occasion& occasion);
  Intake place(const Observation& observation, const Occasion& occasion);
  Intake place_earlier(const Observation& observation, const Settings& settings);
  void advance(const Observation& observation, const Occasion& occasion);
  void raise_silence(const Occasion& occasion);
  void end_silence(Reason reason, const Occasion& occasion);

  std::uint64_t seed_ = 0;
  std::uint64_t intake_fingerprint_ = 0;
  std::uint64_t model_fingerprint_ = 0;
  std::uint64_t observation_count_ = 0;
  std::optional<Micros> last_arrival_;
  bool is_live_ = false;        // the last arrival was not history
  bool keeps_time_ = false;     // its events arrive while their slots are open by the wall clock
  std::vector<Event> silence_;  // at most one; a vector, to take no room while there is none
  std::vector<Observation> early_;  // by time, until there are enough to tell the step
  std::optional<Grid> grid_;
  Aggregator aggregator_;
  double last_total_ = kMissing;  // of a counter
  std::optional<Watcher> watcher_;
};

}  // namespace outlierd
