#pragma once

#include <memory>

#include "protocol/files/table_head.hpp"

namespace outlierd {

// A table with dates, months or times of day across its top, turned so that each of its values has
// a row: the labels on its left, its heading as "time" or "month", and itself as "value".
class TimesAcross final : public DerivedRows {
 public:
  // Null for any other table. `top` is first_rows() of `rows`.
  static std::unique_ptr<TimesAcross> of(Rows& rows, const std::vector<StoredRow>& top);

  struct Heading {
    StoredRow row;
    std::size_t first = 0;  // the columns that are headed by times
    std::size_t end = 0;
    bool is_of_months = false;
  };
  TimesAcross(Rows& rows, Heading heading);

  [[nodiscard]] const Heading& heading() const { return heading_; }

 private:
  bool read(bool in_preview) override;
  void restart() override { column_ = heading_.end; }

  Heading heading_;
  std::size_t column_;  // of the next value
};

}  // namespace outlierd
