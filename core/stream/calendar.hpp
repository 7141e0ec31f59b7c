#pragma once

#include <memory>
#include <string>
#include <vector>

#include "core/stream/time.hpp"

namespace outlierd {

// Named stretches of local time, such as holidays, promotions and maintenance. Copies and joined
// calendars share their entries.
class Calendar {
 public:
  struct Entry {
    Micros first = 0;  // on the local clock
    Micros end = 0;
    std::string name;
    bool muted = false;  // otherwise the effect of its name is estimated
  };

  Calendar() = default;
  explicit Calendar(std::vector<Entry> entries);
  void join(const Calendar& other);
  // Of one whose times are in UTC.
  [[nodiscard]] Calendar on_clock_of(const Zone& zone) const;

  // Where entries overlap, a muted one wins, and then the one that began last.
  [[nodiscard]] const Entry* at(Micros local) const;
  // The one that began last comes first, within each calendar that was joined.
  [[nodiscard]] std::vector<const Entry*> all_at(Micros local) const;
  // Those that are estimated, each once.
  [[nodiscard]] std::vector<std::string> names() const;
  [[nodiscard]] std::uint64_t fingerprint() const { return fingerprint_; }

 private:
  struct Table {
    std::vector<Entry> entries;    // by `first`
    std::vector<Micros> last_end;  // the latest end among each entry and those before it
  };

  std::vector<std::shared_ptr<const Table>> tables_;
  std::uint64_t fingerprint_ = 0;
};

}  // namespace outlierd
