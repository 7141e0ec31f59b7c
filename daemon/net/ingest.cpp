#include "daemon/net/ingest.hpp"

#include <array>

#include "daemon/clock.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kLeastGathered = std::size_t{64} << 10;
// By Roster::Decision.
constexpr std::array<std::string_view, 3> kRefusals{
    "", "the series is new, and there are as many as limits.series allows",
    "the series is new, and those that are known need all of limits.memory_bytes"};
constexpr std::string_view kTooLargeInFull =
    "send less at once: with every name written out, the message is far past limits.message_bytes";

// A line of many fields repeats its tags in the name of each.
std::size_t most_bytes_in_full(const Limits& limits, const MemoryBudget& memory) {
  return std::max(std::min(4 * limits.message_bytes, memory.limit() / 32), Limits::kMegabyte);
}

class RecordSink final : public ObservationSink {
 public:
  RecordSink(EntryWriter& writer, std::size_t most_bytes, Roster::Door& door,
             const SeriesRules& rules, Router& router, ArrivalClock& clock)
      : writer_(writer),
        end_(writer.bytes() + most_bytes),
        door_(door),
        rules_(rules),
        router_(router),
        common_window_(rules.common_window()),
        clock_(clock) {}

  std::string_view take(std::string_view series, const Observation& observation) override {
    if (writer_.bytes() >= end_) return kTooLargeInFull;
    const std::uint64_t hash = stable_hash(series);
    const std::size_t window = common_window_ || door_.knows(hash)
                                   ? common_window_.value_or(0)
                                   : rules_.resolve(series).points_reserved();
    const Roster::Decision decision = door_.admit({hash, reservation_for(series, window)});
    if (decision != Roster::Decision::kIn) return kRefusals[static_cast<std::size_t>(decision)];
    writer_.add({series, observation, partition_of(hash)});
    const std::size_t without_copies = writer_.bytes();
    router_.add_copies(series, hash, observation, writer_);
    end_ += writer_.bytes() - without_copies;
    return {};
  }

  Time now() override { return {clock_.next()}; }

 private:
  EntryWriter& writer_;
  std::size_t end_;
  Roster::Door& door_;
  const SeriesRules& rules_;
  Router& router_;
  std::optional<std::size_t> common_window_;
  ArrivalClock& clock_;
};

}  // namespace

std::string WriteResult::json() const {
  JsonWriter json;
  json.begin_object().field("ok", error.empty());
  if (!error.empty()) json.field("error", error).field("retry", may_retry);
  json.field("accepted", error.empty() ? summary.accepted : 0).field("rejected", summary.rejected);
  const auto write = [&](const LineError& each) {
    json.begin_object().field("line", each.line).field("cause", each.cause).end_object();
  };
  json.field("repeat", is_repeat).key("errors").begin_array();
  for (const LineError& each : summary.errors) write(each);
  json.end_array();
  if (summary.warning) json.key("warning");
  if (summary.warning) write(*summary.warning);
  return json.end_object().take();
}

Ingest::Ingest(const Config& config, Engine& engine, Loop& loop)
    : limits_(config.limits),
      rules_(config.rules),
      router_(rules_),
      engine_(engine),
      loop_(loop),
      parser_(limits_.parsing(),
              [this](std::string_view series) { return rules_->time_reading(series); }) {}

Ingest::~Ingest() = default;

void Ingest::change_rules(SharedRules rules) {
  // What has been gathered has its copies by the old rules.
  flush();
  router_ = Router(rules);
  rules_ = std::move(rules);
}

std::string Ingest::refuse_long_message() {
  ++engine_.counters().long_messages;
  std::string cause =
      fmt::format("the message is longer than limits.message_bytes, {}", limits_.message_bytes);
  refusals_.warn("refused a message: {}", cause);
  return cause;
}

ParseSummary Ingest::parse_into(EntryWriter& writer, const Parse& parse, std::string_view source,
                                std::vector<std::uint64_t>& newcomers) {
  Roster::Door door(engine_.roster());
  RecordSink sink(writer, most_bytes_in_full(limits_, engine_.memory()), door, *rules_, router_,
                  clock_);
  ParseSummary summary = parse(sink);
  newcomers = door.take_newcomers();
  if (summary.warning)
    doubts_.warn("{}: on line {} of a message, {}", source, summary.warning->line,
                 summary.warning->cause);
  if (summary.rejected == 0) return summary;
  Counters& counters = engine_.counters();
  counters.rejected += summary.rejected;
  counters.long_lines += summary.past_limit("line_bytes");
  counters.long_names += summary.past_limit("name_bytes");
  counters.deep_json += summary.past_limit("json_depth");
  counters.long_messages += std::min<std::size_t>(summary.past_limit("message_bytes"), 1);
  counters.series_without_memory += summary.past_limit("memory_bytes");
  counters.surplus_series += summary.past_limit("series");
  refusals_.warn("{}: refused {} of a message's lines; line {}: {}", source, summary.rejected,
                 summary.errors[0].line, summary.errors[0].cause);
  return summary;
}

void Ingest::push(std::string_view text, std::string_view source) {
  if (text.size() <= limits_.message_bytes)
    return push([&](ObservationSink& sink) { return parser_.parse(text, sink); }, source);
  refuse_long_message();
  ++engine_.counters().rejected;
}

void Ingest::push(const Parse& parse, std::string_view source, Record::Origin origin) {
  if (origin != pushed_origin_) flush();
  pushed_origin_ = origin;
  std::vector<std::uint64_t> newcomers;
  parse_into(pushed_, parse, source, newcomers);
  const std::size_t gathered = pushed_.bytes();
  if (gathered >= std::clamp(engine_.queued_bytes(), kLeastGathered,
                             std::max(engine_.bytes_in_batch(), kLeastGathered)))
    flush();
}

void Ingest::flush() {
  if (pushed_.count() == 0) return;
  Record record = pushed_.take();
  record.origin = pushed_origin_;
  engine_.submit(std::move(record));
}

void Ingest::flush_unless_behind() {
  // What is held back would only wait in the queue, and the next room that is made sends it.
  const std::size_t gathered = pushed_.bytes();
  if (gathered > 0 && !engine_.is_behind(gathered)) flush();
}

void Ingest::write(std::string_view text, const WriteOptions& options, Done done) {
  if (text.size() > limits_.message_bytes) return done({{}, refuse_long_message()});
  write([&](ObservationSink& sink) { return parser_.parse(text, sink, options.lines); }, options,
        std::move(done));
}

void Ingest::write(const Parse& parse, const WriteOptions& options, Done done) {
  EntryWriter writer;
  std::vector<std::uint64_t> newcomers;
  WriteResult result{parse_into(writer, parse, "write", newcomers), {}};
  if (result.summary.accepted == 0) return done(result);
  Record record = writer.take();
  record.history = options.history;
  record.producer = options.producer;
  record.batch = options.batch;
  record.origin = options.origin;
  flush();
  engine_.submit(std::move(record), [this, result, newcomers = std::move(newcomers),
                                     done = std::move(done)](const WriteOutcome& outcome) mutable {
    result.error = outcome.error;
    result.may_retry = !outcome.error.empty();
    result.is_repeat = outcome.is_repeat;
    if (result.may_retry || result.is_repeat) engine_.roster().withdraw(newcomers);
    if (result.may_retry) ++engine_.counters().failed_writes;
    loop_.post([result, done] { done(result); });
  });
}

}  // namespace outlierd
