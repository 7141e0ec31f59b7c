#pragma once

#include <cstdint>
#include <functional>

namespace outlierd {

// What an alert is part of, as far as that is known.
struct Belonging {
  std::uint64_t incident = 0;  // 0 if it stands alone
  bool is_turnover = false;
};

// Waits briefly for the message `seq` to have been grouped.
using BelongingOf = std::function<Belonging(std::uint64_t alert, std::uint64_t seq)>;

}  // namespace outlierd
