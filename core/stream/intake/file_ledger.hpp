#pragma once

#include <array>
#include <functional>
#include <vector>

#include "core/stream/intake/admission.hpp"
#include "core/stream/intake/point.hpp"
#include "core/stream/intake/total.hpp"

namespace outlierd {

// What each file has added to each slot, so that rows which are sent again count once and those of
// another file add. No row can tell that by itself, since two tills may sell the same thing in the
// same minute; nor can a file's name, which an export keeps from night to night. So each share of a
// slot keeps the hashes of a few of its rows as witnesses. Another file is of the same source if it
// holds most of the witnesses that it could, and then only what it has beyond that share counts.
class FileLedger {
 public:
  void add(const Settings& settings, std::uint64_t file, std::int64_t slot,
           const Observation& event);
  // As if every file that is still being sent had ended.
  [[nodiscard]] Total total_of(const Settings& settings, std::int64_t slot) const;

  [[nodiscard]] bool awaits_end_of(std::uint64_t file) const;
  // Both move the rows that prove to be repeats from the tally's kTaken.
  void end(const Settings& settings, std::uint64_t file, Tally& tally);
  void forget_before(const Settings& settings, std::int64_t slot, Tally& tally);
  // While it holds too much: gives up its oldest share, with its slot.
  std::optional<std::pair<std::int64_t, Total>> shed(const Settings& settings, Tally& tally);

  // Whether its slots are in order, and none is further from 0.
  [[nodiscard]] bool lies_within(std::int64_t furthest) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(shares_, drafts_);
  }

 private:
  // The rows with these numbers, and the last.
  static constexpr std::array<double, 4> kWitnessRows{1, 2, 4, 32};

  struct Share {
    std::int64_t slot = 0;
    Total total;
    Micros oldest = 0;
    std::uint32_t id = 0;
    std::array<std::uint32_t, kWitnessRows.size() + 1> witnesses{};  // 0: none

    template <class Archive>
    void visit(Archive& archive) {
      archive(slot, total, oldest, id, witnesses);
    }
  };
  // Of a draft with an earlier share.
  struct Overlap {
    std::uint32_t id = 0;
    std::uint32_t seen = 0;  // a bit for each witness
    // The draft's rows that lie outside that share's times.
    Total before;
    Total after;

    template <class Archive>
    void visit(Archive& archive) {
      archive(id, seen, before, after);
    }
  };
  // The share of a file that has not ended.
  struct Draft {
    Share share;
    std::uint64_t file = 0;
    Micros last_time = 0;
    std::vector<Overlap> overlaps;

    [[nodiscard]] std::int64_t slot() const { return share.slot; }

    template <class Archive>
    void visit(Archive& archive) {
      archive(share, file, last_time, overlaps);
    }
  };

  static bool is_same_source(const Share& old, const Share& fresh, std::uint32_t seen);
  static void enter(const Settings& settings, const Draft& draft, std::vector<Share>& shares,
                    Tally& tally);
  void enter_if(const Settings& settings, Tally& tally,
                const std::function<bool(const Draft&)>& is_due);

  // Both by slot.
  std::vector<Share> shares_;
  std::vector<Draft> drafts_;
};

}  // namespace outlierd
