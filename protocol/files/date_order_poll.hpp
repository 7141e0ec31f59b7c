#pragma once

#include <array>
#include <set>
#include <string>

#include "protocol/files/cells.hpp"

namespace outlierd {

// Gathers evidence on whether a file's dates have the day, the month or the year first.
class DateOrderPoll {
 public:
  // `into_day` is a time of day from other columns.
  void count(const DateCell& date, std::string_view cell, std::size_t line, Micros into_day = 0);
  // Throws InputError, whose message ends with `remedy`, if the dates do not settle it. The
  // dates of a series may also settle it by running evenly.
  [[nodiscard]] DateOrder decide(const std::string& file_name, std::string_view remedy,
                                 bool is_series) const;
  [[nodiscard]] bool has_votes() const { return count_ > 0; }

 private:
  struct Example {
    std::size_t line = 0;
    std::string cell;
  };
  struct Reading {
    std::set<std::int64_t> days;
    std::size_t impossible = 0;
  };

  [[nodiscard]] const Reading& reading(DateOrder order) const {
    return readings_[static_cast<std::size_t>(order)];
  }
  // The share of its span that the dates would fill at their usual step.
  [[nodiscard]] double evenness(DateOrder order) const;
  [[nodiscard]] bool runs_more_evenly(DateOrder order, DateOrder other) const;
  [[nodiscard]] bool has_year_first() const;

  std::array<Reading, 3> readings_;       // by DateOrder
  std::array<Example, 2> only_valid_as_;  // likewise
  Example unsettled_;
  std::size_t count_ = 0;
  bool all_have_dots_ = true;
  bool all_have_short_years_ = true;
  // Of the last date; and whether a day has had more than one time.
  std::pair<std::int64_t, Micros> last_;
  bool has_times_in_a_day_ = false;
};

}  // namespace outlierd
