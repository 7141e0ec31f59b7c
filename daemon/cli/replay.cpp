#include <fmt/format.h>

#include <map>

#include "daemon/cli/output_file.hpp"
#include "daemon/cli/peer_advice.hpp"
#include "daemon/cli/selection.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/engine/backtest.hpp"
#include "daemon/incidents/backtest_incidents.hpp"
#include "daemon/web/backtest_report.hpp"
#include "daemon/web/report.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/verdict_json.hpp"

namespace outlierd::cli {
namespace {

void print_lacking(const Output& totals) {
  constexpr std::size_t kMostNamed = 5;
  std::map<std::string, bool> last;
  for (const auto& [collector, lacks] : totals.lacking) last[collector] = lacks;
  std::size_t named = 0;
  for (const auto& [collector, lacks] : last) {
    if (!lacks || ++named > kMostNamed) continue;
    const std::string subject = in_quotes(subject_of_collector(collector));
    print_note(
        is_collector_of_driver(collector)
            ? fmt::format(
                  "the driver {} is not in this file; `outlierd read` shows its series' names",
                  subject)
            : fmt::format("the group {} has fewer than three members, so they were judged alone",
                          subject));
  }
}

}  // namespace

int replay(const Arguments& arguments) {
  if (!arguments.explained.empty()) return explain_file(arguments);
  const Config config = config_of(arguments);
  Selection selection(arguments,
                      arguments.incidents ? Spreadsheet::Of::kIncidents : Spreadsheet::Of::kAlerts,
                      zones_in(config));
  LastMessages last;
  const auto show = [&](const std::string& message) {
    if (arguments.csv) return last.take(Json::parse(message));
    if (!arguments.json) return selection.print(Json::parse(message));
    if ((arguments.from.empty() && arguments.to.empty()) || selection.has(Json::parse(message)))
      print_line(message);
  };
  OutputFile page(arguments.report, inputs_of(arguments, config));
  ObservationFile file = open_observations(arguments, config);
  std::uint64_t messages = 0;
  Progress progress;
  BacktestIncidents grouped;
  BacktestReport report;
  const bool reports = !arguments.report.empty();
  Backtest backtest(
      config,
      [&](const std::string& message) {
        if (!arguments.incidents) show(message);
        if (arguments.incidents || reports) grouped.take(message);
        if (reports) report.take_message(message);
        ++messages;
      },
      [&](std::uint64_t done) { progress.show(file.text().progress(), done, "observations"); },
      reports ? std::bind_front(&BacktestReport::take_evidence, &report) : Backtest::OnAlert());
  BadLines bad_lines(file.text().name());
  KeptValues kept(backtest, reports && config.rules->has_links());
  PeerAdvice peers(kept, *config.rules);
  file.read(peers, [&](const LineError& error) { bad_lines.add(error); });
  print_doubts(file);
  backtest.finish(arguments.flush);
  grouped.finish(backtest.inventory(), *config.rules, [&](const std::string& message) {
    if (arguments.incidents) show(message);
    if (reports) report.take_message(message);
  });
  for (const Json& message : last.all()) {
    if (!arguments.incidents || message["superseded_by"].is_null()) selection.print(message);
  }
  selection.finish();
  if (reports) {
    const std::string title = std::filesystem::path(file.text().name()).filename();
    page.write(report_opening(Report::kBacktest) +
               report_entry(report.json(title, backtest, grouped.members(), kept)) +
               report_closing(Report::kBacktest));
  }
  flush_output();
  const Output& totals = backtest.totals();
  if (totals.observations > 0 &&
      (!arguments.json || bad_lines.count() + totals.late + totals.duplicate > 0)) {
    print_note(
        fmt::format("{} observations of {} series gave {} alert messages; {} were late, {} "
                    "duplicate, and {} lines were refused",
                    totals.observations, totals.added.size(), messages, totals.late,
                    totals.duplicate, bad_lines.count()));
  }
  print_lacking(totals);
  if (const std::string advice = peers.advice(); !advice.empty()) print_note(advice);
  const int status = bad_lines.conclude(totals.observations, arguments.strict);
  if (status == 0) page.commit();
  return status;
}

}  // namespace outlierd::cli
