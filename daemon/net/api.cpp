#include "daemon/net/api.hpp"

#include "daemon/clock.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

// A board's row takes some 200 bytes.
constexpr std::size_t kMostRows = 250'000;
constexpr std::size_t kBudgetForEachRow = 10'000;
constexpr std::size_t kLongestRequest = std::size_t{1} << 20;

std::string no_such_series(const Json& body) {
  return error_reply(fmt::format("there is no series {}", in_quotes(body["name"].text())));
}

std::string sum_of(const std::vector<std::string>& parts) {
  JsonWriter json;
  merge_counts(parts, json.begin_object().field("ok", true));
  return json.end_object().take();
}

void require_name(const Json& body) {
  if (!body["name"].string())
    throw InputError(R"(the body needs the series' name, as {"name": "..."})");
}

std::string producer_of(const Json& body) {
  constexpr std::size_t kLongestProducer = 256;
  if (!name_problem(body["producer"].text(), kLongestProducer).empty())
    throw InputError("\"producer\" must be a name of 1 to 256 bytes");
  return body["producer"].text();
}

// From a URL it is a string.
bool truth_of(const Json& body, std::string_view key) {
  const Json& given = body[key];
  if (!given.is_null() && !given.boolean() && given.text() != "true" && given.text() != "false")
    throw InputError(fmt::format("\"{}\" must be true or false", key));
  return given.is_true() || given.text() == "true";
}

}  // namespace

Api::Api(Engine& engine, Fleet& fleet, PublicLogs& logs, Ingest& ingest, Loop& loop)
    : engine_(engine),
      fleet_(fleet),
      logs_(logs),
      ingest_(ingest),
      loop_(loop),
      started_at_(steady_time()),
      searcher_(logs.incidents, logs.alerts,
                std::min(engine.memory().limit() / kBudgetForEachRow, kMostRows)) {}

bool Api::changes_something(std::string_view verb) {
  return std::ranges::count(split("write,sent,forget,accept,mute,unmute,ack,dismiss", ','), verb) >
         0;
}

Api::Answer Api::done_for(std::int64_t count) {
  return [count](const std::vector<std::string>& /*parts*/) {
    return JsonWriter().begin_object().field("ok", true).field("count", count).end_object().take();
  };
}

std::vector<Record> Api::for_each_partition(Record::Kind kind, const std::string& payload) {
  std::vector<Record> records;
  records.reserve(kPartitions);
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
    records.push_back({.kind = kind, .payload = payload, .partition = partition});
  return records;
}

std::string Api::glob_in(const Json& body) {
  constexpr std::size_t kLongestGlob = 4096;
  std::string glob = body["match"].text();
  if (!body["name"].is_null() || !name_problem(glob, kLongestGlob).empty())
    throw InputError(R"("match" is a glob such as "shop-*", and stands in place of "name")");
  if (const std::string_view problem = glob_problem(glob); !problem.empty())
    throw InputError(fmt::format("the glob {} is malformed: {}", in_quotes(glob), problem));
  return glob;
}

void Api::report(std::string name, std::function<void(JsonWriter&)> write_value) {
  reports_.emplace_back(std::move(name), std::move(write_value));
}

std::size_t Api::page_bytes() const {
  return std::clamp(engine_.memory().limit() / 128, Limits::kMegabyte, 16 * Limits::kMegabyte);
}

Json Api::parse(std::string_view text) const {
  if (text.size() > kLongestRequest) throw InputError("the request is longer than 1 MB");
  Json json = Json::parse(trimmed(text).empty() ? "{}" : text, ingest_.limits().json_depth);
  if (!json.is_object()) throw InputError("the request must be a JSON object");
  return json;
}

