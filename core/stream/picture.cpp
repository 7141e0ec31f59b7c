#include "core/stream/picture.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {
namespace {

// While a shift is held, the old level is what counts as normal.
double held_shift_at(const LifeCycle& alerts, std::int64_t slot) {
  double shift = 0;
  for (const Event& event : alerts.events())
    shift += event.is_held && slot > event.onset_slot ? event.shift : 0;
  return shift;
}

// The judge widens its band after an event, which would put the event inside it. This factor makes
// the band at the onset the one that the alert was judged by.
double narrowing_for(const Alert& alert, const Judge& judge, const Forecaster& forecaster,
                     const Settings& settings) {
  if (settings.circular > 0) return 1;
  const Transform& transform = forecaster.history().transform();
  const double expected = transform.forward(alert.expected);
  const double wide =
      forecaster.bound(expected, judge.band(settings.zone->local(alert.time.micros)));
  const double share =
      (transform.forward(alert.upper) - expected) / (transform.forward(wide) - expected);
  return share > 0 && share < 1 ? share : 1;
}

// For the picture of an alert, if one is given.
std::vector<ShownPoint> points_in(std::int64_t first, std::int64_t end, const Pipeline& pipeline,
                                  const Settings& settings, const Alert* alert) {
  const Forecaster& forecaster = pipeline.forecaster();
  const Window& window = forecaster.window();
  const auto past = forecaster.recall(settings);
  const std::int64_t first_modelled = window.end_slot() - std::ssize(past);
  std::optional<Judge> taught;
  const Judge& judge = pipeline.judge().is_ready()
                           ? pipeline.judge()
                           : taught.emplace(pipeline.taught_judge(settings));
  const double narrowing =
      alert != nullptr ? narrowing_for(*alert, judge, forecaster, settings) : 1;
  std::vector<ShownPoint> points;
  points.reserve(end - first);
  for (std::int64_t slot = first; slot < end; ++slot) {
    const Forecast forecast = slot < first_modelled ? Forecast{} : past[slot - first_modelled];
    const double expected = forecast.working - forecast.error -
                            (alert == nullptr ? held_shift_at(pipeline.alerts(), slot) : 0);
    const double band = narrowing * forecast.spread * judge.band(forecast.local);
    const auto at = [&](double error) {
      return std::isnan(expected) ? kMissing
                                  : wrapped(forecaster.bound(expected, error), settings.circular);
    };
    points.push_back({window.time(slot), wrapped(window.value(slot), settings.circular), at(0),
                      at(-band), at(band)});
  }
  return points;
}

double level_of(const History& history) {
  constexpr std::size_t kPointsOfLevel = 28;
  const auto remainders = present_values(history.remainders(history.window().first_slot()));
  return median_of(std::span(remainders).last(std::min(remainders.size(), kPointsOfLevel)));
}

Micros monday_before(Micros local) {
  constexpr Micros kFirstMonday = 4 * kDay;
  return local - floor_modulo(local - kFirstMonday, kWeek);
}

Cycle weekdays_of(const History& history, const DayEffects& days, Micros now) {
  const Season* year = history.seasons().in_use();
  const double level = level_of(history) + (year != nullptr ? year->mean() : 0);
  Cycle cycle{kWeek};
  std::vector<double> effects;
  for (std::int8_t weekday = 0; weekday < kDaysInWeek; ++weekday) {
    const bool is_closed = days.zero_is_closed() && days.closures().is_usual_on(weekday);
    const std::vector<Term> terms{{{Cause::Kind::kWeekday, weekday}}};
    effects.push_back(is_closed ? kMissing : days.filter().sum(terms));
  }
  const double mean = mean_of(present_values(effects));
  for (const double effect : effects) {
    cycle.points.emplace_back(monday_before(now) + std::ssize(cycle.points) * kDay,
                              std::isnan(effect) ? 0 : history.in_units(level + effect - mean));
  }
  return cycle;
}

Cycle table_of(const History& history, const Season& season, Micros now) {
  constexpr std::int64_t kMostPoints = 366;
  const Micros step = history.step().length;
  const auto steps = std::max<std::int64_t>(std::llround(season.steps_in_cycle(history.step())), 1);
  const std::int64_t stride = (steps + kMostPoints - 1) / kMostPoints;
  Cycle cycle{season.follows_clock() ? season.period() : steps * step};
  // On the series' own grid, from Monday or midnight where the cycle is a week or a day.
  const Micros start = cycle.period == kWeek  ? monday_before(now)
                       : cycle.period == kDay ? now - floor_modulo(now, kDay)
                                              : now - (steps - 1) * step;
  const std::int64_t first = -((now - start) / step);
  const double level = level_of(history);
  for (std::int64_t i = first; i < first + steps; i += stride) {
    const double usual = season.peek(now + i * step, history.window().end_slot() - 1 + i).value;
    cycle.points.emplace_back(now + i * step,
                              std::isnan(usual) ? kMissing : history.in_units(level + usual));
  }
  return cycle;
}

}  // namespace

std::vector<ShownPoint> recent_points(const Monitor& monitor, const Settings& settings) {
  std::vector<ShownPoint> points;
  if (const auto& pipeline = monitor.pipeline()) {
    const Window& window = pipeline->forecaster().window();
    points = points_in(window.first_slot(), window.end_slot(), *pipeline, settings, nullptr);
  }
  for (const Observation& early : monitor.intake().early_observations())
    points.push_back({early.time.micros, early.value});
  return points;
}

std::vector<ShownPoint> points_around(const Alert& alert, const Monitor& monitor,
                                      const Settings& settings) {
  constexpr std::int64_t kLeast = 128;
  constexpr std::int64_t kMost = 192;
  constexpr std::int64_t kBefore = 64;
  const auto& pipeline = monitor.pipeline();
  if (!pipeline) return recent_points(monitor, settings);
  const Window& window = pipeline->forecaster().window();
  // A silence is dated by the wall clock, and comes after the newest point.
  const Micros onset = alert.type == AlertType::kSilence ? kLatestTime : alert.time.micros;
  const std::int64_t lead = window.slot_near(onset).value_or(window.end_slot()) - kBefore;
  const std::int64_t first =
      std::max(std::min(lead, window.end_slot() - kLeast), window.first_slot());
  return points_in(first, std::min(first + kMost, window.end_slot()), *pipeline, settings, &alert);
}

std::optional<Cycle> learnt_cycle(const Monitor& monitor, const Settings& settings) {
  const auto& pipeline = monitor.pipeline();
  if (!pipeline || !pipeline->forecaster().is_ready()) return std::nullopt;
  const History& history = pipeline->forecaster().history();
  const Micros now = settings.zone->local(history.window().time(history.window().end_slot() - 1));
  if (history.has_weekdays()) return weekdays_of(history, *history.calendar().days(), now);
  const Season* season = history.seasons().in_use();
  return season != nullptr ? std::optional(table_of(history, *season, now)) : std::nullopt;
}

}  // namespace outlierd
