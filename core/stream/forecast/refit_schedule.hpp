#pragma once

#include <algorithm>
#include <cstdint>

#include "core/stream/forecast/refit_policy.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// When a series' model is estimated again, and when its order is chosen again. Only the count of
// points and the series' seed decide, so a fleet that began together does not refit together.
class RefitSchedule {
 public:
  static constexpr std::int64_t kPointsForFirstModel = 15;
  static constexpr std::int64_t kPointsToIdentify = 32;

  RefitSchedule() = default;
  explicit RefitSchedule(std::uint64_t seed) : stagger_(static_cast<double>(seed >> 48) / 65536) {}

  // With this many points at hand already.
  void start_over(std::int64_t count);
  // Counts a point. A run of large residuals, in the model's deviations, brings a refit forward.
  void count_point(double residual);
  void refit_within(std::int64_t points) { next_refit_ = std::min(next_refit_, count_ + points); }
  void identify_in(std::int64_t points) { next_identification_ = count_ + points; }

  struct Refit {
    std::int64_t usual_interval = 0;
    std::int64_t slots_used = 0;
    std::int64_t capacity = 0;
    bool identified = false;
    RefitPolicy policy = {};
  };
  void plan_after(const Refit& refit);

  [[nodiscard]] std::int64_t count() const { return count_; }
  [[nodiscard]] bool is_refit_due() const { return count_ >= next_refit_; }
  [[nodiscard]] bool is_identification_due() const { return count_ >= next_identification_; }
  [[nodiscard]] bool is_turn_in(std::int64_t interval) const {
    return count_ % interval == phase_in(interval);
  }
  [[nodiscard]] std::int64_t points_to_identification() const {
    return std::max<std::int64_t>(std::max(next_identification_, next_refit_) - count_, 1);
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(count_, next_refit_, next_identification_, last_refit_at_, misfit_, stagger_);
    archive.require(count_ >= 0 && is_plausible_time(count_) && is_plausible_time(last_refit_at_) &&
                    is_plausible_time(next_refit_) && is_plausible_time(next_identification_) &&
                    stagger_ >= 0 && stagger_ <= 1);
  }

 private:
  [[nodiscard]] std::int64_t phase_in(std::int64_t interval) const {
    return static_cast<std::int64_t>(stagger_ * static_cast<double>(interval));
  }

  std::int64_t count_ = 0;  // points with a value
  std::int64_t next_refit_ = kPointsForFirstModel;
  std::int64_t next_identification_ = kPointsToIdentify;
  std::int64_t last_refit_at_ = 0;
  double misfit_ = 0;  // a CUSUM of squared residuals
  double stagger_ = 0;
};

}  // namespace outlierd
