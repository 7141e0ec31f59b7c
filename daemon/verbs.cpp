#include "daemon/verbs.hpp"

#include "daemon/cli/commands.hpp"
#include "daemon/net/api.hpp"

namespace outlierd {
namespace {

constexpr bool kReads = false;
constexpr bool kChanges = true;
constexpr const char* kAnId = "An alert's or incident's id, or the start of that";

constexpr auto kVerbs = std::to_array<Verb>({
    {"write", nullptr, kChanges},
    {"sent", &Api::end_file, kChanges},
    {"search", &Api::search, kReads},
    {"states", &Api::states, kReads},
    {"settings", &Api::settings, kReads},
    {"status", &Api::status, kReads, cli::status, "Show a daemon's counters", "--format json"},
    {"series", &Api::series, kReads, cli::series, "List the series, or show one", "shop-12.sales",
     "NAME", "The series to show"},
    {"peers", &Api::peers, kReads, cli::peers,
     "List the members of a group of peers, weakest first", "all", "KEY",
     "The value of the setting peers, such as a site's name", true},
    {"forget", &Api::forget, kChanges, cli::forget, "Drop series and all that was learnt of them",
     "--match 'shop-12.*'", "NAME",
     "The series; if there is none of that name and it has a *, a glob"},
    {"accept", &Api::accept, kChanges, cli::accept, "Take a series' held level as normal",
     "boiler.temp", "NAME", "The series", true},
    {"alerts", &Api::alerts, kReads, cli::alerts, "List the alerts, each as it stands",
     "--from 2031-03-01 --format csv", "NAME", "Only those of this series"},
    {"explain", &Api::explain, kReads, cli::explain, "Say why a point did or did not alert",
     "boiler.temp --at 2031-03-01T06:00", "NAME", "The series", true},
    {"forecast", &Api::forecast, kReads, cli::forecast,
     "Forecast a daemon's series, or without a daemon those of a file", "shop-12.sales --for 14d"},
    {"incidents", &Api::incidents, kReads, cli::incidents,
     "List the recent incidents, each as it stands", "--limit 50"},
    {"alert", &Api::alert, kReads, cli::alert,
     "Show an alert's revisions, and the points around it", "9f2c41", "ID", kAnId, true},
    {"mute", &Api::mute, kChanges, cli::mute,
     "Stop delivering the new alerts of some series for a while",
     "'*,host=db-2' --for 2h --reason 'new disks'", "GLOB", "The series"},
    {"unmute", &Api::unmute, kChanges, cli::unmute, "End a mute early", "'*,host=db-2'", "ID",
     "The mute's id, or its glob"},
    {"mutes", &Api::mutes, kReads, cli::mutes, "List the mutes in force", "--format json"},
    {"ack", &Api::acknowledge, kChanges, cli::ack, "Say that someone has seen an alert or incident",
     "9f2c41", "ID", kAnId, true},
    {"dismiss", &Api::dismiss, kChanges, cli::dismiss,
     "Say that an alert was normal, so that similar events raise none", "9f2c41", "ID", kAnId,
     true},
    {"confirm", &Api::confirm, kChanges, cli::confirm,
     "Say that an alert was real, so that similar events are never excused", "9f2c41", "ID", kAnId,
     true},
});

}  // namespace

std::span<const Verb> verbs() {
  return kVerbs;
}

const Verb* verb_named(std::string_view name) {
  const auto* found =
      std::ranges::find_if(kVerbs, [&](const Verb& verb) { return verb.name == name; });
  return found == kVerbs.end() ? nullptr : found;
}

}  // namespace outlierd
