#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/norms.hpp"
#include "core/stream/judge/statistic.hpp"

namespace outlierd {

// The readings of one point that are worth a score. Nearly all are plainly within the noise, and
// go straight to their norms.
class Readings {
 public:
  // In mean sizes. A smaller reading is within the noise whatever the weights say.
  static constexpr double kLeastScored = 3.5;

  // `norms` has one for each statistic.
  Readings(std::span<Norms> norms, const Forecast& forecast, bool keeps_all)
      : norms_(norms), forecast_(forecast), keeps_all_(keeps_all) {}

  // Inlined, the rest of a plain reading is never worked out.
  [[gnu::always_inline]] void add(const Reading& reading) {
    Norms& norms = norms_[static_cast<std::size_t>(reading.statistic)];
    if (std::abs(reading.value) > kLeastScored * std::max(norms.mean(), reading.least) ||
        keeps_all_) [[unlikely]] {
      keep(Reading(reading));
    } else if (reading.is_complete) {
      norms.learn(reading.value, reading.least, false, forecast_.slot, forecast_.local);
    }
  }
  [[nodiscard]] std::span<const Reading> kept() const { return kept_; }

 private:
  [[gnu::noinline]] void keep(const Reading& reading) {
    kept_.reserve(kStatistics);
    kept_.push_back(reading);
  }

  std::span<Norms> norms_;
  const Forecast& forecast_;
  bool keeps_all_;
  std::vector<Reading> kept_;
};

}  // namespace outlierd
