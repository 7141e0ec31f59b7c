#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <filesystem>

#include "daemon/cli/commands.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/verbs.hpp"
#include "protocol/input_error.hpp"
#include "protocol/stored/record.hpp"
#include "protocol/text/strings.hpp"

// jemalloc's options. Refits make many small arrays, for which it is a fifth faster than glibc,
// and a fleet's scattered state needs huge pages to fit the processor's page cache.
const char* malloc_conf = "thp:always,dirty_decay_ms:2000,tcache_nslots_small_min:128";

namespace outlierd::cli {
namespace {

constexpr int kFailed = 1;
constexpr int kWrongUsage = 2;

class CommandLine {
 public:
  CommandLine() {
    app_.require_subcommand(1);
    app_.set_version_flag("--version", "outlierd " OUTLIERD_VERSION);
    app_.get_formatter()->label("SUBCOMMAND", "COMMAND");
    app_.footer(
        "Example:\n  outlierd demo\n\n`outlierd COMMAND --help` shows a command's flags and an "
        "example. See also `man outlierd`.");
    group_ = "To try it";
    add_trial_commands();
    group_ = "With a file, and no daemon";
    add_offline_commands();
    group_ = "To run a daemon";
    add_daemon_commands();
    group_ = "With a running daemon";
    add_client_commands();
    add_verbs();
  }

  int execute(int count, char** words) {
    try {
      app_.parse(count, words);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? 0 : kWrongUsage;
    }
    const int status = chosen_(arguments_);
    flush_output();
    return status;
  }

 private:
  using Run = int (*)(const Arguments&);

  CLI::App& command(const char* name, Run run, const char* purpose, const char* example) {
    CLI::App& added = *app_.add_subcommand(name, purpose)->group(group_);
    added.footer(fmt::format("Example:\n  outlierd {} {}", name, example));
    added.callback([this, run] { chosen_ = run; });
    const bool has_rows =
        std::ranges::count(split("replay,alerts,incidents,forecast", ','), name) > 0;
    std::vector<std::string> formats{"text", "json"};
    if (has_rows) formats.emplace_back("csv");
    choice(added, "--format", formats, "json gives one object a line",
           [this](const std::string& format) {
             arguments_.json = format == "json";
             arguments_.csv = format == "csv";
           });
    if (!has_rows) return added;
    text(added, "--from", arguments_.from, "TIME", "Only what begins then or later");
    text(added, "--to", arguments_.to, "TIME", "Only what begins by then; a date takes in its day");
    return added;
  }

  static void choice(CLI::App& to, const char* flag, const std::vector<std::string>& choices,
                     const char* meaning, const std::function<void(const std::string&)>& take) {
    to.add_option_function<std::string>(flag, take, meaning)
        ->check(CLI::IsMember(choices).description(""))
        ->type_name(fmt::format("{}", fmt::join(choices, "|")));
  }

  static void text(CLI::App& to, const char* flag, std::string& value, const char* kind,
                   const char* meaning) {
    to.add_option(flag, value, meaning)->type_name(kind);
  }

  void subject(CLI::App& to, const char* name, const char* meaning, bool is_required) {
    to.add_option(name, arguments_.subject, meaning)->type_name("")->required(is_required);
  }

  void add_settings(CLI::App& to) {
    text(to, "--config", arguments_.config, "FILE", "The TOML config file");
    to.add_option("--set", arguments_.settings, "A setting for every series; may be repeated")
        ->type_name("KEY=VALUE")
        ->allow_extra_args(false);
  }

  void add_threads(CLI::App& to) {
    to.add_option("--threads", arguments_.threads,
                  "Working threads, up to 32; one for each core by default")
        ->check(CLI::Range(std::size_t{1}, kPartitions).description(""))
        ->type_name("N");
  }

  void add_flush(CLI::App& to) {
    to.add_flag("--flush", arguments_.flush, "Close the slots that are still open at the end");
  }

  // As in `--by shop sales.csv`.
  void find_file() {
    FileOptions& file = arguments_.file;
    for (std::vector<std::string>* columns : {&file.time, &file.value, &file.by}) {
      if (columns->size() < 2 || !arguments_.subject.empty()) continue;
      std::error_code ignored;
      const auto found =
          std::find_if(columns->begin() + 1, columns->end(), [&](const std::string& word) {
            return word == "-" || std::filesystem::exists(word, ignored);
          });
      if (found == columns->end()) continue;
      arguments_.subject = *found;
      columns->erase(found);
    }
    if (arguments_.subject.empty()) throw CLI::RequiredError("FILE");
  }

