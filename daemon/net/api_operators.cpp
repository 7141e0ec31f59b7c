// The verbs for what an operator does.

#include "daemon/clock.hpp"
#include "daemon/net/api.hpp"
#include "daemon/random_id.hpp"
#include "protocol/input_error.hpp"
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

std::string glob_in(const Json& body) {
  constexpr std::size_t kLongestGlob = 4096;
  std::string glob = body["match"].text();
  if (!body["name"].is_null() || !name_problem(glob, kLongestGlob).empty())
    throw InputError(R"("match" is a glob such as "shop-*", and stands in place of "name")");
  if (const std::string_view problem = glob_problem(glob); !problem.empty())
    throw InputError(fmt::format("the glob {} is malformed: {}", in_quotes(glob), problem));
  return glob;
}

SeriesListing count_of(const std::string& glob = "*") {
  SeriesListing listing;
  listing.match = glob;
  listing.limit = 0;
  return listing;
}

std::int64_t total_in(const std::vector<std::string>& parts) {
  return Json::parse(merge_listing(count_of(), parts))["total"].count();
}

template <class Value>
auto done_with(const char* key, const Value& value) {
  const std::string text = json_object("ok", true, key, value);
  return [text](const std::vector<std::string>& /*parts*/) { return std::string(text); };
}

}  // namespace

using enum OperatorAct::Kind;

void Api::perform(const OperatorAct& act, const SeriesListing& listing, const Answer& answer,
                  const Reply& reply) {
  operators_.append(
      act, on_loop([this, kind = act.kind, listing, answer, reply](const std::string& error) {
        if (!error.empty()) return reply(Status::kUnavailable, error_reply(error));
        // No series hears of an acknowledgement.
        kind == kAcknowledge ? reply(Status::kOk, answer({}))
                             : reply_when_applied("series", listing.body(), answer, reply);
      }));
}

void Api::act_on_series(OperatorAct::Kind kind, const Json& body, const Reply& reply) {
  ask_series("series", body, reply,
             [this, kind, name = body["name"].text(), reply](const std::string& /*series*/) {
               perform({.kind = kind, .series = name}, count_of(), done_with("count", 1), reply);
             });
}

void Api::accept(const Json& body, const Reply& reply) {
  act_on_series(kAccept, body, reply);
}

void Api::forget(const Json& body, const Reply& reply) {
  if (body["match"].is_null()) return act_on_series(kForget, body, reply);
  const SeriesListing listing = count_of(glob_in(body));
  fleet_.ask("series", listing.body(),
             on_loop([this, listing, reply](const std::vector<std::string>& parts) {
               perform({.kind = kForgetMatching, .series = listing.match}, listing,
                       done_with("count", total_in(parts)), reply);
             }));
}

void Api::with_mutes(const Reply& reply,
                     const std::function<void(const std::vector<Mute>&)>& done) {
  operators_.when_current([this, reply, done](const std::string& error) {
    loop_.post([reply, done, error, all = operators_.mutes()] {
      error.empty() ? done(all) : reply(Status::kUnavailable, error_reply(error));
    });
  });
}

void Api::mutes(const Json& /*body*/, const Reply& reply) {
  with_mutes(reply, [reply](const std::vector<Mute>& all) {
    JsonWriter json;
    json.begin_object().field("ok", true).key("mutes").begin_array();
    for (const Mute& each : all) {
      each.write(json.begin_object());
      json.end_object();
    }
    reply(Status::kOk, json.end_array().end_object().take());
  });
}

void Api::mute(const Json& body, const Reply& reply) {
  constexpr std::size_t kLongestReason = 1024;
  const Micros now = wall_time();
  const Mute added{random_id(), glob_in(body), body["reason"].text(), now, end_of_mute(body, now)};
  if (!added.reason.empty() && !name_problem(added.reason, kLongestReason).empty())
    throw InputError(R"("reason" is one line of at most 1,024 bytes)");
  const auto answer = [added](const std::vector<std::string>& parts) {
    JsonWriter json;
    added.write(json.begin_object().field("ok", true));
    return json.field("count", total_in(parts)).end_object().take();
  };
  with_mutes(reply, [this, added, answer, reply](const std::vector<Mute>& all) {
    if (all.size() < Mutes::kMost)
      return perform(OperatorAct::muting(added), count_of(added.match), answer, reply);
    reply(Status::kWrongRequest,
          error_reply(fmt::format("there are {} mutes already; use wider globs", Mutes::kMost)));
  });
}

void Api::unmute(const Json& body, const Reply& reply) {
  const bool is_by_id = !body["id"].is_null();
  const char* key = is_by_id ? "id" : "match";
  const std::string wanted = body[key].text();
  if (wanted.empty()) throw InputError(R"(the body needs a mute's "id", or its "match")");
  with_mutes(reply, [this, is_by_id, key, wanted, reply](const std::vector<Mute>& all) {
    OperatorAct act{kUnmute};
    for (const Mute& each : all) {
      if ((is_by_id ? each.id : each.match) == wanted)
        act.ids.push_back(parse_id(each.id).value_or(0));
    }
    if (!act.ids.empty())
      return perform(act, count_of(), done_with("count", act.ids.size()), reply);
    reply(Status::kNotFound,
          error_reply(fmt::format("no mute has the {} {}", key, in_quotes(wanted))));
  });
}

void Api::prepare_act(OperatorAct::Kind kind, const Json& body, const Reply& reply,
                      const std::function<void(const OperatorAct&, std::size_t)>& done) {
  look_up(body, reply, [this, kind, reply, done](const std::vector<Revision>& revisions) {
    const Revision& last = revisions.back();
    if (!last.incident) return done({.kind = kind, .id = last.id, .ids = {last.id}}, 1);
    read_id(Log::kMembers, format_id(last.id), reply,
            [kind, seen = *last.incident, done](const LogPage& page) {
              const OperatorAct act{
                  .kind = kind,
                  .id = seen.id,
                  .ids = seen.profile.alerts,
                  .members_through = page.entries.empty() ? 0 : page.entries.back().seq,
                  .size = std::max<std::size_t>(seen.profile.size, 1),
                  .score = seen.score};
              done(act, alerts_reached_by(act, page.entries).size());
            });
  });
}

void Api::acknowledge(const Json& body, const Reply& reply) {
  prepare_act(kAcknowledge, body, reply,
              [this, reply](const OperatorAct& act, std::size_t /*count*/) {
                perform(act, {}, done_with("id", format_id(act.id)), reply);
              });
}

void Api::judge(OperatorAct::Kind kind, const Json& body, const Reply& reply) {
  prepare_act(kind, body, reply, [this, reply](const OperatorAct& act, std::size_t count) {
    if (count > 0) return perform(act, count_of(), done_with("count", count), reply);
    reply(Status::kNotFound, error_reply("its alerts are no longer in the log"));
  });
}

}  // namespace outlierd
