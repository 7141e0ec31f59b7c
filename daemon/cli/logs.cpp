// The commands that list what a daemon's logs hold.
#include "daemon/cli/selection.hpp"
#include "protocol/wire/verdict_json.hpp"

namespace outlierd::cli {
namespace {

constexpr std::size_t kUsualLimit = 1000;
constexpr std::size_t kMessagesInPage = 10'000;

int list(const Arguments& arguments, const char* verb, Spreadsheet::Of kind) {
  Client client(arguments);
  Selection selection(arguments, kind, zones_at(client));
  // A report must not lack its older rows in silence.
  const bool reads_all =
      !arguments.limit && (arguments.csv || !arguments.from.empty() || !arguments.to.empty());
  const bool shows_revisions = arguments.after && !arguments.csv;
  LastMessages last;
  for (std::uint64_t after = arguments.after.value_or(0);;) {
    const Json page = client.request(
        verb, json_object("after", after, "series", arguments.subject, "limit",
                          reads_all ? kMessagesInPage : arguments.limit.value_or(kUsualLimit),
                          "newest", !reads_all && !arguments.after));
    for (const Json& message : page[verb].elements())
      shows_revisions ? selection.print(message) : last.take(message);
    const auto through = static_cast<std::uint64_t>(page["through"].count());
    if (!reads_all || through <= after || page["through"].count() >= page["last_seq"].count())
      break;
    after = through;
  }
  std::vector<Json> shown = last.all();
  if (!arguments.csv)
    std::ranges::sort(shown, {}, [](const Json& each) { return each["seq"].count(); });
  for (const Json& message : shown) {
    if (kind == Spreadsheet::Of::kAlerts || message["superseded_by"].is_null())
      selection.print(message);
  }
  selection.finish();
  return 0;
}

}  // namespace

int alerts(const Arguments& arguments) {
  return list(arguments, "alerts", Spreadsheet::Of::kAlerts);
}

int incidents(const Arguments& arguments) {
  return list(arguments, "incidents", Spreadsheet::Of::kIncidents);
}

}  // namespace outlierd::cli
