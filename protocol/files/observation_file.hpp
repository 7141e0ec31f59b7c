#pragma once

#include <functional>
#include <string>

#include "protocol/files/csv_layout.hpp"
#include "protocol/observation_parser.hpp"

namespace outlierd {

// A file of observations in any form that users have: CSV, JSON Lines or line protocol.
// It is read in bounded memory. Throws InputError where the whole file cannot be read.
class ObservationFile {
 public:
  ObservationFile(TextFile file, FileOptions options, TimeRules time_rules,
                  const ParseLimits& limits = {});

  [[nodiscard]] bool is_csv() const { return is_csv_; }
  [[nodiscard]] TextFile& text() { return file_; }
  // The line that the observation now being handed over came from.
  [[nodiscard]] std::size_t line_number() const { return line_number_; }

  using OnError = std::function<void(const LineError&)>;
  // Hands over every observation, oldest first if the file has the newest first.
  void read(ObservationSink& sink, const OnError& on_error);

 private:
  void read_lines(ObservationSink& sink, const OnError& on_error);
  void read_csv(ObservationSink& sink, const OnError& on_error);

  TextFile file_;
  FileOptions options_;
  TimeRules time_rules_;
  ParseLimits limits_;
  bool is_csv_ = false;
  std::size_t line_number_ = 0;
};

}  // namespace outlierd
