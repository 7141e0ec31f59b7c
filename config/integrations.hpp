#pragma once

#include <string>
#include <vector>

#include "core/stream/time.hpp"
#include "protocol/wire/name_filter.hpp"

// The other programs that the daemon talks to; docs/integrations.md and docs/receivers.md explain
// each key.
namespace outlierd {

class TomlSection;

// How a broker and this daemon know each other.
struct Login {
  std::string username;
  std::string password;
  std::string ca_file;

  bool operator==(const Login&) const = default;
};

struct MqttConfig {
  std::string broker;  // HOST:PORT; empty: none
  std::vector<std::string> topics;
  NameFilter names;
  std::string client_id = "outlierd";
  Login login;
  bool requests_rebirths = true;  // of Sparkplug's edge nodes

  bool operator==(const MqttConfig&) const = default;
};

struct ReceiverConfig {
  enum class Format : std::uint8_t { kJson, kSlack, kDiscord, kTeams, kPagerDuty, kAlertmanager };

  std::string name;  // of its stored cursor
  Format format = Format::kJson;
  bool sends_incidents = false;
  std::string url;  // may hold a secret
  std::string token;
  std::string ca_file;
  std::string match = "*";
  std::vector<std::string> types;  // empty: all
  double min_score = 0;
  double min_total = 0;
  Micros max_age = kDay;
  std::size_t alerts_per_hour = 60;
  // A stock Alertmanager notifies only what is firing at its next flush, up to five minutes on.
  Micros min_firing = 6 * kMinute;

  bool operator==(const ReceiverConfig&) const = default;
};

struct NatsConfig {
  std::string url;  // empty: no cluster. It may hold a secret, and may be a list with commas.
  std::string name = "outlierd";
  Login login;
  std::string token;
  std::string credentials_file;
  std::string cert_file;
  std::string key_file;

  bool operator==(const NatsConfig&) const = default;
};

struct Integrations {
  NatsConfig nats;
  NameFilter remote_write;
  MqttConfig mqtt;
  std::vector<ReceiverConfig> receivers;

  bool operator==(const Integrations&) const = default;
};

Integrations read_integrations(TomlSection& top);

}  // namespace outlierd
