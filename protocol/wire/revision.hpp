#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/incidents/incident.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// One message about an alert or an incident, for code that deals with both.
struct Revision {
  // Throws InputError if it is not JSON.
  static Revision parse(std::string_view message) { return of(Json::parse(message)); }
  static Revision of(Json json);
  static std::uint16_t bit_of(AlertType type) {
    return static_cast<std::uint16_t>(1U << static_cast<unsigned>(type));
  }

  // kEnded is an alert's "resolved" and an incident's "closed".
  enum class State : std::uint8_t { kOpen, kEnded, kRetracted };

  [[nodiscard]] bool has_silence() const { return (types & bit_of(AlertType::kSilence)) != 0; }
  [[nodiscard]] bool has_limit() const { return (types & bit_of(AlertType::kLimit)) != 0; }
  // SILENCE and LIMIT have none of their own, and get a stand-in.
  [[nodiscard]] double score_or_stand_in() const {
    return score.value_or(MemberAlert::kScoreOfSilence);
  }

  bool is_incident = false;
  std::uint64_t id = 0;
  std::uint64_t seq = 0;
  std::int64_t number = 0;  // among the messages with its id
  State state = State::kOpen;
  bool is_last = false;  // no revision of any consequence follows
  bool has_end_time = false;
  bool is_superseded = false;
  bool is_muted = false;
  bool is_of_format_1 = false;
  std::optional<double> score = {};
  std::uint16_t types = 0;               // a bit for each
  std::vector<std::string> series = {};  // an alert's one, or an incident's strongest
  std::string summary = {};
  // The one that it is, if the message is whole.
  std::optional<MemberAlert> alert = {};
  std::optional<IncidentReport> incident = {};
  // Of an incident.
  std::optional<std::string> common = {};
  std::uint64_t alert_seq = 0;

  Json json = {};  // to pass on as it is
};

// One line for a person.
std::string line_of(const Revision& revision);

}  // namespace outlierd
