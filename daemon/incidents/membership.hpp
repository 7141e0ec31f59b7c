#pragma once

#include <cstdint>
#include <functional>

namespace outlierd {

// What an alert is part of, as far as that is known.
struct Membership {
  std::uint64_t incident = 0;  // 0 if it stands alone
  bool is_turnover = false;
};

// Waits briefly for the message `seq` to have been grouped.
using MembershipOf = std::function<Membership(std::uint64_t alert, std::uint64_t seq)>;

}  // namespace outlierd
