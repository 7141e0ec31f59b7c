#pragma once

#include <vector>

#include "core/stream/intake/admission.hpp"
#include "core/stream/intake/coverage.hpp"
#include "core/stream/intake/point.hpp"

namespace outlierd {

// A time against the wall clock. Without one, every time is in the past.
enum class Tense : std::uint8_t { kPast, kPresent, kFuture };
Tense tense_of(Micros time, const Arrival& arrival, const Step& step);

// Decides between a series' own time and a run of observations that disagree with it. The wall
// clock sides with whichever is in the present, and otherwise the greater number wins. So a feed
// that lies wholly in the past or the future is left alone.
class ClockWatch {
 public:
  struct Stray {
    Observation observation;
    Admission admission = Admission::kAhead;

    template <class Archive>
    void visit(Archive& archive) {
      archive(observation, admission);
      archive.require(admission <= Admission::kInvalid);
    }
  };
  struct Situation {
    const Arrival& arrival;
    const Step& step;
    Micros own_time;             // the newest that the series believes
    std::uint64_t own_file = 0;  // that it began with
  };

  // Whether the time would take a series of the past or present into the future.
  static bool leaps_ahead(Micros time, const Situation& now);

  // Both return whether the run is now to be believed.
  bool note_ahead(const Observation& observation, const Arrival& arrival);
  // `gap` is where it lies, if the series has had nothing there. Without `goes_by_bulk`, only the
  // wall clock can overrule the series.
  bool note_behind(const Stray& stray, const std::optional<Coverage::Gap>& gap, bool goes_by_bulk,
                   const Situation& now);
  void note_agreement() {
    if (!run_.empty()) run_ = std::vector<Stray>();
  }
  std::vector<Stray> take_run();

  template <class Archive>
  void visit(Archive& archive) {
    archive(run_, began_at_);
    archive.require(is_plausible_time(began_at_));
  }

 private:
  void extend(const Stray& stray);

  std::vector<Stray> run_;  // of rising times
  Micros began_at_ = 0;     // by the wall clock
};

}  // namespace outlierd
