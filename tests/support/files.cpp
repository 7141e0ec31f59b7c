#include "tests/support/files.hpp"

#include <fmt/format.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "protocol/files/calendar_file.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::testing {

std::string_view Gathered::take(std::string_view series, const Observation& observation) {
  lines.push_back(
      fmt::format("{} {} {}", series, format_time_briefly(observation.time), observation.value));
  values[std::string(series)].push_back(observation.value);
  return {};
}

TimeRules in_utc() {
  return [zone = std::make_shared<Zone>()](std::string_view /*series*/) {
    return TimeReading{zone.get(), kAnyUnit};
  };
}

void read_into(Gathered& gathered, TextFile file, const FileOptions& options,
               TimeRules time_rules) {
  ObservationFile(std::move(file), options, std::move(time_rules))
      .read(gathered, [&](const LineError& error) { gathered.errors.push_back(error); });
}

std::map<std::string, Values> read_series(const std::string& path) {
  Gathered gathered;
  read_into(gathered, TextFile(path, {}, {}));
  return gathered.values;
}

std::map<std::string, Points> read_points(const std::string& path) {
  struct Timed final : ObservationSink {
    std::string_view take(std::string_view name, const Observation& observation) override {
      if (!std::isnan(observation.value))
        series[std::string(name)][observation.time.micros] = observation.value;
      return {};
    }
    Time now() override { return {}; }

    std::map<std::string, Points> series;
  } timed;
  ObservationFile(TextFile(path, {}, {}), {}, in_utc()).read(timed, [](const LineError&) {});
  return std::move(timed.series);
}

Values read_values(const std::string& path) {
  return read_series(path).begin()->second;
}

std::vector<std::vector<std::string>> read_rows(const std::string& path) {
  std::vector<std::vector<std::string>> rows;
  TextFile file(path, {}, {});
  for (std::string_view line; file.next(line);) {
    const auto cells = split(line, ',');
    if (file.line_number() > 1) rows.emplace_back(cells.begin(), cells.end());
  }
  return rows;
}

std::shared_ptr<const Calendar> calendar_of(const std::string& text, const std::string& file_name) {
  Calendar calendar;
  for (const CalendarPart& part : parse_calendar(text, file_name)) calendar.join(part.calendar);
  return std::make_shared<const Calendar>(std::move(calendar));
}

std::string fixture(const std::string& name) {
  const std::string own = OUTLIERD_SOURCE "/tests/fixtures/" + name;
  return std::filesystem::exists(own) ? own : OUTLIERD_SOURCE "/daemon/cli/samples/" + name;
}

Scratch::Scratch() : path_(std::filesystem::temp_directory_path() / "outlierd-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) throw std::runtime_error("cannot make " + path_);
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string Scratch::write(const std::string& name, std::string_view bytes) const {
  std::string file = path_ + '/' + name;
  std::ofstream(file, std::ios::binary) << bytes;
  return file;
}

}  // namespace outlierd::testing
