#pragma once

#include <memory>

#include "protocol/files/table_head.hpp"
#include "protocol/wire/observation_parser.hpp"

namespace outlierd {

// NEM12, the Australian market's file of meters' intervals, as rows of series, time and value. A
// 200 record names a meter's channel, each 300 record holds a day of it, and the 400 records after
// that may say which of its intervals have no data.
class Nem12Rows final : public DerivedRows {
 public:
  // Null for any other table. `top` is first_rows() of `rows`. Throws InputError for NEM13.
  static std::unique_ptr<Nem12Rows> of(Rows& rows, const std::vector<StoredRow>& top,
                                       const std::string& file_name, const TimeRules& time_rules);

  Nem12Rows(Rows& rows, const TimeRules& time_rules) : DerivedRows(rows), time_rules_(time_rules) {}

  [[nodiscard]] bool takes_whole_file() const override { return true; }

 private:
  bool read(bool in_preview) override;
  void restart() override { state_ = {}; }
  bool read_day(bool in_preview);
  void begin_channel();
  void begin_day();
  void strike_out_nulls();

  struct State {
    bool has_given_header = false;
    bool is_ahead = false;  // the source stands on a record that has not been dealt with
    std::string series;
    std::string unit;
    std::size_t intervals = 0;  // in a day; 0 if its 200 record does not say
    std::size_t line = 0;       // this and the rest are of the day
    std::string day;
    std::string offset;
    std::vector<std::string> values;
    std::size_t given = 0;
    std::string fault;
  };

  const TimeRules& time_rules_;
  State state_;
};

}  // namespace outlierd
