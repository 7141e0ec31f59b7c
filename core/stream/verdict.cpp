#include "core/stream/verdict.hpp"

#include <algorithm>
#include <cmath>

#include "core/stream/picture.hpp"

namespace outlierd {
namespace {

using enum Verdict::Standing;

Verdict::Standing why_unjudged(const Verdict& verdict, const Forecaster& forecaster,
                               std::int64_t slot, const Settings& settings) {
  const History& history = forecaster.history();
  const auto day = history.calendar().foresee(settings, history.step(),
                                              settings.zone->local(verdict.point.time));
  if (day.is_muted) return kMuted;
  if (history.is_closed(verdict.point.value) && (day.is_closed || day.may_be_closed))
    return kClosed;
  const std::int64_t later = history.window().end_slot() - slot;
  return forecaster.schedule().count() - later < RefitSchedule::kPointsForFirstModel ? kEarly
                                                                                     : kUnjudged;
}

void add_finding(Verdict& verdict, const Pipeline& pipeline, std::int64_t slot,
                 const Settings& settings) {
  const Forecaster& forecaster = pipeline.forecaster();
  const Judge judge = pipeline.taught_judge(settings);
  verdict.threshold = judge.threshold();
  const auto kept = std::ranges::find(judge.findings(), slot, &Finding::slot);
  verdict.is_recorded =
      kept != judge.findings().end() && kept->value == forecaster.window().value(slot);
  if (!verdict.is_recorded) verdict.standing = why_unjudged(verdict, forecaster, slot, settings);
  auto past = forecaster.recall(settings);
  std::erase_if(past, [&](const Forecast& each) { return each.slot > slot; });
  if (verdict.is_recorded || verdict.standing == kUnjudged)
    verdict.finding = judge.judge_again(settings, past);
  if (verdict.finding) verdict.standing = kJudged;
  if (!past.empty())
    verdict.deviations = std::abs(past.back().weighted_error()) / past.back().sigma;
  if (!verdict.is_recorded) return;
  // What was within its noise was not scored then.
  const Finding again = verdict.finding.value_or(Finding{});
  Finding& whole = verdict.finding.emplace(*kept);
  verdict.threshold = whole.threshold;
  if (std::ranges::all_of(whole.scores,
                          [&](float score) { return std::abs(score) <= whole.threshold; }))
    whole.excuse = again.excuse;
  for (std::size_t i = 0; i < kStatistics; ++i) {
    if (whole.scores.at(i) == 0 && 2 * std::abs(again.scores.at(i)) < whole.threshold)
      whole.scores.at(i) = again.scores.at(i);
  }
}

}  // namespace

Verdict verdict_on(Micros time, const Monitor& monitor, const Settings& settings) {
  const auto points = recent_points(monitor, settings);
  Verdict verdict{.standing = kTooNew, .step = monitor.intake().step(settings)};
  if (points.empty()) return verdict;
  const auto nearest = std::ranges::min_element(
      points, {}, [&](const ShownPoint& point) { return std::abs(point.time - time); });
  verdict.point = *nearest;
  const Micros step = verdict.step.value_or(Step{kSecond}).length;
  if (time >= points.back().time + step) return verdict;
  const auto& pipeline = monitor.pipeline();
  const bool has_model = pipeline && pipeline->forecaster().is_ready();
  verdict.standing = time < points.front().time - step / 2 ? kTooOld
                     : std::isnan(nearest->value)          ? kNoValue
                     : has_model                           ? kJudged
                                                           : kEarly;
  if (verdict.standing != kJudged || !pipeline) return verdict;
  const History& history = pipeline->forecaster().history();
  const std::int64_t slot = history.window().first_slot() + (nearest - points.begin());
  add_finding(verdict, *pipeline, slot, settings);
  if (history.uses_reference()) verdict.comparison = history.expectation_at(slot).comparison();
  const Alert like{.time = {nearest->time},
                   .value = nearest->value,
                   .expected = nearest->expected,
                   .effect = nearest->value - nearest->expected};
  verdict.filter = filter_for(like, settings, &monitor.triage(), nearest->time);
  return verdict;
}

}  // namespace outlierd
