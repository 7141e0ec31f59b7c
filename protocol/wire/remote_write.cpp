#include "protocol/wire/remote_write.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <protozero/pbf_reader.hpp>

#include "core/numeric/statistics.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/series_name.hpp"

namespace outlierd {
namespace {

constexpr std::uint64_t kStaleMarker = 0x7ff0000000000002;
constexpr TimeUnit kMilliseconds = 1'000'000;

using protozero::pbf_reader;
using Wire = protozero::pbf_wire_type;

bool is_field(const pbf_reader& reader, std::uint32_t number, Wire wire) {
  return reader.tag() == number && reader.wire_type() == wire;
}

struct TimeSeries {
  struct Sample {
    std::uint64_t value_bits = 0;
    std::int64_t time = 0;
  };

  explicit TimeSeries(pbf_reader reader) {
    while (reader.next()) {
      if (is_field(reader, 1, Wire::length_delimited)) {
        add_label(reader.get_message());
      } else if (is_field(reader, 2, Wire::length_delimited)) {
        add_sample(reader.get_message());
      } else {
        reader.skip();
      }
    }
    std::ranges::sort(labels);
    name = metric;
    append_tags(name, labels);
  }

  void add_label(pbf_reader reader) {
    std::pair<std::string_view, std::string_view> label;
    while (reader.next()) {
      if (reader.tag() > 2 || reader.wire_type() != Wire::length_delimited) {
        reader.skip();
        continue;
      }
      std::string_view& part = reader.tag() == 1 ? label.first : label.second;
      const auto view = reader.get_view();
      part = {view.data(), view.size()};
    }
    if (label.first == "__name__") {
      metric = label.second;
    } else if (!label.second.empty()) {
      labels.push_back(label);
    }
  }

  void add_sample(pbf_reader reader) {
    Sample& sample = samples.emplace_back();
    while (reader.next()) {
      if (is_field(reader, 1, Wire::fixed64)) {
        sample.value_bits = reader.get_fixed64();
      } else if (is_field(reader, 2, Wire::varint)) {
        sample.time = reader.get_int64();
      } else {
        reader.skip();
      }
    }
  }

  std::string_view metric;
  std::vector<std::pair<std::string_view, std::string_view>> labels;
  std::string name;
  std::vector<Sample> samples;
};

std::string_view hand_over(const std::string& name, const TimeSeries::Sample& sample,
                           ObservationSink& sink) {
  const auto value = std::bit_cast<double>(sample.value_bits);
  const auto time = unix_time(sample.time, kMilliseconds);
  if (!time) return "the time is outside the years 1 to 9999";
  // Histograms and summaries report NaN and infinity while they are empty.
  return sink.take(name, {*time, std::isfinite(value) ? value : kMissing});
}

}  // namespace

ParseSummary parse_remote_write(std::string_view message, const NameFilter& filter,
                                const ParseLimits& limits, ObservationSink& sink) try {
  ParseSummary summary;
  std::size_t place = 0;
  for (pbf_reader reader(message.data(), message.size()); reader.next(1, Wire::length_delimited);) {
    const TimeSeries series(reader.get_message());
    ++place;
    if (!filter.passes(series.metric, series.name)) continue;
    const auto problem = series.metric.empty() ? "the series has no __name__"
                                               : name_problem(series.name, limits.name_bytes);
    for (const auto& sample : series.samples) {
      if (sample.value_bits == kStaleMarker) continue;
      const auto refusal = problem.empty() ? hand_over(series.name, sample, sink) : problem;
      refusal.empty() ? static_cast<void>(++summary.accepted) : summary.reject(place, refusal);
    }
  }
  return summary;
} catch (const protozero::exception&) {
  throw InputError("the body is not a remote-write 1.0 message");
}

}  // namespace outlierd
