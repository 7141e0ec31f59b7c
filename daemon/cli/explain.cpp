#include <fmt/format.h>

#include "core/stream/picture.hpp"
#include "daemon/cli/client.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/engine/backtest.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/verdict_json.hpp"

namespace outlierd::cli {
namespace {

void print_verdict(const Json& reply, bool as_json) {
  if (as_json) return print_line(reply.dump());
  print_line(reply["summary"].text());
  const auto& statistics = reply["statistics"].elements();
  if (!statistics.empty()) print_lines(fmt::format("\n{:<20} {:>7}", "statistic", "score"));
  for (const Json& each : statistics)
    print_line(
        fmt::format("{:<20} {:>+7.1f}", each["name"].text(), each["score"].number().value_or(0)));
}

// Passes a file on, and keeps a copy of one series from just after it has judged one point.
class Witness final : public ObservationSink {
 public:
  Witness(Backtest& backtest, std::string name, Micros at, bool needs_others)
      : backtest_(backtest), name_(std::move(name)), at_(at), needs_others_(needs_others) {}

  std::string_view take(std::string_view series, const Observation& observation) override {
    if (!needs_others_ && series != name_) return {};
    if (const Micros time = observation.time.micros; !copy_ && time > at_ && time >= next_look_)
      look(time);
    return backtest_.take(series, observation);
  }
  Time now() override { return backtest_.now(); }

  // Absent if the file has ended first.
  [[nodiscard]] const std::optional<Monitor>& copy() const { return copy_; }

 private:
  // A point may wait for its slot to close, or for its references.
  void look(Micros time) {
    next_look_ = time + std::max<Micros>((time - at_) / 4, 1);
    backtest_.catch_up();
    const Series* found = backtest_.find(name_);
    if (found == nullptr) return;
    const auto points = recent_points(found->monitor, *found->settings);
    const Step step = found->monitor.intake().step(*found->settings).value_or(Step{});
    if (!points.empty() && points.back().time + step.length / 2 >= at_) copy_ = found->monitor;
  }

  Backtest& backtest_;
  std::string name_;
  Micros at_;
  bool needs_others_;
  Micros next_look_ = kEarliestTime;
  std::optional<Monitor> copy_;
};

}  // namespace

int explain(const Arguments& arguments) {
  const auto at = arguments.at.empty() ? std::nullopt : std::optional(arguments.at);
  print_verdict(
      Client(arguments).request("explain", json_object("name", arguments.subject, "at", at)),
      arguments.json);
  return 0;
}

int explain_file(const Arguments& arguments) {
  if (arguments.csv) throw InputError("--explain has the formats text and json");
  const Config config = config_of(arguments);
  const std::string& name = arguments.explained;
  const Time at = time_asked(arguments.at, *config.rules->resolve(name).zone, "--at");
  ObservationFile file = open_observations(arguments, config);
  LastMessages alerts;
  Backtest backtest(config, [&](const std::string& message) {
    if (Json alert = Json::parse(message); alert["series"].text() == name)
      alerts.take(std::move(alert));
  });
  Witness witness(backtest, name, at.micros, config.rules->has_links());
  BadLines bad_lines(file.text().name());
  file.read(witness, [&](const LineError& error) { bad_lines.add(error); });
  print_doubts(file, false);
  backtest.finish(arguments.flush);
  const Series* series = backtest.find(name);
  if (series == nullptr) {
    throw InputError(fmt::format("{} has no series {}; `outlierd read` shows its series' names",
                                 file.text().name(), in_quotes(name)));
  }
  const Json reply = Json::parse(verdict_json(name, witness.copy().value_or(series->monitor),
                                              *series->settings, at, alerts.all()));
  if (!reply["command"].is_null())
    throw InputError(fmt::format("{} begins after {}", in_quotes(name), arguments.at));
  print_verdict(reply, arguments.json);
  return bad_lines.conclude(backtest.totals().observations, arguments.strict);
}

}  // namespace outlierd::cli
