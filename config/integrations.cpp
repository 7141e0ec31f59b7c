#include "config/integrations.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <ranges>

#include "config/config.hpp"
#include "config/toml_section.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

bool is_topic_filter(std::string_view filter) {
  const auto levels = split(filter, '/');
  for (std::size_t i = 0; i < levels.size(); ++i) {
    const bool is_wildcard = levels[i] == "+" || (levels[i] == "#" && i + 1 == levels.size());
    if (!is_wildcard && levels[i].find_first_of("+#") != std::string_view::npos) return false;
  }
  return !filter.empty();
}

void read_name(TomlSection& section, std::string& name) {
  const auto is_plain = [](char c) { return is_letter(c) || is_digit(c) || c == '-' || c == '_'; };
  section.read("name", name);
  if (name.empty() || !std::ranges::all_of(name, is_plain))
    section.refuse("name", "a name is made of letters, digits, - and _");
}

Login read_login(TomlSection& section) {
  Login login;
  section.read("username", login.username);
  section.read_secret("password_file", login.password);
  section.read_path("ca_file", login.ca_file);
  return login;
}

NatsConfig read_nats(TomlSection section) {
  NatsConfig nats;
  section.read("url", nats.url);
  read_name(section, nats.name);
  nats.login = read_login(section);
  section.read_secret("token_file", nats.token);
  section.read_path("credentials_file", nats.credentials_file);
  section.read_path("cert_file", nats.cert_file);
  section.read_path("key_file", nats.key_file);
  section.finish();
  if (nats.cert_file.empty() != nats.key_file.empty())
    section.refuse("cert_file", "cert_file and key_file go together");
  return nats;
}

MqttConfig read_mqtt(TomlSection section) {
  MqttConfig mqtt;
  section.read("broker", mqtt.broker);
  section.read("topics", mqtt.topics);
  section.read("include", mqtt.names.include);
  section.read("exclude", mqtt.names.exclude);
  section.read("client_id", mqtt.client_id);
  section.read("request_rebirth", mqtt.requests_rebirths);
  mqtt.login = read_login(section);
  section.finish();
  if (mqtt == MqttConfig{}) return mqtt;
  if (!parse_host_and_port(mqtt.broker) || mqtt.broker.find('/') != std::string::npos) {
    section.refuse("broker", "broker is HOST:PORT, such as \"localhost:1883\"");
  }
  if (mqtt.topics.empty() || !std::ranges::all_of(mqtt.topics, is_topic_filter)) {
    section.refuse("topics",
                   R"(topics is a list of MQTT filters, such as ["plant/+/temp", "lab/#"])");
  }
  return mqtt;
}

void read_format(TomlSection& section, ReceiverConfig& receiver) {
  using enum ReceiverConfig::Format;
  constexpr auto kFormats = std::to_array<std::pair<std::string_view, ReceiverConfig::Format>>({
      {"json", kJson},
      {"slack", kSlack},
      {"discord", kDiscord},
      {"teams", kTeams},
      {"pagerduty", kPagerDuty},
  });
  std::string format = "json";
  section.read("format", format);
  const auto names = std::views::keys(kFormats);
  const auto found = std::ranges::find(names, format);
  if (found == names.end())
    section.refuse("format", fmt::format("format is one of {}", fmt::join(names, ", ")));
  receiver.format = found.base()->second;
  receiver.sends_incidents = format != "json";
}

void read_selection(TomlSection& section, ReceiverConfig& receiver) {
  std::string send = receiver.sends_incidents ? "incidents" : "alerts";
  section.read("send", send);
  if (send != "alerts" && send != "incidents")
    section.refuse("send", "send is alerts or incidents");
  receiver.sends_incidents = send == "incidents";
  constexpr std::string_view kTypes = "AO, LS, TC, IO, PATCH, VC, DRIFT, STUCK, SILENCE, LIMIT";
  section.read("types", receiver.types);
  for (const std::string& type : receiver.types) {
    if (std::ranges::count(split(kTypes, ','), type) == 0)
      section.refuse("types", in_quotes(type) + " is none of the types " + std::string(kTypes));
  }
}

ReceiverConfig read_receiver(TomlSection& section, const std::string& kind) {
  ReceiverConfig receiver;
  receiver.name = kind;
  if (kind == "alertmanager") {
    receiver.format = ReceiverConfig::Format::kAlertmanager;
    section.read_duration("min_firing", receiver.min_firing);
  } else {
    read_format(section, receiver);
  }
  read_selection(section, receiver);
  read_name(section, receiver.name);
  section.read("url", receiver.url);
  section.read_secret("token_file", receiver.token);
  section.read_path("ca_file", receiver.ca_file);
  section.read("match", receiver.match);
  section.read("min_score", receiver.min_score);
  section.read("min_total", receiver.min_total);
  if (!(receiver.min_total >= 0))
    section.refuse("min_total",
                   "min_total is a size that is not negative; a loss counts by its size");
  section.read_duration("max_age", receiver.max_age);
  section.read_count("alerts_per_hour", receiver.alerts_per_hour, 0, 10'000);
  section.finish();
  if (!receiver.url.starts_with("http://") && !receiver.url.starts_with("https://")) {
    section.refuse("url", "a receiver needs a url that begins with http:// or https://");
  }
  if (receiver.format == ReceiverConfig::Format::kPagerDuty && receiver.token.empty())
    section.refuse("format", "PagerDuty needs token_file, with the service's integration key");
  return receiver;
}

}  // namespace

Integrations read_integrations(TomlSection& top) {
  Integrations integrations;
  TomlSection filter = top.section("remote_write");
  filter.read("include", integrations.remote_write.include);
  filter.read("exclude", integrations.remote_write.exclude);
  filter.finish();
  integrations.nats = read_nats(top.section("nats"));
  integrations.mqtt = read_mqtt(top.section("mqtt"));
  for (const char* kind : {"alertmanager", "webhook"}) {
    for (TomlSection& section : top.sections(kind)) {
      ReceiverConfig receiver = read_receiver(section, kind);
      if (std::ranges::count(integrations.receivers, receiver.name, &ReceiverConfig::name) > 0) {
        section.refuse("url",
                       "each receiver needs a name of its own, under which its place is stored");
      }
      integrations.receivers.push_back(std::move(receiver));
    }
  }
  return integrations;
}

}  // namespace outlierd
