#pragma once

#include <deque>
#include <map>

#include "core/incidents/member_alert.hpp"
#include "core/incidents/names.hpp"

namespace outlierd {

// Relates two alerts of one small place, such as a host, whichever way they went. The fewer series
// the place has, the further apart they may begin: up to six steps, or one if those are days.
class Neighbours {
 public:
  struct Near {
    std::uint64_t alert = 0;
    double chance = 0;  // of so near a one by coincidence
    bool is_together = false;
  };
  // Notes the alert at a group or place of `size` series, and adds the nearest there.
  void meet(const MemberAlert& alert, const Trait& place, std::int64_t size,
            std::vector<Near>& found);

 private:
  using Spot = std::pair<std::uint64_t, Micros>;  // a place and an onset
  struct Seen {
    std::uint64_t alert = 0;
    Micros pace = 0;
  };

  std::map<Spot, Seen> seen_;
  std::deque<Spot> order_;  // oldest first
};

}  // namespace outlierd
