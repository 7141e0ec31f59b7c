// The stages of a Monitor, each without the others' judgement.
#include <catch2/catch.hpp>
#include <cmath>
#include <map>
#include <random>

#include "core/stream/alerts/life_cycle.hpp"
#include "core/stream/alerts/triage.hpp"
#include "core/stream/forecast/forecaster.hpp"
#include "core/stream/intake/intake.hpp"

namespace outlierd::testing {
namespace {

// Notes what an Intake passes on.
struct Slots final : PointSink {
  void begin(const Step& first) override { step = first; }
  void take(const Point& point) override { points[point.slot] = point; }
  [[nodiscard]] std::optional<Point> find(Micros time) const override {
    const std::int64_t slot = (time + step.length / 2) / step.length;
    if (slot > points.rbegin()->first) return std::nullopt;
    return points.contains(slot) ? points.at(slot) : Point{slot, {time}, kMissing};
  }
  void fill(const Point& point) override { take(point); }
  void revise(std::span<const Point> revised) override {
    for (const Point& point : revised) take(point);
  }
  void judge_again(std::span<const Point> /*points*/) override {}
  void rewind_to(std::int64_t /*last_slot*/) override { FAIL("no clock is wrong here"); }
  void abandon() override { FAIL("no clock is wrong here"); }
  void change_step(const Step& next, Micros /*time*/) override { step = next; }

  Step step;
  std::map<std::int64_t, Point> points;
};

TEST_CASE("an Intake finds the step, leaves gaps, and says what became of each observation") {
  const Settings settings;
  Intake intake;
  Slots slots;
  const auto take = [&](std::int64_t hour, double value) {
    return intake.take(settings, {{hour * kHour}, value}, {}, slots);
  };
  for (int hour = 0; hour < 40; ++hour) {
    if (hour != 30) REQUIRE(take(hour, hour) == Admission::kTaken);
  }
  CHECK(slots.step.length == kHour);
  CHECK(slots.points.size() == 39);
  CHECK(slots.points.at(39).value == 39);
  CHECK(take(35, 35) == Admission::kRepeated);
  CHECK(take(35, 1) == Admission::kDiffering);
  CHECK(slots.points.at(35).value == 35);
  CHECK(take(30, 7) == Admission::kBackfilled);
  CHECK(slots.points.at(30).value == 7);
}

// A daily wave with unit noise, in a Forecaster and a LifeCycle. The test is the judge.
struct Stages {
  static double wave(std::int64_t hour) {
    return 100 + 10 * std::sin(static_cast<double>(hour) * M_PI / 12);
  }

  Stages() {
    while (slot < 500) take(0);
  }

  Forecast take(double offset, bool is_alarming = false) {
    const Point point{slot, {slot * kHour}, wave(slot) + noise(random) + offset};
    const Outbox outbox{settings, point.time, false, alerts};
    life_cycle.make_room_for(slot++, forecaster.window(), outbox);
    const Forecast forecast = forecaster.expect(settings, point);
    Judgement judgement;
    if (is_alarming) {
      judgement.alarm = Alarm{.first_slot = point.slot,
                              .size = forecast.error,
                              .statistic = forecast.error / forecast.sigma,
                              .score = 20,
                              .usual = forecast.sigma,
                              .normal = forecast.working - forecast.error,
                              .band = 4 * forecast.sigma};
    }
    const WindowView view(forecaster, settings);
    forecaster.learn(settings, forecast,
                     life_cycle.react(judgement, forecast, view, point.time, outbox));
    life_cycle.raise(judgement, forecast, view, outbox);
    const bool refits = forecaster.is_refit_due() || life_cycle.awaits_refit();
    life_cycle.review(judgement, refits, view, outbox);
    if (refits) {
      forecaster.refit(settings);
      life_cycle.review_after_refit(judgement, view, outbox);
    }
    life_cycle.settle(outbox);
    return forecast;
  }

  Settings settings;
  Forecaster forecaster{settings, {kHour}, 1};
  LifeCycle life_cycle{1};
  std::vector<Alert> alerts;
  std::int64_t slot = 0;
  std::mt19937_64 random{1};
  std::normal_distribution<double> noise;
};

TEST_CASE("a Forecaster learns a season, and its errors are as large as it says") {
  Stages stages;
  constexpr int kPoints = 500;
  double squares = 0;
  double misses = 0;
  for (int i = 0; i < kPoints; ++i) {
    const Forecast forecast = stages.take(0);
    squares += std::pow(forecast.weighted_error() / forecast.sigma, 2);
    const double expected = stages.forecaster.bound(forecast.working - forecast.error, 0);
    misses += std::pow(expected - Stages::wave(forecast.slot), 2);
  }
  CHECK(std::sqrt(squares / kPoints) == Approx(1).margin(0.15));
  CHECK(std::sqrt(misses / kPoints) < 0.5);
  CHECK(stages.forecaster.refits().failed == 0);
  CHECK(stages.alerts.empty());
}

TEST_CASE("a Forecaster does not follow a point that a Correction keeps out") {
  Stages stages;
  Forecaster& forecaster = stages.forecaster;
  const auto error_at = [&](std::int64_t slot, double offset) {
    const Forecast forecast =
        forecaster.expect(stages.settings, {slot, {slot * kHour}, Stages::wave(slot) + offset});
    const Correction unknown{Correction::Shape::kUnknown, slot, forecast.error};
    forecaster.learn(stages.settings, forecast,
                     offset != 0 ? std::optional(unknown) : std::nullopt);
    return forecast.weighted_error() / forecast.sigma;
  };
  CHECK(error_at(500, 50) > 20);
  CHECK(std::abs(error_at(501, 0)) < 1);
  CHECK(std::abs(error_at(524, 0)) < 1);
}

TEST_CASE("a LifeCycle takes one alarm from provisional to final, and finds its type and size") {
  const auto [lasts, type] =
      GENERATE(std::pair(false, AlertType::kAdditive), std::pair(true, AlertType::kLevelShift));
  Stages stages;
  stages.take(30, true);
  REQUIRE(stages.alerts.size() == 1);
  CHECK(stages.alerts[0].state == AlertState::kProvisional);
  for (int i = 0; i < 260; ++i) stages.take(lasts ? 30 : 0, lasts && i == 0);
  for (std::size_t i = 0; i < stages.alerts.size(); ++i) {
    CHECK(stages.alerts[i].id == stages.alerts[0].id);
    CHECK(stages.alerts[i].revision == i + 1);
    CHECK(stages.alerts[i].final == (i + 1 == stages.alerts.size()));
  }
  CHECK(stages.alerts.back().type == type);
  CHECK(stages.alerts.back().effect == Approx(30).margin(4));
  CHECK(stages.life_cycle.events().empty());
}

TEST_CASE("a LifeCycle ends an open alert when it is dismissed") {
  Stages stages;
  stages.take(30, true);
  Triage triage;
  triage.dismiss(Dismissal::of(stages.alerts));
  stages.life_cycle.dismiss(stages.alerts.at(0).id,
                            {stages.settings, {}, false, stages.alerts, &triage});
  REQUIRE(stages.alerts.size() == 2);
  CHECK(stages.alerts[1].final);
  CHECK(stages.alerts[1].reason == Reason::kDismissed);
}

}  // namespace
}  // namespace outlierd::testing
