#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "core/stream/intake/grid.hpp"
#include "protocol/text/time_text.hpp"

// Observations as lines of JSON or of InfluxDB's line protocol.
namespace outlierd {

struct ParseLimits {
  std::size_t line_bytes = std::size_t{256} << 10;
  std::size_t name_bytes = 1024;
  std::size_t json_depth = 32;
};

// How one series' times are read where they do not say.
struct TimeReading {
  const Zone* zone;
  TimeUnit unit;
};
using TimeRules = std::function<TimeReading(std::string_view series)>;

// Where parsed observations go.
class ObservationSink {
 public:
  ObservationSink() = default;
  ObservationSink(const ObservationSink&) = delete;
  ObservationSink& operator=(const ObservationSink&) = delete;
  virtual ~ObservationSink() = default;

  // Returns why the observation is refused; empty if it is taken.
  virtual std::string_view take(std::string_view series, const Observation& observation) = 0;
  // The time of an observation that has none.
  virtual Time now() = 0;
};

struct LineError {
  std::size_t line = 0;  // from 1
  std::string cause;
};

struct ParseSummary {
  static constexpr std::size_t kMostErrors = 100;

  std::size_t accepted = 0;          // observations
  std::size_t rejected = 0;          // lines, or observations of a line that was well-formed
  std::vector<LineError> errors;     // the first kMostErrors
  std::optional<LineError> warning;  // of the first line that was taken, though it looks wrong

  // By the key of the limit that a cause names, as in "limits.line_bytes".
  std::map<std::string, std::size_t, std::less<>> past_limits;

  void reject(std::size_t line, std::string_view cause);
  [[nodiscard]] std::size_t past_limit(std::string_view key) const;
};

struct LineProtocolOptions {
  std::optional<TimeUnit> precision = {};  // nanoseconds if it is absent
  // Agents such as Telegraf send lines that hold only text, and would log every refusal.
  bool passes_over_text = false;
};

// As a line of JSON.
std::string observation_json(std::string_view series, const Observation& observation);

// Keeps its buffers between calls; one thread at a time.
class ObservationParser {
 public:
  ObservationParser(const ParseLimits& limits, TimeRules time_rules);
  ObservationParser(const ObservationParser&) = delete;
  ObservationParser& operator=(const ObservationParser&) = delete;
  ~ObservationParser();

  // A bad line never affects another.
  ParseSummary parse(std::string_view text, ObservationSink& sink,
                     const LineProtocolOptions& options = {});

 private:
  struct Readers;
  ParseLimits limits_;
  std::unique_ptr<Readers> readers_;
};

}  // namespace outlierd
