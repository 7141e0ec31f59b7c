#pragma once

#include <optional>
#include <vector>

#include "core/stream/intake/grid.hpp"
#include "core/stream/settings.hpp"

namespace outlierd {

// Turns raw events into one value for each slot. A slot closes once the watermark, the series'
// own time or the wall clock, is `lateness` past its end.
class Aggregator {
 public:
  // False if the event's slot has closed.
  bool add(const Settings& settings, const Step& step, const Observation& event);
  void raise_watermark(Micros time);
  // Lets every open slot close that holds events of believable times.
  void flush(const Settings& settings, const Step& step);

  [[nodiscard]] Micros newest_event() const { return previous_event_.value_or(0); }

  // The next slot that has closed, stamped with its start.
  std::optional<Observation> take_closed(const Settings& settings, const Step& step);
  // The watermark at which another slot closes.
  [[nodiscard]] std::optional<Micros> next_closing(const Settings& settings,
                                                   const Step& step) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(open_, next_slot_, watermark_, previous_event_);
    archive.require(is_plausible_time(watermark_.value_or(0)) &&
                    is_plausible_time(previous_event_.value_or(0)));
  }
  [[nodiscard]] bool fits(const Step& step) const;

 private:
  struct Slot {
    std::int64_t number = 0;
    double value = 0;
    double count = 0;
    Micros newest = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(number, value, count, newest);
    }
  };

  std::vector<Slot> open_;  // rising
  std::optional<std::int64_t> next_slot_;
  std::optional<Micros> watermark_;
  std::optional<Micros> previous_event_;
};

}  // namespace outlierd
