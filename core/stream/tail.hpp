#pragma once

#include <array>
#include <cstdint>

namespace outlierd {

// The largest episodes that one statistic has had in one direction. Values that come close
// together are one episode, which counts once, by its peak, when it is over.
class Tail {
 public:
  static constexpr std::size_t kPeaks = 6;

  // The habit is the peak of this rank.
  static constexpr std::size_t kHabitRank = 5;

  struct Clock {
    std::uint32_t now;     // in points; it may wrap
    std::uint32_t quiet;   // this many points without a high value end an episode
    std::uint32_t pause;   // and this many without an alarm make the next one news
    std::uint32_t memory;  // peaks older than this are forgotten
  };

  // Closes an episode that is over and forgets old peaks.
  void age(const Clock& clock);
  // Counts a value towards its episode. `alarming` says that it is over the threshold; the result
  // says whether that is news, because the episode had not been or the value is much larger.
  bool note(double value, bool alarming, bool is_bursty, const Clock& clock);
  void rescale(double factor);

  [[nodiscard]] double record() const { return peaks_.front(); }
  // The size of the episodes that come again and again, which a few large incidents cannot move.
  [[nodiscard]] double habit() const;
  // Smaller values cannot enter the table.
  [[nodiscard]] double least_of_interest() const { return peaks_.back(); }
  // Hill's estimate of the Pareto tail's shape, from the peaks under the largest.
  [[nodiscard]] double shape() const;
  // Both tails' peaks as one.
  [[nodiscard]] Tail pooled_with(const Tail& other) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(peaks_, times_, open_peak_, open_since_, open_until_, alarmed_at_, has_alarmed_);
  }

 private:
  void enter(float peak, std::uint32_t time);

  std::array<float, kPeaks> peaks_{};  // falling
  std::array<std::uint32_t, kPeaks> times_{};
  float open_peak_ = 0;
  std::uint32_t open_since_ = 0;
  std::uint32_t open_until_ = 0;
  std::uint32_t alarmed_at_ = 0;
  bool has_alarmed_ = false;
};

}  // namespace outlierd
