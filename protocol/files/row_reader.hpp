#pragma once

#include <map>
#include <unordered_map>

#include "protocol/files/layout.hpp"

namespace outlierd {

// Turns the rows of a table into observations.
class RowReader {
 public:
  RowReader(const Rows& rows, const Layout& layout, const TimeRules& time_rules)
      : rows_(rows), layout_(layout), time_rules_(time_rules) {}

  using Take = std::function<std::string_view(const std::string& series, const Observation&)>;
  using OnError = std::function<void(const LineError&)>;
  // Of the present row.
  void read(const Take& take, const OnError& on_error);
  // After the last row.
  void finish(const Take& take, const OnError& on_error);

  // The series that have held words and no number, as a switch does among thermometers.
  [[nodiscard]] std::vector<std::string> series_of_words() const;

 private:
  // Returns why the row is refused; empty if it is read or is no data.
  std::string problem_of(const Take& take, const OnError& on_error);
  std::string hand_over(std::string_view cell, const Time& time, const Take& take,
                        const OnError& on_error);
  std::string hand_over_list(const Layout::Values& values, Time time, const Take& take,
                             const OnError& on_error);
  std::optional<Time> time_in_series(const Stamp& stamp);
  Micros from_local(Micros local, const Zone& zone);
  std::optional<double> value_of(std::string_view cell);
  bool is_of_words(std::string_view cell, const std::optional<double>& value,
                   const OnError& on_error);

  const Rows& rows_;
  const Layout& layout_;
  const TimeRules& time_rules_;
  std::string series_;
  std::int64_t row_count_ = 0;
  // When the clocks go back an hour comes twice, and the file's order tells which is meant.
  struct RepeatedHour {
    Micros last = 0;  // on the local clock
    bool has_turned = false;
    // A file that is sorted by the clock has both in pairs. The second hour waits for the first.
    bool is_second_of_pair = false;
    std::vector<Observation> waiting = {};
  };
  std::map<std::string, RepeatedHour> repeated_hours_;
  std::unordered_map<std::string, Unit> units_;  // the first of each series
  struct Content {
    bool has_numbers = false;
    std::vector<LineError> words;  // the first few, which are errors if a number follows
  };
  std::unordered_map<std::string, Content> contents_;
};

}  // namespace outlierd
