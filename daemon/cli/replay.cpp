#include <fmt/format.h>

#include "daemon/cli/terminal.hpp"
#include "daemon/engine/backtest.hpp"
#include "daemon/incidents/backtest_incidents.hpp"
#include "protocol/incident_text.hpp"

namespace outlierd::cli {

int replay(const Arguments& arguments) {
  const Config config = config_of(arguments);
  ObservationFile file = open_observations(arguments, config);
  std::uint64_t messages = 0;
  Progress progress;
  BacktestIncidents grouped;
  Backtest backtest(
      config,
      [&](const std::string& message) {
        arguments.incidents ? grouped.take(message) : print_alert(message, arguments.json);
        ++messages;
      },
      [&](std::uint64_t done) { progress.show(file.text().progress(), done, "observations"); });
  BadLines bad_lines(file.text().name());
  file.read(backtest, [&](const LineError& error) { bad_lines.add(error); });
  tell_doubts(file);
  backtest.finish(arguments.flush);
  grouped.finish(backtest.census(), *config.rules, [&](const std::string& message) {
    print_line(arguments.json ? message : incident_line(Json::parse(message)));
  });
  flush_output();
  const Output& totals = backtest.totals();
  if (totals.observations > 0 &&
      (!arguments.json || bad_lines.count() + totals.late + totals.duplicate > 0)) {
    tell(
        fmt::format("{} observations of {} series gave {} alert messages; {} were late, {} "
                    "duplicate, and {} lines were refused",
                    totals.observations, totals.added.size(), messages, totals.late,
                    totals.duplicate, bad_lines.count()));
  }
  return bad_lines.conclude(totals.observations, arguments.strict);
}

}  // namespace outlierd::cli
