#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <map>
#include <numbers>
#include <ranges>

#include "protocol/stored/snapshot.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/series_json.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

using Places = std::vector<std::int64_t>;
using enum AlertState;

Json state_of(const Live& live) {
  return Json::parse(series_json("s", live.monitor, live.settings));
}

// With "key=value" settings, after 400 quiet points about 100.
Live warmed(const std::vector<std::string>& assignments = {}) {
  Random random(1);
  Live live(settings_of(assignments));
  live.feed(planted(random.gaussians(400), 0, 100, 1));
  return live;
}

Values quiet(std::size_t count, double level = 100) {
  Random random(count);
  return planted(random.gaussians(count), 0, level, 1);
}

// Feeds a series every kind of trouble, in values and in times.
void feed_trouble(Live& live, Random& random, Micros& time, double& level, int count) {
  for (int i = 0; i < count; ++i) {
    const auto dice = random.below(400);
    time += dice == 0 ? static_cast<Micros>(random.below(600)) * kHour : kHour;
    if (dice == 1) level += 30 * random.gaussian();
    double value = level + (time / kWeek % 5 == 0 ? 4 : 1) * random.student(4);
    if (dice == 2) value = std::array{kMissing, 0.0, 1e300, -1e300, 5e-324}[random.below(5)];
    if (time / (5 * kDay) % 17 == 0) value = level;
    const Micros slip =
        dice < 396 ? 0 : std::array{-5 * kHour, -kHour, 40 * kHour, 90 * kYear}[dice - 396];
    live.feed_at(time + slip, value);
  }
}

const std::vector<std::vector<std::string>>& varied_settings() {
  static const std::vector<std::vector<std::string>> kSettings{
      {},
      {"after_shift=hold", "false_alert_every=200"},
      {"order=1,1,1", "seasonal=0,1,1,4", "transform=log"},
      {"aggregate=sum", "step=2h", "lateness=3h"},
      {"counter=true", "window=64"},
      {"family=bilinear", "window=64"},
      {"circular=40", "valid_range=[-1e6, 1e6]"},
      {"direction=down", "seasons=7,1d"}};
  return kSettings;
}

bool may_follow(const Alert& before, const Alert& after) {
  const bool is_allowed =
      before.state == kProvisional ? after.state != kResolved : after.state != kProvisional;
  return is_allowed && !before.final && after.revision == before.revision + 1;
}

TEST_CASE("whatever comes, alerts keep to their life cycle and their numbers are finite") {
  const auto seed = GENERATE(range(0, 24));
  Random random(seed);
  Live live(settings_of(varied_settings()[seed % varied_settings().size()]));
  Micros time = kStart;
  double level = 100;
  feed_trouble(live, random, time, level, 2500);
  live.monitor.close(live.settings, time, live.alerts);
  REQUIRE_FALSE(live.alerts.empty());
  std::map<std::uint64_t, Alert> last;
  for (const Alert& alert : live.alerts) {
    CAPTURE(alert_body("s", alert));
    const auto before = last.find(alert.id);
    CHECK((before == last.end() ? alert.revision == 1 && alert.state <= kConfirmed
                                : may_follow(before->second, alert)));
    const Values numbers{alert.value,  alert.expected,  alert.lower,     alert.upper,
                         alert.effect, alert.std_error, alert.statistic, alert.score};
    CHECK(std::ranges::all_of(numbers, [](double x) { return std::isfinite(x); }));
    last[alert.id] = alert;
  }
  CHECK(std::ranges::all_of(live.outcomes(), &Alert::final));
}

TEST_CASE("a Monitor restored from a snapshot goes on exactly as the original") {
  const auto seed = GENERATE(range(0, 16));
  const Settings settings = settings_of(varied_settings()[seed % varied_settings().size()]);
  std::array<std::vector<std::string>, 2> said;
  for (const bool restores : {false, true}) {
    Random random(seed);
    Live live(settings);
    Micros time = kStart;
    double level = 100;
    for (int round = 0; round < 200; ++round) {
      feed_trouble(live, random, time, level, 7);
      if (restores) live.monitor = decode_snapshot(encode_snapshot(live.monitor));
    }
    for (const Alert& alert : live.alerts) said[restores ? 1 : 0].push_back(alert_body("s", alert));
    said[restores ? 1 : 0].push_back(encode_snapshot(live.monitor));
  }
  CHECK((said[0] == said[1]));
}

