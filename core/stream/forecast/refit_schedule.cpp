#include "core/stream/forecast/refit_schedule.hpp"

#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr std::int64_t kRefitsForEachIdentification = 8;
// The fit has decayed once squared residuals, each capped, have run this far above twice their due.
constexpr double kMisfitCap = 9;
constexpr double kMisfitLimit = 60;

}  // namespace

void RefitSchedule::start_over(std::int64_t count) {
  count_ = count;
  last_refit_at_ = 0;
  next_refit_ = kPointsForFirstModel;
  next_identification_ = std::llround(kPointsToIdentify * (1 + stagger_ / 2));
}

void RefitSchedule::count_point(double residual) {
  ++count_;
  if (std::isnan(residual)) return;
  misfit_ = std::max(misfit_ + std::min(square(residual), kMisfitCap) - 2, 0.0);
  if (misfit_ > kMisfitLimit)
    next_refit_ = next_identification_ = std::min(next_refit_, last_refit_at_ + kPointsToIdentify);
}

void RefitSchedule::plan_after(const Refit& refit) {
  const std::int64_t usual = refit.usual_interval;
  const std::int64_t held = std::min(count_, refit.slots_used);
  // After a change, the few points at hand must teach even a fast series anew.
  const RefitPolicy policy = held == count_ ? refit.policy : RefitPolicy{};
  // While the window fills, refits come at a steady ratio. After that each series keeps to its own
  // phase of the interval, so that a fleet that began or was disturbed together does not stay so.
  const auto growth = static_cast<std::int64_t>(policy.growth_to_refit * static_cast<double>(held));
  std::int64_t wait = std::clamp<std::int64_t>(growth, 1, usual);
  if (held >= refit.capacity) {
    wait = 1 + floor_modulo(phase_in(usual) - count_ - 1, usual);
    // Rather than come again at once, it gets to its phase in two equal steps.
    if (4 * wait < usual) wait = (wait + usual) / 2;
  }
  if (refit.identified) {
    const double while_young =
        static_cast<double>(held) * policy.growth_to_identification * (0.9 + stagger_ / 5);
    const double later = static_cast<double>(usual * kRefitsForEachIdentification) * (1 + stagger_);
    identify_in(std::llround(4 * held < 3 * refit.capacity ? while_young : later));
  }
  next_refit_ = count_ + std::max<std::int64_t>(std::min(wait, next_identification_ - count_), 4);
  last_refit_at_ = count_;
  misfit_ = 0;
}

}  // namespace outlierd
