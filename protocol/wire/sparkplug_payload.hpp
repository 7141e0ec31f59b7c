#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// The protobuf of Sparkplug B, as far as it holds numbers.
namespace outlierd::sparkplug {

struct Metric {
  // `known_type` is from its birth, since later messages need not repeat it. NaN if it is null or
  // of bad quality. Absent if it is no number, or an integer of unknown width and sign.
  [[nodiscard]] std::optional<double> number(std::uint32_t known_type) const;

  std::string name;
  std::optional<std::uint64_t> alias;
  std::optional<std::uint64_t> milliseconds;
  std::uint32_t type = 0;
  std::optional<std::uint64_t> integer;
  std::optional<double> real;
  bool is_missing = false;
  std::vector<Metric> members;  // of a template's instance
};

struct Payload {
  // One that is compressed may unpack to `most_bytes`. Throws InputError.
  static Payload parse(std::string_view bytes, std::size_t most_bytes);

  std::optional<std::uint64_t> milliseconds;
  std::vector<Metric> metrics;
};

// The payload that asks an edge node to publish its births again.
std::string rebirth_request(std::uint64_t milliseconds);

}  // namespace outlierd::sparkplug
