#pragma once

#include <unordered_set>

#include "daemon/incidents/membership.hpp"
#include "protocol/wire/revision.hpp"

namespace outlierd {

// How much one receiver is sent in an hour. Once it is spent, what is held back is more of what
// spent it: further alerts of an incident that the receiver has heard of, and lone ones like three
// that it has had. Anything else goes through, up to a ceiling; past that, only a record score.
class Budget {
 public:
  struct Claim {
    static Claim of(const Revision& revision);

    std::uint64_t id = 0;
    std::uint64_t kind = 0;  // what it measures, and which way that went
    double score = 0;
    bool is_silence = false;
    std::uint64_t seq = 0;
  };

  Budget(std::size_t per_hour, MembershipOf membership_of)
      : per_hour_(per_hour), membership_of_(std::move(membership_of)) {}

  bool allows(const Claim& claim, Micros now);
  void spend(const Claim& claim);
  // Or now, if it is over.
  [[nodiscard]] Micros end_of_hour(Micros now) const;

  // As fields of a cursor.
  void write(JsonWriter& json) const;
  void read(const Json& cursor);

 private:
  // Also if the clock has stepped back.
  [[nodiscard]] bool is_hour_over(Micros now) const { return std::abs(now - hour_began_) >= kHour; }
  bool has_heard_of(std::uint64_t incident);
  [[nodiscard]] bool is_unlike_the_rest(const Claim& claim) const;

  std::size_t per_hour_;
  MembershipOf membership_of_;
  Micros hour_began_ = 0;
  std::size_t spent_ = 0;
  std::vector<Claim> spenders_;
  std::unordered_set<std::uint64_t> heard_of_;
};

}  // namespace outlierd
