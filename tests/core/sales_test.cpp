#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <functional>

#include "core/calendar/regressors.hpp"
#include "protocol/stored/snapshot.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/series_json.hpp"
#include "tests/support/files.hpp"
#include "tests/support/live.hpp"

// Daily and slower series, from Monday 1 January 2024.
namespace outlierd::testing {
namespace {

using Places = std::vector<std::int64_t>;
using Lift = std::function<double(Day)>;

constexpr Day kFirst = kStart / kDay;

std::int64_t place_of(const Date& date) {
  return day_of(date) - kFirst;
}

// Closed on Sundays, with a noise of 4%.
Values shop(std::size_t days, const Lift& lift = [](Day) { return 1; }) {
  constexpr std::array kWeek{1.1, 1.0, 0.9, 1.0, 1.2, 1.4, 0.0};
  Random random(days);
  return each_by(days, [&](std::size_t t) {
    return std::round(5000 * kWeek[t % 7] * lift(kFirst + static_cast<Day>(t)) *
                      std::exp(0.04 * random.gaussian()));
  });
}

// With a budget at which chance says nothing.
Live strict(Micros step = kDay, std::vector<std::string> assignments = {}) {
  assignments.emplace_back("false_alert_every=50000");
  return Live(settings_of(assignments), step);
}

bool has_promotion(Day day) {
  constexpr std::uint64_t kWeeks = 0x92a4'9152'4a49'2954;
  return weekday_of(day) < 5 && (kWeeks >> ((day - kFirst) / 7 % 64) & 1) != 0;
}

double promotion_lift(Day day) {
  if (!has_promotion(day)) return 1;
  return weekday_of(day) == 0 ? 1.6 : 1.25;
}

std::shared_ptr<const Calendar> promotions(std::vector<Calendar::Entry> entries = {}) {
  for (Day day = kFirst; day < kFirst + 1500; ++day) {
    if (has_promotion(day)) entries.push_back({day * kDay, (day + 1) * kDay, "promotion"});
  }
  return std::make_shared<const Calendar>(std::move(entries));
}

// The number in the line that `series` has for this effect; NaN if it has none.
double learnt(const Live& live, const std::string& what) {
  const Json state = Json::parse(series_json("s", live.monitor, live.settings));
  UNSCOPED_INFO(state["calendar_effects"].dump());
  for (const Json& line : state["calendar_effects"].elements()) {
    const std::string text(line.text());
    if (text == what + ": closed") return -100;
    if (text.starts_with(what + ": ")) return std::stod(text.substr(what.size() + 2));
  }
  return kMissing;
}

TEST_CASE("a calendar mutes holidays and estimates promotions") {
  Live live = strict();
  live.settings.calendar = calendar_of(
      "2024-04-10,closed,mute\n2024-05-01,2024-05-03,promotion\n2024-08-01,2024-08-03,promotion\n"
      "2024-11-01,promotion\n");
  Random random(1);
  Values values =
      planted(each_by(330, [&](std::size_t) { return 100 + random.gaussian(); }), 100, -100);
  for (const std::size_t day : {121, 122, 123, 213, 214, 215}) values[day] += 40;
  // The third promotion, on day 305, has no effect.
  CHECK(live.feed(values).notified() == Places{305});
  CHECK(live.alerts.at(0).expected == Approx(140).margin(3));
}

TEST_CASE("a promotion's lift is learnt by weekday, and a Monday without it is reported") {
  Live live = strict();
  live.settings.calendar = promotions();
  Values values = shop(500, promotion_lift);
  std::int64_t monday = 455;
  while (!has_promotion(kFirst + monday)) monday += 7;
  values[monday] *= 1.15 / 1.6;
  CHECK(live.feed(values).notified(100) == Places{monday});
  CHECK(learnt(live, "Mondays with a promotion") == Approx(60).margin(7));
  CHECK(learnt(live, "Thursdays with a promotion") == Approx(25).margin(5));
  CHECK(learnt(live, "Sundays") == -100);
}

TEST_CASE("what happens on a muted day changes nothing that is said later") {
  std::vector<std::vector<std::string>> said;
  for (const double factor : {0.0, 1.0, 5.0}) {
    Live live = strict();
    live.settings.calendar = calendar_of("2024-10-03,Holiday,mute\n2024-11-01,Holiday,mute\n");
    Values values = shop(340);
    for (const Date& date : {Date{2024, 10, 3}, Date{2024, 11, 1}})
      values[place_of(date)] *= factor;
    values[310] /= 2;
    CHECK(live.feed(values).notified() == Places{310});
    said.emplace_back();
    for (const Alert& alert : live.alerts) said.back().push_back(alert_body("s", alert));
  }
  CHECK(said[0] == said[1]);
  CHECK(said[1] == said[2]);
}

TEST_CASE("each day without sales is reported, and they do not hide a halved one") {
  Values values = shop(420);
  const Places closed{120, 151, 200, 234, 260, 303, 333, 360};
  for (const std::int64_t day : closed) values[day] = 0;
  values[366] /= 2;
  Places all = closed;
  all.push_back(366);
  CHECK(strict().feed(values).notified() == all);
}

TEST_CASE("a shop that is shut for months is one alert, and is watched from its reopening") {
  const bool sends_zeros = GENERATE(true, false);
  const std::size_t reopening = GENERATE(490, 700);
  Values values = shop(reopening + 30);
  std::fill(&values[400], &values[reopening], sends_zeros ? 0 : kMissing);
  values[reopening + 4] /= 2;
  const auto halved = static_cast<std::int64_t>(reopening + 4);
  Live live = strict();
  CHECK(live.feed(values).notified() == (sends_zeros ? Places{400, halved} : Places{halved}));
  if (sends_zeros) CHECK(live.outcomes().at(0).state == AlertState::kResolved);
}

TEST_CASE("a modest fall is reported within two weeks, once, and as a level shift") {
  Live live(settings_of({"false_alert_every=20y"}), kDay);
  const Places reported =
      live.feed(shop(500, [](Day day) { return day - kFirst < 421 ? 1 : 0.89; })).notified(100);
  REQUIRE(reported.size() == 1);
  CHECK((reported[0] >= 421 && reported[0] <= 435));
  CHECK(live.ended_as(AlertType::kLevelShift, 421, 7));
}

TEST_CASE("the turn of the month is found where it is, and not where it is not") {
  const double lift = GENERATE(1.0, 1.5);
  Values values = shop(700, [&](Day day) { return date_on(day).day == 1 ? lift : 1; });
  const std::int64_t failed = place_of({2025, 10, 1});
  values[failed] /= lift;
  Live live = strict();
  CHECK(live.feed(values).notified(200) == (lift > 1 ? Places{failed} : Places{}));
  CHECK(std::isnan(learnt(live, "The 1st of the month")) == (lift == 1));
  Live without = strict(kDay, {"calendar_effects=off"});
  CHECK(std::isnan(learnt(without.feed(values), "The 1st of the month")));
}

TEST_CASE("festivals that follow a date, Easter or a weekday come to be expected") {
  const Values values = shop(4 * 365 + 10, [](Day day) {
    const Date date = date_on(day);
    if (date.month == 5 && date.day == 1) return 0.0;
    const bool is_black_friday = date.month == 11 && weekday_of(day) == 4 && date.day + 7 > 30;
    return is_black_friday || day == easter_sunday(date.year) - 3 ? 1.8 : 1;
  });
  Live live = strict();
  CHECK(live.feed(values).notified(2 * 365).empty());
  CHECK(live.notified().size() >= 3);
  CHECK(learnt(live, "3 days before Easter") == Approx(80).margin(15));
  CHECK(learnt(live, "1 May") == -100);
}

TEST_CASE("a weekly series learns its promotions") {
  Random random(1);
  Values values = each_by(150, [&](std::size_t week) {
    return 1e4 * (has_promotion(kFirst + 7 * static_cast<Day>(week)) ? 1.4 : 1) +
           200 * random.gaussian();
  });
  std::int64_t failed = 130;
  while (!has_promotion(kFirst + 7 * failed)) ++failed;
  values[failed] /= 1.4;
  Live live = strict(kWeek);
  live.settings.calendar = promotions();
  CHECK(live.feed(values).notified(30) == Places{failed});
}

TEST_CASE("a monthly series learns its Saturdays and its Easter") {
  Random random(1);
  Live live(settings_of({"false_alert_every=1000y"}));
  for (int month = 1; month <= 180; ++month) {
    const DaySpan span{day_of({2000, month, 1}), days_in_month(2000, month)};
    live.feed_at(span.first * kDay, 1000 + 3 * random.gaussian() + (month == 170 ? 25 : 0) +
                                        20 * value_of(CalendarRegressor::kSaturdays, span) +
                                        60 * value_of(CalendarRegressor::kEaster8, span));
  }
  REQUIRE(!live.alerts.empty());
  CHECK(live.outcomes().back().time.micros == day_of({2000, 170, 1}) * kDay);
  CHECK(learnt(live, "Each Saturday, against the mean day") > 0);
  CHECK(learnt(live, "The 8 days before Easter") > 0);
}

TEST_CASE("a shift that begins in a peak month has its own size, and not the season's") {
  Random random(GENERATE(1, 2, 3));
  Live live(settings_of({"false_alert_every=1000y"}));
  for (int month = 1; month <= 150; ++month) {
    const double level = (month % 12 == 0 ? 1600 : 1000) * (month >= 120 ? 0.88 : 1);
    live.feed_at(day_of({2000, month, 1}) * kDay, level * std::exp(0.01 * random.gaussian()));
  }
  REQUIRE(!live.alerts.empty());
  const Alert shift = live.outcomes().back();
  CHECK(shift.time.micros == day_of({2000, 120, 1}) * kDay);
  CHECK(shift.type == AlertType::kLevelShift);
  CHECK(shift.effect / shift.expected == Approx(-0.12).margin(0.05));
}

TEST_CASE("a shop's steady fall is one alert, which its closed days do not end") {
  Live live = strict();
  live.feed(shop(1000, [](Day day) {
    return std::exp(-0.004 * static_cast<double>(std::max<Day>(day - kFirst - 700, 0)));
  }));
  std::erase_if(live.alerts, [](const Alert& alert) { return alert.type != AlertType::kDrift; });
  REQUIRE(live.outcomes().size() == 1);
  const auto days = static_cast<double>(live.place_of(live.alerts.back().detected_at) - 700);
  CHECK(live.alerts.back().relative_effect == Approx(std::expm1(-0.004 * days)).margin(0.1));
}

TEST_CASE("a changed calendar is taken up, and what was learnt is kept") {
  const bool had_promotions = GENERATE(true, false);
  Values values = shop(460, promotion_lift);
  values[403] = 0;
  values[408] /= 2;
  Live live = strict();
  if (had_promotions) live.settings.calendar = promotions();
  live.feed({values.begin(), values.begin() + 400});
  live.settings.calendar = promotions({{live.time_of(403), live.time_of(404), "Holiday", true}});
  live.monitor.reconfigure(live.settings, 0, live.alerts);
  CHECK(learnt(live, "Mondays with a promotion") == Approx(60).margin(8));
  CHECK(live.feed({values.begin() + 400, values.end()}).notified(400) == Places{408});
}

TEST_CASE("a shop restored from a snapshot goes on exactly as the original") {
  Values values = shop(800, promotion_lift);
  std::fill(&values[300], &values[330], 0);
  for (std::size_t day = 500; day < 560; ++day) values[day] *= 0.85;
  std::array<std::vector<std::string>, 2> said;
  for (const bool restores : {false, true}) {
    Live live({}, kDay);
    live.settings.calendar = promotions();
    for (const double value : values) {
      live.feed({value});
      if (restores) live.monitor = decode_snapshot(encode_snapshot(live.monitor));
    }
    for (const Alert& alert : live.alerts) said[restores ? 1 : 0].push_back(alert_body("s", alert));
    said[restores ? 1 : 0].push_back(encode_snapshot(live.monitor));
  }
  CHECK((said[0] == said[1]));
}

}  // namespace
}  // namespace outlierd::testing
