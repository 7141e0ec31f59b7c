#include "core/stream/pipeline.hpp"

#include <cmath>

namespace outlierd {
namespace {

double working_size_of(const Confirmation& confirmation, const Forecaster& forecaster) {
  const Transform& transform = forecaster.history().transform();
  return transform.forward(confirmation.expected + confirmation.size) -
         transform.forward(confirmation.expected);
}

void mark_confirmed(const Triage& triage, const Forecaster& forecaster, Forecast& forecast) {
  for (const Confirmation& each : triage.confirmations()) {
    if (each.size == 0 || each.type == AlertType::kVarianceChange) continue;
    const auto half = static_cast<float>(std::abs(working_size_of(each, forecaster)) / 2);
    float& least = forecast.confirmed[each.size > 0 ? 0 : 1];
    least = least > 0 ? std::min(least, half) : half;
  }
}

}  // namespace

Pipeline::Pipeline(const Settings& settings, const Step& step, std::uint64_t seed)
    : alerts_(seed), forecaster_(settings, step, seed) {}

void Pipeline::take(const Point& point, const Outbox& outbox, const References* references) {
  const Transform::Kind scale = forecaster_.history().transform().kind();
  judge_point(point, outbox, references);
  if (scale != forecaster_.history().transform().kind()) alerts_.stop_awaiting_returns(outbox);
  if (forecaster_.history().reference() == nullptr) return;
  const bool is_calm = std::ranges::all_of(alerts_.events(), [](const Event& event) {
    return event.is_frozen || event.age > kConfirmingAge;
  });
  if (forecaster_.reconsider_reference(outbox.settings, is_calm)) follow_new_model(outbox);
}

void Pipeline::depend_on(std::optional<std::size_t> drivers, const Outbox& outbox) {
  if (forecaster_.depend_on(outbox.settings, drivers)) follow_new_model(outbox);
}

void Pipeline::follow_new_model(const Outbox& outbox) {
  alerts_.accept(outbox);
  alerts_.retire_all(forecaster_.window().end_slot(), outbox);
  alerts_.stop_awaiting_returns(outbox);
  judge_ = {};
  teach_judge(outbox.settings);
}

void Pipeline::judge_point(const Point& point, const Outbox& outbox, const References* references) {
  const Settings& settings = outbox.settings;
  // A snapshot may have come without the calendar's effects, or without a judge.
  take_up_calendar(settings);
  if (!judge_.is_ready() && forecaster_.is_ready()) teach_judge(settings);
  alerts_.make_room_for(point.slot, forecaster_.window(), outbox);
  Forecast forecast = forecaster_.expect(settings, point, references);
  if (outbox.triage != nullptr) mark_confirmed(*outbox.triage, forecaster_, forecast);
  const Judgement judgement = judge_.assess(settings, forecast);
  const WindowView view(forecaster_, settings);
  forecaster_.learn(settings, forecast,
                    alerts_.react(judgement, forecast, view, point.time, outbox));
  if (std::isnan(point.value)) return;
  if (judgement.starts_over)
    return start_over(forecaster_.history().step(), point.time.micros, outbox);
  alerts_.raise(judgement, forecast, view, outbox);
  if (std::isnan(forecast.level) || judgement.is_stuck()) return;

  if (judgement.has_new_scale) {
    alerts_.change_scale(point.slot + 1 - RefitSchedule::kPointsToIdentify, view, outbox);
    return teach_judge(settings);
  }

  const bool refits = forecaster_.is_refit_due() || alerts_.awaits_refit();
  const std::int64_t fitted_from = forecaster_.fitted_from();
  alerts_.review(judgement, refits, view, outbox);
  if (refits) {
    const bool is_renewed = refit(settings);
    alerts_.review_after_refit(judgement, view, outbox);
    if (is_renewed && forecaster_.is_identified() && forecaster_.remembers_all()) look_back(outbox);
  }
  // The noise has changed, so the points before are no measure of it.
  if (fitted_from != forecaster_.fitted_from() && judgement.is_noisier) teach_judge(settings);
  alerts_.settle(outbox);
}

bool Pipeline::refit(const Settings& settings) {
  const Transform::Kind scale = forecaster_.history().transform().kind();
  const bool is_renewed = forecaster_.refit(settings);
  if (scale != forecaster_.history().transform().kind()) judge_ = {};
  if (is_renewed && (forecaster_.remembers_all() || !judge_.is_ready())) teach_judge(settings);
  return is_renewed;
}

void Pipeline::take_up_calendar(const Settings& settings) {
  if (forecaster_.lacks_calendar(settings) && forecaster_.take_up_calendar(settings))
    teach_judge(settings);
}

void Pipeline::teach_judge(const Settings& settings) {
  const bool was_ready = judge_.is_ready();
  judge_.learn_from(settings, forecaster_.history().step(), forecaster_.recall(settings),
                    forecaster_.schedule().count());
  if (!was_ready) resume_stuck();
}

Judge Pipeline::taught_judge(const Settings& settings) const {
  if (judge_.is_ready() || !forecaster_.is_ready()) return judge_;
  Pipeline copy = *this;
  copy.teach_judge(settings);
  return copy.judge_;
}

void Pipeline::resume_stuck() {
  for (const Event& event : alerts_.events()) {
    if (event.alert.type != AlertType::kStuck) continue;
    judge_.resume_stuck(event.alert.value, event.onset_slot,
                        std::max<std::int64_t>(forecaster_.window().end_slot() - event.onset_slot,
                                               event.alert.length));
  }
}

void Pipeline::adopt(std::vector<Alert> published, const Settings& settings) {
  alerts_.adopt(std::move(published), {forecaster_, settings}, settings);
  resume_stuck();
}

void Pipeline::look_back(const Outbox& outbox) {
  const WindowView view(forecaster_, outbox.settings);
  const Dynamics& dynamics = forecaster_.dynamics();
  const Dynamics::Effect* effect = alerts_.strongest_unreported_shift(view);
  if (effect == nullptr) return;
  // A refit tries every place at once, with coefficients that have seen the data.
  constexpr double kSearchAllowance = 1.2;
  double statistic = effect->size / effect->std_error / kSearchAllowance;
  if (!judge_.assess_shift(effect->slot, effect->size, statistic)) return;
  // A few level shifts can mimic a level that wanders, and then seem far more certain than they
  // are.
  if (dynamics.has_mean()) {
    const double advantage = dynamics.advantage_over_wandering(forecaster_.stretch(), effect->slot);
    statistic =
        std::copysign(std::min(std::abs(statistic), std::sqrt(std::fmax(advantage, 0))), statistic);
  }
  if (const auto alarm = judge_.assess_shift(effect->slot, effect->size, statistic))
    alerts_.raise_late(*alarm, view, outbox);
}

void Pipeline::fill(const Point& point, const Outbox& outbox, const References* references) {
  forecaster_.revise(outbox.settings, point, references);
  judge_late({&point, 1}, outbox);
}

void Pipeline::revise(std::span<const Point> points, const Outbox& outbox) {
  // In deviations of the noise. A straggler or two must not cost a refit at every slot.
  constexpr double kNotableChange = 2;
  const Settings& settings = outbox.settings;
  const History& history = forecaster_.history();
  std::vector<Point> changed;
  bool is_notable = false;
  for (const Point& point : points) {
    const double old = history.window().value(point.slot);
    if (old == point.value || std::isnan(point.value)) continue;
    const double change =
        history.transform().forward(point.value) - history.transform().forward(old);
    is_notable |= history.is_excluded(point.slot) ||
                  !(std::abs(change) < kNotableChange * forecaster_.dynamics().sigma());
    forecaster_.revise(settings, changed.emplace_back(point));
  }
  if (changed.empty() || !forecaster_.is_ready()) return;
  const std::int64_t first = changed.front().slot;
  const std::int64_t last = changed.back().slot;
  if (!is_notable && !alerts_.rests_on(first, last)) return;

  forecaster_.doubt_events_in(first, last + kConfirmingAge);
  refit(settings);
  const auto past = forecaster_.recall(settings);
  judge_.go_over(settings, past);
  alerts_.retract_disproved(
      first, last, past,
      [&](const Forecast& point) { return judge_.assess_late(settings, point).has_value(); },
      outbox);
}

void Pipeline::judge_late(std::span<const Point> points, const Outbox& outbox) {
  if (points.empty() || !alerts_.is_free_from(points.back().slot)) return;
  const auto past = forecaster_.recall(outbox.settings);
  std::optional<Alarm> strongest;
  for (const Point& point : points) {
    if (past.empty() || point.slot < past.front().slot || !alerts_.is_free_from(point.slot))
      continue;
    const auto alarm = judge_.assess_late(outbox.settings, past[point.slot - past.front().slot]);
    if (alarm && (!strongest || alarm->score > strongest->score)) strongest = alarm;
  }
  if (strongest) alerts_.raise_late(*strongest, {forecaster_, outbox.settings}, outbox);
}

void Pipeline::confirm(const Confirmation& confirmation, const Settings& settings) {
  if (confirmation.last && confirmation.size != 0)
    forecaster_.unlearn(settings, confirmation.first, *confirmation.last,
                        working_size_of(confirmation, forecaster_));
}

void Pipeline::rewind_to(std::int64_t last_slot, const Outbox& outbox) {
  alerts_.retract_after(last_slot, outbox);
  forecaster_.rewind_to(last_slot);
}

void Pipeline::start_over(const Step& step, Micros time, const Outbox& outbox) {
  alerts_.retire_all(forecaster_.window().end_slot(), outbox);
  alerts_.stop_awaiting_returns(outbox);
  forecaster_.start_over(outbox.settings, step, time);
  judge_ = {};
}

void Pipeline::reconfigure(bool model_changed, const Outbox& outbox) {
  const Settings& settings = outbox.settings;
  if (model_changed || !settings.holds_shifts) alerts_.accept(outbox, model_changed);
  if (model_changed) {
    alerts_.retire_all(forecaster_.window().end_slot(), outbox);
    alerts_.stop_awaiting_returns(outbox);
  }
  forecaster_.reconfigure(settings, model_changed);
  if (model_changed) judge_ = {};
  judge_.set_budget(settings);
  take_up_calendar(settings);
}

}  // namespace outlierd
