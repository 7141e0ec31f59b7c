#pragma once

#include <string>
#include <vector>

#include "core/stream/time.hpp"

namespace outlierd {

// Named stretches of local time, such as holidays, promotions and maintenance.
class Calendar {
 public:
  struct Entry {
    Micros first = 0;  // on the local clock
    Micros end = 0;
    std::string name;
    bool muted = false;  // otherwise the effect of its name is estimated
  };

  explicit Calendar(std::vector<Entry> entries);

  // Where entries overlap, a muted one wins, and then the one that began last.
  [[nodiscard]] const Entry* at(Micros local) const;

 private:
  std::vector<Entry> entries_;    // by `first`
  std::vector<Micros> last_end_;  // the latest end among each entry and those before it
};

}  // namespace outlierd
