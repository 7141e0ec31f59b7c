#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/prefetch.hpp"
#include "core/stream/forecast/season.hpp"
#include "core/stream/settings.hpp"

namespace outlierd {

// The cycles that a series might follow. All of them learn all the time, and one is put to use
// only after its forecasts, made before the values were known, have clearly beaten those of no
// season and of the shorter ones. A week's table covers the day too; a year's adds the week's
// shape.
class Seasons {
 public:
  Seasons() = default;
  // `found_period` is a cycle in steps that the calendar does not suggest, or 1.
  Seasons(const Settings& settings, const Step& step, Micros anchor, int found_period);

  // Whether the calendar already suggests a cycle of this many steps.
  [[nodiscard]] bool covers(int period, const Step& step) const;
  [[nodiscard]] const Season* in_use() const {
    return in_use_ < candidates_.size() ? &candidates_[in_use_].season : nullptr;
  }
  // The shortest cycle that cannot be judged yet, and how many more points it needs.
  [[nodiscard]] std::optional<std::pair<const Season*, std::int64_t>> awaited() const;

  void prefetch() const { prefetch_all(std::span(candidates_)); }
  // The forecast in use, 0 if none is; every candidate's is remembered at `place` of the window.
  Season::Forecast move_to(Micros local, std::int64_t slot, std::size_t place, std::size_t places);
  // The same for any slot ahead.
  [[nodiscard]] Season::Forecast foresee(Micros local, std::int64_t slot) const;
  // `doubted` is the part of the value that has been put down to an event.
  void learn(double value, double doubted);
  // What the weekday adds to a day's table that is in use. One step ahead the model follows that
  // by itself, so a week's table may lose there and yet be needed further on.
  [[nodiscard]] double weekday_effect(Micros local) const;
  void unlearn(const Season::Span& span, double size) {
    for (Candidate& each : candidates_) each.season.unlearn(span, size);
  }
  // Remembers forecasts for a slot that is filled late.
  void fill(Micros local, std::int64_t slot, std::size_t place);
  [[nodiscard]] double remembered(std::size_t place) const;

  // Whether use_best() is due. A slow rival remembers its forecasts only from when this finds it
  // the best, and is due a window later.
  bool prepare_better(std::size_t places);
  void use_best();
  // Leaves the week to another model.
  void drop_week();

  // A reference has a season of its own, whose passing errors a table must not chase.
  bool has_rival = false;

  template <class Archive>
  void visit(Archive& archive) {
    archive(candidates_, in_use_, plain_lag_, lag_points_, count_, requested_);
    if (archive.version() >= 3) archive(has_rival);
    archive.require(candidates_.size() <= kNone && in_use_ <= kNone && lag_points_ >= 1);
  }
  [[nodiscard]] bool fits(std::size_t places) const;

 private:
  static constexpr std::uint8_t kNone = Settings::kMostSeasons;

  struct Candidate {
    Season season;
    std::vector<float> forecasts = {};  // by place in the window; empty until there is one
    double cycle_points = 0;
    bool adds_shorter = false;
    bool has_come_round = false;  // the newest forecast took an old one's place; not stored
    double newest = 0;
    double lag = 0;
    double scored = 0;
    // The mean squared errors of every candidate, and of none, over this one's last cycles.
    std::array<double, kNone + 1> errors = {};

    template <class Archive>
    void visit(Archive& archive) {
      archive(season, forecasts, cycle_points, adds_shorter, newest, lag, scored, errors);
      archive.require(cycle_points >= 1 && cycle_points < 1e15 && scored >= 0 && scored < 1e18);
    }
  };

  [[nodiscard]] std::size_t best() const;
  // A period that was found in the data may be a machine's own loose rhythm. A table would follow
  // that for a while, and then put its leaps in the wrong places.
  [[nodiscard]] bool is_suspect(const Candidate& candidate) const {
    return !requested_ && !candidate.season.follows_clock();
  }
  // Whether a window's wait is nothing beside the time that it takes to win.
  [[nodiscard]] bool is_slow_rival(std::size_t which, std::size_t places) const;
  void add(Season season, const Step& step);
  [[nodiscard]] double with_shorter(std::size_t which, double own, double shorter) const;

  std::vector<Candidate> candidates_;  // the shortest first
  std::uint8_t in_use_ = kNone;
  double plain_lag_ = 0;
  double lag_points_ = 1;
  double count_ = 0;
  bool requested_ = false;
};

}  // namespace outlierd
