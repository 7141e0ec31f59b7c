#pragma once

#include <array>
#include <optional>

#include "core/numeric/statistics.hpp"
#include "core/outliers/outlier.hpp"
#include "core/references/reference.hpp"
#include "core/stream/judge/judgement.hpp"
#include "core/stream/time.hpp"

// One message about one event; docs/alerts.md describes the fields. Snapshots hold the values of
// these enumerations, so new ones go at the end.
namespace outlierd {

enum class AlertState : std::uint8_t { kProvisional, kConfirmed, kRetracted, kResolved };

// The first four are OutlierType's.
enum class AlertType : std::uint8_t {
  kAdditive,
  kLevelShift,
  kTemporary,
  kInnovational,
  kPatch,
  kVarianceChange,
  kStuck,
  kSilence,
  kUnknown,
  kDrift,
  kLimit,
};
inline constexpr AlertType kLastAlertType = AlertType::kLimit;

constexpr AlertType alert_type_of(OutlierType type) {
  return static_cast<AlertType>(type);
}

enum class Reason : std::uint8_t {
  kOutsideBand,
  kEvidenceAccumulated,
  kUnusualLevel,
  kUnusualNoise,
  kFoundByRefit,
  kTyped,
  kRevised,
  kRefitAgrees,
  kRefitDisagrees,
  kTakenIn,
  kSettled,
  kValueRepeats,
  kValueMoves,
  kNoData,
  kDataReturned,
  kLevelReturned,
  kAccepted,
  kSeriesEnded,
  kTimeWasWrong,
  kHabitMissed,
  kSpellTooLong,
  kSteadyClimb,
  kDriftEnded,
  kDataCorrected,
  kDismissed,
  kMuteEnded,
  kPatternChanged,
  kGrown,
  kStateLost,
  kTotalGrown,
  kStillShifted,
  kNewNormal,
  kPastLimit,
  kWithinLimit,
  kLimitForeseen,
  kForecastMoved,
  kDangerPassed,
  kLimitReached,
  kLimitChanged,
  kStillHolds,
};
inline constexpr Reason kLastReason = Reason::kStillHolds;

// An event's worst point so far, in the series' units.
struct Peak {
  Time time = {};
  double value = 0;
  double expected = 0;

  template <class Archive>
  void visit(Archive& archive) {
    archive(time, value, expected);
  }
};

struct Alert {
  std::uint64_t id = 0;
  std::uint32_t revision = 0;
  AlertState state = AlertState::kProvisional;
  bool final = false;
  bool history = false;
  AlertType type = AlertType::kUnknown;
  std::optional<std::array<double, kOutlierTypes.size()>> type_probabilities = {};
  Time time = {};
  std::int64_t length = 1;
  Time detected_at = {};
  std::optional<Time> ended_at = {};
  std::optional<std::uint64_t> superseded_by = {};
  // NaN stands for null.
  double value = kMissing;
  double expected = kMissing;
  double lower = kMissing;
  double upper = kMissing;
  double effect = kMissing;
  double std_error = kMissing;
  double relative_effect = kMissing;
  double statistic = kMissing;
  double score = kMissing;
  Reason reason = Reason::kOutsideBand;
  double slope = kMissing;
  Basis basis = Basis::kForecast;
  double usual = kMissing;  // as in an Alarm, but in the series' units
  // These are stored by its Event or its Limit.
  std::optional<Peak> peak = {};
  Comparison comparison = {};
  double total_effect = kMissing;
  std::optional<Time> reaches_at = {};

  // Whether the level has stayed where the event put it, and counts as normal there.
  [[nodiscard]] bool is_new_normal() const {
    return reason == Reason::kNewNormal || reason == Reason::kAccepted;
  }
  // Of a LIMIT: which of the two it is about.
  [[nodiscard]] bool is_of_upper_limit() const { return expected == upper; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(id, revision, state, final, history, type, type_probabilities, time, length,
            detected_at, ended_at, superseded_by, value, expected, lower, upper, effect, std_error,
            relative_effect, statistic, score, reason, slope, basis, usual);
    archive.require(state <= AlertState::kResolved && type <= kLastAlertType &&
                    reason <= kLastReason && basis <= kLastBasis);
  }
};

}  // namespace outlierd
