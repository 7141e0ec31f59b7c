#include "daemon/net/api.hpp"

#include "daemon/clock.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/metrics.hpp"

namespace outlierd {
namespace {

// A row of a search index takes some 200 bytes.
constexpr std::size_t kMostRows = 250'000;
constexpr std::size_t kBudgetForEachRow = 10'000;
constexpr std::size_t kLongestRequest = std::size_t{1} << 20;

std::string sum_of(const std::vector<std::string>& parts) {
  JsonWriter json;
  merge_counts(parts, json.begin_object().field("ok", true));
  return json.end_object().take();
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

Api::Api(Engine& engine, Fleet& fleet, OperatorLog& operators,
         const Acknowledgements& acknowledgements, Ingest& ingest, Loop& loop)
    : engine_(engine),
      fleet_(fleet),
      operators_(operators),
      acknowledgements_(acknowledgements),
      ingest_(ingest),
      loop_(loop),
      started_at_(steady_time()),
      searcher_(engine.store(), acknowledgements,
                std::min(engine.memory().limit() / kBudgetForEachRow, kMostRows)) {}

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

void Api::handle(std::string_view name, std::string_view body, std::string_view options,
                 const Reply& reply) try {
  if (const Verb* verb = verb_named(name))
    return verb->handle != nullptr ? (this->*verb->handle)(parse(body), reply)
                                   : write(body, parse(options), reply);
  std::vector<std::string_view> names;
  for (const Verb& verb : verbs()) names.emplace_back(verb.name);
  reply(Status::kNotFound, error_reply(fmt::format("unknown verb {}; the verbs are {}",
                                                   in_quotes(name), fmt::join(names, ", "))));
} catch (const InputError& error) {
  reply(Status::kWrongRequest, error_reply(error.what()));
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

void Api::status(const Json& /*body*/, const Reply& reply) {
  fleet_.ask("status", "{}", on_loop([this, reply](const std::vector<std::string>& parts) {
               Store& store = engine_.store();
               const std::string trouble = store.trouble();
               JsonWriter json;
               json.begin_object().field("ok", true).field("version", OUTLIERD_VERSION);
               json.field("uptime_seconds", (steady_time() - started_at_) / kSecond);
               merge_counts(parts, json);
               json.field("log_id", store.log_id()).field("last_seq", store.last_seq(Log::kAlerts));
               json.field("durable", store.is_durable())
                   .field("storage_error", trouble.empty() ? std::nullopt : std::optional(trouble));
               const Damage damage = store.damage();
               json.field("damage_count", damage.count).field("damage", damage.reports);
               for (const auto& [name, write_value] : reports_) write_value(json.key(name));
               reply(Status::kOk, json.end_object().take());
             }));
}

std::string Api::name_in(const Json& body) {
  if (!body["name"].string())
    throw InputError(R"(the body needs the series' name, as {"name": "..."})");
  return body["name"].text();
}

void Api::ask_series(const std::string& verb, const Json& body, const Reply& reply,
                     const std::function<void(const std::string&)>& done) {
  fleet_.ask(verb, body.dump(),
             on_loop([name = name_in(body), reply, done](const std::vector<std::string>& parts) {
               if (!parts.empty() && parts.front().starts_with(R"({"ok":false)"))
                 return reply(Status::kWrongRequest, parts.front());
               if (!parts.empty()) return done(parts.front());
               reply(Status::kNotFound,
                     error_reply(fmt::format("there is no series {}", in_quotes(name))));
             }));
}

void Api::series(const Json& body, const Reply& reply) {
  if (body["name"].is_null()) return list(SeriesListing::of(body), reply);
  ask_series("series", body, reply, [this, reply](const std::string& text) {
    Json series = Json::parse(text);
    series.change_each_of("alerts", [this](Json& alert) { acknowledgements_.mark(alert); });
    reply(Status::kOk, series.dump());
  });
}

void Api::list(const SeriesListing& listing, const Reply& reply) {
  // Each shard would otherwise write out every row before the offset.
  const bool is_far = listing.offset >= SeriesListing::kMostListed;
  SeriesListing page = listing;
  if (is_far) {
    page.offset = 0;
    page.limit = SeriesListing::kMostListed;
  }
  fleet_.ask("series", page.body(),
             on_loop([this, reply, listing, is_far](const std::vector<std::string>& parts) {
               is_far ? list(skip_ahead(listing, parts), reply)
                      : reply(Status::kOk, merge_listing(listing, parts));
             }));
}

// The question is answered after the records have been applied, and the read after that.
void Api::reply_when_applied(const std::string& verb, const std::string& question,
                             const Answer& answer, const Reply& reply) {
  fleet_.ask(verb, question, on_loop([this, answer, reply](const std::vector<std::string>& parts) {
               store().read(Log::kAlerts, {.limit = 0},
                            on_loop([text = answer(parts), reply](const LogPage& /*page*/) {
                              reply(Status::kOk, text);
                            }));
             }));
}

void Api::peers(const Json& body, const Reply& reply) {
  const std::string key = body["key"].text();
  if (key.empty()) throw InputError(R"("key" must be the key of a group of peers, such as "all")");
  fleet_.ask("peers", json_object("key", key),
             on_loop([key, reply](const std::vector<std::string>& parts) {
               if (const auto members = merge_peers(key, parts))
                 return reply(Status::kOk, *members);
               reply(Status::kNotFound,
                     error_reply(fmt::format("no series has the peers {}", in_quotes(key))));
             }));
}

void Api::forecast(const Json& body, const Reply& reply) {
  const std::string horizon = body["for"].string() ? body["for"].text() : body["for"].dump();
  try {
    parse_extent(horizon);
  } catch (const InputError& error) {
    throw InputError(fmt::format(R"("for" is {}: {})", in_quotes(horizon), error.what()));
  }
  ask_series("forecast", Json::parse(json_object("name", name_in(body), "for", horizon)), reply,
             std::bind_front(reply, Status::kOk));
}

void Api::series_metrics(const std::string& match, const std::function<void(std::string)>& done) {
  if (const std::string_view problem = glob_problem(match); !problem.empty())
    throw InputError(fmt::format("the glob {} is malformed: {}", in_quotes(match), problem));
  SeriesListing listing;
  listing.match = match.empty() ? "*" : match;
  listing.limit = kMostSeriesInMetrics;
  fleet_.ask("newest", listing.body(),
             on_loop([listing, done](const std::vector<std::string>& parts) {
               done(series_metrics_of(Json::parse(merge_listing(listing, parts))));
             }));
}

void Api::settings(const Json& body, const Reply& reply) {
  JsonWriter json;
  ingest_.rules().describe(name_in(body), json.begin_object().field("ok", true));
  const auto& drivers = ingest_.rules().driver_patterns();
  json.field("has_references", ingest_.rules().has_links());
  json.field("all_drivers", std::vector(drivers.begin(), drivers.end()));
  reply(Status::kOk, json.end_object().take());
}

void Api::states(const Json& /*body*/, const Reply& reply) {
  fleet_.ask("states", "{}", on_loop([reply](const std::vector<std::string>& parts) {
               reply(Status::kOk, sum_of(parts));
             }));
}

void Api::end_file(const Json& body, const Reply& reply) {
  // In a cluster, one record for every partition would reach only this node's.
  std::vector<Record> records;
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
    records.push_back(
        {.kind = Record::Kind::kFileEnded, .payload = producer_of(body), .partition = partition});
  const std::string question = json_object("producer", producer_of(body));
  engine_.submit_all(std::move(records), on_loop([this, question, reply](const std::string& error) {
                       error.empty() ? reply_when_applied("sent", question, sum_of, reply)
                                     : reply(Status::kUnavailable, error_reply(error));
                     }));
}

}  // namespace outlierd
