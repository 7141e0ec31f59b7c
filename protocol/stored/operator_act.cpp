#include "protocol/stored/operator_act.hpp"

#include <algorithm>
#include <array>

#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

constexpr auto kKinds =
    std::to_array<std::string_view>({"ack", "dismiss", "mute", "unmute", "forget",
                                     "forget_matching", "accept", "confirm", "nothing"});
static_assert(kKinds.size() == static_cast<std::size_t>(OperatorAct::Kind::kNothing) + 1);

}  // namespace

OperatorAct OperatorAct::of(const LogEntry& entry) {
  const Json json = Json::parse(entry.message);
  // In format 2 the log held only acknowledgements, as bare ids.
  const auto* kind =
      std::find(kKinds.begin(), kKinds.end() - 1, json["act"].string().value_or("ack"));
  return {static_cast<Kind>(kind - kKinds.begin()),
          entry.id,
          json["series"].text(),
          parse_ids(json["ids"]),
          static_cast<std::uint64_t>(json["members_through"].count()),
          static_cast<std::uint64_t>(json["size"].count()),
          json["score"].number().value_or(0),
          json["reason"].text(),
          json["since"].count(),
          json["until"].count()};
}

OperatorAct OperatorAct::muting(const Mute& mute) {
  return {.kind = Kind::kMute,
          .id = parse_id(mute.id).value_or(0),
          .series = mute.match,
          .reason = mute.reason,
          .since = mute.since,
          .until = mute.until};
}

Mute OperatorAct::mute() const {
  return {format_id(id), series, reason, since, until};
}

std::string OperatorAct::body() const {
  JsonWriter json;
  json.field("id", format_id(id)).field("act", kKinds[static_cast<std::size_t>(kind)]);
  write_ids(ids, json.field("series", series).key("ids"));
  if (size > 0)
    json.field("members_through", members_through).field("size", size).field("score", score);
  if (kind == Kind::kMute) json.field("reason", reason).field("since", since).field("until", until);
  return json.end_object().take();
}

std::string members_body(std::uint64_t incident, std::span<const std::uint64_t> alerts,
                         bool is_open) {
  JsonWriter json;
  json.field("id", format_id(incident)).field("state", is_open ? "open" : "closed");
  write_ids(alerts, json.key("alerts"));
  return json.end_object().take();
}

std::vector<std::uint64_t> alerts_reached_by(const OperatorAct& act,
                                             std::span<const LogEntry> members) {
  std::vector<std::uint64_t> ids = act.ids;
  for (const LogEntry& entry : members) {
    if (entry.seq > act.members_through) continue;
    const auto joined = parse_ids(Json::parse_members(entry.message, {"alerts"})["alerts"]);
    ids.insert(ids.end(), joined.begin(), joined.end());
  }
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
  return ids;
}

}  // namespace outlierd
