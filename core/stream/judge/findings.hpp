#pragma once

#include <array>
#include <functional>
#include <vector>

#include "core/stream/judge/score.hpp"

namespace outlierd {

// Why a score above the threshold raised no alarm.
enum class Excuse : std::uint8_t {
  kNone,
  kWarmUp,     // the series had done nothing yet
  kHabit,      // its like comes at this time of day or week
  kCommon,     // its like comes so often that it is the series' noise
  kSameEvent,  // it is the course, or the end, of one that has been raised
};

// How one point was judged.
struct Finding {
  std::int64_t slot = 0;
  double value = kMissing;
  float error = 0;  // on the working scale, from which what was expected follows
  float threshold = 0;
  std::array<float, kStatistics> scores{};  // signed; 0 for one within its noise, or not read
  Excuse excuse = Excuse::kNone;

  template <class Archive>
  void visit(Archive& archive) {
    archive(slot, value, error, threshold, scores, excuse);
    archive.require(excuse <= Excuse::kSameEvent);
  }
};

// For a study of the judge: other weights, and an ear for each reading that is scored.
struct Experiment {
  Weights weights = fitted_weights();
  std::function<void(const Forecast&, const Reading&, const Predictors&, Excuse)> hear = {};
  bool scores_all = false;  // also those within the noise, and every point leaves a Finding
};

}  // namespace outlierd
