#pragma once

#include <map>
#include <memory>

#include "protocol/files/table_head.hpp"

namespace outlierd {

// A table whose leading keys or dates stand only in the first row of their run, as those of a
// pivot table do, with each run filled in.
class FilledDown final : public DerivedRows {
 public:
  // Null for any other table. `top` is first_rows() of `rows`.
  static std::unique_ptr<FilledDown> of(Rows& rows, const std::vector<StoredRow>& top);

  FilledDown(Rows& rows, std::map<std::size_t, std::string> columns, std::size_t first_line)
      : DerivedRows(rows), last_(std::move(columns)), first_line_(first_line) {}

 private:
  bool read(bool in_preview) override;
  // The first row of data fills every column anew.
  void restart() override {}

  std::map<std::size_t, std::string> last_;  // by column
  std::size_t first_line_;
};

}  // namespace outlierd
