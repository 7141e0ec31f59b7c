#include <catch2/catch.hpp>

#include "protocol/stored/snapshot.hpp"
#include "tests/support/live.hpp"

using namespace outlierd;
using namespace outlierd::testing;

namespace {

void dismiss_first_from(Live& live, std::int64_t place) {
  const auto first = std::ranges::find_if(
      live.alerts, [&](const Alert& alert) { return live.place_of(alert.detected_at) >= place; });
  REQUIRE(first != live.alerts.end());
  std::vector<Alert> revisions;
  std::ranges::copy_if(live.alerts, std::back_inserter(revisions),
                       [id = first->id](const Alert& alert) { return alert.id == id; });
  live.monitor.dismiss(live.settings, Dismissal::of(revisions), 0, live.alerts);
  live.monitor = decode_snapshot(encode_snapshot(live.monitor));
}

}  // namespace

TEST_CASE("the like of a dismissed spike is not reported, and anything more is") {
  Random random(GENERATE(1, 2, 3));
  Live live;
  live.feed(planted(random.gaussians(GENERATE(402, 500)), 400, 20));
  dismiss_first_from(live, 400);
  CHECK(live.monitor.open_alerts().empty());
  live.feed(random.gaussians(200));
  const auto is_reported = [&](double size, double decay) {
    Live copy = live;
    const std::size_t before = copy.notified().size();
    copy.feed(planted(random.gaussians(20), 3, size, decay));
    return copy.notified().size() > before;
  };
  CHECK(!is_reported(20, 0));
  CHECK(is_reported(50, 0));
  CHECK(is_reported(-20, 0));
  CHECK(is_reported(20, 1));
}

TEST_CASE("a dismissal goes by the share of the level, and lapses") {
  const Alert dip{.type = AlertType::kAdditive,
                  .value = 700,
                  .expected = 1000,
                  .lower = 900,
                  .upper = 1100,
                  .effect = -300};
  const auto fall = [](double expected, double size) {
    return Alert{.value = expected - size, .expected = expected, .effect = -size};
  };
  Triage triage;
  triage.dismiss(Dismissal::of({&dip, 1}));
  triage.let_lapse(kStart);
  CHECK(triage.excuses(fall(3000, 900), kStart));
  CHECK(!triage.excuses(fall(400, 240), kStart));
  triage.let_lapse(kStart + 89 * kDay);
  CHECK(triage.excuses(fall(1000, 300), kStart));
  triage.let_lapse(kStart + 90 * kDay);
  CHECK(!triage.excuses(fall(1000, 300), kStart));
}

TEST_CASE("a value that may stick for a while is reported when it has stuck for longer") {
  Random random(5);
  Live live;
  live.feed(random.gaussians(400)).feed(Values(40, 0.25));
  dismiss_first_from(live, 400);
  CHECK(live.alerts.back().state == AlertState::kResolved);
  live.feed(Values(40, 0.25));
  CHECK(live.notified(440) == std::vector<std::int64_t>{459});
  CHECK(live.alerts.back().type == AlertType::kStuck);
}

TEST_CASE("silence is not reported in a calendar's muted span, and is timed from its end") {
  Settings settings = settings_of({"silence_after=1h", "timezone=Asia/Tokyo"});
  const Micros local = kStart + 9 * kHour;
  settings.calendar = std::make_shared<const Calendar>(
      std::vector<Calendar::Entry>{{local + 10 * kMinute, local + 5 * kHour, "works", true}});
  Live live(settings, kMinute);
  live.feed_at(kStart, 1, {kStart});
  Micros now = kStart;
  while (live.alerts.empty() && now < kStart + kDay)
    live.monitor.tick(live.settings, now += kMinute, live.alerts);
  CHECK(now == kStart + 6 * kHour);
}

TEST_CASE("a dismissed silence is reported again when it has lasted half as long again") {
  Live live(settings_of({"silence_after=1h"}));
  live.feed_at(kStart, 1, {kStart});
  live.monitor.tick(live.settings, kStart + kHour, live.alerts);
  live.monitor.dismiss(live.settings, Dismissal::of(live.alerts), kStart + 2 * kHour, live.alerts);
  CHECK(live.alerts.back().state == AlertState::kResolved);
  CHECK(live.monitor.next_deadline(live.settings) == kStart + 3 * kHour);
  live.monitor.tick(live.settings, kStart + 3 * kHour, live.alerts);
  CHECK(live.alerts.back().revision == 1);
  CHECK(live.alerts.back().id != live.alerts.front().id);
}
