#pragma once

#include "protocol/files/reading.hpp"

namespace outlierd {

// Which columns divide a table into series. The right reading is the one in which each series'
// times are distinct and run evenly. Headers only choose between readings that do equally well, and
// vouch for the series of sensors that keep no step.
class SeriesSearch {
 public:
  // `given` columns are part of every reading, and `free` ones may be. A reading must leave one of
  // the `values`.
  SeriesSearch(const TableHead& head, const Survey& survey, const Readings& readings,
               std::vector<std::size_t> given, const std::vector<std::size_t>& free,
               std::vector<std::size_t> values);

  [[nodiscard]] const std::vector<std::size_t>& given() const { return given_.by; }
  [[nodiscard]] bool has_choices() const { return !candidates_.empty(); }
  // None if no reading has distinct times; several if the data cannot choose.
  [[nodiscard]] std::vector<Reading> best() const;
  // For raw events, whose times say nothing.
  [[nodiscard]] Reading of_events() const;
  // The columns of text or of entities that this reading could be divided further by.
  [[nodiscard]] std::vector<std::size_t> unused_labels(const Reading& reading) const;
  // The same series under the columns that people would name them by.
  [[nodiscard]] std::vector<std::size_t> naming(const Reading& reading) const;

 private:
  [[nodiscard]] bool is_text(std::size_t column) const;
  [[nodiscard]] bool is_label(std::size_t column) const;
  // How little the headers vouch for a reading.
  [[nodiscard]] int doubt_of(const Reading& reading) const;
  [[nodiscard]] Reading with(const Reading& reading, std::size_t column) const;
  [[nodiscard]] bool is_too_fine(const Reading& reading) const;
  [[nodiscard]] bool is_believable(const Reading& reading) const;
  [[nodiscard]] bool improves(const Reading& finer, const Reading& coarser,
                              std::size_t column) const;
  [[nodiscard]] bool separates(const Reading& finer, const Reading& coarser) const;
  [[nodiscard]] std::vector<Reading> fewest_columns() const;
  [[nodiscard]] Reading refined(Reading reading) const;

  const TableHead& head_;
  const Survey& survey_;
  const Readings& readings_;
  std::vector<std::size_t> values_;
  Reading given_;
  std::vector<std::size_t> candidates_;  // the likeliest first
};

}  // namespace outlierd
