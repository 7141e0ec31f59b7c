#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/judgement.hpp"

namespace outlierd {

// Notices a series that usually moves and now repeats one value for longer than chance and its own
// past allow. A value at which it has rested before, such as zero at night, has a past of its own.
class Repeats {
 public:
  // While it is warming up, a run at zero may be its first night.
  std::optional<Alarm> observe(const Forecast& forecast, double threshold, bool is_warming_up);
  // Takes over a run that has an alert.
  void resume(double value, std::int64_t first_slot, std::int64_t length);
  void take_present_of(const Repeats& other) {
    value_ = other.value_;
    run_ = other.run_;
    run_start_ = other.run_start_;
    is_stuck_ = other.is_stuck_;
  }

  [[nodiscard]] std::int64_t run() const { return run_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(value_, run_, run_start_, repeats_, changes_, longest_, is_stuck_, rests_);
    archive.require(run_ >= 0 && is_plausible_time(run_) && is_plausible_time(run_start_));
  }

 private:
  struct Rest {
    double value = kMissing;
    float longest = 0;
    float times = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(value, longest, times);
    }
  };

  void end_run();

  double value_ = kMissing;
  std::int64_t run_ = 0;
  std::int64_t run_start_ = 0;
  // Of the runs that have ended, at values that are no rest.
  float repeats_ = 0;
  float changes_ = 0;
  float longest_ = 0;
  bool is_stuck_ = false;
  std::array<Rest, 3> rests_{};
};

}  // namespace outlierd
