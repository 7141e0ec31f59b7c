#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

// What a header suggests of its column. The data decides wherever it can.
namespace outlierd {

// Whether the header, in lower case, is one of the comma-separated names.
bool is_one_of(std::string_view header, std::string_view names);

// "time", "date", "ds" and their kin.
bool names_time(std::string_view header);
// Also "Order Date" and "last_changed".
bool mentions_time(std::string_view header);

enum class TimePart : std::uint8_t {
  kYears,
  kQuarters,
  kMonths,
  kWeeks,
  kDayOfYear,
  kDays,
  kHours,
  kMinutes,
  kSeconds,
};
std::optional<TimePart> part_named(std::string_view header);

// "series" and "unique_id": whatever else the file holds, this is the name.
bool names_series(std::string_view header);
// "store" or "sensor", and nothing more.
bool names_entity_plainly(std::string_view header);
// Also "store_nbr", "StationID" and "branch".
bool names_entity(std::string_view header);
// "InvoiceNo" or "order_id": it names an event, which is neither a series nor a measurement.
bool names_event(std::string_view header);
// "Meter", "EAN code" or "Serial No": if it does not change, it is no measurement.
bool names_identifier(std::string_view header);
// "Interval (min)" and "duration".
bool names_length_of_step(std::string_view header);
// "Total kWh" and "Sales".
bool names_quantity(std::string_view header);
// "From (date)" and "interval_end".
bool names_start(std::string_view header);
bool names_end(std::string_view header);
// "RECORD", "#" and "No".
bool names_row_number(std::string_view header);

}  // namespace outlierd
