#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "protocol/files/cells.hpp"

namespace outlierd {

// What the user has said about a file, where the file itself cannot.
struct FileOptions {
  std::string encoding = {};
  std::optional<DateOrder> date_order = {};
  std::optional<char> decimal_mark = {};
  std::optional<TimeUnit> precision = {};  // of line protocol
  std::string sheet = {};
  std::optional<std::size_t> table = {};  // from 1, where the file holds several
  // Columns, by header or by number from 1. `time` and `by` may be "none".
  std::vector<std::string> time = {};
  std::vector<std::string> value = {};
  std::vector<std::string> by = {};

  // Whether a series' settings make use of several rows for one time; if empty, none do.
  std::function<bool(std::string_view series)> takes_repeats = {};
  // The drivers that the settings name. A column that one of them ends in is read as values.
  std::vector<std::string> drivers = {};
  // For series that wait for each other: rows are handed over by time, whatever their order.
  bool sorts = false;
  // The rows are only shown, so columns that the user has named are never refused for repeats.
  bool is_only_shown = false;

  [[nodiscard]] bool names_columns() const {
    return !time.empty() || !value.empty() || !by.empty();
  }
};

}  // namespace outlierd
