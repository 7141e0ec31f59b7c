#include "protocol/wire/evidence.hpp"

#include <catch2/catch.hpp>

#include "daemon/engine/evidence_ration.hpp"
#include "protocol/wire/alert_json.hpp"
#include "tests/support/live.hpp"

using namespace outlierd;
using namespace outlierd::testing;

namespace {

std::vector<ShownPoint> stored_and_read(const std::vector<ShownPoint>& points) {
  Evidence evidence({});
  evidence.add_stored(Json::parse(alert_message(1, evidence_body(1, points))));
  return evidence.points();
}

}  // namespace

TEST_CASE("evidence keeps times and values exactly, and the band to a hundredth of its width") {
  const double level = GENERATE(0.0, -50.0, 1e12, 1e200);
  const double spread = GENERATE(1e-30, 0.01, 7.0, 1e6);
  const bool is_rounded = GENERATE(false, true);
  Random random(1);
  std::vector<ShownPoint> points;
  for (Micros i = 0; i < 150; ++i) {
    const double value = level + spread * random.gaussian();
    const double expected = i < 20 ? kMissing : level + spread * random.gaussian();
    points.push_back({kStart + i * kMinute + static_cast<Micros>(random.below(i % 3 * 999 + 1)),
                      i % 17 == 0  ? kMissing
                      : is_rounded ? std::round(100 * value) / 100
                                   : value,
                      expected, expected - 4 * spread, expected + 4 * spread});
  }
  const auto is_within = [](double a, double b, double margin) {
    return std::isnan(a) ? std::isnan(b) : std::abs(a - b) <= margin;
  };
  CHECK(std::ranges::equal(points, stored_and_read(points), [&](const auto& a, const auto& b) {
    const double margin = (a.upper - a.lower) / 100;
    return a.time == b.time && is_within(a.value, b.value, 0) &&
           is_within(a.expected, b.expected, margin) && is_within(a.lower, b.lower, margin) &&
           is_within(a.upper, b.upper, margin);
  }));
}

TEST_CASE("a sensor's evidence takes about a kilobyte") {
  Random random(2);
  Live live;
  live.feed(
      each_by(400, [&](std::size_t) { return std::round(2000 + 100 * random.gaussian()) / 100; }));
  const auto points = points_around({.time = {live.time_of(399)}}, live.monitor, live.settings);
  CHECK(points.size() == 128);
  CHECK(evidence_body(1, points).size() < 1200);
}

TEST_CASE("a picture has the band that its alert was judged by, however wide that is afterwards") {
  Random random(4);
  Live live;
  live.feed(planted(
      each_by(460, [&](std::size_t t) { return (t > 400 ? 5 : 1) * random.gaussian(); }), 400, 30));
  const Alert& first = *std::ranges::find(live.alerts, live.time_of(400),
                                          [](const Alert& alert) { return alert.time.micros; });
  const double judged = first.upper - first.lower;
  const ShownPoint now = recent_points(live.monitor, live.settings).back();
  const ShownPoint shown = points_around(first, live.monitor, live.settings).back();
  CHECK(now.upper - now.lower > 1.5 * judged);
  CHECK(shown.upper - shown.lower == Approx(judged).epsilon(0.15));
}

TEST_CASE("a storm thins evidence, but not that of the alerts which its incident lists") {
  EvidenceRation ration;
  Random random(3);
  std::vector<std::pair<double, bool>> alerts;
  for (int i = 0; i < 5000; ++i) {
    const double score = 5 + random.uniform();
    alerts.emplace_back(score, ration.allows(score, std::to_string(i), kStart));
  }
  CHECK(std::ranges::count(alerts, true, &std::pair<double, bool>::second) < 600);
  std::ranges::sort(alerts, std::greater());
  CHECK(std::ranges::all_of(std::span(alerts).first(20), &std::pair<double, bool>::second));
  CHECK(ration.allows(5, "later", kStart + kSecond));
}

TEST_CASE("a summary has the digits that tell a value from its forecast") {
  const auto summary = [](double level, double miss) {
    const Alert alert{.type = AlertType::kAdditive,
                      .value = level + miss,
                      .expected = level,
                      .lower = level - miss / 2,
                      .upper = level + miss / 2,
                      .effect = miss};
    return Json::parse(alert_message(1, alert_body("s", alert)))["summary"].text();
  };
  CHECK_THAT(summary(1e12, 40), Catch::Contains("1000000000040 where 1000000000000 was"));
  CHECK_THAT(summary(1013.25, 0.2), Catch::Contains("1013.45 where 1013.25 was"));
  CHECK_THAT(summary(1440.3, 400), Catch::Contains("1840 where 1440 was"));
  CHECK_THAT(summary(3e15, 3e15), Catch::Contains("6e+15 where 3e+15 was"));
}
