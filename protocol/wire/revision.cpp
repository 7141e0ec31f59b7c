#include "protocol/wire/revision.hpp"

#include <utility>

#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/incident_json.hpp"

namespace outlierd {
namespace {

std::uint16_t bit_named(std::string_view name) {
  return Revision::bit_of(type_named(name).value_or(AlertType::kUnknown));
}

}  // namespace

Revision Revision::of(Json json) {
  const std::string state = json["state"].text();
  // The published messages name no kind, and only an incident has a size.
  Revision revision{.is_incident = !json["size"].is_null(),
                    .id = parse_id(json["id"].text()).value_or(0),
                    .seq = static_cast<std::uint64_t>(json["seq"].count()),
                    .number = json["revision"].count(),
                    .state = state == "retracted"                       ? State::kRetracted
                             : state == "resolved" || state == "closed" ? State::kEnded
                                                                        : State::kOpen,
                    .has_end_time = !json["ended_at"].is_null(),
                    .is_superseded = !json["superseded_by"].is_null(),
                    .is_muted = json["muted"].is_true(),
                    .score = json["score"].number(),
                    .summary = json["summary"].text()};
  if (revision.is_incident) {
    revision.is_last = revision.state != State::kOpen;
    for (const auto& type : json["types"].members()) revision.types |= bit_named(type.first);
    for (const Json& name : json["series"].elements()) revision.series.push_back(name.text());
    revision.incident = incident_of(json);
    if (json["common"].string()) revision.common = json["common"].text();
    revision.alert_seq = json["alert_seq"].count();
  } else {
    revision.is_last = json["final"].is_true();
    revision.is_of_format_1 = json["muted"].is_null();
    revision.types = bit_named(json["type"].text());
    revision.series = {json["series"].text()};
    revision.alert = member_alert_of(json);
  }
  revision.json = std::move(json);
  return revision;
}

std::string line_of(const Revision& revision) {
  return revision.is_incident ? incident_line(revision.json) : alert_line(revision.json);
}

}  // namespace outlierd
