// The verbs for what an operator does about alerts.
#include <map>

#include "core/stream/alerts/triage.hpp"
#include "daemon/clock.hpp"
#include "daemon/net/api.hpp"
#include "daemon/random_id.hpp"
#include "protocol/input_error.hpp"
#include "protocol/stored/mutes.hpp"
#include "protocol/stored/packing.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

Micros end_of_mute(const Json& body, Micros now) {
  if (body["for"].is_null() == body["until"].is_null())
    throw InputError(R"(a mute needs either "for", such as "2h", or "until", an RFC 3339 time)");
  if (!body["for"].is_null()) {
    const auto duration = parse_duration(body["for"].text());
    if (!duration || duration->length <= 0)
      throw InputError(R"("for" is a duration, such as "90m" or "2d")");
    return now + duration->length;
  }
  const auto until = parse_time(body["until"]);
  if (!until) throw InputError(R"("until" is a time such as "2031-03-01T06:00:00Z")");
  if (until->micros <= now)
    throw InputError(fmt::format("\"until\" is {}, which has passed", format_time(*until)));
  return until->micros;
}

std::vector<std::string> alerts_listed_by(const Json& incident) {
  std::vector<std::string> ids;
  for (const Json& id : incident["alerts"].elements()) ids.push_back(id.text());
  return ids;
}

std::vector<Record> dismissals_of(const std::vector<Json>& revisions) {
  std::map<std::pair<std::string, std::uint64_t>, std::vector<Alert>> alerts;
  for (const Json& message : revisions) {
    if (const auto alert = alert_of(message))
      alerts[{message["series"].text(), alert->id}].push_back(*alert);
  }
  std::vector<Record> records;
  records.reserve(alerts.size());
  for (const auto& [key, messages] : alerts) {
    const Dismissal dismissal = Dismissal::of(messages);
    records.push_back({.kind = Record::Kind::kDismiss,
                       .payload = pack_values(key.first, dismissal, dismissal.level),
                       .partition = partition_of(stable_hash(key.first))});
  }
  return records;
}

}  // namespace

void Api::with_mutes(const Reply& reply, const std::function<void(const Json&)>& done) {
  ask("mutes", "{}", [reply, done](const std::vector<std::string>& parts) {
    for (const std::string& part : parts) {
      if (const Json list = Json::parse(part); list["ok"].is_true()) return done(list);
    }
    reply(Status::kUnavailable, error_reply("the node that knows the mutes did not answer"));
  });
}

void Api::mute(const Json& body, const Reply& reply) {
  constexpr std::size_t kLongestReason = 1024;
  const Micros now = wall_time();
  const Mute added{random_id(), glob_in(body), body["reason"].text(), now, end_of_mute(body, now)};
  if (!added.reason.empty() && !name_problem(added.reason, kLongestReason).empty())
    throw InputError(R"("reason" is one line of at most 1,024 bytes)");
  SeriesListing listing;
  listing.match = added.match;
  listing.limit = 0;
  const auto answer = [added, listing](const std::vector<std::string>& parts) {
    JsonWriter json;
    added.write(json.begin_object().field("ok", true));
    json.field("count", Json::parse(merge_listing(listing, parts))["total"].count());
    return json.end_object().take();
  };
  with_mutes(reply, [this, added, listing, answer, reply](const Json& list) {
    if (list["mutes"].elements().size() >= Mutes::kMost) {
      return reply(
          Status::kWrongRequest,
          error_reply(fmt::format("there are {} mutes already; use wider globs", Mutes::kMost)));
    }
    change(for_each_partition(Record::Kind::kMute, pack_values(added)), {"series", listing.body()},
           answer, reply);
  });
}

void Api::unmute(const Json& body, const Reply& reply) {
  const char* key = body["id"].is_null() ? "match" : "id";
  const std::string wanted = body[key].text();
  if (wanted.empty()) throw InputError(R"(the body needs a mute's "id", or its "match")");
  with_mutes(reply, [this, key, wanted, reply](const Json& list) {
    std::vector<Record> records;
    for (const Json& each : list["mutes"].elements()) {
      if (each[key].text() != wanted) continue;
      std::ranges::move(for_each_partition(Record::Kind::kUnmute, each["id"].text()),
                        std::back_inserter(records));
    }
    if (records.empty()) {
      return reply(Status::kNotFound,
                   error_reply(fmt::format("no mute has the {} {}", key, in_quotes(wanted))));
    }
    const Answer answer = done_for(static_cast<std::int64_t>(records.size() / kPartitions));
    change(std::move(records), {"series", R"({"limit":0})"}, answer, reply);
  });
}

void Api::acknowledge(const Json& body, const Reply& reply) {
  look_up(body, reply, [this, reply](const std::vector<Json>& revisions) {
    const std::string id = revisions.back()["id"].text();
    std::vector<std::string> ids = alerts_listed_by(revisions.back());
    ids.push_back(id);
    logs_.acknowledgements.add(ids, [this, id, reply](const std::string& error) {
      loop_.post([id, reply, error] {
        if (!error.empty()) return reply(Status::kUnavailable, error_reply(error));
        reply(Status::kOk,
              JsonWriter().begin_object().field("ok", true).field("id", id).end_object().take());
      });
    });
  });
}

void Api::dismiss(const Json& body, const Reply& reply) {
  const auto apply = [this, reply](const std::vector<Json>& revisions) {
    std::vector<Record> records = dismissals_of(revisions);
    if (records.empty())
      return reply(Status::kNotFound, error_reply("its alerts are no longer in the log"));
    const Answer answer = done_for(std::ssize(records));
    change(std::move(records), {"series", R"({"limit":0})"}, answer, reply);
  };
  look_up(body, reply, [this, reply, apply](const std::vector<Json>& revisions) {
    const Json& last = revisions.back();
    if (last["size"].is_null()) return apply(revisions);
    read_revisions(logs_.alerts, alerts_listed_by(last), reply, apply);
  });
}

}  // namespace outlierd
