#pragma once

#include <memory>

#include "protocol/files/row_reader.hpp"
#include "protocol/files/times_across.hpp"

namespace outlierd {

// A table of observations. Its rows pass through whichever stages bring them into the plain form,
// with a time and its values in each, and are then given a Layout.
class TableReader {
 public:
  // Looks at the first rows alone. Throws InputError.
  TableReader(Rows& rows, const std::string& file_name, const FileOptions& options,
              const TimeRules& time_rules);

  // Not notes, and not a list of stores.
  [[nodiscard]] bool holds_series() const;
  [[nodiscard]] bool takes_whole_file() const;
  // Throws InputError.
  void plan(TableRole role, FileAccount& account);
  [[nodiscard]] const Layout& layout() const { return layout_; }

  // After plan(). It keeps `line` at that of the present row.
  void read(const RowReader::Take& take, const RowReader::OnError& on_error, std::size_t& line,
            FileAccount& account);

 private:
  void refuse_uncalculated() const;

  const std::string& file_name_;
  const FileOptions& options_;
  const TimeRules& time_rules_;
  std::vector<std::unique_ptr<DerivedRows>> stages_;
  Rows* rows_;  // the last stage
  std::vector<StoredRow> top_;
  bool is_nem12_ = false;
  const TimesAcross* turned_ = nullptr;
  Layout layout_;
};

// The first ten, in quotes.
std::string some_of(const std::vector<std::string>& names);

}  // namespace outlierd
