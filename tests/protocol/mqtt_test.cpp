#include <catch2/catch.hpp>

#include "protocol/wire/mqtt_payload.hpp"
#include "tests/support/files.hpp"

namespace outlierd::testing {
namespace {

using Lines = std::vector<std::string>;

// 2024-03-01 at noon. What has no time of its own gets 00:00:42 of 1970.
constexpr Micros kNow = 1'709'294'400 * kSecond;
constexpr std::string_view kOnArrival = " 1970-01-01T00:00:42Z ";

Lines read(const std::string& payload, const NameFilter& filter = {}) {
  Gathered gathered;
  const Zone utc;
  for (const LineError& error :
       MqttPayload({"t", payload}, filter, {&utc, kAnyUnit}, {}, kNow).hand_over(gathered).errors)
    gathered.lines.push_back(error.cause);
  for (std::string& line : gathered.lines) {
    if (const std::size_t at = line.find(kOnArrival); at != std::string::npos)
      line.replace(at, kOnArrival.size(), " now ");
  }
  return gathered.lines;
}

TEST_CASE("devices' payloads give their readings, at their own times") {
  CHECK(read(R"({"time": "17:42", "meters": [{"power": 5.5, "on": true}]})") ==
        Lines{"t.meters.0.power now 5.5"});
  CHECK(
      read(
          R"({"Time": "2024-03-01T11:59:58", "ENERGY": {"Power": [3, 4]}, "Id": "0316", "Unit": "C"})") ==
      Lines{"t.ENERGY.Power.0 2024-03-01T11:59:58Z 3", "t.ENERGY.Power.1 2024-03-01T11:59:58Z 4"});
  CHECK(
      read(
          R"({"params": {"ts": 1709294399.5, "switch:0": {"id": 0, "apower": 8, "minute_ts": 1709294340}}})") ==
      Lines{"t.params.switch:0.apower 2024-03-01T11:59:59.500Z 8"});
  CHECK(read(R"({"received_at": "2024-03-01T11:00:00.5Z", "up": {"rh": "40.5"}})") ==
        Lines{"t.up.rh 2024-03-01T11:00:00.500Z 40.5"});
  CHECK(read(R"({"ts": 21.5, "rh": nan, "note": "nan"})") == Lines{"t.ts now 21.5"});
  for (const char* word : {"nan", "unavailable", R"({"value": NaN})"})
    CHECK(read(word) == Lines{"t now nan"});
  CHECK(read(R"({"time": "soon", "value": 1})") ==
        Lines{"the time is neither RFC 3339 nor a Unix number"});
}

TEST_CASE("a device's clock is not followed if it is unset or in another zone") {
  const std::string time =
      GENERATE("1970-01-01T00:00:09", "2024-03-01T13:00:01", "2024-03-01T06:59:59");
  const std::string key = GENERATE("Time", "time", "timestamp");
  CHECK(read("{\"" + key + R"(": ")" + time + R"(", "value": 1})") == Lines{"t now 1"});
}

TEST_CASE("a Unix time may be in quotes, and a count since boot is no time") {
  CHECK(read(R"({"time": "1709294399.5", "value": 1})") == Lines{"t 2024-03-01T11:59:59.500Z 1"});
  CHECK(read(R"({"timestamp": 86400123, "value": 1})") == Lines{"t now 1"});
}

TEST_CASE("a name filter passes over series, and over the errors of topics") {
  CHECK(read(R"({"rssi": -70, "rh": 40})", {{}, {"*.rssi"}}) == Lines{"t.rh now 40"});
  CHECK(read("online", {{"*.rh"}, {}}).empty());
  CHECK(read("online").size() == 1);
}

TEST_CASE("every filter that matches a topic is listed") {
  CHECK_THAT(filters_matching("a/b"),
             Catch::UnorderedEquals(Lines{"#", "a/#", "+/#", "a/b/#", "+/b/#", "a/+/#", "+/+/#",
                                          "a/b", "+/b", "a/+", "+/+"}));
}

}  // namespace
}  // namespace outlierd::testing
