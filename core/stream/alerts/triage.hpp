#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "core/stream/alerts/alert.hpp"

namespace outlierd {

// An event that a person has called normal.
struct Dismissal {
  // From all the messages of its alert.
  static Dismissal of(std::span<const Alert> revisions);

  // Of the same kind and way, and neither much larger nor much longer.
  [[nodiscard]] bool covers(const Alert& alert, Micros now) const;

  std::uint64_t id = 0;
  AlertType type = AlertType::kUnknown;
  // The most that is excused, in the series' units.
  double rise = 0;
  double fall = 0;
  std::int64_t length = 1;
  Micros duration = 0;
  // What was expected then; 0 if that was too near zero to measure a size by.
  double level = 0;
  std::optional<Micros> lapses_at = {};  // on the series' own time, as of its next point

  // The fields of format 2. Whoever stores a Dismissal adds the others.
  template <class Archive>
  void visit(Archive& archive) {
    archive(id, type, rise, fall, length, duration);
    archive.require(type <= AlertType::kDrift && is_plausible_time(duration) &&
                    is_plausible_time(length));
  }
};

// What operators have said of one series.
class Triage {
 public:
  static constexpr std::uint32_t kVersion = 2;

  void dismiss(const Dismissal& dismissal);
  // For the time of each observation.
  void let_lapse(Micros time);
  [[nodiscard]] bool excuses(const Alert& alert, Micros now) const;
  [[nodiscard]] Micros excused_silence() const;
  [[nodiscard]] const std::vector<Dismissal>& dismissals() const { return dismissals_; }

  // For each message in turn. An alert is muted for life if its first message was.
  bool is_muted(const Alert& alert, bool is_series_muted);
  [[nodiscard]] const std::vector<std::uint64_t>& muted() const { return muted_; }

  [[nodiscard]] bool has_muted(std::uint64_t id) const {
    return std::ranges::find(muted_, id) != muted_.end();
  }

  [[nodiscard]] bool is_empty() const {
    return muted_.empty() && dismissals_.empty() && !has_ended;
  }

  // Its silence is that of a series that has been replaced.
  bool has_ended = false;

  template <class Archive>
  void visit(Archive& archive) {
    archive(muted_, dismissals_, has_ended);
    if (archive.version() < 2) return;
    for (Dismissal& each : dismissals_) archive(each.level, each.lapses_at);
  }

 private:
  std::vector<std::uint64_t> muted_;  // the ids of those that are open
  std::vector<Dismissal> dismissals_;
};

}  // namespace outlierd
