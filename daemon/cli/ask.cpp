#include <fmt/format.h>

#include "daemon/cli/follower.hpp"
#include "daemon/cli/terminal.hpp"
#include "protocol/input_error.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/revision.hpp"

// The commands that ask or tell a running daemon.
namespace outlierd::cli {
namespace {

std::string named(const Arguments& arguments) {
  return json_object("name", arguments.subject);
}

std::string plain(const Json& value) {
  return value.string() ? value.text() : value.is_null() ? "-" : value.dump();
}

std::string in_one_line(const Json& object) {
  std::string line;
  for (const auto& [name, value] : object.members())
    line += fmt::format("{}{} {}", line.empty() ? "" : ", ", name, plain(value));
  return line;
}

constexpr std::size_t kPointsShown = 8;

std::string share_of(const Json& share) {
  return share.number() ? fmt::format("{:.0f}%", 100 * *share.number()) : "-";
}

std::string standing_of(const Json& reference) {
  std::string text = reference["explained"].is_null()
                         ? "not known yet how much that explains"
                         : fmt::format("explains {} of what its own pattern does not",
                                       share_of(reference["explained"]));
  text += reference["used"].is_true() ? "; in use" : "; not in use";
  if (const auto missed = reference["missed"].count(); missed > 0)
    text += fmt::format("; none for its last {} points", missed);
  return text;
}

void print_relations(const Json& reply) {
  if (const Json& peers = reply["peers"]; peers.is_object())
    print_fact("peers", fmt::format("{}: {}", peers["group"].text(), standing_of(peers)));
  if (const Json& drivers = reply["drivers"]; drivers.is_object())
    print_fact("drivers", fmt::format("{}: {}", drivers["names"].dump(), standing_of(drivers)));
  if (reply["members"].is_object()) print_fact("members", in_one_line(reply["members"]));
}

void print_series(const Json& reply) {
  for (const auto* key : {"name", "state", "step", "observations", "late", "repeated", "invalid",
                          "silence_after", "refits", "last_refit"})
    print_fact(key, plain(reply[key]));
  if (!reply["dropping"].is_null()) print_fact("dropping input", reply["dropping"].text());
  print_fact("input", in_one_line(reply["input"]));
  for (const Json& rule : reply["rules"].elements()) print_fact("rule", rule.text());
  print_fact("settings", in_one_line(reply["settings"]));
  print_fact("model", plain(reply["model"]["description"]));
  print_relations(reply);
  for (const Json& need : reply["waiting_for"].elements()) print_fact("waiting for", need.text());
  for (const Json& habit : reply["habits"].elements()) print_fact("habit", habit.text());
  for (const Json& each : reply["dismissed"].elements()) print_fact("dismissed", each.text());
  for (const Json& each : reply["confirmed"].elements()) print_fact("confirmed", each.text());
  for (const Json& effect : reply["calendar_effects"].elements())
    print_fact("calendar", effect.text());
  for (const Json& alert : reply["alerts"].elements())
    print_fact("open alert", alert["summary"].text());
  const auto& points = reply["points"].elements();
  print_points(std::span(points).last(std::min(points.size(), kPointsShown)));
}

void print_listing(const Json& reply) {
  constexpr std::string_view kRow = "{:<11} {:>6} {:>12} {:>6}{}  {:<28} {}";
  const auto& rows = reply["series"].elements();
  const bool has_references =
      std::ranges::any_of(rows, [](const Json& row) { return !row["explained"].is_null(); });
  const auto explained = [&](const std::string& text) {
    return has_references ? fmt::format(" {:>9}", text) : "";
  };
  print_line(fmt::format(kRow, "state", "step", "observations", "alerts", explained("explained"),
                         "last time", "name"));
  for (const Json& row : rows) {
    print_line(fmt::format(kRow, row["state"].text(), plain(row["step"]),
                           row["observations"].count(), row["open_alerts"].count(),
                           explained(share_of(row["explained"])), row["last_time"].text(),
                           row["name"].text()));
  }
  if (reply["total"].count() > std::ssize(rows)) {
    print_note(fmt::format("{} of {} series; see --search and --limit", rows.size(),
                           reply["total"].count()));
  }
}

int change(const Arguments& arguments, std::string_view verb, std::string_view done) {
  const Json reply = Client(arguments).request(verb, named(arguments));
  print_line(arguments.json ? reply.dump() : fmt::format("{}: {}", arguments.subject, done));
  return 0;
}

}  // namespace

int status(const Arguments& arguments) {
  const Json reply = Client(arguments).request("status", "{}");
  if (arguments.json) print_line(reply.dump());
  for (const auto& [name, value] : reply.members()) {
    if (arguments.json || name == "ok") continue;
    for (const Json& element : value.elements())
      print_fact(name, element.is_object() ? in_one_line(element) : plain(element));
    if (!value.dump().starts_with('['))
      print_fact(name, value.is_object() ? in_one_line(value) : plain(value));
  }
  return 0;
}

int series(const Arguments& arguments) {
  const std::string listing = json_object("search", arguments.search, "match",
                                          arguments.match.empty() ? "*" : arguments.match, "sort",
                                          arguments.sort, "limit", arguments.limit);
  const bool lists = arguments.subject.empty();
  const Json reply = Client(arguments).request("series", lists ? listing : named(arguments));
  if (arguments.json) {
    print_line(reply.dump());
  } else {
    lists ? print_listing(reply) : print_series(reply);
  }
  return 0;
}

int peers(const Arguments& arguments) {
  constexpr std::string_view kRow = "{:>8} {:>9} {:>6} {:>6}  {}";
  const Json reply = Client(arguments).request("peers", json_object("key", arguments.subject));
  print_line(arguments.json ? reply.dump()
                            : fmt::format(kRow, "ratio", "explained", "used", "alerts", "name"));
  if (arguments.json) return 0;
  for (const Json& row : reply["members"].elements()) {
    const auto ratio = row["ratio"].number();
    print_line(fmt::format(kRow, ratio ? fmt::format("{:.3g}", *ratio) : "-",
                           share_of(row["explained"]), row["used"].is_true() ? "yes" : "no",
                           row["open_alerts"].count(), row["name"].text()));
  }
  return 0;
}

int alert(const Arguments& arguments) {
  const Json reply = Client(arguments).request("alert", json_object("id", arguments.subject));
  if (arguments.json) {
    print_line(reply.dump());
    return 0;
  }
  const auto& revisions = reply["revisions"].elements();
  for (const Json& each : revisions) {
    const std::string reason = each["reason"].text();
    print_line(line_of(Revision::of(each)) +
               (reason.empty() ? "" : " (Sent because " + reason + ".)"));
  }
  const std::span points(reply["points"].elements());
  const auto onset = parse_time(revisions.back()["time"]);
  const auto before = static_cast<std::size_t>(std::ranges::count_if(
      points, [&](const Json& point) { return parse_time(point["time"]) < onset; }));
  const auto near = points.subspan(before - std::min(before, kPointsShown));
  if (!near.empty()) print_points(near.first(std::min(near.size(), 2 * kPointsShown + 1)));
  return 0;
}

int forget(const Arguments& arguments) {
  if (arguments.subject.empty() == arguments.match.empty())
    throw InputError("forget takes a series' name, or --match and a glob");
  Client client(arguments);
  const auto is_a_name = [&] {
    const auto reply =
        client.try_request({"series", named(arguments)}, client.patience(5 * kSecond));
    return !reply || (*reply)["ok"].is_true();
  };
  if (arguments.match.empty() && (arguments.subject.find('*') == std::string::npos || is_a_name()))
    return change(arguments, "forget", "forgotten");
  const std::string& glob = arguments.match.empty() ? arguments.subject : arguments.match;
  const Json reply = client.request("forget", json_object("match", glob));
  print_line(arguments.json ? reply.dump()
                            : fmt::format("{}: {} series forgotten", glob, reply["count"].count()));
  return 0;
}

int accept(const Arguments& arguments) {
  return change(arguments, "accept", "its present level is now normal");
}

int watch(const Arguments& arguments) {
  Client client(arguments);
  const auto is_watched = [&](const std::string& name) {
    return name.starts_with(arguments.subject);
  };
  const auto print = [&](const Json& message) {
    const Revision revision = Revision::of(message);
    const bool is_quiet = message["history"].is_true() || revision.is_muted;
    if ((is_quiet && !arguments.history) ||
        (!arguments.subject.empty() && std::ranges::none_of(revision.series, is_watched)))
      return;
    print_line(arguments.json ? message.dump() : line_of(revision));
    flush_output();
  };
  Follower follower(client, arguments.after, print, arguments.incidents);
  for (;;) follower.follow();
}

}  // namespace outlierd::cli
