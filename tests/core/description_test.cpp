// An outage reaches a person, and an alert describes what happened.
#include <catch2/catch.hpp>
#include <cmath>
#include <map>

#include "core/stream/picture.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/series_json.hpp"
#include "tests/studies/kinds.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

using Places = std::vector<std::int64_t>;
using enum AlertType;

Values level_of_100(std::size_t count, std::uint64_t seed) {
  return planted(Random(seed).gaussians(count), 0, 100, 1);
}

Values with(Values values, std::size_t first, std::size_t count, double value) {
  std::fill_n(&values[first], count, value);
  return values;
}

double departure_of(const Alert& alert) {
  return alert.value - alert.expected;
}

// Empty if the numbers of an alert's messages fit together.
std::string nonsense_in(const std::vector<Alert>& revisions, double largest_value) {
  const auto is_jump = [](const Alert& alert) {
    return alert.type <= kPatch && alert.type != kInnovational;
  };
  double worst = 0;
  for (const Alert& alert : revisions) {
    if (alert.state == AlertState::kRetracted) continue;
    worst = std::max(worst, std::abs(departure_of(alert)));
    if (is_jump(alert) && alert.effect * departure_of(alert) < 0) return "effect against value";
    if (alert.expected < alert.lower || alert.expected > alert.upper) return "outside its band";
    if (std::max(-alert.lower, alert.upper) > 10 * largest_value) return "an absurd band";
    if (!alert.peak) return "no peak";
  }
  const Alert& first = revisions.front();
  const Alert& last = revisions.back();
  if (last.state != AlertState::kConfirmed || !is_jump(last)) return "";
  if (std::abs(last.effect) < worst / 10) return "shrunk";
  const bool has_grown =
      std::max(worst, std::abs(last.effect)) > 10 * std::abs(departure_of(first));
  return has_grown && last.score < std::min(2 * first.score, 100.0) ? "a stale score" : "";
}

TEST_CASE("an alert's numbers fit together, in every kind of series") {
  const auto& kind = GENERATE(from_range(studies::series_kinds()));
  Random random(77);
  const studies::Trial trial = kind.make(random);
  Live live(settings_of(trial.settings), trial.step);
  // An angle's band may wrap round, and a counter's values are not those that are judged.
  if (!trial.settings.empty()) return;
  double largest = 0;
  for (const double value : trial.values) largest = std::fmax(largest, std::abs(value));
  std::map<std::uint64_t, std::vector<Alert>> by_id;
  for (const Alert& alert : live.feed(trial.values).alerts) by_id[alert.id].push_back(alert);
  for (const auto& [id, revisions] : by_id) {
    CAPTURE(kind.name, alert_body("s", revisions.back()));
    CHECK(nonsense_in(revisions, largest).empty());
  }
}

TEST_CASE("an outage after a dip is a new alert, however soon it comes") {
  const std::size_t gap = GENERATE(2, 6, 12, 40);
  Live live;
  live.feed(with(planted(level_of_100(600, gap), 400, -30), 401 + gap, 199 - gap, 0));
  CHECK(live.notified(400) == Places{400, static_cast<std::int64_t>(401 + gap)});
}

TEST_CASE("what comes live after a back-filled dip is heard of") {
  const Values values = planted(planted(level_of_100(410, 1), 400, -30), 403, -30, 1);
  Live live;
  for (std::int64_t t = 0; t < std::ssize(values); ++t)
    live.feed_at(live.time_of(t), values[t], {.history = t < 403});
  REQUIRE(live.notified(400) == Places{400, 403});
  CHECK(!live.outcomes().back().history);
}

TEST_CASE("the score and the peak follow an event that grows") {
  Values values = level_of_100(520, GENERATE(1, 2, 3));
  for (std::size_t t = 0; t < 12; ++t)
    values[400 + t] += 9 * std::pow(100, static_cast<double>(t) / 11);
  Live live;
  live.feed(values);
  REQUIRE(live.notified(400).size() == 1);
  CHECK(live.alerts.front().score < 12);
  const Alert last = live.outcomes().back();
  CHECK(last.score > 100);
  const Peak peak = last.peak.value_or(Peak{});
  CHECK(live.place_of(peak.time) == 411);
  CHECK(peak.value == values[411]);
  CHECK(peak.expected == Approx(100).margin(3));
}