void Api::handle(std::string_view verb, std::string_view body, std::string_view options,
                 const Reply& reply) {
  try {
    if (verb == "write") return write(body, parse(options), reply);
    if (verb == "alerts") return read_log(logs_.alerts, "alerts", parse(body), reply);
    if (verb == "incidents") return read_log(logs_.incidents, "incidents", parse(body), reply);
    if (verb == "alert") return alert(parse(body), reply);
    if (verb == "search") return search(parse(body), reply);
    if (verb == "states") return states(reply);
    if (verb == "mute") return mute(parse(body), reply);
    if (verb == "unmute") return unmute(parse(body), reply);
    if (verb == "mutes")
      return with_mutes(reply, [reply](const Json& list) { reply(Status::kOk, list.dump()); });
    if (verb == "ack") return acknowledge(parse(body), reply);
    if (verb == "dismiss") return dismiss(parse(body), reply);
    if (verb == "series") return series(parse(body), reply);
    if (verb == "forget") {
      const Json request = parse(body);
      return request["match"].is_null() ? change_series(Record::Kind::kForget, request, reply)
                                        : forget_matching(request, reply);
    }
    if (verb == "accept") return change_series(Record::Kind::kAccept, parse(body), reply);
    if (verb == "sent") return end_file(parse(body), reply);
    if (verb == "settings") return settings(parse(body), reply);
    if (verb == "status") return parse(body).is_object() ? status(reply) : void();
    reply(
        Status::kNotFound,
        error_reply(fmt::format(
            "unknown verb {}; the verbs are write, status, alerts, incidents, alert, search, "
            "series, states, settings, sent, forget, accept, mute, unmute, mutes, ack and dismiss",
            in_quotes(verb))));
  } catch (const InputError& error) {
    reply(Status::kWrongRequest, error_reply(error.what()));
  }
}

void Api::ask(const std::string& verb, const std::string& body, OnParts done) {
  fleet_.ask(verb, body, [this, done = std::move(done)](std::vector<std::string> parts) {
    loop_.post([done, parts = std::move(parts)] { done(parts); });
  });
}

WriteOptions Api::write_options(const Json& options) {
  using enum Record::Origin;
  if (options["producer"].is_null() != options["batch"].is_null())
    throw InputError(R"("producer" and "batch" go together)");
  const bool history = truth_of(options, "history");
  const bool replaces = truth_of(options, "replace");
  const bool is_file = truth_of(options, "file");
  if (replaces && !(history && is_file))
    throw InputError(R"("replace" needs "history" and "file")");
  const std::string precision = options["precision"].text();
  const auto unit = time_unit_named(precision);
  if (!unit && !precision.empty()) throw InputError("precision is one of ns, us, ms, s, m and h");
  return {is_file || !options["producer"].is_null() ? producer_of(options) : "",
          whole_number(options, "batch", 0),
          history,
          replaces  ? kReplacingFile
          : is_file ? kFile
                    : kFeed,
          {unit}};
}

void Api::write(std::string_view body, const Json& options, const Reply& reply) {
  ingest_.write(body, write_options(options), [reply](const WriteResult& result) {
    const Status failure = result.may_retry ? Status::kUnavailable : Status::kWrongRequest;
    reply(result.error.empty() ? Status::kOk : failure, result.json());
  });
}

void Api::status(const Reply& reply) {
  ask("status", "{}", [this, reply](const std::vector<std::string>& parts) {
    Store& store = engine_.store();
    const std::string trouble = store.trouble();
    JsonWriter json;
    json.begin_object().field("ok", true).field("version", OUTLIERD_VERSION);
    json.field("uptime_seconds", (steady_time() - started_at_) / kSecond);
    merge_counts(parts, json);
    json.field("log_id", store.alerts().log_id()).field("last_seq", store.alerts().last_seq());
    json.field("durable", store.is_durable())
        .field("storage_error", trouble.empty() ? std::nullopt : std::optional(trouble));
    const Damage damage = store.damage();
    json.field("damage_count", damage.count).field("damage", damage.reports);
    for (const auto& [name, write_value] : reports_) write_value(json.key(name));
    reply(Status::kOk, json.end_object().take());
  });
}

