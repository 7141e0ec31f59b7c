#include <fmt/format.h>

#include "daemon/cli/client.hpp"
#include "daemon/cli/terminal.hpp"
#include "protocol/input_error.hpp"
#include "protocol/wire/alert_json.hpp"

// The commands for what an operator does about alerts.
namespace outlierd::cli {
namespace {

// Of the fields that are not empty.
std::string body_of(std::initializer_list<std::pair<const char*, std::string>> fields) {
  JsonWriter json;
  json.begin_object();
  for (const auto& [key, value] : fields) {
    if (!value.empty()) json.field(key, value);
  }
  return json.end_object().take();
}

std::string mute_line(const Json& mute) {
  const std::string reason = mute["reason"].text();
  return fmt::format("{}  until {}Z  {}{}", mute["id"].text(), mute["until"].text().substr(0, 19),
                     mute["match"].text(), reason.empty() ? "" : "  (" + reason + ')');
}

int conclude(const Arguments& arguments, const Json& reply, const std::string& in_words) {
  print_line(arguments.json ? reply.dump() : in_words);
  return 0;
}

int judge(const Arguments& arguments, std::string_view verb, std::string_view outcome) {
  const Json reply = Client(arguments).request(verb, body_of({{"id", arguments.subject}}));
  const std::int64_t count = reply["count"].count();
  return conclude(arguments, reply,
                  fmt::format("{} alert{} {}", count, count == 1 ? "" : "s", outcome));
}

}  // namespace

int mute(const Arguments& arguments) {
  if (arguments.subject.empty() == arguments.match.empty() ||
      arguments.duration.empty() == arguments.until.empty())
    throw InputError("mute takes one glob, and either --for or --until");
  const Json reply =
      Client(arguments).request("mute", body_of({{"match", arguments.subject + arguments.match},
                                                 {"for", arguments.duration},
                                                 {"until", arguments.until},
                                                 {"reason", arguments.reason}}));
  if (reply["count"].count() == 0)
    print_note("warning: no series matches yet; a glob must match a whole name");
  return conclude(arguments, reply,
                  fmt::format("{}: {} series muted", mute_line(reply), reply["count"].count()));
}

int unmute(const Arguments& arguments) {
  if (arguments.subject.empty() == arguments.match.empty())
    throw InputError("unmute takes a mute's id, or its glob");
  const bool is_id = arguments.subject.size() == format_id(0).size() && parse_id(arguments.subject);
  const std::string which = arguments.subject + arguments.match;
  return conclude(arguments,
                  Client(arguments).request("unmute", body_of({{is_id ? "id" : "match", which}})),
                  which + ": no longer muted");
}

int mutes(const Arguments& arguments) {
  const Json reply = Client(arguments).request("mutes", "{}");
  if (arguments.json) return conclude(arguments, reply, {});
  for (const Json& each : reply["mutes"].elements()) print_line(mute_line(each));
  if (reply["mutes"].elements().empty()) print_note("nothing is muted");
  return 0;
}

int ack(const Arguments& arguments) {
  const Json reply = Client(arguments).request("ack", body_of({{"id", arguments.subject}}));
  return conclude(arguments, reply, reply["id"].text() + ": acknowledged");
}

int dismiss(const Arguments& arguments) {
  return judge(arguments, "dismiss", "dismissed; larger events will still raise alerts");
}

int confirm(const Arguments& arguments) {
  return judge(arguments, "confirm", "confirmed; similar events will not be excused");
}

}  // namespace outlierd::cli
