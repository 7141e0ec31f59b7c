#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/judgement.hpp"

namespace outlierd {

// Leaps that come at about one time of day, daily or weekly: a job's start and its end. A season's
// table smears those whose time wanders. So they are found in the values themselves, and each keeps
// its time, its size and the days on which it came.
class Habits {
 public:
  // `surprise` is how far the forecast was off.
  void observe(const Forecast& forecast, double surprise, double least, const Step& step);
  // Returns an alarm if a habit has failed to come.
  std::optional<Alarm> pass_time(const Forecast& forecast, double least, double threshold,
                                 const Step& step);
  // Whether a habit accounts for the alarm.
  [[nodiscard]] bool excuse(const Alarm& alarm, Micros local, const Step& step) const;

  struct Known {
    Micros local = 0;  // of one time that it comes
    double size = 0;
    bool is_daily = false;  // or else weekly
  };
  [[nodiscard]] std::vector<Known> known() const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(habits_, level_, usual_leap_, count_, leap_, away_, away_until_, checked_at_,
            quiet_until_, strays_, last_leaps_);
    archive.require(is_plausible_time(checked_at_) &&
                    std::ranges::all_of(last_leaps_, is_plausible_time));
  }

 private:
  struct Habit {
    Micros due = 0;  // next, on the local clock
    float size = 0;
    float surprise = 0;
    std::uint32_t days =
        0;  // bit k: it came k days before it is next due; bit 0: it has come early

    [[nodiscard]] bool is_certain() const;

    template <class Archive>
    void visit(Archive& archive) {
      archive(due, size, surprise, days);
      archive.require(is_plausible_time(due));
    }
  };
  // One that is under way; none while its size is 0.
  struct Leap {
    Micros start = 0;
    float size = 0;
    float surprise = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(start, size, surprise);
      archive.require(is_plausible_time(start));
    }
  };

  [[nodiscard]] bool is_daily(const Habit& habit) const;
  [[nodiscard]] bool is_expected(const Habit& habit) const;
  void record(const Leap& leap, const Step& step);

  std::vector<Habit> habits_;
  double level_ = 0;
  double usual_leap_ = 0;
  float count_ = 0;
  Leap leap_;
  float away_ = 0;  // the size of a habit that has begun and not ended
  Micros away_until_ = 0;
  Micros checked_at_ = 0;
  Micros quiet_until_ = kEarliestTime;
  std::array<Micros, 2> last_leaps_{};  // down, up
  float strays_ = 0;                    // recent leaps that were no habit
};

}  // namespace outlierd
