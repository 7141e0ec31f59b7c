#pragma once

#include <functional>
#include <memory>

#include "daemon/cli/client.hpp"
#include "protocol/text/spreadsheet.hpp"

namespace outlierd::cli {

using ZoneOf = std::function<std::shared_ptr<const Zone>(const std::string& series)>;
// These must outlive the result.
ZoneOf zones_in(const Config& config);
ZoneOf zones_at(Client& client);

// Prints the messages or points whose `time` lies between --from and --to, in the chosen format.
class Selection {
 public:
  // Throws InputError for a time that cannot be read.
  Selection(const Arguments& arguments, Spreadsheet::Of kind, ZoneOf zone_of);

  // `series` is for a point, which names none.
  [[nodiscard]] bool has(const Json& message, const std::string& series = {}) const;
  [[nodiscard]] std::shared_ptr<const Zone> zone_for(const Json& message,
                                                     const std::string& series) const;
  // A point is only taken for a spreadsheet.
  void print(const Json& message, const std::string& series = {});
  // A spreadsheet is printed only now.
  void finish() const;

 private:
  const Arguments& arguments_;
  ZoneOf zone_of_;
  Spreadsheet sheet_;
};

}  // namespace outlierd::cli
