#include "daemon/http/routes.hpp"

#include <algorithm>
#include <array>

#include "daemon/http/access.hpp"
#include "daemon/web/assets.hpp"
#include "protocol/input_error.hpp"
#include "protocol/snappy.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/gzip.hpp"
#include "protocol/wire/metrics.hpp"
#include "protocol/wire/remote_write.hpp"

namespace outlierd::http {
namespace {

constexpr std::string_view kApi = "/api/";
constexpr std::string_view kRemoteWrite = "/api/v1/write";
constexpr std::string_view kInflux3Write = "/api/v3/write_lp";
constexpr std::string_view kText = "text/plain; version=0.0.4; charset=utf-8";

// Clients read it to choose their protocol; 1.8 was the first to have both routes for writing.
constexpr std::string_view kInfluxVersion = "X-Influxdb-Version: 1.8-outlierd-" OUTLIERD_VERSION;

bool is_among(std::string_view text, std::initializer_list<std::string_view> choices) {
  return std::ranges::find(choices, text) != choices.end();
}

bool is_write(std::string_view path) {
  return is_among(path, {"/write", "/api/v2/write", kInflux3Write, kRemoteWrite, "/api/write"});
}

std::optional<Response> page_file(std::string_view path) {
  if (path == "/")
    return Response{kOk, std::string(asset("index.html")), "text/html; charset=utf-8"};
  const bool is_style = path.ends_with(".css");
  if (!(is_style || path.ends_with(".js")) || asset(path.substr(1)).empty()) return std::nullopt;
  return Response{kOk, std::string(asset(path.substr(1))),
                  is_style ? "text/css" : "text/javascript; charset=utf-8"};
}

std::string query_as_json(const Request& request) {
  JsonWriter json;
  json.begin_object();
  for (const auto& [name, value] : request.query) json.field(name, value);
  return json.end_object().take();
}

// InfluxDB 3 spells its precisions out, and without one goes by the size of each timestamp.
WriteOptions options_of_influx_3(const Request& request) {
  const std::string_view given = request.parameter("precision");
  std::optional<TimeUnit> unit =
      given.empty() || given == "auto" ? kAnyUnit : time_unit_named(given);
  for (const auto& [name, brief] : {std::pair{"second", "s"},
                                    {"millisecond", "ms"},
                                    {"microsecond", "us"},
                                    {"nanosecond", "ns"}}) {
    if (given == name) unit = time_unit_named(brief);
  }
  if (!unit)
    throw InputError("precision is one of auto, second, millisecond, microsecond and nanosecond");
  return {.producer = {}, .lines = {unit}};
}

Reply replying_to(const Respond& respond) {
  return [respond](outlierd::Status outcome, std::string json) {
    constexpr std::array kStatuses{kOk, kBadRequest, kNotFound, kUnavailable};
    respond({kStatuses[static_cast<std::size_t>(outcome)], std::move(json)});
  };
}

// As InfluxDB 2.x gives it.
Response health_of(const Response& readiness) {
  const bool passes = readiness.status == kOk;
  const std::string body =
      json_object("name", "outlierd", "status", passes ? "pass" : "fail", "message",
                  passes ? "ready for writes" : "not ready; /readyz says why", "checks",
                  RawJson{"[]"}, "version", OUTLIERD_VERSION);
  return {.status = readiness.status, .body = body, .header = kInfluxVersion};
}

// As InfluxDB answers; 1.x clients read `error` and 2.x clients `message`.
Response outcome_of(const WriteResult& result) {
  if (!result.error.empty()) return {result.may_retry ? kUnavailable : kBadRequest, result.json()};
  const ParseSummary& summary = result.summary;
  if (summary.rejected == 0) return {kNoContent};
  const std::string cause =
      fmt::format("partial write: unable to parse line {}: {}; dropped={}", summary.errors[0].line,
                  summary.errors[0].cause, summary.rejected);
  JsonWriter json;
  json.begin_object().field("code", "invalid").field("error", cause).field("message", cause);
  const Json details = Json::parse(result.json());
  for (const auto& [name, value] : details.members()) value.write(json.key(name));
  return {kBadRequest, json.end_object().take()};
}

}  // namespace

Routes::Routes(const Config& config, Loop& loop, Engine& engine, Ingest& ingest, Api& api)
    : config_(config),
      engine_(engine),
      ingest_(ingest),
      api_(api),
      events_(api.store(), api.acknowledgements(), loop) {}

std::optional<Response> Routes::screen(const Request& request) {
  const std::string& path = request.path;
  const bool is_public =
      page_file(path) || is_among(path, {"/healthz", "/readyz", "/ping", "/health"});
  if (auto refused = is_public ? std::nullopt : check_access(request, config_.security)) {
    ++engine_.counters().unauthorised;
    return refused;
  }
  const Verb* asked = path.starts_with(kApi) ? verb_named(path.substr(kApi.size())) : nullptr;
  const bool changes = is_write(path) || (asked != nullptr && asked->changes_something);
  if (request.method != "POST" && (changes || !is_among(request.method, {"GET", "HEAD"}))) {
    return refusal(kMethodNotAllowed, changes ? "this route takes POST" : "this route takes GET");
  }
  return std::nullopt;
}

void Routes::handle(const Request& request, Respond respond) {
  // Replies pass through other threads, and a connection must end its life on this one.
  const auto carried = std::make_shared<Respond>(std::move(respond));
  const Respond once = [carried](Response response) {
    std::exchange(*carried, {})(std::move(response));
  };
  try {
    route(request, once);
  } catch (const InputError& error) {
    once(refusal(kBadRequest, error.what()));
  }
}

Response Routes::readiness() const {
  if (!is_serving_) return refusal(kUnavailable, "the daemon is starting or stopping");
  const std::string trouble = engine_.store().trouble();
  return trouble.empty() ? Response{kOk, "ready\n", kText} : refusal(kUnavailable, trouble);
}

void Routes::route(const Request& request, const Respond& respond) {
  const std::string& path = request.path;
  if (auto file = page_file(path)) return respond(std::move(*file));
  if (path == "/healthz") return respond({kOk, "ok\n", kText});
  if (path == "/health") return respond(health_of(readiness()));
  if (path == "/api/events")
    return respond(is_serving_ ? events_.open(request) : AlertEvents::ask_to_retry());
  if (path == "/readyz" || !is_serving_) return respond(readiness());
  // Telegraf's InfluxDB 1.x output pings, and asks for its database to be made.
  if (path == "/ping") return respond({.status = kNoContent, .header = kInfluxVersion});
  if (path == "/query") {
    const bool creates = lowered(request.parameter("q")).starts_with("create") ||
                         lowered(request.body).starts_with("q=create");
    return respond(creates ? Response{kOk, R"({"results":[{"statement_id":0}]})"}
                           : refusal(kBadRequest, "outlierd answers no InfluxDB queries"));
  }
  if (is_write(path)) return write(request, respond);
  if (path.starts_with(kApi)) return verb(request, respond);
  if (path == "/metrics/series") {
    return api_.series_metrics(
        std::string(request.parameter("match")),
        [respond](std::string text) { respond({kOk, std::move(text), kText}); });
  }
  if (path != "/metrics") return respond(refusal(kNotFound, "there is no such route"));
  api_.handle("status", "", "", [respond](outlierd::Status /*outcome*/, const std::string& json) {
    respond({kOk, metrics_of(Json::parse(json)), kText});
  });
}

void Routes::verb(const Request& request, const Respond& respond) {
  api_.handle(request.path.substr(kApi.size()),
              request.body.empty() ? query_as_json(request) : request.body, "",
              replying_to(respond));
}

void Routes::write(const Request& request, const Respond& respond) {
  if (engine_.is_full(2)) return respond(refusal(kUnavailable, "the queue is full; send it again"));
  const bool is_remote_write = request.path == kRemoteWrite;
  const std::string encoding = lowered(request.header("content-encoding"));
  if (is_remote_write &&
      request.header("content-type").find("write.v2") != std::string_view::npos) {
    return respond(refusal(kUnsupportedMedia, "this route takes remote-write 1.0"));
  }
  if (!is_remote_write && !is_among(encoding, {"", "identity", "gzip"})) {
    return respond(refusal(kUnsupportedMedia, "the encoding must be gzip or none"));
  }
  const std::size_t most = config_.limits.message_bytes;
  const auto body = is_remote_write      ? unpack_snappy(request.body, most)
                    : encoding == "gzip" ? gunzip(request.body, most)
                                         : request.body;
  if (!body || body->size() > most)
    return respond(refusal(kTooLarge, ingest_.refuse_long_message()));
  if (request.path == "/api/write")
    return api_.handle("write", *body, query_as_json(request), replying_to(respond));

  const auto done = [respond](const WriteResult& result) { respond(outcome_of(result)); };
  WriteOptions options = request.path == kInflux3Write
                             ? options_of_influx_3(request)
                             : Api::write_options(Json::parse(query_as_json(request)));
  if (is_remote_write) {
    return ingest_.write(
        [&](ObservationSink& sink) {
          return parse_remote_write(*body, config_.integrations.remote_write,
                                    config_.limits.parsing(), sink);
        },
        options, done);
  }
  options.lines.passes_over_text = true;
  ingest_.write(*body, options, done);
}

}  // namespace outlierd::http
