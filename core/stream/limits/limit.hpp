#pragma once

#include <optional>

#include "core/boxed.hpp"
#include "core/stream/alerts/event.hpp"
#include "core/stream/intake/point.hpp"
#include "core/stream/limits/foresight.hpp"

namespace outlierd {

// The LIMIT alerts of one limit: a warning while it is foreseen, and another once it is passed.
class Limit {
 public:
  Limit() = default;
  Limit(const Bound& bound, std::uint64_t seed) : bound_(bound), seed_(seed) {}

  struct Input {
    Observation point;
    Step step;         // as far as it is known
    double noise = 0;  // the usual change from point to point
    double grain = 0;  // and the smallest
    const Forecaster* forecaster = nullptr;
  };
  void observe(const Input& input, const Outbox& outbox);
  // The points from `first` to `last` are within the limit after all, or had wrong times.
  void retract(Micros first, Micros last, Reason reason, const Outbox& outbox);
  void end(Reason reason, const Outbox& outbox);
  // It stays quiet until the value has been back, or the danger has passed.
  void dismiss(std::uint64_t id, const Outbox& outbox);
  void raise_again(std::uint64_t id, Reason reason, const Outbox& outbox);
  void forget_turns();

  [[nodiscard]] const Bound& bound() const { return bound_; }
  // Null unless one has been published and is not final.
  [[nodiscard]] const Alert* alert() const;
  // With the slope of the value over time, while a warning rests on one.
  [[nodiscard]] std::optional<SteadyLine> line() const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(bound_, seed_, breach_, alert_, longest_dip_, points_within_, points_in_doubt_,
            foresight_);
    if (alert_) archive(alert_->peak, alert_->total_effect, alert_->reaches_at);
    archive.require(longest_dip_ <= kLongestDip);
  }

 private:
  static constexpr std::uint32_t kLongestDip = 100;

  // From the first point past the limit until the value is back.
  struct Breach {
    Observation first;
    Observation worst;
    Time last;  // past the limit
    std::optional<Time> back_since = {};
    std::int64_t points = 0;
    double total = 0;
    std::uint32_t points_well_back = 0;
    bool includes_limit = false;  // it was foreseen, and a tank gets no emptier than empty

    template <class Archive>
    void visit(Archive& archive) {
      archive(first, worst, last, back_since, points, total, points_well_back, includes_limit);
      archive.require(is_plausible_time(points));
    }
  };

  [[nodiscard]] bool is_warned() const { return alert_ && alert_->reaches_at; }
  [[nodiscard]] bool is_raised() const { return alert_ && !alert_->reaches_at; }
  [[nodiscard]] Alert first_draft(const Observation& point, const Outbox& outbox) const;
  [[nodiscard]] Alert with_breach(Alert draft) const;
  void note_dip(const Step& step);
  void follow_past(const Input& input, const Outbox& outbox);
  void follow_within(const Input& input, const Outbox& outbox);
  void foresee(const Input& input, const Outbox& outbox);
  void send(const Alert& draft, Reason reason, const Outbox& outbox);
  void conclude(AlertState state, Time ended_at, Reason reason, const Outbox& outbox);

  Bound bound_;
  std::uint64_t seed_ = 0;
  std::optional<Breach> breach_;
  std::optional<Alert> alert_;  // final if it has been dismissed
  // Of the stays within the limit that have not lasted, since it was last there for long.
  std::uint32_t longest_dip_ = 0;
  std::uint32_t points_within_ = UINT32_MAX;
  std::uint32_t points_in_doubt_ = 0;  // in a row, at which the foresight and the alert disagree
  Boxed<Foresight> foresight_;
};

}  // namespace outlierd
