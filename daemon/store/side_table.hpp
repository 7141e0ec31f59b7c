#pragma once

#include "daemon/store/state_file.hpp"
#include "daemon/store/store.hpp"

namespace outlierd {

// The rows of one side log. One thread at a time; methods throw sqlite::Error.
class SideTable {
 public:
  SideTable(StateFile& file, Side side) : file_(file), side_(side) {}

  void add(const StoredAlert& message);
  // Damaged rows are counted, and passed over.
  AlertPage read(const AlertQuery& query);
  std::uint64_t last_seq();
  // Removes a bounded number of rows, and returns whether more are due. The last stays for its seq.
  bool trim(std::size_t most, Micros oldest);

 private:
  [[nodiscard]] std::int64_t key(std::uint64_t seq) const;
  std::uint64_t first_seq();

  StateFile& file_;
  Side side_;
};

}  // namespace outlierd
