#pragma once

#include <optional>

#include "core/stream/monitor.hpp"
#include "core/stream/shown_point.hpp"

namespace outlierd {

// How one point was judged, for a person who asks why.
struct Verdict {
  enum class Standing : std::uint8_t {
    kJudged,
    kTooOld,  // it has left the window
    kTooNew,
    kNoValue,
    kEarly,     // the series had no model yet
    kMuted,     // by the calendar
    kClosed,    // as is usual on such a day
    kUnjudged,  // for another cause: it is stuck, at rest, or from before a change of model
  };

  Standing standing = Standing::kJudged;
  ShownPoint point = {};  // the nearest that it has
  std::optional<Step> step = {};
  double threshold = kMissing;
  std::optional<Finding> finding = {};
  bool is_recorded = false;  // or else the finding was worked out again
  double deviations = 0;     // of the model's noise, in its error
  Filter filter = Filter::kNone;
  Comparison comparison = {};
};

Verdict verdict_on(Micros time, const Monitor& monitor, const Settings& settings);

}  // namespace outlierd
