#pragma once

#include <cstdint>
#include <vector>

#include "core/numeric/statistics.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// The usual course of a series over one cycle, as a table of exponentially weighted means. That is
// the seasonal factor (1 - B^s) / (1 - theta B^s) of the airline model, at a cost for each point
// that does not depend on s. Where steps are finer than the bins, the means are interpolated.
class Season {
 public:
  Season() = default;
  // A cycle of the local clock. `anchor` is the local time of any point.
  static Season of_clock(Micros period, Micros step, std::size_t most_bins, Micros anchor);
  static Season of_steps(std::int64_t period, std::size_t most_bins);

  [[nodiscard]] bool follows_clock() const { return follows_clock_; }
  [[nodiscard]] std::int64_t period() const { return period_; }
  [[nodiscard]] std::size_t bin_count() const { return bins_.size(); }
  [[nodiscard]] double steps_in_cycle(const Step& step) const;

  struct Forecast {
    double value = kMissing;     // NaN where the cycle has not been seen yet
    double excess_variance = 0;  // where the series is clearly less regular than elsewhere
  };
  [[nodiscard]] Forecast peek(Micros local, std::int64_t slot) const;
  // The forecast for the next point, which learn() may then be given.
  Forecast move_to(Micros local, std::int64_t slot);
  // `doubted` is the part of the value that has been put down to an event. It is left out, unless
  // the last visit had the like.
  void learn(double value, double doubted);

  struct Span {
    Micros local = 0;  // of its first point
    std::int64_t slot = 0;
    std::int64_t points = 1;
    Micros step = 0;
  };
  // Where the table has taken in an event of this size, it goes straight across its span again.
  void unlearn(const Span& span, double size);

  [[nodiscard]] double mean() const { return known_ > 0 ? sum_of_means_ / known_ : 0; }

  [[nodiscard]] double usual_square() const { return usual_square_; }

  template <class Archive>
  void visit(Archive& archive) {
    std::vector<StoredBin> stored = stored_bins();
    archive(stored, period_, origin_, cycle_start_, bins_for_each_unit_, follows_clock_,
            interpolates_, open_bin_, open_forecast_, open_count_, open_sum_, open_squares_,
            replaced_bin_, replaced_mean_, shift_, lag_, usual_square_, updates_, sum_of_means_,
            known_, open_doubted_, run_, run_size_);
    if (Archive::kReads) restore_bins(stored);
    archive.require(open_bin_ < bins_.size() && period_ > 0 && is_plausible_time(period_) &&
                    is_plausible_time(origin_) && is_plausible_time(cycle_start_ / 2) &&
                    bins_for_each_unit_ ==
                        static_cast<double>(bins_.size()) / static_cast<double>(period_));
  }

 private:
  // At seven bytes, a table of 288 just fits the allocator's 2 KB.
  struct [[gnu::packed]] Bin {
    static constexpr int kMostVisits = 7;  // from which on the gains are at their least

    float mean = 0;
    std::uint16_t spread : 13 = 0;  // from pack()
    std::uint16_t visits : 3 = 0;
    std::int8_t surprise = 0;  // the last visit's error if it was clipped, from code_of()
  };
  struct StoredBin {
    float mean = 0;
    std::uint16_t spread = 0;  // the upper half of a float
    std::uint8_t visits = 0;
    std::int8_t surprise = 0;

    static constexpr bool kIsStoredAsItIs = true;
  };
  struct Place {
    std::uint32_t bin;
    double offset;  // from the bin's centre, in bins
  };

  [[nodiscard]] std::vector<StoredBin> stored_bins() const;
  void restore_bins(const std::vector<StoredBin>& stored);
  [[nodiscard]] std::int64_t clock_of(Micros local, std::int64_t slot) const;
  [[nodiscard]] Place place_of(std::int64_t phase) const;
  [[nodiscard]] Forecast forecast_at(const Place& place) const;
  void close_bin();
  void revisit(Bin& bin, double error, double error_square, bool is_doubted);
  // Surprises of one sign in several bins running are a shift; 0 is no surprise.
  void follow_shift(double surprise);

  std::vector<Bin> bins_;
  std::int64_t period_ = 1;  // in microseconds or in steps
  std::int64_t origin_ = 0;
  std::int64_t cycle_start_ = 0;
  double bins_for_each_unit_ = 0;
  bool follows_clock_ = false;
  bool interpolates_ = false;
  std::uint32_t known_ = 0;
  // The errors of the points in the current bin are gathered until the series moves on.
  std::uint32_t open_bin_ = 0;
  std::uint32_t open_count_ = 0;
  double open_forecast_ = 0;
  double open_sum_ = 0;
  double open_squares_ = 0;
  double open_doubted_ = 0;
  // Forecasts must not see this cycle's own values, so the last bin's old mean is kept.
  std::uint32_t replaced_bin_ = 0;
  float replaced_mean_ = 0;
  // Lasting shifts of the level stay out of the table and the forecasts, or they would echo a cycle
  // later.
  double shift_ = 0;
  std::uint32_t updates_ = 0;
  std::uint32_t run_ = 0;
  double run_size_ = 0;      // the least surprise in it
  double lag_ = 0;           // the smoothed error: how far the table's level trails the series'
  double usual_square_ = 0;  // of errors about that
  double sum_of_means_ = 0;
};

}  // namespace outlierd
