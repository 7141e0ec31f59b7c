#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace outlierd {

// One line of InfluxDB's line protocol at a time. The results point into the line and the reader.
class LineProtocolReader {
 public:
  struct Field {
    std::string_view key;
    double value;
  };

  // Returns why the line is malformed; empty if it is not.
  std::string read(std::string_view line);

  // Whether it failed for a quoted text that has not ended, and may go on after a line break.
  [[nodiscard]] bool has_open_text() const { return has_open_text_; }

  // The numeric fields only.
  [[nodiscard]] const std::vector<Field>& fields() const { return fields_; }
  [[nodiscard]] bool has_timestamp() const { return has_timestamp_; }
  [[nodiscard]] std::int64_t timestamp() const { return timestamp_; }
  // measurement.field,tag=value with the tags sorted; valid until the next call.
  std::string_view series_of(const Field& field);

 private:
  std::string_view take_name(std::string_view& rest, bool ends_at_equals);
  std::string read_tags(std::string_view& rest);
  std::string read_field(std::string_view& rest);

  std::string_view measurement_;
  std::vector<std::pair<std::string_view, std::string_view>> tags_;
  std::vector<Field> fields_;
  std::int64_t timestamp_ = 0;
  std::string timestamp_text_;
  bool has_timestamp_ = false;
  bool has_open_text_ = false;
  std::string unescaped_;
  std::string series_;
};

bool ends_in_open_text(std::string_view line);

}  // namespace outlierd
