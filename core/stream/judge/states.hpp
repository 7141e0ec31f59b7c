#pragma once

#include <array>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/readings.hpp"
#include "core/stream/judge/spread.hpp"

namespace outlierd {

// A series that is high or low in turns, such as a pump's power or a saw-tooth, is three more
// series: its level while high, its level while low, and the lengths of those spells.
class States {
 public:
  void observe(const Forecast& forecast, const Spread& spread, double least,
               std::int64_t points_in_day, Readings& readings);

  template <class Archive>
  void visit(Archive& archive) {
    archive(sides_, length_, pace_, swing_, is_high_);
    archive.require(length_ >= 0 && length_ < 1e9F);
  }

 private:
  struct Side {
    float level = 0;
    float scatter = 0;  // about it
    float departure = 0;
    float points = 0;
    float log_length = 0;
    float spells = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(level, scatter, departure, points, log_length, spells);
    }
  };

  void follow_level(const Forecast& forecast, double least, Readings& readings);
  // The logarithm of the present spell's length over the usual one.
  [[nodiscard]] double excess() const;

  std::array<Side, 2> sides_{};  // low, high
  float length_ = 0;
  float pace_ = 0;   // the mean excess() of the last few spells
  float swing_ = 0;  // the least since spells were first counted
  bool is_high_ = false;
};

}  // namespace outlierd
