#pragma once

#include <cstdint>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "core/stream/time.hpp"

namespace outlierd {

// Tells a series that has ended, as pods do, from one that has failed. A name alone never does: its
// family must have gained newcomers in its place, or be one in which series keep coming and going.
class Turnover {
 public:
  // `first` is on the series' own clock; the other times are on the wall clock.
  void arrive(std::string_view name, Micros first, Micros at);
  void leave(std::string_view name);
  void fall_silent(std::string_view name, Micros since);

  struct Question {
    std::string_view name;
    Micros since = 0;
    Micros wait = 0;  // from then until its SILENCE
    Micros step = 0;
  };
  // Counts of the family, so that those of several nodes can be added.
  struct Evidence {
    std::int64_t members = 0;
    std::int64_t newcomers = 0;
    std::int64_t newcomers_of_the_day = 0;
    std::int64_t successors = 0;
    std::int64_t silent_with_it = 0;
    std::int64_t silent_before = 0;
    std::int64_t short_lives = 0;  // 1 if its own was one

    [[nodiscard]] bool shows_turnover(std::string_view name) const;
  };
  [[nodiscard]] Evidence about(const Question& question) const;

 private:
  struct Birth {
    std::uint64_t series = 0;
    Micros first = 0;
    Micros at = 0;
  };
  struct Family {
    Micros founded = 0;
    std::int64_t members = 0;
    std::vector<Birth> births = {};
    std::vector<Micros> silences = {};
  };

  std::unordered_map<std::uint64_t, Family> families_;
};

}  // namespace outlierd
