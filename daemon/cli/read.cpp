#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "daemon/cli/peer_advice.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/clock.hpp"
#include "protocol/wire/json.hpp"

// Shows how a file is understood.
namespace outlierd::cli {
namespace {

class Printer final : public ObservationSink {
 public:
  std::string_view take(std::string_view series, const Observation& observation) override {
    print_line(observation_json(series, observation));
    ++count;
    return {};
  }
  Time now() override { return {clock_.next()}; }

  std::uint64_t count = 0;

 private:
  ArrivalClock clock_;
};

class RowCounter final : public ObservationSink {
 public:
  std::string_view take(std::string_view name, const Observation& observation) override {
    constexpr std::size_t kTimesForStep = 64;
    auto known = series_.find(name);
    if (known == series_.end()) known = series_.emplace(name, Series{}).first;
    Series& series = known->second;
    const Micros time = observation.time.micros;
    for (Counts* counts : {&series.counts, &total}) {
      ++counts->rows;
      counts->missing += std::isnan(observation.value) ? 1 : 0;
      counts->repeats += time == series.last ? 1 : 0;
      counts->late += time < series.last ? 1 : 0;
    }
    if (time > series.last && series.first_times.size() < kTimesForStep)
      series.first_times.push_back(time);
    series.first = std::min(series.first, time);
    series.last = std::max(series.last, time);
    return {};
  }
  Time now() override { return {clock_.next()}; }

  void print(std::size_t refused) const {
    constexpr std::size_t kMostListed = 20;
    constexpr std::string_view kRow = "{:>9} {:>8} {:>8} {:>6}  {:<20}  {:<20}  {}";
    print_fact("series", std::to_string(series_.size()));
    print_fact("observations",
               fmt::format("{}, of which {} are missing, {} repeat a time and {} are out of order; "
                           "{} lines were refused",
                           total.rows, total.missing, total.repeats, total.late, refused));
    print_lines("\n" +
                fmt::format(kRow, "rows", "missing", "repeats", "step", "first", "last", "name"));
    std::size_t listed = 0;
    for (const auto& [name, series] : series_) {
      if (listed++ == kMostListed)
        return print_line(fmt::format("and {} more series", series_.size() - kMostListed));
      print_line(fmt::format(
          kRow, series.counts.rows, series.counts.missing, series.counts.repeats,
          series.first_times.size() > 1 ? format_duration(infer_step(series.first_times).length)
                                        : "-",
          format_time_briefly({series.first}), format_time_briefly({series.last}), name));
    }
  }

  struct Counts {
    std::uint64_t rows = 0;
    std::uint64_t missing = 0;
    std::uint64_t repeats = 0;
    std::uint64_t late = 0;
  };
  Counts total;

 private:
  struct Series {
    Counts counts;
    Micros first = INT64_MAX;
    Micros last = INT64_MIN;
    std::vector<Micros> first_times;
  };

  std::map<std::string, Series, std::less<>> series_;
  ArrivalClock clock_;
};

}  // namespace

int read(const Arguments& given) {
  Arguments arguments = given;
  arguments.file.is_only_shown = true;
  const Config config = config_of(arguments);
  ObservationFile file = open_observations(arguments, config);
  BadLines bad_lines(file.text().name());
  Printer printer;
  RowCounter counter;
  PeerAdvice peers(counter, *config.rules);
  file.read(arguments.json ? static_cast<ObservationSink&>(printer) : peers,
            [&](const LineError& error) { bad_lines.add(error); });
  if (!arguments.json) {
    for (const auto& [name, fact] : file.account().facts) print_fact(name, fact);
    if (!file.account().advice.empty()) print_fact("advice", file.account().advice);
    counter.print(bad_lines.count());
  }
  flush_output();
  print_doubts(file, false);
  if (const std::string advice = peers.advice(); !advice.empty()) print_note(advice);
  return bad_lines.conclude(printer.count + counter.total.rows, arguments.strict);
}

}  // namespace outlierd::cli