TEST_CASE("a refit does not swap an error code for a smaller event") {
  const double code = GENERATE(-9999.0, 4294967295.0);
  const std::size_t length = GENERATE(1, 5);
  Live live;
  live.feed(planted(with(level_of_100(520, length), 400, length, code), 410 + length, 30));
  REQUIRE(live.notified(400).size() == 2);
  const Alert first = live.outcomes().rbegin()[1];
  CHECK(first.type == (length == 1 ? kAdditive : kPatch));
  CHECK(first.effect == Approx(code - 100).epsilon(0.01));
  CHECK(live.place_of(first.time) == 400);
  CHECK(live.outcomes().back().effect == Approx(30).margin(4));
}

TEST_CASE("an outage that recovers is a fall with its length, and its band shows what was normal") {
  const std::int64_t length = GENERATE(10, 36, 100);
  CAPTURE(length);
  Values values = level_of_100(700 + length, 1);
  for (std::int64_t t = 600; t < 600 + length; ++t) values[t] /= 20;
  Live live({}, 5 * kMinute);
  live.feed(values);
  REQUIRE(live.notified(600) == Places{600});
  const Alert last = live.outcomes().back();
  CHECK(last.type == kPatch);
  CHECK(last.effect == Approx(-95).margin(5));
  CHECK(last.length == Approx(length).margin(3));
  for (const ShownPoint& point : points_around(last, live.monitor, live.settings))
    CHECK(point.lower > 80);
}

TEST_CASE("the unrest after an outage does not lengthen or deepen it") {
  Values values = level_of_100(720, GENERATE(1, 2, 3));
  for (std::size_t t = 600; t < 610; ++t) values[t] /= 20;
  for (const std::size_t t : {613, 617, 622, 626}) values[t] += t % 2 == 0 ? 25 : -15;
  Live live({}, 5 * kMinute);
  live.feed(values);
  const auto outcomes = live.outcomes();
  const auto outage = std::ranges::find(outcomes, Time{live.time_of(600)}, &Alert::time);
  REQUIRE(outage != outcomes.end());
  CHECK(outage->length == Approx(10).margin(2));
  CHECK(outage->effect == Approx(-95).margin(5));
}

TEST_CASE("blips on a constant are no level shift, and the constant after them is no alert") {
  const double rest = GENERATE(0.0, 0.5, 20.0);
  Random random(1);
  int shifts = 0;
  int alerts_at_rest = 0;
  for (int series = 0; series < 20; ++series) {
    Values values(1000, rest);
    for (std::size_t blip = 0, t = 600; blip < 5; ++blip, t += 2 + random.below(12)) values[t] += 7;
    Live live({}, 5 * kMinute, std::to_string(series));
    live.feed(values);
    REQUIRE(!live.alerts.empty());
    CHECK_THAT(alert_body("s", live.alerts.front()), Catch::Contains("usually exact"));
    for (const Alert& alert : live.outcomes()) {
      shifts += alert.type == kLevelShift ? 1 : 0;
      alerts_at_rest += alert.value == rest ? 1 : 0;
    }
  }
  CHECK(shifts == 0);
  CHECK(alerts_at_rest == 0);
}

TEST_CASE("error codes on a constant do not hide its small step") {
  Values values = with(Values(3000, 20), 2800, 200, 25);
  for (std::size_t t = 300; t < 2500; t += 401) values[t] = -9999;
  CHECK(Live().feed(values).notified(2700) == Places{2800});
}

TEST_CASE("a tank that falls steadily from its first point is quiet") {
  Random random(GENERATE(1, 2, 3));
  const Values level = each_by(4000, [&](std::size_t t) {
    return 1000 - 0.2 * static_cast<double>(t) + 0.3 * random.gaussian();
  });
  CHECK(Live({}, 5 * kMinute).feed(level).notified().size() <= 1);
}

TEST_CASE("a summary gives its time in the series' zone") {
  Live live(settings_of({"timezone=Asia/Kolkata"}));
  live.feed(planted(level_of_100(401, 1), 400, 30));
  const Json message = Json::parse(alert_message(
      1, alert_body("s", live.alerts.back(),
                    context_of("s", live.monitor, live.settings, live.alerts.back(), false))));
  CHECK(message["time"].text() == "2024-01-17T16:00:00Z");
  CHECK_THAT(message["summary"].text(), Catch::Contains("2024-01-17T21:30:00+05:30"));
}

}  // namespace
}  // namespace outlierd::testing
