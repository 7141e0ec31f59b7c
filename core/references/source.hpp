#pragma once

#include <functional>

#include "core/boxed.hpp"
#include "core/stream/intake/intake.hpp"

namespace outlierd {

// The commonest of some spacings of late, by a running majority vote.
class StepVote {
 public:
  // It changes its mind after at most `patience` votes against.
  void note(Micros spacing, std::uint32_t patience);
  // Of length 0 before the first vote.
  [[nodiscard]] const Step& step() const { return step_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(step_, votes_);
  }

 private:
  Step step_;
  std::uint32_t votes_ = 0;
};

// One series as a Collector sees it: from its observations to the values that its Monitor watches,
// at the same times. Only an aggregate needs a whole Intake for that, which first waits for a
// dozen times.
class Source {
 public:
  using Take = std::function<void(const Observation&)>;

  void take(const Settings& settings, Observation observation, const Arrival& arrival,
            const Take& pass_on);
  [[nodiscard]] std::optional<Micros> next_deadline(const Settings& settings) const;
  void tick(const Settings& settings, Micros now, const Take& pass_on);
  void end_file(const Settings& settings, const Arrival& arrival, const Take& pass_on);
  void flush(const Settings& settings, bool closes_slots, const Take& pass_on);
  void excuse_downtime();

  [[nodiscard]] bool aggregates() const { return bool(intake_); }
  // Of length 0 while it is unknown.
  [[nodiscard]] Step step(const Settings& settings) const;
  // Whether it has had a point at this time or soon after.
  [[nodiscard]] bool has_passed(Micros time, const Settings& settings) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(last_time_, spacing_, counter_, intake_, fingerprint_);
    archive.require(is_plausible_time(last_time_.value_or(0)));
  }

 private:
  std::optional<Micros> last_time_;
  StepVote spacing_;
  Boxed<CounterIncrease> counter_;
  Boxed<Intake> intake_;
  std::uint64_t fingerprint_ = 0;  // of the settings that the intake began with
};

// How long a point waits for those of other series.
Micros reference_wait_of(const Settings& settings, const Step& step);

}  // namespace outlierd
