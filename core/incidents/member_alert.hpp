#pragma once

#include <string>
#include <vector>

#include "core/stream/alerts/alert.hpp"

namespace outlierd {

enum class Symptom : std::uint8_t { kRose, kFell, kSilent, kStuck, kNoisy };
inline constexpr std::size_t kSymptoms = 5;

// What grouping needs to know of one alert.
struct MemberAlert {
  // SILENCE and LIMIT have none of their own.
  static constexpr double kScoreOfSilence = 10;

  std::uint64_t id = 0;
  std::string series;
  std::string group = {};
  std::string summary = {};
  AlertType type = AlertType::kUnknown;
  Symptom symptom = Symptom::kRose;
  Micros onset = 0;
  Micros step = kMinute;
  Micros detected_at = 0;
  Micros ended_at = 0;  // once it is over
  double score = 0;
  bool is_zero = false;  // its value
  bool history = false;
  bool is_turnover = false;
  bool is_over = false;
  bool is_final = false;
  bool is_retracted = false;
  double total = kMissing;
  std::string unit = {};
  bool is_composite = false;  // its series is made of others, whose totals it would count again
  bool is_new_normal = false;
  std::vector<std::uint64_t> filters = {};  // the receivers' filters that it passes; not stored

  // The unit in which onsets are compared. That of a silence is an arrival, which jitters.
  [[nodiscard]] Micros pace() const {
    return symptom == Symptom::kSilent ? std::max(step, kMinute) : step;
  }
  [[nodiscard]] bool is_slow() const { return step >= 12 * kHour; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(id, series, group, summary, type, symptom, onset, step, detected_at, ended_at, score,
            is_zero, history, is_turnover, is_over, is_final, is_retracted);
    if (archive.version() >= 2) archive(total, unit, is_composite, is_new_normal);
    archive.require(type <= kLastAlertType && symptom <= Symptom::kNoisy && step > 0 && score >= 0);
    for (const Micros time : {onset, step, detected_at, ended_at})
      archive.require(is_plausible_time(time));
  }
};

}  // namespace outlierd
