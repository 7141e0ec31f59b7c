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
    archive.require(type <= kLastAlertType && is_plausible_time(duration) &&
                    is_plausible_time(length));
  }
};

// An event that a person has called real.
struct Confirmation {
  // From all the messages of its alert.
  static Confirmation of(std::span<const Alert> revisions);

  // Whether it would hide this event, or one of half its size.
  [[nodiscard]] bool is_hidden_by(const Dismissal& dismissal) const;

  std::uint64_t id = 0;
  AlertType type = AlertType::kUnknown;
  Micros first = 0;
  std::optional<Micros> last = {};  // of its points, if it has ended
  // In the series' units, at its worst. 0 for what has no size.
  double size = 0;
  double expected = 0;

  template <class Archive>
  void visit(Archive& archive) {
    archive(id, type, first, last, size, expected);
    archive.require(type <= kLastAlertType && is_plausible_time(first) &&
                    is_plausible_time(last.value_or(0)));
  }
};

// What operators have said of one series.
class Triage {
 public:
  static constexpr std::uint32_t kVersion = 3;

  // Of these two, the later word stands.
  void dismiss(const Dismissal& dismissal);
  void confirm(const Confirmation& confirmation);
  // For the time of each observation.
  void let_lapse(Micros time);
  [[nodiscard]] bool excuses(const Alert& alert, Micros now) const;
  [[nodiscard]] Micros excused_silence() const;
  [[nodiscard]] const std::vector<Dismissal>& dismissals() const { return dismissals_; }
  [[nodiscard]] const std::vector<Confirmation>& confirmations() const { return confirmations_; }

  // For each message in turn. An alert is muted for life if its first message was.
  bool is_muted(const Alert& alert, bool is_series_muted);
  [[nodiscard]] const std::vector<std::uint64_t>& muted() const { return muted_; }

  [[nodiscard]] bool has_muted(std::uint64_t id) const {
    return std::ranges::find(muted_, id) != muted_.end();
  }

  [[nodiscard]] bool is_empty() const {
    return muted_.empty() && dismissals_.empty() && confirmations_.empty() && !has_ended;
  }

  // Its silence is that of a series that has been replaced.
  bool has_ended = false;

  template <class Archive>
  void visit(Archive& archive) {
    archive(muted_, dismissals_, has_ended);
    if (archive.version() < 2) return;
    for (Dismissal& each : dismissals_) archive(each.level, each.lapses_at);
    if (archive.version() >= 3) archive(confirmations_);
  }

 private:
  std::vector<std::uint64_t> muted_;  // the ids of those that are open
  std::vector<Dismissal> dismissals_;
  std::vector<Confirmation> confirmations_;
};

}  // namespace outlierd
