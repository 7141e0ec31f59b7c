#pragma once

#include <string>
#include <string_view>

#include "daemon/cli/commands.hpp"
#include "protocol/files/observation_file.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd::cli {

// One line of output, several, and a message for the person on standard error. They may hold
// users' text, so no control character reaches the terminal but the line breaks of the last two.
void print_line(std::string_view line);
void print_lines(std::string_view lines);
void print_note(std::string_view message);
// Throws if output could not be written.
void flush_output();

// A name and its value, lined up with the others.
void print_fact(std::string_view name, std::string_view value);
// A table, after an empty line. Its times are on the clock of the zone, if there is one.
void print_points(std::span<const Json> points, bool with_values = true,
                  const Zone* zone = nullptr);

// A bar on standard error, if that is a terminal and the work lasts.
class Progress {
 public:
  Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  // `share` is negative if the total is unknown.
  void show(double share, std::uint64_t count, std::string_view of_what);

 private:
  Micros next_at_;
};

// Prints the first few bad lines of a file, and counts them all.
class BadLines {
 public:
  explicit BadLines(std::string file_name) : file_name_(std::move(file_name)) {}

  void add(const LineError& error);
  void add_unlisted(std::size_t count) { count_ += count; }
  [[nodiscard]] std::size_t count() const { return count_; }
  // The exit status: 2 if nothing in the file was good or, under --strict, anything was bad.
  [[nodiscard]] int conclude(std::uint64_t good, bool strict) const;

 private:
  std::string file_name_;
  std::size_t count_ = 0;
  std::size_t printed_ = 0;
};

// The config must outlive the file. It says which series take repeats, unless the arguments do.
ObservationFile open_observations(const Arguments& arguments, const Config& config);
// Prints what was doubtful about a file that has been read, and what its series need.
void print_doubts(ObservationFile& file, bool with_advice = true);

}  // namespace outlierd::cli
