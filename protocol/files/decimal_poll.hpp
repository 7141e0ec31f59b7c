#pragma once

#include <array>
#include <optional>
#include <string>

namespace outlierd {

// Gathers evidence on whether a file's decimal mark is a point or a comma.
class DecimalPoll {
 public:
  // Returns the cell's number, by either mark; absent if it is none.
  std::optional<double> count(std::string_view cell, std::size_t line);
  void join(const DecimalPoll& other);
  // Throws InputError if the numbers do not settle it.
  [[nodiscard]] char decide(const std::string& file_name, char delimiter) const;

 private:
  std::array<std::size_t, 2> only_with_{};  // a point, a comma
  std::string unsettled_;
  std::size_t unsettled_line_ = 0;
  bool has_hundreds_ = false;
};

}  // namespace outlierd