  void add_file(CLI::App& to) {
    // A list of columns may have taken it, so it is not required here.
    subject(to, "FILE",
            "CSV, xlsx, NEM12, JSON or line protocol; text may be gzipped; - is standard input",
            false);
    to.parse_complete_callback([this] { find_file(); });
    add_settings(to);
    FileOptions& file = arguments_.file;
    to.add_option("--time", file.time, "The columns that hold the time, by header or number")
        ->type_name("COLUMN");
    to.add_option("--value", file.value, "The columns that hold values")->type_name("COLUMN");
    to.add_option("--by", file.by, "The columns that name a row's series, or none")
        ->type_name("COLUMN");
    text(to, "--sheet", file.sheet, "NAME", "The sheet of a workbook");
    to.add_option("--table", file.table, "One of a file's several tables, from 1")->type_name("N");
    choice(to, "--date-order", {"dmy", "mdy", "ymd"}, "How to read 03/04/24",
           [&file](const std::string& order) {
             file.date_order = order == "dmy"   ? DateOrder::kDayFirst
                               : order == "mdy" ? DateOrder::kMonthFirst
                                                : DateOrder::kYearFirst;
           });
    choice(to, "--precision", {"s", "ms", "us", "ns"},
           "The unit of line protocol's timestamps (ns)", [this](const std::string& unit) {
             arguments_.file.precision = time_unit_named(arguments_.precision = unit);
           });
    choice(to, "--decimal", {"point", "comma"}, "The decimal mark",
           [&file](const std::string& mark) { file.decimal_mark = mark == "point" ? '.' : ','; });
    text(to, "--encoding", file.encoding, "NAME", "The file's code page, such as windows-1250");
    to.add_flag("--strict", arguments_.strict,
                "Exit with status 2 if any line is refused, or dropped by the daemon");
  }

  CLI::App& client(const char* name, Run run, const char* purpose, const char* example) {
    CLI::App& added = command(name, run, purpose, example);
    text(added, "--control", arguments_.control, "ENDPOINT",
         "The daemon's control socket (tcp://127.0.0.1:7462)");
    text(added, "--alerts", arguments_.alerts, "ENDPOINT",
         "The daemon's alert socket (tcp://127.0.0.1:7461)");
    text(added, "--server-key", arguments_.server_key, "KEY", "The daemon's public CURVE key");
    text(added, "--key-file", arguments_.key_file, "FILE", "This client's key, from keygen");
    added.add_option("--timeout", arguments_.timeout_seconds, "How long to wait for the daemon")
        ->check(CLI::Range(0.0, 1e6).description(""))
        ->type_name("SECONDS");
    return added;
  }

  void add_daemon_commands() {
    CLI::App& daemon = command("serve", serve, "Run the daemon",
                               "--state /var/lib/outlierd --set timezone=Europe/Berlin");
    add_settings(daemon);
    add_threads(daemon);
    text(daemon, "--state", arguments_.state, "DIR",
         "Where state is kept; without it nothing is stored");
    text(daemon, "--ingest", arguments_.ingest, "ENDPOINT",
         "The PULL socket for observations (tcp://127.0.0.1:7460)");
    text(daemon, "--alerts", arguments_.alerts, "ENDPOINT",
         "The PUB socket for alerts (tcp://127.0.0.1:7461)");
    text(daemon, "--control", arguments_.control, "ENDPOINT",
         "The ROUTER socket for requests (tcp://127.0.0.1:7462)");
    text(daemon, "--http", arguments_.http, "HOST:PORT",
         "The page, metrics and HTTP writes (127.0.0.1:7463), or off");
    text(daemon, "--nats", arguments_.nats, "URL",
         "Share the fleet with the other daemons on this NATS");
    CLI::App& importer =
        command("import", import_state, "Copy a stopped daemon's state into a new cluster",
                "/var/lib/outlierd --nats nats://localhost:4222");
    subject(importer, "DIR", "The state folder", true);
    add_settings(importer);
    text(importer, "--nats", arguments_.nats, "URL", "The cluster's NATS");
    subject(
        command("check-config", check_config, "Check a config file", "/etc/outlierd/outlierd.toml"),
        "FILE", "The TOML file", true);
    CLI::App& tester =
        command("test-receiver", test_receiver, "Send one test message, and show the reply",
                "chat --config /etc/outlierd/outlierd.toml");
    subject(tester, "NAME", "The receiver", true);
    text(tester, "--config", arguments_.config, "FILE", "The TOML config file");
    subject(command("reload", reload, "Have a daemon read its config again, and say if it refuses",
                    "$(pidof outlierd)"),
            "PID", "The daemon's process", true);
    CLI::App& copier = client("backup", backup, "Copy a running daemon's state into one file",
                              "/srv/backups/outlierd.db");
    subject(copier, "FILE", "The copy; an older one is replaced only once this is whole", true);
    text(copier, "--state", arguments_.state, "DIR",
         "The state folder, in place of asking the daemon for it");
    subject(command("repair", repair,
                    "Keep what is sound in a stopped daemon's state, and say what was lost",
                    "/var/lib/outlierd"),
            "DIR", "The state folder", true);
    subject(command("keygen", keygen, "Make a CURVE key pair", "server.key"), "FILE",
            "Keeps the pair in this new file, and prints only the public key", false);
  }

