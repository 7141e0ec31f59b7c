// The verbs that read the logs.
#include "daemon/net/api.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/evidence.hpp"

namespace outlierd {
namespace {

constexpr std::int64_t kMostMessages = 100'000;

std::string id_asked_for(const Json& body) {
  std::string id = lowered(body["id"].text());
  if (id.size() < kIdDigitsShown || id.size() > format_id(0).size() || !parse_id(id)) {
    throw InputError(fmt::format(
        R"(the body needs an id, as {{"id": "..."}}: its 16 digits, or the first {} or more)",
        kIdDigitsShown));
  }
  return id;
}

bool lists(const StoredAlert& incident, const std::string& series) {
  const Json message = Json::parse(incident.message);
  return std::ranges::count(message["series"].elements(), series, &Json::text) > 0;
}

std::string alert_reply(const std::vector<Json>& revisions, std::span<const ShownPoint> points) {
  JsonWriter json;
  json.begin_object().field("ok", true).field("id", revisions.back()["id"].text());
  json.key("revisions").begin_array();
  for (const Json& each : revisions) each.write(json);
  write_points(points, json.end_array().key("points"));
  return json.end_object().take();
}

}  // namespace

void Api::read_log(MessageLog& log, const char* key, const Json& body, const Reply& reply) {
  AlertQuery query{
      static_cast<std::uint64_t>(whole_number(body, "after", 0)),
      static_cast<std::size_t>(std::min(whole_number(body, "limit", 1000), kMostMessages)),
      body["series"].text(), body["newest"].is_true() || body["newest"].text() == "true",
      page_bytes()};
  const std::string listed = &log == &logs_.incidents ? std::exchange(query.series, {}) : "";
  log.read(query, [this, reply, key, listed, after = query.after,
                   log_id = log.log_id()](const AlertPage& page) {
    JsonWriter json;
    json.begin_object().field("ok", true).field("log_id", log_id);
    json.field("first_seq", page.first_seq).field("last_seq", page.last_seq);
    json.field("missed", page.first_seq - std::min(page.first_seq, after + 1));
    json.field("damaged", page.damaged).field("through", page.through).key(key).begin_array();
    for (const StoredAlert& each : page.alerts) {
      if (listed.empty() || lists(each, listed)) json.value(RawJson{each.message});
    }
    loop_.post([reply, error = page.error, text = json.end_array().end_object().take()] {
      error.empty() ? reply(Status::kOk, text) : reply(Status::kUnavailable, error_reply(error));
    });
  });
}

void Api::search(const Json& body, const Reply& reply) {
  searcher_.search(SearchQuery::of(body), [this, reply](bool is_answered, std::string json) {
    loop_.post([reply, is_answered, json = std::move(json)] {
      reply(is_answered ? Status::kOk : Status::kUnavailable, json);
    });
  });
}

void Api::alert(const Json& body, const Reply& reply) {
  look_up(body, reply, [this, reply](const std::vector<Json>& revisions) {
    const auto last = alert_of(revisions.back());
    if (!last) return reply(Status::kOk, alert_reply(revisions, {}));
    const auto go_on = [this, reply, revisions, last = *last](const std::vector<Json>& stored) {
      Evidence evidence(last);
      for (const Json& each : stored) evidence.add_stored(each);
      if (last.final && !evidence.is_empty())
        return reply(Status::kOk, alert_reply(revisions, evidence.points()));
      // Its series knows what has come since, and may still have what a storm did not keep.
      JsonWriter series;
      series.begin_object().field("name", revisions.back()["series"].text()).end_object();
      ask("series", series.take(),
          [reply, revisions, evidence](const std::vector<std::string>& parts) mutable {
            if (!parts.empty()) evidence.add_recent(Json::parse(parts.front()));
            reply(Status::kOk, alert_reply(revisions, evidence.points()));
          });
    };
    read_revisions(engine_.store().side_log(Side::kEvidence), {format_id(last->id)}, reply, go_on);
  });
}

void Api::read_revisions(MessageLog& log, std::vector<std::string> ids, const Reply& reply,
                         const OnFound& done, const std::vector<Json>& found) {
  if (ids.empty()) return done(found);
  const AlertQuery query{.id = ids.front()};
  ids.erase(ids.begin());
  const auto go_on = [this, &log, ids, reply, done, found](const AlertPage& page) {
    if (!page.error.empty()) return reply(Status::kUnavailable, error_reply(page.error));
    std::vector<Json> all = found;
    for (const StoredAlert& each : page.alerts) all.push_back(Json::parse(each.message));
    read_revisions(log, ids, reply, done, all);
  };
  log.read(query, [this, go_on](AlertPage page) {
    loop_.post([go_on, page = std::move(page)] { go_on(page); });
  });
}

void Api::look_up(const Json& body, const Reply& reply, const OnFound& done) {
  const std::string id = id_asked_for(body);
  const auto conclude = [id, reply, done](const std::vector<Json>& found) {
    if (found.empty()) {
      return reply(Status::kNotFound,
                   error_reply(fmt::format("no alert or incident in the log has the id {}", id)));
    }
    const auto is_another = [&](const Json& each) {
      return each["id"].text() != found[0]["id"].text();
    };
    if (std::ranges::none_of(found, is_another)) return done(found);
    reply(Status::kWrongRequest,
          error_reply(
              fmt::format("several ids begin with {}; --format json shows all 16 digits", id)));
  };
  read_revisions(logs_.alerts, {id}, reply,
                 [this, id, reply, conclude](const std::vector<Json>& found) {
                   read_revisions(logs_.incidents, {id}, reply, conclude, found);
                 });
}

}  // namespace outlierd