TEST_CASE("a series' state is bounded") {
  Random random(1);
  Live live({}, 5 * kMinute);
  live.feed(random.gaussians(10'000));
  const std::size_t size = encode_snapshot(live.monitor).size();
  CHECK(size < 15'000);
  CHECK(encode_snapshot(live.feed(random.gaussians(30'000)).monitor).size() < size + 1000);
  CHECK(live.monitor.refits().done >= 40'000 / 400);
}

TEST_CASE("duplicates and late points are told apart, and the first value wins") {
  Live live = warmed();
  live.feed({kMissing, 101});
  CHECK(live.feed_at(live.time_of(401), 101) == Admission::kRepeated);
  CHECK(live.feed_at(live.time_of(390), 500) == Admission::kDiffering);
  CHECK(live.feed_at(live.time_of(3), 500) == Admission::kUncompared);
  CHECK(live.feed_at(live.time_of(-1), 500) == Admission::kTooLate);
  CHECK(live.feed_at(live.time_of(400), 99) == Admission::kBackfilled);
  const Values recent = live.recent_values();
  CHECK(recent[recent.size() - 2] == 99);
  CHECK(std::ranges::max(recent) < 110);
  CHECK(live.alerts.empty());
}

TEST_CASE("timestamps in the future do not blind a series") {
  const Micros lead = GENERATE(20 * kHour, 100 * kHour, 70 * kYear);
  const int strays = lead > kYear ? GENERATE(1, 5) : 1;
  Live live = warmed();
  for (int i = 0; i < strays; ++i) live.feed_at(live.time_of(400 + i) + lead, 100);
  CHECK(live.feed(planted(quiet(16), 15, 20)).notified() == Places{415});
}

TEST_CASE("a stray first timestamp does not spoil the step") {
  Live live;
  live.feed_at(GENERATE(Micros{0}, 200 * kYear), 100);
  CHECK(live.feed(planted(quiet(100), 90, 20)).notified() == Places{90});
}

TEST_CASE("after a long gap the series goes on") {
  Live live = warmed();
  live.feed(Values(5000, kMissing));
  CHECK(live.feed(planted(quiet(100), 90, 20)).notified() == Places{5490});
}

TEST_CASE("a change of sampling rate is followed, without an alert") {
  const Micros step = GENERATE(as<Micros>{}, kMinute, 6 * kHour);
  Live live = warmed();
  const Values values = planted(quiet(200), 190, 20);
  for (std::int64_t i = 0; i < std::ssize(values); ++i)
    live.feed_at(live.time_of(400) + i * step, values[i]);
  CHECK(state_of(live)["step"].text() == (step == kMinute ? "1m" : "6h"));
  REQUIRE(live.outcomes().size() == 1);
  CHECK(live.outcomes()[0].time.micros == live.time_of(400) + 190 * step);
}

TEST_CASE("with irregular sampling, every observation is judged") {
  Random random(1);
  Live live;
  Micros time = kStart;
  for (const double value : planted(quiet(600), 599, 20))
    live.feed_at(time += 1 + static_cast<Micros>(-std::log(random.uniform()) * kMinute), value);
  REQUIRE(live.alerts.size() == 1);
  CHECK(live.alerts[0].time.micros == time);
}

TEST_CASE("steps are inferred, calendar ones too") {
  const Step step =
      GENERATE(Step{250 * kMillisecond}, Step{7 * kMinute}, Step{kDay}, Step{4 * kWeek},
               Step::of_months(1), Step::of_months(3), Step::of_months(12));
  const Micros first = GENERATE(as<Micros>{}, kStart, kStart + 30 * kDay, -100 * kYear);
  std::vector<Micros> times;
  for (const int count : {0, 1, 2, 3, 5, 6, 7, 8, 12, 13, 14, 15})
    times.push_back(step.after(first, count, Zone()));
  CHECK(infer_step(times) == step);
}

TEST_CASE("raw events are aggregated by slot") {
  const auto expected = GENERATE(table<std::string, Values>({{"sum", {12, 0, 7}},
                                                             {"count", {4, 0, 1}},
                                                             {"mean", {3, -1, 7}},
                                                             {"min", {1, -1, 7}},
                                                             {"max", {5, -1, 7}},
                                                             {"last", {5, -1, 7}}}));
  Live live(settings_of({"aggregate=" + std::get<0>(expected), "step=1h", "lateness=10m"}));
  for (const auto& [minute, value] : {std::pair{5, 1}, {50, 5}, {5, 3}, {125, 7}})
    CHECK(live.feed_at(kStart + minute * kMinute, value) == Admission::kTaken);
  CHECK(live.feed_at(kStart + 20 * kMinute, 3) == Admission::kBackfilled);
  live.monitor.flush(live.settings, live.alerts);
  CHECK(live.recent_values() == std::get<1>(expected));
}

TEST_CASE("a far-future receipt closes no slot, and the wall clock closes those of a live series") {
  Live live(settings_of({"aggregate=sum", "step=1d", "timezone=Europe/Berlin"}));
  for (const Micros time : {kStart, kStart + kHour, kStart + 50 * kYear, kStart + 2 * kHour}) {
    CHECK(live.feed_at(time, 1, {kStart + 3 * kHour}) ==
          (time > kStart + kYear ? Admission::kAhead : Admission::kTaken));
  }
  CHECK(live.recent_values().empty());
  CHECK(live.monitor.next_deadline(live.settings) == kStart + 23 * kHour + kSecond);
  live.monitor.tick(live.settings, kStart + 2 * kDay, live.alerts);
  CHECK(live.recent_values() == Values{3, 0});
}

TEST_CASE("silence is reported by the wall clock, and resolved when data returns") {
  Live live = warmed();
  const Micros arrival = 60 * kYear;
  live.feed_at(live.time_of(400), 100, {arrival});
  live.monitor.excuse_downtime(kHour, arrival + 2 * kHour);
  CHECK(live.monitor.next_deadline(live.settings) == arrival + 11 * kHour);
  live.monitor.tick(live.settings, arrival + 11 * kHour - 1, live.alerts);
  CHECK(live.alerts.empty());
  live.monitor.tick(live.settings, arrival + 11 * kHour, live.alerts);
  live.monitor.tick(live.settings, arrival + 12 * kHour, live.alerts);
  live.feed_at(live.time_of(413), 100, {arrival + 13 * kHour});
  REQUIRE(live.alerts.size() == 2);
  CHECK(live.alerts[0].type == AlertType::kSilence);
  CHECK(live.alerts[1].id == live.alerts[0].id);
  CHECK(live.alerts[1].state == kResolved);
  CHECK_FALSE(live.monitor.tick(live.settings, arrival + 31 * kDay, live.alerts));
}

TEST_CASE("history marks its alerts and arms no silence") {
  Live live = warmed();
  live.feed_at(live.time_of(400), 150, {60 * kYear, true});
  live.monitor.tick(live.settings, 60 * kYear + kWeek, live.alerts);
  REQUIRE(live.alerts.size() == 1);
  CHECK(live.alerts[0].history);
}

TEST_CASE("a filtered event is not reported, and still stays out of the model") {
  Live live = warmed({GENERATE("direction=down", "min_effect=25", "min_effect=25%")});
  CHECK(live.feed(planted(planted(quiet(200), 10, 20, 1), 150, -40)).notified() == Places{550});
  CHECK(live.alerts[0].expected == Approx(120).margin(1));
}

TEST_CASE("a held shift stays open until the level returns or is accepted") {
  Live live = warmed({"after_shift=hold"});
  live.feed(quiet(600, 115));
  REQUIRE(live.outcomes().size() == 1);
  CHECK_FALSE(live.outcomes()[0].final);
  CHECK(state_of(live)["points"].elements().back()["expected"].number().value_or(0) ==
        Approx(100).margin(1));
  if (GENERATE(false, true)) {
    CHECK(live.monitor.accept(live.settings, 0, live.alerts));
    live.feed(quiet(100, 115));
  } else {
    live.feed(quiet(100));
  }
  REQUIRE(live.outcomes().size() == 1);
  CHECK(live.outcomes()[0].state == kResolved);
}

TEST_CASE("new settings keep what they can") {
  Live live = warmed();
  const auto change = GENERATE(table<std::string, bool>({{"false_alert_every=500000", true},
                                                         {"order=1,0,0", true},
                                                         {"window=512", true},
                                                         {"step=1h", true},
                                                         {"step=2h", false},
                                                         {"counter=true", false}}));
  live.settings = settings_of({std::get<0>(change)});
  CHECK(live.monitor.reconfigure(live.settings, 0, live.alerts) != std::get<1>(change));
  CHECK(live.feed(planted(quiet(5), 3, 30)).notified() ==
        (std::get<1>(change) ? Places{403} : Places{}));
}

TEST_CASE("a series says what it is waiting for") {
  Live live;
  CHECK(state_of(live.feed(quiet(5)))["waiting_for"].elements().at(0).text() ==
        "10 more points, for a first model");
  CHECK(state_of(live.feed(quiet(95)))["state"].text() == "watching");
  CHECK_THAT(state_of(live)["waiting_for"].dump(), Catch::Contains("repeats every 1w"));
}

TEST_CASE("a refit that cannot be made keeps the old model and says why") {
  Dynamics dynamics;
  REQUIRE(dynamics.refit({0, quiet(100)}, {RefitPlan::Work::kIdentify}) == RefitOutcome::kDone);
  CHECK(dynamics.refit({100, quiet(5, 0)}, {}) == RefitOutcome::kTooFewPoints);
  CHECK(dynamics.refit({100, planted(quiet(100), 50, 1e300)}, {}) != RefitOutcome::kDone);
  CHECK(dynamics.forecast() == Approx(100).margin(1));
}

TEST_CASE("series that began and were disturbed together refit apart, and often enough") {
  constexpr std::size_t kFleet = 40;
  const auto [step, most_points] = GENERATE(
      table<Micros, std::size_t>({{kMinute, 400}, {15 * kMinute, 256}, {kHour, 400}, {kDay, 256}}));
  Random random(1);
  Values values = planted(random.gaussians(1400), 600, 20);
  for (std::size_t t = 0; t < values.size(); ++t) values[t] += t % 24 < 12 ? 5 : 0;
  std::map<std::size_t, std::size_t> refits_at;
  std::size_t longest_wait = 0;
  for (std::size_t series = 0; series < kFleet; ++series) {
    Live live({}, step, std::to_string(series));
    for (std::size_t t = 0, last = 0; t < values.size(); ++t) {
      const auto before = live.monitor.refits().done;
      if (live.feed({values[t]}).monitor.refits().done > before) last = t;
      longest_wait = std::max(longest_wait, t + 1 - last);
      refits_at[t] += last == t && t > 700 ? 1 : 0;
    }
  }
  CHECK(longest_wait <= most_points);
  CHECK(std::ranges::max(refits_at | std::views::values) <= kFleet / 10);
}

TEST_CASE("refit_every holds at any step, also beyond the window") {
  Settings settings;
  settings.refit_every = GENERATE(50, 600);
  Live live(settings, GENERATE(as<Micros>{}, kMinute, 15 * kMinute, kHour));
  Random random(1);
  std::size_t longest_wait = 0;
  for (std::size_t t = 0, last = 0; t < 4000; ++t) {
    const auto before = live.monitor.refits().done;
    if (live.feed({random.gaussian()}).monitor.refits().done == before) continue;
    longest_wait = std::max(longest_wait, t - std::exchange(last, t));
  }
  CHECK(longest_wait == settings.refit_every);
}

TEST_CASE(
    "a long season keeps no forecasts until it wins, and comes into use with a window of them") {
  constexpr Micros kStep = 2 * kMinute;
  Random random(1);
  Live live({}, kStep);
  const auto history = [&]() -> const History& {
    return live.monitor.pipeline()->forecaster().history();
  };
  const auto follows = [&](Micros period) {
    const Season* season = history().seasons().in_use();
    return season != nullptr && season->period() == period;
  };
  std::vector<std::size_t> sizes;
  for (Micros time = 0; time < 5 * kWeek && (time < kDay || !follows(kWeek)); time += kStep) {
    const auto wave = [&](Micros period) {
      return std::sin(2 * std::numbers::pi * static_cast<double>(time) /
                      static_cast<double>(period));
    };
    // Points go missing in a rhythm, which must not keep the window from filling.
    const bool is_missing = time > kDay && time / kStep % 9 == 0;
    live.feed({is_missing ? kMissing : random.gaussian() + 5 * wave(kDay) + 2 * wave(kWeek / 10)});
    if (time > 10 * kDay && time % kHour == 0)
      sizes.push_back(encode_snapshot(live.monitor).size());
  }
  REQUIRE(follows(kWeek));
  const Window& window = history().window();
  CHECK(count_present(history().remainders(window.first_slot())) == count_present(window.values()));
  CHECK(sizes.back() > sizes.front() + window.capacity() * sizeof(float) * 3 / 4);
}

TEST_CASE("a point that comes late is judged too") {
  Live live = warmed();
  live.feed({kMissing, 100});
  live.feed_at(live.time_of(400), 112);
  live.feed(quiet(300));
  REQUIRE(live.outcomes().size() == 1);
  CHECK(live.alerts[0].state == kConfirmed);
  CHECK(live.ended_as(AlertType::kAdditive, 400));
}

}  // namespace
}  // namespace outlierd::testing
