#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "protocol/stored/log_entry.hpp"
#include "protocol/stored/mutes.hpp"

namespace outlierd {

// One entry in the log of what operators did.
struct OperatorAct {
  enum class Kind : std::uint8_t {
    kAcknowledge,
    kDismiss,
    kMute,
    kUnmute,
    kForget,
    kForgetMatching,
    kAccept,
    kConfirm,
    kNothing,  // it only uses up a number
  };

  // Throws InputError if it is not JSON.
  static OperatorAct of(const LogEntry& entry);
  static OperatorAct muting(const Mute& mute);
  // As alert_body().
  [[nodiscard]] std::string body() const;
  [[nodiscard]] Mute mute() const;

  Kind kind = Kind::kNothing;
  std::uint64_t id = 0;     // of the alert, incident or mute
  std::string series = {};  // a name, or a glob
  // The mutes that end, or the alerts that are reached.
  std::vector<std::uint64_t> ids = {};

  // Of an incident, as the operator saw it. The alerts that the log of members has for it up to
  // this seq are reached too.
  std::uint64_t members_through = 0;
  std::uint64_t size = 0;
  double score = 0;

  // Of a mute.
  std::string reason = {};
  Micros since = 0;
  Micros until = 0;
};

// An entry in the log of members: alerts that have joined an incident.
std::string members_body(std::uint64_t incident, std::span<const std::uint64_t> alerts,
                         bool is_open);
// The act's own ids and those in its incident's entries, sorted and each once.
std::vector<std::uint64_t> alerts_reached_by(const OperatorAct& act,
                                             std::span<const LogEntry> members);

}  // namespace outlierd
