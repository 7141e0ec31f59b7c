#include <fmt/format.h>

#include <map>

#include "daemon/cli/output_file.hpp"
#include "daemon/cli/peer_advice.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/engine/backtest.hpp"
#include "daemon/incidents/backtest_incidents.hpp"
#include "daemon/web/backtest_report.hpp"
#include "daemon/web/report.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/incident_json.hpp"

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
  const Config config = config_of(arguments);
  ObservationFile file = open_observations(arguments, config);
  std::uint64_t messages = 0;
  Progress progress;
  BacktestIncidents grouped;
  OutputFile page(arguments.report);
  BacktestReport report;
  const bool reports = !arguments.report.empty();
  Backtest backtest(
      config,
      [&](const std::string& message) {
        if (!arguments.incidents) print_alert(message, arguments.json);
        if (arguments.incidents || reports) grouped.take(message);
        if (reports) report.take_message(message);
        ++messages;
      },
      [&](std::uint64_t done) { progress.show(file.text().progress(), done, "observations"); },
      reports ? std::bind_front(&BacktestReport::take_evidence, &report) : Backtest::OnAlert());
  BadLines bad_lines(file.text().name());
  PeerAdvice peers(backtest, *config.rules);
  file.read(peers, [&](const LineError& error) { bad_lines.add(error); });
  print_doubts(file);
  backtest.finish(arguments.flush);
  grouped.finish(backtest.inventory(), *config.rules, [&](const std::string& message) {
    if (arguments.incidents)
      print_line(arguments.json ? message : incident_line(Json::parse(message)));
    if (reports) report.take_message(message);
  });
  if (reports) {
    const std::string title = std::filesystem::path(file.text().name()).filename();
    page.write(report_opening(Report::kBacktest) +
               report_entry(report.json(title, backtest.shards())) +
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
  return bad_lines.conclude(totals.observations, arguments.strict);
}

}  // namespace outlierd::cli
