#include <fmt/format.h>

#include "core/incidents/incident.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/clock.hpp"
#include "daemon/delivery/dispatch.hpp"
#include "daemon/delivery/poster.hpp"
#include "daemon/random_id.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/incident_json.hpp"

namespace outlierd::cli {
namespace {

constexpr const char* kSeries = "outlierd.test";

ReceiverConfig receiver_named(const Config& config, const std::string& name) {
  const auto& all = config.integrations.receivers;
  if (const auto found = std::ranges::find(all, name, &ReceiverConfig::name); found != all.end())
    return *found;
  std::string names;
  for (const ReceiverConfig& each : all) names += (names.empty() ? "" : ", ") + each.name;
  throw InputError(fmt::format(
      "there is no receiver {}; {}", in_quotes(name),
      all.empty() ? "--config must name a file that has one" : "the receivers are " + names));
}

// In the form of a real one.
std::string test_message(bool is_incident, Micros now) {
  const std::uint64_t id = parse_id(random_id()).value_or(0);
  const Alert alert{.id = id,
                    .revision = 1,
                    .state = AlertState::kConfirmed,
                    .type = AlertType::kAdditive,
                    .time = {now},
                    .detected_at = {now},
                    .value = 2,
                    .expected = 1,
                    .lower = 0.5,
                    .upper = 1.5,
                    .effect = 1,
                    .score = 5};
  IncidentReport report{.id = id, .revision = 1, .detected_at = now, .score = alert.score};
  report.profile = {
      .size = 1, .time = now, .series = {kSeries}, .alerts = {id}, .types = {{alert.type, 1}}};
  const Json message = Json::parse(alert_message(
      0, is_incident ? incident_body(report, 0, Zone()) : alert_body(kSeries, alert)));
  JsonWriter json;
  json.begin_object();
  for (const auto& [key, value] : message.members()) {
    if (key != "summary") value.write(json.key(key));
  }
  json.field("summary", "This is a test from `outlierd test-receiver`. Nothing is wrong.");
  return json.field("test", true).end_object().take();
}

}  // namespace

int test_receiver(const Arguments& arguments) {
  const Config config = config_of(arguments);
  ReceiverConfig receiver = receiver_named(config, arguments.subject);
  receiver.match = "*";
  receiver.types.clear();
  receiver.min_score = 0;
  receiver.alerts_per_hour = 1;
  const Micros now = wall_time() / kSecond * kSecond;
  Dispatch dispatch({receiver, page_url_of(config.server, config.server.http)}, "test", 0, "");
  const auto test =
      LogEntry::of_message(0, kSeries, test_message(receiver.sends_incidents, now), false, now);
  const Poster::Outcome outcome = Poster(receiver).post(dispatch.decide(test, now).body, {});
  const bool is_taken = outcome.error.empty();
  const std::string& answer = is_taken ? outcome.answer : outcome.error;
  print_line(arguments.json ? json_object("ok", is_taken, "reply", answer)
                            : fmt::format("{} {} the test message: {}", receiver.name,
                                          is_taken ? "took" : "did not take", answer));
  return is_taken ? 0 : 1;
}

}  // namespace outlierd::cli
