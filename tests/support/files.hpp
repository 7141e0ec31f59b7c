#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "core/stream/calendar.hpp"
#include "protocol/files/observation_file.hpp"
#include "tests/support/simulate.hpp"

namespace outlierd::testing {

// Keeps what a parser hands over.
class Gathered final : public ObservationSink {
 public:
  std::string_view take(std::string_view series, const Observation& observation) override;
  Time now() override { return {42 * kSecond}; }

  // "name time value" for each, in order.
  std::vector<std::string> lines;
  std::map<std::string, Values> values;
  std::vector<LineError> errors;
};

TimeRules in_utc();
void read_into(Gathered& gathered, TextFile file, const FileOptions& options = {},
               TimeRules time_rules = in_utc());

std::map<std::string, Values> read_series(const std::string& path);
// Each series' values by their times, without the missing ones.
using Points = std::map<Micros, double>;
std::map<std::string, Points> read_points(const std::string& path);
// A file of one series.
Values read_values(const std::string& path);
// The cells of each row below the header.
std::vector<std::vector<std::string>> read_rows(const std::string& path);

// All that a calendar file holds, for whichever series.
std::shared_ptr<const Calendar> calendar_of(const std::string& text,
                                            const std::string& file_name = "c");

// In tests/fixtures, or among the demo's samples.
std::string fixture(const std::string& name);

// A folder that is removed with this object.
class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  [[nodiscard]] const std::string& path() const { return path_; }
  // Returns the file's path.
  [[nodiscard]] std::string write(const std::string& name, std::string_view bytes) const;

 private:
  std::string path_;
};

}  // namespace outlierd::testing
