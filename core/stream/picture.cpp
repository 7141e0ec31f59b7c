#include "core/stream/picture.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/stream/forecast/projection.hpp"

namespace outlierd {
namespace {

// While a shift is held, the old level is what counts as normal.
double held_shift_at(const LifeCycle& alerts, std::int64_t slot) {
  double shift = 0;
  for (const Event& event : alerts.events())
    shift += event.is_held && slot > event.onset_slot ? event.shift : 0;
  return shift;
}

// Keeps what was normal as the forecast while an event lasts, though the filter has followed it.
class NormalLevel {
 public:
  // Both on the working scale. `opens` if the point is known to begin an event.
  double expected_at(const Forecast& forecast, double band, bool opens) {
    const double off = forecast.remainder - level_;
    if (points_left_ > 0 && !opens) {
      points_left_ = off / peak_ < 0.3 ? 0 : points_left_ - 1;
      if (off / peak_ > 1) peak_ = off;
      return forecast.working - off;
    }
    points_left_ = opens || std::abs(forecast.weighted_error()) > band ? kLongestHold : 0;
    level_ = forecast.remainder - forecast.error;
    peak_ = forecast.error;
    return forecast.working - forecast.error;
  }
  [[nodiscard]] bool is_held() const { return points_left_ > 0; }

 private:
  static constexpr std::int64_t kLongestHold = 2 * kFinalAge;

  double level_ = 0;
  double peak_ = 0;
  std::int64_t points_left_ = 0;
};

// For the picture of an alert, if one is given.
std::vector<ShownPoint> points_in(std::int64_t first, std::int64_t end, const Pipeline& pipeline,
                                  const Settings& settings, const Alert* alert) {
  const Forecaster& forecaster = pipeline.forecaster();
  const Window& window = forecaster.window();
  const Transform& transform = forecaster.history().transform();
  const auto past = forecaster.recall(settings);
  const std::int64_t first_modelled = window.end_slot() - std::ssize(past);
  std::optional<Judge> taught;
  const Judge& judge = pipeline.judge().is_ready()
                           ? pipeline.judge()
                           : taught.emplace(pipeline.taught_judge(settings));
  const bool is_described = alert != nullptr && settings.circular == 0 &&
                            alert->type != AlertType::kLimit && !std::isnan(alert->upper);
  const auto onset = is_described ? window.slot_near(alert->time.micros) : std::nullopt;
  // The judge widens its band after an event, which would put the event inside it.
  const double widest = is_described
                            ? transform.forward(alert->upper) - transform.forward(alert->expected)
                            : std::numeric_limits<double>::infinity();
  NormalLevel normal;
  std::vector<ShownPoint> points;
  points.reserve(end - first);
  for (std::int64_t slot = first; slot < end; ++slot) {
    Forecast forecast = slot < first_modelled ? Forecast{} : past[slot - first_modelled];
    const bool is_onset = slot == onset && alert->value == forecast.value;
    if (is_onset) forecast.error = forecast.working - transform.forward(alert->expected);
    const double down = std::min(judge.band(settings, forecast, false), widest);
    const double up = std::min(judge.band(settings, forecast, true), widest);
    double expected = normal.expected_at(forecast, forecast.error > 0 ? up : down,
                                         is_onset && alert->type != AlertType::kVarianceChange);
    if (alert == nullptr && !normal.is_held()) expected -= held_shift_at(pipeline.alerts(), slot);
    // The filter follows a lasting fault, and the reference does not.
    if (forecast.comparison.has_reference() && std::abs(forecast.remainder) > 4 * forecast.noise &&
        !is_onset)
      expected = forecast.working - forecast.remainder;
    // A noise law is part of the bound, and a reference's is not.
    const double weight = std::isnan(forecast.noise) ? 1 : forecast.weight_at_forecast;
    const auto at = [&](double error) {
      return std::isnan(expected)
                 ? kMissing
                 : wrapped(forecaster.bound(expected, forecast.spread * error / weight),
                           settings.circular);
    };
    points.push_back({window.time(slot), wrapped(window.value(slot), settings.circular), at(0),
                      is_onset ? alert->lower : at(-down), is_onset ? alert->upper : at(up)});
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

std::optional<ShownPoint> newest_point(const Monitor& monitor, const Settings& settings) {
  // Enough to keep the normal level through an event, until its alert holds it.
  constexpr std::int64_t kLead = kFinalAge + 1;
  const auto& pipeline = monitor.pipeline();
  const Window* window = pipeline ? &pipeline->forecaster().window() : nullptr;
  const auto points = pipeline
                          ? points_in(std::max(window->first_slot(), window->end_slot() - kLead),
                                      window->end_slot(), *pipeline, settings, nullptr)
                          : recent_points(monitor, settings);
  const auto newest = std::find_if(points.rbegin(), points.rend(), [](const ShownPoint& point) {
    return !std::isnan(point.value);
  });
  return newest == points.rend() ? std::nullopt : std::optional(*newest);
}

std::vector<ShownPoint> points_ahead(const Monitor& monitor, const Settings& settings,
                                     std::int64_t count) {
  const auto& pipeline = monitor.pipeline();
  if (!pipeline || !pipeline->forecaster().is_ready()) return {};
  Projection::Known known;
  for (const Limit& each : monitor.limits()) known.line = known.line ? known.line : each.line();
  for (const Event& event : pipeline->alerts().events()) {
    if (event.awaits_return()) known.shifts.emplace_back(event.onset_slot, event.shift);
  }
  Projection projection(pipeline->forecaster(), settings, known);
  std::vector<ShownPoint> points(count);
  std::ranges::generate(points, [&] { return projection.next(); });
  return points;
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
