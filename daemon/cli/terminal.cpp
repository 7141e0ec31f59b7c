#include "daemon/cli/terminal.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <system_error>

#include "daemon/clock.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd::cli {
namespace {

constexpr Micros kRedrawInterval = 200 * kMillisecond;
constexpr std::size_t kMostLinesPrinted = 20;

std::atomic<bool>& bar_is_shown() {
  static std::atomic<bool> shown = false;
  return shown;
}

void clear_bar() {
  if (bar_is_shown().exchange(false)) static_cast<void>(std::fputs("\r\x1b[K", stderr));
}

}  // namespace

void print_line(std::string_view line) {
  clear_bar();
  fmt::print("{}\n", without_controls(line));
}

void print_lines(std::string_view lines) {
  clear_bar();
  fmt::print("{}\n", without_controls(lines, "\n"));
}

void print_note(std::string_view message) {
  clear_bar();
  fmt::print(stderr, "{}\n", without_controls(message, "\n"));
}

void flush_output() {
  if (std::fflush(stdout) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot write the output");
}

void print_fact(std::string_view name, std::string_view value) {
  print_line(fmt::format("{:<18} {}", name, value));
}

void print_points(std::span<const Json> points, bool with_values, const Zone* zone) {
  std::vector<const char*> keys{"value", "expected", "lower", "upper"};
  if (!with_values) keys.erase(keys.begin());
  print_lines(fmt::format("\n{:<28} {:>12}", "time", fmt::join(keys, " ")));
  for (const Json& point : points) {
    const auto at = [&](const char* key) { return point[key].number().value_or(kMissing); };
    const auto time = zone != nullptr ? parse_time(point["time"]) : std::nullopt;
    std::string line =
        fmt::format("{:<28}", time ? local_text(*time, *zone) : point["time"].text());
    for (const char* key : keys) {
      line += fmt::format(" {:>12}", point[key].is_null()
                                         ? "-"
                                         : format_quantity(at(key), at("upper") - at("lower")));
    }
    print_line(line);
  }
}

Progress::Progress()
    : next_at_(isatty(STDERR_FILENO) != 0 ? steady_time() + kRedrawInterval : INT64_MAX) {}

Progress::~Progress() {
  clear_bar();
}

void Progress::show(double share, std::uint64_t count, std::string_view of_what) {
  constexpr std::size_t kWidth = 30;
  if (steady_time() < next_at_) return;
  next_at_ = steady_time() + kRedrawInterval;
  const auto filled = static_cast<std::size_t>(std::clamp(share, 0.0, 1.0) * kWidth);
  const std::string bar =
      share < 0 ? ""
                : fmt::format("[{:<{}}] {:3.0f}%  ", std::string(filled, '#'), kWidth, 100 * share);
  fmt::print(stderr, "\r{}{} {}\x1b[K", bar, count, of_what);
  bar_is_shown() = true;
}

void BadLines::add(const LineError& error) {
  ++count_;
  if (printed_ >= kMostLinesPrinted) return;
  ++printed_;
  print_note(fmt::format("{}:{}: {}", file_name_, error.line, error.cause));
}

int BadLines::conclude(std::uint64_t good, bool strict) const {
  if (count_ > printed_)
    print_note(fmt::format("{}: {} more lines were refused", file_name_, count_ - printed_));
  if (good == 0) print_note(file_name_ + ": no observation could be read");
  return good == 0 || (strict && count_ > 0) ? 2 : 0;
}

ObservationFile open_observations(const Arguments& arguments, const Config& config) {
  for (const std::string& warning : config.rules->warnings()) print_note("warning: " + warning);
  FileOptions options = arguments.file;
  // `send` has asked the daemon for all three.
  if (!options.takes_repeats) {
    options.takes_repeats = [&](std::string_view series) {
      const Settings& settings = config.rules->resolve(series);
      return settings.aggregates() || settings.replaces_duplicates;
    };
    options.drivers.assign(config.rules->driver_patterns().begin(),
                           config.rules->driver_patterns().end());
    options.sorts = config.rules->has_links() && !options.is_only_shown;
  }
  return {TextFile(arguments.subject, options.encoding,
                   [](const std::string& message) { print_note(message); }),
          options, time_rules_of(config.rules), config.limits.parsing()};
}

void print_doubts(ObservationFile& file, bool with_advice) {
  const FileAccount& account = file.account();
  for (const std::string& doubt : account.doubts) print_note(file.text().name() + ": " + doubt);
  if (with_advice && !account.advice.empty())
    print_note(file.text().name() + ": " + account.advice);
}

}  // namespace outlierd::cli