  void add_trial_commands() {
    CLI::App& tour =
        command("demo", demo, "Start a daemon, feed it two real series and print its alerts",
                "--fleet 500");
    tour.add_option("--fleet", arguments_.fleet,
                    "Then keep N simulated series running, up to 100,000")
        ->check(CLI::Range(0, 100'000).description(""))
        ->type_name("N");
    tour.add_flag("--cluster", arguments_.cluster, "Run three daemons on a local nats-server");
    text(tour, "--http", arguments_.http, "HOST:PORT",
         "The page's address; a free port by default");
    CLI::App& sampler =
        command("sample", sample, "Print data to try the other commands on", "plant > plant.csv");
    subject(
        sampler, "NAME",
        "plant, receipts, calendar or servers, which are simulated; or nile or uk_driver_deaths",
        true);
    sampler.remove_option(sampler.get_option("--format"));
  }

  void add_client_commands() {
    CLI::App& sender = client("send", send, "Feed a file to a daemon", "--history sales-2025.csv");
    add_file(sender);
    sender.add_flag("--history", arguments_.history,
                    "Back-fill: its alerts are stored, but not published or delivered");
    sender
        .add_flag("--replace", arguments_.replace,
                  "Forget the file's series first, so that older history can be learnt")
        ->needs("--history");
    CLI::App& watcher = client("watch", watch, "Print alerts as they come", "shop- --after 0");
    subject(watcher, "PREFIX", "Only series whose names begin so", false);
    watcher.add_option("--after", arguments_.after, "Begin after this place in the alert log")
        ->type_name("SEQ");
    watcher.add_flag("--history", arguments_.history,
                     "Also what is muted, or is back-filled history");
    watcher.add_flag("--incidents", arguments_.incidents, "Incidents in place of alerts");
  }

  void add_verbs() {
    for (const Verb& verb : verbs()) {
      if (verb.command == nullptr) continue;
      CLI::App& added = client(verb.name, verb.command, verb.purpose, verb.example);
      if (verb.subject != nullptr)
        subject(added, verb.subject, verb.meaning_of_subject, verb.needs_subject);
    }
    CLI::App& lister = *app_.get_subcommand("series");
    text(lister, "--search", arguments_.search, "TEXT", "List only names that hold this");
    choice(lister, "--sort", {"name", "score", "last_time", "observations"}, "The list's order",
           [this](const std::string& key) { arguments_.sort = key; });
    lister.add_option("--limit", arguments_.limit, "The most series to list (1000)")
        ->type_name("N");
    text(lister, "--match", arguments_.match, "GLOB", "List only names that match");
    text(*app_.get_subcommand("forget"), "--match", arguments_.match, "GLOB",
         "Every series that matches");
    for (const char* name : {"alerts", "incidents"}) {
      CLI::App& reader = *app_.get_subcommand(name);
      reader
          .add_option("--limit", arguments_.limit,
                      "The most messages to read (1000; all for csv, --from or --to)")
          ->type_name("N");
      reader.add_option("--after", arguments_.after, "Every message after this place in their log")
          ->type_name("SEQ");
    }
    text(*app_.get_subcommand("explain"), "--at", arguments_.at, "TIME",
         "The point; the newest by default");
    CLI::App& forecaster = *app_.get_subcommand("forecast");
    add_file(forecaster);
    forecaster.get_option("FILE")->description(
        "A file as for replay, or the name of a daemon's series");
    add_threads(forecaster);
    add_flush(forecaster);
    forecaster.add_option("--for", arguments_.duration, "How far, such as 14d or 48 points")
        ->type_name("DURATION")
        ->required();
    CLI::App& muter = *app_.get_subcommand("mute");
    text(muter, "--match", arguments_.match, "GLOB", "The series, in place of the plain argument");
    text(muter, "--for", arguments_.duration, "DURATION", "How long, such as 90m");
    text(muter, "--until", arguments_.until, "TIME", "When it ends, in place of --for");
    text(muter, "--reason", arguments_.reason, "TEXT", "For whoever lists the mutes");
    text(*app_.get_subcommand("unmute"), "--match", arguments_.match, "GLOB",
         "Every mute with this glob");
  }

  void add_offline_commands() {
    add_file(command("read", read, "Say how a file is understood, or print its observations",
                     "receipts.xlsx --value Quantity --by Country"));
    CLI::App& backtest =
        command("replay", replay, "Print the alerts that the daemon would raise for a file",
                "sales.csv --set calendar=holidays.ics");
    add_file(backtest);
    add_threads(backtest);
    backtest.add_flag("--incidents", arguments_.incidents, "Incidents in place of alerts");
    text(backtest, "--report", arguments_.report, "OUT.html",
         "Write the daemon's page for this file");
    add_flush(backtest);
    text(backtest, "--explain", arguments_.explained, "NAME",
         "Say why one point of this series did or did not alert");
    text(backtest, "--at", arguments_.at, "TIME", "The time of the point that --explain is about");
    backtest.get_option("--explain")->needs("--at")->excludes("--incidents", "--report");
    backtest.get_option("--at")->needs("--explain");

    CLI::App& offline = command("analyze", analyze, "Fit whole series and find their outliers",
                                "sales.csv --report sales.html");
    add_file(offline);
    add_threads(offline);
    text(offline, "--order", arguments_.order, "p,d,q",
         "Automatic if absent; alone, it means no season");
    text(offline, "--seasonal", arguments_.seasonal, "P,D,Q,s", "The seasonal orders and period");
    text(offline, "--transform", arguments_.transform, "auto|none|log", "The scale to model on");
    text(offline, "--family", arguments_.family, "arima|bilinear", "The kind of model");
    text(offline, "--types", arguments_.types, "AO,IO,LS,TC",
         "The types to look for (AO,LS,TC); none only fits");
    offline
        .add_option("--critical", arguments_.critical,
                    "The critical value; it follows the length by default")
        ->type_name("C");
    offline.add_option("--delta", arguments_.delta, "The decay of a TC (0.7)")->type_name("D");
    choice(offline, "--sigma", {"mad", "trimmed", "omit-one"}, "The robust scale",
           [this](const std::string& name) { arguments_.sigma = name; });
    choice(offline, "--procedure", {"best", "chen-liu"}, "chen-liu follows the paper to the letter",
           [this](const std::string& name) { arguments_.procedure = name; });
    offline.add_option("--leave-out", arguments_.leave_out, "Leave-k-out diagnostics up to this k")
        ->type_name("K");
    text(offline, "--adjusted", arguments_.adjusted, "OUT.csv",
         "Write the cleaned series, with gaps interpolated");
    text(offline, "--report", arguments_.report, "OUT.html", "Write a page of charts");
  }

  CLI::App app_{"Live outlier detection for sensor and sales series.", "outlierd"};
  const char* group_ = "";  // the heading in the help, for the commands that are being added
  Arguments arguments_;
  Run chosen_ = nullptr;
};

int report(const std::exception& error, int status) {
  static_cast<void>(
      std::fprintf(stderr, "outlierd: %s\n", without_controls(error.what(), "\n").c_str()));
  return status;
}

}  // namespace
}  // namespace outlierd::cli

int main(int count, char** words) {
  namespace cli = outlierd::cli;
  try {
    return cli::CommandLine().execute(count, words);
  } catch (const outlierd::InputError& error) {
    return cli::report(error, cli::kWrongUsage);
  } catch (const std::bad_alloc&) {
    static_cast<void>(std::fputs(
        "outlierd: out of memory; raise the process' limit, or split the input\n", stderr));
    return cli::kFailed;
  } catch (const std::exception& error) {
    return cli::report(error, cli::kFailed);
  }
}
