#include "daemon/cli/selection.hpp"

#include <fmt/format.h>

#include <map>

#include "daemon/cli/terminal.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/revision.hpp"
#include "protocol/wire/verdict_json.hpp"

namespace outlierd::cli {
namespace {

// A date alone takes in its whole day.
std::pair<Micros, Micros> span_in(const Arguments& arguments, const Zone& zone) {
  const std::string& to = arguments.to;
  const bool is_date = parse_rfc3339(to) && to.find(':') == std::string::npos;
  const Micros last = to.empty() ? kLatestTime : time_asked(to, zone, "--to").micros;
  return {
      arguments.from.empty() ? kEarliestTime : time_asked(arguments.from, zone, "--from").micros,
      is_date ? Step{kDay}.after(last, 1, zone) - 1 : last};
}

}  // namespace

ZoneOf zones_in(const Config& config) {
  return [&](const std::string& series) { return config.rules->resolve(series).zone; };
}

ZoneOf zones_at(Client& client) {
  return [&, known = std::map<std::string, std::shared_ptr<const Zone>>()](
             const std::string& series) mutable {
    auto& zone = known[series];
    if (!zone) {
      const Json reply = client.request("settings", json_object("name", series));
      zone = load_zone(reply["settings"]["timezone"].text());
    }
    return zone;
  };
}

Selection::Selection(const Arguments& arguments, Spreadsheet::Of kind, ZoneOf zone_of)
    : arguments_(arguments), zone_of_(std::move(zone_of)), sheet_(kind) {
  if (const auto [first, last] = span_in(arguments, {}); first > last)
    throw InputError("--from is after --to");
}

std::shared_ptr<const Zone> Selection::zone_for(const Json& message,
                                                const std::string& series) const {
  const Json& named = message["series"];
  return zone_of_(!series.empty()            ? series
                  : named.elements().empty() ? named.text()
                                             : named.elements().front().text());
}

bool Selection::has(const Json& message, const std::string& series) const {
  if (arguments_.from.empty() && arguments_.to.empty()) return true;
  const auto [first, last] = span_in(arguments_, *zone_for(message, series));
  const Micros time = parse_time(message["time"]).value_or(Time{}).micros;
  return time >= first && time <= last;
}

void Selection::print(const Json& message, const std::string& series) {
  if (!has(message, series)) return;
  if (arguments_.csv) return sheet_.add(message, *zone_for(message, series), series);
  print_line(arguments_.json ? message.dump() : line_of(Revision::of(message)));
}

void Selection::finish() const {
  if (arguments_.csv) fmt::print("{}", sheet_.text());
}

}  // namespace outlierd::cli
