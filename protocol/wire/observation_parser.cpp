#include "protocol/wire/observation_parser.hpp"

#include <fmt/format.h>
#include <simdjson.h>

#include <algorithm>

#include "core/numeric/statistics.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/json.hpp"
#include "protocol/wire/line_protocol.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kFewFields = 16;
constexpr std::string_view kOutOfRange = "the time is outside the years 1 to 9999";

// Simulated feeds count whole seconds from 1970, so only other times are doubted.
std::string doubt_of_precision(std::int64_t timestamp) {
  constexpr std::int64_t kYear2001 = 1'000'000'000;
  constexpr std::int64_t kYear2096 = 4 * kYear2001;
  if (timestamp % kYear2001 == 0) return {};
  std::int64_t scale = 1;
  for (const char* unit : {"s", "ms", "us"}) {
    if (timestamp > kYear2001 * scale && timestamp < kYear2096 * scale) {
      return fmt::format(
          "the timestamp {} is read as nanoseconds and lies in 1970; it looks like precision={} "
          "(--precision {} for a file)",
          timestamp, unit, unit);
    }
    scale *= 1000;
  }
  return {};
}

// Where a line whose quoted text holds line breaks ends. If it is malformed all the same, its first
// line is refused alone, and takes no others with it.
std::optional<std::size_t> end_of_broken_text(std::string_view text, std::size_t end,
                                              LineProtocolReader& influx, std::size_t longest) {
  constexpr int kMostTries = 64;
  text = text.substr(0, longest + 1);
  for (int tries = 0; tries < kMostTries && influx.has_open_text(); ++tries) {
    const std::size_t quote = text.find('"', end);
    if (quote == std::string_view::npos) break;
    end = std::min(text.find('\n', quote), text.size());
    if (end <= longest && influx.read(trimmed(text.substr(0, end))).empty()) return end;
  }
  return std::nullopt;
}

// The DOM parser, because On-Demand overlooks damage in the parts that are not read.
class JsonLineReader {
 public:
  JsonLineReader(const ParseLimits& limits, TimeRules time_rules)
      : limits_(limits), time_rules_(std::move(time_rules)) {
    if (parser_.allocate(limits.line_bytes, limits.json_depth + 1) != simdjson::SUCCESS)
      throw std::bad_alloc();
  }

  // Returns why the line is refused; empty if it is taken.
  std::string read(std::string_view line, ObservationSink& sink) {
    padded_.reserve(line.size() + simdjson::SIMDJSON_PADDING);
    padded_ = line;
    simdjson::dom::object object;
    if (const auto error = parser_.parse(padded_).get(object); error != simdjson::SUCCESS) {
      if (error == simdjson::DEPTH_ERROR) return "the JSON is nested deeper than limits.json_depth";
      if (error == simdjson::NUMBER_ERROR)
        return "not valid JSON: a number is malformed or not finite";
      return fmt::format("not valid JSON: {}", simdjson::error_message(error));
    }
    std::string_view series;
    if (object["series"].get(series) != simdjson::SUCCESS)
      return "\"series\" is missing or is not a string";
    if (const auto problem = name_problem(series, limits_.name_bytes); !problem.empty())
      return std::string(problem);
    Observation observation{{}, kMissing};
    simdjson::dom::element field;
    if (object["value"].get(field) != simdjson::SUCCESS ||
        (!field.is_null() && field.get(observation.value) != simdjson::SUCCESS)) {
      return "\"value\" is missing or is neither a number nor null";
    }
    if (object["time"].get(field) != simdjson::SUCCESS || field.is_null()) {
      observation.time = sink.now();
    } else if (auto problem = read_time(field, series, observation.time); !problem.empty()) {
      return problem;
    }
    return std::string(sink.take(series, observation));
  }

 private:
  std::string read_time(const simdjson::dom::element& field, std::string_view series,
                        Time& result) const {
    static const Zone kUtc;
    std::optional<Time> time;
    if (field.is_int64()) {
      time = unix_time(field.get_int64().value(), time_rules_(series).unit);
    } else if (field.is_number()) {
      time = unix_time(field.get_double().value(), time_rules_(series).unit);
    } else if (field.is_string()) {
      const std::string_view text = field.get_string().value();
      const auto civil = parse_rfc3339(text);
      if (civil) time = time_of(*civil, civil->offset ? kUtc : *time_rules_(series).zone);
      if (!time)
        return fmt::format("\"time\" is {}, which is not an RFC 3339 time", in_quotes(text));
    } else {
      return "\"time\" is neither an RFC 3339 string nor a Unix number";
    }
    if (!time) return std::string(kOutOfRange);
    result = *time;
    return {};
  }

