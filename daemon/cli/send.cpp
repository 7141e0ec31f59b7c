#include <fmt/format.h>

#include <filesystem>

#include "daemon/cli/sender.hpp"
#include "daemon/cli/terminal.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::cli {
namespace {

// What became of a file's observations.
struct Outcome {
  Outcome(const Json& counts, std::uint64_t accepted)
      : fresh(counts["taken"].count() + counts["backfilled"].count()),
        repeated(counts["repeated"].count()),
        corrected(counts["corrected"].count()),
        differing(counts["differing"].count()),
        too_late(counts["too_late"].count()),
        ahead(counts["ahead"].count()),
        invalid(counts["invalid"].count()) {
    // What is older than the window has been sent before only if some of the rest has.
    const std::int64_t old = counts["uncompared"].count();
    uncompared = repeated + corrected + differing > 0 ? old : 0;
    repeated += uncompared;
    too_late += old - uncompared;
    unknown = std::max<std::int64_t>(
        static_cast<std::int64_t>(accepted) - fresh - repeated - corrected - dropped() - invalid,
        0);
  }

  [[nodiscard]] std::int64_t dropped() const { return differing + too_late + ahead; }

  void write(JsonWriter& json) const {
    json.field("new", fresh).field("repeated", repeated).field("differing", differing);
    json.field("too_late", too_late).field("corrected", corrected).field("ahead", ahead);
    json.field("invalid", invalid).field("unknown", unknown);
  }

  [[nodiscard]] std::string in_words() const {
    std::string text = fmt::format("{} new, {} repeated, {} differing, {} too late", fresh,
                                   repeated, differing, too_late);
    for (const auto& [count, name] : {std::pair{corrected, "corrected"},
                                      {ahead, "in the future"},
                                      {invalid, "invalid"},
                                      {unknown, "unknown"}}) {
      if (count > 0) text += fmt::format(", {} {}", count, name);
    }
    if (uncompared > 0)
      text += fmt::format("; {} of the repeated are older than the window, and were not compared",
                          uncompared);
    return text;
  }

  void advise(const std::string& file_name) const {
    const auto say = [&](std::int64_t count, std::string_view what) {
      if (count > 0)
        print_note(
            fmt::format("{}: {} observation{} {}", file_name, count, count == 1 ? "" : "s", what));
    };
    say(differing,
        "dropped for differing from the value that the series has for that time. Corrections need "
        "the setting on_duplicate = \"replace\", and raw events need aggregate");
    say(too_late,
        "dropped as too late for the series' window. To learn from older data, send the whole "
        "history with --history --replace");
    say(ahead,
        "in the future, and not believed. Check the dates, the timezone setting and the unit of "
        "the times");
    say(unknown,
        "stored, but the daemon cannot say to what effect; `outlierd series NAME` has each series' "
        "counts");
  }

  std::int64_t fresh;
  std::int64_t repeated;
  std::int64_t corrected;
  std::int64_t differing;
  std::int64_t too_late;
  std::int64_t ahead;
  std::int64_t invalid;
  std::int64_t uncompared = 0;
  std::int64_t unknown = 0;
};

// An older daemon cannot say, and gets the file as it always did.
Json daemon_settings(Client& client, std::string_view series) {
  const std::string body = json_object("name", series);
  auto reply = client.try_request({"settings", body}, client.patience(5 * kSecond));
  if (!reply) throw std::runtime_error(client.no_answer());
  return std::move(*reply);
}

bool daemon_takes_repeats(Client& client, std::string_view series) {
  const Json reply = daemon_settings(client, series);
  const Json& settings = reply["settings"];
  return lowered(settings["aggregate"].text()) != "none" ||
         lowered(settings["on_duplicate"].text()) != "keep";
}

}  // namespace

int send(const Arguments& given) {
  const Config config = load_config(given.config, given.settings);
  Client client(given);
  Arguments arguments = given;
  arguments.file.takes_repeats = [&](std::string_view series) {
    return daemon_takes_repeats(client, series);
  };
  // What comes down a pipe may be live, and cannot wait to be sorted.
  const bool is_whole = given.history || std::filesystem::is_regular_file(given.subject);
  const Json rules = is_whole ? daemon_settings(client, "*") : Json();
  arguments.file.sorts = rules["has_references"].is_true();
  for (const Json& driver : rules["all_drivers"].elements())
    arguments.file.drivers.push_back(driver.text());
  ObservationFile file = open_observations(arguments, config);
  TextFile& text = file.text();
  BadLines bad_lines(text.name());
  std::uint64_t listed_by_daemon = 0;
  Sender sender(client, {arguments.history, true, arguments.replace, arguments.precision},
                [&](const LineError& error) {
                  bad_lines.add(error);
                  ++listed_by_daemon;
                });
  Progress progress;
  const auto after_each = [&] {
    // What comes down a slow pipe must not wait for a full batch.
    if (text.would_wait()) sender.flush();
    progress.show(text.progress(), sender.accepted(), "observations");
  };
  if (file.is_table() || arguments.file.sorts) {
    SendingSink sink(sender, file, after_each);
    file.read(sink, [&](const LineError& error) { bad_lines.add(error); });
  } else {
    // The daemon reads these itself, by its own clock and its own settings for times.
    for (std::string_view line; file.next_line(line); after_each())
      sender.add_line(line, file.line_number());
  }
  const auto counts = sender.finish();
  const Outcome outcome(counts.value_or(Json()), sender.accepted());
  bad_lines.add_unlisted(sender.rejected() - listed_by_daemon);
  JsonWriter json;
  outcome.write(json.begin_object()
                    .field("accepted", sender.accepted())
                    .field("rejected", bad_lines.count()));
  print_lines(arguments.json ? json.end_object().take()
                             : fmt::format("{} accepted, {} rejected\n{}", sender.accepted(),
                                           bad_lines.count(), outcome.in_words()));
  flush_output();
  print_doubts(file);
  if (const auto& warning = sender.warning())
    print_note(fmt::format("{}:{}: {}", text.name(), warning->line, warning->cause));
  outcome.advise(text.name());
  const bool has_lost = outcome.dropped() > 0 || sender.warning();
  return std::max(bad_lines.conclude(sender.accepted(), arguments.strict),
                  arguments.strict && has_lost ? 2 : 0);
}

}  // namespace outlierd::cli
