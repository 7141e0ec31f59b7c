#include <cstdint>
#include <cstdlib>

#include "tests/fuzz/targets.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const char* const kTarget = std::getenv("OUTLIERD_FUZZ");
  outlierd::testing::fuzz(kTarget != nullptr ? kTarget : "",
                          {reinterpret_cast<const char*>(data), size});
  return 0;
}
