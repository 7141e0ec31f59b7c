#pragma once

#include <array>
#include <cstdint>

#include "core/stream/time.hpp"

namespace outlierd {

// What is usual for one statistic: its mean size and, for each sign, the peaks that it reaches.
// They learn from an excursion only when it is over, or a fault that builds up would be its own
// precedent. One that is far beyond them teaches a bounded lesson, so that it cannot hide the next.
class Norms {
 public:
  struct Peaks {
    double usual = 0;  // reached in most blocks of 128 values
    double often = 0;
    double lately = 0;
    double at_this_time = 0;  // of day; 0 if that has not been seen
    double record = 0;        // faults included
    double faults = 0;        // how many have lately gone far beyond the others
  };

  // `is_noise` if the value is known to be so, however large.
  void learn(double value, double least, bool is_noise, std::int64_t slot, Micros local);
  void rescale(double factor);
  // For a forecast that has become better. What it knows of the time of day stands.
  void start_again();

  [[nodiscard]] double mean() const { return mean_; }
  [[nodiscard]] double count() const { return count_; }
  [[nodiscard]] Peaks peaks(bool is_up, Micros local) const;
  // The slot at which the statistic last rose above its mean size, on the way to this value.
  [[nodiscard]] std::int64_t onset(double value, std::int64_t slot) const {
    return excursion_.peak * value > 0 ? excursion_.first_slot : slot;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(mean_, count_, in_block_, blocks_, excursion_.first_slot, excursion_.peak,
            excursion_.sum, excursion_.count, excursion_.is_noise, sides_, hours_);
    archive.require(is_plausible_time(excursion_.first_slot) && is_plausible_time(hours_) &&
                    count_ >= 0 && blocks_ >= 0);
  }

 private:
  static constexpr std::int64_t kHoursInPart = 3;
  static constexpr std::int64_t kPartsOfDay = 24 / kHoursInPart;

  struct Side {
    float usual = 0;
    float of_block = 0;
    float lately = 0;
    float record = 0;
    float faults = 0;
    std::array<float, 4> largest{};  // of blocks, falling
    std::array<float, kPartsOfDay> by_time{};

    template <class Archive>
    void visit(Archive& archive) {
      archive(usual, of_block, lately, record, faults, largest, by_time);
    }
  };
  struct Excursion {
    std::int64_t first_slot = 0;
    float peak = 0;
    float sum = 0;
    float count = 0;
    bool is_noise = false;
  };

  void learn_from(const Excursion& done, double least, Micros local);
  void close_block(double least);

  Excursion excursion_;
  std::int64_t hours_ = 0;  // the part of a day that was last learnt in, counted from 1970
  float mean_ = 0;
  float count_ = 0;
  float in_block_ = 0;
  float blocks_ = 0;
  std::array<Side, 2> sides_{};  // down, up
};

}  // namespace outlierd