void Api::series(const Json& body, const Reply& reply) {
  if (body["name"].is_null()) return list(SeriesListing::of(body), reply);
  require_name(body);
  ask("series", body.dump(), [this, reply, body](std::vector<std::string> parts) {
    if (parts.empty()) return reply(Status::kNotFound, no_such_series(body));
    logs_.acknowledgements.mark(parts.front());
    reply(Status::kOk, parts.front());
  });
}

void Api::list(const SeriesListing& listing, const Reply& reply) {
  if (listing.offset < SeriesListing::kMostListed) {
    return ask("series", listing.body(), [reply, listing](const std::vector<std::string>& parts) {
      reply(Status::kOk, merge_listing(listing, parts));
    });
  }
  // Each shard would otherwise write out every row before the offset.
  SeriesListing page = listing;
  page.offset = 0;
  page.limit = SeriesListing::kMostListed;
  ask("series", page.body(), [this, reply, listing](const std::vector<std::string>& parts) {
    list(skip_ahead(listing, parts), reply);
  });
}

void Api::change(std::vector<Record> records, const Question& question, const Answer& answer,
                 const Reply& reply) {
  // The question is answered after the records have been applied, and the read after that.
  const auto confirm = [this, question, answer, reply] {
    ask(question.verb, question.body, [this, answer, reply](const std::vector<std::string>& parts) {
      engine_.store().alerts().read({.limit = 0},
                                    [this, text = answer(parts), reply](const AlertPage& /*page*/) {
                                      loop_.post([text, reply] { reply(Status::kOk, text); });
                                    });
    });
  };
  const auto progress = std::make_shared<std::pair<std::size_t, std::string>>(records.size(), "");
  const auto note = [progress, confirm, reply](const std::string& error) {
    auto& [awaited, worst] = *progress;
    worst = std::max(worst, error);
    if (--awaited > 0) return;
    worst.empty() ? confirm() : reply(Status::kUnavailable, error_reply(worst));
  };
  for (Record& record : records) {
    engine_.submit(std::move(record), [this, note](const Journal::Outcome& outcome) {
      loop_.post([note, error = outcome.error] { note(error); });
    });
  }
}

void Api::change_series(Record::Kind kind, const Json& body, const Reply& reply) {
  require_name(body);
  ask("series", body.dump(), [this, kind, body, reply](const std::vector<std::string>& parts) {
    if (parts.empty()) return reply(Status::kNotFound, no_such_series(body));
    const std::string name = body["name"].text();
    change({{.kind = kind, .payload = name, .partition = partition_of(stable_hash(name))}},
           {"series", body.dump()}, done_for(1), reply);
  });
}

void Api::settings(const Json& body, const Reply& reply) {
  require_name(body);
  JsonWriter json;
  ingest_.rules().describe(body["name"].text(), json.begin_object().field("ok", true));
  reply(Status::kOk, json.end_object().take());
}

void Api::states(const Reply& reply) {
  ask("states", "{}",
      [reply](const std::vector<std::string>& parts) { reply(Status::kOk, sum_of(parts)); });
}

void Api::end_file(const Json& body, const Reply& reply) {
  const std::string producer = producer_of(body);
  change(for_each_partition(Record::Kind::kFileEnded, producer),
         {"sent", JsonWriter().begin_object().field("producer", producer).end_object().take()},
         sum_of, reply);
}

void Api::forget_matching(const Json& body, const Reply& reply) {
  SeriesListing listing;
  listing.match = glob_in(body);
  listing.limit = 0;
  ask("series", listing.body(), [this, listing, reply](const std::vector<std::string>& parts) {
    change(for_each_partition(Record::Kind::kForgetMatching, listing.match),
           {"series", listing.body()},
           done_for(Json::parse(merge_listing(listing, parts))["total"].count()), reply);
  });
}

}  // namespace outlierd
