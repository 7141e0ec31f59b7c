#include <fmt/format.h>

#include <cmath>
#include <cstring>
#include <numbers>

#include "protocol/text.hpp"
#include "tests/bench/bench.hpp"
#include "tests/support/live.hpp"

namespace outlierd::bench {
namespace {

// s0000042 value=0512.345 1704067200000000000
constexpr std::size_t kValueAt = 15;
constexpr std::size_t kValueWidth = 8;
constexpr std::size_t kTimeAt = kValueAt + kValueWidth + 1;
constexpr std::size_t kTimeWidth = 19;
constexpr std::size_t kLineWidth = kTimeAt + kTimeWidth + 1;
constexpr std::size_t kMostDistinct = 10'000;

constexpr double kSpike = 10;  // in deviations of the noise

void write_value(char* place, double value) {
  const auto thousandths = std::llround(1000 * value);
  fmt::format_to_n(place, kValueWidth, "{:04}.{:03}", thousandths / 1000, thousandths % 1000);
}

void add_spike(char* place) {
  write_value(place, parse_finite({place, kValueWidth}).value_or(0) + kSpike);
}

}  // namespace

std::string Load::name_of(std::size_t series) {
  return fmt::format("s{:07}", series);
}

Time Load::time_of(std::size_t point) {
  return {testing::kStart + static_cast<Micros>(point) * kHour};
}

std::size_t Load::spike_point(std::size_t series) const {
  return points_ / 2 + (series % distinct_) * 7919 % (points_ / 2 - points_ / 20);
}

Load::Load(std::size_t series, std::size_t points, bool with_spikes)
    : points_(points),
      distinct_(std::min(series, kMostDistinct)),
      templates_(series / kLinesInMessage),
      values_(distinct_ * points * kValueWidth, '0') {
  for (std::size_t i = 0; i < templates_.size() * kLinesInMessage; ++i) {
    templates_[i / kLinesInMessage] +=
        fmt::format("{} value={:{}} {:{}}\n", name_of(i), "", kValueWidth, "", kTimeWidth);
  }
  testing::Random random(1);
  for (std::size_t i = 0; i < distinct_; ++i) {
    // Every tenth series has a spike, so the kinds go by the tens.
    const std::size_t kind = i / kSeriesForEachSpike % 4;
    testing::Values values =
        testing::simulate(kind == 2 ? testing::ima(-0.6) : testing::arma(0.6), points, random);
    if (with_spikes && i % kSeriesForEachSpike == 0) values[spike_point(i)] += kSpike;
    for (std::size_t t = 0; t < points; ++t) {
      const double season =
          kind == 3 ? 5 * std::sin(2 * std::numbers::pi * static_cast<double>(t) / 24) : 0;
      write_value(&values_[(t * distinct_ + i) * kValueWidth], 500 + values[t] + season);
    }
  }
}

zmq::message_t Load::message(std::size_t number, std::optional<std::size_t> spiked_line) const {
  const std::size_t point = number / templates_.size();
  const std::size_t part = number % templates_.size();
  const std::string time = std::to_string(time_of(point).micros * 1000);
  zmq::message_t message(templates_[part]);
  const char* values =
      &values_[(point * distinct_ + part * kLinesInMessage % distinct_) * kValueWidth];
  for (std::size_t line = 0; line < kLinesInMessage; ++line) {
    char* text = message.data<char>() + line * kLineWidth;
    std::memcpy(text + kValueAt, values + line * kValueWidth, kValueWidth);
    std::memcpy(text + kTimeAt, time.data(), kTimeWidth);
    if (line == spiked_line) add_spike(text + kValueAt);
  }
  return message;
}

}  // namespace outlierd::bench
