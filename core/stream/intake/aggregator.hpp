#pragma once

#include <optional>
#include <vector>

#include "core/stream/intake/file_ledger.hpp"
#include "core/stream/intake/watermark.hpp"

namespace outlierd {

// Turns raw events into one value for each slot. A slot closes once the watermark, the series' own
// time or the wall clock, is `lateness` past its end. A window's worth of closed slots is kept, so
// that a backlog can revise them.
class Aggregator {
 public:
  // Whether an event of this time can still be added.
  [[nodiscard]] bool keeps(const Settings& settings, const Step& step, Micros time) const;
  [[nodiscard]] bool has_closed(const Settings& settings, const Step& step, Micros time) const;
  // Returns whether its time is believed. Here and below, `tally` hears of a file's rows that have
  // turned out to be repeats.
  bool add(const Settings& settings, const Step& step, const Observation& event,
           const Arrival& arrival, Tally& tally);
  [[nodiscard]] bool awaits_end_of(std::uint64_t file) const { return ledger_.awaits_end_of(file); }
  void end_file(const Settings& settings, const Step& step, const Arrival& arrival, Tally& tally);

  void raise_watermark(Micros time) { watermark_.raise(time); }
  // Lets every open slot close that holds events of believable times.
  void flush(const Settings& settings, const Step& step);
  // The slots after that of `last_sound` closed by mistake. They are open again, from `time` on.
  void reopen(const Settings& settings, const Step& step, Micros last_sound, Micros time);

  [[nodiscard]] const std::optional<Micros>& watermark() const { return watermark_.time(); }
  [[nodiscard]] Micros newest_event() const { return watermark_.last_event().value_or(0); }
  [[nodiscard]] double events_in_slot() const;

  // The first slot after this one that holds events.
  [[nodiscard]] std::optional<std::int64_t> slot_after(std::int64_t number) const;

  // The next slot that has closed, stamped with its start.
  std::optional<Observation> take_closed(const Settings& settings, const Step& step, Tally& tally);
  // The watermark at which another slot closes.
  [[nodiscard]] std::optional<Micros> next_closing(const Settings& settings,
                                                   const Step& step) const;
  // The closed slots that have had events since.
  [[nodiscard]] bool has_revisions() const { return !revised_.empty(); }
  [[nodiscard]] std::vector<Observation> revisions(const Settings& settings,
                                                   const Step& step) const;
  void forget_revisions() { revised_ = std::vector<std::int64_t>(); }

  template <class Archive>
  void visit(Archive& archive) {
    archive(slots_, next_slot_, watermark_);
    if (archive.version() == 1) return void(kept_from_ = next_slot_);
    archive(kept_from_, revised_, events_in_slot_, ledger_);
    archive.require(events_in_slot_ >= 0);
  }
  [[nodiscard]] bool is_empty() const {
    return slots_.empty() && !next_slot_ && revised_.empty() && ledger_.lies_within(-1);
  }
  [[nodiscard]] bool fits(const Step& step) const;

 private:
  struct Slot {
    std::int64_t number = 0;
    Total total;  // without what the ledger holds

    template <class Archive>
    void visit(Archive& archive) {
      archive(number, total);
    }
  };

  Slot& slot_numbered(std::int64_t number);
  [[nodiscard]] std::vector<Slot>::const_iterator first_open() const;
  [[nodiscard]] Total total_of(const Settings& settings, std::int64_t number) const;
  void keep_from(const Settings& settings, std::int64_t number, Tally& tally);
  void bound_ledger(const Settings& settings, Tally& tally);

  std::vector<Slot> slots_;                // those with events, rising
  std::optional<std::int64_t> next_slot_;  // to close
  Watermark watermark_;
  std::optional<std::int64_t> kept_from_;
  std::vector<std::int64_t> revised_;  // rising
  double events_in_slot_ = 0;
  FileLedger ledger_;
};

}  // namespace outlierd
