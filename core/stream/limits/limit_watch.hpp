#pragma once

#include <span>
#include <vector>

#include "core/stream/limits/limit.hpp"

namespace outlierd {

// A series' fixed limits. They need no model, so they see each point as soon as it has a value.
class LimitWatch {
 public:
  // Takes up the limits of these settings, and ends the alerts of any others.
  void reconfigure(std::uint64_t seed, const Outbox& outbox);
  // `forecaster` is null until the series has one.
  void observe(const Observation& point, const Forecaster* forecaster, const Outbox& outbox);
  // New values for points that it has seen, or missed; oldest first.
  void revise(std::span<const Point> points, const Forecaster* forecaster, const Outbox& outbox);
  // The points after this time had wrong times.
  void rewind_to(Micros time, const Outbox& outbox);

  [[nodiscard]] std::span<const Limit> limits() const { return limits_; }
  [[nodiscard]] std::span<Limit> limits() { return limits_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(last_, step_, changes_, grain_);
    // A Limit's stored form is far smaller than itself, which a vector's reader would refuse.
    auto count = static_cast<std::uint8_t>(limits_.size());
    archive(count);
    archive.require(count <= 2 && step_.length > 0);
    if (Archive::kReads) limits_.resize(count);
    for (Limit& each : limits_) archive(each);
  }

 private:
  std::vector<Limit> limits_;
  Observation last_{{kEarliestTime}, kMissing};
  Step step_{kMinute};
  std::vector<double> changes_;  // their sizes, from point to point, of late
  double grain_ = 0;             // the smallest ever, above 0
};

}  // namespace outlierd