  ParseLimits limits_;
  TimeRules time_rules_;
  simdjson::dom::parser parser_;
  std::string padded_;
};

}  // namespace

void ParseSummary::reject(std::size_t line, std::string_view cause) {
  ++rejected;
  if (errors.size() < kMostErrors) errors.push_back({line, std::string(cause)});
  // Causes that quote the sender's text hold a quote mark, and could name anything.
  constexpr std::string_view kPrefix = " limits.";
  const std::size_t at = cause.find(kPrefix);
  if (at == std::string_view::npos || cause.find(" '") != std::string_view::npos) return;
  cause.remove_prefix(at + kPrefix.size());
  ++past_limits[std::string(cause.substr(0, cause.find(' ')))];
}

std::size_t ParseSummary::past_limit(std::string_view key) const {
  const auto found = past_limits.find(key);
  return found == past_limits.end() ? 0 : found->second;
}

std::string observation_json(std::string_view series, const Observation& observation) {
  JsonWriter json;
  json.begin_object()
      .field("series", series)
      .field("time", observation.time)
      .field("value", observation.value);
  return json.end_object().take();
}

struct ObservationParser::Readers {
  Readers(const ParseLimits& limits, TimeRules time_rules) : json(limits, std::move(time_rules)) {}

  JsonLineReader json;
  LineProtocolReader influx;
};

ObservationParser::ObservationParser(const ParseLimits& limits, TimeRules time_rules)
    : limits_(limits), readers_(std::make_unique<Readers>(limits, std::move(time_rules))) {}

ObservationParser::~ObservationParser() = default;

ParseSummary ObservationParser::parse(std::string_view text, ObservationSink& sink,
                                      const LineProtocolOptions& options) {
  ParseSummary summary;
  LineProtocolReader& influx = readers_->influx;
  const auto count = [&](std::size_t number, std::string_view problem) {
    problem.empty() ? void(++summary.accepted) : summary.reject(number, problem);
  };
  const auto take_fields = [&](std::size_t number) {
    if (influx.fields().empty()) {
      if (!options.passes_over_text) summary.reject(number, "the line has no numeric field");
      return;
    }
    const auto time = influx.has_timestamp()
                          ? unix_time(influx.timestamp(), options.precision.value_or(1))
                          : sink.now();
    if (!time) return summary.reject(number, kOutOfRange);
    if (time->micros < kYear && influx.has_timestamp() && !options.precision && !summary.warning) {
      if (auto doubt = doubt_of_precision(influx.timestamp()); !doubt.empty())
        summary.warning = {number, std::move(doubt)};
    }
    // Long tags would be copied for each of many fields.
    const std::string_view of_all =
        influx.fields().size() > kFewFields
            ? name_problem(influx.series_of({"value", 0}), limits_.name_bytes)
            : "";
    for (const auto& field : influx.fields()) {
      const std::string_view series = of_all.empty() ? influx.series_of(field) : "";
      const std::string_view problem =
          of_all.empty() ? name_problem(series, limits_.name_bytes) : of_all;
      count(number, problem.empty() ? sink.take(series, {*time, field.value}) : problem);
    }
  };
  if (text.starts_with("\xef\xbb\xbf")) text.remove_prefix(3);
  for (std::size_t number = 1; !text.empty(); ++number) {
    const std::size_t end = std::min(text.find('\n'), text.size());
    const std::string_view line = trimmed(text.substr(0, end));
    const std::string_view from_line = text;
    text.remove_prefix(std::min(end + 1, text.size()));
    if (line.empty() || line.front() == '#') continue;
    if (line.size() > limits_.line_bytes) {
      summary.reject(number, "the line is longer than limits.line_bytes");
    } else if (line.front() == '{') {
      count(number, readers_->json.read(line, sink));
    } else if (const auto problem = influx.read(line); problem.empty()) {
      take_fields(number);
    } else if (const auto whole = end_of_broken_text(from_line, end, influx, limits_.line_bytes)) {
      take_fields(number);
      number += std::ranges::count(from_line.substr(0, *whole), '\n');
      text = from_line.substr(std::min(*whole + 1, from_line.size()));
    } else {
      summary.reject(number, problem);
    }
  }
  return summary;
}

}  // namespace outlierd
