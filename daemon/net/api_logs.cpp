// The verbs that read the logs.
#include "daemon/net/api.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/evidence.hpp"
#include "protocol/wire/verdict_json.hpp"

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

bool lists(const LogEntry& incident, const std::string& series) {
  return std::ranges::count(Revision::parse(incident.message).series, series) > 0;
}

std::string alert_reply(const std::vector<Revision>& revisions,
                        std::span<const ShownPoint> points) {
  JsonWriter json;
  json.begin_object().field("ok", true).field("id", format_id(revisions.back().id));
  json.key("revisions").begin_array();
  for (const Revision& each : revisions) each.json.write(json);
  write_points(points, json.end_array().key("points"));
  return json.end_object().take();
}

}  // namespace

void Api::read_log(Log log, const Json& body, const Reply& reply) {
  LogQuery query{
      static_cast<std::uint64_t>(whole_number(body, "after", 0)),
      static_cast<std::size_t>(std::min(whole_number(body, "limit", 1000), kMostMessages)),
      body["series"].text(), body["newest"].is_true() || body["newest"].text() == "true",
      page_bytes()};
  const std::string listed = log == Log::kIncidents ? std::exchange(query.series, {}) : "";
  acknowledgements_.read(
      store(), log, query,
      [this, reply, log, listed, after = query.after,
       log_id = store().log_id()](const LogPage& page) {
        JsonWriter json;
        json.begin_object().field("ok", true).field("log_id", log_id);
        json.field("first_seq", page.first_seq).field("last_seq", page.last_seq);
        json.field("missed", page.first_seq - std::min(page.first_seq, after + 1));
        json.field("damaged", page.damaged).field("through", page.through);
        json.key(log == Log::kAlerts ? "alerts" : "incidents").begin_array();
        for (const LogEntry& each : page.entries) {
          if (listed.empty() || lists(each, listed)) json.value(RawJson{each.message});
        }
        loop_.post([reply, error = page.error, text = json.end_array().end_object().take()] {
          error.empty() ? reply(Status::kOk, text)
                        : reply(Status::kUnavailable, error_reply(error));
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
  look_up(body, reply, [this, reply](const std::vector<Revision>& revisions) {
    const auto last = alert_of(revisions.back().json);
    if (!last) return reply(Status::kOk, alert_reply(revisions, {}));
    read_id(Log::kEvidence, format_id(last->id), reply,
            [this, reply, revisions, last = *last](const LogPage& page) {
              Evidence stored(last);
              for (const LogEntry& each : page.entries)
                stored.add_stored(Json::parse(each.message));
              if (last.final && !stored.is_empty())
                return reply(Status::kOk, alert_reply(revisions, stored.points()));
              // Its series knows what has come since, and may still have what a storm did not keep.
              fleet_.ask("series", json_object("name", revisions.back().series.front()),
                         on_loop([reply, revisions, stored](const std::vector<std::string>& parts) {
                           Evidence evidence = stored;
                           if (!parts.empty()) evidence.add_recent(Json::parse(parts.front()));
                           reply(Status::kOk, alert_reply(revisions, evidence.points()));
                         }));
            });
  });
}

void Api::explain(const Json& body, const Reply& reply) {
  constexpr std::size_t kMessagesRead = 1000;
  const std::string name = name_in(body);
  std::optional<Micros> at;
  if (const Json& given = body["at"]; !given.is_null()) {
    at = time_asked(given.string() ? given.text() : given.dump(),
                    *ingest_.rules().time_reading(name).zone, R"("at")")
             .micros;
  }
  store().read(
      Log::kAlerts, {.limit = kMessagesRead, .series = name, .newest = true},
      on_loop([this, name, at, reply](const LogPage& page) {
        if (!page.error.empty()) return reply(Status::kUnavailable, error_reply(page.error));
        LastMessages last;
        for (const LogEntry& entry : page.entries) last.take(Json::parse(entry.message));
        JsonWriter json;
        json.begin_object().field("name", name).field("at", at).key("alerts").begin_array();
        for (const Json& alert : last.all()) {
          if (!at || is_near(alert, *at)) alert.write(json);
        }
        ask_series("explain", Json::parse(json.end_array().end_object().take()), reply,
                   std::bind_front(reply, Status::kOk));
      }));
}

void Api::read_id(Log log, const std::string& id, const Reply& reply,
                  const std::function<void(const LogPage&)>& done) {
  store().read(log, {.id = id}, on_loop([reply, done](const LogPage& page) {
                 page.error.empty() ? done(page)
                                    : reply(Status::kUnavailable, error_reply(page.error));
               }));
}

void Api::look_up(const Json& body, const Reply& reply,
                  const std::function<void(const std::vector<Revision>&)>& done) {
  const std::string id = id_asked_for(body);
  const auto conclude = [this, id, reply, done](const LogPage& alerts, const LogPage& incidents) {
    std::vector<Revision> found;
    for (const LogPage* page : {&alerts, &incidents}) {
      for (LogEntry entry : page->entries) {
        acknowledgements_.mark(entry);
        found.push_back(Revision::parse(entry.message));
      }
    }
    if (found.empty())
      return reply(Status::kNotFound,
                   error_reply(fmt::format("no alert or incident in the log has the id {}", id)));
    if (std::ranges::count(found, found[0].id, &Revision::id) == std::ssize(found))
      return done(found);
    reply(Status::kWrongRequest,
          error_reply(
              fmt::format("several ids begin with {}; --format json shows all 16 digits", id)));
  };
  read_id(Log::kAlerts, id, reply, [this, id, reply, conclude](const LogPage& alerts) {
    read_id(Log::kIncidents, id, reply, std::bind_front(conclude, alerts));
  });
}

}  // namespace outlierd
