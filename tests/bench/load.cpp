#include "tests/bench/load.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/numeric/statistics.hpp"
#include "protocol/text/strings.hpp"
#include "tests/support/live.hpp"

namespace outlierd::bench {
namespace {

// s0000042 value=512.3450 1704067200000000000
constexpr std::size_t kValueWidth = 8;
constexpr std::size_t kTimeWidth = 19;
constexpr std::size_t kMostDistinct = 10'000;

void write_value(char* place, double value) {
  fmt::format_to_n(place, kValueWidth, "{:.6f}", value);
}

std::string text_of(const testing::Values& values) {
  std::string text(values.size() * kValueWidth, '0');
  for (std::size_t t = 0; t < values.size(); ++t) write_value(&text[t * kValueWidth], values[t]);
  return text;
}

}  // namespace

std::string Load::name_of(std::size_t series) const {
  if (shape_.group > 1) return fmt::format("s,g={:04},n={:05}", series / shape_.group, series);
  return fmt::format("s{:07}", shape_.first_series + series);
}

Time Load::time_of(std::size_t point) const {
  return {testing::kStart + static_cast<Micros>(point) * step_};
}

std::size_t Load::spike_point(std::size_t series) const {
  return points() / 2 + (series % distinct_) * 7919 % (points() / 2 - points() / 20);
}

std::size_t Load::place_of(std::size_t series, std::size_t point) const {
  return (point * distinct_ + series % distinct_) * kValueWidth;
}

// So far beyond the series' last changes that real streams, with their heavy tails, have few like
// it.
void Load::write_spike(std::size_t series, std::size_t point, char* place) const {
  constexpr std::size_t kRecent = 64;
  const testing::Values recent = testing::each_by(kRecent, [&](std::size_t back) {
    return parse_finite({&values_[place_of(series, point - back)], kValueWidth}).value_or(0);
  });
  write_value(place, recent[0] + 40 * std::sqrt(variance_of(differenced(recent, 1))));
}

void Load::follow(std::size_t series, std::size_t leader, testing::Random& random) {
  constexpr double kOwnNoise = 0.02;
  const testing::Values noise = random.gaussians(points());
  for (std::size_t t = 0; t < points(); ++t) {
    const double led = parse_finite({&values_[place_of(leader, t)], kValueWidth}).value_or(0);
    write_value(&values_[place_of(series, t)], led * (1 + kOwnNoise * noise[t]));
  }
}

Load::Load(const Streams& streams, const Shape& shape)
    : kind_(streams.kind),
      step_(streams.step),
      shape_(shape),
      distinct_(std::min(shape.series, kMostDistinct)),
      templates_(shape.series / kLinesInMessage),
      values_(distinct_ * shape.points * kValueWidth, '0') {
  for (std::size_t i = 0; i < series(); ++i) {
    templates_[i / kLinesInMessage] +=
        fmt::format("{} value={:{}} {:{}}\n", name_of(i), "", kValueWidth, "", kTimeWidth);
  }
  std::vector<std::string> texts;
  std::ranges::transform(streams.sources, std::back_inserter(texts), text_of);
  testing::Random random(shape.first_series + 1);
  for (std::size_t i = 0; i < distinct_; ++i) {
    const std::string& text = texts[i % texts.size()];
    const std::size_t offset = random.below(text.size() / kValueWidth - points() + 1);
    for (std::size_t t = 0; t < points(); ++t)
      std::memcpy(&values_[place_of(i, t)], &text[(offset + t) * kValueWidth], kValueWidth);
    if (i % shape.group > 0) follow(i, i - i % shape.group, random);
  }
  for (std::size_t i = 0; i < distinct_; ++i) {
    if (shape.with_spikes && i % kSeriesForEachSpike == 0)
      write_spike(i, spike_point(i), &values_[place_of(i, spike_point(i))]);
  }
}

zmq::message_t Load::message(std::size_t number, std::optional<std::size_t> spiked_line) const {
  const std::size_t point = number / templates_.size();
  const std::size_t first = number % templates_.size() * kLinesInMessage;
  const std::string time = std::to_string(time_of(point).micros * 1000);
  zmq::message_t message(templates_[first / kLinesInMessage]);
  const char* values = &values_[place_of(first, point)];
  const std::size_t line_width = message.size() / kLinesInMessage;
  for (std::size_t line = 0; line < kLinesInMessage; ++line) {
    char* value = message.data<char>() + (line + 1) * line_width - (kValueWidth + kTimeWidth + 2);
    std::memcpy(value, values + line * kValueWidth, kValueWidth);
    std::memcpy(value + kValueWidth + 1, time.data(), kTimeWidth);
    if (line == spiked_line) write_spike(first + line, point, value);
  }
  return message;
}

}  // namespace outlierd::bench
