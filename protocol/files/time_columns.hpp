#pragma once

#include <array>
#include <memory>

#include "protocol/files/column_names.hpp"
#include "protocol/files/file_options.hpp"
#include "protocol/files/table_head.hpp"

namespace outlierd {

// A row's time as it is written, before the file's spelling is known.
struct Stamp {
  DateCell date;
  double number = 0;
  std::optional<std::int64_t> whole;  // the number, if it is whole
  Micros into_day = 0;                // from further columns
};

// Where a table has its times, and how they are spelt.
struct TimeColumns {
  enum class Form : std::uint8_t {
    kRowNumbers,  // there is no time column
    kDates,
    kParts,  // a year, and more in other columns
    // A number is one of these.
    kUnix,
    kYears,
    kCompact,  // 202401, 20240131, 202401311200
    kSpreadsheetDays,
  };

  // Leaves a number as kUnix. `reserved` columns are not looked at. Throws InputError.
  static TimeColumns of(const TableHead& head, const FileOptions& options,
                        const std::vector<std::size_t>& reserved);

  // Absent if a cell is no time. Not for kRowNumbers.
  [[nodiscard]] std::optional<Stamp> stamp_in(const Rows& row) const;
  // On the clock that the file is written by, unless is_in_utc(). Absent if there is no such time.
  [[nodiscard]] std::optional<Time> time_of(const Stamp& stamp, TimeUnit unit) const;
  [[nodiscard]] bool is_in_utc(const Stamp& stamp) const {
    return form == Form::kUnix || stamp.date.civil.offset;
  }
  // The header's zone, or else the series' own.
  [[nodiscard]] const Zone& zone_or(const Zone& of_series) const;
  [[nodiscard]] std::vector<std::size_t> columns() const;
  [[nodiscard]] std::string in_words(const TableHead& head) const;

  [[nodiscard]] const std::optional<std::size_t>& part(TimePart which) const {
    return parts[static_cast<std::size_t>(which)];
  }

  Form form = Form::kRowNumbers;
  std::size_t column = 0;
  std::optional<std::size_t> clock;
  bool clock_is_share_of_day = false;  // as a spreadsheet holds one
  bool has_ends_as_offsets = false;    // "2024-03-01 10:00-11:00" has the form of a time in a zone
  std::array<std::optional<std::size_t>, static_cast<std::size_t>(TimePart::kSeconds) + 1> parts;
  DateOrder date_order = DateOrder::kDayFirst;
  bool order_matters = false;

  // A zone that the header names. An abbreviation gives way to the `timezone` setting.
  std::string zone_name;
  std::shared_ptr<const Zone> zone;  // null also if the name could mean several
  bool zone_is_abbreviated = false;
};

}  // namespace outlierd
