#pragma once

#include <cstdint>

namespace outlierd {

// It rises with each release in which the same input can raise other alerts. Journal records carry
// it, so that recovery knows whether a replay will raise the alerts that the log holds. It is 3 in
// release 0.2.0.
inline constexpr std::uint32_t kDetectorVersion = 3;

}  // namespace outlierd
