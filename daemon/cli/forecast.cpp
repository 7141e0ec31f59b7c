#include <fmt/format.h>

#include <filesystem>

#include "daemon/cli/selection.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/engine/backtest.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/forecast_json.hpp"

namespace outlierd::cli {
namespace {

Extent horizon_of(const Arguments& arguments) try {
  return parse_extent(arguments.duration);
} catch (const InputError& error) {
  throw InputError(fmt::format("--for is {}: {}", in_quotes(arguments.duration), error.what()));
}

// A mistyped file must not be looked for in a daemon.
bool is_of_file(const Arguments& arguments) {
  if (!arguments.control.empty()) return false;
  std::error_code ignored;
  const std::filesystem::path path = arguments.subject;
  const auto endings = split(".csv,.tsv,.gz,.xlsx,.jsonl", ',');
  return path == "-" || !arguments.config.empty() || !arguments.settings.empty() ||
         std::ranges::count(endings, lowered(path.extension().string())) > 0 ||
         (std::filesystem::exists(path, ignored) && !std::filesystem::is_directory(path, ignored));
}

void print_forecast(Json reply, const Arguments& arguments, Selection& selection) {
  const std::string name = reply["name"].text();
  reply.keep_among("points", [&](const Json& point) { return selection.has(point, name); });
  if (arguments.json) return print_line(reply.dump());
  if (arguments.csv) {
    for (const Json& point : reply["points"].elements()) selection.print(point, name);
    return;
  }
  const std::string unit = reply["unit"].text();
  print_line(fmt::format("{}{}, with a band for 95% of the values", name,
                         unit.empty() ? "" : ", in " + unit));
  for (const Json& assumption : reply["assumes"].elements()) print_line(assumption.text());
  print_points(reply["points"].elements(), false, selection.zone_for(reply, name).get());
}

int forecast_file(const Arguments& arguments, const Extent& horizon) {
  const Config config = config_of(arguments);
  Selection selection(arguments, Spreadsheet::Of::kForecasts, zones_in(config));
  ObservationFile file = open_observations(arguments, config);
  Backtest backtest(config, [](const std::string& /*message*/) {});
  BadLines bad_lines(file.text().name());
  file.read(backtest, [&](const LineError& error) { bad_lines.add(error); });
  print_doubts(file);
  backtest.finish(arguments.flush);
  std::size_t forecasts = 0;
  for (const Series* series : backtest.series()) {
    if (!series->settings->watch || series->settings->is_of_group) continue;
    try {
      print_forecast(
          Json::parse(forecast_json(series->name, series->monitor, *series->settings, horizon)),
          arguments, selection);
      ++forecasts;
    } catch (const InputError& error) {
      print_note(error.what());
    }
  }
  if (forecasts > 0) selection.finish();
  const int status = bad_lines.conclude(backtest.totals().observations, arguments.strict);
  return forecasts > 0 ? status : 2;
}

}  // namespace

int forecast(const Arguments& arguments) {
  const Extent horizon = horizon_of(arguments);
  if (is_of_file(arguments)) return forecast_file(arguments, horizon);
  Client client(arguments);
  Selection selection(arguments, Spreadsheet::Of::kForecasts, zones_at(client));
  print_forecast(
      client.request("forecast", json_object("name", arguments.subject, "for", arguments.duration)),
      arguments, selection);
  selection.finish();
  return 0;
}

}  // namespace outlierd::cli
