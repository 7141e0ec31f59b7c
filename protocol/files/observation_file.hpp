#pragma once

#include <functional>
#include <string>

#include "protocol/files/layout.hpp"
#include "protocol/files/table.hpp"
#include "protocol/files/text_file.hpp"

namespace outlierd {

class TableReader;
class TimeSort;

// A file of observations in any form that users have: CSV, xlsx, JSON or line protocol. All but a
// JSON document are read in bounded memory. Throws InputError where the whole file cannot be read.
class ObservationFile {
 public:
  ObservationFile(TextFile file, FileOptions options, TimeRules time_rules,
                  const ParseLimits& limits = {});

  [[nodiscard]] bool is_table() const { return is_table_; }
  [[nodiscard]] TextFile& text() { return file_; }
  // The line that the observation now being handed over came from.
  [[nodiscard]] std::size_t line_number() const { return line_number_; }

  using OnError = std::function<void(const LineError&)>;
  // Hands over every observation, in the order of time if the file has another.
  void read(ObservationSink& sink, const OnError& on_error);
  // Whole once it has been read.
  [[nodiscard]] const FileAccount& account() const { return account_; }

  // In place of read(), if it is no table. A line whose quoted text goes on has the next ones too.
  bool next_line(std::string_view& line);

 private:
  using Readers = std::vector<std::unique_ptr<TableReader>>;

  void hand_over(TimeSort& sort, ObservationSink& sink, const OnError& on_error);
  void read_lines(ObservationSink& sink, const OnError& on_error);
  void read_workbook(ObservationSink& sink, const OnError& on_error);
  void read_rows(Rows& rows, ObservationSink& sink, const OnError& on_error);
  // Those that hold series, or the one that is asked for.
  std::vector<std::size_t> chosen_among(const std::vector<Table>& tables);
  void read_tables(const std::vector<Table>& tables, ObservationSink& sink,
                   const OnError& on_error);
  void read_planned(const Readers& readers, ObservationSink& sink, const OnError& on_error);

  TextFile file_;
  FileOptions options_;
  TimeRules time_rules_;
  ParseLimits limits_;
  bool is_workbook_;
  bool is_document_;  // of JSON
  bool is_table_;
  std::size_t line_number_ = 0;
  std::string joined_;
  FileAccount account_;
};

}  // namespace outlierd
