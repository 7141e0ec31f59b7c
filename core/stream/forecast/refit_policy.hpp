#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "core/stream/time.hpp"

namespace outlierd {

// How much work a series' refits get. It depends on the step: fast series come in large fleets and
// bring several windows a day, and in a slow one a refit can raise an alert by itself.
struct RefitPolicy {
  Micros below_step = INT64_MAX;
  // Unless `refit_every` is set. The second holds after a refit that has found no outlier.
  std::size_t points_between_refits = 256;
  std::size_t points_between_quiet_refits = 256;
  // How many points a young series waits for, as a multiple of those that it holds.
  double growth_to_refit = 0.5;
  double growth_to_identification = 1;
  bool is_hasty = false;
  std::size_t week_bins = 336;
};

inline constexpr std::array kRefitPolicies{
    // Where steps are much finer than the bins, 35 minutes do as well, in a fifth less memory.
    RefitPolicy{.below_step = 5 * kMinute,
                .points_between_refits = 400,
                .points_between_quiet_refits = 400,
                .growth_to_refit = 2.5,
                .growth_to_identification = 2,
                .is_hasty = true,
                .week_bins = 288},
    // The labelled streams of these steps scored lower with less.
    RefitPolicy{.below_step = kHour},
    RefitPolicy{.below_step = kDay,
                .points_between_quiet_refits = 400,
                .growth_to_refit = 1,
                .is_hasty = true},
    RefitPolicy{},
};

inline const RefitPolicy& refit_policy_for(const Step& step) {
  return *std::ranges::upper_bound(kRefitPolicies, step.length, {}, &RefitPolicy::below_step);
}

}  // namespace outlierd
